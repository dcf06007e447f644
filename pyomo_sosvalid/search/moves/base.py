"""The interface of a move."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

from ...common.budget import Budget
from ..progress import share_gained
from ..state import Search


class Gain(NamedTuple):
    """The shares of the gap and of the variables' ranges that a move removed."""

    gap: float = 0.0
    ranges: float = 0.0


class Move(ABC):
    """One use of a move on one search. The schedule asks, in this order, whether it applies and what it costs."""

    def __init__(self, search: Search) -> None:
        self.search = search
        self._bound_before = search.bound

    def applies(self) -> bool:
        return not self.search.is_closed

    def cost(self) -> float:
        """The least work, in estimated seconds, with which it can achieve anything."""
        return 0.0

    @abstractmethod
    def run(self, budget: Budget) -> Gain:
        """Stay within the budget, and leave the search no worse than it was."""

    def gain(self, ranges: float = 0.0) -> Gain:
        return Gain(share_gained(self._bound_before, self.search.bound, self.search.incumbents.value), ranges)

    def record(self, name: str, budget: Budget, **facts: object) -> None:
        """Add a line to the report's steps."""
        budget.record(name, bound=self.search.bound, rows=len(self.search.relaxation.rows), **facts)
