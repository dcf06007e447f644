"""Runs a schedule: its fixed moves in their order, and then the competing ones by their expected gain for their work.

That expectation starts as the move's own guess, and then follows what its runs have gained on the model at hand.
A move that has run to its end waits until the others have changed the relaxation.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from ..core.budget import Budget
from ..core.failures import contained
from ..core.progress import share_gained
from ..core.strategy import STRATEGY
from ..presolve.infeasibility import refute_by_the_box
from ..tree.leaves import ProofCost
from .moves.base import EndlessMove, Gain, Move, Offer
from .moves.outside_solver import OutsideSolver
from .selection.finishing import set_aside_work_to_finish
from .state import Search

_LEAST_WORK = 2e-3  # estimated seconds, of any run
_LONGER = 2.0  # times the work of a run that was cut short, for the next


class FixedMove(NamedTuple):
    """A move, and the share that it may take of the work that is left. Its passes share that."""

    move: type[Move]
    share: float
    passes: int = 1
    is_mandatory: bool = False  # whether it runs even when the work is spent


class Schedule(NamedTuple):
    in_order: tuple[FixedMove, ...] = ()
    competing: tuple[type[Move], ...] = ()


class _Values(NamedTuple):
    """Of a search, before or after a run."""

    rows: float
    bound: float
    incumbent: float

    @classmethod
    def of(cls, search: Search) -> _Values:
        return cls(search.best.value, search.bound, search.target)

    def gains_until(self, later: _Values) -> tuple[float, float]:
        """The share of the gap that was closed by the rows or a point, and the largest in any way."""
        by_points = STRATEGY.worth_of_points * min(share_gained(-self.incumbent, -later.incumbent, -later.bound), 1.0)
        change = max(share_gained(self.rows, later.rows, later.incumbent), by_points)
        return min(change, 1.0), min(max(change, share_gained(self.bound, later.bound, later.incumbent)), 1.0)


@dataclass
class MoveRecord:
    move: Move
    offer: Offer | None = None
    asked_at: float = -math.inf  # the scheduler's sum of changes, when the offer was made
    ran_at: float = -math.inf  # the same at the end of its last run, unless that was cut short
    expected_gain: float | None = None
    last_work: float = 0.0
    least_allowance: float = 0.0  # for the next run
    work: float = 0.0  # of all its runs

    @property
    def gain(self) -> float:
        assert self.offer is not None
        return max(self.offer.first_gain if self.expected_gain is None else self.expected_gain, self.offer.least_gain)

    @property
    def rate(self) -> float:
        """The expected gain for each estimated second."""
        if self.offer is None or (self.gain < STRATEGY.least_gain and not self.move.IS_LASTING):
            return 0.0
        is_measured = self.last_work > 0 and not self.move.IS_LASTING
        return self.gain / max(self.last_work if is_measured else self.offer.work, self.least_allowance, _LEAST_WORK)

    def gain_in(self, work: float) -> float:
        """Of an endless move, which closes about the same share of the gap each time that its work doubles."""
        return 1 - math.exp(-self.rate * self.work * math.log1p(work / self.work))


class Scheduler:
    """Its methods raise `Contradiction` if a move proves the scope empty."""

    def __init__(self, schedule: Schedule, search: Search) -> None:
        self.search, self._in_order = search, schedule.in_order
        self.records = [MoveRecord(kind(search)) for kind in schedule.competing]
        self._change = 0.0

    def run(self, budget: Budget) -> None:
        """The whole schedule, or up to the first turn of an `OutsideSolver`."""
        for fixed in self._in_order:
            with contained(f"The step {fixed.move.__name__}", budget.log):
                self._run_passes(fixed, budget)
        search, relaxation, rows = self.search, None, 0
        while self.records and self.step(budget):
            refute_by_the_box(search.scope, search.proven)
            if (search.relaxation, len(search.relaxation.rows)) != (relaxation, rows):
                relaxation, rows = search.relaxation, len(search.relaxation.rows)
                set_aside_work_to_finish(search, budget)

    def _run_passes(self, fixed: FixedMove, budget: Budget) -> None:
        work = fixed.share * budget.work
        share = budget.share(work) if fixed.is_mandatory else budget.for_work(work)
        for _ in range(fixed.passes):
            move = fixed.move(self.search)
            if (share.spent and not fixed.is_mandatory) or not move.applies() or move.cost() > max(share.work, 0.0):
                return
            gain = move.run(share)
            set_aside_work_to_finish(self.search, budget)
            if gain.ranges < STRATEGY.rerun_gain:
                return

    @property
    def cost_to_conclude(self) -> ProofCost:
        return ProofCost(*map(sum, zip(*(record.move.cost_to_conclude for record in self.records), (0.0, 0.0))))

    def next_offer(self, budget: Budget) -> Offer | None:
        """That of the most promising move, with the gain and the work that its record leads one to expect."""
        record = self._next(budget)
        return None if record is None else Offer(record.gain / record.rate, budget.work, record.gain)

    def step(self, budget: Budget) -> bool:
        """Run the most promising move. Returns False if there is none, or if it is the caller's to run."""
        record = self._next(budget)
        if record is None or record.offer is None or isinstance(record.move, OutsideSolver):
            return False
        move, search = record.move, self.search
        others = self.cost_to_conclude.work - move.cost_to_conclude.work
        seconds = budget.seconds - self.cost_to_conclude.seconds + move.cost_to_conclude.seconds
        work = min(max(record.offer.most_work, record.least_allowance), budget.work - others)
        share = budget.share(work, seconds).for_work(work)
        before, work_done = _Values.of(search), budget.run.work_done
        with self._dropped_on_failure(record, budget):
            gain = move.run(share)
            budget.charge(_LEAST_WORK)
            self._learn(record, before, gain, budget.run.work_done - work_done, share.spent)
        return True

    def note_outside_turn(self, move: OutsideSolver, work: float, bound: float) -> None:
        (record,) = (record for record in self.records if record.move is move)
        gain = move.note_turn(work, bound)
        record.expected_gain = _blended(record.expected_gain or 0.0, gain.own_gap)
        record.work += work

    @contextmanager
    def _dropped_on_failure(self, record: MoveRecord, budget: Budget) -> Iterator[None]:
        with contained(f"The step {type(record.move).__name__}", budget.log) as attempt:
            yield
        if attempt.has_failed:
            self.records = [other for other in self.records if other is not record]

    def conclude(self, budget: Budget) -> None:
        for record in self.records:
            with self._dropped_on_failure(record, budget):
                record.move.conclude(budget)

    def _next(self, budget: Budget) -> MoveRecord | None:
        seconds, work = self.cost_to_conclude
        if budget.spent or budget.allowance <= work or budget.seconds <= seconds:
            return None
        for record in self.records:
            with self._dropped_on_failure(record, budget):
                self._ask(record, budget)
        while (best := max(self.records, key=lambda record: record.rate, default=None)) and best.rate > 0:
            best = self._long_move_to_start_now(best, budget) or best
            if best.move.applies() and best.move.cost() <= max(budget.work, 0.0):
                return best
            best.offer = None
        return None

    def _long_move_to_start_now(self, best: MoveRecord, budget: Budget) -> MoveRecord | None:
        """Start a long move now, while the budget covers it, if it promises more than the endless move for its work."""
        if not isinstance(best.move, EndlessMove) or not best.work:
            return None
        for record in sorted(self.records, key=lambda record: -record.rate):
            if record.rate > 0 and record.offer is not None and not isinstance(record.move, EndlessMove):
                is_long = record.offer.work > STRATEGY.step_share * budget.work
                if is_long and record.gain > best.gain_in(record.offer.work):
                    return record
        return None

    def _ask(self, record: MoveRecord, budget: Budget) -> None:
        """Making an offer takes time, so one stands until the search changes. A move without one is asked again."""
        if record.move.IS_LASTING:
            record.offer = record.move.offer(budget)
        elif self._change < record.ran_at + STRATEGY.rerun_gain:
            record.offer = None
        elif record.asked_at != self._change:
            record.move, record.asked_at = type(record.move)(self.search), self._change
            record.offer = record.move.offer(budget)
        elif record.offer is None:
            record.offer = record.move.offer(budget)

    def _learn(self, record: MoveRecord, before: _Values, gain: Gain, work: float, was_cut_short: bool) -> None:
        change, closed = before.gains_until(_Values.of(self.search))
        closed = max(closed, gain.own_gap, STRATEGY.worth_of_ranges * gain.ranges)
        assert record.offer is not None
        earlier = record.offer.first_gain if record.expected_gain is None else record.expected_gain
        record.expected_gain = _blended(earlier, closed)
        if gain.outlook is not None:
            record.expected_gain = gain.outlook
        record.work, record.last_work = record.work + work, work
        was_cut_short &= not record.move.IS_LASTING
        record.least_allowance = _LONGER * work if was_cut_short else 0.0
        self._change += change
        record.asked_at, record.ran_at = -math.inf, -math.inf if was_cut_short else self._change
        self._change += gain.ranges  # narrower ranges are a change for the move itself too


def _blended(expected_gain: float, latest_gain: float) -> float:
    return STRATEGY.memory * expected_gain + (1 - STRATEGY.memory) * latest_gain
