"""The LP of a node, and the bounds that its multipliers give whether or not they are optimal."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..backends.linear.node_lp import NodeLP, NodeSolution
from ..core import costs
from ..core.budget import Budget
from ..core.limits import FEASIBILITY
from .rows import NodeRows
from .trail import Domain

MARGIN = 1e-9  # on a bound that comes from multipliers, so that exact arithmetic confirms it
NO_COST = 3e-9  # a reduced cost up to this, towards an infinite bound, is noise that a proof repairs
_PERTURBATION = 1e-8  # of the cost of a column with one bound, so that a proof's residual has the harmless sign
_MOST_RAYS = 10  # along which that is undone, each with a solve from scratch. A network can have hundreds
_ORDINARY_WEIGHT = 1e3  # a multiplier past this may be magnifying a violation that solvers tolerate
_LOOSE_TOLERANCE = 10 * FEASIBILITY  # a ray of an LP that misses even this is clear enough to count


class NodeProgram:
    """It solves the rows as they stand. `cost` is the objective, divided by the rows' `cost_unit`."""

    def __init__(self, rows: NodeRows) -> None:
        self._rows, self._sides = rows, rows.constants.copy()
        self._lp = NodeLP(rows.matrix, self._sides, rows.is_equality)
        self._is_boxed = bool(np.isfinite(rows.program.limits).all())
        self.take_objective()

    def take_objective(self) -> None:
        """The one that the root program has now."""
        program = self._rows.program
        self.cost = program.cost / program.cost_unit
        has_bound = np.isfinite(program.limits).reshape(-1, 2)
        self._perturbation = _PERTURBATION * (has_bound @ [-1.0, 1.0])
        self._perturbed_cost = self.cost + self._perturbation
        self._has_been_solved = False

    def basis(self) -> Any:
        return self._lp.basis()

    def minimise_objective(self, domain: Domain, basis: Any, cutoff: float, budget: Budget) -> NodeSolution:
        """It may stop once the multipliers show that the objective is at least `cutoff`.

        For "infeasible", the duals are the weights of a sum of rows that is clearly negative on the node's box.
        """
        scaled_cutoff = (cutoff - self._rows.program.offset) / self._rows.cost_unit
        self._take_sides(has_cutoff_row=False)
        solution = self._confirmed(
            self._minimise_objective(domain, basis, scaled_cutoff, budget), domain, scaled_cutoff
        )
        if solution is None:
            with self._lp.tolerating(_LOOSE_TOLERANCE):
                solution = self._confirmed(
                    self._minimise_objective(domain, None, math.inf, budget), domain, scaled_cutoff
                )
        return solution or NodeSolution("failed")

    def _minimise_objective(self, domain: Domain, basis: Any, cutoff: float, budget: Budget) -> NodeSolution:
        solution = self._solve(self._perturbed_cost, domain, basis, cutoff + MARGIN * (1 + abs(cutoff)), budget)
        for _ in range(_MOST_RAYS):
            if solution.status != "unbounded" or not self._perturbation[solution.point != 0].any():
                break
            # These columns can run off at no cost, so they cannot be rewarded for it.
            self._perturbation[solution.point != 0] = 0.0
            self._perturbed_cost = self.cost + self._perturbation
            solution = self._solve(self._perturbed_cost, domain, None, math.inf, budget)
        if solution.status in ("unbounded", "failed") and self._perturbation.any() and not self._has_been_solved:
            self._perturbation[:], self._perturbed_cost = 0.0, self.cost
            solution = self._solve(self.cost, domain, None, math.inf, budget)
        self._has_been_solved = True
        return solution

    def _confirmed(self, solution: NodeSolution, domain: Domain, cutoff: float) -> NodeSolution | None:
        """None if the solver would close the node, and its multipliers do not bear that out."""
        if solution.status == "cut off" and self.lowest(self.cost, solution.duals, domain)[0] < cutoff:
            return None
        if solution.status == "infeasible":
            weights = self._farkas_weights(solution.duals, domain)
            return None if weights is None else solution._replace(duals=weights)
        return solution

    def minimise_column(self, key: int, domain: Domain, basis: Any, budget: Budget) -> tuple[NodeSolution, float]:
        """Towards the bound with this key, over the points below the cutoff. Also returns the limit that this gives."""
        target = np.zeros(len(self.cost))
        target[key // 2] = -1.0 if key % 2 else 1.0
        self._take_sides(has_cutoff_row=True)
        solution = self._solve(np.where(target, target, self._perturbation), domain, basis, math.inf, budget)
        if solution.status != "optimal":
            return solution, math.inf
        return solution, MARGIN - self.lowest(target, solution.duals, domain)[0]

    def _take_sides(self, has_cutoff_row: bool) -> None:
        self._sides[:] = self._rows.constants
        if not has_cutoff_row:
            self._sides[self._rows.cutoff_row] = math.inf

    def _solve(self, cost: np.ndarray, domain: Domain, basis: Any, cutoff: float, budget: Budget) -> NodeSolution:
        budget.charge(costs.ITERATION)
        lower, upper = -domain.limits[::2], domain.limits[1::2].copy()
        with budget.log.timing("LP solver"):
            solution = self._lp.solve(cost, lower, upper, basis, cutoff, budget)
        if solution.status in ("optimal", "cut off"):
            return solution._replace(duals=self._without_noise(solution.duals, domain))
        return solution

    def _without_noise(self, duals: np.ndarray, domain: Domain) -> np.ndarray:
        """On an unbounded column, a multiplier that is only rounding would spoil the proof if it stood alone."""
        duals = self._rows.cleaned(duals)
        if self._is_boxed:
            return duals
        matrix = self._rows.matrix
        sizes = sp.csr_matrix((np.abs(matrix.data), matrix.indices, matrix.indptr), matrix.shape)
        is_noise = (domain.widths == np.inf) & (sizes.T @ np.abs(duals) + np.abs(self.cost) < NO_COST)
        return np.where(sizes @ is_noise > 0, 0.0, duals)

    def lowest(self, cost: np.ndarray, weights: np.ndarray, domain: Domain) -> tuple[float, np.ndarray]:
        """The Lagrangian bound of these multipliers over the node's box, and the reduced costs.

        Huge multipliers are charged for the feasibility tolerance, since rounded data can make a model exactly empty.
        """
        reduced = cost - self._rows.combined(weights)
        sizes, used = np.abs(reduced), np.flatnonzero(weights)
        ends = np.where(reduced < 0, domain.limits[1::2], domain.limits[::2])
        ends[(ends == np.inf) & (sizes <= NO_COST)] = 0.0
        doubt = FEASIBILITY * np.maximum(np.abs(weights[used]) - _ORDINARY_WEIGHT, 0.0).sum()
        return float(-(weights[used] @ self._rows.constants[used]) - sizes @ ends - doubt), reduced

    def _farkas_weights(self, ray: np.ndarray, domain: Domain) -> np.ndarray | None:
        """The weights of a sum of rows that is negative on the node's box, by more than the tolerance; or None."""
        if not ray.any():
            return None
        for sign in 1, -1:
            weights = self._rows.cleaned(sign * ray / np.abs(ray).max())
            if self.lowest(np.zeros(len(self.cost)), weights, domain)[0] > FEASIBILITY * np.abs(weights).sum():
                return weights
        return None
