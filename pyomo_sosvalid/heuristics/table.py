"""The table of heuristics, and the choice among them by what each has found for its work."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

from ..core.budget import Budget
from ..core.failures import contained
from ..core.strategy import STRATEGY
from .base import Heuristic
from .bifurcation import Bifurcation
from .exchange_search import ExchangeSearch
from .incumbents import Incumbents
from .multistart import Multistart
from .neighbourhood import Neighbourhood
from .pump import FeasibilityPump, Flip, RandomRounding
from .relaxed_neighbourhood import RelaxedNeighbourhood
from .successive_lp import SuccessiveLp
from .tabu import TabuSearch
from .undercover import Undercover

# Untried ones go in this order. Once there is a point, those that improve it go before those that seek a first one.
HEURISTICS: tuple[type[Heuristic], ...] = (
    Bifurcation,
    ExchangeSearch,
    TabuSearch,
    Multistart,
    RelaxedNeighbourhood,
    SuccessiveLp,
    Flip,
    Neighbourhood,
    RandomRounding,
    FeasibilityPump,
    Undercover,
)

_LEAST_WORK = 5e-3  # estimated seconds, of an attempt
_WORTH_OF_A_FIND = 3.0  # a heuristic gets this many more shares of the work for each better point


@dataclass
class _Record:
    heuristic: Heuristic
    work: float = 0.0
    finds: int = 0

    def price(self, slowest: float) -> float:
        """Until it has been tried, a heuristic that descends is taken to need as much work as the slowest so far."""
        attempts, first_work = self.heuristic.attempts, self.heuristic.first_work
        # Each attempt has a price, so that a heuristic which fails at once does not get all the turns.
        work = self.work + STRATEGY.tiny_work * attempts if attempts else first_work and max(first_work, slowest)
        return work / (self.heuristic.share * (1 + _WORTH_OF_A_FIND * self.finds))


class Heuristics:
    def __init__(self, incumbents: Incumbents) -> None:
        self.incumbents = incumbents
        self._misses, self._to_beat = 0, math.inf

    @property
    def misses(self) -> int:
        """The attempts since the last better point, whoever found that."""
        return 0 if self.incumbents.value < self._to_beat else self._misses

    @property
    def _cutoff(self) -> float:
        return self.incumbents.cutoff if self.incumbents.value < math.inf else math.inf

    @cached_property
    def _records(self) -> list[_Record]:
        return [_Record(kind(self.incumbents)) for kind in HEURISTICS]

    def attempt(self, budget: Budget) -> bool:
        """One try of the heuristic whose turn it is. Returns whether there is any."""
        incumbents, records = self.incumbents, [record for record in self._records if record.heuristic.applies()]
        if not records:
            return False
        tried = [record.work / record.heuristic.attempts for record in records if record.heuristic.attempts]
        slowest = max(tried, default=0.0)
        record = min(records, key=lambda record: record.price(slowest))
        work, to_beat = budget.run.work_done, self._cutoff
        misses = self.misses
        with contained(f"The heuristic {type(record.heuristic).__name__}", budget.log) as attempt:
            record.heuristic.attempt(budget)
        if attempt.has_failed:
            self._records.remove(record)
        budget.charge(_LEAST_WORK)
        record.heuristic.attempts += 1
        record.work += budget.run.work_done - work
        record.finds += incumbents.value < to_beat
        self._misses, self._to_beat = 0 if incumbents.value < to_beat else misses + 1, self._cutoff
        return True
