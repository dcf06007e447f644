"""Feasible points from the moments. Where a program is tight, their mean is the optimum."""

from __future__ import annotations

import math

import numpy as np

from ...core.budget import Budget
from ...core.strategy import STRATEGY
from ..form import Points
from .problem import BoxProblem
from .solve import Solve


class MomentPoints:
    def __init__(self, problem: BoxProblem, points: Points) -> None:
        self._variables, self._points, self._work = problem.variables, points, 0.0

    @property
    def value(self) -> float:
        return self._points.value

    def best_within(self, ranges: np.ndarray) -> np.ndarray | None:
        """The best point as `(1, x)`, if it lies in these ranges."""
        if (point := self._points.point) is None:
            return None
        best = np.array([1.0, *(point.get(v, 0.0) for v in self._variables)])
        return best if ((ranges[:, 0] <= best) & (best <= ranges[:, 1])).all() else None

    def descend_from(self, solve: Solve, budget: Budget) -> None:
        """The mean may lie between several optima, so two starts leave it along the widest axis of the covariance."""
        variances, axes = np.linalg.eigh(solve.covariance)
        step = math.sqrt(max(variances[-1], 0.0)) * axes[:, -1]
        for sign in 1, -1:
            before = budget.run.work_done
            if self._work <= STRATEGY.side_share * before or self._points.point is None:
                start = solve.box.centres + solve.box.radii * np.clip(solve.mean + sign * step, -1, 1)
                self._points.hint = dict(zip(self._variables, start[1:].tolist()))
                self._points.descend_if_cheap(self._points.hint, budget)
                self._work += budget.run.work_done - before
