"""Tabu search on a polynomial model in integers, such as a maximum cut or a quadratic assignment.

Each step moves one variable by 1. A constraint's violation is a penalty, whose weight grows while it lasts.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from ..core import costs
from ..core.budget import Budget
from ..core.limits import FEASIBILITY
from .base import IntegerHeuristic
from .moving_point import MovingPoint

_STEPS_PER_VARIABLE = 3  # without a better point, after which an attempt ends
_TENURE = (2, 8)  # the steps for which a variable that has moved stays, at random between these,
_TENURE_PER_VARIABLE = (0.0, 0.04)  # and up to this many more, by a share that each attempt draws from this range
_SHAKE = (0.02, 0.3)  # the same for the share of the variables that are moved at random, for a new start
_TEMPERATURE = (0.1, 0.5)  # and for the size of the noise on the first scores, beside a usual change
_COOLING_STEPS_PER_VARIABLE = 10
_COLDEST = 1e-3  # of the first noise; it still breaks ties
_WEIGHT_GROWTH = 1.15  # of a row's weight, in a step that violates it
_WEIGHT_DECAY = 0.9  # of all weights, in a step that violates none
_WEIGHT_RANGE = 1e3  # on either side of the first weight
_STEPS_PER_CHARGE = 50
_SHARE_ONCE_FEASIBLE = 10.0  # of the work, since no other heuristic is then as quick


class TabuSearch(IntegerHeuristic):
    @cached_property
    def _point(self) -> MovingPoint:
        return MovingPoint(self.program)

    def applies(self) -> bool:
        return self.incumbents.integer_model.is_all_integer

    def attempt(self, budget: Budget) -> None:
        point, box = self._point, self.incumbents.box
        point.jump_to(self._first_point())
        scoring = _Scoring(point, self.program.is_equality, self.incumbents.integer_model.objective_weights)
        count = len(point.x)
        free_from = np.where(self.is_movable, 0.0, math.inf)
        longest = _TENURE[1] + self.random.uniform(*_TENURE_PER_VARIABLE) * count
        temperature = self.random.uniform(*_TEMPERATURE) * scoring.usual_change
        cooling = _COOLING_STEPS_PER_VARIABLE * count
        best, best_value, step, last_step = None, math.inf, 0, 0
        while step < max(last_step, cooling) + _STEPS_PER_VARIABLE * count:
            step += 1
            directions = self._directions(point.x, box)
            value, scores = scoring.of_moves(directions)
            if value < best_value - FEASIBILITY:
                best, best_value, last_step = point.x.copy(), value, step
            noise = temperature * max(1 - step / cooling, _COLDEST) * self.random.standard_exponential(count)
            scores = np.where(free_from <= step, scores - noise, math.inf)
            if scores[j := int(scores.argmin())] < math.inf:
                point.move(j, directions[j])
                free_from[j] = step + self.random.uniform(_TENURE[0], longest)
            if step % _STEPS_PER_CHARGE == 0:
                budget.charge(_STEPS_PER_CHARGE * scoring.work_per_step)
                if budget.spent:
                    break
        if best is not None:
            self.share = _SHARE_ONCE_FEASIBLE
            self.offer(best, budget)

    def _first_point(self) -> np.ndarray:
        box, x = self.incumbents.box, self.incumbents.array(self.start)
        x = np.where(self.program.is_integer, np.rint(x), x)
        share = self.random.uniform(*_SHAKE) if self.attempts > 1 else 0.0
        is_shaken = self.program.is_integer & (self.random.random(len(x)) < share)
        return np.clip(x + is_shaken * self._directions(x, box), *box.T)

    @cached_property
    def _has_wide_ranges(self) -> bool:
        low, high = self.incumbents.box[self.program.is_integer].T
        return bool((high - low > 1).any())

    def _directions(self, x: np.ndarray, box: np.ndarray) -> np.ndarray:
        """Away from a bound, and elsewhere up or down at random."""
        is_up = x <= box[:, 0]
        if self._has_wide_ranges:
            is_up |= (x < box[:, 1]) & (self.random.random(len(x)) < 0.5)
        return 2.0 * is_up - 1.0


class _Scoring:
    """The objective, which is the sum of the rows with some weights, and the penalties on the other rows."""

    def __init__(self, point: MovingPoint, is_equality: np.ndarray, objective_weights: np.ndarray) -> None:
        rows, count = point.rows, len(is_equality)
        self._point, self._is_equality, self._in_objective = point, is_equality, objective_weights
        self._of_entries, self._entry_is_equality = self._in_objective[rows], is_equality[rows]
        sizes = np.bincount(rows, np.abs(point.slopes), count) / np.maximum(np.bincount(rows, minlength=count), 1)
        sizes[sizes == 0] = 1.0
        self._is_constraint = self._in_objective == 0
        self.usual_change = float(np.abs(self._in_objective) @ sizes)
        self._weights = self._is_constraint * self.usual_change / sizes
        self._least, self._most = self._weights / _WEIGHT_RANGE, self._weights * _WEIGHT_RANGE
        self._has_constraints = bool(self._is_constraint.any())
        self.work_per_step = costs.ARRAY_STEP + point.work_per_move + costs.ARRAY_STEP * self._has_constraints

    def of_moves(self, directions: np.ndarray) -> tuple[float, np.ndarray]:
        """The objective, which is infinite at a point that is not feasible, and what each move would add."""
        point = self._point
        changes = directions[point.columns] * point.slopes + point.bends
        value, costs = float(self._in_objective @ point.values), self._of_entries * changes
        if self._has_constraints:
            violations = _violations(point.values, self._is_equality)
            is_violated = (violations > FEASIBILITY) & self._is_constraint
            value = math.inf if is_violated.any() else value
            factors = _WEIGHT_DECAY if value < math.inf else np.where(is_violated, _WEIGHT_GROWTH, 1.0)
            self._weights = np.minimum(np.maximum(self._weights * factors, self._least), self._most)
            after = _violations(point.values[point.rows] + changes, self._entry_is_equality)
            costs += self._weights[point.rows] * (after - violations[point.rows])
        return value, np.bincount(point.columns, costs, len(directions))


def _violations(values: np.ndarray, is_equality: np.ndarray) -> np.ndarray:
    return np.maximum(-values, is_equality * values)
