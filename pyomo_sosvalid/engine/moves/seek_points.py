"""Run the heuristics for a better feasible point."""

from __future__ import annotations

import math

from ...core.budget import Budget
from ...core.progress import is_nearly_closed
from ...core.strategy import STRATEGY
from ...relaxation.lifted import Relaxation
from ..relaxed_milp import RelaxedMilp
from ..state import Search
from .base import EndlessMove, Gain, Offer

# The share of the gap that doubling its work is taken to close, whatever its record.
_PRIOR_GAIN_WITHOUT_A_POINT = 0.15
_PRIOR_GAIN_FOR_A_SOLVER = 0.06
_PRIOR_GAIN_OF_A_FIRST_GUIDE = 0.02
_PRIOR_GAIN_FOR_ROWS = 0.004  # there a point only guides the search

_SHARE_FOR_A_SOLVER = 0.3  # of all work after a short run, while better points keep coming
_SHORT_RUN = 1.5  # estimated seconds
_STALL_ATTEMPTS_WITHOUT_A_POINT = 40
_DESCENTS = 2  # that the first turn pays for
_OVERDRAFT = 4.0  # times its turn, so that an attempt is rarely cut short


class SeekPoints(EndlessMove):
    def __init__(self, search: Search) -> None:
        super().__init__(search)
        self._heuristics = search.heuristics
        self._is_exhausted = False
        self._relaxation: Relaxation | None = None  # the one that the heuristics have

    def applies(self) -> bool:
        search = self.search
        has_a_start = len(search.relaxation.solution.point) > 0 or search.bound > -math.inf or self.work > 0
        is_over = self._is_exhausted or search.record.is_closed_outside
        return search.incumbents.can_exist and has_a_start and not is_over and super().applies()

    def offer(self, budget: Budget) -> Offer | None:
        """After many misses it runs only beside other moves, and does not keep a search going by itself."""
        incumbents = self.search.incumbents
        is_needed = incumbents.store.IS_THE_RESULT and incumbents.value == math.inf
        is_under_stall_limit = self._heuristics.misses < (
            _STALL_ATTEMPTS_WITHOUT_A_POINT if is_needed else STRATEGY.stall_rounds
        )
        share = STRATEGY.main_share if incumbents.store.IS_THE_RESULT else STRATEGY.step_share
        offer = super().offer(budget) if is_under_stall_limit or self.work < share * budget.run.work_done else None
        return offer._replace(least_gain=1.0) if offer is not None and self._is_overdue(budget) else offer

    def _is_overdue(self, budget: Budget) -> bool:
        """A better point closes little of a wide gap, yet the user wants it. So it is due a share of a long run."""
        search = self.search
        if not search.incumbents.store.IS_THE_RESULT or is_nearly_closed(search.bound_in_floats, search.target):
            return False
        share = _SHARE_FOR_A_SOLVER / (1 + self._heuristics.misses / STRATEGY.misses_that_halve)
        return self.work < share * (budget.run.work_done + search.record.outside_work - _SHORT_RUN)

    def cost(self) -> float:
        return min(_DESCENTS * self.search.incumbents.local.descent_cost, STRATEGY.quick_work)

    @property
    def prior_gain(self) -> float:
        incumbents = self.search.incumbents
        if incumbents.value == math.inf:
            return _PRIOR_GAIN_WITHOUT_A_POINT if incumbents.store.IS_THE_RESULT else _PRIOR_GAIN_OF_A_FIRST_GUIDE
        prior_gain = _PRIOR_GAIN_FOR_A_SOLVER if incumbents.store.IS_THE_RESULT else _PRIOR_GAIN_FOR_ROWS
        return prior_gain / (1 + self._heuristics.misses / STRATEGY.misses_that_halve)

    def work_on(self, work: float, whole: Budget) -> Gain:
        search, relaxation = self.search, self.search.relaxation
        if len(relaxation.solution.point) and search.record.tree_bound == -math.inf:
            search.incumbents.hint = relaxation.frame.point(relaxation.solution.point.tolist())
        # Where a point only guides the search, a MILP on the relaxation takes more from the tree than it gives.
        is_worth_a_milp = search.incumbents.store.IS_THE_RESULT and search.can_solve_lp and search.cuts.have_begun
        if is_worth_a_milp and relaxation is not self._relaxation:
            self._relaxation, search.incumbents.relaxation = relaxation, RelaxedMilp(relaxation, search.separation)
        first = whole.run.work_done
        budget = whole.for_work(_OVERDRAFT * work)
        while whole.run.work_done - first < work and not (budget.spent or search.is_closed or self._is_exhausted):
            self._is_exhausted = not self._heuristics.attempt(budget)
        return Gain()
