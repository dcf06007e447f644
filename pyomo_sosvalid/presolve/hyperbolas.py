"""Quadratic constraints that are rotated second-order cones once their factors are named.

A bilinear `q >= 0` with the product `k u v` reads `k U V + rest`, where `k U` and `k V` are its two slopes.
If the rest is `-d W^2`, and `U` and `V` have a sign, the set is convex. The delay of a queue is often written so:
`(c - f) y >= c f` is `(c - f)(y + c) >= c^2`.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from ..algebra import polynomial as P
from ..algebra.polynomial import Monomial, Poly
from ..algebra.rational import ONE
from ..core import costs
from ..core.budget import Budget
from .cones import as_cone
from .factoring import bound_named_sums, name_product
from .propagation import propagate
from .scope import Scope

_MOST_PRODUCTS = 60  # in a constraint that is looked at
_MOST_PIVOTS = 3  # of its products, that are tried

_Key = frozenset[tuple[Monomial, object]]


class _Hyperbola(NamedTuple):
    """`left * right + rest`, where the rest is one negative square or constant."""

    left: Poly
    right: Poly
    rest: Poly


def name_hyperbolas(scope: Scope, budget: Budget) -> None:
    """Add a cone for each. The constraints stay as they are."""
    ledger, known = scope.ledger, {cone.fact for cone in scope.cones}
    constraints = list(scope.constraints)

    @cache
    def linear_constraints() -> set[_Key]:
        return {_key(ledger[fact]) for fact in constraints if P.degree(ledger[fact]) == 1}

    def is_nonnegative(form: Poly) -> bool:
        lowest = scope.bounds.box.lowest(form)
        return (lowest is not None and lowest >= 0) or _key(form) in linear_constraints()

    def is_usable(found: _Hyperbola) -> bool:
        """Over a positive constant, one factor's sign is the other's too."""
        signs = is_nonnegative(found.left), is_nonnegative(found.right)
        return all(signs) or (any(signs) and () in found.rest)

    restated: list[int] = []
    factors: set[int] = set()
    for fact in constraints:
        step = ledger.steps[fact]
        if not step.equality and fact not in known and P.degree(step.claim) == 2:
            budget.charge(costs.EXACT_TERM * len(step.claim))
            if (found := next(filter(is_usable, _factorisations(step.claim)), None)) is not None:
                product, named = name_product(scope, found.left, found.right)
                restated.append(ledger.rewrite(fact, {product: ONE, **found.rest}, named))
                factors.update(product)
    if restated:
        scope.restatements += restated
        bound_named_sums(scope, sorted(factors))
        propagate(scope, budget, factors)
        scope.cones = scope.cones + [cone for fact in restated if (cone := as_cone(scope, fact, 1)) is not None]


def _key(form: Poly) -> _Key:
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
