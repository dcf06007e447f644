"""Tighten the variables' bounds, and with them the envelopes."""

from __future__ import annotations

import math

from ...core.budget import Budget
from ...core.limits import FEASIBILITY
from ...core.strategy import STRATEGY
from ...presolve.probing import bounded_by_cases, probe_unbounded_products
from ...presolve.propagation import propagate
from ...relaxation.envelopes import Envelopes
from ...relaxation.rows import Role
from ..bound_tightening import over_the_lp, tighten, tighten_each
from ..state import Search
from .base import Gain, Offer
from .separate import LinearMove, cut_rounds, first_cuts

_LP_SOLVES_PER_RANGE = 0.04  # the two of a range start from a basis, and many are not needed


class TightenBounds(LinearMove):
    """One pass of OBBT, and then a new relaxation in a frame that fits the new bounds."""

    FIRST_GAIN = 0.25
    LP_SOLVES = 1.5

    def applies(self) -> bool:
        return self.search.cuts.have_begun and self._ranges > 0 and super().applies()

    @property
    def _ranges(self) -> int:
        scope = self.search.scope
        return len(scope.nonlinear() - scope.ledger.variables.binaries)

    def usual_work(self) -> float:
        return super().usual_work() * (1 + _LP_SOLVES_PER_RANGE * self._ranges / self.LP_SOLVES)

    def offer(self, budget: Budget) -> Offer | None:
        """Without a bound on the objective, the missing bounds of variables are the likeliest cause."""
        offer = super().offer(budget)
        return offer._replace(first_gain=1.0) if offer is not None and self.search.bound == -math.inf else offer

    def run(self, budget: Budget) -> Gain:
        search = self.search
        shrinkage = tighten(search, over_the_lp(search.relaxation), budget.portion(STRATEGY.main_share))
        search.record.ranges_removed += shrinkage
        if shrinkage > 0 and not budget.expired:
            can_solve_again = sum(plan.cost for plan in search.programs.plans) <= budget.work
            if not (can_solve_again and self._start_anew(budget)):
                _renew_envelopes(search, budget)
                cut_rounds(search, budget)
            self.record("bound tightening", budget)
        return Gain(shrinkage)

    def _start_anew(self, budget: Budget) -> bool:
        """Returns whether the new relaxation has taken the old one's place."""
        search, fresh = self.search, self.search.restarted(budget)
        fresh.relaxation.add_envelopes(budget)
        first_cuts(fresh, budget)
        value = search.best.value
        if budget.expired or not (search.programs.plans or fresh.best.value >= value - FEASIBILITY * abs(value)):
            return False
        if search.programs.plans:  # their rows are about to go
            search.prove_best(budget)
        search.continue_as(fresh)
        return True


def _renew_envelopes(search: Search, budget: Budget) -> None:
    relaxation = search.relaxation
    relaxation.add_made(Envelopes(relaxation.frame).rows(relaxation.monomials, Role.TERMWISE), budget)


class FindBounds(LinearMove):
    """Where the LP is unbounded: probe the binaries that multiply unbounded variables, and bound those by the LP.

    Each bound may let probing find the next, as along the stages of a process whose order binaries choose.
    """

    FIRST_GAIN = 1.0
    LP_SOLVES = 40.0

    def applies(self) -> bool:
        return (
            self.search.cuts.have_begun
            and self.search.bound == -math.inf
            and bool(self.search.scope.switches)
            and super().applies()
        )

    def offer(self, budget: Budget) -> Offer | None:
        """Only its last bound shows a gain, so it is not cut short."""
        offer = super().offer(budget)
        return None if offer is None else offer._replace(most_work=STRATEGY.last_share * budget.work)

    def run(self, budget: Budget) -> Gain:
        search, scope = self.search, self.search.scope
        done: set[int] = set()
        probe_unbounded_products(scope, None, budget)
        while not budget.spent and (candidates := [x for x in bounded_by_cases(scope) if x not in done]):
            search.restart(budget)
            changed = list(tighten_each(search, candidates, over_the_lp(search.relaxation), budget))
            done.update(candidates)
            propagate(scope, budget, changed)
            probe_unbounded_products(scope, changed, budget)
        if done:
            search.restart(budget)
            first_cuts(search, budget)
            self.record("probing for bounds", budget)
        return Gain(ranges=len(done) / max(len(scope.nonlinear()), 1))
