"""What descents with the integers held have shown, so that little work goes to assignments that are infeasible.

A relaxation leads to the same assignment again and again, and a local solver is slowest where it has to give up.
"""

from __future__ import annotations

import math
from collections import Counter

_MOST_WORK_FACTOR = 2.0  # times the work of the longest descent that has ended at a feasible point
_BACKOFF = 4  # times as many requests as at its last try, before an assignment that has only failed gets another


class Assignments:
    """Until a descent has ended at a feasible point, every one is made in full. An assignment is known by its hash."""

    def __init__(self) -> None:
        self._feasible: set[int] = set()
        self._requests: Counter[int] = Counter()
        self._next_try: dict[int, int] = {}  # in requests
        self._longest_success = 0.0

    def work_for(self, assignment: int) -> float:
        """The most that the descent now asked for may take. None is ruled out for good: its starts may be at fault."""
        self._requests[assignment] += 1
        if assignment in self._feasible:
            return math.inf
        if self._feasible and self._requests[assignment] < self._next_try.get(assignment, 0):
            return 0.0
        self._next_try[assignment] = _BACKOFF * self._requests[assignment]
        return _MOST_WORK_FACTOR * self._longest_success if self._feasible else math.inf

    def note_success(self, assignment: int, work: float) -> None:
        self._feasible.add(assignment)
        self._longest_success = max(self._longest_success, work)
