"""The loop of OBBT, for the root and for a tree's nodes. Each proves a new bound in its own way."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..core import costs
from ..core.budget import Budget


class PendingBounds:
    """The bounds that are still worth a solve. One that a point of the relaxation attains cannot be improved.

    Bound `i` is on `columns[i]`, and is of use only if it is tighter than `wanted[i]`.
    """

    def __init__(self, columns: np.ndarray, is_upper: np.ndarray, wanted: np.ndarray, budget: Budget) -> None:
        self._columns, self._is_upper, self._wanted, self._budget = columns, is_upper, wanted, budget
        self._is_pending = np.ones(len(columns), dtype=bool)

    def __iter__(self) -> Iterator[int]:
        """In their order, until the budget is spent."""
        for i in range(len(self._columns)):
            if self._is_pending[i]:
                if self._budget.spent:
                    return
                yield i

    def filter_by(self, point: np.ndarray) -> None:
        values = point[self._columns]
        self._is_pending &= np.where(self._is_upper, values < self._wanted, values > self._wanted)
        self._budget.charge(costs.ARRAY_STEP + costs.ARRAY_ENTRY * len(values))
