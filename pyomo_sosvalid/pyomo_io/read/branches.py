"""Expressions with cases, as polynomials: comparisons, `Expr_if`, maxima and piecewise linear functions.

A case is a `step`, a defined variable that is 1 where its argument is nonnegative and 0 elsewhere.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import pyomo.core.expr as expr
import pyomo.environ as pyo
from flint import fmpq
from pyomo.repn import generate_standard_repn

from ...algebra import polynomial as P
from ...algebra.interval import WHOLE_LINE
from ...algebra.polynomial import Poly
from ...algebra.rational import ONE, ZERO
from ...algebra.variables import TOTAL_KINDS, Variable, Variables
from .constants import number
from .nodes import Unsupported, nodes_of

TRUE: Poly = {(): ONE}
_HALF = fmpq(1, 2)


def step(variables: Variables, poly: Poly) -> Poly:
    """1 where the polynomial is nonnegative, and 0 elsewhere."""
    if not P.degree(poly):
        return TRUE.copy() if poly.get((), ZERO) >= 0 else {}
    return P.variable(variables.apply("step", variables.define(poly), ZERO))


def truth(variables: Variables, comparison: Any, sides: Sequence[Poly]) -> Poly:
    """1 where a comparison of these sides holds, and 0 elsewhere."""
    if isinstance(comparison, expr.EqualityExpression):
        sides, strictness = (*sides, sides[0]), [False, False]
    else:
        strictness = list(comparison.strict) if len(sides) > 2 else [comparison.strict]
    product = TRUE
    for (low, high), is_strict in zip(pairwise(sides), strictness):
        if is_strict:
            holds = P.subtract(TRUE, step(variables, P.subtract(low, high)))
        else:
            holds = step(variables, P.subtract(high, low))
        product = P.multiply(product, holds)
    return product


def _factors_of_branches(variables: Variables, factor: Poly, condition: Poly) -> tuple[Poly, Poly]:
    """What is 1 where each branch is taken, and 0 elsewhere. `factor` is the same for the `Expr_if` itself.

    The two add up to it term by term, so an LP knows that exactly one innermost branch is taken.
    """
    if factor == TRUE:
        return condition, P.subtract(TRUE, condition)
    factor = as_one_term(variables, factor)
    otherwise = _is_one(variables, P.subtract(factor, condition))
    return as_one_term(variables, P.subtract(factor, otherwise)), otherwise


def guards_of_branches(variables: Variables, guard: Poly, condition: Poly) -> tuple[Poly, Poly]:
    """The same as steps, on which probing bounds the arguments of the guarded functions."""
    then, otherwise = _factors_of_branches(variables, guard, condition)
    return (then if guard == TRUE else _is_one(variables, then)), otherwise


def _is_one(variables: Variables, whole_number: Poly) -> Poly:
    return step(variables, P.subtract(whole_number, {(): _HALF}))


class Cases:
    """An `Expr_if`. A branch that is one itself stays apart, so that each innermost branch has one factor."""

    def __init__(self, variables: Variables, condition: Poly, then: Poly | Cases, otherwise: Poly | Cases) -> None:
        self._variables, self._condition, self._branches = variables, condition, (then, otherwise)
        self._uses = 0
        self._written_out: Poly | None = None
        for branch in (branch for branch in self._branches if isinstance(branch, Cases)):
            branch._uses += 1
            if branch._uses > 1:
                branch.poly()

    def poly(self) -> Poly:
        """The sum of the innermost branches, each times its factor. Cases that are shared count as innermost."""
        if self._written_out is not None:
            return self._written_out
        variables = self._variables
        total: Poly = {}
        stack: list[tuple[Poly, Poly | Cases]] = [(TRUE, self)]
        while stack:
            factor, branch = stack.pop()
            if isinstance(branch, Cases) and branch._written_out is None:
                stack += zip(_factors_of_branches(variables, factor, branch._condition), branch._branches)
                continue
            branch = branch.poly() if isinstance(branch, Cases) else branch
            if any(variables[v].kind == "step" for v in P.support(branch)):
                # Multiplied out, cases within cases would double the terms at each level.
                factor, branch = as_one_term(variables, factor), as_one_term(variables, branch)
            P.add_to(total, P.multiply(factor, branch))
        self._written_out = total
        return total


def either_multiplied_out(variables: Variables, condition: Poly, then: Poly, otherwise: Poly) -> Poly:
    """The other form that a stored certificate may have, from branches that are not guarded yet."""
    then = guarded(variables, then, condition)
    otherwise = guarded(variables, otherwise, P.subtract(TRUE, condition))
    return P.add_to(P.multiply(condition, P.subtract(then, otherwise)), otherwise)


def as_one_term(variables: Variables, poly: Poly) -> Poly:
    """A sum as one variable, so that a product of two stays one term."""
    return P.variable(variables.define(poly)) if P.degree(poly) else poly


def guarded(variables: Variables, poly: Poly, guard: Poly) -> Poly:
    """A polynomial that is the same where `guard` is 1, and has a value everywhere that `guard` is 0.

    There each ratio, root and logarithm gets a harmless argument: `log(x)` becomes `log(guard * x + 1 - guard)`.
    """
    if not guard or guard == TRUE:
        return poly if guard else {}
    images: dict[int, Poly] = {}
    for v in sorted(variables.closure(P.support(poly))):
        item = variables[v]
        arguments = tuple(P.substitute(argument, images) if images else argument for argument in item.arguments)
        if is_partial(item):
            arguments = harmless(variables, item, arguments, guard)
        if arguments != item.arguments:
            images[v] = P.variable(variables.number(item._replace(arguments=arguments)))
    return P.substitute(poly, images) if images else poly


def is_partial(item: Variable) -> bool:
    """Whether a variable lacks a value for some arguments."""
    if item.kind in ("quotient", "general_power"):
        return True
    return item.kind not in TOTAL_KINDS and not item.function.is_defined_on(WHOLE_LINE)


def harmless(variables: Variables, item: Variable, arguments: Sequence[Poly], guard: Poly) -> tuple[Poly, ...]:
    """The same arguments where `guard` is 1, and ones at which the function has a value where it is 0."""

    def or_zero(argument: Poly) -> Poly:
        return P.multiply(guard, argument)

    def or_one(argument: Poly) -> Poly:
        return P.add_to(or_zero(P.subtract(argument, TRUE)), TRUE)

    if item.kind == "quotient":
        return or_zero(arguments[0]), or_one(arguments[1])
    if item.kind == "general_power":
        return or_one(arguments[0]), arguments[1]
    operand = or_zero(arguments[0]) if item.function.is_defined_on((ZERO, ZERO)) else or_one(arguments[0])
    return (P.variable(variables.define(operand)),)


def extremum(variables: Variables, terms: Sequence[Poly], is_maximum: bool) -> Poly:
    """`(p + q + |p - q|) / 2` of the two halves of the terms. The rows `|d| >= d` and `|d| >= -d` are its epigraph."""
    if len(terms) == 1:
        return terms[0]
    middle = len(terms) // 2
    first, second = (extremum(variables, half, is_maximum) for half in (terms[:middle], terms[middle:]))
    difference = P.subtract(first, second)
    if not P.degree(difference):
        return first if (difference.get((), ZERO) > 0) == is_maximum else second
    distance = P.variable(variables.apply("abs", variables.define(difference)))
    twice = P.add_to(P.add_to(dict(first), second), distance, ONE if is_maximum else -ONE)
    return P.variable(variables.define(P.scale(twice, _HALF)))


def extremum_by_steps(variables: Variables, terms: Sequence[Poly], is_maximum: bool) -> Poly:
    """The other form that a stored certificate may have: `q + (p - q) step(p - q)`, term after term."""
    best = terms[0]
    for term in terms[1:]:
        lead = P.subtract(best, term)
        excess = P.multiply(step(variables, lead), lead)
        best = P.add_to(excess, term) if is_maximum else P.subtract(best, excess)
    return best


class _Piece(NamedTuple):
    low: fmpq
    high: fmpq
    slope: fmpq
    intercept: fmpq
    rank: int  # at a breakpoint, Pyomo evaluates the piece that was listed first


def piecewise(variables: Variables, node: Any, argument: Poly) -> Poly:
    """The first piece, plus a step at each breakpoint times the change from one piece to the next."""
    pieces = _pieces(node)
    total = P.add_to(P.constant(pieces[0].intercept), argument, pieces[0].slope)
    for left, right in pairwise(pieces):
        sign = ONE if right.rank < left.rank else -ONE
        offset = P.scale(P.subtract(argument, P.constant(right.low)), sign)
        is_right = step(variables, offset) if sign > 0 else P.subtract(TRUE, step(variables, offset))
        bend = right.slope - left.slope
        jump = right.intercept - left.intercept + bend * right.low
        named_offset = as_one_term(variables, offset)
        change = P.add_to(P.constant(jump), named_offset, sign * bend)
        P.add_to(total, P.multiply(is_right, change))
    return total


class FunctionDomains:
    """Facts that hold wherever an expression has a value, though its polynomial does not show them.

    One in a branch is multiplied by that branch's guard.
    """

    def __init__(self) -> None:
        self._calls: dict[tuple[int, int], list[Poly]] = {}  # of piecewise linear functions, outer ones first
        self._calls_in_branches: dict[tuple[int, int], list[Poly]] = {}
        self.exponents_of_zero: list[Poly] = []  # each is nonnegative

    def clear(self) -> None:
        self._calls, self._calls_in_branches, self.exponents_of_zero = {}, {}, []

    @property
    def is_empty(self) -> bool:
        return not (self._calls or self._calls_in_branches or self.exponents_of_zero)

    def start_call(self, node: Any, guard: Poly) -> None:
        self._facts_of(node, guard)

    def end_call(self, node: Any, guard: Poly, argument: Poly) -> None:
        pieces = _pieces(node)
        slacks = P.subtract(argument, P.constant(pieces[0].low)), P.subtract(P.constant(pieces[-1].high), argument)
        self._facts_of(node, guard).extend(P.multiply(guard, slack) for slack in slacks)

    def _facts_of(self, node: Any, guard: Poly) -> list[Poly]:
        return (self._calls if guard is TRUE else self._calls_in_branches).setdefault((id(node), id(guard)), [])

    def sides(self) -> dict[str, Poly]:
        """The facts of the piecewise linear functions, by their names in a proof."""
        calls = *self._calls.values(), *self._calls_in_branches.values()
        return {f"lower domain {k}": fact for k, fact in enumerate(fact for facts in calls for fact in facts)}


def _pieces(node: Any) -> list[_Piece]:
    function = node.pw_linear_function
    advice = "apply a transformation of contrib.piecewise first"
    if node.nargs() != 1:
        raise Unsupported(f"'{function.name}' is piecewise linear in several variables; {advice}")
    pieces, x = [], pyo.Var()
    x.construct()
    for rank, (simplex, line) in enumerate(zip(function._simplices, function._linear_functions)):
        low, high = (number(function._points[corner][0]) for corner in simplex)
        image = line(x)
        form = generate_standard_repn(image, quadratic=False)
        has_components = any(hasattr(leaf, "ctype") and leaf is not x for leaf in nodes_of([image]))
        if has_components or not form.is_linear():
            raise Unsupported(f"a piece of '{function.name}' is no line with constant coefficients; {advice}")
        slope = number(form.linear_coefs[0]) if form.linear_vars else ZERO
        pieces.append(_Piece(min(low, high), max(low, high), slope, number(form.constant), rank))
    pieces.sort()
    if not pieces or any(left.high != right.low for left, right in pairwise(pieces)):
        raise Unsupported(f"the pieces of '{function.name}' do not meet end to end; {advice}")
    return pieces
