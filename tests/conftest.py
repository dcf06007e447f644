import os

import pytest

os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture
def without_a_tree(monkeypatch):
    """`relax_and_solve` leaves the branching to its solver, as it does on a model that is too large for its own."""
    monkeypatch.setattr("pyomo_sosvalid.search.moves.branch_and_bound.BranchAndBound.applies", lambda move: False)
