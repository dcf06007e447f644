"""The degree-2 bound of a large, dense quadratic objective over the box, by the low-rank method."""

from __future__ import annotations

import numpy as np

from ...algebra import polynomial as P
from ...algebra.rational import exact
from ...backends.conic.low_rank import LowRankSolution, round_cost, solve_low_rank
from ...checker.steps import Term
from ...core.budget import Budget
from ...proof.minimum import squares_term
from ..form import FormResult, record
from .dense import BITS, DenseForm

_ROUNDINGS = 50  # random hyperplanes that are tried for a feasible point


class LowRank(DenseForm):
    """With each variable mapped to `y` in [-1, 1], the certificate is `f + sum m_i (y_i^2 - 1) = a sum of squares`."""

    def applies(self) -> bool:
        """Not where equations make the box far too wide."""
        if not super().applies():
            return False
        equations = (row for row in self.constraints if row.equality and P.degree(row.coefficients) == 1)
        in_equations = P.support(monomial for row in equations for monomial in row.coefficients)
        return not in_equations.issuperset(self.variables)

    def cost(self) -> float:
        return round_cost(len(self.variables)) + self.gram_cost

    def solve(self, budget: Budget) -> FormResult:
        matrix = self.to_box.T @ self.matrix @ self.to_box
        solving = budget.share(budget.work - self.gram_cost, budget.seconds - 2 * self.gram_cost)
        with budget.log.timing("conic solver"):
            solution = solve_low_rank(matrix, self.is_binary, solving)
        bound = self.prove(self._terms(matrix, solution), self.gram_cost, budget)
        self._round(matrix, solution, budget)
        record("sum of squares (low rank)", bound, budget, degree=2, cliques=1, largest_block=len(matrix))
        return FormResult(bound, degree=2)

    def _terms(self, matrix: np.ndarray, solution: LowRankSolution) -> list[Term]:
        factor = np.linalg.cholesky(matrix + np.diag(solution.multipliers)).T @ np.linalg.inv(self.to_box)
        terms = [squares_term((), [(), *((z,) for z in self.variables)], factor, BITS)]
        # `1 - y^2` is `(z - low)(high - z)` over the square of the half-width. For a binary it is 0.
        for z, multiplier, radius in zip(self.variables, solution.multipliers[1:], self.to_box.diagonal()[1:]):
            terms.append(Term(exact(max(multiplier, 0.0) / radius**2), self.relaxation.bounds.cite([z])))
        return terms

    def _round(self, matrix: np.ndarray, solution: LowRankSolution, budget: Budget) -> None:
        """The hyperplane rounding of Goemans and Williamson, for an incumbent."""
        vectors = solution.vectors
        signs = np.sign(vectors @ np.random.default_rng(0).normal(size=(vectors.shape[1], _ROUNDINGS)))
        signs *= signs[0]
        best = self.to_box @ signs[:, np.einsum("ij,ij->j", signs, matrix @ signs).argmin()]
        self.points.check(self.point_at(best), budget)
