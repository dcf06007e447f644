"""A nonlinear objective as a linear one, in variables that stand for its terms. Those do not depend on its prices."""

from __future__ import annotations

from ...algebra import polynomial as P
from ...algebra.polynomial import Poly
from ...algebra.rational import ONE
from ...core.problem import Problem
from ...proof.ledger import Ledger

_MOST_TERMS = 10  # of a part that get a variable each; more get one for their sum, unless their prices may change


def linear_in_terms(problem: Problem, poly: Poly) -> Poly:
    return {(problem.variables.define({m: ONE}),) if m else (): c for m, c in poly.items()}


def share_of(problem: Problem, terms: Poly) -> Poly:
    """For the nonlinear terms of one part."""
    if len(terms) <= _MOST_TERMS or problem.priced:
        return linear_in_terms(problem, terms)
    first = next(iter(terms.values()))
    return {(problem.variables.define(P.scale(terms, 1 / first)),): first}


def equation(ledger: Ledger, left: Poly, right: Poly) -> int:
    """The fact `left - right = 0`, for two forms that are equal once their `polynomial` variables are replaced."""
    difference = P.subtract(left, right)
    named = [v for v in P.support(difference) if ledger.variables[v].kind == "polynomial"]
    return ledger.rewrite(ledger.add_up([]), difference, named)
