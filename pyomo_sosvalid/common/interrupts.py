"""Ctrl-C around native solvers, which swallow the exception that Python raises for it, or never see it."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def watching_interrupts(at_once: bool) -> Iterator[threading.Event]:
    """Raise `KeyboardInterrupt` at the end of the block if Ctrl-C was pressed within it.

    With `at_once` it is raised where it strikes too, as usual. Without, the event is only set, for a
    solver's callback to stop on. A program's own handler is left alone.
    """
    pressed = threading.Event()
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield pressed
        return

    def handler(*details: Any) -> None:
        pressed.set()
        if at_once:
            raise KeyboardInterrupt

    signal.signal(signal.SIGINT, handler)
    try:
        yield pressed
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if pressed.is_set():
            raise KeyboardInterrupt from None
