"""The interface of a move."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

from ...backends.linear.highs import interior_cost
from ...core.budget import Budget
from ...core.strategy import STRATEGY
from ...tree.leaves import ProofCost
from ..state import Search

_MOST_OVERRUN = 8.0  # times the expected work, after which a run is cut short


class Gain(NamedTuple):
    """What the search's own bounds do not show of a run."""

    ranges: float = 0.0  # the share of the variables' ranges that it removed
    own_gap: float = 0.0  # the share of the gap that a bound of the move's own closed
    outlook: float | None = None  # the share that its next run is likely to close, if this one is no guide


class Offer(NamedTuple):
    """What a move expects of its next run. Work is in estimated seconds, and a gain is a share of the gap."""

    work: float
    most_work: float
    first_gain: float  # for as long as it has no record
    least_gain: float = 0.0  # whatever its record


class Move(ABC):
    """One use of a move on one search. It is asked whether it applies and what it costs, and then runs."""

    FIRST_GAIN: ClassVar[float] = 0.15
    LP_SOLVES: ClassVar[float] = 1.0  # a usual run takes as long as this many from scratch
    IS_LASTING: ClassVar[bool] = False  # whether one object serves all its runs, and runs again on an unchanged search

    def __init__(self, search: Search) -> None:
        self.search = search

    def applies(self) -> bool:
        return not self.search.is_closed

    def cost(self) -> float:
        """The least work, in estimated seconds, with which it can achieve anything."""
        return 0.0

    def usual_work(self) -> float:
        return max(self.cost(), self.LP_SOLVES * interior_cost(self.search.relaxation.entries))

    def offer(self, budget: Budget) -> Offer | None:
        if not self.applies() or self.cost() > max(budget.work, 0.0):
            return None
        work = self.usual_work()
        return Offer(work, max(min(_MOST_OVERRUN * work, STRATEGY.side_share * budget.work), work), self.FIRST_GAIN)

    @abstractmethod
    def run(self, budget: Budget) -> Gain:
        """Stay within the budget, and leave the search no worse than it was."""

    @property
    def cost_to_conclude(self) -> ProofCost:
        return ProofCost(0.0, 0.0)

    def conclude(self, budget: Budget) -> None:  # noqa: B027
        """Prove what its runs have found, if they have put that off."""

    def record(self, name: str, budget: Budget, **facts: object) -> None:
        """Add a line to the report's steps."""
        budget.record(name, bound=self.search.bound, rows=len(self.search.relaxation.rows), **facts)


class EndlessMove(Move):
    """A move that never stalls. It runs in turns, which grow with the work that it has had."""

    IS_LASTING = True
    FIRST_GAIN = 0.3

    def __init__(self, search: Search) -> None:
        super().__init__(search)
        self.work = 0.0

    @property
    def prior_gain(self) -> float:
        """The share of the gap that doubling its work is taken to close, whatever its record."""
        return STRATEGY.prior_gain * self.relevance

    @property
    def relevance(self) -> float:
        """The search's gap as a share of its own."""
        return 1.0

    def gap_as_a_share(self, best: float, own: float) -> float:
        """That of the best bound, as a share of that of its own. It is 1 unless its own is behind."""
        target = self.search.target
        return (target - best) / (target - own) if -math.inf < own < best < target < math.inf else 1.0

    @property
    def turn(self) -> float:
        return max(min(STRATEGY.turn_growth * self.work, STRATEGY.longest_turn), self.cost(), STRATEGY.tiny_work)

    def offer(self, budget: Budget) -> Offer | None:
        if not self.applies() or self.cost() > max(budget.work, 0.0):
            return None
        turn = self.turn
        return Offer(turn, budget.work, self.FIRST_GAIN, self.prior_gain * turn / (self.work + turn))

    def run(self, budget: Budget) -> Gain:
        before = budget.run.work_done
        gain = self.work_on(self.turn, budget)
        self.work += budget.run.work_done - before
        return gain

    @abstractmethod
    def work_on(self, work: float, whole: Budget) -> Gain:
        """For about this much work. A step that has begun may take more, within `whole`."""
