"""The best feasible point seen. It guides scaling and says when to stop; no proof rests on it."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from ..common.budget import Budget
from ..common.problem import Problem
from ..presolve.scope import Scope
from ..solvers.flat_start import flat_start
from ..solvers.local_search import LocalSearch, Point
from .progress import closing_bound

_WIDE = 1e4  # a range this many times a variable's value is not scattered over as a whole
_BLIND_SCATTER = 0.2  # of each range, for a first start where the model has no values
_CENTRED_SCATTER = 0.01  # with many variables, a random point is far from all their equations
_MANY_VARIABLES = 200
_LEAST_WORK = 0.02  # estimated seconds that one descent may always take


class Incumbents:
    """Without a problem, as in a window, it never finds one."""

    def __init__(self, problem: Problem | None, scope: Scope, budget: Budget) -> None:
        self.value = math.inf
        self.is_confirmed = False  # whether a second descent has ended at the same value
        self._scope, self._budget = scope, budget
        self._search = None if problem is None or problem.objective is None else LocalSearch(problem)
        self.can_exist = self._search is not None
        self._random = np.random.default_rng(0)

    @property
    def point(self) -> dict[int, float] | None:
        return self._scope.typical if self.value < math.inf else None

    def check(self, point: Mapping[int, float]) -> None:
        """Take a point as it is, if it is feasible once its integers are rounded."""
        if self._search is not None and not self._budget.spent:
            self._consider(self._search.check(point, self._scope.bounds.__getitem__, self._budget))

    def descend_first(self, problem: Problem) -> None:
        """From the model's own values. Without any, from near the origin or, in a large model, from a flat start."""
        if problem.start:
            self.descend_from(problem.start, 0.0)
        elif len(self._scope.ledger.variables) < _MANY_VARIABLES:
            self.descend_from({}, _BLIND_SCATTER)
        else:
            self.descend_from(flat_start(problem), _CENTRED_SCATTER)

    def descend_from(self, start: Mapping[int, float], scatter: float, budget: Budget | None = None) -> None:
        """Run the local solver from a point, moved at random by a share of each range.

        A symmetric point is often stationary, and the scatter leaves it. Without a `budget`, it uses the store's own.
        """
        budget = budget or self._budget
        if self._search is None or budget.spent or self._search.descent_cost > max(budget.work, _LEAST_WORK):
            return
        share = budget.share(budget.work / 2 + _LEAST_WORK)
        found = self._search.descend(self._scattered(start, scatter), self._scope.bounds.__getitem__, share)
        if found.is_feasible and closing_bound(found.value) <= self.value and closing_bound(self.value) <= found.value:
            self.is_confirmed = True
        self._consider(found)

    def _scattered(self, start: Mapping[int, float], scatter: float) -> dict[int, float]:
        scope, moved = self._scope, {}
        noises = scatter * self._random.uniform(-1, 1, len(scope.ledger.variables))
        for v, noise in zip(scope.ledger.variables, noises.tolist()):
            bounds = scope.bounds[v]
            value = bounds.clip(start.get(v, 0.0))
            size = max(1.0, abs(value))
            reach = bounds.width if bounds.width < _WIDE * size else size
            moved[v] = value if scope.is_integer(v) else value + noise * reach
        return moved

    def _consider(self, found: Point) -> None:
        if found.is_feasible and found.value < self.value:
            if found.value < closing_bound(self.value):
                self.is_confirmed = False
            self.value = found.value
            point = self._scope.ledger.variables.complete(found.coordinates, self._scope.variables())
            self._scope.typical = {v: value for v, value in point.items() if math.isfinite(value)}
