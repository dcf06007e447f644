"""Open nodes as a task for another process, which grows them for a while and sends back what they have become.

Each task gets its own ranges of numbers for facts and for changes, so nothing is renumbered. The proof of each subtree
that it closes comes back packed. Its nodes that stay open come back as they are, and are proven like any other.
"""

from __future__ import annotations

import io
import math
import pickle
import time
from collections.abc import Iterable
from typing import Any, NamedTuple

from ..algebra import polynomial as P
from ..algebra.variables import Variables
from ..checker.steps import Step, ancestry
from ..core.budget import Budget
from ..core.threads import steady
from ..proof.archive import Steps, packed_chunks
from ..proof.ledger import Ledger
from .node_batch import NodeBatch
from .program import RootProgram
from .sharing import grow_lent

_MOST_POINTS = 6  # that go back, for the search to descend from
_NODES_PER_FRACTIONAL_POINT = 100


class SubtreeTask(NamedTuple):
    batch: NodeBatch
    cutoff: float
    first_fact: int
    seconds: float
    deadline: float  # by `time.time`


class SubtreeResult(NamedTuple):
    batch: NodeBatch
    chunks: dict[int, bytes]  # of the steps that it has made
    points: list[dict[int, float]]  # the best first


def packed_program(program: RootProgram) -> bytes:
    """With a ledger that has only the claims that a node's proof can cite."""
    ledger, frame = program.ledger, program.frame
    facts = [fact for monomial in program.monomials for fact in program.envelopes.range(monomial)]
    facts += [fact for row in program.rows for term in row.terms for fact in term.facts]
    facts += [row.fact for row in program.rows if row.fact is not None]
    facts += [*frame.bounds.facts.values(), *frame.scope.bounds.facts.values(), *frame.scope.pairs]

    class Pickler(pickle.Pickler):
        def reducer_override(self, item: Any) -> Any:
            return (_ledger_of, (ledger.variables, ledger.stand_ins(facts))) if item is ledger else NotImplemented

    stream = io.BytesIO()
    Pickler(stream).dump(program)
    return stream.getvalue()


def _ledger_of(variables: Variables, steps: dict[int, Step]) -> Ledger:
    ledger = Ledger(variables)
    ledger.steps = Steps(steps)
    return ledger


def run_task(program_content: bytes, task_content: bytes) -> bytes:
    """Bytes both ways, which no executor looks into."""
    with steady():
        program, task = pickle.loads(program_content), pickle.loads(task_content)
        ledger, points = program.ledger, _Points(task.cutoff)
        ledger.next, count = task.first_fact, len(ledger.variables)
        budget = Budget(task.deadline - time.time(), math.inf)
        batch = grow_lent(program, points, task.batch, task.seconds, budget)
        if len(ledger.variables) > count:
            raise RuntimeError("a subtree has defined a variable that the search does not know")
        objective = P.floats(program.frame.scope.objective)
        best = sorted(points.found, key=lambda point: P.evaluate(objective, point))[:_MOST_POINTS]
        return pickle.dumps(SubtreeResult(batch, _packed(ledger, batch.claims, task.first_fact), best))


def _packed(ledger: Ledger, roots: Iterable[int], first: int) -> dict[int, bytes]:
    return packed_chunks({fact: step for fact, step in ancestry(ledger.steps, roots).items() if fact >= first})


class _Points:
    """The `PointSink` of a task, which only collects."""

    def __init__(self, cutoff: float) -> None:
        self.cutoff, self._asked = cutoff, 0
        self.found: list[dict[int, float]] = []

    def wants(self, is_whole: bool) -> bool:
        self._asked += 1
        return (is_whole and len(self.found) < _MOST_POINTS) or not self._asked % _NODES_PER_FRACTIONAL_POINT

    def take(self, point: dict[int, float]) -> None:
        self.found.append(point)
