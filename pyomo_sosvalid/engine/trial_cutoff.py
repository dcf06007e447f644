"""A cutoff below the incumbent, for a tree that will not close the gap in the work that is left.

Propagation and reduced costs prune by the cutoff, so a tree refutes `objective <= cutoff` with far fewer nodes
than one under the incumbent's cutoff needs to reach that bound. Each cutoff that is refuted gives way to a higher one.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..core.progress import BoundHistory
from ..core.strategy import STRATEGY

_WIDE_GAP = 0.1  # relative; below this a trial cutoff is too near the incumbent to pay for a new tree
_FIRST_STEP = 0.25  # the share of the gap by which a cutoff lies above the bound that is expected without it
_SPEEDING_UP = 3.0  # of the rate at which open nodes close, since those with the lowest bounds go first
_GAP_WITHOUT_INCUMBENT = 2.0  # times the bound's size


class Backlog(NamedTuple):
    """The open nodes that a tree has below its cutoff, after this much work."""

    work: float
    nodes: int


class TrialCutoff:
    """`value` is infinite while the incumbent gives the cutoff."""

    def __init__(self) -> None:
        self.value = math.inf
        self._step = _FIRST_STEP

    def is_reached_by(self, bound: float) -> bool:
        return self.value <= bound < math.inf

    def update(self, history: BoundHistory, bound: float, target: float, work_left: float) -> bool:
        """From the latest tree's history and the best `bound` of any. Returns whether the cutoff has changed."""
        if self.is_reached_by(bound):
            # A cutoff that was refuted quickly doubles the step, and a slow one halves it.
            if history.work < STRATEGY.side_share * work_left:
                self._step *= 2
            elif history.work > STRATEGY.step_share * work_left:
                self._step /= 2
            self.value = bound + self._step * _gap(bound, target) if self._step < 1 else math.inf
            return True
        has_begun = self.value < math.inf or self._step >= 1
        if has_begun or not STRATEGY.step_share * work_left < history.work < work_left:
            return False
        expected = max(history.forecast(work_left), bound)
        if not _is_wide(expected, target):
            return False
        self.value = expected + self._step * _gap(expected, target)
        return True

    def lower_if_out_of_reach(self, earlier: Backlog, now: Backlog, bound: float, target: float, left: float) -> None:
        """Depth first, a tree's bound rises only as whole subtrees close. So all must close in the work `left`."""
        closed_per_work = (earlier.nodes - now.nodes) / (now.work - earlier.work)
        if math.isfinite(bound) and _SPEEDING_UP * closed_per_work * left < now.nodes:
            self.value = bound + min(self.value - bound, _gap(bound, target)) / 2


def _is_wide(bound: float, target: float) -> bool:
    if not math.isfinite(bound):
        return False
    return target == math.inf or target - bound > _WIDE_GAP * max(abs(bound), abs(target))


def _gap(bound: float, target: float) -> float:
    return target - bound if target < math.inf else _GAP_WITHOUT_INCUMBENT * max(abs(bound), 1.0)
