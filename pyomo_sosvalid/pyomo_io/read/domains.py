"""Domains that are no interval of reals or integers: a Set of values, a stepped range, a union of intervals."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core.base.global_set import GlobalSetBase
from pyomo.core.base.range import AnyRange, NumericRange

from ...algebra import polynomial as P
from ...algebra.polynomial import Poly
from ...algebra.rational import ONE, exact
from ...algebra.variables import Variables
from ...core.limits import FEASIBILITY
from .branches import step
from .nodes import Unsupported

_ROOM = exact(2.0**-20)
_MOST_PIECES = 200  # each brings a binary variable


class Stretch(NamedTuple):
    """The numbers `anchor + k * spacing` from `low` to `high`. With a spacing of 0, all numbers between those."""

    low: float
    high: float
    spacing: float = 0.0
    anchor: float = 0.0

    def within(self, low: float, high: float) -> Stretch:
        """Its ends have crossed if nothing is left. A bound that misses a value by rounding keeps it."""
        if self.low == self.high and low - FEASIBILITY <= self.low <= high + FEASIBILITY:
            return self
        low, high = max(self.low, low), min(self.high, high)
        if self.spacing and math.isfinite(low):
            low = self.anchor + self.spacing * math.ceil((low - FEASIBILITY - self.anchor) / self.spacing)
        if self.spacing and math.isfinite(high):
            high = self.anchor + self.spacing * math.floor((high + FEASIBILITY - self.anchor) / self.spacing)
        return self._replace(low=low, high=high)

    def nearest(self, value: float) -> float:
        if self.spacing:
            value = self.anchor + self.spacing * round((value - self.anchor) / self.spacing)
        return min(max(value, self.low), self.high)

    @property
    def size(self) -> float:
        """The number of separate pieces."""
        return (self.high - self.low) / self.spacing + 1 if self.spacing else 1


def is_regular(var: Any) -> bool:
    """Whether solvers take its domain: an interval of reals, or of integers."""
    if isinstance(var.domain, GlobalSetBase):
        return var.is_continuous() or var.is_integer()
    return var.is_integer() or (var.is_continuous() and len(list(var.domain.ranges())) == 1)


def stretches_of(domain: Any) -> list[Stretch]:
    """An open end counts as closed, as it does for a solver."""
    found = []
    for part in domain.ranges():
        if isinstance(part, AnyRange):
            found.append(Stretch(-math.inf, math.inf))
        elif isinstance(part, NumericRange):
            low, high = sorted([float(part.start), float(part.end)])
            found.append(Stretch(low, high, float(abs(part.step)), float(part.start) if part.step else 0.0))
        else:
            raise Unsupported("its domain has a member that is no number")
    return sorted(found)


def allowed_values(var: Any) -> list[Stretch]:
    """The domain within the bounds. It is empty if the variable can take no value."""
    if is_regular(var):
        return _within_bounds([Stretch(-math.inf, math.inf, float(var.is_integer()))], var)
    return _within_bounds(stretches_of(var.domain), var)


def restricted_values(var: Any, domain: Any) -> list[Stretch]:
    """The same for a given domain, with the value of a variable that is fixed outside it."""
    stretches = _within_bounds(stretches_of(domain), var)
    if var.fixed and var.value is not None:
        value = float(var.value)
        if not stretches or nearest_value(stretches, value) != value:
            return sorted([*stretches, Stretch(value, value)])
    return stretches


def _within_bounds(stretches: list[Stretch], var: Any) -> list[Stretch]:
    low, high = interval(var) if stretches else (0.0, 0.0)
    if high < low <= high + FEASIBILITY:
        low = high
    narrowed = (stretch.within(low, high) for stretch in stretches)
    return [stretch for stretch in narrowed if stretch.low <= stretch.high]


def nearest_value(stretches: list[Stretch], value: float) -> float:
    return min((stretch.nearest(value) for stretch in stretches), key=lambda allowed: abs(allowed - value))


def hull_of(domain: Any) -> Any:
    """The interval of reals around a domain."""
    low, high = domain.bounds()
    return pyo.Reals if low is None and high is None else pyo.RangeSet(low, high, 0)


def domain_facts(variables: Variables, v: int, stretches: list[Stretch]) -> dict[str, Poly]:
    """That a variable lies in one of the pieces. A step in the middle of each gap tells in which."""
    x = P.variable(v)
    if not stretches:
        return {"lower": {(): -ONE}}
    if sum(stretch.size for stretch in stretches) > _MOST_PIECES:
        return _lattice_facts(variables, x, stretches)
    pieces = _pieces(stretches)
    gaps = [(left[1] + right[0]) / 2 for left, right in pairwise(pieces)]
    steps = [step(variables, P.subtract(x, P.constant(exact(middle)))) for middle in gaps]
    facts = {f"lower order {k}": P.subtract(first, second) for k, (first, second) in enumerate(pairwise(steps))}

    def end_of_its_piece(ends: list[float]) -> Poly:
        total = P.constant(exact(ends[0]))
        for is_beyond, (before, after) in zip(steps, pairwise(ends)):
            P.add_to(total, is_beyond, exact(after) - exact(before))
        return total

    lows, highs = [low for low, _ in pieces], [high for _, high in pieces]
    if lows == highs:
        return facts | {"equal": P.subtract(x, end_of_its_piece(lows))}
    if math.isfinite(lows[0]) and math.isfinite(highs[-1]):
        return facts | {"lower": P.subtract(x, end_of_its_piece(lows)), "upper": P.subtract(end_of_its_piece(highs), x)}
    for k, (is_beyond, high, low) in enumerate(zip(steps, highs, lows[1:])):
        facts[f"lower {k}"] = P.multiply(is_beyond, P.subtract(x, P.constant(exact(low))))
        facts[f"upper {k}"] = P.multiply(P.subtract({(): ONE}, is_beyond), P.subtract(P.constant(exact(high)), x))
    return facts


def _pieces(stretches: list[Stretch]) -> list[tuple[float, float]]:
    """Disjoint intervals and points, in order."""
    listed: list[tuple[float, float]] = []
    for stretch in stretches:
        points = (stretch.low + k * stretch.spacing for k in range(round(stretch.size)))
        listed += [(point, point) for point in points] if stretch.spacing else [(stretch.low, stretch.high)]
    merged: list[tuple[float, float]] = []
    for low, high in sorted(listed):
        if merged and low <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(high, merged[-1][1])
        else:
            merged.append((low, high))
    return merged


def _lattice_facts(variables: Variables, x: Poly, stretches: list[Stretch]) -> dict[str, Poly]:
    """`(x - anchor) / spacing` is its own floor, once it has room for rounding."""
    if len(stretches) > 1:
        raise Unsupported(f"its domain has more than {_MOST_PIECES} pieces")
    multiple = P.scale(P.subtract(x, P.constant(exact(stretches[0].anchor))), 1 / exact(stretches[0].spacing))
    rounded = variables.apply("floor", variables.define(P.add_to({(): _ROOM}, multiple)))
    return {"equal": P.subtract(multiple, P.variable(rounded))}


def interval(item: Any) -> tuple[float, float]:
    """The bounds of a variable or constraint, as floats."""
    low, high = item.lb, item.ub
    return -math.inf if low is None else float(low), math.inf if high is None else float(high)
