import os
import time

import pytest

os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture
def idle_machine(monkeypatch):
    """The budgets' clock runs so slowly that the counted work alone ends a run, however busy the machine is."""
    start = time.monotonic()
    monkeypatch.setattr("pyomo_sosvalid.common.budget.monotonic", lambda: (time.monotonic() - start) / 50)


@pytest.fixture
def without_a_tree(monkeypatch):
    """`relax_and_solve` leaves the branching to its solver, as it does on a model that is too large for its own."""
    monkeypatch.setattr("pyomo_sosvalid.search.moves.branch_and_bound.BranchAndBound.applies", lambda move: False)
