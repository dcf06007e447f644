"""Tangents at a point of the problem. At a convex problem's optimum they are all that its relaxation needs."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping

from ..algebra import polynomial as P
from ..algebra.polynomial import Monomial
from ..presolve.frame import Frame
from .cones import plane_against
from .curves import tangent, tangent_sides
from .envelopes import Envelopes
from .perspectives import log_ratio, mean_plane
from .rows import TANGENT, Role, Row, Terms, make_row
from .switched import Switched

_OFFSETS = (0, 2**-10, -(2**-10), 2**-5, -(2**-5))  # relative, from the point, for a square
_FARTHEST = 1e6


def tangents_near(
    switched: Switched, envelopes: Envelopes, monomials: Iterable[Monomial], point: Mapping[int, float]
) -> Iterator[Row | None]:
    frame = switched.frame
    for z in (m[0] for m in monomials if len(m) == 2 and m[0] == m[1] and frame.original.get(m[0]) in point):
        centre, (low, high) = frame.scaled(frame.original[z], point[frame.original[z]]), frame.bounds[z]
        for offset in _OFFSETS:
            contact = centre + offset * max(1.0, abs(centre))
            if low < contact < high and abs(contact) < _FARTHEST:
                row = envelopes.under_square((z,), contact, Role.OPTIONAL, TANGENT)
                yield row if offset else switched.lifted(row)
    for terms in _of_functions(frame, point):
        yield switched.lifted(make_row(frame.ledger, frame.bounds, terms, Role.OPTIONAL, TANGENT))


def _of_functions(frame: Frame, point: Mapping[int, float]) -> Iterator[Terms]:
    scope = frame.scope
    for t in scope.curves:
        sides = tangent_sides(frame, t)
        if len(sides) == 1:
            yield from tangent(frame, t, point.get(frame.ledger.variables[t].operand, math.nan), sides)
    for cone in scope.cones:
        if point.keys() >= cone.variables:
            yield from plane_against(frame, cone, point)
    for mean in scope.means:
        polys = [mean.multiplier, *(part.height for part in mean.parts)]
        if all(point.keys() >= P.support(poly) for poly in polys):
            multiplier, *heights = (P.evaluate(P.floats(poly), point) for poly in polys)
            yield from mean_plane(frame, mean, [log_ratio(height, multiplier) for height in heights])
