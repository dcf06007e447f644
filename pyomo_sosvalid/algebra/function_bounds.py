"""Rigorous bounds on functions of one variable, from ball arithmetic and their known shape."""

from __future__ import annotations

import heapq
import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import ParamSpec, TypeVar

from flint import arb, ctx, fmpq

from .interval import WHOLE_LINE, Interval
from .rational import ONE, exact

Shape = tuple[int, int]  # the signs of the first and second derivative; 0 is unknown
UNIT: Interval = (-ONE, ONE)
_PIECES = 64  # the finest division of an interval on which a function's shape is unknown
_PERIOD_ABOVE = 7  # more than 2 pi
_LARGEST_ANGLE = 2**30  # beyond this, a float no longer tells which quarter turn an angle is in
_PRECISION = 53  # bits of a ball's midpoint, as docs/certificates.md specifies
_PRECISION_LOCK = threading.RLock()

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class BallPrecision:
    """For a `with` block. FLINT has one precision for the whole process, which the user's program may have set."""

    def __init__(self, bits: int) -> None:
        self._bits = bits

    def __enter__(self) -> None:
        _PRECISION_LOCK.acquire()
        self._before, ctx.prec = ctx.prec, self._bits

    def __exit__(self, *error: object) -> None:
        ctx.prec = self._before
        _PRECISION_LOCK.release()


