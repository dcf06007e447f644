"""A tree that grows here, while tasks on an executor grow some of its open nodes."""

from __future__ import annotations

import pickle
import time
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from typing import NamedTuple

from ..core.budget import Budget
from ..core.strategy import STRATEGY
from ..core.workers import Workers
from .node import Node
from .sharing import graft, lend
from .subtrees import SubtreeResult, SubtreeTask, packed_program, run_task
from .tree import Tree

_TASKS_PER_WORKER = 2  # so that none is idle while this process is in another solver
# A node's history costs about as much to send as to split, so a task gets few nodes and goes deep.
_FEWEST_LENT = 4
_NEW_NODES_PER_LENT = 10  # going by the last task
_MORE_LENT = 2  # times as many, after a task that ran out of nodes
_LAST_WAIT = 0.3  # seconds, for the tasks that are still out when the tree is to be proven


class _Loan(NamedTuple):
    nodes: list[Node]
    since: float


class ParallelTree:
    def __init__(self, tree: Tree, workers: Workers) -> None:
        self._tree, self._workers = tree, workers
        self._loans: dict[Future[bytes], _Loan] = {}
        self._program: bytes | None = None
        self._work = self._seconds = 0.0  # that the tree has had in this process
        self._most_lent = _FEWEST_LENT  # nodes, in the next task

    def grow(self, work: float, whole: Budget) -> None:
        """Only the work in this process is charged, and the time for which it waits."""
        tree, until = self._tree, whole.run.work_done + work
        while True:
            before, start = whole.run.work_done, time.monotonic()
            tree.grow(min(work, STRATEGY.tiny_work) if tree.nodes else work, whole)
            self._collect(0.0 if tree.has_a_node_to_split else STRATEGY.tiny_work, whole)
            self._work += whole.run.work_done - before
            self._seconds += time.monotonic() - start
            if tree.is_finished or tree.must_prove(whole):
                return
            if self._work > STRATEGY.work_before_lending:
                self._lend(whole)
            if whole.run.work_done >= until:
                return

    def recall(self, budget: Budget) -> None:
        """Take the results that come at once, and give up the other tasks."""
        wait(self._loans, min(_LAST_WAIT, budget.seconds))
        self._collect(0.0, budget)
        for future in list(self._loans):
            self._give_up(future)

    def _lend(self, whole: Budget) -> None:
        tree, ledger = self._tree, self._tree.program.ledger
        while (
            len(self._loans) < _TASKS_PER_WORKER * self._workers.count
            and len(tree.queue) >= STRATEGY.fewest_open_nodes_to_lend
        ):
            seconds_left = whole.seconds - tree.cost_to_prove.seconds
            seconds = min(max(STRATEGY.side_share * self._seconds, STRATEGY.shortest_task), STRATEGY.longest_task)
            if seconds_left < STRATEGY.shortest_task:
                return
            self._program = self._program or packed_program(tree.program)
            nodes, batch = lend(tree, self._most_lent, one_in=1 + self._workers.count)
            task = SubtreeTask(
                batch, tree.bounder.cutoff, ledger.set_numbers_aside(), seconds, time.time() + seconds_left
            )
            future = self._workers.submit(run_task, self._program, pickle.dumps(task))
            if future is None:
                tree.queue.take_back(nodes)
                return
            self._loans[future] = _Loan(nodes, time.monotonic())

    def _collect(self, timeout: float, whole: Budget) -> None:
        start = time.monotonic()
        done = wait(self._loans, timeout, FIRST_COMPLETED).done if self._loans else set()
        for future in [future for future in self._loans if future in done]:
            error = CancelledError() if future.cancelled() else future.exception()
            if error is None:
                self._graft(self._loans.pop(future).nodes, pickle.loads(future.result()))
            else:
                self._workers.note_a_loss(type(error).__name__)
                self._give_up(future)
        for future in [future for future, loan in self._loans.items() if start > loan.since + STRATEGY.task_timeout]:
            self._workers.note_a_loss("no answer")
            self._give_up(future)
        whole.charge(time.monotonic() - start)

    def _graft(self, nodes: list[Node], result: SubtreeResult) -> None:
        self._tree.program.ledger.steps.archive.add(result.chunks)
        has_run_out = not any(node.is_open for _, node in result.batch.nodes)
        most = _MORE_LENT * len(nodes) if has_run_out else result.batch.new_nodes // _NEW_NODES_PER_LENT
        self._most_lent = max(most, _FEWEST_LENT)
        graft(self._tree, nodes, result.batch)
        for place, point in enumerate(result.points):
            if not place or self._tree.points.wants(is_whole=True):
                self._tree.points.take(point)

    def _give_up(self, future: Future[bytes]) -> None:
        future.cancel()
        self._tree.queue.take_back(self._loans.pop(future).nodes)
