"""The degree-2 bound of a large, dense quadratic objective over linear equations, as in an assignment problem."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...algebra.rational import exact
from ...checker.steps import Term
from ...common.budget import Budget
from ...common.costs import DenseWithEquations as Cost
from ...proving.minimum import squares_term
from ...relaxation.rows import Row, stack
from ...solvers.conic.doubly_nonnegative import round_cost, solve_doubly_nonnegative
from .base import Gain
from .dense_quadratic import BITS, DenseMove

_LEAST_DENSITY = 0.05  # the share of all products that the objective has; a sparser one does better with its envelopes
_FEWEST_ROUNDS = 5  # of the solver, for a bound of any use


class DenseWithEquations(DenseMove):
    """The certificate is `f = a sum of squares + multiples of the equations + nonnegative products`."""

    @cached_property
    def _equations(self) -> list[Row]:
        own = {(), *((z,) for z in self.variables)}
        return [row for row in self.search.relaxation.constraints if row.equality and own >= row.coefficients.keys()]

    def applies(self) -> bool:
        bounds, count = self.search.relaxation.bounds, len(self.variables)
        if not super().applies() or len(self.objective) < _LEAST_DENSITY * count**2 / 2:
            return False
        return bool(self._equations) and all(bounds[z].low == 0 for z in self.variables) and not self.search.is_closed

    @property
    def _proof_cost(self) -> float:
        products = len(self.variables) * sum(len(row.coefficients) for row in self._equations)
        return self.gram_cost + Cost.TO_PROVE_A_PRODUCT * products

    def cost(self) -> float:
        return _FEWEST_ROUNDS * round_cost(len(self.variables)) + self._proof_cost

    def run(self, budget: Budget) -> Gain:
        relaxation, basis = self.search.relaxation, [(), *((z,) for z in self.variables)]
        tops = np.array([relaxation.bounds.range(monomial).high for monomial in basis])
        matrix, constants = stack((row.coefficients for row in self._equations), self.columns)
        equations = np.column_stack([constants, matrix.toarray()]) * tops
        solving = budget.share(budget.work - self._proof_cost, budget.seconds - 2 * self._proof_cost)
        with budget.log.timing("conic solver"):
            found = solve_doubly_nonnegative(self.matrix * np.outer(tops, tops), equations, self.is_binary, solving)
        terms = [squares_term((), basis, found.factor / tops, BITS)] if len(found.factor) else []
        for row, weights in zip(self._equations, (found.multipliers / tops).tolist()):
            facts, unit = row.terms[0].facts, row.unit
            terms += [Term(exact(weight / unit), facts, (monomial,)) for monomial, weight in zip(basis, weights)]
        self.prove(terms, self._proof_cost, budget)
        self.descend_from(found.mean * tops, budget)
        self.record("sum of squares (doubly nonnegative)", budget, degree=2, cliques=1, largest_block=len(basis))
        return Gain()
