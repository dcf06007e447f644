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
from .tabu import TabuSearch
from .undercover import Undercover

# Untried ones go in this order. Once there is a point, those that improve it go before those that seek a first one.
HEURISTICS: tuple[type[Heuristic], ...] = (
    Bifurcation,
    ExchangeSearch,
    TabuSearch,
    Multistart,
    RelaxedNeighbourhood,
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

    @property
    def price(self) -> float:
        attempts = self.heuristic.attempts
        # Each attempt has a price, so that a heuristic which fails at once does not get all the turns.
        work = self.work + STRATEGY.tiny_work * attempts if attempts else self.heuristic.first_work
        return work / (self.heuristic.share * (1 + _WORTH_OF_A_FIND * self.finds))


class Heuristics:
    def __init__(self, incumbents: Incumbents) -> None:
        self.incumbents = incumbents
        self.misses = 0  # attempts in a row without a better point

    @cached_property
    def _records(self) -> list[_Record]:
        return [_Record(kind(self.incumbents)) for kind in HEURISTICS]

    def attempt(self, budget: Budget) -> bool:
        """One try of the heuristic whose turn it is. Returns whether there is any."""
        incumbents, records = self.incumbents, [record for record in self._records if record.heuristic.applies()]
        if not records:
            return False
        record = min(records, key=lambda record: record.price)
        work, to_beat = budget.run.work_done, incumbents.cutoff if incumbents.value < math.inf else math.inf
        with contained(f"The heuristic {type(record.heuristic).__name__}", budget.log) as attempt:
            record.heuristic.attempt(budget)
        if attempt.has_failed:
            self._records.remove(record)
        budget.charge(_LEAST_WORK)
        record.heuristic.attempts += 1
        record.work += budget.run.work_done - work
        record.finds += incumbents.value < to_beat
        self.misses = 0 if incumbents.value < to_beat else self.misses + 1
        return True
