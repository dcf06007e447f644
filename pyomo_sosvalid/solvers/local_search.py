"""A local search for feasible points. No proof rests on them."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..common.budget import Budget
from ..common.limits import FEASIBILITY, INFINITE_BOUND
from ..common.problem import Problem
from .nonlinear_program import NonlinearProgram
from .reduction import reduced

_ITERATIONS = 150
_INACTIVE = 1e-4  # the slack of a product of one sign, from which neither factor has to be 0
_TYPICAL_ITERATIONS = 30

# Estimated seconds.
_EVALUATION_PER_DEFINITION = 1.5e-5
_BUILDING_PER_FACTOR = 1e-6
_DESCENT_PER_FACTOR = 1.5e-6 * _TYPICAL_ITERATIONS

Ranges = Callable[[int], tuple[float, float]]  # of each variable


class Point(NamedTuple):
    value: float
    coordinates: dict[int, float]
    is_feasible: bool


class LocalSearch:
    """Descents on the problem as it was written."""

    def __init__(self, problem: Problem, iterations: int = _ITERATIONS) -> None:
        self._problem, self._iterations = problem, iterations
        polys = [problem.objective or {}, *(relation.poly for relation in problem.relations)]
        self._factors = sum(sum(map(len, poly)) for poly in polys)
        self._is_cautious = False  # which of the solver's two strategies is in use; a failure changes it
        self.descent_cost = _DESCENT_PER_FACTOR * self._factors

    @cached_property
    def program(self) -> NonlinearProgram:
        return NonlinearProgram(self._problem)

    @cached_property
    def _tolerances(self) -> np.ndarray:
        sides = [abs(float(relation.poly.get((), 0))) for relation in self._problem.relations]
        return FEASIBILITY * np.maximum(sides, 1.0)

    def check(self, start: Mapping[int, float], ranges: Ranges, budget: Budget) -> Point:
        """The point itself, within the ranges and with its integers rounded."""
        return self._judged(self._rounded(start, self.box(ranges)), budget)

    def descend(
        self, start: Mapping[int, float], ranges: Ranges, budget: Budget, cost: np.ndarray | None = None
    ) -> Point:
        """The end of a descent from `start`, with the integers held at rounded values.

        A linear `cost`, in the program's order, takes the objective's place.
        """
        program, box = self.program, self.box(ranges)
        x = self._rounded(start, box)
        box[program.is_integer] = x[program.is_integer, None]
        end = self._descended(x, box, budget, cost)
        found = self._judged(end, budget)
        if len(program.pairs):
            # An interior-point method only creeps up to a complementarity. With one factor held at 0 it is gone.
            settled = self._judged(self._descended(end, self._with_pairs_settled(end, box), budget, cost), budget)
            found = min(found, settled, key=lambda point: (not point.is_feasible, point.value))
        self._is_cautious ^= not found.is_feasible
        return found

    def descend_relaxed(
        self, start: Mapping[int, float], ranges: Ranges, budget: Budget, cost: np.ndarray | None = None
    ) -> np.ndarray:
        """The same with the integers free, in the program's order."""
        box = self.box(ranges)
        x = np.clip(np.nan_to_num([start.get(v, 0.0) for v in self.program.order]), *box.T)
        return self._descended(x, box, budget, cost)

    def _descended(self, x: np.ndarray, box: np.ndarray, budget: Budget, cost: np.ndarray | None = None) -> np.ndarray:
        from .pounce_adapter import descend

        box, defined = box.copy(), self.completed(x, budget)
        # The range of a defined variable only repeats its definition, and an active one makes the program degenerate.
        box[self.program.needs_no_range & (box[:, 0] < box[:, 1])] = -math.inf, math.inf
        x = np.clip(np.where(np.isfinite(defined), defined, x), *box.T)
        with budget.log.timing("local solver"):
            return descend(
                self.program, reduced(self.program, x, box), cost, self._iterations, self._is_cautious, budget
            )

    def _with_pairs_settled(self, x: np.ndarray, box: np.ndarray) -> np.ndarray:
        program, box = self.program, box.copy()
        rows, first, second = program.pairs.T
        is_active = program.is_equality[rows] | (program.values(x)[rows] < _INACTIVE)
        box[np.where(np.abs(x[first]) <= np.abs(x[second]), first, second)[is_active]] = 0.0
        return box

    def box(self, ranges: Ranges) -> np.ndarray:
        fixed = {v: value for v, value in self._problem.fixed.items() if abs(value) < INFINITE_BOUND}
        ends = [(fixed[v], fixed[v]) if v in fixed else ranges(v) for v in self.program.order]
        box = np.array(ends, dtype=float).reshape(-1, 2)
        box[self.program.is_auxiliary] = -math.inf, math.inf
        return box

    def _rounded(self, start: Mapping[int, float], box: np.ndarray) -> np.ndarray:
        x = np.clip(np.nan_to_num([start.get(v, 0.0) for v in self.program.order]), *box.T)
        return np.where(self.program.is_integer, np.rint(x), x)

    def completed(self, x: np.ndarray, budget: Budget) -> np.ndarray:
        """The point with each defined variable computed from the model's own."""
        program = self.program
        budget.charge(_BUILDING_PER_FACTOR * self._factors + _EVALUATION_PER_DEFINITION * (~program.is_own).sum())
        if program.is_own.all():
            return x
        own = {v: value for v, value, is_own in zip(program.order, x.tolist(), program.is_own) if is_own}
        values = program.variables.complete(own, program.order)
        return np.array([values[v] for v in program.order])

    def named(self, x: np.ndarray) -> dict[int, float]:
        """The values of the problem's variables."""
        program = self.program
        return {v: value for v, value, extra in zip(program.order, x.tolist(), program.is_auxiliary) if not extra}

    def _judged(self, x: np.ndarray, budget: Budget) -> Point:
        program, completed = self.program, self.completed(x, budget)
        stated = slice(1, program.stated_rows)
        values = program.values(completed)
        violations = np.where(program.is_equality[stated], np.abs(values[stated]), -values[stated])
        is_whole = (completed[program.is_integer] % 1 == 0).all()
        is_feasible = (
            is_whole and np.isfinite(completed[~program.is_auxiliary]).all() and (violations <= self._tolerances).all()
        )
        value = float(values[0]) if math.isfinite(values[0]) else math.inf
        return Point(value, self.named(completed), bool(is_feasible))
