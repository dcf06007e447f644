"""Which ranges to split, and where, so that a relaxation's solution is cut off."""

from __future__ import annotations

import bisect
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from ..algebra import polynomial as P
from ..algebra.polynomial import FloatPoly, Monomial
from ..algebra.rational import shorten
from ..core.numerics import SHORT_BITS, SOLVER_NOISE, STRICT
from ..core.strategy import STRATEGY
from ..presolve.frame import Frame
from ..proof.bounds import Range
from ..relaxation.curves import OVER, UNDER, tangent_sides

_MIDDLE_PIECE = 0.25  # the share of its piece that the new one around the point takes
_THINNEST_PIECE = 0.1  # of the piece, for what is left at either end
_NARROWEST = 1e-5  # scaled, of a piece that is split further
_BESIDE_A_JUMP = 2.0**-14

Breakpoints = Mapping[int, list[float]]  # sorted, for each variable of the problem


class _Error(NamedTuple):
    """A term's part in the violation of a constraint, and the variables whose partition would reduce it."""

    size: float
    variables: frozenset[int]


def complementarities(frame: Frame, known: Breakpoints) -> dict[int, list[float]]:
    """For each product that has to be 0 or of one sign, the breakpoints beside 0 that one factor lacks."""
    found = {}
    for fact in frame.scope.pairs:
        factors = sorted(P.support(frame.ledger[fact]), key=lambda x: frame.scope.bounds[x].low >= 0)
        is_open = frame.scaled_of.keys() >= set(factors) and frame.ledger.variables.binaries.isdisjoint(factors)
        if is_open and (x := factors[0]) not in known:
            step, (low, high) = STRICT * frame.affine[x].scale, frame.scope.bounds[x]
            if points := [point for point in (-step, step) if low < point < high]:
                found[x] = points
    return found


def against(frame: Frame, point: Mapping[Monomial, float], known: Breakpoints, most: int) -> dict[int, list[float]]:
    """New breakpoints for up to `most` variables, which between them are in the terms that the point gets wrong."""
    errors = list(_errors(frame, point))
    pieces = {x: _piece_of(frame, x, point, known) for error in errors for x in error.variables}
    # A narrow piece has less to give, so the variables of a product take turns.
    shares = {
        x: piece.width / frame.scope.bounds[x].width for x, piece in pieces.items() if _can_split(frame, x, piece)
    }
    kinds = _kinds_of_operands(frame)
    found: dict[int, list[float]] = {}
    least = 0.0
    while len(found) < most:
        scores: dict[int, float] = defaultdict(float)
        for error in errors:
            for x in error.variables & shares.keys():
                scores[x] += error.size * shares[x]
        x = max(sorted(scores), key=scores.__getitem__, default=-1)
        if not scores or scores[x] < least:
            break
        least = max(least, STRATEGY.least_score * scores[x])
        value = frame.unscaled(x, point[(frame.scaled_of[x],)])
        exact = [at for at in _kinks(kinds[x], value) if pieces[x].low < at < pieces[x].high]
        found[x] = exact or _around(frame, x, value, pieces[x])
        errors = [error for error in errors if x not in error.variables]
    return found


def _kinds_of_operands(frame: Frame) -> dict[int, set[str]]:
    """For each variable, the functions that are applied to it."""
    kinds = defaultdict(set)
    for t in frame.scope.curves:
        kinds[frame.ledger.variables[t].operand].add(frame.ledger.variables[t].kind)
    return kinds


def _kinks(kinds: set[str], value: float) -> list[float]:
    """The breakpoints between which a piecewise linear function is exact around a value. A step has its own."""
    if "step" in kinds:
        return []
    if "floor" in kinds:
        return [float(math.floor(value)), math.floor(value) + 1 - _BESIDE_A_JUMP]
    if "ceil" in kinds:
        return [math.ceil(value) - 1 + _BESIDE_A_JUMP, float(math.ceil(value))]
    return [0.0] if "abs" in kinds else []


def _piece_of(frame: Frame, x: int, point: Mapping[Monomial, float], known: Breakpoints) -> Range:
    low, high = frame.scope.bounds[x]
    ends = [low, *known.get(x, ()), high]
    at = bisect.bisect(ends, frame.unscaled(x, point[(frame.scaled_of[x],)]), 1, len(ends) - 1)
    return Range(ends[at - 1], ends[at])


