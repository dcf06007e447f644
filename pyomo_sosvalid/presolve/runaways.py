"""Propagation that pushes ranges towards infinity, as around a cycle of constraints that has no solution.

It never reaches a contradiction, and leaves bounds so large that no LP can find one either. So they are taken back.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable

from ..proof.bounds import End
from .scope import Scope

_GROWTH = 2.5  # of a bound in one move
_MOVES = 2  # with such growth, after a bound's first move; a range that makes them has run away


class Runaways:
    """Watches the ranges that have only one end."""

    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        self._first: dict[End, int] = {}  # the fact of each end's first move
        self._sizes: dict[End, float] = {}
        self._growths: dict[End, int] = defaultdict(int)

    def watch(self, moved: Iterable[int]) -> None:
        bounds = self._scope.bounds
        for v in moved:
            low, high = bounds[v]
            if (low == -math.inf) == (high == math.inf):
                continue
            end, size = (v, high < math.inf), max(low, -high, 1.0)
            self._first.setdefault(end, bounds.facts[end])
            self._growths[end] += size > _GROWTH * self._sizes.get(end, math.inf)
            self._sizes[end] = size
            if self._growths[end] >= _MOVES:
                self._take_back()

    def _take_back(self) -> None:
        scope = self._scope
        for end, fact in self._first.items():
            if self._growths[end] and not scope.bounds.is_finite(end[0]):
                scope.bounds.adopt(fact, scope.ledger[fact])
                scope.runaways |= {end}
