"""A local optimum's active constraints and Karush-Kuhn-Tucker (KKT) multipliers, with its integers fixed.

Both come from the model's linearisation within a trust region. The local solver's own multipliers would not do,
since it works within tightened bounds, which take the multipliers of the constraints that imply them.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..algebra.rational import nearest
from ..common.budget import Budget
from ..common.linear import LinearSolution
from ..common.problem import GUARDED, Problem
from ..heuristics.linearisation import linearised
from ..heuristics.local_search import LocalSearch, Point
from ..solvers.linear.highs import LinearProgram

_SIGNS = {"lower": 1.0, "equal": 1.0, "upper": -1.0}  # of the constraint's body, in each of its sides
_AT_A_BOUND = 1e-5  # relative to the variable's size, or to 1
_STATIONARY = 1e-4  # the gradient of the Lagrangian that counts as 0, relative to the objective's, or to 1
_LAST_STEP = 1e-6  # relative; the error of the linearisation is about its square
_STEP_COST = 1e-5  # relative to the objective's largest slope, so that no variable moves for the sake of noise


class Duals(NamedTuple):
    """Of the minimised objective, by name. Each is that objective's slope in a constraint's side or in a bound."""

    of_constraints: dict[str, float]
    of_variables: dict[str, float]
    is_stationary: bool

    def times(self, sense: int) -> Duals:
        of_constraints = {name: sense * dual + 0.0 for name, dual in self.of_constraints.items()}
        of_variables = {name: sense * dual + 0.0 for name, dual in self.of_variables.items()}
        return Duals(of_constraints, of_variables, self.is_stationary)


class Linearisation:
    """Of a problem at a point, in the step from there. A violated constraint counts as active, so 0 is feasible."""

    def __init__(self, local: LocalSearch, point: Mapping[int, float], budget: Budget) -> None:
        self._local, self._budget, program = local, budget, local.program
        self._x = x = np.nan_to_num(local.completed(np.array([point.get(v, 0.0) for v in program.order]), budget))
        self._box = local.box(lambda v: _declared_range(local.problem, v))
        is_held = program.is_integer | program.is_jump
        self._box[is_held] = x[is_held, None]
        self._sizes = np.maximum(np.abs(x), 1.0)
        tangent = linearised(program, x, self._box)
        self._cost, self._matrix, self._is_equality = tangent.cost, tangent.matrix, program.is_equality[1:]
        self._slack = np.where(self._is_equality, 0.0, np.maximum(tangent.matrix @ x - tangent.sides[:, 0], 0.0))

    def _best_step(self, radius: float, step_cost: float) -> LinearSolution:
        """Its point has the rises and then the falls, in units of `radius`."""
        room = np.concatenate([self._box[:, 1] - self._x, self._x - self._box[:, 0]]) / radius
        lp = LinearProgram()
        lp.add_columns(np.column_stack([np.zeros(len(room)), np.clip(room, 0.0, np.tile(self._sizes, 2))]))
        matrix = sp.hstack([self._matrix, -self._matrix], format="csr")
        lp.add_relations(matrix, self._slack / radius, self._is_equality.tolist())
        return lp.solve(np.concatenate([self._cost, -self._cost]) + step_cost, self._budget)

    def on_the_active_constraints(self) -> Point:
        """An interior-point method ends just inside them, and MindtPy makes no cut from a constraint with any slack."""
        step = self._best_step(_LAST_STEP, _STEP_COST * max(np.abs(self._cost).max(initial=0.0), 1.0))
        rises, falls = np.split(step.point, 2) if step.is_optimal else (0.0, 0.0)
        return self._local.judged(np.clip(self._x + _LAST_STEP * (rises - falls), *self._box.T), self._budget)

    def duals(self) -> Duals | None:
        """None if the LP cannot be solved."""
        problem, solution = self._local.problem, self._best_step(1.0, 0.0)
        if not solution.is_optimal:
            return None
        of_constraints: dict[str, float] = defaultdict(float)
        for relation, multiplier in zip(problem.relations, solution.duals.tolist()):
            if (side := relation.side.removesuffix(GUARDED)) in _SIGNS:
                of_constraints[relation.name] += _SIGNS[side] * multiplier
        gradient = self._cost - self._matrix.T @ solution.duals  # of the Lagrangian
        is_at_bound = np.abs(self._x - np.where(gradient > 0, *self._box.T)) <= _AT_A_BOUND * self._sizes
        residual = np.abs(gradient[~is_at_bound]).max(initial=0.0)
        reduced_costs = zip(self._local.program.order, np.where(is_at_bound, gradient, 0.0).tolist())
        of_variables = {problem.variables[v].name: cost for v, cost in reduced_costs if v in problem.bounds}
        is_stationary = residual <= _STATIONARY * np.abs(self._cost).max(initial=1.0)
        return Duals(dict(of_constraints), of_variables, bool(is_stationary))


def _declared_range(problem: Problem, v: int) -> tuple[float, float]:
    low, high = problem.bounds.get(v, (None, None))
    return -math.inf if low is None else nearest(low), math.inf if high is None else nearest(high)
