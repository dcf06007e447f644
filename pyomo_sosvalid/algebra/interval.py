"""Exact enclosures of polynomials over a box. `None` stands for an infinite end."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping

from flint import fmpq

from .polynomial import Monomial, Poly, add_to, scale, support
from .rational import ONE, ZERO, add_up

Interval = tuple[fmpq | None, fmpq | None]
WHOLE_LINE: Interval = (None, None)


def times(left: Interval, right: Interval) -> Interval:
    """The range of a product. Zero times an infinite end is zero, because the factors are real numbers."""
    if not any(end is None for end in (*left, *right)):
        corners = [a * b for a in left for b in right]  # type: ignore[operator]
        return min(corners), max(corners)
    finite, down, up = [], False, False
    for a, a_sign in zip(left, (-1, 1)):
        for b, b_sign in zip(right, (-1, 1)):
            if a is not None and b is not None:
                finite.append(a * b)
                continue
            sign = (a_sign if a is None else a) * (b_sign if b is None else b)
            if sign == 0:
                finite.append(ZERO)
            down, up = down or sign < 0, up or sign > 0
    return None if down else min(finite), None if up else max(finite)


def power(base: Interval, exponent: int) -> Interval:
    low, high = (None if end is None else end**exponent for end in base)
    if exponent % 2 or (base[0] is not None and base[0] >= 0):
        return low, high
    if base[1] is not None and base[1] <= 0:
        return high, low
    return ZERO, None if low is None or high is None else max(low, high)


class Box:
    """An interval for each variable, with the ranges of monomials remembered. It takes its sums by `add_up`."""

    def __init__(self, intervals: Mapping[int, Interval], add_up: Callable[[Iterable[fmpq]], fmpq] = add_up) -> None:
        self.intervals, self.add_up = intervals, add_up
        self._ranges: dict[Monomial, Interval] = {(): (ONE, ONE)}

    def range(self, monomial: Monomial) -> Interval:
        known = self._ranges.get(monomial)
        if known is None:
            if len(monomial) == 1:
                return self.intervals.get(monomial[0], WHOLE_LINE)
            exponent = monomial.count(monomial[0])
            known = self.range(monomial[:1])
            if exponent > 1:
                known = power(known, exponent)
            if exponent < len(monomial):
                known = times(known, self.range(monomial[exponent:]))
            self._ranges[monomial] = known
        return known

    def lowest(self, poly: Poly) -> fmpq | None:
        """A lower bound of `poly`: term by term, but exact on each convex parabola `a x^2 + b x`."""
        parts = []
        for monomial, coefficient in poly.items():
            if len(monomial) == 1 and poly.get(monomial * 2, ZERO) > 0:
                continue
            if len(monomial) == 2 and monomial[0] == monomial[1] and coefficient > 0:
                slope = poly.get(monomial[:1], ZERO)
                (low, high), at = self.range(monomial[:1]), -slope / (2 * coefficient)
                at = low if low is not None and at < low else high if high is not None and at > high else at
                parts.append((coefficient * at + slope) * at)
                continue
            end = self.range(monomial)[coefficient < 0]
            if end is None:
                return None
            parts.append(coefficient * end)
        return self.add_up(parts)

    def highest(self, poly: Poly) -> fmpq | None:
        low = self.lowest(scale(poly, -ONE))
        return None if low is None else -low


class Activity:
    """The upper bound of a polynomial over a box, split so that one variable can be taken out cheaply."""

    def __init__(self, poly: Poly, box: Box) -> None:
        self._box = box
        parts: dict[frozenset[int], Poly] = defaultdict(dict)
        for monomial, coefficient in poly.items():
            parts[frozenset(monomial)][monomial] = coefficient
        self._parts: dict[int, list[tuple[Poly, fmpq | None]]] = defaultdict(list)
        tops = list(map(box.highest, parts.values()))
        for (variables, part), top in zip(parts.items(), tops):
            for v in variables:
                self._parts[v].append((part, top))
        finite = [top for top in tops if top is not None]
        self._total, self._infinite = box.add_up(finite), len(tops) - len(finite)

    def excludes(self, v: int, edge: fmpq, above: bool) -> bool:
        """Whether the polynomial is negative wherever `v` is strictly above (or below) `edge`.

        Either its bound on that part of the box is negative, or it is at most 0 at the edge and its
        divided difference in `v` is of the sign that makes it fall from there.
        """
        parts = self._parts[v]
        if sum(top is None for _, top in parts) < self._infinite:
            return False
        rest = self._box.add_up([self._total, *(-top for _, top in parts if top is not None)])
        own = {monomial: coefficient for part, _ in parts for monomial, coefficient in part.items()}
        low, high = self._box.range((v,))
        intervals = {u: self._box.range((u,)) for u in support(own)}
        outside = Box(intervals | {v: (edge, high) if above else (low, edge)}, self._box.add_up)
        at_edge: Poly = {}
        slope: Poly = {}
        for monomial, coefficient in own.items():
            others, k = tuple(u for u in monomial if u != v), monomial.count(v)
            add_to(at_edge, {others: coefficient * edge**k})
            for i in range(k):
                add_to(slope, {tuple(sorted(others + (v,) * i)): coefficient * edge ** (k - 1 - i)})
        start, rise = outside.highest(at_edge), outside.highest(slope if above else scale(slope, -ONE))
        if start is not None and rise is not None and rest + start <= 0 and rise < 0:
            return True
        top = outside.highest(own)
        return top is not None and rest + top < 0
