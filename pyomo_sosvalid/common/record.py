"""What a method has gained for its work, by which methods are compared."""

from __future__ import annotations

import bisect
import math


class Record:
    """The bounds that a method has reached, against the work or the time that it has had."""

    def __init__(self) -> None:
        self._work, self._bounds = [0.0], [-math.inf]

    @property
    def work(self) -> float:
        return self._work[-1]

    def add(self, work: float, bound: float) -> None:
        self._work.append(self.work + work)
        self._bounds.append(max(bound, self._bounds[-1]))

    def bound_after(self, work: float) -> float:
        return self._bounds[bisect.bisect(self._work, work) - 1]

    def forecast(self, work: float) -> float:
        """The bound after this much more, if each doubling of the work gains as much as the last one did."""
        latest, earlier = self._bounds[-1], self.bound_after(self.work / 2)
        if earlier == -math.inf:
            return latest
        return latest + (latest - earlier) * math.log2(1 + max(work, 0.0) / self.work)

    def is_behind(self, other: Record) -> bool:
        """Whether the other's bound was higher after as much work as both have had."""
        common = min(self.work, other.work)
        return self.bound_after(common) < other.bound_after(common)
