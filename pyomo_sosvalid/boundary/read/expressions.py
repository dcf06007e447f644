"""From a Pyomo expression to an exact polynomial, with a defined variable for whatever is not polynomial."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import pyomo.core.expr as expr
from flint import fmpq
from pyomo.core.base.units_container import _PyomoUnit
from pyomo.core.expr.numeric_expr import MaxExpression
from pyomo.core.expr.numvalue import value

from ...algebra import functions
from ...algebra import polynomial as P
from ...algebra.polynomial import Monomial, Poly
from ...algebra.rational import ONE, ZERO, nearest
from ...algebra.variables import Variable, Variables
from ...common import limits
from . import branches
from .constants import BadData, Constant, evaluated, fold, number
from .nodes import COMPARISONS, EXTREMA, VARIABLE_TYPES, Unsupported, describe, is_operator, is_piecewise

# A product of two sums with more terms than this is not multiplied out. Stored proofs depend on both numbers.
_MOST_PRODUCT_TERMS = 1000
_MOST_QUADRATIC_TERMS = 20_000
_LARGEST_COEFFICIENT = 1e150  # its square is still a float
_SAFE_BITS = 490  # a rational this short is below that
_PLAIN_DEPTH = 4  # levels of products that the shortcut for a plain term follows

Operand = Poly | Constant


class Walker:
    """Reads expressions with a stack of its own, so that depth cannot overflow Python's.

    `data` gathers the mutable Params and the fixed variables whose values were used, and `named` the Expressions.
    A maximum and a power of 0 have a second exact form, which some stored certificates use. `in_second_form` gives it.
    """

    def __init__(self, variables: Variables, number_of: Callable[[Any], int], fixed_are_constants: bool) -> None:
        self._variables = variables
        self._number_of = number_of
        self._fixed_are_constants = fixed_are_constants
        self._named: dict[int, Operand] = {}
        self.data: dict[int, Any] = {}
        self.named: list[Any] = []
        self.in_second_form = False
        self.has_met_two_forms = False
        self.has_met_piecewise = False
        self.exponents_of_zero: list[Poly] = []  # each has to be nonnegative

    def forget(self) -> None:
        """Start `data` and `named` afresh."""
        self._named, self.data, self.named = {}, {}, []

    def read(self, root: Any) -> Poly:
        poly = _as_poly(self._walk(root))
        _check_degree(P.degree(poly))
        if any(c.height_bits() > _SAFE_BITS and abs(nearest(c)) >= _LARGEST_COEFFICIENT for c in poly.values()):
            raise Unsupported("a coefficient is above 1e150; rescale it")
        return poly

    def _walk(self, root: Any) -> Operand:
        # Keyed by identity, so a subtree that is shared many times is read once. `held` keeps the ids in use.
        done: dict[int, Operand] = {}
        held = []
        stack: list[tuple[Any, list[Any] | None, Poly]] = [(root, None, {})]
        while stack:
            node, children, plain_part = stack.pop()
            key = id(node)
            if key in done:
                continue
            held.append(node)
            if children is not None:
                done[key] = self._combine(node, [done[id(child)] for child in children], plain_part)
            elif (leaf := self._leaf(node)) is not None:
                done[key] = leaf
            else:
                children, plain_part = self._children(node)
                stack.append((node, children, plain_part))
                stack += [(child, None, {}) for child in reversed(children)]
        return done[id(root)]

    def is_constant(self, node: Any) -> bool:
        if not hasattr(node, "is_potentially_variable") or not node.is_potentially_variable():
            return True
        if self._fixed_are_constants:
            return node.is_fixed()
        # A named expression counts as potentially variable, whatever it holds.
        return node.is_expression_type() and next(expr.identify_variables(node), None) is None

    def _leaf(self, node: Any) -> Operand | None:
        """The operand, unless the node has children to read first."""
        if not hasattr(node, "is_expression_type"):
            return Constant.of(node)
        if node.is_expression_type():
            if node.is_named_expression_type() or is_operator(node):
                return self._named.get(id(node))
            if isinstance(node, expr.Expr_ifExpression):
                return None
            if not self.is_constant(node):
                if isinstance(node, EXTREMA) or is_piecewise(node):
                    return None
                raise Unsupported(f"it contains {describe(node)}")
            return Constant.of(self._value_of(node))
        if isinstance(node, _PyomoUnit):
            return Constant(ONE, 1.0)
        if node.is_variable_type() and not node.is_numeric_type():
            raise Unsupported(f"it contains the logical variable '{node.name}'")
        if not self.is_constant(node):
            if not node.is_variable_type():
                raise Unsupported(f"it contains {describe(node)}")
            return P.variable(self._number_of(node))
        try:
            return Constant.of(self._value_of(node))
        except BadData as error:
            raise BadData(f"{error} in '{getattr(node, 'name', node)}'") from None

    def _value_of(self, node: Any) -> Any:
        """Pyomo's value of a constant node, whose Params and fixed variables are noted."""
        leaves = [node]
        if getattr(node, "is_expression_type", bool)():
            leaves = [*expr.identify_mutable_parameters(node), *expr.identify_variables(node)]
        self.data.update((id(leaf), leaf) for leaf in leaves if hasattr(leaf, "ctype"))
        return evaluated(node, lambda: value(node, exception=False))

    def _children(self, node: Any) -> tuple[list[Any], Poly]:
        """The children to read, and for a sum its plain terms, which are added up at once."""
        if isinstance(node, expr.Expr_ifExpression) and not self.is_constant(node.arg(0)):
            if not isinstance(node.arg(0), COMPARISONS):
                raise Unsupported("it has an Expr_if whose condition is no comparison")
            return [node.arg(1), node.arg(2), *node.arg(0).args], {}
        if isinstance(node, expr.Expr_ifExpression):
            condition = self._value_of(node.arg(0))
            if condition is None:
                raise BadData("a condition without a value")
            return [node.arg(1 if condition else 2)], {}
        if not isinstance(node, expr.SumExpression):
            return list(node.args), {}
        children = []
        plain_part: Poly = {}
        for child in node.args:
            term = self._plain_term(child, _PLAIN_DEPTH)
            if term is None:
                children.append(child)
            else:
                monomial, coefficient = term
                plain_part[monomial] = plain_part[monomial] + coefficient if monomial in plain_part else coefficient
        return children, plain_part

    def _plain_term(self, node: Any, depth: int) -> tuple[Monomial, fmpq] | None:
        """A shortcut for what most large models are made of: a number times a product of free variables."""
        kind = type(node)
        if kind in VARIABLE_TYPES:
            return None if node.fixed and self._fixed_are_constants else ((self._number_of(node),), ONE)
        if depth and kind is expr.NegationExpression:
            inner = self._plain_term(node.arg(0), depth - 1)
            return inner and (inner[0], -inner[1])
        if not depth or kind not in (expr.MonomialTermExpression, expr.ProductExpression, expr.PowExpression):
            return None
        left, right = node.args
        if kind is expr.PowExpression:
            base = self._plain_term(left, 0) if type(right) is int and 0 < right <= _PLAIN_DEPTH else None
            return base and (base[0] * right, ONE)
        first = ((), number(left)) if type(left) in (int, float) else self._plain_term(left, depth - 1)
        second = first and self._plain_term(right, depth - 1)
        return first and second and (P.join(first[0], second[0]), first[1] * second[1])

    def _combine(self, node: Any, operands: list[Operand], plain_part: Poly) -> Operand:
        if node.is_named_expression_type():
            self._named[id(node)] = operands[0]
            self.named.append(node)
            return operands[0]
        if isinstance(node, expr.Expr_ifExpression):
            return operands[0] if len(operands) == 1 else self._branches(node.arg(0), *map(_as_poly, operands))
        if isinstance(node, EXTREMA):
            self.has_met_two_forms = True
            form = branches.extremum_by_steps if self.in_second_form else branches.extremum
            return form(self._variables, list(map(_as_poly, operands)), isinstance(node, MaxExpression))
        if is_piecewise(node):
            self.has_met_piecewise = True
            return branches.piecewise(self._variables, node, _as_poly(operands[0]))
        constants = [operand for operand in operands if isinstance(operand, Constant)]
        if len(constants) == len(operands) and not plain_part:
            folded = fold(node, constants)
            _check_size(_as_poly(folded))
            return folded
        if isinstance(node, expr.SumExpression):
            poly = {monomial: coefficient for monomial, coefficient in plain_part.items() if coefficient}
            for operand in operands:
                P.add_to(poly, _as_poly(operand))
        elif isinstance(node, expr.PowExpression) and isinstance(operands[1], Constant):
            poly = self._power(_as_poly(operands[0]), operands[1].as_exponent())
        else:
            poly = self._operate(node, [_as_poly(operand) for operand in operands])
        _check_size(poly)
        return poly

    def _operate(self, node: Any, args: list[Poly]) -> Poly:
        if isinstance(node, expr.NegationExpression):
            return P.scale(args[0], -ONE)
        if isinstance(node, expr.ProductExpression):
            return self._product(*args)
        if isinstance(node, expr.DivisionExpression):
            return self._quotient(*args)
        if not any(map(P.degree, args)):  # the variables have cancelled
            values = [arg.get((), ZERO) for arg in args]
            return _as_poly(fold(node, [Constant(item, nearest(item)) for item in values]))
        if isinstance(node, expr.PowExpression):
            return self._exponential(*args)
        name = node.getname()
        if name == "sqrt":
            return self._apply("power", args[0], fmpq(1, 2))
        if name not in functions.NAMES or name in functions.WITH_PARAMETER:
            raise Unsupported(f"it contains the function {name}")
        return self._apply(name, args[0])

    def _branches(self, comparison: Any, then: Poly, otherwise: Poly, *sides: Poly) -> Poly:
        return branches.either(self._variables, branches.truth(self._variables, comparison, sides), then, otherwise)

    def _apply(self, name: str, argument: Poly, parameter: fmpq | None = None) -> Poly:
        return P.variable(self._variables.apply(name, self._variables.define(argument), parameter))

    def _product(self, left: Poly, right: Poly) -> Poly:
        if len(left) > 1 and left == right:
            return self._power(left, fmpq(2))
        if min(len(left), len(right)) > 1:
            most = _MOST_QUADRATIC_TERMS if P.degree(left) + P.degree(right) <= 2 else _MOST_PRODUCT_TERMS
            if len(left) * len(right) > most:
                # Two long sums stay unexpanded: their product is that of two defined variables.
                left, right = (P.variable(self._variables.define(side)) for side in (left, right))
        product = P.multiply(left, right)
        _check_degree(P.degree(product))
        return product

    def _quotient(self, top: Poly, bottom: Poly) -> Poly:
        if not bottom:
            raise BadData("a division by zero")
        if not P.degree(bottom):
            return P.scale(top, 1 / bottom[()])
        if not P.degree(top):
            return P.scale(self._apply("power", bottom, -ONE), top.get((), ZERO))
        return P.variable(self._variables.number(Variable("quotient", arguments=(top, bottom))))

    def _exponential(self, base: Poly, exponent: Poly) -> Poly:
        if not P.degree(exponent):
            return self._power(base, exponent.get((), ZERO))
        if not base:
            self.has_met_two_forms = True
            self.exponents_of_zero.append(exponent)
            if not self.in_second_form:
                # It is 0 for a positive exponent and 1 for 0. No point with a negative exponent is feasible.
                return branches.step(self._variables, P.scale(exponent, -ONE))
        fixed = base.get((), ZERO)
        if P.degree(base) or fixed <= 0:
            return P.variable(self._variables.number(Variable("general_power", arguments=(base, exponent))))
        return {(): ONE} if fixed == 1 else self._apply("exponential", exponent, fixed)

    def _power(self, base: Poly, exponent: fmpq) -> Poly:
        if not exponent:
            return {(): ONE}
        if not P.degree(base):  # the variables have cancelled
            values = base.get((), ZERO), exponent
            return _as_poly(fold(expr.PowExpression(values), [Constant(item, nearest(item)) for item in values]))
        if exponent.q != 1 or exponent < 0:
            return self._apply("power", base, exponent)
        k = int(exponent.p)
        if k == 1:
            return base
        _check_degree(k * P.degree(base))
        if k > 2 and math.comb(len(base) + k - 1, k) > limits.MAX_TERMS:
            raise Unsupported(f"it expands to more than {limits.MAX_TERMS:,} terms; name the sum with a variable")
        if len(base) > 1:
            # Kept as written: a square is nonnegative at sight, and expanding can cancel many digits.
            base = P.variable(self._variables.define(base))
        ((monomial, coefficient),) = base.items()
        return {tuple(sorted(monomial * k)): coefficient**k}


def _as_poly(operand: Operand) -> Poly:
    return P.constant(operand.value) if isinstance(operand, Constant) else operand


def _check_degree(degree: int) -> None:
    if degree > limits.MAX_MODEL_DEGREE:
        raise Unsupported(f"its degree is above the limit of {limits.MAX_MODEL_DEGREE}")


def _check_size(poly: Poly) -> None:
    if len(poly) > limits.MAX_TERMS:
        raise Unsupported(f"it expands to more than {limits.MAX_TERMS:,} terms")
    if max(map(fmpq.height_bits, poly.values()), default=0) > limits.MAX_COEFFICIENT_BITS:
        raise Unsupported(f"an exact coefficient takes more than {limits.MAX_COEFFICIENT_BITS:,} bits")
