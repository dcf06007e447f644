"""Polynomials as dictionaries from sorted tuples to fractions, and their bounds on a box."""

import itertools
from collections import Counter
from fractions import Fraction
from math import inf


class Refused(Exception):
    pass


def need(condition, reason):
    if not condition:
        raise Refused(reason)


def number(value):
    return {(): Fraction(value)} if value else {}


def single(v):
    return {(v,): Fraction(1)}


def gathered(terms):
    total = {}
    for monomial, coefficient in terms:
        total[monomial] = total.get(monomial, 0) + coefficient
    return {monomial: coefficient for monomial, coefficient in total.items() if coefficient}


def plus(*polys):
    return gathered(term for poly in polys for term in poly.items())


def minus(left, right=None):
    """The difference, or with one argument the negative."""
    return times(left, number(-1)) if right is None else plus(left, minus(right))


def times(*polys):
    total = number(1)
    for poly in polys:
        total = gathered((tuple(sorted(m + n)), a * b) for m, a in total.items() for n, b in poly.items())
    return total


def replaced(poly, images):
    return plus(*(times(number(c), *(images.get(v, single(v)) for v in m)) for m, c in poly.items()))


def variables_of(poly):
    return {v for monomial in poly for v in monomial}


def constant_of(poly):
    """None unless it is one."""
    return None if variables_of(poly) else poly.get((), Fraction(0))


def bound_of(claim):
    """The variable, the edge, and whether that is an upper one."""
    linear = [monomial for monomial in claim if monomial]
    need(len(linear) == 1 and len(linear[0]) == 1, "no bound")
    return linear[0][0], -claim.get((), 0) / claim[linear[0]], claim[linear[0]] < 0


class Box(dict):
    def __missing__(self, v):
        return -inf, inf

    def range(self, monomial):
        low = high = 1
        for v, k in Counter(monomial).items():
            ends = [end**k for end in self[v]] + [0] * (k % 2 == 0 and self[v][0] < 0 < self[v][1])
            corners = [_product(a, b) for a, b in itertools.product((low, high), (min(ends), max(ends)))]
            low, high = min(corners), max(corners)
        return low, high

    def lowest(self, poly):
        rest, parts = dict(poly), []
        for v in variables_of(poly):
            if poly.get((v, v), 0) > 0:
                a, b = rest.pop((v, v)), rest.pop((v,), 0)
                x = max(min(-b / (2 * a), self[v][1]), self[v][0])
                parts.append(a * x * x + b * x)
        parts += [_product(c, self.range(monomial)[c < 0]) for monomial, c in rest.items()]
        return -inf if -inf in parts else sum(parts)

    def highest(self, poly):
        return -self.lowest(minus(poly))


def _product(a, b):
    if a == 0 or b == 0:
        return 0
    return (inf if (a > 0) == (b > 0) else -inf) if inf in (abs(a), abs(b)) else a * b
