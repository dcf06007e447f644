"""From a Pyomo expression to an exact polynomial, with a defined variable for whatever is not polynomial."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import pyomo.core.expr as expr
from flint import fmpq
from pyomo.core.base.units_container import _PyomoUnit
from pyomo.core.expr.numvalue import value

from .. import limits
from ..algebra import functions
from ..algebra import polynomial as P
from ..algebra.polynomial import Poly
from ..algebra.rational import ONE, ZERO, exact, nearest
from ..problem import Variable, Variables

_MOST_PRODUCT_TERMS = 1000


class Unsupported(Exception):
    """The expression cannot be described to the prover. The message says why."""


class BadData(Exception):
    """The expression holds something that is no finite real number."""


def number(datum: Any) -> fmpq:
    """A Python or NumPy scalar as an exact rational."""
    if type(datum) is int:
        return fmpq(datum)
    if not isinstance(datum, float):
        datum = datum.item() if hasattr(datum, "item") else datum
        if isinstance(datum, numbers.Rational):
            return fmpq(int(datum.numerator), int(datum.denominator))
        if not isinstance(datum, numbers.Real):
            raise BadData(f"the value {datum!r}")
    if not math.isfinite(datum):
        raise BadData(f"the value {datum}")
    return fmpq(*Fraction(datum).as_integer_ratio()) if type(datum) is not float else exact(datum)


class Walker:
    """Reads expressions with a stack of its own, so that depth cannot overflow Python's."""

    def __init__(self, variables: Variables, read_variable: Callable[[Any], Poly]) -> None:
        self._variables, self._read_variable = variables, read_variable
        self._named: dict[int, Poly] = {}

    def read(self, root: Any) -> Poly:
        # Keyed by identity, so a subtree that is shared many times is read once.
        done: dict[int, Poly] = {}
        held = []
        stack = [(root, False)]
        while stack:
            node, ready = stack.pop()
            key = id(node)
            if key in done:
                continue
            held.append(node)
            if ready:
                done[key] = _checked(self._combine(node, [done[id(child)] for child in node.args]))
                if node.is_named_expression_type():
                    self._named[key] = done[key]
            elif key in self._named:
                done[key] = self._named[key]
            elif (leaf := self._leaf(node)) is not None:
                done[key] = leaf
            else:
                stack.append((node, True))
                stack += [(child, False) for child in reversed(node.args)]
        poly = done[id(root)]
        if P.degree(poly) > limits.MAX_MODEL_DEGREE:
            raise Unsupported(f"its degree is above the limit of {limits.MAX_MODEL_DEGREE}")
        if any(not abs(nearest(coefficient)) < 1e150 for coefficient in poly.values()):
            raise Unsupported("a coefficient is above 1e150; rescale it")
        return poly

    def _leaf(self, node: Any) -> Poly | None:
        if not hasattr(node, "is_expression_type"):
            return P.constant(number(node))
        if node.is_expression_type():
            if node.is_named_expression_type() or isinstance(node, _OPERATORS):
                return None
            if not node.is_potentially_variable():
                return P.constant(number(value(node, exception=False)))
            raise Unsupported(f"it contains {_describe(node)}")
        if isinstance(node, _PyomoUnit):
            return {(): ONE}
        if node.is_variable_type():
            if not node.is_numeric_type():
                raise Unsupported(f"it contains the logical variable '{node.name}'")
            return self._read_variable(node)
        try:
            return P.constant(number(value(node, exception=False)))
        except BadData as error:
            raise BadData(f"{error} in '{getattr(node, 'name', node)}'") from None

    def _combine(self, node: Any, args: list[Poly]) -> Poly:
        if node.is_named_expression_type():
            return args[0]
        if isinstance(node, expr.SumExpression):
            total: Poly = {}
            for arg in args:
                P.add_to(total, arg)
            return total
        if isinstance(node, expr.NegationExpression):
            return P.scale(args[0], -ONE)
        if isinstance(node, expr.ProductExpression):
            return self._product(*args)
        if isinstance(node, expr.DivisionExpression):
            return self._quotient(*args)
        if isinstance(node, expr.PowExpression):
            return self._power(*args)
        name = node.getname()
        if not P.degree(args[0]):
            inner = args[0].get((), ZERO)
            return P.constant(abs(inner) if name == "abs" else _evaluate(getattr(math, name), inner))
        if name == "sqrt":
            return self._apply("power", args[0], fmpq(1, 2))
        if name not in functions.NAMES:
            raise Unsupported(f"it contains the function {name}")
        return self._apply(name, args[0])

    def _apply(self, name: str, argument: Poly, parameter: fmpq | None = None) -> Poly:
        operand = P.variable(self._variables.define(argument))
        return P.variable(self._variables.number(Variable(name, arguments=(operand,), parameter=parameter)))

    def _product(self, left: Poly, right: Poly) -> Poly:
        if len(left) > 1 and left == right:
            return self._power(left, {(): fmpq(2)})
        most = _MOST_PRODUCT_TERMS * (20 if P.degree(left) + P.degree(right) <= 2 else 1)
        if len(left) * len(right) > most and min(len(left), len(right)) > 1:
            # Two long sums stay unexpanded: their product is that of two defined variables.
            left, right = (P.variable(self._variables.define(side)) for side in (left, right))
        product = P.multiply(left, right)
        if P.degree(product) > limits.MAX_MODEL_DEGREE:
            raise Unsupported(f"its degree is above the limit of {limits.MAX_MODEL_DEGREE}")
        return product

    def _quotient(self, top: Poly, bottom: Poly) -> Poly:
        if not bottom:
            raise BadData("a division by zero")
        if not P.degree(bottom):
            return P.scale(top, 1 / bottom[()])
        if not P.degree(top):
            return P.scale(self._apply("power", bottom, -ONE), top.get((), ZERO))
        return P.variable(self._variables.number(Variable("quotient", arguments=(top, bottom))))

    def _power(self, base: Poly, exponent: Poly) -> Poly:
        if P.degree(exponent):
            fixed = base.get((), ZERO)
            if P.degree(base) or fixed <= 0:
                raise Unsupported("it has a variable in an exponent")
            return {(): ONE} if fixed == 1 else self._apply("exponential", exponent, fixed)
        to = exponent.get((), ZERO)
        if not to:
            return {(): ONE}
        if not P.degree(base):
            fixed = base.get((), ZERO)
            whole = to.q == 1 and abs(to) <= limits.MAX_MODEL_DEGREE and (fixed or to > 0)
            return P.constant(fixed ** int(to.p) if whole else _evaluate(math.pow, fixed, to))
        if to.q != 1 or to < 0:
            return self._apply("power", base, to)
        k = int(to.p)
        if k == 1:
            return base
        if k * P.degree(base) > limits.MAX_MODEL_DEGREE:
            raise Unsupported(f"its degree is above the limit of {limits.MAX_MODEL_DEGREE}")
        if k > 2 and math.comb(len(base) + k - 1, k) > limits.MAX_TERMS:
            raise Unsupported(f"it expands to more than {limits.MAX_TERMS:,} terms; name the sum with a variable")
        if len(base) > 1:
            # Kept as written: a square is nonnegative at sight, and expanding can cancel many digits.
            base = P.variable(self._variables.define(base))
        ((monomial, coefficient),) = base.items()
        return {tuple(sorted(monomial * k)): coefficient**k}


_OPERATORS = (
    expr.SumExpression,
    expr.NegationExpression,
    expr.ProductExpression,
    expr.DivisionExpression,
    expr.PowExpression,
    expr.UnaryFunctionExpression,
)


def _checked(poly: Poly) -> Poly:
    if len(poly) > limits.MAX_TERMS:
        raise Unsupported(f"it expands to more than {limits.MAX_TERMS:,} terms")
    if any(coefficient.height_bits() > limits.MAX_COEFFICIENT_BITS for coefficient in poly.values()):
        raise Unsupported(f"an exact coefficient takes more than {limits.MAX_COEFFICIENT_BITS:,} bits")
    return poly


def _evaluate(function: Callable[..., float], *arguments: fmpq) -> fmpq:
    """A function of constants is data: the float that Pyomo would hand to a solver."""
    try:
        return number(function(*map(nearest, arguments)))
    except (ValueError, OverflowError):
        raise BadData(f"{function.__name__}({', '.join(str(nearest(a)) for a in arguments)})") from None


def _describe(node: Any) -> str:
    if isinstance(node, expr.ExternalFunctionExpression):
        return f"the external function '{node.getname()}'"
    return str(node.getname())
