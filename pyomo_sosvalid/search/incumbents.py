"""The best feasible point seen. It guides scaling and says when to stop; no proof rests on it."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from ..budget import Budget
from ..presolve.scope import Scope
from ..problem import Problem
from ..solvers.local import LocalSearch

CLOSED = 1e-4  # a relative gap that is not worth more work


class Incumbents:
    def __init__(self, problem: Problem | None, scope: Scope, budget: Budget) -> None:
        self.value = math.inf
        self._scope, self._budget = scope, budget
        self._search = LocalSearch(problem) if problem is not None and problem.objective is not None else None
        self.has_objective = self._search is not None
        self._random = np.random.default_rng(0)

    @property
    def enough(self) -> float:
        """The bound at which the search may stop."""
        return self.value - CLOSED * max(abs(self.value), 1e-2) if self.value < math.inf else math.inf

    def is_near(self, bound: float) -> bool:
        """Whether the gap is too small to be worth a costly step."""
        return self.value - bound <= 10 * CLOSED * max(abs(self.value), 0.1) < math.inf

    def try_from(self, start: Mapping[int, float], scatter: float = 0.0) -> None:
        """Descend from a point, moved at random by a share of each range; symmetric points are often stationary."""
        if self._search is None or not self._search.is_affordable or self._budget.spent:
            return
        scope = self._scope
        ranges = {v: scope.bounds[v] for v in scope.ledger.variables}
        moved = {}
        for v, (low, high) in ranges.items():
            at = min(max(start.get(v, 0.0), low), high)
            reach = high - low if high - low < 1e4 * max(1.0, abs(at)) else max(1.0, abs(at))
            moved[v] = at + (0.0 if scope.is_integer(v) else scatter * reach * self._random.uniform(-1, 1))
        found = self._search.search(moved, ranges, self._budget.share(self._budget.work / 2 + 0.02))
        if found is not None and found.feasible and found.value < self.value:
            self.value, point = found.value, scope.ledger.variables.complete(found.point, scope.variables())
            scope.reference = {v: value for v, value in point.items() if math.isfinite(value)}
