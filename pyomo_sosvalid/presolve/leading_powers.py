"""A missing bound of a variable whose highest power outgrows the rest of a constraint, as in a cubic equation of state.

Write the constraint `p >= 0` in powers of the distance `w` past a trial bound: `p = sum c_k w^k`. If every `c_k` is at
most 0 on the box of the other variables, and `c_0` is negative, no point lies past that bound.
"""

from __future__ import annotations

from collections import defaultdict

from flint import fmpq

from ..algebra import polynomial as P
from ..algebra.polynomial import Poly
from ..algebra.rational import ONE, exact, power_of_two
from ..checker.definitions import bound_claim
from ..checker.steps import Step, Term
from ..proof.minimum import prove_empty
from .proposals import Proposal
from .scope import Scope

_TRIALS = (1, 4, 32)  # distances from the proposed bound, in units of its size; the first that has a proof is taken


def bound_by_leading_power(scope: Scope, constraint: Term, proposal: Proposal) -> bool:
    """The constraint is a fact times 1 or -1. Returns whether the variable has gained the end that was proposed."""
    v, outward = proposal.variable, 1 if proposal.upper else -1
    poly, size = scope.ledger.expand([constraint]), power_of_two(max(abs(proposal.value), 1.0))
    for distance in _TRIALS:
        edge = exact(size * (round(proposal.value / size) + outward * distance))
        coefficients = _in_powers_past(poly, v, edge, outward)
        tops = map(scope.bounds.box.highest, coefficients.values())
        if all(top is not None and top <= 0 for top in tops):
            fact = _proven(scope, constraint, coefficients, bound_claim(v, edge, proposal.upper))
            if fact is not None:
                return scope.tighten(fact)
    return False


def _in_powers_past(poly: Poly, v: int, edge: fmpq, outward: int) -> dict[int, Poly]:
    """The coefficient of each power of `w`, where `v = edge + outward * w`."""
    in_w = P.substitute(poly, {v: {(v,): outward * ONE, **P.constant(edge)}})  # `w` takes the place of `v`
    coefficients: dict[int, Poly] = defaultdict(dict)
    for monomial, coefficient in in_w.items():
        others = tuple(u for u in monomial if u != v)
        coefficients[monomial.count(v)][others] = coefficient
    return coefficients


def _proven(scope: Scope, constraint: Term, coefficients: dict[int, Poly], bound: Poly) -> int | None:
    """Under the assumption `w >= 0`, the constraint plus each `-c_k w^k` leaves `c_0`, which is negative."""
    ledger = scope.ledger
    is_past = ledger.assume(P.scale(bound, -ONE))
    terms = [constraint]
    for k, coefficient in coefficients.items():
        if k and coefficient:
            box = scope.bounds.cite(P.support(coefficient))
            is_negative = ledger.attempt(Step("sum", P.scale(coefficient, -ONE), box=box))
            if is_negative is None:
                return None
            terms.append(Term(ONE, (is_negative, *[is_past] * k)))
    absurd = prove_empty(ledger, terms, scope.bounds)
    return None if absurd is None else ledger.attempt(Step("discharge", bound, premises=(is_past, absurd)))
