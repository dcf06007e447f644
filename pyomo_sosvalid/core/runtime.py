"""The surroundings of a run: its budget, one BLAS thread, and the display of its progress."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from . import limits
from .budget import Budget, Limits
from .display import Figures, displaying
from .threads import steady

_LEAST_LEFT = 0.25  # of the time limit, however long it took to clone the model


@contextmanager
def running(
    name: str, given: Limits, seconds_used: float = 0.0, show: Callable[[Figures, str], None] | None = None
) -> Iterator[Budget]:
    """Time that is used already comes off the clock but not off the work, so that the rows do not depend on it.

    Without `show`, the run gets a display of its own.
    """
    seconds, start = min(given.seconds, limits.LONGEST_RUN), time.perf_counter()
    seconds_left = max(seconds - seconds_used, _LEAST_LEFT * seconds)
    if given.work is None:
        budget = Budget(seconds_left, limits.WORK_PER_SECOND * seconds)
    else:
        budget = Budget.counted(given.work / limits.WORK_PER_SECOND, given.work, seconds_left)
    try:
        with ExitStack() as stack, steady():
            budget.run.show = show or stack.enter_context(displaying(name)).show
            yield budget
    finally:
        budget.log.seconds["total"] = time.perf_counter() - start
