"""From a Pyomo expression to an exact polynomial, with a defined variable for whatever is not polynomial."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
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
from ...core import limits
from ...errors import InputError
from . import branches
from .branches import TRUE, Cases, FunctionDomains
from .constants import BadData, Constant, evaluated, fold, number
from .nodes import COMPARISONS, EXTREMA, VARIABLE_TYPES, Unsupported, describe, is_operator, is_piecewise, nodes_of
from .parameters import Parameters, first_among

# A product of two sums with more terms than this is not multiplied out. Stored proofs depend on both numbers.
_MOST_PRODUCT_TERMS = 1000
_MOST_QUADRATIC_TERMS = 20_000
_LARGEST_COEFFICIENT = 1e150  # its square is still a float
_SAFE_BITS = 490  # a rational this short is below that
_PLAIN_DEPTH = 4  # levels of products that the shortcut for a plain term follows

Operand = Poly | Constant | Cases


class Form(Enum):
    """Each says exactly what the expression says. Stored certificates use all three."""

    CURRENT = auto()
    BRANCHES_MULTIPLIED_OUT = auto()
    EXTREMA_BY_STEPS = auto()  # with branches multiplied out, and a power of 0 as a general power


@dataclass(slots=True)
class _Visit:
    """A node that waits for its children. Its `guard` is 1 where the branches around it are taken, and 0 elsewhere."""

    node: Any
    guard: Poly
    children: list[_Visit] | None = None
    plain_part: Poly = field(default_factory=dict)  # of a sum
    condition: Poly | None = None  # of an `Expr_if`, once that has been read


class Walker:
    """Reads expressions with a stack of its own, so that depth cannot overflow Python's.

    `data` gathers the mutable Params and the fixed variables whose values were used, and `named` the Expressions.
    `domains` gathers the facts without which what was read has no value.
    """

    def __init__(
        self, variables: Variables, number_of: Callable[[Any], int], fixed_are_constants: bool, parameters: Parameters
    ) -> None:
        self._parameters = parameters
        self._variables = variables
        self._number_of = number_of
        self._fixed_are_constants = fixed_are_constants
        self._named: dict[int, tuple[Operand, bool]] = {}  # each with whether it depends on its guard
        self._guard, self._has_used_guard = TRUE, False  # of the node at hand
        self.data: dict[int, Any] = {}
        self.named: dict[int, Any] = {}
        self.domains = FunctionDomains()
        self.form, self.most_terms = Form.CURRENT, float(limits.MAX_TERMS)
        self.has_met_several_forms = False

    def forget_data(self) -> None:
        self._named, self.data = {}, {}

    def forget(self) -> None:
        """Start `data` and `named` afresh."""
        self.forget_data()
        self.named = {}

    def read(self, root: Any) -> Poly:
        poly = _as_poly(self._walk(root))
        _check_degree(P.degree(poly))
        if any(c.height_bits() > _SAFE_BITS and abs(nearest(c)) >= _LARGEST_COEFFICIENT for c in poly.values()):
            raise Unsupported("a coefficient is above 1e150; rescale it")
        return poly

    def _walk(self, root: Any) -> Operand:
        """A subtree that is shared is read once or, if a part of it lacks a value somewhere, once for each guard."""
        done: dict[object, Operand] = {}
        depends_on_guard: set[int] = set()

        def key(visit: _Visit) -> object:
            return (id(visit.node), id(visit.guard)) if id(visit.node) in depends_on_guard else id(visit.node)

        first = _Visit(root, TRUE)
        stack, held = [first], []  # `held` keeps the ids in use
        while stack:
            visit = stack.pop()
            if key(visit) in done:
                continue
            held.append(visit)
            self._guard, self._has_used_guard = visit.guard, False
            if visit.children is None:
                operand, unread = self._leaf(visit.node), []
                if operand is None:
                    unread = self._first_children(visit)
            else:
                self._has_used_guard = any(id(child.node) in depends_on_guard for child in visit.children)
                operands = [done[key(child)] for child in visit.children]
                unread = self._branches_to_read(visit, operands)
                operand = None if unread else self._combine(visit, operands)
            if operand is None:
                visit.children = (visit.children or []) + unread
                stack += [visit, *reversed(unread)]
                continue
            if self._has_used_guard:
                depends_on_guard.add(id(visit.node))
            done[key(visit)] = operand
        return done[key(first)]

    def is_constant(self, node: Any) -> bool:
        if first_among(self._parameters, [node]) is not None:
            return False
        if not hasattr(node, "is_potentially_variable") or not node.is_potentially_variable():
            return True
        if self._fixed_are_constants:
            return evaluated(node, node.is_fixed)  # Pyomo evaluates a fixed condition for this
        # A named expression counts as potentially variable, whatever it holds.
        return node.is_expression_type() and next(expr.identify_variables(node), None) is None

    def _leaf(self, node: Any) -> Operand | None:
        """The operand, unless the node has children to read first."""
        if not hasattr(node, "is_expression_type"):
            return Constant.of(node)
        if node.is_expression_type():
            if node.is_named_expression_type():
                operand, self._has_used_guard = self._named.get(id(node), (None, False))
                return operand if self._guard is TRUE or not self._has_used_guard else None
            if is_operator(node) or isinstance(node, expr.Expr_ifExpression):
                return None
            if isinstance(node, expr.GetItemExpression):
                self._refuse_parameters(node.args[1:], "an index")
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
            if not node.is_variable_type() and id(node) not in self._parameters:
                raise Unsupported(f"it contains {describe(node)}")
            return P.variable(self._number_of(node))
        try:
            return Constant.of(self._value_of(node))
        except BadData as error:
            raise BadData(f"{error} in '{getattr(node, 'name', node)}'") from None

    def _refuse_parameters(self, nodes: Sequence[Any], place: str) -> None:
        if (param := first_among(self._parameters, nodes)) is not None:
            raise InputError(
                f"Param '{param.name}' stands in {place}, so no linear rows can follow its value. "
                "Leave it out of parameters, and apply the transformation again when it changes."
            )

    def _value_of(self, node: Any) -> Any:
        """Pyomo's value of a constant node, whose Params and fixed variables are noted."""
        leaves = [node]
        if getattr(node, "is_expression_type", bool)():
            leaves = [*expr.identify_mutable_parameters(node), *expr.identify_variables(node)]
        self.data.update((id(leaf), leaf) for leaf in leaves if hasattr(leaf, "ctype"))
        return evaluated(node, lambda: value(node, exception=False))

    def _first_children(self, visit: _Visit) -> list[_Visit]:
        """The plain terms of a sum are added up at once, and the branches of an `Expr_if` wait for its condition."""
        node = visit.node
        if isinstance(node, expr.PowExpression):
            self._refuse_parameters(node.args[1:], "an exponent")
        if isinstance(node, expr.Expr_ifExpression):
            children = self._start_of_branching(node)
        elif isinstance(node, expr.SumExpression):
            children = self._beside_plain_terms(node, visit.plain_part)
        else:
            children = node.args
        if is_piecewise(node):
            self.domains.start_call(node, visit.guard)
        return [_Visit(child, visit.guard) for child in children]

    def _start_of_branching(self, node: Any) -> Sequence[Any]:
        """The sides of the condition or, if that is a constant, the branch that is taken."""
        if isinstance(node.arg(0), COMPARISONS) and self._has_a_variable(node.arg(0)):
            return node.arg(0).args
        if not self.is_constant(node.arg(0)):
            raise Unsupported("it has an Expr_if whose condition is no comparison")
        condition = self._value_of(node.arg(0))
        if condition is None:
            raise BadData("a condition without a value")
        return [node.arg(1 if condition else 2)]

    def _has_a_variable(self, root: Any) -> bool:
        """Pyomo's own walks visit a shared subtree once for each use, which can double with each level."""
        variables = (node for node in nodes_of([root]) if getattr(node, "is_variable_type", bool)())
        has_one = any(not (var.fixed and self._fixed_are_constants) for var in variables)
        return has_one or first_among(self._parameters, [root]) is not None

    def _branches_to_read(self, visit: _Visit, operands: list[Operand]) -> list[_Visit]:
        """Those of an `Expr_if` whose condition has just been read."""
        node = visit.node
        if not isinstance(node, expr.Expr_ifExpression) or len(operands) == 1 or visit.condition is not None:
            return []
        visit.condition = branches.truth(self._variables, node.arg(0), list(map(_as_poly, operands)))
        guards = branches.guards_of_branches(self._variables, visit.guard, visit.condition)
        return list(map(_Visit, node.args[1:], guards))

    def _beside_plain_terms(self, node: Any, plain_part: Poly) -> list[Any]:
        """Adds the plain terms of a sum to `plain_part`, and returns the others."""
        children = []
        for child in node.args:
            term = self._plain_term(child, _PLAIN_DEPTH)
            if term is None:
                children.append(child)
            else:
                monomial, coefficient = term
                plain_part[monomial] = plain_part[monomial] + coefficient if monomial in plain_part else coefficient
        return children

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

    def _combine(self, visit: _Visit, operands: list[Operand]) -> Operand:
        node, plain_part = visit.node, visit.plain_part
        if node.is_named_expression_type():
            self.named[id(node)] = node
            content: Operand = (
                operands[0].poly() if isinstance(operands[0], Cases) else operands[0]
            )  # alike for all its users
            # One that has added to `domains` has to do so again for the next component.
            if not self._has_used_guard or (visit.guard is TRUE and self.domains.is_empty):
                self._named[id(node)] = content, self._has_used_guard
            return content
        if isinstance(node, expr.Expr_ifExpression):
            return operands[0] if visit.condition is None else self._either(visit.condition, *operands[-2:])
        if isinstance(node, EXTREMA):
            self.has_met_several_forms = True
            form = branches.extremum_by_steps if self.form is Form.EXTREMA_BY_STEPS else branches.extremum
            return form(self._variables, list(map(_as_poly, operands)), isinstance(node, MaxExpression))
        if is_piecewise(node):
            self._has_used_guard = True
            if visit.guard is TRUE or self.form is Form.CURRENT:
                self.domains.end_call(node, visit.guard, _as_poly(operands[0]))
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
        if name not in functions.WITHOUT_PARAMETER:
            raise Unsupported(f"it contains the function {name}")
        return self._apply(name, args[0])

    def _either(self, condition: Poly, *operands: Operand) -> Operand:
        self.has_met_several_forms = True
        then, otherwise = (operand if isinstance(operand, Cases) else _as_poly(operand) for operand in operands)
        if self.form is Form.CURRENT:
            return Cases(self._variables, condition, then, otherwise)
        poly = branches.either_multiplied_out(self._variables, condition, _as_poly(then), _as_poly(otherwise))
        _check_size(poly, self.most_terms)
        return poly

    def _apply(self, name: str, argument: Poly, parameter: fmpq | None = None) -> Poly:
        return self._function(Variable(name, "", (P.variable(self._variables.define(argument)),), parameter))

    def _function(self, item: Variable) -> Poly:
        """In a branch, it needs a value only where that is taken."""
        if branches.is_partial(item):
            self._has_used_guard = True
            if self._guard != TRUE and self.form is Form.CURRENT:
                item = item._replace(arguments=branches.harmless(self._variables, item, item.arguments, self._guard))
        return P.variable(self._variables.number(item))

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
        return self._function(Variable("quotient", arguments=(top, bottom)))

    def _exponential(self, base: Poly, exponent: Poly) -> Poly:
        if not P.degree(exponent):
            return self._power(base, exponent.get((), ZERO))
        if not base:
            self.has_met_several_forms = self._has_used_guard = True
            self.domains.exponents_of_zero.append(P.multiply(self._guard, exponent))
            if self.form is not Form.EXTREMA_BY_STEPS:
                # It is 0 for a positive exponent and 1 for 0. No point with a negative exponent is feasible.
                return branches.step(self._variables, P.scale(exponent, -ONE))
        fixed = base.get((), ZERO)
        if P.degree(base) or fixed <= 0:
            return self._function(Variable("general_power", arguments=(base, exponent)))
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
    if isinstance(operand, Cases):
        return operand.poly()
    return P.constant(operand.value) if isinstance(operand, Constant) else operand


def _check_degree(degree: int) -> None:
    if degree > limits.MAX_MODEL_DEGREE:
        raise Unsupported(f"its degree is above the limit of {limits.MAX_MODEL_DEGREE}")


def _check_size(poly: Poly, most_terms: float = limits.MAX_TERMS) -> None:
    if len(poly) > most_terms:
        raise Unsupported(f"it expands to more than {most_terms:,.0f} terms")
    if max(map(fmpq.height_bits, poly.values()), default=0) > limits.MAX_COEFFICIENT_BITS:
        raise Unsupported(f"an exact coefficient takes more than {limits.MAX_COEFFICIENT_BITS:,} bits")
