"""Signals around native solvers, which swallow the exception that a handler raises, or never let it run."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from typing import Any, TypeVar

Result = TypeVar("Result")
_POLL_SECONDS = 0.002  # for so long, a native handler may have taken the place of ours
_NAMES = ("SIGINT", "SIGTERM", "SIGALRM", "SIGHUP", "SIGUSR1", "SIGUSR2", "SIGVTALRM", "SIGXCPU", "SIGBREAK")
_SIGNALS = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]


class Interruption:
    """What a signal's handler has raised: `KeyboardInterrupt` for Ctrl-C, or whatever the user's own handler does."""

    def __init__(self) -> None:
        self.error: BaseException | None = None
        self.is_in_python = False  # whether a callback of the solver is running, which an exception can end

    def is_set(self) -> bool:
        return self.error is not None

    def set(self) -> None:
        """For a solver that has trapped Ctrl-C itself."""
        self.error = self.error or KeyboardInterrupt()

    @contextmanager
    def keeping_errors(self) -> Iterator[None]:
        """For a callback that takes long. A signal ends it at once, and what it raises is kept from the solver."""
        self.is_in_python = True
        try:
            yield
        except BaseException as error:
            self.error = self.error or error
        finally:
            self.is_in_python = False


class _Watch:
    """A signal's handler, with its exception kept."""

    def __init__(self, handler: Callable[..., Any], interruption: Interruption, at_once: bool) -> None:
        self._handler, self.interruption, self.at_once = handler, interruption, at_once

    @property
    def raises(self) -> bool:
        return self.at_once or self.interruption.is_in_python

    def __call__(self, *details: Any) -> None:
        try:
            self._handler(*details)
        except BaseException as error:
            self.interruption.error = error
            if self.raises:
                raise


@contextmanager
def watching_interrupts(at_once: bool) -> Iterator[Interruption]:
    """At the end of the block, raise what a signal's handler has raised within it.

    With `at_once` it is raised where it strikes too, as usual. Without, it is only noted, for a solver's callback
    to stop on.
    """
    in_main_thread = threading.current_thread() is threading.main_thread()
    handlers = {number: signal.getsignal(number) for number in _SIGNALS} if in_main_thread else {}
    outer = next((item for item in handlers.values() if isinstance(item, _Watch) and not item.raises), None)
    if outer is not None:
        yield outer.interruption  # the enclosing block will raise
        return
    interruption = Interruption()
    watches = {number: _Watch(item, interruption, at_once) for number, item in handlers.items() if callable(item)}
    try:
        for number, watch in watches.items():
            signal.signal(number, watch)
        yield interruption
    finally:
        for number, watch in watches.items():
            if signal.getsignal(number) is watch:
                signal.signal(number, handlers[number])
        if interruption.error is not None:
            raise interruption.error from None


def abandonable(call: Callable[[], Result]) -> Result:
    """The result of a native call that nothing can stop. Ctrl-C ends the wait, and leaves the call to its own limit.

    SCS traps Ctrl-C while it factorises, and then forgets it. So Python's handler is put back during the wait.
    """
    future: Future[Result] = Future()
    handler = signal.getsignal(signal.SIGINT) if threading.current_thread() is threading.main_thread() else None

    def run() -> None:
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    while not wait([future], _POLL_SECONDS).done:
        if handler is not None:
            signal.signal(signal.SIGINT, handler)
    return future.result()
