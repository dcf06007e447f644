"""The surroundings of a run: its budget, one BLAS thread, and a progress line where someone is watching."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from . import limits
from .budget import Budget, Limits
from .threads import steady

_LEAST_LEFT = 0.25  # of the time limit, however long it took to clone the model
_QUIET_SECONDS = 2.0  # before the progress line shows


def is_watched() -> bool:
    """Whether output goes to a terminal or a notebook."""
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel") or (sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def progress_line(name: str) -> Iterator[Callable[[str], None]]:
    """A function that shows the latest news, where someone is watching."""
    if not is_watched():
        yield lambda news: None
        return
    from tqdm import tqdm

    with tqdm(
        desc=name, bar_format="{desc}: {elapsed}{postfix}", delay=_QUIET_SECONDS, leave=False, file=sys.stderr
    ) as bar:

        def show(news: str) -> None:
            bar.set_postfix_str(news, refresh=False)
            bar.update()

        yield show


@contextmanager
def running(name: str, given: Limits, seconds_used: float = 0.0) -> Iterator[Budget]:
    """Time that is used already comes off the clock but not off the work, so that the rows do not depend on it."""
    seconds, start = min(given.seconds, limits.LONGEST_RUN), time.perf_counter()
    seconds_left = max(seconds - seconds_used, _LEAST_LEFT * seconds)
    if given.work is None:
        budget = Budget(seconds_left, limits.WORK_PER_SECOND * seconds)
    else:
        budget = Budget.counted(given.work / limits.WORK_PER_SECOND, given.work, seconds_left)
    try:
        with progress_line(name) as budget.run.announce, steady():
            yield budget
    finally:
        budget.log.seconds["total"] = time.perf_counter() - start
