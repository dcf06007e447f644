"""Keeping Pyomo's messages about our own working copies from the user.

Pyomo's `LoggingIntercept` swaps the logger's handlers, which two threads at once leave in disorder.
"""

from __future__ import annotations

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager


class _Filter(logging.Filter):
    """Drops Pyomo's records in the threads that ask for it."""

    def __init__(self) -> None:
        super().__init__()
        self.state = threading.local()

    def filter(self, record: logging.LogRecord) -> bool:
        return not (getattr(self.state, "is_quiet", False) and record.name.partition(".")[0] == "pyomo")


_FILTER = _Filter()


@contextmanager
def quiet_pyomo() -> Iterator[None]:
    """The filter stays on the handlers. Outside this block, and in other threads, it passes everything."""
    for handler in (*logging.getLogger("pyomo").handlers, *logging.getLogger().handlers):
        handler.addFilter(_FILTER)
    was_quiet, _FILTER.state.is_quiet = getattr(_FILTER.state, "is_quiet", False), True
    try:
        yield
    finally:
        _FILTER.state.is_quiet = was_quiet
