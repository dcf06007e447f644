"""A tree on one relaxation of a run: its root, the points that it leads to, and its proof."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator

from ..algebra import polynomial as P
from ..common.budget import Budget
from ..common.outcome import OBJECTIVE_BOUND
from ..relaxation.rows import Role, Row, fact_row
from ..search.findings import RefinementState
from ..tree.program import MOST_NONZEROS, RootProgram
from ..tree.search import Tree
from .record import Record
from .relaxed import Relaxed
from .run import Run

_LEVEL = 0.9  # of the tolerance: how far below the incumbent a node is closed

# The shares of the tree's time that local solves may take.
_FOR_WHOLE_POINTS = 0.2
_FOR_FRACTIONAL_POINTS = 0.05
_FOR_A_FIRST_POINT = 0.3  # on top of those
_PATIENCE = 20  # misses, at which the shares are halved


class BranchAndBound:
    """The relaxation must suit a tree. Its certificate takes the tree's bound when that is concluded."""

    def __init__(self, run: Run, relaxed: Relaxed, clock: Budget) -> None:
        assert relaxed.state is not None
        self._run, self._standing, self._relaxed, self._clock = run, run.standing, relaxed, clock
        self._points = _Points(run, relaxed)
        self.tree = Tree(RootProgram(relaxed.state.frame, _root_rows(relaxed.state)), self._points)
        self.record = Record()
        self.is_concluded = False

    def grow(self, seconds: float) -> None:
        start, is_first = time.monotonic(), not self.tree.nodes
        self._points.resume()
        self.tree.grow(self._clock.share(math.inf, seconds), self._clock)
        self._points.pause()
        if is_first:
            self.record.add(0.0, self.tree.root_bound)
        self.record.add(time.monotonic() - start, self.tree.bound)
        if self.tree.is_finished or self._standing.is_closed_by(self.tree.bound):
            self.conclude()

    @property
    def share_closed_lately(self) -> float:
        """Of its gap, in the second half of its time."""
        incumbent, earlier = self._standing.incumbent, self.record.bound_after(self.record.seconds / 2)
        if incumbent == math.inf or self.tree.bound == -math.inf:
            return 0.0
        return 1 - (incumbent - self.tree.bound) / (incumbent - earlier) if earlier < incumbent else 0.0

    def conclude(self) -> None:
        """Prove the bound, if it is news."""
        if not self.is_concluded and self.tree.bound > self._standing.proven:
            found = self.tree.prove(self._clock.with_grace())
            if found is not None and found.value == math.inf:
                self._run.refute(self._clock.seconds)
            else:
                self._relaxed.keep(found)
        self.is_concluded = True


class _Points:
    """Passes a tree's points to the search for incumbents, within a share of the tree's time."""

    def __init__(self, run: Run, relaxed: Relaxed) -> None:
        self._primal, self._standing, self._relaxed = run.primal, run.standing, relaxed
        self._tree_seconds = self._own_seconds = self._resumed_at = 0.0
        self._misses = 0  # local solves in a row that did not beat the incumbent

    def resume(self) -> None:
        self._resumed_at = time.monotonic()

    def pause(self) -> None:
        self._tree_seconds += time.monotonic() - self._resumed_at

    @property
    def level(self) -> float:
        return self._standing.incumbent - _LEVEL * self._standing.tolerance

    def consider(self, point: dict[int, float], is_whole: bool) -> None:
        start = time.monotonic()
        share = _FOR_WHOLE_POINTS if is_whole else _FOR_FRACTIONAL_POINTS
        share += _FOR_A_FIRST_POINT * (self._standing.incumbent == math.inf)
        share /= 1 + self._misses / _PATIENCE
        if self._own_seconds <= share * (self._tree_seconds + start - self._resumed_at):
            before = self.level
            self.take(point)
            self._misses = self._misses + 1 if before <= self._standing.incumbent < math.inf else 0
            self._own_seconds += time.monotonic() - start

    def take(self, point: dict[int, float]) -> None:
        self._primal.start_from(self._relaxed.values_at(point))


def suits_a_tree(relaxed: Relaxed) -> bool:
    """With fixed variables that the rows treat as free, it would bound another problem than the one at hand."""
    state = relaxed.state
    if state is None or not relaxed.has_objective or state.frame.scope.objective is None or state.frame.scope.aims:
        return False
    ledger, constraints = state.frame.ledger, state.frame.scope.constraints
    return sum(cut.nonzeros for cut in state.cuts) + sum(len(ledger[fact]) for fact in constraints) <= MOST_NONZEROS


def _root_rows(state: RefinementState) -> Iterator[Row]:
    """The block's rows in the frame's columns. One that only bounds the objective would hide each branch's gain."""
    frame = state.frame
    for cut in state.cuts:
        if cut.kind == OBJECTIVE_BOUND or cut.condition or not P.support(cut.coefficients) <= frame.original.keys():
            continue
        if (row := fact_row(frame.ledger, frame.bounds, cut.fact, Role.TERMWISE, cut.kind)) is not None:
            yield row
