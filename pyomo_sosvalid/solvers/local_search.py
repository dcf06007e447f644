"""A local search for feasible points. No proof rests on them."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..common.budget import Budget
from ..common.problem import Problem
from .nonlinear_program import NonlinearProgram

FEASIBILITY = 1e-6  # the violation that a feasible point may have, relative to a side above 1
_ITERATIONS = 150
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

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        polys = [problem.objective or {}, *(relation.poly for relation in problem.relations)]
        self._factors = sum(sum(map(len, poly)) for poly in polys)
        self.descent_cost = _DESCENT_PER_FACTOR * self._factors

    @cached_property
    def _program(self) -> NonlinearProgram:
        return NonlinearProgram(self._problem)

    @cached_property
    def _tolerances(self) -> np.ndarray:
        sides = [abs(float(relation.poly.get((), 0))) for relation in self._problem.relations]
        return FEASIBILITY * np.maximum(sides, 1.0)

    def check(self, start: Mapping[int, float], ranges: Ranges, budget: Budget) -> Point:
        """The point itself, within the ranges and with its integers rounded."""
        return self._judged(self._rounded(start, self._box(ranges)), budget)

    def descend(self, start: Mapping[int, float], ranges: Ranges, budget: Budget) -> Point:
        """The end of a descent from `start`. The integers are held at rounded values."""
        from .pounce_adapter import descend

        program, box = self._program, self._box(ranges)
        x = self._rounded(start, box)
        box[program.is_integer] = x[program.is_integer, None]
        # The range of a defined variable only repeats its definition, and an active one makes the program degenerate.
        box[program.needs_no_range] = -math.inf, math.inf
        defined = self._completed(x, budget)
        x = np.clip(np.where(np.isfinite(defined), defined, x), *box.T)
        with budget.log.timing("local solver"):
            return self._judged(descend(program, x, box, _ITERATIONS, budget), budget)

    def _box(self, ranges: Ranges) -> np.ndarray:
        return np.array([ranges(v) for v in self._program.order], dtype=float).reshape(-1, 2)

    def _rounded(self, start: Mapping[int, float], box: np.ndarray) -> np.ndarray:
        x = np.clip(np.nan_to_num([start.get(v, 0.0) for v in self._program.order]), *box.T)
        return np.where(self._program.is_integer, np.rint(x), x)

    def _completed(self, x: np.ndarray, budget: Budget) -> np.ndarray:
        """The point with each defined variable computed from the model's own."""
        program = self._program
        budget.charge(_BUILDING_PER_FACTOR * self._factors + _EVALUATION_PER_DEFINITION * (~program.is_own).sum())
        if program.is_own.all():
            return x
        own = {v: value for v, value, is_own in zip(program.order, x.tolist(), program.is_own) if is_own}
        values = self._problem.variables.complete(own, program.order)
        return np.array([values[v] for v in program.order])

    def _judged(self, x: np.ndarray, budget: Budget) -> Point:
        program, completed = self._program, self._completed(x, budget)
        stated = slice(1, program.stated_rows)
        values = program.values(completed)
        violations = np.where(program.is_equality[stated], np.abs(values[stated]), -values[stated])
        is_whole = (completed[program.is_integer] % 1 == 0).all()
        is_feasible = is_whole and np.isfinite(completed).all() and (violations <= self._tolerances).all()
        value = float(values[0]) if math.isfinite(values[0]) else math.inf
        return Point(value, dict(zip(program.order, completed.tolist())), bool(is_feasible))
