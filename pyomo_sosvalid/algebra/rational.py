"""Conversions between floats and exact rationals, with directed rounding."""

from __future__ import annotations

import math
from collections.abc import Iterable

from flint import fmpq

ZERO = fmpq(0)
ONE = fmpq(1)


def add_up(numbers: Iterable[fmpq]) -> fmpq:
    return sum(numbers, ZERO)


def exact(number: float) -> fmpq:
    """The rational that a finite float or an integer stands for."""
    return fmpq(*number.as_integer_ratio())


def nearest(number: fmpq) -> float:
    """A float next to `number`, infinite past the range of floats."""
    try:
        return float(number)
    except OverflowError:
        return math.inf if number > 0 else -math.inf


def round_up(number: fmpq) -> float:
    """The least float that is not below `number`."""
    value = nearest(number)
    while value == -math.inf or (value < math.inf and exact(value) < number):
        value = math.nextafter(value, math.inf)
    return value


def round_down(number: fmpq) -> float:
    """The greatest float that is not above `number`."""
    return -round_up(-number) + 0.0


def shorten(value: float, bits: int) -> float:
    """`value` rounded to `bits` significant bits, so that products of a few such numbers are exact."""
    mantissa, exponent = math.frexp(value)
    return math.ldexp(round(math.ldexp(mantissa, bits)), exponent - bits)


def shorten_outward(value: float, bits: int, upward: bool) -> float:
    """A finite `value` rounded up or down to `bits` significant bits."""
    mantissa, exponent = math.frexp(value)
    return math.ldexp((math.ceil if upward else math.floor)(math.ldexp(mantissa, bits)), exponent - bits)


def power_of_two(value: float) -> float:
    """The least power of two that is at least `value`, or 1 for 0. Scaling by it rounds nothing."""
    mantissa, exponent = math.frexp(value)
    return value if mantissa == 0.5 else math.ldexp(1.0, min(exponent, 1023))
