"""What the forms of a dense quadratic objective share: its matrix, and points from a mean."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...algebra import polynomial as P
from ...algebra.polynomial import Monomial
from ...backends.linear.milp import solve_milp
from ...core import costs
from ...core.budget import Budget
from ...core.linear import MixedIntegerProgram, relation_sides
from ...core.strategy import STRATEGY
from ...relaxation.rows import stack
from ..direct import DirectForm

_FEWEST_VARIABLES = 110  # a smaller block is quick for a conic solver, which takes the other constraints too
BITS = 30  # of each entry of the Gram factor
_ROUNDING_GAP = 0.05  # relative, at which a MILP solver's rounding is near enough


class DenseForm(DirectForm):
    """A form for an objective that is a dense quadratic in many bounded variables."""

    LEAST_DENSITY = 0.02  # the share of all products that the objective has; a sparser one splits into cliques

    def applies(self) -> bool:
        count = len(self.variables)
        is_dense = count >= _FEWEST_VARIABLES and len(self.objective) >= self.LEAST_DENSITY * count**2 / 2
        is_wanted = P.degree(self.objective) == 2 and (self.options.degree or 2) >= 2
        return is_dense and is_wanted and self.is_boxed

    @property
    def columns(self) -> dict[Monomial, int]:
        return {(z,): j for j, z in enumerate(self.variables)}

    @cached_property
    def to_box(self) -> np.ndarray:
        """The rows of this matrix give `(1, z)` from `(1, y)`, where each `y` is in [-1, 1]."""
        low, high = np.array([self.relaxation.bounds[z] for z in self.variables]).T
        matrix = np.diag(np.r_[1.0, (high - low) / 2])
        matrix[1:, 0] = (low + high) / 2
        return matrix

    @property
    def gram_cost(self) -> float:
        """The work to prove one sum of squares in all the variables."""
        return costs.EXACT_TERM * len(self.variables) ** 2 / 2

    @property
    def matrix(self) -> np.ndarray:
        """The symmetric `C` with cost `(1, z) C (1, z)`, less its constant."""
        place = {z: i for i, z in enumerate(self.variables, 1)}
        entries = [(place[m[0]], place[m[1]] if len(m) == 2 else 0, c) for m, c in self.objective.items() if m]
        rows, columns, values = np.array(entries).T
        half = np.zeros((len(place) + 1,) * 2)
        half[rows.astype(int), columns.astype(int)] = values / 2
        return half + half.T

    @property
    def is_binary(self) -> np.ndarray:
        """For each entry of `(1, z)`, whether it is its own square."""
        return np.array([True, *(z in self.relaxation.scope.ledger.variables.binaries for z in self.variables)])

    def point_at(self, values: np.ndarray) -> dict[int, float]:
        """The problem's variables at a value of `(1, z)`."""
        return self.point(dict(zip(self.variables, values[1:].tolist())))

    def descend_from(self, mean: np.ndarray, budget: Budget) -> None:
        """From the point nearest to this `(1, z)` that has whole binaries and meets the linear constraints on `z`."""
        columns = self.columns
        rows = [row for row in self.constraints if row.coefficients.keys() - {()} <= columns.keys()]
        is_binary = self.is_binary[1:]
        if rows and is_binary.any():
            matrix, constants = stack((row.coefficients for row in rows), columns)
            sides = relation_sides(constants, [row.equality for row in rows])
            box = np.array([self.relaxation.bounds[z] for z in self.variables])
            nearest = MixedIntegerProgram((1 - 2 * mean[1:]) * is_binary, 0.0, matrix, sides, box, is_binary)
            share = budget.by_the_clock().share(STRATEGY.brief_work)
            if (found := solve_milp(nearest, share, _ROUNDING_GAP, mip_max_nodes=1).point) is not None:
                mean = np.where(self.is_binary, np.r_[1.0, found], mean)
                self.points.check(self.point_at(mean), budget)
        self.points.descend_if_cheap(self.point_at(mean), budget.with_grace().share(STRATEGY.brief_work), 0.0)
