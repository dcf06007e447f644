"""Proven bounds of variables: each value with the fact that states it."""

from __future__ import annotations

import math
from collections.abc import Iterable

from ..algebra.interval import WHOLE_LINE, Box, Interval
from ..algebra.polynomial import Monomial, Poly, powers
from ..algebra.rational import nearest
from .checker import as_bound

Range = tuple[float, float]
FREE: Range = (-math.inf, math.inf)


def multiply_ranges(left: Range, right: Range) -> Range:
    corners = [a * b if a and b else 0.0 for a in left for b in right]
    return min(corners), max(corners)


class Bounds:
    """Exact intervals for proofs, and their float images for the search."""

    def __init__(self) -> None:
        self.exact: dict[int, Interval] = {}
        self.facts: dict[tuple[int, bool], int] = {}
        self._floats: dict[int, Range] = {}
        self._box: Box | None = None

    def copy(self, variables: Iterable[int] | None = None) -> Bounds:
        other = Bounds()
        for v in self.exact if variables is None else variables:
            if v in self.exact:
                other.exact[v], other._floats[v] = self.exact[v], self._floats[v]
                other.facts.update((key, self.facts[key]) for key in ((v, False), (v, True)) if key in self.facts)
        return other

    def __getitem__(self, v: int) -> Range:
        return self._floats.get(v, FREE)

    def adopt(self, fact: int, claim: Poly) -> None:
        """Take a fact that bounds one variable as that variable's bound."""
        v, value, upper = as_bound(claim)
        (low, high), (lower, higher) = self.exact.get(v, WHOLE_LINE), self[v]
        self.exact[v] = (low, value) if upper else (value, high)
        self._floats[v] = (lower, nearest(value)) if upper else (nearest(value), higher)
        self.facts[v, upper] = fact
        self._box = None

    @property
    def box(self) -> Box:
        if self._box is None:
            self._box = Box(self.exact)
        return self._box

    def cite(self, variables: Iterable[int]) -> tuple[int, ...]:
        """The facts that bound these variables."""
        facts = self.facts
        return tuple(facts[key] for v in sorted(variables) for key in ((v, False), (v, True)) if key in facts)

    def is_finite(self, v: int) -> bool:
        low, high = self[v]
        return high - low < math.inf

    def range(self, monomial: Monomial) -> Range:
        """The range of a monomial in floats, for guidance only."""
        if len(monomial) == 1:
            return self[monomial[0]]
        result = 1.0, 1.0
        for v, exponent in powers(monomial):
            low, high = self[v]
            ends = math.prod([low] * exponent), math.prod([high] * exponent)
            result = multiply_ranges(result, (0.0 if exponent % 2 == 0 and low < 0 < high else min(ends), max(ends)))
        return result
