"""Where tasks run: on the user's executor, or on local processes."""

from __future__ import annotations

import multiprocessing
import os
import signal
from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import Any

from . import WORKER_FLAG
from .budget import Log

_MOST_LOSSES = 8  # of tasks, after which no more are sent


class _LocalProcesses(Executor):
    """loky's manager dies if its workers are killed after a pending task was cancelled. So none can be cancelled."""

    def __init__(self, processes: Any) -> None:
        self._processes = processes

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **named: Any) -> Future[Any]:
        future = self._processes.submit(function, *arguments, **named)
        future.cancel = lambda: False
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """It ends the tasks that are left."""
        self._processes.shutdown(kill_workers=True)


def local_processes(count: int, log: Log) -> Executor | None:
    """An executor of loky, which unlike multiprocessing neither forks nor runs the user's script again; or None."""
    if multiprocessing.current_process().daemon:
        log.note("workers ran as one process, since this one is a daemon, which may start no others.")
        return None
    from loky import ProcessPoolExecutor

    single = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    without_ctrl_c = {"initializer": signal.signal, "initargs": (signal.SIGINT, signal.SIG_IGN)}  # we end them
    return _LocalProcesses(ProcessPoolExecutor(count, env=single | {WORKER_FLAG: "1"}, **without_ctrl_c))


class Workers:
    """`count` of them beside this process. Local ones start with the first task, and again after a loss."""

    def __init__(self, workers: int, executor: Executor | None, log: Log) -> None:
        self._executor, self._log = executor, log
        self._own: Executor | None = None
        self._losses = 0
        self.count = workers - 1
        if executor is not None:
            self.count = workers if workers > 1 else os.cpu_count() or 1

    def submit(self, function: Callable[..., bytes], *arguments: bytes) -> Future[bytes] | None:
        """None if there is no one to take it."""
        if self._executor is None and self._own is None:
            self._own = local_processes(self.count, self._log)
        if (executor := self._executor or self._own) is None:
            self.count = 0
            return None
        try:
            return executor.submit(function, *arguments)
        except Exception as error:
            self.note_a_loss(type(error).__name__)
            self._end_processes()
            return None

    def note_a_loss(self, reason: str) -> None:
        if self.count:
            self._log.note(f"A worker lost a subtree ({reason}), so that was searched again.")
        self._losses += 1
        if self._losses >= _MOST_LOSSES:
            self.count = 0

    def close(self) -> None:
        self.count = 0
        self._end_processes()

    def _end_processes(self) -> None:
        if self._own is not None:
            self._own.shutdown()
            self._own = None
