"""Tasks on local cores or on the user's executor, with the results in order. One that is lost is run here instead."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from ..core.budget import Budget, Log
from ..core.workers import local_processes

_GRACE_SECONDS = 0.5  # for a result that is on its way when the time is up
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
    """A task that only makes a new process import the engine, while the first real ones are still being packed."""
    import_module(f"{__package__}.engine")


def results_of(
    task: Callable[..., bytes], arguments: Iterable[tuple[Any, ...]], executor: Executor | None, budget: Budget
) -> Iterator[bytes]:
    if executor is None:
        yield from (task(*own) for own in arguments)
        return
    sent = [(own, submit(executor, task, own, budget)) for own in arguments]
    try:
        yield from (collect(future, budget) or task(*own) for own, future in sent)
    finally:
        cancel(future for _, future in sent)


def submit(
    executor: Executor, task: Callable[..., bytes], arguments: tuple[Any, ...], budget: Budget
) -> Future[bytes] | None:
    try:
        return executor.submit(task, *arguments)
    except Exception as error:
        budget.log.note(f"The executor refused a task ({type(error).__name__}), so it ran in this process.")
        return None


def collect(future: Future[bytes] | None, budget: Budget) -> bytes | None:
    try:
        patience = 0.0 if budget.expired else min(budget.real_seconds + _GRACE_SECONDS, _LONGEST_WAIT)
        return None if future is None else future.result(patience)
    except Exception as error:
        budget.log.note(f"The executor lost a task ({type(error).__name__}), so it ran in this process.")
        return None


def cancel(futures: Iterable[Future[bytes] | None]) -> None:
    for future in filter(None, futures):
        future.cancel()
