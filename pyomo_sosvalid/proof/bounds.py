"""Proven bounds of variables: each value with the fact that states it."""

from __future__ import annotations

import math
from collections import ChainMap
from collections.abc import Collection, Iterable, MutableMapping
from itertools import chain
from typing import NamedTuple

import numpy as np

from ..algebra.interval import WHOLE_LINE, Box, Interval
from ..algebra.polynomial import Monomial, Poly
from ..algebra.rational import nearest
from ..checker.definitions import as_bound


class Range(NamedTuple):
    """An interval in floats, for guidance only."""

    low: float
    high: float

    @property
    def width(self) -> float:
        return self.high - self.low

    def clip(self, value: float) -> float:
        return min(max(value, self.low), self.high)

    def times(self, other: Range) -> Range:
        corners = [a * b if a and b else 0.0 for a in self for b in other]
        return Range(min(corners), max(corners))

    def power(self, exponent: int) -> Range:
        ends = math.prod([self.low] * exponent), math.prod([self.high] * exponent)  # `**` raises on overflow
        return Range(0.0 if exponent % 2 == 0 and self.low < 0 < self.high else min(ends), max(ends))


End = tuple[int, bool]  # a variable, and whether it is the upper end of its range
FREE = Range(-math.inf, math.inf)
_ONE = Range(1.0, 1.0)


class Bounds:
    """Exact intervals for proofs, and their float images for the search."""

    def __init__(self) -> None:
        self.exact: MutableMapping[int, Interval] = {}
        self.facts: MutableMapping[End, int] = {}
        self._floats: MutableMapping[int, Range] = {}
        self._box: Box | None = None
        self._ranges: dict[Monomial, Range] = {}  # those that have been computed from powers

    def copy(self) -> Bounds:
        other = Bounds()
        other.exact, other.facts, other._floats = dict(self.exact), dict(self.facts), dict(self._floats)
        return other

    def overlay(self, changes: dict[End, int] | None = None) -> Bounds:
        """A copy that costs nothing, for as long as these do not change. The facts that it adopts go to `changes`."""
        other = Bounds()
        other.exact, other._floats = ChainMap({}, self.exact), ChainMap({}, self._floats)
        other.facts = ChainMap({} if changes is None else changes, self.facts)
        return other

    def __getitem__(self, v: int) -> Range:
        return self._floats.get(v, FREE)

    def adopt(self, fact: int, claim: Poly) -> None:
        """Take a fact that bounds one variable as that variable's bound."""
        v, value, upper = as_bound(claim)
        low, high = self.exact.get(v, WHOLE_LINE)
        self.exact[v] = (low, value) if upper else (value, high)
        self._floats[v] = Range(self[v].low, nearest(value)) if upper else Range(nearest(value), self[v].high)
        self.facts[v, upper] = fact
        self._box, self._ranges = None, {}

    def adopt_new(self, other: Bounds) -> None:
        """Take the other's bounds of each variable that has none here."""
        for v in other.exact.keys() - self.exact.keys():
            self.exact[v], self._floats[v] = other.exact[v], other[v]
            self.facts.update({end: other.facts[end] for end in ((v, False), (v, True)) if end in other.facts})
        self._box, self._ranges = None, {}

    @property
    def box(self) -> Box:
        if self._box is None:
            self._box = Box(self.exact)
        return self._box

    def cite(self, variables: Iterable[int]) -> tuple[int, ...]:
        """The facts that bound these variables."""
        facts = self.facts
        return tuple([facts[key] for v in sorted(variables) for key in ((v, False), (v, True)) if key in facts])

    def is_finite(self, v: int) -> bool:
        low, high = self[v]
        return high - low < math.inf

    def range(self, monomial: Monomial) -> Range:
        if len(monomial) == 1:
            return self[monomial[0]]
        if len(monomial) == 2 and monomial[0] != monomial[1]:
            return self[monomial[0]].times(self[monomial[1]])
        if not monomial:
            return _ONE
        if monomial not in self._ranges:
            start = monomial.index(last := monomial[-1])
            power = self[last].power(len(monomial) - start)
            self._ranges[monomial] = self.range(monomial[:start]).times(power) if start else power
        return self._ranges[monomial]

    def ranges(self, monomials: Collection[Monomial]) -> np.ndarray:
        """One in each row. They are kept, for the next residual."""
        known = self._ranges
        known.update({monomial: self.range(monomial) for monomial in monomials if monomial not in known})
        return np.fromiter(chain.from_iterable(map(known.__getitem__, monomials)), float).reshape(-1, 2)
