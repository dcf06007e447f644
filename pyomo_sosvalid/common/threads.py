"""The process-wide settings that numerical work runs under."""

from __future__ import annotations

import gc
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from typing import Any

import numpy as np
import scipy.linalg  # noqa: F401  (it loads a BLAS of its own, which the controller must see)
from threadpoolctl import ThreadpoolController


@cache
def _controller(has_scs: bool) -> ThreadpoolController:
    """A controller knows the libraries that were loaded before it, and SCS brings one more BLAS."""
    return ThreadpoolController()


def one_thread() -> AbstractContextManager[Any]:
    """One BLAS thread: the matrices are small, and results must not depend on the number of cores."""
    return _controller("scs" in sys.modules).limit(limits=1)


@contextmanager
def steady() -> Iterator[None]:
    """One thread, no warnings from floats, and no garbage collector.

    The collector's passes over millions of live terms would make the time superlinear.
    """
    collecting = gc.isenabled()
    try:
        gc.disable()
        with one_thread(), np.errstate(all="ignore"):
            yield
    finally:
        if collecting:
            gc.enable()
        if "highspy" in sys.modules:
            # HiGHS fixes its number of threads at first use, and would then refuse the user's own setting.
            sys.modules["highspy"].Highs.resetGlobalScheduler(True)
