"""The bounds that one constraint suggests, in floats. `propagation` has each of them proven."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..algebra.polynomial import FloatPoly, Monomial
from ..core.numerics import CANCELLED
from ..proof.bounds import Bounds, Range

_DOUBLE_ROOT = 1e-14  # relative; a discriminant this far below zero may be zero
_LARGEST_QUICK_END = 1e4  # of a range, for no power of it to overflow
_REAL_ROOT = 1e-7  # the relative imaginary part up to which a computed root counts as real


class Proposal(NamedTuple):
    variable: int
    value: float
    upper: bool


class FloatActivity:
    """The largest value of each term of a polynomial on the box."""

    def __init__(self, poly: FloatPoly, bounds: Bounds) -> None:
        self._poly, self._bounds = poly, bounds
        self._ranges = {monomial: bounds.range(monomial) for monomial in poly}
        self._tops = {m: c * self._ranges[m][c > 0] if c else 0.0 for m, c in poly.items()}
        self._terms_of: dict[int, list[Monomial]] = defaultdict(list)
        for monomial in poly:
            for v in set(monomial):
                self._terms_of[v].append(monomial)
        for v in self._terms_of:
            if (curvature := poly.get((v, v), 0.0)) < 0 and (v,) in poly:
                # The two terms of a concave parabola peak together.
                peak = bounds[v].clip(-poly[(v,)] / (2 * curvature))
                self._tops[(v,)], self._tops[v, v] = 0.0, (curvature * peak + poly[(v,)]) * peak
        self._finite_total = sum(top for top in self._tops.values() if top < math.inf)
        self._infinite_terms = sum(top == math.inf for top in self._tops.values())

    @property
    def highest(self) -> float:
        return math.inf if self._infinite_terms else self._finite_total

    def proposals(self) -> Iterator[Proposal]:
        """For each variable, the hull of its values at which the polynomial can be nonnegative."""
        poly, tops = self._poly, self._tops
        for v, monomials in self._terms_of.items():
            if self._infinite_terms and sum(tops[m] == math.inf for m in monomials) < self._infinite_terms:
                continue
            rest = self._finite_total - sum(tops[m] for m in monomials if tops[m] < math.inf)
            if rest + sum(poly[m] * self._ranges[m][poly[m] < 0] for m in monomials) >= 0:
                continue
            if monomials == [(v,)]:  # the usual case, without the search for roots
                if poly[(v,)]:
                    yield Proposal(v, -rest / poly[(v,)], poly[(v,)] < 0)
            elif kept := _feasible_ends(rest, self._weights(v), self._bounds[v]):
                yield Proposal(v, min(kept), False)
                yield Proposal(v, max(kept), True)

    def _weights(self, v: int) -> dict[int, Range]:
        """The range of the coefficient of each power of `v`."""
        weights: dict[int, Range] = {}
        for monomial in self._terms_of[v]:
            others = self._bounds.range(tuple(u for u in monomial if u != v))
            low, high = sorted(self._poly[monomial] * end for end in others)
            known = weights.get(monomial.count(v), Range(0.0, 0.0))
            weights[monomial.count(v)] = Range(known.low + low, known.high + high)
        return weights


def _feasible_ends(rest: float, weights: dict[int, Range], interval: Range) -> list[float]:
    """The ends of the pieces of `interval` where `rest + sum w_k x^k` can be nonnegative, each `w_k` in its range."""
    if all(_can_hold_at(end, rest, weights) for end in interval):
        return []  # the usual case: nothing to propose
    kept = []
    for sign in 1, -1:  # each half line, mirrored to be the positive one
        low, high = sorted(sign * end for end in interval)
        if high < 0 or (sign == -1 and high == 0 and low < 0):
            continue
        largest = [rest] + [0.0] * max(weights)
        for k, weight in weights.items():
            largest[k] = weight.high if sign == 1 or k % 2 == 0 else -weight.low
        kept += [sign * end for end in _nonnegative_ends(largest, max(low, 0.0), high)]
    return kept


def _can_hold_at(x: float, rest: float, weights: dict[int, Range]) -> bool:
    if not abs(x) < _LARGEST_QUICK_END:
        return False
    return rest + sum([weight[x > 0 or k % 2 == 0] * x**k for k, weight in weights.items()]) >= 0


def _nonnegative_ends(coefficients: list[float], low: float, high: float) -> list[float]:
    if not all(map(math.isfinite, coefficients)):
        return [low, high]
    roots = sorted(root for root in _roots(coefficients) if low < root < high)
    kept = list(roots)
    for end, neighbour in (low, [*roots, high][0]), (high, [low, *roots][-1]):
        inside = (end + neighbour) / 2 if max(end, neighbour) < math.inf else 2 * min(end, neighbour) + 1
        holds_at_end = end < math.inf and _value(coefficients, end) >= -CANCELLED * abs(coefficients[0])
        if holds_at_end or _value(coefficients, inside) >= 0:
            kept.append(end)
    return kept


def _value(coefficients: list[float], x: float) -> float:
    total = 0.0
    for coefficient in reversed(coefficients):
        total = total * x + coefficient
    return total


def _roots(coefficients: list[float]) -> list[float]:
    """The real roots. The coefficients start with the constant."""
    if len(coefficients) > 3:
        try:
            found = np.roots(coefficients[::-1])
        except np.linalg.LinAlgError:
            return []
        return [float(root.real) for root in found if abs(root.imag) <= _REAL_ROOT * abs(root)]
    c, b, a = [*coefficients, 0.0][:3]
    if not a:
        return [-c / b] if b else []
    discriminant = b * b - 4 * a * c
    if discriminant < -_DOUBLE_ROOT * b * b:
        return []
    half = -(b + math.copysign(math.sqrt(max(discriminant, 0.0)), b)) / 2
    return [half / a, c / half] if half else [0.0]
