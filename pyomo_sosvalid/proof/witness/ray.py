"""A curve of feasible points along which the objective falls without end: a ray, a parabola, or the way to a pole.

Each variable is guessed as `a + b t^p` from three points. A constraint that the guess misses in the end is solved for
a variable that it is linear in. The curve is then checked by its asymptotics, to the feasibility tolerance.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction

from flint import arb, fmpq

from ...algebra import polynomial as P
from ...algebra.function_bounds import BallPrecision
from ...algebra.polynomial import Poly
from ...algebra.rational import ONE, exact, nearest
from ...algebra.variables import INTEGER_KINDS
from ...checker.definitions import bound_claim
from ...checker.enclosures import PRECISION
from ...core import costs
from ...core.budget import Budget
from ...core.limits import FEASIBILITY
from ...core.numerics import SOLVER_NOISE
from ...core.problem import Problem, Relation
from . import asymptotics as A
from .asymptotics import NotShown, Order, Series

STAGE = 100  # the ratio of `t` from one point to the next
_LARGEST_DENOMINATOR = 6  # of an exponent
_ROUNDS = 5  # of solving the constraints that are missed


def is_unbounded_along(problem: Problem, points: Sequence[Mapping[int, float]], budget: Budget) -> bool:
    """From the last three of some feasible points, at equal ratios of `t`."""
    if problem.objective is None or not problem.is_whole:
        return False
    values = {v: [point[v] for point in points[-3:]] for v in problem.bounds}
    fitted = {v: _guess(problem, v, values[v]) for v in values}
    # Far out, a local solver leaves noise in the variables that stay bounded. So those are also tried as constants.
    held = {v: _guess(problem, v, [points[0][v]] * 3) for v in values if abs(values[v][2]) <= 2 * abs(values[v][1])}
    with BallPrecision(PRECISION):
        return any(_is_shown(_Curve(problem, guesses), budget) for guesses in (fitted, fitted | held))


def _is_shown(curve: _Curve, budget: Budget) -> bool:
    for _ in range(_ROUNDS):
        missed = curve.missed(budget)
        if not missed:
            return curve.has_whole_integers() and curve.falls_without_end()
        if budget.expired or not sum(map(curve.solve, missed)):
            break
    return False


def _guess(problem: Problem, v: int, values: list[float]) -> Series:
    first, second, third = values
    if abs(third - second) <= SOLVER_NOISE * abs(second) or not (third - second) * (second - first) > 0:
        return A.constant(_snapped(problem, v, third, 0.0))
    growth = math.log((third - second) / (second - first), STAGE)
    power = Fraction(growth).limit_denominator(_LARGEST_DENOMINATOR)
    if problem.variables[v].kind in INTEGER_KINDS:
        order = Order(power=Fraction(max(round(power), 1)))
        return A.add(A.constant(exact(first)), {order: exact(second - first)})
    if not power:
        return A.add(
            A.constant(exact(first)), {Order(logarithms=Fraction(1)): exact((second - first) / math.log(STAGE))}
        )
    slope = (third - second) / (STAGE ** (2 * float(power)) - STAGE ** float(power))
    start = first - slope if power > 0 else third - slope * STAGE ** (2 * float(power))
    return A.add(A.constant(_snapped(problem, v, start, abs(slope))), {Order(power=power): exact(slope)})


def _snapped(problem: Problem, v: int, value: float, movement: float) -> fmpq:
    """A bound or 0, if the value is nearly that."""
    ends = [end for end in (*problem.bounds[v], fmpq(0)) if end is not None]
    closest = min(ends, key=lambda end: abs(nearest(end) - value))
    is_near = abs(nearest(closest) - value) <= max(FEASIBILITY * movement, SOLVER_NOISE**2)
    return closest if is_near else exact(value)


class _Curve:
    """A variable follows its guess, or else the quotient of two polynomials that solves a constraint."""

    def __init__(self, problem: Problem, guesses: dict[int, Series]) -> None:
        self._problem, self._variables, self._guesses = problem, problem.variables, guesses
        self._solved: dict[int, tuple[Poly, Poly]] = {}
        self._met: set[int] = set()  # the `id` of each relation that holds by construction
        self._known: dict[int, Series] = {}
        ends = ((v, end, bool(upper)) for v, pair in problem.bounds.items() for upper, end in enumerate(pair))
        self._bounds = [Relation("", "lower", bound_claim(v, end, upper)) for v, end, upper in ends if end is not None]

    def _inputs(self, v: int) -> set[int]:
        return set().union(*map(P.support, self._solved.get(v) or self._variables[v].arguments))

    def _closure(self, start: set[int]) -> list[int]:
        """These variables and all that they are computed from, each after its inputs."""
        order: dict[int, None] = {}
        stack = [(v, False) for v in start]
        while stack:
            v, is_ready = stack.pop()
            if is_ready:
                order[v] = None
            elif v not in order:
                stack += [(v, True), *((u, False) for u in self._inputs(v))]
        return list(order)

    def _value(self, poly: Poly) -> Series:
        for v in (v for v in self._closure(P.support(poly) - self._known.keys()) if v not in self._known):
            if v in self._solved:
                top, bottom = map(self._sum, self._solved[v])
                self._known[v] = A.multiply(top, A.power(bottom, -ONE))
            elif v in self._guesses:
                self._known[v] = self._guesses[v]
            else:
                self._known[v] = A.defined(self._variables[v], list(map(self._sum, self._variables[v].arguments)))
        return self._sum(poly)

    def _sum(self, poly: Poly) -> Series:
        total: Series = {}
        for monomial, coefficient in poly.items():
            term = A.constant(coefficient)
            for v in monomial:
                term = A.multiply(term, self._known[v])
            total = A.add(total, term)
        return total

    def missed(self, budget: Budget) -> list[Relation]:
        """The equations first."""
        budget.charge(costs.EXACT_TERM * sum(len(relation.poly) for relation in self._problem.relations))
        self._known = {}
        found = [relation for relation in (*self._problem.relations, *self._bounds) if not self._holds(relation)]
        return sorted(found, key=lambda relation: not relation.is_equality)

    def _holds(self, relation: Relation) -> bool:
        try:
            value = self._value(relation.poly)
            if id(relation) in self._met or A.sign(value) in ((0,) if relation.is_equality else (0, 1)):
                return True
            is_constant = value.keys() <= {A.CONSTANT}  # as for an incumbent, that may miss by the tolerance
            slack = arb(A.limit(value))
            return (
                is_constant
                and bool(relation.name)
                and (-abs(slack) if relation.is_equality else slack) >= -relation.tolerance
            )
        except NotShown:
            return False

    def solve(self, relation: Relation) -> bool:
        """Make it an equation for one more variable, if it is linear in one. Those that move fastest come first."""
        linear = {v: P.scale(top, 1 / bottom[()]) for v, (top, bottom) in self._solved.items() if not P.degree(bottom)}
        poly = relation.poly
        while not linear.keys().isdisjoint(P.support(poly)):
            poly = P.substitute(poly, linear)
        free = sorted(P.support(poly) & self._guesses.keys() - self._solved.keys() - self._problem.fixed.keys())
        for v in sorted(free, key=self._priority, reverse=True):
            bottom = {P.cofactor(monomial, v): c for monomial, c in poly.items() if v in monomial}
            top = {monomial: -c for monomial, c in poly.items() if v not in monomial}
            if v not in self._closure(P.support(top) | P.support(bottom)):
                self._solved[v] = top, bottom
                self._met.add(id(relation))
                return True
        return False

    def _priority(self, v: int) -> tuple[bool, bool, Order]:
        moving = self._guesses[v].keys() - {A.CONSTANT}
        return self._variables[v].kind == "continuous", bool(moving), max(moving, default=A.CONSTANT)

    def has_whole_integers(self) -> bool:
        """A polynomial in `t` with a whole constant is whole at the multiples of its denominators."""

        def is_whole(order: Order, coefficient: object) -> bool:
            is_polynomial = order.rate == order.logarithms == 0 <= order.power and order.power.denominator == 1
            return is_polynomial and isinstance(coefficient, fmpq) and (order != A.CONSTANT or coefficient.q == 1)

        integers = (v for v in self._guesses if self._variables[v].kind in INTEGER_KINDS)
        return all(is_whole(*term) for v in integers for term in self._value(P.variable(v)).items())

    def falls_without_end(self) -> bool:
        try:
            return A.direction(self._value(self._problem.objective or {})) == -1
        except NotShown:
            return False
