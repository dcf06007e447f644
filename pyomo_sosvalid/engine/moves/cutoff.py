"""A second relaxation, of only the points below the incumbent's objective.

Either `f > U`, or the point lies in the sublevel set `f <= U`. That set is small, so OBBT shrinks its ranges,
and its relaxation gives some `f >= L`. Then `f >= min(L, U)` at every feasible point. Only this one fact leaves
the case: the tightened bounds would cut off feasible points.

On most models the tree gains as much. This move is decisive where the cutoff shrinks ranges by orders of magnitude,
as in a product of polynomial factors.
"""

from __future__ import annotations

import math

from ...core.budget import Budget
from ...core.progress import share_gained
from ...core.strategy import STRATEGY
from ...presolve.scope import Contradiction
from ...presolve.sublevel import Sublevel
from ..scheduler import Schedule, Scheduler
from ..state import Search
from .base import Gain, Move, Offer
from .climb_hierarchy import ClimbHierarchy
from .separate import CompleteProducts, Separate
from .tighten_bounds import TightenBounds

_LINEAR_MOVES = (Separate, TightenBounds, CompleteProducts)

_FIRST_STEPS = 2  # the cuts and a pass of OBBT, before which it has nothing to show
_FIRST_LP_SOLVES = 5.0  # the work of those


class RelaxUnderCutoff(Move):
    """Each run is one move on that relaxation, which has a scheduler of its own."""

    IS_LASTING = True

    def __init__(self, search: Search) -> None:
        super().__init__(search)
        self._scheduler: Scheduler | None = None

    def applies(self) -> bool:
        search, scope = self.search, self.search.scope
        has_ranges = bool(scope.nonlinear() - scope.ledger.variables.binaries)
        return search.wants_a_better_bound and search.incumbents.value < math.inf and search.can_solve_lp and has_ranges

    @property
    def _needs_a_new_case(self) -> bool:
        search = self.search
        if search.sublevel is None:
            return True
        cutoff, new_cutoff = search.sublevel.case.cutoff, search.incumbents.cutoff
        return share_gained(-cutoff, -new_cutoff, -search.bound) > STRATEGY.large_gain

    def offer(self, budget: Budget) -> Offer | None:
        if not self.applies():
            return None
        if self._scheduler is None or self._needs_a_new_case:
            work = _FIRST_LP_SOLVES * self.usual_work()
            return Offer(work, budget.work, self.FIRST_GAIN, self.FIRST_GAIN / 2) if work <= budget.work else None
        inner = self._scheduler.next_offer(budget)
        return None if inner is None else inner._replace(most_work=budget.work, least_gain=inner.first_gain / 2)

    def run(self, budget: Budget) -> Gain:
        search, steps = self.search, len(budget.log.steps)
        before = search.strongest.best.value
        try:
            self._work_on(budget)
        except Contradiction as contradiction:
            search.refute_its_case(contradiction.fact)
            self._scheduler = Scheduler(Schedule(), search)
        del budget.log.steps[steps:]  # their bounds hold only in the case
        if search.strongest.bound >= search.goal:
            self._prove(budget)
        return Gain(own_gap=min(share_gained(before, search.strongest.best.value, search.target), 1.0))

    def _work_on(self, budget: Budget) -> None:
        if self._scheduler is not None and not self._needs_a_new_case:
            self._scheduler.step(budget)
            return
        search, cutoff = self.search, self.search.incumbents.cutoff
        self._prove(budget)
        sublevel = Sublevel.within(search.scope, cutoff) if search.sublevel is None else search.sublevel.below(cutoff)
        inner = search.enter(sublevel, budget)
        inner.relaxation.add_envelopes(budget)
        moves = (*_LINEAR_MOVES, ClimbHierarchy) if search.record.has_hierarchy_paid else _LINEAR_MOVES
        self._scheduler = Scheduler(Schedule(competing=moves), inner)
        for _ in range(_FIRST_STEPS):
            self._scheduler.step(budget)

    def _prove(self, budget: Budget) -> None:
        search, inner = self.search, self.search.under_cutoff
        if search.sublevel is not None and inner is not None and inner.bound > search.proven_value:
            inner.prove_best(budget)
            search.offer_proof(search.sublevel.discharge(inner.proven))

    def conclude(self, budget: Budget) -> None:
        if self._scheduler is not None:
            self._prove(budget)
            budget.record("relaxation under the cutoff", bound=self.search.proven_value)


class LateRelaxUnderCutoff(RelaxUnderCutoff):
    """Where only the bound counts, the tree usually gains as much for less work."""

    FIRST_GAIN = 0.04  # it saves 6% of the time on models that close in a second
