"""Independent tasks on local cores or on the user's executor, with the results in order."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from typing import Any

from ...common.__init__ import WORKER_FLAG
from ...common.budget import Budget

_GRACE_SECONDS = 0.5  # for a result that is on its way when the time is up
_LONGEST_WAIT = 1e6


@contextmanager
def pool(workers: int, executor: Executor | None) -> Iterator[Executor | None]:
    """The user's executor, or one of our own for the duration, or None for no parallelism."""
    if executor is not None or workers == 1:
        yield executor
        return
    # Unlike multiprocessing, loky neither forks nor runs the user's script again.
    from loky import ProcessPoolExecutor

    single = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    own = ProcessPoolExecutor(workers, env=single | {WORKER_FLAG: "1"})
    try:
        own.submit(int)  # starts the processes, while this one still prepares their tasks
        yield own
    except BaseException:
        own.shutdown(kill_workers=True)
        raise
    own.shutdown(wait=False)  # a task that is still running has been given up, and ends at its deadline


def run_each(
    function: Callable[..., Any], tasks: Iterable[bytes], extra: Any, executor: Executor | None, budget: Budget
) -> Iterator[tuple[Any, bool]]:
    """`function(task, extra)` for each task, and whether it was computed: equal tasks share one result.

    A task that the executor loses is run here instead.
    """
    futures: dict[bytes, Future[Any] | None] = {}
    results: dict[bytes, Any] = {}
    order = []
    try:
        for task in tasks:
            order.append(task)
            if task not in futures:
                futures[task] = _submit(executor, function, task, extra, budget)
        for task in order:
            fresh = task not in results
            if fresh:
                results[task] = _collect(futures[task], budget) or function(task, extra)
                futures[task] = None
            yield results[task], fresh
    finally:
        for future in futures.values():
            if future is not None:
                future.cancel()


def _submit(executor: Executor | None, function: Callable[..., Any], task: bytes, extra: Any, budget: Budget) -> Any:
    try:
        return None if executor is None else executor.submit(function, task, extra)
    except Exception as error:
        budget.log.note(f"The executor refused a task ({type(error).__name__}), so it ran in this process.")
        return None


def _collect(future: Future[Any] | None, budget: Budget) -> Any:
    try:
        patience = 0.0 if budget.expired else min(budget.seconds + _GRACE_SECONDS, _LONGEST_WAIT)
        return None if future is None else future.result(patience)
    except Exception as error:
        budget.log.note(f"The executor lost a task ({type(error).__name__}), so it ran in this process.")
        return None
