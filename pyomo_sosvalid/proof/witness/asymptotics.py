"""The growth of polynomials and defined variables along a curve, as its parameter `t` goes to infinity.

A `Series` is a sum of terms `c exp(r t) t^p log(t)^k`. A coefficient that is a ball stands for a function of `t` that
lies in that ball from some `t` on. So a series is exact, and the sign of its leading term is the sign in the end.
"""

from __future__ import annotations

import math
from fractions import Fraction
from typing import NamedTuple

from flint import arb, fmpq

from ...algebra.interval import WHOLE_LINE
from ...algebra.rational import ONE, ZERO
from ...algebra.variables import Variable
from ...checker.enclosures import Value

_VANISHING = 2.0**-100  # the radius that takes in the terms of lower order, relative to the leading one
_MOST_TERMS = 200


class Order(NamedTuple):
    """Of `exp(rate t) t^power log(t)^logarithms`. Orders compare as their terms grow."""

    rate: Fraction = Fraction(0)
    power: Fraction = Fraction(0)
    logarithms: Fraction = Fraction(0)


Series = dict[Order, Value]
CONSTANT = Order()
_LINEAR, _LOGARITHM = Order(power=Fraction(1)), Order(logarithms=Fraction(1))


class NotShown(Exception):
    """The growth is not known, or the expression may have no value."""


def constant(value: Value) -> Series:
    return {} if value == 0 else {CONSTANT: value}


def add(left: Series, right: Series) -> Series:
    total = dict(left)
    for order, coefficient in right.items():
        total[order] = total.get(order, ZERO) + coefficient
    return {order: coefficient for order, coefficient in total.items() if not coefficient == 0}  # noqa: SIM201


def multiply(left: Series, right: Series) -> Series:
    total: Series = {}
    for first, a in left.items():
        total = add(total, {Order(*map(sum, zip(first, second))): a * b for second, b in right.items()})  # type: ignore
    return dict([_leading(total)]) if len(total) > _MOST_TERMS else total


def sign(series: Series) -> int | None:
    """In the end. None if it is not known."""
    if not series:
        return 0
    coefficient = series[max(series)]
    return 1 if coefficient > 0 else -1 if coefficient < 0 else None


def direction(series: Series) -> int | None:
    """1 or -1 if it goes to that infinity, 0 if it stays bounded, and None if that is not known."""
    return sign(series) if max(series, default=CONSTANT) > CONSTANT else 0


def limit(series: Series) -> Value:
    """Of one that stays bounded: a ball that holds it from some `t` on, or a rational that it equals."""
    if direction(series) != 0:
        raise NotShown
    value = series.get(CONSTANT, ZERO)
    return value if series.keys() <= {CONSTANT} else arb(value) + arb(0, _VANISHING)


def _leading(series: Series) -> tuple[Order, Value]:
    """The whole series as one term."""
    order = max(series)
    coefficient = series[order]
    return order, coefficient if len(series) == 1 else arb(coefficient) + arb(0, _VANISHING) * abs(
        arb(coefficient).upper()
    )


def power(base: Series, exponent: fmpq) -> Series:
    base_sign = sign(base)
    if base_sign == 0 and exponent > 0:
        return {}
    if base_sign not in ((1, -1) if exponent.q == 1 else (1,)):
        raise NotShown
    order, coefficient = _leading(base)
    factor = Fraction(int(exponent.p), int(exponent.q))
    raised = coefficient ** int(exponent.p) if exponent.q == 1 else arb(coefficient) ** arb(exponent)
    return {Order(*(factor * part for part in order)): raised}


def _log(argument: Series) -> Series:
    if sign(argument) != 1:
        raise NotShown
    (rate, degree, logarithms), coefficient = _leading(argument)
    if logarithms:
        raise NotShown
    growing = {_LINEAR: _rational(rate), _LOGARITHM: _rational(degree)}
    return add(growing, constant(arb(coefficient).log()))


def _exp(argument: Series) -> Series:
    growing = {order: coefficient for order, coefficient in argument.items() if order > CONSTANT}
    is_exact = growing.keys() <= {_LINEAR, _LOGARITHM} and all(isinstance(c, fmpq) for c in growing.values())
    if is_exact:
        rate, degree = (Fraction(str(growing.get(order, ZERO))) for order in (_LINEAR, _LOGARITHM))
        bounded = {order: coefficient for order, coefficient in argument.items() if order <= CONSTANT}
        return {Order(rate, degree): arb(limit(bounded)).exp()}
    if direction(argument) == -1:
        return {CONSTANT: arb(0, _VANISHING)}
    raise NotShown


def _rational(number: Fraction) -> fmpq:
    return fmpq(number.numerator, number.denominator)


def defined(item: Variable, arguments: list[Series]) -> Series:
    """A defined variable, from its arguments."""
    x, kind = arguments[0], item.kind
    parameter: fmpq = item.parameter
    if kind == "polynomial":
        return x
    if kind == "quotient":
        return multiply(x, power(arguments[1], -ONE))
    if kind == "general_power":
        return _exp(multiply(arguments[1], _log(x)))
    if kind == "power":
        return power(x, parameter)
    if kind in ("log", "log10"):
        return _log(x) if kind == "log" else multiply(_log(x), constant(item.function.slope(arb(1))))
    if kind == "exp":
        return _exp(x)
    if kind == "abs" and (x_sign := sign(x)) is not None:
        return multiply(x, constant(fmpq(x_sign)))
    if kind == "step" and (side := sign(add(x, constant(-parameter)))) is not None:
        return constant(fmpq(side >= 0))
    return _by_its_range(item, x)


def _by_its_range(item: Variable, x: Series) -> Series:
    """A function that stays bounded, since its argument does or since it is bounded everywhere."""
    function = item.function
    if direction(x) == 0:
        value = function.value(arb(limit(x)))
    else:
        low, high = function.image
        if low is None or high is None or not function.is_defined_on(WHOLE_LINE):
            raise NotShown
        value = arb(low).union(arb(high))
    if not math.isfinite(float(value.rad())) or not value.is_finite():
        raise NotShown
    return constant(value)
