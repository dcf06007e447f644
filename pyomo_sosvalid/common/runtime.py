"""The surroundings of a run: its budget, one BLAS thread, and a progress line where someone is watching."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from . import limits
from .budget import Budget
from .threads import steady

_LONGEST_RUN = 1e6  # seconds; shares of an infinite time are not numbers
_LEAST_LEFT = 0.25  # of the time limit, however long it took to clone the model
_QUIET_SECONDS = 2.0  # before the progress line shows


def is_watched() -> bool:
    """Whether output goes to a terminal or a notebook."""
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel") or (sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def running(name: str, seconds: float, seconds_used: float = 0.0) -> Iterator[Budget]:
    """Time that is used already comes off the clock but not off the work, so that the rows do not depend on it."""
    seconds = min(seconds, _LONGEST_RUN)
    budget, start = (
        Budget(max(seconds - seconds_used, _LEAST_LEFT * seconds), limits.WORK_PER_SECOND * seconds),
        time.perf_counter(),
    )
    bar: Any = None
    if is_watched():
        from tqdm import tqdm

        layout = "{desc}: {elapsed}{postfix}"
        bar = tqdm(desc=name, bar_format=layout, delay=_QUIET_SECONDS, leave=False, file=sys.stderr)

        def announce(step: str) -> None:
            bar.set_postfix_str(step, refresh=False)
            bar.update()

        budget.run.announce = announce
    try:
        with steady():
            yield budget
    finally:
        budget.log.seconds["total"] = time.perf_counter() - start
        if bar is not None:
            bar.close()
