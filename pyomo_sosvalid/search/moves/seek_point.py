"""Look for a feasible point near the relaxation's optimum."""

from __future__ import annotations

from ...common.budget import Budget
from .base import Gain, Move


class SeekPoint(Move):
    SCATTER = 0.01  # the share of each range by which the start is moved at random

    def applies(self) -> bool:
        return len(self.search.relaxation.solution.point) > 0 and super().applies()

    def run(self, budget: Budget) -> Gain:
        """The incumbents have an allowance of their own."""
        search, relaxation = self.search, self.search.relaxation
        start = relaxation.frame.point(relaxation.solution.point.tolist())
        search.incumbents.check(start)
        if not search.is_closed:
            search.incumbents.descend_from(start, self.SCATTER)
        return Gain()


class SeekPointAgain(SeekPoint):
    SCATTER = 0.3


class ConfirmPoint(SeekPointAgain):
    """Only while the incumbent has been found just once."""

    def applies(self) -> bool:
        return not self.search.incumbents.is_confirmed and super().applies()


class SeekPointFar(SeekPoint):
    SCATTER = 0.5
