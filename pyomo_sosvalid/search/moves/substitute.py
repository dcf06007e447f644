"""A bound from the problem with its defining equations put in, where that leaves a polynomial in few variables.

A modeller names the factors, `a = p(x)` and `b = q(x)`, and minimises `a b`. A certificate in `x`, `a` and `b` together
needs far larger blocks than one for `p(x) q(x)` in `x` alone.
"""

from __future__ import annotations

from functools import cached_property

from ...algebra import polynomial as P
from ...common.budget import Budget
from ...heuristics.incumbents import Incumbents
from ...hierarchy.elimination import Elimination
from ..scheduler import Scheduler
from ..state import Search
from .base import Gain, Move
from .climb_hierarchy import ClimbHierarchy
from .prove_bound import prove_best
from .separate import first_cuts

_MOST_CONSTRAINTS = 60
_MOST_VARIABLES = 6  # nonlinear ones that are left
_HIGHEST_DEGREE = 10
_CUTS_SHARE = 0.2
_USUAL_WORK = 0.5  # estimated seconds


class Substitute(Move):
    def usual_work(self) -> float:
        return _USUAL_WORK

    @cached_property
    def _facts(self) -> list[int]:
        """The constraints without the helpers, which only the LP has."""
        scope = self.search.scope
        return [fact for fact in scope.constraints if scope.linear_only.isdisjoint(P.support(scope.ledger[fact]))]

    @cached_property
    def _defined(self) -> set[int]:
        """For each equation, a variable that it has alone and in no other term. The factors of products come first."""
        scope, found = self.search.scope, set[int]()
        nonlinear, needed = scope.nonlinear(), P.support(self.search.objective) | scope.curve_variables()
        for fact in (fact for fact in self._facts if scope.ledger.steps[fact].equality):
            claim = scope.ledger[fact]
            in_products = P.support(monomial for monomial in claim if len(monomial) > 1)
            lone = [v for v in sorted(P.support(claim) - in_products - needed - found) if not scope.is_integer(v)]
            if in_products and lone:
                found.add(max(lone, key=nonlinear.__contains__))
        return found

    def applies(self) -> bool:
        search = self.search
        is_wanted = search.settings.objective_bound and search.settings.degree is None and not search.is_nearly_closed
        if not is_wanted or not super().applies() or len(search.scope.constraints) > _MOST_CONSTRAINTS:
            return False
        nonlinear = search.scope.nonlinear() - search.scope.linear_only
        return not nonlinear.isdisjoint(self._defined) and len(nonlinear - self._defined) <= _MOST_VARIABLES

    def run(self, budget: Budget) -> Gain:
        """Only the bound is kept, and only if it is better."""
        search, scope = self.search, self.search.scope.copy()
        kept = set(scope.variables()) - self._defined
        elimination = Elimination(scope.ledger, self._facts, scope.bounds, kept, _HIGHEST_DEGREE)
        untouched = [fact for fact in self._facts if kept >= P.support(scope.ledger[fact])]
        scope.constraints, scope.cones, scope.means = untouched + elimination.facts, [], []
        scope.curves = [t for t in scope.curves if t not in scope.linear_only]
        inner, steps = Search(scope, search.settings, Incumbents(None, scope), budget), len(budget.log.steps)
        inner.ceiling = search.goal
        inner.relaxation.add_envelopes(budget)
        first_cuts(inner, budget.portion(_CUTS_SHARE))
        Scheduler([ClimbHierarchy], inner).run(budget)
        prove_best(inner, budget)
        search.offer_proof(inner.proven)
        del budget.log.steps[steps:]
        self.record("variable substitution", budget)
        return Gain()
