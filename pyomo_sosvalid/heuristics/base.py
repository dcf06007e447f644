"""The interface of a heuristic."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np

from ..backends.linear.milp import solve_for_a_heuristic
from ..core.budget import Budget
from ..core.linear import MixedIntegerProgram
from .incumbents import Incumbents
from .integer_model import Quadratic


class Heuristic(ABC):
    """It is made once for a store, and gives that store every point that it finds."""

    def __init__(self, incumbents: Incumbents) -> None:
        self.incumbents, self.random, self.program = incumbents, incumbents.random, incumbents.local.program
        self.attempts = 0
        self.share = 1.0  # of the work, beside the others that apply, until its record says otherwise

    @abstractmethod
    def applies(self) -> bool: ...

    @abstractmethod
    def attempt(self, budget: Budget) -> None:
        """One try, which differs from those before it."""

    @property
    def first_work(self) -> float:
        """Estimated seconds for an attempt, until there has been one."""
        return self.incumbents.local.descent_cost

    @property
    def start(self) -> Mapping[int, float]:
        """The relaxation's optimum and the incumbent, in turn."""
        best = self.incumbents.point
        return (
            best if best is not None and self.attempts % 2 else {**self.incumbents.flat_start, **self.incumbents.hint}
        )

    def solved(self, milp: MixedIntegerProgram, budget: Budget) -> dict[int, float] | None:
        """A good solution of a MILP whose first columns are the program's."""
        point = solve_for_a_heuristic(milp, budget).point
        return None if point is None else self.incumbents.local.named(point[: len(self.program.order)])

    def integers_of(self, point: Mapping[int, float]) -> dict[int, float]:
        """A descent fills in the rest with a flat start, which suits it better than a MILP's vertex."""
        return {v: point[v] for v, is_whole in zip(self.program.order, self.program.is_integer) if is_whole}

    @property
    def is_free(self) -> np.ndarray:
        low, high = self.incumbents.box.T
        return low < high


class IntegerHeuristic(Heuristic):
    """A local search on integers, which needs no descent."""

    @property
    def first_work(self) -> float:
        return 0.0

    @property
    def is_movable(self) -> np.ndarray:
        return self.is_free & self.program.is_integer

    @property
    def quadratic(self) -> Quadratic | None:
        return self.incumbents.integer_model.quadratic

    def offer(self, x: np.ndarray, budget: Budget) -> None:
        incumbents = self.incumbents
        incumbents.check(incumbents.local.named(incumbents.integer_model.completed(x)), budget)
