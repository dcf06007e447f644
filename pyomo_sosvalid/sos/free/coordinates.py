"""Coordinates in which a free polynomial has few terms and well-scaled ones."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat

from ...algebra import polynomial as P
from ...algebra.polynomial import Poly
from ...algebra.rational import ONE, ZERO, nearest
from ...algebra.variables import Variables
from ...relaxation.rows import component_labels

_MOST_TERMS = 500
_NEAR_ZERO = 0.1  # of the scale that the coefficients suggest. A smaller coordinate says nothing of its variable's size


class Rewritten(NamedTuple):
    """A polynomial that equals the given one once the `replaced` variables are multiplied out.

    `shifts` maps each new variable `u` to the `x` and the `s` with `x = u + s`.
    """

    poly: Poly
    replaced: list[int]
    shifts: dict[int, tuple[int, float]]

    def from_model(self, point: Mapping[int, float]) -> dict[int, float]:
        return {**point, **{u: point[x] - s for u, (x, s) in self.shifts.items() if x in point}}

    def to_model(self, point: Mapping[int, float]) -> dict[int, float]:
        return {**point, **{x: point[u] + s for u, (x, s) in self.shifts.items() if u in point}}


def multiplied_out(poly: Poly, variables: Variables) -> Rewritten | None:
    """Without named sums. None if that has too many terms."""
    sums = [v for v in sorted(variables.closure(P.support(poly)), reverse=True) if variables[v].kind == "polynomial"]
    for v in sums:
        inner = variables[v].arguments[0]
        if sum(math.comb(len(inner) + m.count(v) - 1, m.count(v)) for m in poly) > _MOST_TERMS:
            return None
        poly = P.substitute(poly, {v: inner})
    return Rewritten(poly, sums, {}) if len(poly) <= _MOST_TERMS else None


def centred(given: Rewritten, variables: Variables) -> Rewritten:
    """About its centre, if it has fewer terms there."""
    centre = _centre(given.poly)
    about_it = P.substitute(given.poly, {x: {(x,): ONE, (): s} for x, s in centre.items()})
    if len(about_it) >= len(given.poly):
        return given
    new = {x: variables.define({(x,): ONE, (): -s}) for x, s in centre.items()}
    poly = P.substitute(about_it, {x: P.variable(u) for x, u in new.items()})
    return Rewritten(poly, [*{*given.replaced, *new.values()}], {u: (x, nearest(centre[x])) for x, u in new.items()})


def _centre(poly: Poly) -> dict[int, fmpq]:
    """The shift that cancels the terms of the second highest degree, by least squares. It has no entries of 0."""
    degree, order = P.degree(poly), sorted(P.support(poly))
    rows: dict[tuple[int, ...], list[fmpq]] = defaultdict(lambda: [ZERO] * (len(order) + 1))
    for monomial, coefficient in poly.items():
        if len(monomial) == degree:
            for i, v in enumerate(monomial):
                rows[monomial[:i] + monomial[i + 1 :]][order.index(v)] += coefficient
        elif len(monomial) == degree - 1:
            rows[monomial][-1] = -coefficient
    system = fmpq_mat(list(rows.values()))
    normal_equations = fmpq_mat((system.transpose() * system).tolist()[:-1])
    echelon, rank = normal_equations.rref()
    return {order[row.index(ONE)]: row[-1] for row in echelon.tolist()[:rank] if row[-1]}


def separable_parts(poly: Poly) -> list[Poly]:
    """Without the constant."""
    monomials, parts = list(filter(None, poly)), defaultdict[int, Poly](dict)
    for monomial, label in zip(monomials, component_labels([(v,) for v in monomial] for monomial in monomials)):
        parts[label][monomial] = poly[monomial]
    return list(parts.values())


def scalings(poly: Poly, best: Mapping[int, float]) -> list[dict[int, float]]:
    """Powers of two for the variables. A multiplier works best with the `best` point near its unit sphere."""
    balanced = _balancing_scales(poly)
    sizes = {v: abs(best[v]) for v, scale in balanced.items() if abs(best.get(v, 0.0)) > _NEAR_ZERO * scale}
    by_the_point = balanced | {v: 2.0 ** round(math.log2(size)) for v, size in sizes.items()}
    return [balanced] if by_the_point == balanced else [by_the_point, balanced]


def _balancing_scales(poly: Poly) -> dict[int, float]:
    """Those that bring the coefficients' logarithms nearest together, by least squares."""
    variables = sorted(P.support(poly))
    exponents = np.array([[*map(monomial.count, variables), 1] for monomial in poly])
    sizes = np.log2([abs(nearest(coefficient)) for coefficient in poly.values()])
    powers = np.linalg.lstsq(exponents, -sizes, rcond=None)[0]
    return {v: 2.0 ** round(power) for v, power in zip(variables, powers.tolist())}
