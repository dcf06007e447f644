"""The degree-2 bound of a large, dense quadratic objective over the box, by the low-rank method."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...algebra import polynomial as P
from ...algebra.polynomial import FloatPoly
from ...algebra.rational import exact
from ...checker.steps import Term
from ...common.budget import Budget
from ...proving.minimum import squares_term
from ...solvers.low_rank import LowRankSolution, round_cost, solve_low_rank
from .base import Gain, Move

_FEWEST_VARIABLES = 110  # a smaller block is quick for a conic solver, which takes the other constraints too
_LEAST_DENSITY = 0.02  # the share of all products that the objective has; a sparser one splits into cliques
_BITS = 30  # of each entry of the Gram factor
_ROUNDINGS = 50  # random hyperplanes that are tried for a feasible point
_WORK_TO_PROVE_AN_ENTRY = 8e-6  # estimated seconds, for each entry of the Gram matrix's triangle


class DenseQuadratic(Move):
    """With each variable mapped to `y` in [-1, 1], the certificate is `f + sum m_i (y_i^2 - 1) = a sum of squares`."""

    @cached_property
    def _cost(self) -> FloatPoly:
        return self.search.relaxation.direct_cost()

    @cached_property
    def _variables(self) -> list[int]:
        return sorted(P.support(self._cost))

    def applies(self) -> bool:
        relaxation, count = self.search.relaxation, len(self._variables)
        is_dense = count >= _FEWEST_VARIABLES and len(self._cost) >= _LEAST_DENSITY * count**2 / 2
        is_wanted = P.degree(self._cost) == 2 and (self.search.settings.degree or 2) >= 2
        return is_dense and is_wanted and all(0 < relaxation.bounds[z].width < np.inf for z in self._variables)

    @property
    def _proof_cost(self) -> float:
        return _WORK_TO_PROVE_AN_ENTRY * len(self._variables) ** 2 / 2

    def cost(self) -> float:
        return round_cost(len(self._variables)) + self._proof_cost

    def run(self, budget: Budget) -> Gain:
        search, relaxation = self.search, self.search.relaxation
        low, high = np.array([relaxation.bounds[z] for z in self._variables]).T
        # The rows of this matrix give (1, z) from (1, y).
        to_box = np.diag(np.r_[1.0, (high - low) / 2])
        to_box[1:, 0] = (low + high) / 2
        matrix = to_box.T @ self._homogeneous_matrix() @ to_box
        on_sphere = np.array([True, *(z in relaxation.ledger.variables.binaries for z in self._variables)])
        solving = budget.share(budget.work - self._proof_cost, budget.seconds - 2 * self._proof_cost)
        with budget.log.timing("conic solver"):
            solution = solve_low_rank(matrix, on_sphere, solving)
        with budget.log.timing("proofs"):
            search.offer_proof(relaxation.frame.prove_minimum(search.objective, self._terms(matrix, to_box, solution)))
        budget.charge(self._proof_cost)
        self._round(matrix, to_box, solution)
        self.record("sum of squares (low rank)", budget, degree=2, cliques=1, largest_block=len(matrix))
        return self.gain()

    def _homogeneous_matrix(self) -> np.ndarray:
        """The symmetric `C` with cost `(1, z) C (1, z)`, less its constant."""
        place = {z: i for i, z in enumerate(self._variables, 1)}
        entries = [(place[m[0]], place[m[1]] if len(m) == 2 else 0, c) for m, c in self._cost.items() if m]
        rows, columns, values = np.array(entries).T
        half = np.zeros((len(place) + 1,) * 2)
        half[rows.astype(int), columns.astype(int)] = values / 2
        return half + half.T

    def _terms(self, matrix: np.ndarray, to_box: np.ndarray, solution: LowRankSolution) -> list[Term]:
        relaxation = self.search.relaxation
        factor = np.linalg.cholesky(matrix + np.diag(solution.multipliers)).T @ np.linalg.inv(to_box)
        terms = [squares_term((), [(), *((z,) for z in self._variables)], factor, _BITS)]
        # `1 - y^2` is `(z - low)(high - z)` over the square of the half-width. For a binary it is 0.
        for z, multiplier, radius in zip(self._variables, solution.multipliers[1:], to_box.diagonal()[1:]):
            terms.append(Term(exact(max(multiplier, 0.0) / radius**2), relaxation.bounds.cite([z])))
        if relaxation.objective_row is not None:
            row, multiplier = relaxation.objective_row
            terms.append(row.weighted(relaxation.ledger, multiplier))
        return terms

    def _round(self, matrix: np.ndarray, to_box: np.ndarray, solution: LowRankSolution) -> None:
        """The hyperplane rounding of Goemans and Williamson, for an incumbent."""
        frame, vectors = self.search.relaxation.frame, solution.vectors
        signs = np.sign(vectors @ np.random.default_rng(0).normal(size=(vectors.shape[1], _ROUNDINGS)))
        signs *= signs[0]
        best = to_box @ signs[:, np.einsum("ij,ij->j", signs, matrix @ signs).argmin()]
        originals = (frame.original[z] for z in self._variables)
        start = {x: frame.unscaled(x, value) for x, value in zip(originals, best[1:].tolist())}
        self.search.incumbents.check(start)
