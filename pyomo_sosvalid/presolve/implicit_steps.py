"""Bounds through the implicit steps of a discretised differential equation, one step after another.

A step is a small square system `A x = b` in states that have no bounds yet, where `A` and `b` are bounded. Propagation
stops there, since each equation has several such states. Times the inverse of the midpoint of `A`, the system reads
`x + E x = c` with a small `E`. Its product with `x` then bounds the norm of `x`, and propagation goes on from that.
"""

from __future__ import annotations

from collections import defaultdict
from itertools import combinations_with_replacement

import numpy as np
from flint import fmpq

from ..algebra import polynomial as P
from ..algebra.polynomial import Monomial, Poly
from ..algebra.rational import ONE, ZERO, exact, nearest, power_of_two, shorten
from ..checker.steps import Step, Term
from ..core import costs
from ..core.budget import Budget
from ..core.numerics import BITS, RANK_TOLERANCE
from ..core.strategy import STRATEGY
from .propagation import ConstraintGraph, Reach, visit_once
from .scope import LARGEST_BOUND, Scope

_MOST_STATES = 24  # of one step: four states and their derivatives at three points of collocation
_LONGEST_EQUATION = 60  # terms
_VISITS_PER_STATE = 12  # of propagation after a step, which narrows its crude bounds and reaches the next one


def bound_implicit_steps(scope: Scope, budget: Budget) -> None:
    if all(map(scope.bounds.is_finite, scope.nonlinear())):
        return
    steps, graph = _Steps(scope, budget), None
    pending = steps.equations[::-1]
    while pending and not budget.spent:
        states, equations = steps.around(pending.pop())
        if equations and (ball := _ball(scope, states, equations, budget)) is not None:
            visit_once(scope, [ball], budget)
            if all(map(scope.bounds.is_finite, states)):
                graph = graph or ConstraintGraph(scope, _LONGEST_EQUATION)
                graph.spread(scope, equations, Reach(_VISITS_PER_STATE * len(states), STRATEGY.least_gain), budget)
                pending += steps.beside(states)


class _Steps:
    """Finds square systems among the short equations."""

    def __init__(self, scope: Scope, budget: Budget) -> None:
        self._scope, self._budget, ledger = scope, budget, scope.ledger
        self.equations = [
            f for f in scope.constraints if ledger.steps[f].equality and len(ledger[f]) <= _LONGEST_EQUATION
        ]
        self._supports = {fact: P.support(ledger[fact]) for fact in self.equations}
        self._of_variable: dict[int, list[int]] = defaultdict(list)
        for fact, support in self._supports.items():
            for v in support:
                self._of_variable[v].append(fact)

    def beside(self, variables: list[int]) -> list[int]:
        return sorted({fact for v in variables for fact in self._of_variable[v]}, reverse=True)

    def _states(self, fact: int) -> set[int] | None:
        """Its unbounded variables. None unless it is linear in them."""
        self._budget.charge(costs.TERM * len(self._supports[fact]))
        states = {v for v in self._supports[fact] if not self._scope.bounds.is_finite(v)}
        return states if all(sum(v in states for v in m) <= 1 for m in self._scope.ledger[fact]) else None

    def around(self, first: int) -> tuple[list[int], list[int]]:
        """The states and the equations, or nothing. The equation that adds the fewest states joins next."""
        states, equations = self._states(first) or set(), [first]
        candidates: dict[int, set[int] | None] = {first: None}
        while len(equations) < len(states) <= _MOST_STATES:
            candidates |= {fact: self._states(fact) for fact in self.beside(list(states)) if fact not in candidates}
            sizes = [(len(own - states), fact) for fact, own in candidates.items() if own]
            if not sizes:
                break
            equations.append(fact := min(sizes)[1])
            states |= candidates[fact] or set()
            candidates[fact] = None
        return (sorted(states), equations) if len(equations) == len(states) else ([], [])


def _ball(scope: Scope, states: list[int], equations: list[int], budget: Budget) -> int | None:
    """The fact `sum d_i x_i^2 <= r`. It has no use unless every `d_i` is positive."""
    ledger = scope.ledger
    matrix = np.array([[_middle(scope, _by_states(ledger[f], states)[(x,)]) for x in states] for f in equations])
    budget.charge(costs.ITERATION)
    if not np.isfinite(matrix).all() or np.linalg.cond(matrix) > 1 / RANK_TOLERANCE:
        return None
    terms = [
        Term(-exact(shorten(weight, BITS)), (fact,), ((x,),))
        for x, weights in zip(states, np.linalg.inv(matrix).tolist())
        for fact, weight in zip(equations, weights)
        if weight
    ]
    coefficients = _by_states(ledger.expand(terms), states)
    budget.charge(costs.PROOF * len(coefficients))
    size = max(nearest(_size(scope, coefficients[(x,)])) for x in states)
    if size > LARGEST_BOUND:
        return None
    # A state is compared with this constant, which is larger than any is likely to be.
    unit = exact(power_of_two(2 * max(size, RANK_TOLERANCE)))
    for x in states:
        terms += _against_a_product(scope, coefficients[(x,)], (x,), (), unit)
    for x, y in combinations_with_replacement(states, 2):
        terms += _against_a_product(scope, coefficients[x, y], (x,), (y,), ONE)
    return ledger.add_up(terms)


def _by_states(poly: Poly, states: list[int]) -> dict[Monomial, Poly]:
    """The coefficient of each monomial in the states, as a polynomial in the other variables."""
    found: dict[Monomial, Poly] = defaultdict(dict)
    for monomial, coefficient in poly.items():
        found[tuple(v for v in monomial if v in states)][tuple(v for v in monomial if v not in states)] = coefficient
    return found


def _middle(scope: Scope, poly: Poly) -> float:
    return sum(nearest(c) * sum(scope.bounds.range(monomial)) / 2 for monomial, c in poly.items())


def _highest(scope: Scope, poly: Poly) -> fmpq:
    highest = scope.bounds.box.highest(poly)
    assert highest is not None
    return highest


def _size(scope: Scope, poly: Poly) -> fmpq:
    return max(_highest(scope, poly), _highest(scope, P.scale(poly, -ONE)), ZERO)


def _against_a_product(scope: Scope, coefficient: Poly, left: Monomial, right: Monomial, unit: fmpq) -> list[Term]:
    """Nonnegative terms that cancel `c p q` for a bounded `c`, and leave constant multiples of the two squares.

    With `|c| <= a` they are `(a - c)(p + k q)^2 + (a + c)(p - k q)^2`, over `4 k` for the `unit` `k`.
    """
    if not coefficient:
        return []
    ledger, box = scope.ledger, scope.bounds.cite(P.support(coefficient))

    def at_most(top: fmpq, sign: int) -> tuple[int]:
        return (ledger.record(Step("sum", P.add_to(P.constant(top), coefficient, -sign * ONE), box=box)),)

    if left == right:
        return [Term(ONE, at_most(_highest(scope, coefficient), 1), (left,), ((1,),))]
    size, (top, bottom) = _size(scope, coefficient), (int(unit.p), int(unit.q))
    weight = 1 / (4 * unit * bottom**2)
    return [Term(weight, at_most(size, sign), (left, right), ((bottom, sign * top),)) for sign in (1, -1)]
