"""Lines of a function, times something nonnegative. They describe `s f(x)`, `x log x` and geometric means."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence

from ..algebra import polynomial as P
from ..algebra.polynomial import Monomial
from ..algebra.rational import ONE
from ..checker.steps import Term
from ..presolve.frame import Frame
from ..presolve.scope import Mean
from ..proof.bounds import Range
from .curves import OVER, UNDER, chord, chord_sides, line_fact, tangent, tangent_sides
from .rows import Terms

_LOG_RATIOS = Range(-14.0, 14.0)  # where a mean's tangents may touch, for their coefficients to stay within reach
_FIRST_LOG_RATIOS = (-2.0, -1.0, 0.0, 0.5, 1.0, 2.0, 4.0)  # about the middle of the ranges
_MOST_SCALED_CURVES = 300
_LONGEST_OPERAND = 4  # terms of a function's argument, whose products with the factor each need a column


def log_ratio(top: float, bottom: float) -> float:
    if top <= 0 or bottom <= 0:
        return _LOG_RATIOS.high if top > 0 else _LOG_RATIOS.low
    return _LOG_RATIOS.clip(math.log(top) - math.log(bottom))


def mean_plane(frame: Frame, mean: Mean, log_ratios: Sequence[float]) -> Iterator[Terms]:
    """The plane that touches where each part's height over the multiplier has this logarithm."""
    if len(mean.parts) > 1:  # a geometric mean is touched where the weighted logarithms add up to 0
        excess = sum(float(part.weight) * y for part, y in zip(mean.parts, log_ratios))
        log_ratios = [y - excess for y in log_ratios]
    lines = []
    for part, contact in zip(mean.parts, map(_LOG_RATIOS.clip, log_ratios)):
        lines.append(line_fact(frame.scope, part.curve, UNDER, math.exp(contact), contact))
    return plane_from(frame, mean, lines, UNDER)


def plane_from(frame: Frame, mean: Mean, lines: Sequence[int | None], side: int) -> Iterator[Terms]:
    """Each line times the multiplier, weighted so that the identities take out the exponentials and exponents."""
    ledger, terms = frame.ledger, [Term(side * ONE, (mean.fact,))]
    for part, fact in zip(mean.parts, lines):
        tilt = None if fact is None else ledger[fact].get((ledger.variables[part.curve].operand,))
        if fact is None or tilt is None:
            return
        weight = part.weight / abs(tilt)
        terms += [Term(weight, (fact, mean.sign)), Term(-side * weight, (part.fact,))]
    plane = ledger.add_up(terms)
    if frame.scaled_of.keys() >= P.support(ledger[plane]):
        yield (Term(ONE, (frame.restate(plane),)),)


def mean_envelopes(frame: Frame) -> Iterator[Terms]:
    """A spread of planes for each mean, and for a single logarithm the secant on its other side."""
    scope = frame.scope
    for mean in scope.means:
        ranges = [scope.bounds[frame.ledger.variables[part.curve].operand] for part in mean.parts]
        if len(ranges) > 1:
            middles = [(low + high) / 2 if high - low < math.inf else 0.0 for low, high in ranges]
            yield from mean_plane(frame, mean, middles)
            continue
        ((low, high),) = ranges
        contacts = {ranges[0].clip(contact + ranges[0].clip(0.0)) for contact in _FIRST_LOG_RATIOS}
        for contact in sorted(contacts):
            yield from mean_plane(frame, mean, [contact])
        if _LOG_RATIOS.low < low < high < _LOG_RATIOS.high:
            slope = (math.exp(high) - math.exp(low)) / (high - low)
            yield from plane_from(frame, mean, [line_fact(scope, mean.parts[0].curve, OVER, slope, low)], OVER)


def scaled_curves(frame: Frame, monomials: Iterable[Monomial]) -> Iterator[tuple[int, int]]:
    """Each product of a bounded scaled variable `s` and a function `t` of another variable, as `s` and `t`."""
    curves = {frame.scaled_of[t]: t for t in frame.scope.curves}
    if curves:
        for monomial in monomials:
            if len(set(monomial)) == 2 == len(monomial):
                for s, z in (monomial, monomial[::-1]):
                    if z in curves and s not in curves and frame.bounds.is_finite(s):
                        yield s, curves[z]


def scaled_curve_envelopes(frame: Frame, monomials: Iterable[Monomial]) -> Iterator[Terms]:
    """For `s f(x)`, lines of `f` times the bounds of `s`. With a column for `s x`, they make the convex envelope."""
    ledger = frame.ledger
    products = list(scaled_curves(frame, monomials))
    if len(products) <= _MOST_SCALED_CURVES:
        for s, t in products:
            x = ledger.variables[t].operand
            operand, (low, high) = ledger.variables[x], frame.scope.bounds[x]
            is_sum = operand.kind == "polynomial"
            is_long = is_sum and (len(operand.arguments[0]) > _LONGEST_OPERAND or P.degree(operand.arguments[0]) > 1)
            if is_long or not frame.bounds.is_finite(frame.scaled_of[x]):
                continue
            if is_sum and frame.scaled_of.keys() >= P.support(operand.arguments[0]):
                yield (Term(ONE, (frame.restate(ledger.define(x)[0]),), ((s,),)),)
            sides = tangent_sides(frame, t)
            lines = [terms for side in chord_sides(frame, t) for terms in chord(frame, t, side)]
            for line in (*lines, *tangent(frame, t, (low + high) / 2, sides)):
                yield from (times_fact(line, bound) for bound in frame.bounds.cite([s]))


def switched_squares(frame: Frame) -> Iterator[Terms]:
    """`b (x - y)^2` and `b (x + y)^2` for a binary `b`, where the model has all their terms.

    In a power network whose lines have switches, they say that no line gains energy.
    """
    ledger, binaries = frame.ledger, frame.ledger.variables.binaries
    monomials = {
        m for poly in frame.scope.polynomials() for m in poly if len(m) == 3 and len(binaries.intersection(m)) == 1
    }
    for monomial in sorted(monomials):
        (b,) = binaries.intersection(monomial)
        x, y = P.cofactor(monomial, b)
        if x != y and monomials >= {P.join((b,), (x, x)), P.join((b,), (y, y))}:
            for sign in 1, -1:
                square = Term(ONE, (), (P.join((b,), (x,)), P.join((b,), (y,))), ((1, sign),))
                yield (Term(ONE, (frame.restate(ledger.add_up([square])),)),)


def times_fact(terms: Terms, fact: int) -> Terms:
    return tuple(term._replace(facts=(*term.facts, fact)) for term in terms)
