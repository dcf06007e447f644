"""The degree-2 bound of a large, dense quadratic objective over linear equations or packing constraints.

Assignment problems have the first kind, and stable sets the second.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ...algebra.rational import exact
from ...backends.conic.doubly_nonnegative import round_cost, solve_doubly_nonnegative
from ...checker.steps import Term
from ...core import costs
from ...core.budget import Budget
from ...proof.minimum import squares_term
from ...relaxation.rows import Row, stack
from ..form import FormResult, record
from .dense import BITS, DenseForm

_LEAST_CONFLICTS = 0.2  # the share of all products that packing constraints have to rule out, without equations
_FEWEST_ROUNDS = 5  # of the solver, for a bound of any use


class DoublyNonnegative(DenseForm):
    """The certificate is `f = a sum of squares + multiples of the equations + nonnegative products`.

    For a packing constraint `1 - sum x_j >= 0` in binaries, `x_i` times it is `-sum x_i x_j` over the others.
    """

    LEAST_DENSITY = 0.05  # a sparser objective does better with its envelopes

    @cached_property
    def _equations(self) -> list[Row]:
        own = {(), *((z,) for z in self.variables)}
        return [row for row in self.relaxation.constraints if row.equality and own >= row.coefficients.keys()]

    @cached_property
    def _packings(self) -> list[tuple[Row, list[int]]]:
        """Each packing constraint, with the places of its binaries in `(1, z)`."""
        is_binary = self.is_binary
        places = {monomial: j + 1 for monomial, j in self.columns.items() if is_binary[j + 1]}
        found = []
        for row in self.constraints:
            side, terms = row.coefficients.get((), 0.0), {m: c for m, c in row.coefficients.items() if m}
            if side > 0 and not row.equality and all(m in places and c == -side for m, c in terms.items()):
                found.append((row, [places[monomial] for monomial in terms]))
        return found

    @cached_property
    def _conflicts(self) -> np.ndarray:
        conflicts = np.zeros((len(self.variables) + 1,) * 2, dtype=bool)
        for _, places in self._packings:
            conflicts[np.ix_(places, places)] = True
        np.fill_diagonal(conflicts, False)
        return conflicts

    def _packing_terms(self, entries: np.ndarray) -> Iterator[Term]:
        """Products that pay for the negative entries of conflicts."""
        owed, bounds = np.maximum(-2 * entries, 0.0) * self._conflicts, self.relaxation.bounds
        for row, places in self._packings:
            for i in places:
                if (weight := owed[i, places].max()) > 0:
                    owed[i, places] = owed[places, i] = 0.0
                    is_nonnegative = bounds.facts[self.variables[i - 1], False]
                    yield Term(exact(weight / (row.unit * row.coefficients[()])), (*row.terms[0].facts, is_nonnegative))

    def applies(self) -> bool:
        bounds = self.relaxation.bounds
        if not super().applies():
            return False
        has_structure = bool(self._equations) or self._conflicts.mean() >= _LEAST_CONFLICTS
        return has_structure and all(bounds[z].low == 0 for z in self.variables)

    @property
    def _proof_cost(self) -> float:
        products = len(self.variables) * sum(len(row.coefficients) for row in self._equations)
        products += sum(len(places) ** 2 for _, places in self._packings)
        return self.gram_cost + costs.TERM * products

    def cost(self) -> float:
        return _FEWEST_ROUNDS * round_cost(len(self.variables)) + self._proof_cost

    def solve(self, budget: Budget) -> FormResult:
        relaxation, basis = self.relaxation, [(), *((z,) for z in self.variables)]
        tops = np.array([relaxation.bounds.range(monomial).high for monomial in basis])
        matrix, constants = stack((row.coefficients for row in self._equations), self.columns)
        equations = np.column_stack([constants, matrix.toarray()]) * tops
        solving = budget.share(budget.work - self._proof_cost, budget.seconds - 2 * self._proof_cost)
        with budget.log.timing("conic solver"):
            cost = self.matrix * np.outer(tops, tops)
            found = solve_doubly_nonnegative(cost, equations, self.is_binary, self._conflicts, solving)
        terms = [squares_term((), basis, found.factor / tops, BITS)] if len(found.factor) else []
        for row, weights in zip(self._equations, (found.multipliers / tops).tolist()):
            facts, unit = row.terms[0].facts, row.unit
            terms += [Term(exact(weight / unit), facts, (monomial,)) for monomial, weight in zip(basis, weights)]
        bound = self.prove([*terms, *self._packing_terms(found.entries)], self._proof_cost, budget)
        self.descend_from(found.mean * tops, budget)
        record("sum of squares (doubly nonnegative)", bound, budget, degree=2, cliques=1, largest_block=len(basis))
        return FormResult(bound, degree=2)
