"""The sums of squares of `sos/box/` as moves: first where the LP would be slower, and else beside it."""

from __future__ import annotations

from ...backends.linear.highs import interior_cost
from ...core import costs
from ...core.budget import Budget
from ...core.progress import share_gained
from ...core.strategy import STRATEGY
from ...presolve.infeasibility import refute_by_the_box
from ...sos.plans import ENVELOPE_ENTRIES
from ...tree.leaves import ProofCost
from ..state import Search
from .base import EndlessMove, Gain, Move, Offer

_LP_SOLVES = 10  # from scratch, which take as long as the LP's first rounds of cuts
_PROGRAMS_TO_JUDGE = 6  # the work of so many first programs, before its record counts
_PAYS = 0.3  # the share of the gap that it must be forecast to close, for the LP to wait


def _work_of_the_lp(search: Search) -> float:
    """For the envelopes and the first rounds of cuts."""
    relaxation = search.relaxation
    entries = sum(len(row.coefficients) for row in relaxation.constraints)
    entries += ENVELOPE_ENTRIES * len(relaxation.monomials)
    return costs.PROOF * len(relaxation.monomials) + _LP_SOLVES * interior_cost(entries)


def is_lp_quick(search: Search) -> bool:
    """Such an LP goes first, since its rows say more about the set."""
    return _work_of_the_lp(search) <= STRATEGY.quick_work


class SosBranching(EndlessMove):
    """It works on the search's one `box_form`."""

    @property
    def relevance(self) -> float:
        search, form = self.search, self.search.box_form
        return 1.0 if form is None else self.gap_as_a_share(max(search.bound, search.record.tree_bound), form.bound)

    def applies(self) -> bool:
        search = self.search
        return not search.is_proven and search.box_form is not None

    def cost(self) -> float:
        form = self.search.box_form
        assert form is not None
        return form.cost()

    def offer(self, budget: Budget) -> Offer | None:
        offer, form = super().offer(budget), self.search.box_form
        if offer is None or form is None or not form.can_go_on(budget):
            return None
        if form.stage is None and form.next_plan is not None:
            return offer._replace(work=max(offer.work, form.next_plan.work.total))
        return offer

    def work_on(self, work: float, whole: Budget) -> Gain:
        search, form = self.search, self.search.box_form
        assert form is not None
        before, end = max(form.bound, search.bound, search.record.tree_bound), whole.run.work_done + work
        while form.can_go_on(whole) and whole.run.work_done < end:
            form.step(whole)
        search.record.sos_bound = form.bound
        whole.announce("sum of squares (box)")
        if not form.can_go_on(whole) or search.proven is None:
            self.conclude(whole)
        return Gain(own_gap=min(share_gained(before, form.bound, search.target), 1.0))

    @property
    def _has_unproven_gain(self) -> bool:
        search = self.search
        return search.record.sos_bound > max(search.proven_value, search.record.sos_bound_at_last_proof)

    @property
    def cost_to_conclude(self) -> ProofCost:
        form = self.search.box_form if self._has_unproven_gain else None
        work = 0.0 if form is None else form.work_to_prove
        return ProofCost(work, work)

    def conclude(self, budget: Budget) -> None:
        search = self.search
        if not self._has_unproven_gain:
            return
        assert search.box_form is not None
        search.record.sos_bound_at_last_proof = search.record.sos_bound
        search.offer_proof(search.box_form.prove(budget).bound)
        refute_by_the_box(search.scope, search.proven)


class SosFirst(SosBranching):
    """No program waits for an LP that is slower than itself. That LP then waits until `StartTheLp`."""

    def applies(self) -> bool:
        search, work = self.search, _work_of_the_lp(self.search)
        if is_lp_quick(search) or search.is_lp_slow or not super().applies():
            return False
        assert search.box_form is not None
        return search.box_form.next_plan is not None and search.box_form.next_plan.work.total < work

    def run(self, budget: Budget) -> Gain:
        super().run(budget)
        if self.search.proven is not None:
            self.search.defer_lp()
        return Gain()


class StartTheLp(Move):
    """Once the sums of squares that went first are not forecast to close much of the gap."""

    IS_LASTING = True
    FIRST_GAIN = 1.0

    def applies(self) -> bool:
        return self.search.is_lp_deferred and super().applies()

    def offer(self, budget: Budget) -> Offer | None:
        if not self.applies() or _work_of_the_lp(self.search) > STRATEGY.step_share * budget.work:
            return None
        form = self.search.box_form
        assert form is not None and form.stage is not None
        is_young = form.history.work < _PROGRAMS_TO_JUDGE * form.stage.plan.work.total
        pays = share_gained(form.bound, form.history.forecast(budget.work), self.search.target) >= _PAYS
        if form.can_go_on(budget) and (is_young or pays):
            return None
        return Offer(STRATEGY.quick_work, budget.work, self.FIRST_GAIN)

    def run(self, budget: Budget) -> Gain:
        self.search.start_lp(budget)
        return Gain()
