"""The windows' tasks, of which equal ones are run once."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor, Future
from itertools import takewhile

from ...core.budget import Budget
from ..tasks import cancel, collect, submit
from .task import Orders, Packed, WindowResult, result_of, run_task, run_task_elsewhere

_RECENT_RESULTS = 16  # that are kept for equal tasks; a periodic model repeats within so many windows


def run_each(
    tasks: Iterable[tuple[Packed, Orders]], executor: Executor | None, budget: Budget
) -> Iterator[tuple[Packed, WindowResult, bool]]:
    """Each task that there is time for, with its result and whether that was computed: equal tasks share one result."""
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
                sent_back = collect(futures.pop(content, None), budget)
                recent[content] = run_task(content, orders) if sent_back is None else result_of(sent_back)
            recent[content] = recent.pop(content)  # the newest goes last
            yield task, recent[content], is_fresh
            if len(recent) > _RECENT_RESULTS:
                del recent[next(iter(recent))]
    finally:
        cancel(futures.values())


def _submitted(
    tasks: Iterable[tuple[Packed, Orders]],
    futures: dict[bytes, Future[bytes] | None],
    executor: Executor,
    budget: Budget,
) -> Iterator[tuple[Packed, Orders]]:
    for task, orders in tasks:
        if task.content not in futures:
            futures[task.content] = submit(executor, run_task_elsewhere, (task.content, orders), budget)
        yield task, orders
