"""A bound for an objective without a box that is a product of polynomials, each in one linear form.

Multiplied out, such a product is constant along some directions of each factor, so its sums of squares are singular
and no rounded one proves anything. Factor by factor, the certificates are in one variable and have room to spare.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from flint import fmpq, fmpq_mpoly_ctx
from numpy.polynomial import Polynomial

from ..algebra import polynomial as P
from ..algebra.polynomial import Poly
from ..algebra.rational import ONE, ZERO, nearest
from ..checker.steps import Term
from ..core.numerics import FINE_BITS
from ..proof.minimum import prove_minimum, squares_term
from .scope import Scope

_MOST_TERMS = 300
_MOST_VARIABLES = 8
_HIGHEST_DEGREE = 16
_MARGIN = 1e-7  # relative, that a factor's bound keeps from its minimum


def bound_by_factors(scope: Scope) -> None:
    ledger, variables = scope.ledger, scope.ledger.variables
    (epigraph_variable, *others) = P.support(scope.objective or {}) or [-1]
    if (
        epigraph_variable < 0
        or others
        or variables[epigraph_variable].kind != "polynomial"
        or scope.bounds[epigraph_variable].low > -np.inf
    ):
        return
    sums = [
        v for v in sorted(variables.closure([epigraph_variable]), reverse=True) if variables[v].kind == "polynomial"
    ]
    poly = P.variable(epigraph_variable)
    for v in sums:
        is_small = len(poly) <= _MOST_TERMS and len(P.support(poly)) <= _MOST_VARIABLES
        if not is_small or P.degree(poly) * P.degree(variables[v].arguments[0]) > _HIGHEST_DEGREE:
            return
        poly = P.substitute(poly, {v: variables[v].arguments[0]})
    if len(poly) > _MOST_TERMS or len(P.support(poly)) > _MOST_VARIABLES or not P.degree(poly):
        return
    constant, factors = _factorised(poly)
    forms = [_in_one_form(factor) for factor, _ in factors]
    if len(factors) < 2 or None in forms:
        return
    named: list[int] = []
    for (form, coefficients), (_, power) in zip(filter(None, forms), factors):
        u = variables.define(form)
        v = variables.define({(u,) * k: c for k, c in enumerate(coefficients) if c})
        _bound_below(scope, v, u, coefficients)
        named += [v] * power
    claim = {(epigraph_variable,): ONE, tuple(sorted(named)): -constant}
    replaced = [v for v in variables.closure([epigraph_variable, *named]) if variables[v].kind == "polynomial"]
    scope.restatements.append(ledger.rewrite(ledger.add_up([]), claim, replaced))


def _factorised(poly: Poly) -> tuple[fmpq, list[tuple[Poly, int]]]:
    order = sorted(P.support(poly))
    ring = fmpq_mpoly_ctx.get(("x", len(order)))
    constant, factors = ring.from_dict({tuple(map(m.count, order)): c for m, c in poly.items()}).factor()

    def plain(factor: Any) -> Poly:
        terms = factor.to_dict().items()
        return {tuple(v for v, k in zip(order, powers) for _ in range(k)): c for powers, c in terms}

    return constant, [(plain(factor), int(power)) for factor, power in factors]


def _in_one_form(poly: Poly) -> tuple[Poly, list[fmpq]] | None:
    """A linear form `u` and the coefficients of `1, u, u^2, ...` that give the polynomial, if there are any."""
    degree, x = P.degree(poly), min(P.support(poly))
    coefficients = [poly.get((x,) * k, ZERO) for k in range(degree + 1)]
    if not coefficients[-1]:
        return None
    slopes: Poly = {(v,): poly.get((x,) * (degree - 1) + (v,), ZERO) for v in P.support(poly) - {x}}
    form = P.add_to(P.variable(x), slopes, 1 / (degree * coefficients[-1]))
    along_x = {(x,) * k: c for k, c in enumerate(coefficients) if c}
    return (form, coefficients) if P.substitute(along_x, {x: form}) == poly else None


def _bound_below(scope: Scope, v: int, u: int, coefficients: list[fmpq]) -> None:
    """For `v = p(u)`: lowered by nearly its minimum, `p` has no real root, so it is `|q|^2` for a complex `q`."""
    ledger, half = scope.ledger, (len(coefficients) - 1) // 2
    poly = Polynomial(list(map(nearest, coefficients)))
    if len(coefficients) % 2 == 0 or coefficients[-1] < 0:
        return
    critical = poly.deriv().roots().real
    least, cushion = poly(critical).min(), Polynomial([1.0, 0.0] * half + [1.0])
    margin = _MARGIN * max(1.0, abs(least))
    # The cushion on the even powers pays for rounding the squares.
    lowered = poly - least + 2 * margin - margin * min(1 / cushion(critical).max(), poly.coef[-1]) * cushion
    roots = lowered.roots()
    if np.count_nonzero(roots.imag > 0) != half or lowered.coef[-1] <= 0:
        return
    root = Polynomial.fromroots(roots[roots.imag > 0]).coef * np.sqrt(lowered.coef[-1])
    basis, (target,) = [(u,) * k for k in range(half + 1)], ledger.variables[v].arguments
    terms = [squares_term((), basis, np.array([root.real, root.imag]), FINE_BITS)]
    residual = P.subtract(target, ledger.expand(terms))
    for low, high in zip(basis, basis[1:]):
        if odd := residual.get(low + high):
            terms.append(Term(abs(odd) / 2, (), (low, high), ((1, 1 if odd > 0 else -1),)))
    if (bound := prove_minimum(ledger, target, terms, scope.bounds)) is not None:
        claim = P.add_to(P.subtract(ledger[bound.fact], target), P.variable(v))
        scope.tighten(ledger.rewrite(bound.fact, claim, [v]))
