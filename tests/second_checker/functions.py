"""Functions of one variable on mpmath's intervals, and the bisection that bounds a line plus such a function."""

import math
from fractions import Fraction
from math import inf

from mpmath.ctx_iv import MPIntervalContext
from mpmath.libmp import to_rational

iv = MPIntervalContext()
iv.prec = 240
ALL = iv.mpf([-inf, inf])
MOST_PIECES = 3000


def interval(low, high=None):
    if high is not None:
        return iv.mpf([interval(low).a, interval(high).b])
    return iv.mpf(low) if abs(low) == inf else iv.mpf(Fraction(low).numerator) / Fraction(low).denominator


def ends(x):
    """As fractions. One that is astronomically large or small is rounded outward."""
    found = []
    for end, point, sign in zip(x._mpi_, (x.a, x.b), (-1, 1)):
        if abs(point) > 2**5000:
            found.append(sign * inf if sign * point > 0 else Fraction(-sign * 2**5000))
        elif abs(point) < iv.mpf(2) ** -5000 and point != 0:
            found.append(Fraction(sign, 2**5000) if sign * point > 0 else Fraction(0))
        else:
            found.append(Fraction(*map(int, to_rational(end))))
    return tuple(found)


def _rising(function, low=-inf, high=inf):
    """From its values at the ends, with these limits at infinity."""

    def on_an_interval(x, k):
        values = [iv.mpf(limit) if abs(end) == inf else function(end) for end, limit in ((x.a, low), (x.b, high))]
        return iv.mpf([values[0].a, values[1].b])

    return on_an_interval


def _atan(x):
    return iv.atan2(x, 1)


def _asin(x):
    return x * iv.pi / 2 if abs(x) == 1 else _atan(x / iv.sqrt(1 - x**2))


def _power(x, k):
    if k.denominator == 1:
        return x ** int(k) if k >= 0 else _over(x ** int(-k))
    values = [
        iv.mpf(0 if (end == 0) == (k > 0) else inf) if end in (0, inf) else end ** interval(k) for end in (x.a, x.b)
    ]
    return iv.mpf([min(value.a for value in values), max(value.b for value in values)])


def _over(x):
    """Where it has a value."""
    if x == 0:
        return ALL
    if x.a == 0 or x.b == 0:
        return iv.mpf([(1 / x.b).a, inf]) if x.a == 0 else iv.mpf([-inf, (1 / x.a).b])
    return 1 / x


def _stairs(rounding):
    def on_an_interval(x, k):
        return interval(*(end if abs(end) == inf else rounding(end) for end in ends(x)))

    return on_an_interval


def _step(x, k):
    return interval(*(int(end >= k) for end in ends(x)))


def _flat(value):
    """The slope of a staircase, which has one only between its jumps."""
    return lambda x, k: iv.mpf(0) if value(x, k).delta == 0 else ALL


