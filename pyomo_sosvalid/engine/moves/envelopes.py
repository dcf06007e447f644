"""Add the termwise envelopes."""

from __future__ import annotations

from ...algebra import polynomial as P
from ...core import costs
from ...core.budget import Budget
from ...relaxation.lifted import MANY_MONOMIALS
from .base import Gain, Move

# No LP solver gets anywhere with a column for each product of a large and dense quadratic.
_DENSE = 50  # products for each variable


class AddEnvelopes(Move):
    def applies(self) -> bool:
        """With integers the envelopes make the MILP exact, which is worth any size that there is time for."""
        scope, monomials = self.search.scope, self.search.relaxation.monomials
        variables = P.support(monomials)
        if any(scope.is_integer(self.search.relaxation.frame.original[z]) for z in variables):
            return True
        return not self.search.is_lp_deferred and len(monomials) <= max(MANY_MONOMIALS, _DENSE * len(variables))

    def cost(self) -> float:
        monomials, curves = self.search.relaxation.monomials, self.search.scope.curves
        if self.search.record.work_for_the_real_program and not self.search.has_integers:
            return self.search.record.work_for_the_real_program  # nothing else would use them
        if len(monomials) + len(curves) <= MANY_MONOMIALS:
            return 0.0  # nothing else is of any use without them
        return costs.PROOF * len(monomials) + costs.SETUP * len(curves)

    def run(self, budget: Budget) -> Gain:
        self.search.relaxation.add_envelopes(budget, self.search.is_window)
        return Gain()
