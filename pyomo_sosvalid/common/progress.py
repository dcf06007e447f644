"""When a gap is closed, and when a loop that raises a bound has stalled. All values are of a minimised objective."""

from __future__ import annotations

import math

_NEARLY_CLOSED = 1e-3  # a relative gap that is not worth a costly step
_SIZE_NEAR_ZERO = 0.1  # what that gap is relative to, where the objective is smaller
_LEAST_ROOM = 1e-3  # for a bound near zero


def is_nearly_closed(bound: float, incumbent: float) -> bool:
    return incumbent - bound <= _NEARLY_CLOSED * max(abs(incumbent), _SIZE_NEAR_ZERO) < math.inf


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

    def __init__(self, least_share: float, patience: int) -> None:
        self._least_share = least_share
        self._patience = patience
        self._slow_rounds = 0

    def note(self, share: float) -> None:
        self._slow_rounds = 0 if share > self._least_share else self._slow_rounds + 1

    def has_stalled(self) -> bool:
        return self._slow_rounds >= self._patience
