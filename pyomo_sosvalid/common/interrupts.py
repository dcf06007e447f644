"""Ctrl-C around native solvers, which swallow the exception that Python raises for it, or never see it."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from typing import Any, TypeVar

Result = TypeVar("Result")
_POLL_SECONDS = 0.2  # on Windows, Ctrl-C does not end a wait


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


def abandonable(call: Callable[[], Result]) -> Result:
    """The result of a native call that nothing can stop. Ctrl-C ends the wait, and leaves the call to its own limit."""
    future: Future[Result] = Future()

    def run() -> None:
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    while not wait([future], _POLL_SECONDS).done:
        pass
    return future.result()
