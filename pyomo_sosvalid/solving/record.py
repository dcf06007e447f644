"""What a method has gained for its time, by which methods are compared."""

from __future__ import annotations

import bisect
import math


class Record:
    """The bounds that a method has reached, against the seconds that it has had."""

    def __init__(self) -> None:
        self._seconds, self._bounds = [0.0], [-math.inf]

    @property
    def seconds(self) -> float:
        return self._seconds[-1]

    def add(self, seconds: float, bound: float) -> None:
        self._seconds.append(self.seconds + seconds)
        self._bounds.append(max(bound, self._bounds[-1]))

    def bound_after(self, seconds: float) -> float:
        return self._bounds[bisect.bisect(self._seconds, seconds) - 1]

    def is_behind(self, other: Record) -> bool:
        """Whether the other's bound was higher after as many seconds as both have had."""
        common = min(self.seconds, other.seconds)
        return self.bound_after(common) < other.bound_after(common)
