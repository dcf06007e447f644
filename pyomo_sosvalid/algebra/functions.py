"""The one definition of each function of one variable. Every other table of functions is derived from `KINDS`.

Proofs use only a function's ball arithmetic and its shape. Its formulas in floats guide the local solver and the tree.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from flint import arb, fmpq

from .function_bounds import UNIT, Function
from .interval import WHOLE_LINE, Interval
from .rational import ONE, ZERO

_POSITIVE: Interval = (ZERO, None)
_HALF_PI_ABOVE, _HALF_PI_BELOW = fmpq(15708, 10000), fmpq(15707, 10000)
_LOG_10 = math.log(10)


class Kind(NamedTuple):
    """`on_balls` is made from the parameter, for a function that has one.

    `in_floats(np, x, k)` gives arrays of values, slopes and curvatures, at the points `x` with the parameters `k`.
    It is handed NumPy, which the checker must not import.
    """

    on_balls: Function | Callable[[fmpq], Function]
    in_floats: Callable[[Any, Any, Any], tuple[Any, Any, Any]]
    has_jumps: bool = False


def _power(exponent: fmpq) -> Function:
    """`x ** exponent` for an exponent that is negative or no integer."""

    def raised(x: arb, to: fmpq) -> arb:
        if to.q == 1:
            return x ** int(to.p)
        return arb(0) if to > 0 and x == 0 else x ** arb(to)

    right = 1 if exponent > 0 else -1, -1 if 0 < exponent < 1 else 1
    whole, even = exponent.q == 1, exponent.p % 2 == 0
    return Function(
        lambda x: raised(x, exponent),
        lambda x: arb(exponent) * raised(x, exponent - 1),
        (1, 1) if even else (-1, -1),
        right,
        domain=WHOLE_LINE if whole else _POSITIVE,
        image=WHOLE_LINE if whole and not even else _POSITIVE,
        joined=False,
        poles=(ZERO,) if exponent < 0 else (),
    )


def _step(threshold: fmpq) -> Function:
    """1 from the threshold on, and 0 below it."""

    def value(x: arb) -> arb:
        return arb(1) if x >= arb(threshold) else arb(0) if x < arb(threshold) else arb(0).union(arb(1))

    return Function(value, lambda x: arb("nan"), (1, 0), (1, 0), image=(ZERO, ONE))


def _exponential(base: fmpq) -> Function:
    """`base ** x` for a positive base."""
    shape = 1 if base > 1 else -1, 1
    return Function(lambda x: arb(base) ** x, lambda x: arb(base).log() * arb(base) ** x, shape, shape, image=_POSITIVE)


def _rounding(on_balls: Callable[[arb], arb]) -> Function:
    """A jump has no slope to bound it with."""
    return Function(on_balls, lambda x: arb("nan"), (1, 0), (1, 0))


def _flat(np: Any, values: Any) -> tuple[Any, Any, Any]:
    return values, np.zeros_like(values), np.zeros_like(values)


KINDS = {
    "power": Kind(_power, lambda np, x, k: (x**k, k * x ** (k - 1), k * (k - 1) * x ** (k - 2))),
    "exponential": Kind(_exponential, lambda np, x, k: (k**x, np.log(k) * k**x, np.log(k) ** 2 * k**x)),
    "exp": Kind(
        Function(arb.exp, arb.exp, (1, 1), (1, 1), image=_POSITIVE),
        lambda np, x, k: (np.exp(x), np.exp(x), np.exp(x)),
    ),
    "log": Kind(
        Function(arb.log, lambda x: 1 / x, right=(1, -1), domain=_POSITIVE, poles=(ZERO,)),
        lambda np, x, k: (np.log(x), 1 / x, -1 / x**2),
    ),
    "log10": Kind(
        Function(
            lambda x: x.log_base(10), lambda x: 1 / (x * arb(10).log()), right=(1, -1), domain=_POSITIVE, poles=(ZERO,)
        ),
        lambda np, x, k: (np.log10(x), 1 / (_LOG_10 * x), -1 / (_LOG_10 * x**2)),
    ),
    "abs": Kind(
        Function(abs, arb.sgn, (-1, 1), (1, 1), image=_POSITIVE),
        lambda np, x, k: (np.abs(x), np.sign(x), np.zeros_like(x)),
    ),
    "sin": Kind(
        Function(arb.sin, arb.cos, image=UNIT, phase=0),
        lambda np, x, k: (np.sin(x), np.cos(x), -np.sin(x)),
    ),
    "cos": Kind(
        Function(arb.cos, lambda x: -x.sin(), image=UNIT, phase=1),
        lambda np, x, k: (np.cos(x), -np.sin(x), -np.cos(x)),
    ),
    "tan": Kind(
        Function(arb.tan, lambda x: 1 / (x.cos() * x.cos()), (1, -1), (1, 1), shape_within=_HALF_PI_BELOW),
        lambda np, x, k: (np.tan(x), np.cos(x) ** -2, 2 * np.tan(x) / np.cos(x) ** 2),
    ),
    "sinh": Kind(
        Function(arb.sinh, arb.cosh, (1, -1), (1, 1)),
        lambda np, x, k: (np.sinh(x), np.cosh(x), np.sinh(x)),
    ),
    "cosh": Kind(
        Function(arb.cosh, arb.sinh, (-1, 1), (1, 1), image=(ONE, None)),
        lambda np, x, k: (np.cosh(x), np.sinh(x), np.cosh(x)),
    ),
    "tanh": Kind(
        Function(arb.tanh, lambda x: 1 - x.tanh() * x.tanh(), (1, 1), (1, -1), image=UNIT),
        lambda np, x, k: (np.tanh(x), np.cosh(x) ** -2, -2 * np.tanh(x) / np.cosh(x) ** 2),
    ),
    "asin": Kind(
        Function(arb.asin, lambda x: (1 - x * x).rsqrt(), (1, -1), (1, 1), domain=UNIT),
        lambda np, x, k: (np.arcsin(x), (1 - x**2) ** -0.5, x * (1 - x**2) ** -1.5),
    ),
    "acos": Kind(
        Function(arb.acos, lambda x: -(1 - x * x).rsqrt(), (-1, 1), (-1, -1), domain=UNIT),
        lambda np, x, k: (np.arccos(x), -((1 - x**2) ** -0.5), -x * (1 - x**2) ** -1.5),
    ),
    "atan": Kind(
        Function(arb.atan, lambda x: 1 / (1 + x * x), (1, 1), (1, -1), image=(-_HALF_PI_ABOVE, _HALF_PI_ABOVE)),
        lambda np, x, k: (np.arctan(x), 1 / (1 + x**2), -2 * x / (1 + x**2) ** 2),
    ),
    "asinh": Kind(
        Function(arb.asinh, lambda x: (1 + x * x).rsqrt(), (1, 1), (1, -1)),
        lambda np, x, k: (np.arcsinh(x), (1 + x**2) ** -0.5, -x * (1 + x**2) ** -1.5),
    ),
    "acosh": Kind(
        Function(arb.acosh, lambda x: (x * x - 1).rsqrt(), right=(1, -1), domain=(ONE, None), image=_POSITIVE),
        lambda np, x, k: (np.arccosh(x), (x**2 - 1) ** -0.5, -x * (x**2 - 1) ** -1.5),
    ),
    "atanh": Kind(
        Function(arb.atanh, lambda x: 1 / (1 - x * x), (1, -1), (1, 1), domain=UNIT, poles=(-ONE, ONE)),
        lambda np, x, k: (np.arctanh(x), 1 / (1 - x**2), 2 * x / (1 - x**2) ** 2),
    ),
    "floor": Kind(_rounding(arb.floor), lambda np, x, k: _flat(np, np.floor(x)), has_jumps=True),
    "ceil": Kind(_rounding(arb.ceil), lambda np, x, k: _flat(np, np.ceil(x)), has_jumps=True),
    "step": Kind(_step, lambda np, x, k: _flat(np, np.heaviside(x - k, 1.0)), has_jumps=True),
}

WITHOUT_PARAMETER = {name: kind.on_balls for name, kind in KINDS.items() if isinstance(kind.on_balls, Function)}
WITH_JUMPS = tuple(name for name, kind in KINDS.items() if kind.has_jumps)


def function(name: str, parameter: fmpq | None) -> Function:
    on_balls = KINDS[name].on_balls
    return on_balls if isinstance(on_balls, Function) else on_balls(parameter)
