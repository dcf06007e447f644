"""The constants of an expression, as Pyomo means them.

Pyomo folds Params and fixed variables in floats, and we fold them in rationals. While the two agree to
rounding, the rational stands. Where they do not, or where the last bit decides something, Pyomo's float
does: with `p = 0.1`, the exponent `1 / p` is 10, and not the 9.99... that would rule out a negative base.
"""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import pyomo.core.expr as expr
from flint import fmpq

from ...algebra.rational import ZERO, exact, nearest
from ...core import limits
from .nodes import describe, is_operator

_AGREEMENT = fmpq(1, 2**44)  # relative; folding that loses more than this has cancelled digits


class BadData(Exception):
    """The expression holds something that is no finite real number."""


class Constant(NamedTuple):
    value: fmpq  # what the proofs use
    in_pyomo: Any  # what Pyomo computes

    @classmethod
    def of(cls, datum: Any) -> Constant:
        return cls(number(datum), datum)

    def as_exponent(self) -> fmpq:
        """Whether an exponent is whole decides the domain of a power, so there Pyomo's value stands."""
        computed = number(self.in_pyomo)
        return computed if 1 in (computed.q, self.value.q) else self.value


def number(datum: Any) -> fmpq:
    """A Python or NumPy scalar as an exact rational."""
    if type(datum) is int:
        return fmpq(datum)
    if type(datum) is not float:
        datum = datum.item() if hasattr(datum, "item") else datum
        if isinstance(datum, numbers.Rational):
            return fmpq(int(datum.numerator), int(datum.denominator))
        if not isinstance(datum, numbers.Real):
            raise BadData(f"the value {datum!r}")
    if not math.isfinite(datum):
        raise BadData(f"the value {datum}")
    return exact(float(datum))


def evaluated(node: Any, operation: Callable[[], Any]) -> Any:
    """What Pyomo computes for a node, with its arithmetic errors as `BadData`."""
    try:
        return operation()
    except ZeroDivisionError:
        raise BadData("a division by zero") from None
    except (ArithmeticError, ValueError, TypeError):
        name = node.getname() if is_operator(node) else describe(node)
        raise BadData(f"a value for which {name} is undefined") from None


def fold(node: Any, arguments: Sequence[Constant]) -> Constant:
    """An operator or a function of constants."""
    computed = Constant.of(evaluated(node, lambda: node._apply_operation([item.in_pyomo for item in arguments])))
    rational = _in_rationals(node, [item.value for item in arguments])
    if rational is None or abs(rational - computed.value) > _AGREEMENT * abs(computed.value):
        return computed
    return Constant(rational, computed.in_pyomo)


def _in_rationals(node: Any, values: list[fmpq]) -> fmpq | None:
    """The same operation on the exact arguments; None where it jumps or is undefined."""
    if isinstance(node, expr.SumExpression):
        return sum(values, ZERO)
    if isinstance(node, expr.NegationExpression):
        return -values[0]
    if isinstance(node, expr.ProductExpression):
        return values[0] * values[1]
    try:
        if isinstance(node, expr.DivisionExpression):
            return values[0] / values[1]
        if isinstance(node, expr.PowExpression):
            return _power(*values)
        name = node.getname()
        if name in ("floor", "ceil") or not hasattr(math, name):
            return abs(values[0]) if name == "abs" else None
        return number(getattr(math, name)(nearest(values[0])))
    except (ArithmeticError, ValueError, BadData):
        return None


def _power(base: fmpq, exponent: fmpq) -> fmpq:
    is_small = exponent.q == 1 and abs(exponent) <= limits.MAX_MODEL_DEGREE
    if is_small and base.height_bits() * abs(exponent) <= limits.MAX_COEFFICIENT_BITS:
        return base ** int(exponent.p)
    return number(math.pow(nearest(base), nearest(exponent)))
