"""A local search for feasible points. No proof rests on them."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import norm

from ..algebra import polynomial as P
from ..algebra.rational import nearest
from ..backends.linear.incremental import solve_lp
from ..backends.linear.milp import solve_milp
from ..backends.local.nonlinear_program import NonlinearProgram
from ..backends.local.reduction import reduced
from ..core import costs
from ..core.budget import Budget
from ..core.limits import FEASIBILITY, INFINITE_BOUND
from ..core.linear import MixedIntegerProgram
from ..core.numerics import EPSILON
from ..core.problem import Problem
from .linearisation import linearised

_ITERATIONS = 300
_INACTIVE = 1e-4  # the slack of a product of one sign, from which neither factor has to be 0
_AT_A_JUMP = 1e-5  # the distance from a step's threshold within which the other side is tried too
_MOST_FLIPS = 50

_LP_SLACK = 10.0  # times the tolerance, by which an LP has to miss a row for a descent to be skipped

Ranges = Callable[[int], tuple[float, float]]  # of each variable


class Point(NamedTuple):
    value: float
    coordinates: dict[int, float]
    is_feasible: bool


class LocalSearch:
    """Descents on the problem as it was written."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        polys = [problem.objective or {}, *(relation.poly for relation in problem.relations)]
        self._factors = sum(sum(map(len, poly)) for poly in polys)
        self._is_affine = all(P.degree(poly) <= 1 for poly in polys)  # in variables that may be defined ones
        self._is_cautious = False  # which of the solver's two strategies is in use; a failure changes it
        self._magnification = 1.0  # of the objective
        self.descent_cost = costs.WRITTEN_ENTRY * self._factors

    @cached_property
    def program(self) -> NonlinearProgram:
        return NonlinearProgram(self.problem)

    @property
    def _is_linear(self) -> bool:
        return self._is_affine and bool(self.program.is_own.all())

    @cached_property
    def _tolerances(self) -> np.ndarray:
        tolerances = [relation.tolerance for relation in self.problem.relations]
        return np.array(tolerances + [FEASIBILITY] * (self.program.stated_rows - 1 - len(tolerances)))

    @cached_property
    def tolerances(self) -> np.ndarray:
        """For each row after the objective. A definition has none to meet."""
        return np.append(self._tolerances, np.full(len(self.program.is_equality) - self.program.stated_rows, math.inf))

    @cached_property
    def declared_box(self) -> np.ndarray:
        """The model's own bounds. It must not be changed."""

        def declared(v: int) -> tuple[float, float]:
            low, high = self.problem.bounds.get(v, (None, None))
            return -math.inf if low is None else nearest(low), math.inf if high is None else nearest(high)

        return self.box(declared)

    def check(self, start: Mapping[int, float], ranges: Ranges, budget: Budget) -> Point:
        """The point itself, within the ranges and with its integers rounded."""
        return self.judged(self._rounded(start, self.box(ranges)), budget)

    def descend(
        self, start: Mapping[int, float], ranges: Ranges, budget: Budget, cost: np.ndarray | None = None
    ) -> Point:
        """The end of a descent from `start`, with the integers held at rounded values.

        A linear `cost`, in the program's order, takes the objective's place.
        """
        program, box = self.program, self.box(ranges)
        x = self._rounded(start, box)
        box[program.is_integer] = x[program.is_integer, None]
        if program.is_integer.any() and not self._has_room_in_linear_rows(x, box, budget):
            return self.judged(x, budget)
        if self._is_linear and cost is None and (vertex := self._optimal_vertex(x, box, budget)) is not None:
            return vertex
        end = self._descended(x, box, budget, cost)
        found = self.judged(end, budget)
        if len(program.pairs):
            # An interior-point method only creeps up to a complementarity. With one factor held at 0 it is gone.
            settled = self.judged(self._descended(end, self._with_pairs_settled(end, box), budget, cost), budget)
            found = min(found, settled, key=lambda point: (not point.is_feasible, point.value))
        self._is_cautious ^= not found.is_feasible
        return found

    def _optimal_vertex(self, x: np.ndarray, box: np.ndarray, budget: Budget) -> Point | None:
        """Of a linear problem. An interior-point method would end some digits short of it."""
        lp = linearised(self.program, x, box)
        solution = solve_lp(lp.cost, lp.matrix, lp.sides, box, budget)
        found = self.judged(np.clip(solution.point, *box.T), budget) if solution.is_optimal else None
        return found if found is not None and found.is_feasible else None

    def polish(self, start: Mapping[int, float], ranges: Ranges, budget: Budget) -> Point:
        """A descent that reaches a stationary point even if the objective is tiny, which the solver takes for flat."""
        self._magnification = 1 / min(self.size_of_objective, 1.0)
        try:
            return self.descend(start, ranges, budget)
        finally:
            self._magnification = 1.0

    @cached_property
    def size_of_objective(self) -> float:
        """Its largest coefficient, or 1 if it has none."""
        return max((abs(nearest(c)) for monomial, c in (self.problem.objective or {}).items() if monomial), default=1.0)

    def _has_room_in_linear_rows(self, x: np.ndarray, box: np.ndarray, budget: Budget) -> bool:
        """Most roundings break those, which an LP sees long before an interior-point method gives up."""
        program, whole = self.program, linearised(self.program, x, box)
        is_free = box[:, 0] < box[:, 1]
        is_linear = np.ones(len(program.is_equality), dtype=bool)
        is_linear[program.curvature_rows[is_free[program.curvature_pairs].all(axis=1)]] = False
        rows = np.flatnonzero(is_linear[1 : program.stated_rows])
        slack = (self._tolerances[rows] * _LP_SLACK)[:, None] * [-1, 1]
        matrix, sides = whole.matrix[rows], whole.sides[rows] + slack
        activities = matrix @ x
        if ((sides[:, 0] <= activities) & (activities <= sides[:, 1])).all():
            return True
        nothing = np.zeros(len(x))
        lp = MixedIntegerProgram(nothing, 0.0, matrix, sides, box, nothing > 0)
        return solve_milp(lp, budget, 0.0, presolve="off").ending != "infeasible"

    def descend_relaxed(
        self, start: Mapping[int, float], ranges: Ranges, budget: Budget, cost: np.ndarray | None = None
    ) -> np.ndarray:
        """The same with the integers free, in the program's order."""
        box = self.box(ranges)
        x = np.clip(np.nan_to_num([start.get(v, 0.0) for v in self.program.order]), *box.T)
        return self._descended(x, box, budget, cost)

    def _descended(self, x: np.ndarray, box: np.ndarray, budget: Budget, cost: np.ndarray | None = None) -> np.ndarray:
        from ..backends.local.pounce_adapter import DescentEffort, descend

        box, defined = box.copy(), self._on_the_better_sides(self.completed(x, budget), budget)
        is_held = self.program.is_jump & np.isfinite(defined)
        box[is_held] = defined[is_held, None]
        # The range of a defined variable only repeats its definition, and an active one makes the program degenerate.
        box[self.program.needs_no_range & (box[:, 0] < box[:, 1])] = -math.inf, math.inf
        x = np.clip(np.where(np.isfinite(defined), defined, x), *box.T)
        with budget.log.timing("local solver"):
            effort = DescentEffort(_ITERATIONS, self._is_cautious, self._magnification)
            return descend(self.program, reduced(self.program, x, box), cost, effort, budget)

    def _on_the_better_sides(self, x: np.ndarray, budget: Budget) -> np.ndarray:
        """A relaxation's solution often lies at a step's threshold. Each such step gets the value that fits better."""
        program = self.program
        if not program.is_jump.any():
            return x
        values, chosen = dict(zip(program.order, x.tolist())), dict[int, float]()
        steps = [(v, program.variables[v]) for v in program.order if program.variables[v].kind == "step"]
        close = [v for v, item in steps if abs(values[item.operand] - nearest(item.parameter)) <= _AT_A_JUMP]
        for v in close[:_MOST_FLIPS]:
            flipped = self.completed(x, budget, chosen | {v: 1 - values[v]})
            if self._merit(flipped) < self._merit(x):
                x, chosen[v] = flipped, 1 - values[v]
        return x

    def _merit(self, x: np.ndarray) -> tuple[float, float]:
        """The total violation, to the accuracy of a start, and then the objective."""
        objective, violations = self._measures(x)
        return float(np.rint(np.nan_to_num(np.maximum(violations, 0.0).sum(), nan=math.inf) / _INACTIVE)), objective

    def _measures(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        """The objective, and the violation of each stated row."""
        values, stated = self.program.values(x), slice(1, self.program.stated_rows)
        violations = np.where(self.program.is_equality[stated], np.abs(values[stated]), -values[stated])
        return float(values[0]) if math.isfinite(values[0]) else math.inf, violations

    def distance_to_feasibility(self, point: Mapping[int, float]) -> float:
        """An estimate: the longest Newton step that one violated row asks for."""
        x = np.array([point.get(v, 0.0) for v in self.program.order])
        violations = self._measures(x)[1]
        rows = np.flatnonzero(violations > EPSILON * self._tolerances)
        if not len(rows):
            return 0.0
        slopes = norm(self.program.jacobian(x)[rows + 1], axis=1)
        with np.errstate(divide="ignore"):
            return float(np.nan_to_num(violations[rows] / slopes, nan=math.inf, posinf=math.inf).max())

    def _with_pairs_settled(self, x: np.ndarray, box: np.ndarray) -> np.ndarray:
        program, box = self.program, box.copy()
        rows, first, second = program.pairs.T
        is_active = program.is_equality[rows] | (program.values(x)[rows] < _INACTIVE)
        box[np.where(np.abs(x[first]) <= np.abs(x[second]), first, second)[is_active]] = 0.0
        return box

    def box(self, ranges: Ranges) -> np.ndarray:
        fixed = {v: value for v, value in self.problem.fixed.items() if abs(value) < INFINITE_BOUND}
        ends = [(fixed[v], fixed[v]) if v in fixed else ranges(v) for v in self.program.order]
        box = np.array(ends, dtype=float).reshape(-1, 2)
        box[self.program.is_auxiliary] = -math.inf, math.inf
        return box

    def _rounded(self, start: Mapping[int, float], box: np.ndarray) -> np.ndarray:
        x = np.clip(np.nan_to_num([start.get(v, 0.0) for v in self.program.order]), *box.T)
        return np.where(self.program.is_integer, np.rint(x), x)

    def completed(self, x: np.ndarray, budget: Budget, steps: Mapping[int, float] | None = None) -> np.ndarray:
        """The point with each defined variable computed from the model's own, but for the given `steps`."""
        program = self.program
        budget.charge(costs.ASSEMBLED_ENTRY * self._factors + costs.ARRAY_STEP * (~program.is_own).sum())
        if program.is_own.all():
            return x
        own = {v: value for v, value, is_own in zip(program.order, x.tolist(), program.is_own) if is_own}
        values = program.variables.complete({**own, **(steps or {})}, program.order)
        return np.array([values[v] for v in program.order])

    def named(self, x: np.ndarray) -> dict[int, float]:
        """The values of the problem's variables."""
        program = self.program
        return {v: value for v, value, extra in zip(program.order, x.tolist(), program.is_auxiliary) if not extra}

    def judged(self, x: np.ndarray, budget: Budget, needs_whole_values: bool = True) -> Point:
        program, completed = self.program, self.completed(x, budget)
        value, violations = self._measures(completed)
        is_whole = not needs_whole_values or (completed[program.is_integer] % 1 == 0).all()
        is_feasible = (
            is_whole and np.isfinite(completed[~program.is_auxiliary]).all() and (violations <= self._tolerances).all()
        )
        return Point(value, self.named(completed), bool(is_feasible))
