"""How a bound progresses: the share of the gap that it gains, its history, and when it has stalled.

All values are of a minimised objective.
"""

from __future__ import annotations

import bisect
import math

from .numerics import NEARLY_CLOSED

_SIZE_NEAR_ZERO = 0.1  # what a nearly closed gap is relative to, where the objective is smaller
_LEAST_ROOM = 1e-3  # for a bound near zero


class BoundHistory:
    """The bounds that a method has reached, against the work or the time that it has had."""

    def __init__(self) -> None:
        self._work, self._bounds = [0.0], [-math.inf]

    @property
    def work(self) -> float:
        return self._work[-1]

    @property
    def bound(self) -> float:
        return self._bounds[-1]

    def add(self, work: float, bound: float) -> None:
        self._work.append(self.work + work)
        self._bounds.append(max(bound, self.bound))

    def bound_after(self, work: float) -> float:
        return self._bounds[bisect.bisect(self._work, work) - 1]

    def forecast(self, work: float) -> float:
        """The bound after this much more, if each doubling of the work gains as much as the last one did."""
        latest, earlier = self.bound, self.bound_after(self.work / 2)
        if earlier == -math.inf:
            return latest
        return latest + (latest - earlier) * math.log2(1 + max(work, 0.0) / self.work)

    def is_behind(self, other: BoundHistory) -> bool:
        """Whether the other's bound was higher after as much work as both have had."""
        common = min(self.work, other.work)
        return self.bound_after(common) < other.bound_after(common)


def is_nearly_closed(bound: float, incumbent: float) -> bool:
    return incumbent - bound <= NEARLY_CLOSED * max(abs(incumbent), _SIZE_NEAR_ZERO) < math.inf


def room(bound: float, goal: float) -> float:
    """What there is to gain: the way to the goal, or the bound's own size if that is less."""
    return min(goal - bound, max(abs(bound), _LEAST_ROOM))


def share_gained(before: float, after: float, goal: float) -> float:
    """The share of the room that a step took. A first finite bound takes all of it."""
    if not after > before:
        return 0.0
    if before == -math.inf or goal <= before:
        return 1.0
    return (after - before) / room(before, goal)


class Progress:
    """Counts the rounds in a row that gained less than `least_share`."""

    def __init__(self, least_share: float, stall_rounds: int) -> None:
        self._least_share = least_share
        self._stall_rounds = stall_rounds
        self._slow_rounds = 0

    def note(self, share: float) -> None:
        self._slow_rounds = 0 if share > self._least_share else self._slow_rounds + 1

    def has_stalled(self) -> bool:
        return self._slow_rounds >= self._stall_rounds
