"""Quadratic constraints that are rotated second-order cones once their factors are named.

A bilinear `q >= 0` with the product `k u v` reads `k U V + rest`, where `k U` and `k V` are its two slopes.
If the rest is `-d W^2`, and `U` and `V` have a sign, the set is convex. The delay of a queue is often written so:
`(c - f) y >= c f` is `(c - f)(y + c) >= c^2`.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from ..algebra import polynomial as P
from ..algebra.polynomial import Monomial, Poly
from ..algebra.rational import ONE, nearest
from ..common.budget import Budget
from ..common.costs import Factoring as Cost
from .factoring import bound_named_sums
from .propagation import propagate
from .scope import Cone, Scope

_MOST_PRODUCTS = 60  # in a constraint that is looked at
_MOST_PIVOTS = 3  # of its products, that are tried


class _Hyperbola(NamedTuple):
    """`left * right + rest`, where the rest is one negative square or constant."""

    left: Poly
    right: Poly
    rest: Poly


def name_hyperbolas(scope: Scope, budget: Budget) -> None:
    """Add a cone for each. The constraints stay as they are."""
    ledger, known = scope.ledger, {cone.fact for cone in scope.cones}
    linear = {_key(ledger[fact]) for fact in scope.constraints if P.degree(ledger[fact]) == 1}

    def is_nonnegative(form: Poly) -> bool:
        lowest = scope.bounds.box.lowest(form)
        return (lowest is not None and lowest >= 0) or _key(form) in linear

    def is_usable(found: _Hyperbola) -> bool:
        """Over a positive constant, one factor's sign is the other's too."""
        signs = is_nonnegative(found.left), is_nonnegative(found.right)
        return all(signs) or (any(signs) and () in found.rest)

    cones = []
    for fact in list(scope.constraints):
        step = ledger.steps[fact]
        if not step.equality and fact not in known and P.degree(step.claim) == 2:
            budget.charge(Cost.PER_TERM * len(step.claim))
            if (found := next(filter(is_usable, _factorisations(step.claim)), None)) is not None:
                cones.append(_named(scope, fact, found))
    if cones:
        factors = {v for cone in cones for v in (cone.u, cone.v)}
        bound_named_sums(scope, sorted(factors))
        propagate(scope, budget, factors)
        scope.cones = scope.cones + [c for c in cones if min(scope.bounds[c.u].low, scope.bounds[c.v].low) >= 0]


def _key(form: Poly) -> frozenset[tuple[Monomial, object]]:
    """The same for all positive multiples."""
    size = max(map(abs, form.values()))
    return frozenset((monomial, c / size) for monomial, c in form.items())


def _factorisations(poly: Poly) -> Iterator[_Hyperbola]:
    products = [monomial for monomial in poly if len(monomial) == 2]
    if len(products) > _MOST_PRODUCTS or any(u == v for u, v in products):
        return
    for u, v in products[:_MOST_PIVOTS]:
        left = P.scale(_slope(poly, v), 1 / poly[u, v])
        right = _slope(poly, u)
        rest = P.subtract(poly, P.multiply(left, right))
        is_square = len(rest) == 1 and all(m == m[:1] * 2 and c < 0 for m, c in rest.items())
        if is_square and len(left) + len(right) > 2:  # with two single variables it is a cone as it stands
            yield _Hyperbola(left, right, rest)
            yield _Hyperbola(P.scale(left, -ONE), P.scale(right, -ONE), rest)


def _slope(poly: Poly, v: int) -> Poly:
    return {P.cofactor(monomial, v): c for monomial, c in poly.items() if v in monomial}


def _named(scope: Scope, fact: int, found: _Hyperbola) -> Cone:
    ledger, sides = scope.ledger, (found.left, found.right)
    u, v = (ledger.variables.define(side) for side in sides)
    named = [scope.add_helper(x) for x, side in zip((u, v), sides) if (x,) not in side]
    restated = ledger.rewrite(fact, {P.join((u,), (v,)): ONE, **found.rest}, named)
    scope.restatements.append(restated)
    return Cone(restated, 1, min(u, v), max(u, v), {m[:1]: nearest(-c) for m, c in found.rest.items()})
