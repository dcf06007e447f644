"""Planes that support second-order cones."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from itertools import product

from ..algebra import polynomial as P
from ..algebra.polynomial import FloatPoly, Monomial
from ..algebra.rational import ONE, exact, shorten
from ..checker.steps import Step, Term
from ..core.numerics import SOLVER_NOISE
from ..presolve.frame import Frame
from ..presolve.scope import Cone
from ..proof.bounds import Range
from .rows import Terms

_MOST_AXES = 50  # that get planes before any point asks for them
_SPREAD = (1.0, 0.7, 1.4, 0.5, 2.0, 0.35, 2.8, 0.2, 5.0)  # of the balance, for a hyperbola `u v >= x^2`
_BITS = 36  # of a plane's coefficients
_SHRINK = 1 - 2.0**-30  # pays for rounding them
_LARGEST_NORM = 1e100
_BALANCES = Range(1e-4, 1e4)  # between the two coefficients of `u` and `v`, as far as an LP solver can follow


def cone_envelope(frame: Frame, cone: Cone) -> Iterator[Terms]:
    """Planes along each axis and, in two dimensions, along the diagonals."""
    axes = [monomial for monomial in cone.squares if monomial]
    directions = [{axis: sign} for axis in axes[:_MOST_AXES] for sign in (1, -1)]
    if len(axes) == 2:
        directions += [dict(zip(axes, signs)) for signs in product((1, -1), repeat=2)]
    balance = math.sqrt(frame.affine[cone.u].scale / frame.affine[cone.v].scale)
    for direction in directions or [{}]:
        point = {m: direction.get(m, 0.0 if m else 1.0) / math.sqrt(d) for m, d in cone.squares.items()}
        is_hyperbola = len(cone.squares) == 1 and cone.u != cone.v and _can_point_that_way(frame, direction)
        for factor in _SPREAD if is_hyperbola else _SPREAD[:1]:
            yield from plane(frame, cone, point, factor * balance)


def _can_point_that_way(frame: Frame, direction: Mapping[Monomial, int]) -> bool:
    return all(sign * frame.scope.bounds[x][sign > 0] > 0 for (x,), sign in direction.items())


def norm_at(cone: Cone, point: FloatPoly) -> float:
    return math.sqrt(sum(d * point[m] * point[m] for m, d in cone.squares.items()))


def plane(frame: Frame, cone: Cone, point: FloatPoly, balance: float) -> Iterator[Terms]:
    """`u / (2 balance) + balance v / 2 >= norm`, with the norm linearised at `point`."""
    norm = norm_at(cone, point)
    if not 0 < norm < _LARGEST_NORM:
        return
    if cone.u == cone.v:
        balance = 1.0
    box, data = frame.scope.bounds.cite({cone.u, cone.v}), (cone.u, cone.v, cone.sign)
    slopes = {
        m: d * point[m] / norm for m, d in cone.squares.items() if abs(point[m]) * math.sqrt(d) > SOLVER_NOISE * norm
    }
    # Along an axis there may be nothing to round, and with unbounded variables no loss is small.
    for shrink in (1.0, _SHRINK) if len(slopes) == 1 else (_SHRINK,):
        claim = {m: exact(shorten(-slope * shrink, _BITS)) for m, slope in slopes.items()}
        P.add_to(claim, {(cone.u,): exact(shorten(0.5 / balance, _BITS))})
        P.add_to(claim, {(cone.v,): exact(shorten(0.5 * balance, _BITS))})
        fact = frame.ledger.attempt(Step("cone", claim, premises=(cone.fact,), box=box, data=data))
        if fact is not None:
            yield (Term(ONE, (frame.restate(fact),)),)
            return


def plane_against(frame: Frame, cone: Cone, values: Mapping[int, float]) -> Iterator[Terms]:
    """The plane that supports the cone nearest to a point."""
    inner = {m: values[m[0]] if m else 1.0 for m in cone.squares}
    norm, u, v = norm_at(cone, inner), max(values[cone.u], 0.0), max(values[cone.v], 0.0)
    if norm > 0:
        # The cone is `|(2 x, u - v)| <= u + v`; this is its gradient's balance between u and v.
        length = math.hypot(2 * norm, u - v)
        balance = (length + u - v) / (2 * norm) if u >= v else 2 * norm / (length + v - u)
        yield from plane(frame, cone, inner, _BALANCES.clip(balance))
