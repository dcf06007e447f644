"""Lines under and over the graphs of functions, and planes that support second-order cones."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

from ..algebra import polynomial as P
from ..algebra.rational import ONE, exact, round_down, shorten
from ..presolve.frame import Frame
from ..presolve.scope import Cone
from ..proof.rounding import single
from ..proof.steps import Step
from .floor import Terms

_TANGENTS = 6
Values = Callable[[int], float]


def curve_envelope(frame: Frame, t: int) -> Iterator[Terms]:
    """The secant of `t = f(x)` and a spread of tangents."""
    item = frame.ledger.variables[t]
    x, function = item.operand, item.function
    low, high = frame.scope.bounds[x]
    if high - low < math.inf:
        inset = 1e-12 * (high - low)
        rise = function.at(high - inset)[0] - function.at(low + inset)[0]
        for side in (1, -1) if high > low else ():
            yield from _line(frame, t, side, rise / (high - low - 2 * inset), (low + high) / 2)
        points = [low + (high - low) * (i + 0.02) / (_TANGENTS + 0.04) for i in range(_TANGENTS + 1)]
        if high > 16 * low > 0:
            points += [low * (high / low) ** (i / 4) for i in range(4)]
    else:
        points = [sign * size * frame.affine[x][1] for size in (0.125, 0.5, 1, 2, 8) for sign in (1, -1)]
    curvature = _curvature(frame, t)
    for point in points:
        for side in (1, -1) if low <= point <= high else ():
            if side * curvature >= 0:
                yield from _line(frame, t, side, function.at(point)[1], point)


def _curvature(frame: Frame, t: int) -> int:
    item = frame.ledger.variables[t]
    return item.function.shape(item.function.clip(frame.scope.bounds.box.range((item.operand,))))[1]


def curve_cut(frame: Frame, t: int, value: Values) -> Iterator[Terms]:
    """The tangent at the point's `x`, if the point lies off the graph on a side where one can hold."""
    item = frame.ledger.variables[t]
    low, high = frame.scope.bounds[item.operand]
    inset = 1e-6 * min(high - low, frame.affine[item.operand][1])
    at = min(max(value(item.operand), low + inset), high - inset)
    height, slope = item.function.at(at)
    side = 1 if value(t) < height else -1
    if abs(height - value(t)) > 1e-7 * frame.affine[t][1] and side * _curvature(frame, t) >= 0:
        yield from _line(frame, t, side, slope, at)


def _line(frame: Frame, t: int, side: int, slope: float, near: float) -> Iterator[Terms]:
    """The tightest line of this slope under (side 1) or over (side -1) the graph."""
    if not abs(slope) < 1e30:
        return
    item, bounds = frame.ledger.variables[t], frame.scope.bounds
    tilt, guess = exact(shorten(-side * slope, 44)), exact(near)
    lowest = item.function.lowest(side * ONE, tilt, bounds.box.range((item.operand,)), guess)
    if lowest is not None and abs(lowest) < 10**30:
        # The margin lets another version of the ball arithmetic confirm the line.
        level = exact(round_down(lowest - (abs(lowest) + abs(tilt * guess)) / 2**40))
        claim = P.add_to({(t,): side * ONE}, {(item.operand,): tilt, (): -level})
        step = Step("curve", claim, box=bounds.cite([item.operand]), data=(t, guess))
        yield single(frame.restate(frame.ledger.record(step)))


def cone_envelope(frame: Frame, cone: Cone) -> Iterator[Terms]:
    """Planes along each axis and, in two dimensions, along the diagonals."""
    axes = [m for m in cone.squares if m]
    signs = [{m: sign} for m in axes[:50] for sign in (1, -1)]
    if len(axes) == 2:
        signs += [dict(zip(axes, pair)) for pair in ((1, 1), (1, -1), (-1, 1), (-1, -1))]
    ratio = frame.affine[cone.u][1] / frame.affine[cone.v][1]
    for direction in signs or [{}]:
        point = {m: direction.get(m, 0.0 if m else 1.0) / math.sqrt(d) for m, d in cone.squares.items()}
        yield from _plane(frame, cone, point, math.sqrt(ratio))


def cone_cut(frame: Frame, cone: Cone, value: Values) -> Iterator[Terms]:
    """The plane that supports the cone nearest to a point outside it."""
    point = {m: value(m[0]) if m else 1.0 for m in cone.squares}
    norm = math.sqrt(sum(d * point[m] ** 2 for m, d in cone.squares.items()))
    u, v = max(value(cone.u), 0.0), max(value(cone.v), 0.0)
    if norm > math.sqrt(u * v) * (1 + 1e-6) + 1e-9:
        # The cone is `|(2 x, u - v)| <= u + v`; this is its gradient's balance between u and v.
        length = math.hypot(2 * norm, u - v)
        balance = (length + u - v) / (2 * norm) if u >= v else 2 * norm / (length + v - u)
        yield from _plane(frame, cone, point, min(max(balance, 1e-4), 1e4))


def _plane(frame: Frame, cone: Cone, point: dict[tuple[int, ...], float], balance: float) -> Iterator[Terms]:
    norm = math.sqrt(sum(d * point[m] ** 2 for m, d in cone.squares.items()))
    if not 0 < norm < 1e100:
        return
    claim = {m: exact(shorten(-d * point[m] / norm * (1 - 2.0**-30), 36)) for m, d in cone.squares.items()}
    claim = {m: c for m, c in claim.items() if c and abs(point[m]) * math.sqrt(cone.squares[m]) > 1e-7 * norm}
    balance = 1.0 if cone.u == cone.v else balance
    P.add_to(claim, {(cone.u,): exact(shorten(0.5 / balance, 36))})
    P.add_to(claim, {(cone.v,): exact(shorten(0.5 * balance, 36))})
    box = frame.scope.bounds.cite({cone.u, cone.v})
    fact = frame.ledger.attempt(Step("cone", claim, premises=(cone.fact,), box=box, data=(cone.u, cone.v, cone.sign)))
    if fact is not None:
        yield single(frame.restate(fact))
