"""The built-in local solver for `relax_and_solve`, within the bounds that propagation gives."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress

from ..common.budget import Budget
from ..common.problem import Problem
from ..presolve.facts import state
from ..presolve.propagation import propagate
from ..presolve.scope import Contradiction
from ..proving.ledger import Ledger
from ..solvers.local_search import LocalSearch


class PointSearch:
    def __init__(self, problem: Problem, budget: Budget) -> None:
        self._search = LocalSearch(problem)
        self._scope = state(problem, Ledger(problem.variables), budget)
        with suppress(Contradiction):  # then no descent will end at a feasible point
            propagate(self._scope, budget)

    def descend(self, start: Mapping[int, float], budget: Budget) -> dict[int, float]:
        """Where a descent ends, with the integers held at their rounded values."""
        return self._search.descend(start, self._scope.bounds.__getitem__, budget).coordinates
