"""The windows' tasks on local cores or on the user's executor, with the results in order."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from itertools import takewhile

from ...core.budget import Budget, Log
from ...core.workers import local_processes
from .task import Orders, Packed, WindowResult, result_of, run_task, run_task_elsewhere

_GRACE_SECONDS = 0.5  # for a result that is on its way when the time is up
_RECENT_RESULTS = 16  # that are kept for equal tasks; a periodic model repeats within so many windows
_LONGEST_WAIT = 1e6


@contextmanager
def pool(workers: int, executor: Executor | None, log: Log) -> Iterator[Executor | None]:
    """The user's executor, or one of our own for the duration, or None for no parallelism."""
    if executor is not None or workers == 1:
        yield executor
        return
    if (own := local_processes(workers, log)) is None:
        yield None
        return
    with own:
        for _ in range(workers):
            own.submit(_load_package)
        yield own


def _load_package() -> None:
    """A task that only makes a new process import this module, while the first real ones are still being packed."""


def run_each(
    tasks: Iterable[tuple[Packed, Orders]], executor: Executor | None, budget: Budget
) -> Iterator[tuple[Packed, WindowResult, bool]]:
    """Each task that there is time for, with its result and whether that was computed: equal tasks share one result.

    A task that the executor loses is run here instead.
    """
    futures: dict[bytes, Future[bytes] | None] = {}
    recent: dict[bytes, WindowResult] = {}
    in_time: Iterable[tuple[Packed, Orders]] = takewhile(lambda pair: time.time() < pair[1].deadline, tasks)
    try:
        if executor is not None:
            in_time = list(_submitted(in_time, futures, executor, budget))
        for task, orders in in_time:
            content = task.content
            is_fresh = content not in recent
            if is_fresh:
                recent[content] = _collect(futures.pop(content, None), budget) or run_task(content, orders)
            recent[content] = recent.pop(content)  # the newest goes last
            yield task, recent[content], is_fresh
            if len(recent) > _RECENT_RESULTS:
                del recent[next(iter(recent))]
    finally:
        for future in futures.values():
            if future is not None:
                future.cancel()


def _submitted(
    tasks: Iterable[tuple[Packed, Orders]],
    futures: dict[bytes, Future[bytes] | None],
    executor: Executor,
    budget: Budget,
) -> Iterator[tuple[Packed, Orders]]:
    for task, orders in tasks:
        if task.content not in futures:
            futures[task.content] = _submit(executor, task.content, orders, budget)
        yield task, orders


def _submit(executor: Executor, content: bytes, orders: Orders, budget: Budget) -> Future[bytes] | None:
    try:
        return executor.submit(run_task_elsewhere, content, orders)
    except Exception as error:
        budget.log.note(f"The executor refused a task ({type(error).__name__}), so it ran in this process.")
        return None


def _collect(future: Future[bytes] | None, budget: Budget) -> WindowResult | None:
    try:
        patience = 0.0 if budget.expired else min(budget.real_seconds + _GRACE_SECONDS, _LONGEST_WAIT)
        return None if future is None else result_of(future.result(patience))
    except Exception as error:
        budget.log.note(f"The executor lost a task ({type(error).__name__}), so it ran in this process.")
        return None