def _at_our_precision(method: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    @wraps(method)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        with BallPrecision(_PRECISION):
            return method(*args, **kwargs)

    return call


@dataclass(frozen=True)
class Function:
    """A real function: its value and slope on balls, and its shape on each side of zero."""

    value: Callable[[arb], arb]
    slope: Callable[[arb], arb]
    left: Shape = (0, 0)
    right: Shape = (0, 0)
    domain: Interval = WHOLE_LINE
    image: Interval = WHOLE_LINE
    joined: bool = True  # whether the shapes of the two sides carry across zero
    shape_within: fmpq | None = None  # the shapes hold for |x| up to this
    phase: int | None = None  # for `sin(x + phase * pi / 2)`
    poles: tuple[fmpq, ...] = ()  # the points of `domain` at which it has no value

    def is_defined_on(self, interval: Interval) -> bool:
        if self.shape_within is not None:  # there are poles beyond it
            return self.shape(interval)[0] != 0
        has_pole = any(_meet(interval, (pole, pole)) == (pole, pole) for pole in self.poles)
        return self.clip(interval) == interval and not has_pole

    def clip(self, interval: Interval) -> Interval:
        return _meet(interval, self.domain)

    def shape(self, interval: Interval) -> Shape:
        low, high = interval
        if self.shape_within is not None and (low is None or high is None or max(-low, high) > self.shape_within):
            return 0, 0
        if self.phase is not None:
            # Each derivative of a sine or cosine is the same function a quarter turn further on.
            return _sign(_sinusoid_range(self.phase + 1, interval)), _sign(_sinusoid_range(self.phase + 2, interval))
        if low is not None and low >= 0:
            return self.right
        if high is not None and high <= 0:
            return self.left
        direction, curvature = (a if a == b and self.joined else 0 for a, b in zip(self.left, self.right))
        return direction, curvature

    @_at_our_precision
    def range(self, interval: Interval) -> Interval:
        """An enclosure of the values that the function takes where it is defined in `interval`."""
        if self.phase is not None:
            return _sinusoid_range(self.phase, interval)
        interval = self.clip(interval)
        direction = self.shape(interval)[0]
        if direction:
            first, last = (WHOLE_LINE if x is None else _ends(self.value(arb(x))) for x in interval[::direction])
            return _meet((first[0], last[1]), self.image)
        if self.joined and self.left[0] == -1 and self.right[0] == 1:
            tops = [None if x is None else _ends(self.value(arb(x)))[1] for x in interval]
            return self.image[0], None if tops[0] is None or tops[1] is None else max(tops[0], tops[1])
        return self.image

    @_at_our_precision
    def lowest(self, weight: fmpq, tilt: fmpq, interval: Interval, near: fmpq) -> fmpq | None:
        """A lower bound of `g(x) = weight * f(x) + tilt * x` on `interval`; `near` is a guess of the minimiser."""
        low, high = interval = self.clip(interval)
        if not tilt:
            end = self.range(interval)[weight < 0]
            return None if end is None else weight * end

        def g(x: arb) -> arb:
            return arb(weight) * self.value(x) + arb(tilt) * x

        def slope(x: arb) -> arb:
            return arb(weight) * self.slope(x) + arb(tilt)

        bend = self.shape(interval)[1] * weight
        if bend > 0 and (low is None or near >= low) and (high is None or near <= high):
            # A convex g has its minimum between a point where it falls and one where it rises,
            # and lies above its tangent there.
            reach = (abs(near) or ONE) / 2**12
            start, stop = _meet((near - reach, near + reach), interval)
            if (start == low or slope(arb(start)) <= 0) and (stop == high or slope(arb(stop)) >= 0):
                return _ends(g(arb(near)) + slope(arb(near)) * (arb(start).union(arb(stop)) - arb(near)))[0]
        if bend > 0 and self.phase is None:
            return None
        if low is None or high is None:
            return None
        if bend < 0:
            return _hull([g(arb(low)), g(arb(high))])[0]
        return _lowest_by_bisection(lambda x: g(x.mid()) + slope(x) * (x - x.mid()), low, high)

    @_at_our_precision
    def at(self, x: float) -> tuple[float, float]:
        """Value and slope as floats, NaN where undefined."""
        return float(self.value(arb(x))), float(self.slope(arb(x)))


def _meet(first: Interval, second: Interval) -> Interval:
    lows, highs = ([end for end in ends if end is not None] for ends in zip(first, second))
    return max(lows, default=None), min(highs, default=None)


def _lowest_by_bisection(enclosure: Callable[[arb], arb], low: fmpq, high: fmpq) -> fmpq | None:
    """A lower bound on an interval. The part with the lowest bound is halved, until that part is one piece."""
    step = (high - low) / _PIECES

    def part(first: int, last: int) -> tuple[float, int, int]:
        ball = enclosure(arb(low + step * first).union(arb(low + step * last)))
        return _outward(ball.lower(), -math.inf) if ball.is_finite() else -math.inf, last - first, first

    parts = [(-math.inf, _PIECES, 0)]
    while True:
        bound, width, first = heapq.heappop(parts)
        if width == 1:
            return exact(bound) if math.isfinite(bound) else None
        heapq.heappush(parts, part(first, first + width // 2))
        heapq.heappush(parts, part(first + width // 2, first + width))


def _sign(interval: Interval) -> int:
    low, high = interval
    return 1 if low is not None and low >= 0 else -1 if high is not None and high <= 0 else 0


@_at_our_precision
def _sinusoid_range(phase: int, interval: Interval) -> Interval:
    """The range of `sin(x + phase * pi / 2)`: its values at the ends, and at each peak that may lie between them."""
    low, high = interval
    if low is None or high is None or high - low > _PERIOD_ABOVE or max(-low, high) > _LARGEST_ANGLE:
        return UNIT
    sign = 1 if phase % 4 < 2 else -1
    values = [sign * (arb(end).cos() if phase % 2 else arb(end).sin()) for end in interval]
    first, last = (math.floor(float(end) / (math.pi / 2)) for end in (low, high))
    for quarter in range(first - 1, last + 2):
        angle = quarter * arb.pi() / 2
        if (quarter + phase) % 2 and not (angle < arb(low) or angle > arb(high)):
            values.append(arb(1 if (quarter + phase) % 4 == 1 else -1))
    return _meet(_hull(values), UNIT)


def _ends(ball: arb) -> Interval:
    """A ball's ends, rounded outward to floats so that an extreme exponent costs nothing."""
    if not ball.is_finite():
        return WHOLE_LINE
    low, high = _outward(ball.lower(), -math.inf), _outward(ball.upper(), math.inf)
    return exact(low) if math.isfinite(low) else None, exact(high) if math.isfinite(high) else None


def _outward(end: arb, direction: float) -> float:
    value = float(end)
    return value if math.isfinite(value) and arb(value) == end else math.nextafter(value, direction)


def _hull(balls: list[arb]) -> Interval:
    lows, highs = zip(*map(_ends, balls))
    return None if any(e is None for e in lows) else min(lows), None if any(e is None for e in highs) else max(highs)
