"""HiGHS on one thread, whatever the machine and whatever has run before.

HiGHS keeps one scheduler for each calling thread. The first solve fixes its number of workers, and a later solve that
asks for another number is refused. So we replace a scheduler that is not ours, and release ours for the user's solves.
"""

from __future__ import annotations

import contextvars
import multiprocessing
import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Any

ONE_THREAD = {"threads": 1, "parallel": "off"}  # the options that every `Highs` of ours has
_IMPORTED_IN = os.getpid()


class _State(threading.local):
    has_scheduler = False
    running = 0  # solves; a callback may start another


_state = _State()


def run(highs: Any) -> None:
    """`highs.run()`."""
    if _run_here(highs):
        return
    if os.getpid() == _IMPORTED_IN and multiprocessing.parent_process() is None:
        highs.resetGlobalScheduler(True)
        _run_here(highs)
        return
    # A forked child has its parent's scheduler without the workers, so both using and resetting that one hang.
    with ThreadPoolExecutor(1) as fresh:
        fresh.submit(contextvars.copy_context().run, _run_here, highs).result()


def _run_here(highs: Any) -> bool:
    """False if the solve was refused before it began."""
    highspy = sys.modules["highspy"]
    _state.running += 1
    try:
        status = highs.run()
    finally:
        _state.running -= 1
    is_refused = status == highspy.HighsStatus.kError and highs.getModelStatus() == highspy.HighsModelStatus.kNotset
    if is_refused and not _state.has_scheduler:
        return False
    _state.has_scheduler = True
    return True


def release() -> None:
    """Let the next solve choose its own number of threads. Within a callback, a reset would crash the running one."""
    if _state.has_scheduler and not _state.running:
        sys.modules["highspy"].Highs.resetGlobalScheduler(True)
        _state.has_scheduler = False
