"""Descents from scattered starts."""

from __future__ import annotations

import math

from ..core.budget import Budget
from .base import Heuristic
from .incumbents import NUDGE

_SCATTERS = (NUDGE, 0.1, 0.3, 1.0, 0.03)  # the shares of each range by which the starts are moved, in turn


class Multistart(Heuristic):
    """With integers, it keeps the incumbent's after a first try at those of the relaxation."""

    def applies(self) -> bool:
        has_integers_to_keep = not self.incumbents.has_integers or self.incumbents.value < math.inf
        has_ranges = (self.is_free & self.program.is_own & ~self.program.is_integer).any()
        return not self.attempts or (has_integers_to_keep and bool(has_ranges))

    def attempt(self, budget: Budget) -> None:
        incumbents = self.incumbents
        start = (incumbents.point or {}) if incumbents.has_integers and self.attempts else self.start
        incumbents.check(start, budget)
        incumbents.descend(start, budget, _SCATTERS[self.attempts % len(_SCATTERS)])
