"""The process-wide settings that numerical work runs under."""

from __future__ import annotations

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import highspy
import numpy as np
import scipy.linalg  # noqa: F401  (each of these two loads a BLAS, which the controller must see)
import scs  # noqa: F401
from threadpoolctl import ThreadpoolController

_controller = cache(ThreadpoolController)


@contextmanager
def steady() -> Iterator[None]:
    """One BLAS thread, as the matrices are small and results must not depend on the cores; no float warnings.

    The garbage collector rests too: its passes over millions of live terms would make the time superlinear.
    """
    collecting = gc.isenabled()
    try:
        gc.disable()
        with _controller().limit(limits=1), np.errstate(all="ignore"):
            yield
    finally:
        if collecting:
            gc.enable()
        # HiGHS fixes its number of threads at first use, and would then refuse the user's own setting.
        highspy.Highs.resetGlobalScheduler(True)
