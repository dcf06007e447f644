"""Tabu search on a polynomial model in integers, such as a maximum cut or a quadratic assignment.

Each step moves one variable by 1. A constraint's violation is a penalty, whose weight grows while it lasts.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from ..common.budget import Budget
from ..common.limits import FEASIBILITY
from ..solvers.derivatives import Pattern
from .base import Heuristic

_STEPS_PER_VARIABLE = 8  # without a better point, after which an attempt ends
_TENURE = (3, 12)  # the steps for which a variable that has moved stays, at random between these,
_TENURE_PER_VARIABLE = 0.03  # and this many more
_SHAKE = 0.15  # the share of the incumbent's variables that are moved at random, for a new start
_WEIGHT_GROWTH = 1.15  # of a row's weight, in a step that violates it
_WEIGHT_DECAY = 0.9  # of all weights, in a step that violates none
_WEIGHT_RANGE = 1e6  # on either side of the first weight

# Estimated seconds for one step.
_WORK_PER_STEP = 1e-4
_WORK_PER_FACTOR = 5e-9


class TabuSearch(Heuristic):
    """One continuous variable may stand for the objective, if a single row defines it."""

    @cached_property
    def _entries(self) -> Pattern:
        """Of the Jacobian, with the objective as row 0."""
        return Pattern(self.program.slope_rows, self.program.slope_columns)

    @cached_property
    def _continuous(self) -> np.ndarray:
        return np.flatnonzero(self.is_free & ~self.program.is_integer)

    @cached_property
    def _in_continuous(self) -> np.ndarray:
        """The entries in the columns of the continuous variables."""
        return np.flatnonzero(np.isin(self._entries.columns, self._continuous))

    @cached_property
    def _suits(self) -> bool:
        program = self.program
        if not (program.is_own.all() and program.has_curvatures and self.incumbents.has_integers):
            return False
        rows = self._entries.rows[self._in_continuous]
        is_linear = not np.isin(self._continuous, program.curvature_pairs).any()
        return not len(rows) or (len(self._continuous) == 1 and is_linear and len(rows) == 2 and rows[0] == 0)

    def applies(self) -> bool:
        return self._suits

    def attempt(self, budget: Budget) -> None:
        program, entries, box = self.program, self._entries, self.incumbents.box
        x, can_move = self._first_point(), program.is_integer & self.is_free
        slopes = entries.summed(program.slopes(x))
        in_objective, weights = self._row_weights(slopes)
        least, most = weights / _WEIGHT_RANGE, weights * _WEIGHT_RANGE
        bends, free_from = self._half_curvatures(x), np.zeros(len(x))
        values, best, best_value, step, last_step = program.values(x), None, math.inf, 0, 0
        while step < last_step + _STEPS_PER_VARIABLE * len(x) and not budget.spent:
            step += 1
            violations = self._violations(values, program.is_equality) * (weights > 0)
            is_feasible, value = violations.max() <= FEASIBILITY, in_objective @ values
            if is_feasible and value < best_value - FEASIBILITY:
                best, best_value, last_step = x.copy(), value, step
            factors = _WEIGHT_DECAY if is_feasible else np.where(violations > FEASIBILITY, _WEIGHT_GROWTH, 1.0)
            weights = np.clip(weights * factors, least, most)
            directions = self._directions(x, box)
            changes = directions[entries.columns] * slopes + bends
            after = self._violations(values[entries.rows] + changes, program.is_equality[entries.rows])
            costs = in_objective[entries.rows] * changes + weights[entries.rows] * (after - violations[entries.rows])
            scores = np.bincount(entries.columns, costs, len(x))
            is_allowed = can_move & ((free_from <= step) | (is_feasible & (value + scores < best_value - FEASIBILITY)))
            ties = np.flatnonzero(is_allowed & (scores <= scores[is_allowed].min(initial=math.inf) + FEASIBILITY))
            if len(ties):
                j = ties[self.random.integers(len(ties))]
                x[j] += directions[j]
                free_from[j] = step + self.random.integers(*_TENURE) + _TENURE_PER_VARIABLE * len(x)
                values, slopes = program.values(x), entries.summed(program.slopes(x))
            budget.charge(_WORK_PER_STEP + _WORK_PER_FACTOR * program.size)
        if best is not None:
            self.incumbents.check(self.incumbents.local.named(self._with_objective_variable(best, slopes)), budget)

    def _first_point(self) -> np.ndarray:
        box, x = self.incumbents.box, self.incumbents.array(self.start)
        x = np.where(self.program.is_integer, np.rint(x), x)
        is_shaken = self.program.is_integer & (self.random.random(len(x)) < _SHAKE * (self.attempts > 1))
        return np.clip(x + is_shaken * self._directions(x, box), *box.T)

    def _directions(self, x: np.ndarray, box: np.ndarray) -> np.ndarray:
        """Away from a bound, and elsewhere up or down at random."""
        is_up = (x <= box[:, 0]) | ((x < box[:, 1]) & (self.random.random(len(x)) < 0.5))
        return np.where(is_up, 1.0, -1.0)

    @staticmethod
    def _violations(values: np.ndarray, is_equality: np.ndarray) -> np.ndarray:
        return np.maximum(-values, is_equality * values)

    def _row_weights(self, slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The weight of each row in the objective, and the first one of its violation."""
        rows, count = self._entries.rows, len(self.program.is_equality)
        in_objective = np.where(np.arange(count) == 0, 1.0, 0.0)
        if len(self._in_continuous):
            cost, coefficient = slopes[self._in_continuous]
            in_objective[rows[self._in_continuous[1]]] = -cost / coefficient
        sizes = np.bincount(rows, np.abs(slopes), count) / np.maximum(np.bincount(rows, minlength=count), 1)
        sizes[sizes == 0] = 1.0
        return in_objective, np.where(in_objective == 0, (np.abs(in_objective) @ sizes) / sizes, 0.0)

    def _half_curvatures(self, x: np.ndarray) -> np.ndarray:
        """For each entry, what its variable's square adds to a move by 1."""
        program, entries = self.program, self._entries
        first, second = program.curvature_pairs.T
        is_square, width = first == second, len(x)
        places = np.searchsorted(entries.rows * width + entries.columns, program.curvature_rows * width + first)
        curvatures = program.curvatures(x, np.ones(len(program.is_equality)))
        return np.bincount(places[is_square], curvatures[is_square] / 2, len(entries.rows))

    def _with_objective_variable(self, x: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        for entry in self._in_continuous[1:]:
            x[self._continuous] -= self.program.values(x)[self._entries.rows[entry]] / slopes[entry]
        return x
