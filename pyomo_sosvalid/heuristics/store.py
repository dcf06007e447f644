"""Where the best feasible point of a run is kept. A store validates each point before it takes it."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import ClassVar

from ..core.budget import Budget
from ..core.numerics import CLOSED
from .local_search import LocalSearch, Point
from .validation import validated

_SIZE_NEAR_ZERO = 1e-2  # what a closed gap is relative to, where the objective is smaller


class PointStore(ABC):
    IS_THE_RESULT: ClassVar[bool]  # whether the user gets the point, or it only guides the search for rows

    @property
    @abstractmethod
    def value(self) -> float:
        """Of the minimised objective. It is infinite without a point."""

    @property
    @abstractmethod
    def coordinates(self) -> dict[int, float]: ...

    @abstractmethod
    def offer(self, found: Point, local: LocalSearch, budget: Budget) -> None:
        """A point that looks feasible and better, in floats."""

    @abstractmethod
    def tolerance(self, value: float) -> float:
        """The gap that counts as closed, below this value."""


class ProblemStore(PointStore):
    """It validates on the `Problem` alone. An absolute `gap` counts as closed, in place of the usual relative one."""

    IS_THE_RESULT = False

    def __init__(self, gap: float | None = None) -> None:
        self._best, self._gap = Point(math.inf, {}, False), gap

    @property
    def value(self) -> float:
        return self._best.value

    @property
    def coordinates(self) -> dict[int, float]:
        return self._best.coordinates

    def offer(self, found: Point, local: LocalSearch, budget: Budget) -> None:
        valid = validated(local, found, self.tolerance(found.value), budget).point
        if valid.is_feasible and valid.value < self.value:
            self._best = valid

    def tolerance(self, value: float) -> float:
        return self._gap or CLOSED * max(abs(value), _SIZE_NEAR_ZERO)
