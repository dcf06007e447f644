"""Lines under and over the graphs of functions."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

from ..algebra import polynomial as P
from ..algebra.rational import ONE, exact, round_down, shorten
from ..checker.steps import Step, Term
from ..core.numerics import BITS
from ..presolve.frame import Frame
from ..presolve.propagation import CURVE_MARGIN
from ..presolve.scope import Scope
from ..proof.bounds import Bounds, Range
from .envelopes import TYPICAL_SIZES
from .rows import Terms

UNDER, OVER = 1, -1
_TANGENTS = 7  # spread evenly over a bounded range
_MANY_CURVES = 200  # with more, each gets only a few at first, and the rest where a point asks for them
_FEW_TANGENTS = 3
_END_INSET = 0.02  # of their spacing, since the slope at an end may be infinite
_WIDE_RATIO = 16  # a positive range whose ends are further apart than this also gets tangents in geometric steps
_GEOMETRIC_TANGENTS = 4
_SECANT_INSET = 1e-12  # relative, since an end may be a pole
_INSET = 1e-6  # relative, of a tangent from the ends of the range, where the slope may be infinite
_STEEPEST = 10**30  # for a slope or an intercept


def curve_envelope(frame: Frame, t: int) -> Iterator[Terms]:
    """The secant of `t = f(x)` and a spread of tangents."""
    item = frame.ledger.variables[t]
    function, (low, high) = item.function, frame.scope.bounds[item.operand]
    for side in UNDER, OVER:
        yield from chord(frame, t, side)
    sides = tangent_sides(frame, t)
    count = _TANGENTS if len(frame.scope.curves) <= _MANY_CURVES else _FEW_TANGENTS
    for point in _contacts(low, high, frame.affine[item.operand].scale, count):
        for side in sides:
            yield from line(frame, t, side, function.at(point)[1], point)


def chord_sides(frame: Frame, t: int) -> list[int]:
    """The sides of a function's graph that its tangents alone do not describe."""
    return [side for side in (UNDER, OVER) if tangent_sides(frame, t) != (side,)]


def chord(frame: Frame, t: int, side: int) -> Iterator[Terms]:
    """The tightest line with the slope of the secant."""
    item = frame.ledger.variables[t]
    low, high = frame.scope.bounds[item.operand]
    if 0 < high - low < math.inf:
        inset = _SECANT_INSET * (high - low)
        rise = item.function.at(high - inset)[0] - item.function.at(low + inset)[0]
        yield from line(frame, t, side, rise / (high - low - 2 * inset), (low + high) / 2)


def _contacts(low: float, high: float, scale: float, count: int) -> list[float]:
    if high - low == math.inf:
        points = [sign * size * scale for size in TYPICAL_SIZES for sign in (1, -1)]
        return [point for point in points if low <= point <= high]
    spacing = (high - low) / (count - 1 + 2 * _END_INSET)
    points = [low + spacing * (i + _END_INSET) for i in range(count)]
    if high > _WIDE_RATIO * low > 0:
        points += [low * (high / low) ** (i / _GEOMETRIC_TANGENTS) for i in range(_GEOMETRIC_TANGENTS)]
    return points


def tangent_sides(frame: Frame, t: int) -> tuple[int, ...]:
    """Under a convex graph, over a concave one, and on both sides of any other."""
    item = frame.ledger.variables[t]
    curvature = item.function.shape(item.function.clip(frame.scope.bounds.box.range((item.operand,))))[1]
    return (curvature,) if curvature else (UNDER, OVER)


def line(frame: Frame, t: int, side: int, slope: float, near: float) -> Iterator[Terms]:
    """The tightest line of this slope on one side of the graph, if there is one. It touches about at `near`."""
    if (fact := line_fact(frame.scope, t, side, slope, near)) is not None:
        yield (Term(ONE, (frame.restate(fact),)),)


def line_fact(scope: Scope, t: int, side: int, slope: float, near: float, is_everywhere: bool = False) -> int | None:
    """The same as the fact `side * (t - slope * x) >= intercept`, in the problem's own coordinates.

    One that `is_everywhere` rests on no bound, so it may touch outside the operand's range.
    """
    if not abs(slope) < _STEEPEST:
        return None
    item, bounds = scope.ledger.variables[t], Bounds() if is_everywhere else scope.bounds
    tilt, guess = exact(shorten(-side * slope, BITS)), exact(near)
    lowest = item.function.lowest(side * ONE, tilt, bounds.box.range((item.operand,)), guess)
    if lowest is None or not abs(lowest) < _STEEPEST:
        return None
    intercept = exact(round_down(lowest - (abs(lowest) + abs(tilt * guess)) / CURVE_MARGIN))
    claim = P.add_to({(t,): side * ONE}, {(item.operand,): tilt, (): -intercept})
    return scope.ledger.record(Step("curve", claim, box=bounds.cite([item.operand]), data=(t, guess)))


def tangent(frame: Frame, t: int, at: float, sides: Iterable[int]) -> Iterator[Terms]:
    """The tangents at a value of the operand, which is first moved off the ends of its range."""
    item = frame.ledger.variables[t]
    low, high = frame.scope.bounds[item.operand]
    inset = _INSET * min(high - low, frame.affine[item.operand].scale)
    contact = Range(low + inset, high - inset).clip(at)
    if math.isfinite(contact):
        for side in sides:
            yield from line(frame, t, side, item.function.at(contact)[1], contact)
