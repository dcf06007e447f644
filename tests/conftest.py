import os
from contextlib import ExitStack

import pytest

from pyomo_sosvalid.core.strategy import varied

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ["PYOMO_SOSVALID_RAISE"] = "1"  # a fault in a move or a heuristic fails the test


@pytest.fixture
def without_a_tree(monkeypatch):
    """`relax_and_solve` leaves the branching to its solver, as it does on a model that is too large for its own."""
    monkeypatch.setattr("pyomo_sosvalid.engine.moves.branch_and_bound.BranchAndBound.applies", lambda move: False)


@pytest.fixture
def no_rounds(monkeypatch):
    """`relax_and_solve` stops its own search at the root, which leaves the gap to a global solver."""

    def relax(run, downstream, most_rounds, clock, on_progress=None):
        run.relax(clock.seconds / 3, keep_exact=False)

    monkeypatch.setattr("pyomo_sosvalid.solver.api.solve_in_rounds", relax)


@pytest.fixture
def vary():
    """Changes numbers of the strategy until the test ends."""
    with ExitStack() as stack:
        yield lambda **changes: stack.enter_context(varied(**changes))