def _can_split(frame: Frame, x: int, piece: Range) -> bool:
    if not frame.scope.bounds.is_finite(x):
        return False
    if frame.scope.is_integer(x):
        return math.floor(piece.high) > math.ceil(piece.low)
    return piece.width > _NARROWEST * max(frame.affine[x].scale, abs(piece.low))


def _around(frame: Frame, x: int, value: float, piece: Range) -> list[float]:
    """The ends of a narrow piece around a value, as far as they are well inside its present one."""
    half, margin = _MIDDLE_PIECE * piece.width / 2, _THINNEST_PIECE * piece.width
    if frame.scope.is_integer(x):
        ends = round(value) - math.floor(half) - 0.5, round(value) + math.floor(half) + 0.5
        return [end for end in ends if math.ceil(piece.low) < end < math.floor(piece.high)]
    return [
        shorten(end, SHORT_BITS)
        for end in (value - half, value + half)
        if piece.low + margin < end < piece.high - margin
    ]


def _errors(frame: Frame, point: Mapping[Monomial, float]) -> Iterator[_Error]:
    """Each constraint is evaluated with true products and functions. Its violation is shared among its terms."""
    scope, true_values = frame.scope, _true_values(frame, point)
    for stated in scope.constraints:
        if not scope.linear_only.isdisjoint(P.support(frame.ledger[stated])):
            continue  # a helper's facts only repeat others
        fact = scope.compact.get(stated, stated)
        if P.degree(frame.ledger[fact]) > 1 or not true_values.keys().isdisjoint(P.support(frame.ledger[fact])):
            poly = P.floats(P.reduce_binaries(frame.image(frame.ledger[fact]), frame.ledger.variables.binaries))
            if all(not monomial or monomial in point for monomial in poly):
                yield from _of_constraint(frame, poly, frame.ledger.steps[fact].equality, point, true_values)


def _true_values(frame: Frame, point: Mapping[Monomial, float]) -> dict[int, float]:
    """Each function at its operand's value, scaled."""
    values = {}
    for t in frame.scope.curves:
        item = frame.ledger.variables[t]
        if (argument := point.get((frame.scaled_of[item.operand],))) is not None and item.kind != "step":
            x = frame.scope.bounds[item.operand].clip(frame.unscaled(item.operand, argument))
            if math.isfinite(height := item.function.at(x)[0]):
                values[t] = frame.scaled(t, height)
    return values


def _of_constraint(
    frame: Frame, poly: FloatPoly, equality: bool, point: Mapping[Monomial, float], true_values: dict[int, float]
) -> Iterator[_Error]:
    unit = max((abs(c) for monomial, c in poly.items() if monomial), default=1.0)
    parts = [
        _Error(coefficient / unit * error.size, error.variables)
        for monomial, coefficient in poly.items()
        for error in _of_term(frame, monomial, point, true_values)
    ]
    slack = sum(c * point[m] if m else c for m, c in poly.items()) / unit
    true_slack = slack - sum(part.size for part in parts)
    sign = -1 if equality and true_slack > 0 else 1
    violation = -sign * true_slack
    helping = [_Error(sign * part.size, part.variables) for part in parts if sign * part.size > 0]
    if violation > SOLVER_NOISE:
        for part in helping:
            yield _Error(min(part.size, violation), part.variables)


def _of_term(
    frame: Frame, monomial: Monomial, point: Mapping[Monomial, float], true_values: dict[int, float]
) -> Iterator[_Error]:
    """By how much a column exceeds its true value: through its product, and through each function in it.

    Where a tangent would cut the point off, no variable is named.
    """
    values = [point.get((z,), 0.0) for z in monomial]
    ranges = frozenset(frame.original[z] for z in monomial) - frame.ledger.variables.binaries
    if len(monomial) > 1:
        excess = point[monomial] - math.prod(values)
        factors = [z for z in monomial if frame.original[z] in ranges]
        is_exact_or_convex = len(factors) < 2 or (excess < 0 and factors == factors[:1] * 2)
        yield _Error(
            excess,
            frozenset() if is_exact_or_convex else frozenset(x for x in ranges if (frame.scaled_of[x],) in point),
        )
    for i, t in enumerate(map(frame.original.__getitem__, monomial)):
        if t in true_values:
            excess = values[i] - true_values[t]
            has_tangent = tangent_sides(frame, t) == (OVER if excess > 0 else UNDER,)
            operand = frozenset([] if has_tangent else [frame.ledger.variables[t].operand])
            yield _Error(excess * math.prod(values[:i] + values[i + 1 :]), operand)
