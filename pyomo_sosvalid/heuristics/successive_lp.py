"""Successive linear programming (SLP) towards a feasible point, and a descent from there.

In a process network many flows are 0 at a good point, where an interior-point method meets singular systems.
The simplex method does not mind those. Each step minimises the linearised violations within a trust region.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from ..backends.linear.incremental import solve_lp
from ..core import costs
from ..core.budget import Budget
from ..core.limits import FEASIBILITY
from ..core.numerics import FARTHEST, NARROWEST
from .base import Heuristic

_STEPS = 40
_SMALL_FLOW = 10.0  # the most that a variable starts from 0, however wide its range
_WIDEST_START = 1e4  # of any other range
_LEAST_UNIT = 0.01  # of a variable's range, up to a unit of 1. Above that, its unit is its value
_LARGEST_RADIUS, _SMALLEST_RADIUS = 10.0, 1e-4  # of the trust region, in those units
_STEP_COST = 1e-3  # of a unit, beside a unit of a scaled violation


class SuccessiveLp(Heuristic):
    """Integers are held at the incumbent's values and at the relaxation's, in turn."""

    def applies(self) -> bool:
        program = self.program
        is_curved = self.is_free[program.curvature_pairs].all(axis=1)
        rows = program.curvature_rows[is_curved & ~program.is_integer[program.curvature_pairs].any(axis=1)]
        has_nonlinear_equations = (program.is_equality[rows] & (rows < program.stated_rows)).any()
        is_smooth = program.has_curvatures and not program.is_jump.any()
        return bool(has_nonlinear_equations) and is_smooth and self.incumbents.store.IS_THE_RESULT

    def attempt(self, budget: Budget) -> None:
        incumbents, is_integer = self.incumbents, self.program.is_integer
        box = incumbents.box.copy()
        box[is_integer] = np.rint(incumbents.array(self.start))[is_integer, None]
        x, radius = self._completed(self._random_start(box), box, budget), 1.0
        for _ in range(_STEPS):
            if self._violations(x).max() < FEASIBILITY or radius < _SMALLEST_RADIUS or budget.spent:
                break
            moved = self._step(x, box, radius, budget)
            x, radius = (x, radius / 3) if moved is None else (moved, min(2 * radius, _LARGEST_RADIUS))
        if self._violations(x).max() < FEASIBILITY:
            incumbents.check(incumbents.local.named(x), budget)
            incumbents.descend(incumbents.local.named(x), budget, scatter=0.0)

    def _random_start(self, box: np.ndarray) -> np.ndarray:
        """A range that starts at 0 is most often far wider than the data, and one that does not is meant as it is."""
        low, high = box.T
        nearest = np.clip(0.0, low, high)
        reach = np.where(nearest == 0, _SMALL_FLOW, _WIDEST_START)
        return self.random.uniform(np.maximum(low, nearest - reach), np.minimum(high, nearest + reach))

    def _completed(self, x: np.ndarray, box: np.ndarray, budget: Budget) -> np.ndarray:
        return np.clip(np.nan_to_num(self.incumbents.local.completed(np.clip(x, *box.T), budget)), *box.T)

    def _residuals(self, x: np.ndarray) -> np.ndarray:
        return np.clip(np.nan_to_num(self.program.values(x)[1:], nan=-FARTHEST), -FARTHEST, FARTHEST)

    def _violations(self, x: np.ndarray) -> np.ndarray:
        residuals = self._residuals(x)
        return np.where(self.program.is_equality[1:], np.abs(residuals), np.maximum(-residuals, 0.0))

    def _step(self, x: np.ndarray, box: np.ndarray, radius: float, budget: Budget) -> np.ndarray | None:
        """None unless the scaled violations fall. The LP's columns are the rises, the falls and the violations."""
        program, (low, high) = self.program, box.T
        least = np.where(program.is_own | (x == 0), np.minimum(_LEAST_UNIT * (high - low), 1.0), 0.0)
        units = np.minimum(np.maximum(np.abs(x), least), high - low)
        slopes = program.jacobian(x)[1:] @ sp.diags(units)
        slopes.data = np.clip(np.nan_to_num(slopes.data), -FARTHEST, FARTHEST)
        sizes = abs(slopes).max(axis=1).toarray().ravel()
        weights = 1 / np.where(sizes > NARROWEST**4, sizes, 1.0)
        slopes, identity = sp.diags(weights) @ slopes, sp.identity(len(weights))
        wanted = np.clip(-weights * self._residuals(x), -FARTHEST, FARTHEST)
        room = np.minimum(np.concatenate([high - x, x - low]) / np.tile(np.where(units > 0, units, 1.0), 2), radius)
        upper = np.concatenate([room, np.full(2 * len(weights), np.inf)])
        cost = np.where(np.isfinite(upper), _STEP_COST, 1.0)
        sides = np.column_stack([wanted, np.where(program.is_equality[1:], wanted, np.inf)])
        matrix = sp.hstack([slopes, -slopes, identity, -identity])
        budget.charge(2 * costs.SETUP + costs.ASSEMBLED_ENTRY * matrix.nnz)
        solution = solve_lp(cost, matrix, sides, np.column_stack([np.zeros(len(upper)), upper]), budget)
        if not solution.is_optimal:
            return None
        rises, falls = np.split(solution.point[: len(room)], 2)
        moved = self._completed(x + units * (rises - falls), box, budget)
        return moved if weights @ self._violations(moved) < weights @ self._violations(x) else None
