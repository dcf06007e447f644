"""The surroundings of a run: its budget, one BLAS thread, and a progress line where someone is watching."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .budget import Budget
from .solvers.threads import steady

_WORK_PER_SECOND = 0.65  # leaves room for a slower machine to finish the same work within the limit
_QUIET_SECONDS = 2.0


def is_watched() -> bool:
    """Whether output goes to a terminal or a notebook."""
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel") or (sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def running(name: str, seconds: float) -> Iterator[Budget]:
    seconds = min(seconds, 1e6)  # shares of an infinite time are not numbers
    budget, start = Budget(seconds, _WORK_PER_SECOND * seconds), time.perf_counter()
    bar: Any = None
    if is_watched():
        from tqdm import tqdm

        layout = "{desc}: {elapsed}{postfix}"
        bar = tqdm(desc=name, bar_format=layout, delay=_QUIET_SECONDS, leave=False, file=sys.stderr)

        def announce(step: str) -> None:
            bar.set_postfix_str(step, refresh=False)
            bar.update()

        budget.announce = announce
    try:
        with steady():
            yield budget
    finally:
        budget.log.seconds["total"] = time.perf_counter() - start
        if bar is not None:
            bar.close()
