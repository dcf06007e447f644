"""The turns of a solver that works on the written rows, such as HiGHS in the MILP rounds.

Such a solver cannot be called for one turn. So the scheduler returns to its caller when this move is next, and is
told later what the turn took and gained. HiGHS waits in its callback meanwhile, so neither loses its tree.
"""

from __future__ import annotations

import math

from ...core.budget import Budget
from ...core.progress import BoundHistory, share_gained
from ..state import Search
from .base import EndlessMove, Gain, Offer

_LEAD = 4.0  # whichever is ahead, the solver or the search, gets about this many times the work of the other
_BESIDE_ONE_MOVE = 2.0  # the search's prior gain, over that of one endless move. It has a tree and heuristics
_FAR = 0.5  # the share of the gap by which the search's bound may pass the written rows, for a solver to catch up


class OutsideSolver(EndlessMove):
    """`history` is of its bound, and `others` of the search's since the solver's first turn."""

    def __init__(self, search: Search) -> None:
        super().__init__(search)
        self.history, self.others = BoundHistory(), BoundHistory()
        self.is_suspended = False
        self._is_far_behind = False

    def applies(self) -> bool:
        """It has no use for rows that give no bound."""
        has_rows = self.work > 0 or self.search.bound > -math.inf
        return self.search.settings.outside is not None and has_rows and not self.is_suspended

    def offer(self, budget: Budget) -> Offer | None:
        expected = self.search.settings.outside
        if self.work or expected is None or not self.applies():
            return super().offer(budget)
        is_overdue = budget.elapsed >= expected.latest_start
        return Offer(self.turn, budget.work, math.inf if is_overdue else expected.rate * self.turn)

    @property
    def prior_gain(self) -> float:
        return _BESIDE_ONE_MOVE * super().prior_gain * (_LEAD if self._leads else 1 / _LEAD)

    @property
    def relevance(self) -> float:
        return self.gap_as_a_share(self.search.bound_in_floats, self.history.bound)

    @property
    def _leads(self) -> bool:
        """With integers the solver is slow to start, and it is the better source of a first point."""
        search, expected = self.search, self.search.settings.outside
        assert expected is not None
        has_a_point = search.incumbents.value < math.inf
        is_starting = self.work < (1 if has_a_point else 2) * expected.head_start
        return (is_starting and not (has_a_point and self._is_far_behind)) or self.others.is_behind(self.history)

    def note_written_rows(self) -> None:
        search = self.search
        self._is_far_behind = share_gained(search.best.value, search.bound, search.target) > _FAR
        self.others.add(0.0, search.bound_in_floats)

    def note_turn(self, work: float, bound: float) -> Gain:
        """Only what passes the written rows counts as its gain."""
        before = max(self.history.bound, self.search.best.value)
        self.search.record.outside_work = self.work = self.work + work
        self.history.add(work, bound)
        return Gain(own_gap=self.relevance * min(share_gained(before, bound, self.search.target), 1.0))

    def work_on(self, work: float, whole: Budget) -> Gain:
        raise AssertionError("the scheduler's caller runs this move")
