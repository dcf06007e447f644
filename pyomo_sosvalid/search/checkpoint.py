"""A search's rows as they were, for a move whose new rows would only slow every later LP if they gain nothing."""

from __future__ import annotations

import numpy as np

from ..common.progress import share_gained
from .state import Search

_WORTH_KEEPING = 2e-3  # the share of the gap


class Checkpoint:
    def __init__(self, search: Search) -> None:
        relaxation = search.relaxation
        self._search, self._best, self._is_best_proven = search, search.best, search.is_best_proven
        self._solution = relaxation.solution
        self._duals = dict.fromkeys(relaxation.rows, 0.0) | dict(zip(relaxation.rows, self._solution.duals.tolist()))

    def restore_unless_it_paid(self) -> bool:
        """Returns whether the new rows stay."""
        search, relaxation = self._search, self._search.relaxation
        if share_gained(self._best.value, search.best.value, search.target) > _WORTH_KEEPING:
            return True
        relaxation.remove(lambda row: row not in self._duals)
        search.best, search.is_best_proven = self._best, self._is_best_proven
        duals = np.array([self._duals.get(row, 0.0) for row in relaxation.rows])
        relaxation.solution = self._solution._replace(duals=duals)
        return False
