"""A local optimum's active constraints and Karush-Kuhn-Tucker (KKT) multipliers, with its integers fixed.

Both come from the model's linearisation within a trust region. The local solver's own multipliers would not do,
since it works within tightened bounds, which take the multipliers of the constraints that imply them.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..backends.linear.incremental import LinearProgram
from ..core.budget import Budget
from ..core.linear import LinearSolution
from ..core.problem import GUARDED
from ..heuristics.local_search import LocalSearch, Point

_SIGNS = {"lower": 1.0, "equal": 1.0, "upper": -1.0}  # of the constraint's body, in each of its sides
_AT_A_BOUND = 1e-5  # in the variable's unit, which is its size or 1, but at most the width of its range
_STATIONARY = (
    1e-4  # the gradient of the Lagrangian that counts as 0, relative to the objective's slopes and coefficients
)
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
        self._box = local.declared_box.copy()
        is_held = program.is_integer | program.is_jump
        self._box[is_held] = x[is_held, None]
        widths = self._box[:, 1] - self._box[:, 0]
        self._units = np.minimum(np.maximum(np.abs(x), 1.0), np.where(widths > 0, widths, 1.0))
        jacobian, values = program.jacobian(x) @ sp.diags(self._units), program.values(x)
        is_smooth = np.isfinite(abs(jacobian) @ np.ones(len(x)) + values)
        jacobian.data[np.repeat(~is_smooth, np.diff(jacobian.indptr))] = 0.0
        # The LP is in these units, and each row is divided by its largest slope. So no scale of the data matters.
        self._cost, self._is_equality = jacobian[0].toarray().ravel(), program.is_equality[1:]
        self._row_sizes = abs(jacobian).max(axis=1).toarray().ravel()[1:] if len(x) else np.ones(len(values) - 1)
        self._row_sizes[self._row_sizes == 0] = 1.0
        self._matrix = sp.diags(1 / self._row_sizes) @ jacobian[1:]
        self._slack = np.where(self._is_equality | ~is_smooth[1:], 0.0, np.maximum(values[1:], 0.0)) / self._row_sizes
        self._steepness = max(np.abs(self._cost).max(initial=0.0), local.size_of_objective)

    def _best_step(self, radius: float, step_cost: float) -> LinearSolution:
        """Its point has the rises and then the falls, in `radius` times the units."""
        room = np.concatenate([self._box[:, 1] - self._x, self._x - self._box[:, 0]]) / np.tile(self._units, 2)
        lp = LinearProgram()
        lp.add_columns(np.column_stack([np.zeros(len(room)), np.clip(room / radius, 0.0, 1.0)]))
        matrix = sp.hstack([self._matrix, -self._matrix], format="csr")
        lp.add_relations(matrix, self._slack / radius, self._is_equality.tolist())
        return lp.solve(np.concatenate([self._cost, -self._cost]) + step_cost, self._budget)

    def on_the_active_constraints(self) -> Point:
        """An interior-point method ends just inside them, and MindtPy makes no cut from a constraint with any slack."""
        step = self._best_step(_LAST_STEP, _STEP_COST * self._steepness)
        rises, falls = np.split(step.point, 2) if step.is_optimal else (0.0, 0.0)
        moved = self._x + _LAST_STEP * self._units * (rises - falls)
        return self._local.judged(np.clip(moved, *self._box.T), self._budget)

    def duals(self) -> Duals | None:
        """None if the LP cannot be solved."""
        problem, solution = self._local.problem, self._best_step(1.0, 0.0)
        if not solution.is_optimal:
            return None
        of_constraints: dict[str, float] = defaultdict(float)
        for relation, multiplier in zip(problem.relations, (solution.duals / self._row_sizes).tolist()):
            if (side := relation.side.removesuffix(GUARDED)) in _SIGNS:
                of_constraints[relation.name] += _SIGNS[side] * multiplier
        gradient = self._cost - self._matrix.T @ solution.duals  # of the Lagrangian
        is_at_bound = np.abs(self._x - np.where(gradient > 0, *self._box.T)) <= _AT_A_BOUND * self._units
        residual = np.abs(gradient[~is_at_bound]).max(initial=0.0)
        reduced_costs = zip(self._local.program.order, np.where(is_at_bound, gradient / self._units, 0.0).tolist())
        of_variables = {problem.variables[v].name: cost for v, cost in reduced_costs if v in problem.bounds}
        return Duals(dict(of_constraints), of_variables, bool(residual <= _STATIONARY * self._steepness))
