"""Planes that support second-order cones."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import product

from ..algebra import polynomial as P
from ..algebra.polynomial import FloatPoly
from ..algebra.rational import ONE, exact, shorten
from ..checker.steps import Step, Term
from ..presolve.frame import Frame
from ..presolve.scope import Cone
from .rows import Terms

_MOST_AXES = 50  # that get planes before any point asks for them
_BITS = 36  # of a plane's coefficients
_SHRINK = 1 - 2.0**-30  # pays for rounding them
_NEGLIGIBLE = 1e-7  # a share of the norm that is left out of a plane
_LARGEST_NORM = 1e100


def cone_envelope(frame: Frame, cone: Cone) -> Iterator[Terms]:
    """Planes along each axis and, in two dimensions, along the diagonals."""
    axes = [monomial for monomial in cone.squares if monomial]
    directions = [{axis: sign} for axis in axes[:_MOST_AXES] for sign in (1, -1)]
    if len(axes) == 2:
        directions += [dict(zip(axes, signs)) for signs in product((1, -1), repeat=2)]
    balance = math.sqrt(frame.affine[cone.u].scale / frame.affine[cone.v].scale)
    for direction in directions or [{}]:
        point = {m: direction.get(m, 0.0 if m else 1.0) / math.sqrt(d) for m, d in cone.squares.items()}
        yield from plane(frame, cone, point, balance)


def norm_at(cone: Cone, point: FloatPoly) -> float:
    return math.sqrt(sum(d * point[m] * point[m] for m, d in cone.squares.items()))


def plane(frame: Frame, cone: Cone, point: FloatPoly, balance: float) -> Iterator[Terms]:
    """`u / (2 balance) + balance v / 2 >= norm`, with the norm linearised at `point`."""
    norm = norm_at(cone, point)
    if not 0 < norm < _LARGEST_NORM:
        return
    claim = {
        m: exact(shorten(-d * point[m] / norm * _SHRINK, _BITS))
        for m, d in cone.squares.items()
        if abs(point[m]) * math.sqrt(d) > _NEGLIGIBLE * norm
    }
    if cone.u == cone.v:
        balance = 1.0
    P.add_to(claim, {(cone.u,): exact(shorten(0.5 / balance, _BITS))})
    P.add_to(claim, {(cone.v,): exact(shorten(0.5 * balance, _BITS))})
    box = frame.scope.bounds.cite({cone.u, cone.v})
    fact = frame.ledger.attempt(Step("cone", claim, premises=(cone.fact,), box=box, data=(cone.u, cone.v, cone.sign)))
    if fact is not None:
        yield (Term(ONE, (frame.restate(fact),)),)
