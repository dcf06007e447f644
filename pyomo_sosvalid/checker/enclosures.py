"""The values and slopes of polynomials and defined variables over a small box, exactly where they are constant."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import TypeAlias

from flint import arb, fmpq

from ..algebra import polynomial as P
from ..algebra.polynomial import Poly
from ..algebra.rational import ZERO
from ..algebra.variables import Variable, Variables
from .meter import Meter, Size

Value: TypeAlias = fmpq | arb  # a ball that is not finite stands for "may have no value"
Slopes = dict[int, arb]  # by the model's variables that are not exact

PRECISION = 192  # bits of a ball's midpoint
MAX_EXACT_BITS = 20_000  # a longer rational is taken as a ball


class Enclosures:
    """`own` has the model's variables. Use it within `BallPrecision(PRECISION)`."""

    def __init__(self, variables: Variables, own: Mapping[int, Value], meter: Meter | None = None) -> None:
        self._variables, self._own, self.meter = variables, own, meter or Meter(math.inf)
        self._values: dict[int, Value] = {}
        self._slopes: dict[int, Slopes] = {}

    def _lacking(self, wanted: Iterable[int], known: Mapping[int, object]) -> list[int]:
        """In an order in which they can be computed."""
        needed = {v for v in wanted if v not in known}
        stack = list(needed)
        while stack:
            for argument in self._variables[stack.pop()].arguments:
                fresh = [v for v in P.support(argument) if v not in known and v not in needed]
                needed.update(fresh)
                stack += fresh
        return sorted(needed)

    def reduced(self, poly: Poly) -> Poly:
        """With each variable that is exact replaced by its value."""
        for v in self._lacking(P.support(poly), self._values):
            item = self._variables[v]
            self._values[v] = self._own[v] if self._variables.is_own(v) else self._defined(item)
        return self._reduced(poly)

    def _reduced(self, poly: Poly) -> Poly:
        total: Poly = {}
        for monomial, coefficient in poly.items():
            rest = []
            for v in monomial:
                if isinstance(value := self._values[v], fmpq):
                    coefficient = coefficient * value
                    self.meter.pay_for_point(Size(1, 0, coefficient.height_bits()))
                else:
                    rest.append(v)
            total[tuple(rest)] = found = total.get(tuple(rest), ZERO) + coefficient
            self.meter.pay_for_point(Size(1, 0, found.height_bits()))
        return {monomial: coefficient for monomial, coefficient in total.items() if coefficient}

    def value(self, poly: Poly) -> Value:
        return self._sum(self.reduced(poly))

    def _sum(self, reduced: Poly) -> Value:
        if not P.degree(reduced):
            return reduced.get((), ZERO)
        return sum(self._product(monomial) * coefficient for monomial, coefficient in reduced.items())

    def _product(self, variables: Iterable[int]) -> arb:
        return math.prod((self._values[v] for v in variables), start=arb(1))

    def _defined(self, item: Variable) -> Value:
        arguments = [self._sum(self._reduced(argument)) for argument in item.arguments]
        found = _rational_value(item, arguments) if all(isinstance(a, fmpq) for a in arguments) else None
        return settled(_ball_value(item, list(map(arb, arguments))) if found is None else found)

    def slopes(self, poly: Poly) -> Slopes:
        """The gradient, by the chain rule. A variable that the polynomial does not depend on has no entry."""
        reduced = self.reduced(poly)
        for v in self._lacking(P.support(reduced), self._slopes):
            if isinstance(self._values[v], fmpq):
                self._slopes[v] = {}
            else:
                self._slopes[v] = {v: arb(1)} if self._variables.is_own(v) else self._defined_slopes(v)
        return self._slopes_of_sum(reduced)

    def _slopes_of_sum(self, reduced: Poly) -> Slopes:
        total: Slopes = {}
        for monomial, coefficient in reduced.items():
            for place, v in enumerate(monomial):
                _add(total, self._slopes[v], self._product(monomial[:place] + monomial[place + 1 :]) * coefficient)
        return total

    def _defined_slopes(self, v: int) -> Slopes:
        item, total = self._variables[v], Slopes()
        arguments = [self._reduced(argument) for argument in item.arguments]
        partials = _partials(item, self._values[v], [arb(self._sum(argument)) for argument in arguments])
        for argument, partial in zip(arguments, partials):
            _add(total, self._slopes_of_sum(argument), partial)
        return total


def _add(total: Slopes, slopes: Slopes, weight: arb) -> None:
    for v, slope in slopes.items():
        total[v] = total[v] + weight * slope if v in total else weight * slope


def settled(value: Value) -> Value:
    """A rational if the value is known exactly and is short, and otherwise a ball."""
    if isinstance(value, fmpq):
        return value if value.height_bits() <= MAX_EXACT_BITS else arb(value)
    if not (value.is_exact() and value.is_finite()):
        return value
    mantissa, exponent = value.man_exp()
    return fmpq(2) ** int(exponent) * mantissa if abs(exponent) <= MAX_EXACT_BITS else value


def _rational_value(item: Variable, arguments: list[fmpq]) -> fmpq | None:
    """Of the kinds that take rationals to rationals, where they have a value."""
    x, kind = arguments[0], item.kind
    parameter: fmpq = item.parameter
    if kind == "quotient":
        return x / arguments[1] if arguments[1] else None
    if kind == "power":
        is_short = abs(parameter) * x.height_bits() <= MAX_EXACT_BITS
        return x ** int(parameter) if x and is_short and parameter.q == 1 else None
    if kind == "step":
        return fmpq(int(x >= parameter))
    if kind in ("floor", "ceil"):
        return fmpq(x.floor() if kind == "floor" else x.ceil())
    return {"polynomial": x, "abs": abs(x)}.get(kind)


def _ball_value(item: Variable, arguments: list[arb]) -> arb:
    x, y = arguments[0], arguments[-1]
    if item.kind == "polynomial":
        return x
    if item.kind == "quotient":
        return x / y
    if item.kind == "general_power":
        return arb(0) if x == 0 and y > 0 else x**y
    return item.function.value(x)


def _partials(item: Variable, value: arb, arguments: list[arb]) -> list[arb]:
    """By each argument."""
    x, y = arguments[0], arguments[-1]
    if item.kind == "polynomial":
        return [arb(1)]
    if item.kind == "quotient":
        return [1 / y, -value / y]
    if item.kind == "general_power":
        return [y * value / x, value * x.log()]
    return [item.function.slope(x)]
