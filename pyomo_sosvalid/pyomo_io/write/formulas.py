"""From exact polynomials and definitions back to Pyomo expressions, with no coefficient rounded."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo
from flint import fmpq
from pyomo.core.expr import numeric_expr

from ...algebra import polynomial as P
from ...algebra.polynomial import Monomial, Poly
from ...algebra.rational import exact, nearest
from ...algebra.variables import Variable


class Formulas:
    """`value_of` gives the Pyomo expression for a variable's number."""

    def __init__(self, value_of: Callable[[int], Any]) -> None:
        self._value_of = value_of

    def monomial(self, monomial: Monomial) -> Any:
        return pyo.prod(self._value_of(v) ** k for v, k in P.powers(monomial))

    def poly(self, poly: Poly) -> Any:
        # Pyomo's operators would fold each coefficient into a float, so the nodes are made directly.
        terms = [numeric_expr.ProductExpression((literal(c), self.monomial(m))) for m, c in poly.items()]
        return numeric_expr.SumExpression(terms) if terms else 0

    def definition(self, item: Variable) -> Any:
        """Of any defined variable but a step."""
        kind, _, arguments, parameter = item
        if kind == "polynomial":
            return self.poly(arguments[0])
        if kind == "quotient":
            return numeric_expr.DivisionExpression(tuple(map(self.poly, arguments)))
        if kind == "general_power":
            return numeric_expr.PowExpression(tuple(map(self.poly, arguments)))
        operand = self._value_of(item.operand)
        if kind == "power":
            return numeric_expr.PowExpression((operand, literal(parameter)))
        if kind == "exponential":
            return numeric_expr.PowExpression((literal(parameter), operand))
        return abs(operand) if kind == "abs" else getattr(pyo, kind)(operand)


def literal(number: fmpq) -> Any:
    """A rational in a Pyomo expression, unrounded: a float where one equals it, and otherwise a ratio of integers."""
    value = nearest(number)
    if math.isfinite(value) and exact(value) == number:
        return value
    return numeric_expr.NPV_DivisionExpression((int(number.p), int(number.q)))
