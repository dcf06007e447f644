"""The process-wide settings that numerical work runs under."""

from __future__ import annotations

import gc
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from typing import Any

import numpy as np
import scipy.linalg  # noqa: F401  (it loads a BLAS of its own, which the controller must see)
from threadpoolctl import ThreadpoolController

from . import highs_threads

# POUNCE reads this in each solve. No option keeps its linear solver from a thread pool, which doubles a step's time.
_POUNCE_THREADS = "FERAL_PARALLEL"


@cache
def _controller(has_scs: bool) -> ThreadpoolController:
    """A controller knows the libraries that were loaded before it, and SCS brings one more BLAS."""
    return ThreadpoolController()


class _SharedLimit:
    """One limit for all the threads that want it, so that the last to leave restores what the first one found."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limits: dict[bool, Any] = {}
        self._has_set_variable = False

    def __enter__(self) -> None:
        with self._lock:
            self._users += 1
            if _POUNCE_THREADS not in os.environ:
                os.environ[_POUNCE_THREADS], self._has_set_variable = "0", True
            if (has_scs := "scs" in sys.modules) not in self._limits:
                self._limits[has_scs] = _controller(has_scs).limit(limits=1)

    def __exit__(self, *failure: object) -> None:
        with self._lock:
            self._users -= 1
            while self._limits and not self._users:
                self._limits.popitem()[1].restore_original_limits()
            if self._has_set_variable and not self._users:
                os.environ.pop(_POUNCE_THREADS, None)
                self._has_set_variable = False


_LIMIT = _SharedLimit()


def one_thread() -> AbstractContextManager[Any]:
    """One thread for BLAS and POUNCE: the matrices are small, and results must not depend on the number of cores."""
    return _LIMIT


@contextmanager
def without_collector() -> Iterator[None]:
    """The garbage collector's passes over millions of live terms would make the time superlinear."""
    collecting = gc.isenabled()
    try:
        gc.disable()
        yield
    finally:
        if collecting:
            gc.enable()


@contextmanager
def steady() -> Iterator[None]:
    """One thread, no warnings from floats, and no garbage collector."""
    try:
        with without_collector(), one_thread(), np.errstate(all="ignore"):
            yield
    finally:
        highs_threads.release()
