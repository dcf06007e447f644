"""Powers of sums, multiplied out so that they share monomials with the rest of the problem.

A long sum, or one with an unbounded variable, stays a variable of its own: its expansion would be large,
or have coefficients that no float can stand for.
"""

from __future__ import annotations

import math

from ..algebra import polynomial as P
from ..algebra.polynomial import Poly
from ..algebra.rational import ONE
from .scope import Scope

_SHORT_SUM_VARIABLES = 6
_SHORT_SUM_TERMS = 24
_MOST_TERMS = 3000  # of one expanded monomial, or of any sum when everything is expanded
_MOST_TERMS_OF_EVERYTHING = 300_000  # of one expanded monomial when everything is


def expand_powers(scope: Scope, everything: bool) -> None:
    ledger = scope.ledger
    steps = (ledger.steps[fact] for fact in scope.constraints)
    sums = {step.data[0] for step in steps if step.rule == "define"}
    sums = {v for v in sums if ledger.variables[v].kind == "polynomial"}
    images = _images(scope, sums, everything) if sums else {}
    if not images:
        return
    in_cones = ledger.variables.closure(v for cone in scope.cones for v in cone.variables)
    expanded = []
    for fact in scope.constraints:
        step = ledger.steps[fact]
        defined = step.data[0] if step.rule == "define" and step.data[0] in images else None
        used = (P.support(step.claim) & images.keys()) - {defined}
        if defined is None or defined in in_cones:
            claim = P.substitute(step.claim, {v: images[v] for v in used}) if used else step.claim
            expanded.append(ledger.rewrite(fact, claim, ledger.variables.closure(used) & sums))
        if not expanded or expanded[-1] != fact:
            scope.restatements.append(fact)
            scope.as_written.append(fact)
    scope.expansions = set(expanded).difference(scope.constraints)
    scope.constraints = expanded
    scope.expanded = images.keys() - in_cones


def _images(scope: Scope, sums: set[int], everything: bool) -> dict[int, Poly]:
    """The expansion of each sum that is to go."""
    variables = scope.ledger.variables
    staying = {variables[t].operand for t in scope.curves} | P.support(scope.objective or {})
    monomials = {m for poly in scope.polynomials() for m in poly if not sums.isdisjoint(m)}
    in_products = {v for m in monomials if len(set(m)) > 1 for v in m}
    images: dict[int, Poly] = {}
    for v in sorted(sums - staying):
        (definition,) = variables[v].arguments
        if _expanded_size(definition, images) > (_MOST_TERMS if everything else _SHORT_SUM_TERMS):
            continue
        image = P.substitute(definition, images)
        members = P.support(image)
        can_be_rounded = v in in_products or all(map(scope.bounds.is_finite, members))
        if everything or (can_be_rounded and len(members) <= _SHORT_SUM_VARIABLES):
            images[v] = image
    for monomial in sorted(monomials):
        if _expanded_size({monomial: ONE}, images) > (_MOST_TERMS_OF_EVERYTHING if everything else _MOST_TERMS):
            images = {v: image for v, image in images.items() if v not in monomial}
    return images


def _expanded_size(poly: Poly, images: dict[int, Poly]) -> int:
    """An upper estimate of the number of terms after substitution."""

    def size_of_power(image: Poly, k: int) -> int:
        choices_of_terms = math.comb(len(image) + k - 1, k)
        degree = k * P.degree(image)
        return min(choices_of_terms, math.comb(len(P.support(image)) + degree, degree))

    return sum(math.prod(size_of_power(images[v], k) for v, k in P.powers(m) if v in images) for m in poly)