_sinh = _rising(lambda x: (iv.exp(x) - iv.exp(-x)) / 2)
_tanh = _rising(lambda x: 1 - 2 / (iv.exp(2 * x) + 1), -1, 1)
_floor, _ceil = _stairs(math.floor), _stairs(math.ceil)
# The value and the slope, each of an interval and the parameter.
FUNCTIONS = {
    "power": (_power, lambda x, k: interval(k) * _power(x, k - 1)),
    "exponential": (
        lambda x, k: iv.exp(iv.log(interval(k)) * x),
        lambda x, k: iv.log(interval(k)) * iv.exp(iv.log(interval(k)) * x),
    ),
    "step": (_step, _flat(_step)),
    "abs": (lambda x, k: abs(x), lambda x, k: iv.mpf([1 if x.a >= 0 else -1, 1 if x.b > 0 else -1] if x != 0 else 0)),
    "floor": (_floor, _flat(_floor)),
    "ceil": (_ceil, _flat(_ceil)),
    "log": (lambda x, k: iv.log(x), lambda x, k: _over(x)),
    "log10": (lambda x, k: iv.log(x) / iv.log(10), lambda x, k: _over(x) / iv.log(10)),
    "asin": (_rising(_asin), lambda x, k: _over(iv.sqrt(1 - x**2))),
    "acos": (lambda x, k: iv.pi / 2 - _rising(_asin)(x, k), lambda x, k: -_over(iv.sqrt(1 - x**2))),
    "atanh": (lambda x, k: (iv.log(1 + x) - iv.log(1 - x)) / 2, lambda x, k: _over(1 - x**2)),
    "acosh": (_rising(lambda x: iv.log(x + iv.sqrt(x**2 - 1))), lambda x, k: _over(iv.sqrt(x**2 - 1))),
    "exp": (lambda x, k: iv.exp(x),) * 2,
    "sin": (lambda x, k: iv.sin(x), lambda x, k: iv.cos(x)),
    "cos": (lambda x, k: iv.cos(x), lambda x, k: -iv.sin(x)),
    "tan": (lambda x, k: ALL if 0 in iv.cos(x) else iv.tan(x), lambda x, k: ALL if 0 in iv.cos(x) else iv.cos(x) ** -2),
    "sinh": (_sinh, lambda x, k: iv.sqrt(1 + _sinh(x, k) ** 2)),
    "cosh": (lambda x, k: iv.sqrt(1 + _sinh(x, k) ** 2), _sinh),
    "tanh": (_tanh, lambda x, k: 1 - _tanh(x, k) ** 2),
    "atan": (_rising(_atan, -(iv.pi / 2).b, (iv.pi / 2).b), lambda x, k: 1 / (1 + x**2)),
    "asinh": (_rising(lambda x: iv.log(x + iv.sqrt(x**2 + 1))), lambda x, k: 1 / iv.sqrt(1 + x**2)),
}


def domain(kind, k):
    """A closed interval, and the points in it without a value. The poles of `tan` show in its enclosure."""
    if kind == "power":
        return (0 if k.denominator > 1 else -inf), inf, [0] * (k < 0)
    others = {"log": (0, inf, [0]), "log10": (0, inf, [0]), "acosh": (1, inf, []), "atanh": (-1, 1, [-1, 1])}
    return (-1, 1, []) if kind in ("asin", "acos") else others.get(kind, (-inf, inf, []))


def has_value(kind, k, low, high):
    start, stop, poles = domain(kind, k)
    if kind == "tan":
        return inf not in (-low, high) and 0 not in iv.cos(interval(low, high))
    return start <= low and high <= stop and not any(low <= pole <= high for pole in poles)


def stays_above(kind, k, weight, tilt, level, low, high, is_strict=False):
    """Whether `weight f(x) + tilt x` is at least, or above, the level wherever `f` is defined between the ends."""
    (value, slope), (start, stop, poles) = FUNCTIONS[kind], domain(kind, k)
    low, high = max(low, start), min(high, stop)

    def height(a, b):
        x = interval(a, b)
        return interval(weight) * value(x, k) + (interval(tilt) * x if tilt else 0)

    def is_enough(enclosure):
        return ends(enclosure)[0] > level if is_strict else ends(enclosure)[0] >= level

    pieces = [(low, 0), (0, high)] if low < 0 < high else [(low, high)] * (low < high or high == low not in poles)
    for _ in range(MOST_PIECES):
        if not pieces:
            return True
        a, b = pieces.pop()
        if is_enough(height(a, b)):
            continue
        rise = interval(weight) * slope(interval(a, b), k) + interval(tilt)
        lowest_at = a if rise.a >= 0 else b if rise.b <= 0 else None
        if lowest_at is not None and abs(lowest_at) < inf and lowest_at not in poles:
            if not is_enough(height(lowest_at, lowest_at)):
                return False
            continue
        middle = 2 * b - 1 if a == -inf else 2 * a + 1 if b == inf else Fraction(a + b) / 2
        at_the_middle = height(middle, middle)
        if ends(at_the_middle)[1] < level:
            return False
        if not is_enough(at_the_middle + rise * (interval(a, b) - interval(middle))):
            pieces += [(a, middle), (middle, b)]
    return False
