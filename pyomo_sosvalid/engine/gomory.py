"""Gomory's mixed-integer cuts, from the sparse rows of the LP's tableau.

A MILP solver makes its own for one objective. They are for describing the set, whose hull the integers shape too.

If `s` is an integer, `p >= 0` and `s + p >= f` with `0 < f < 1`, then `p >= f (1 - s)`. The proof is by cases: where
that fails, `s < 1` and so `s <= 0`, and there `p - f (1 - s) = (s + p - f) - (1 - f) s` is nonnegative after all.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..algebra import polynomial as P
from ..algebra.polynomial import FloatPoly, Monomial, Poly
from ..algebra.rational import ONE, exact
from ..checker.steps import Step, Term
from ..core import costs
from ..core.budget import Budget
from ..core.numerics import STRICT
from ..presolve.frame import Frame
from ..proof.cases import Case
from ..proof.minimum import Bound, prove_minimum
from ..relaxation.lifted import Relaxation
from ..relaxation.rows import ROUNDING, Multipliers, Role, Row, fact_row

_AWAY = 0.01  # the least distance of a value from an integer
_MOST_ROWS = 200  # that a row of the tableau may combine
_MOST_ENTRIES = 80  # of a cut
_NOISE = 1e-10  # a coefficient of the tableau that counts as zero
_WIDEST = 1e5  # the ratio of a cut's coefficients
_LEAST_DEPTH = 1e-4  # in scaled coordinates


class _Split(NamedTuple):
    """A row of the tableau as `whole + sum of weight * slack = a constant`. Each slack is 0 at the LP's optimum."""

    whole: dict[int, int]  # the coefficients of the problem's integer variables
    rows: Multipliers
    bounds: dict[tuple[Monomial, bool], float]  # for a column, and whether it is at its upper bound
    fraction: float  # of the constant


def gomory_cuts(relaxation: Relaxation, point: np.ndarray, most: int, budget: Budget) -> Iterator[Row]:
    """The deepest against `point`, which is the optimum of the LP's last solve."""
    frame, values = relaxation.frame, dict(zip(relaxation.columns, point.tolist()))
    integers = {x: frame.unscaled(x, values[(z,)]) for x, z in frame.scaled_of.items() if frame.scope.is_integer(x)}
    parts: FloatPoly = {(frame.scaled_of[x],): value % 1 for x, value in integers.items()}
    fractions = {column: part for column, part in parts.items() if _AWAY < part < 1 - _AWAY}
    budget.charge(costs.ITERATION * len(fractions))
    tableau = relaxation.tableau_rows(fractions, _MOST_ROWS)
    splits = [_split(frame, column, rows, values, fractions[column]) for column, rows in tableau]
    depths = [(_depth(frame, split), split) for split in splits if split is not None]
    for depth, split in sorted(depths, key=lambda pair: -pair[0])[:most]:
        if depth < _LEAST_DEPTH or budget.spent:
            return
        fact = _proven(frame, split)
        budget.charge(costs.LONG_PROOF + costs.ROW * sum(len(row.coefficients) for row, _ in split.rows))
        row = None if fact is None else fact_row(frame.ledger, frame.bounds, fact, Role.OPTIONAL, ROUNDING)
        if row is not None:
            yield row


def _split(frame: Frame, basic: Monomial, rows: Multipliers, values: FloatPoly, fraction: float) -> _Split | None:
    """`rows` add up to the basic column plus nonbasic ones. None if one of those is at no bound."""
    scale = frame.affine[frame.original[basic[0]]].scale
    total: FloatPoly = {}
    for row, weight in rows:
        P.add_to(total, row.coefficients, scale * weight)
    whole, bounds = {frame.original[basic[0]]: 1}, {}
    for monomial, coefficient in total.items():
        if not monomial or monomial == basic or abs(coefficient) < _NOISE:
            continue
        low, high = frame.bounds.range(monomial)
        is_upper = high - values[monomial] < values[monomial] - low
        if not math.isfinite(high if is_upper else low):
            return None
        sign = -1 if is_upper else 1
        weight, x = sign * coefficient, frame.original[monomial[0]]
        if len(monomial) == 1 and frame.scope.is_integer(x):
            steps = math.ceil(weight / frame.affine[x].scale - fraction)
            whole[x], weight = sign * steps, weight - steps * frame.affine[x].scale
        if abs(weight) > _NOISE:
            bounds[monomial, is_upper] = weight
    return _Split({x: c for x, c in whole.items() if c}, [(row, -scale * w) for row, w in rows], bounds, fraction)


def _depth(frame: Frame, split: _Split) -> float:
    """How far the cut `p + f s >= f` lies from the optimum; 0 if it is too long, or its coefficients too far apart."""
    normal: FloatPoly = {
        (frame.scaled_of[x],): split.fraction * c * frame.affine[x].scale for x, c in split.whole.items()
    }
    for row, weight in split.rows:
        if weight > 0 and not row.equality:
            P.add_to(normal, row.coefficients, weight)
    for (monomial, is_upper), weight in split.bounds.items():
        if weight > 0:
            P.add_to(normal, {monomial: -weight if is_upper else weight})
    sizes = [abs(c) for monomial, c in normal.items() if monomial and abs(c) > _NOISE]
    if not 0 < len(sizes) <= _MOST_ENTRIES or max(sizes) > _WIDEST * min(sizes):
        return 0.0
    return split.fraction * (1 - split.fraction) / math.hypot(*sizes)


def _proven(frame: Frame, split: _Split) -> int | None:
    ledger, positive, negative = frame.ledger, [], []
    for row, weight in split.rows:
        if weight > 0 and not row.equality:
            positive.append(row.weighted(ledger, weight))
        else:
            negative.append(row.weighted(ledger, -weight))
    for (monomial, is_upper), weight in split.bounds.items():
        if (fact := _bound_of(frame, monomial, is_upper)) is None:
            return None
        (positive if weight > 0 else negative).append(Term(exact(abs(weight)), (fact,)))
    whole: Poly = {(x,): c * ONE for x, c in split.whole.items()}
    rest = ledger.add_up(positive)
    least = prove_minimum(ledger, P.add_to(dict(ledger[rest]), frame.image(whole)), negative, frame.bounds)
    return None if least is None or least.value % 1 < _AWAY / 2 else _rounded(frame, whole, rest, least)


def _bound_of(frame: Frame, monomial: Monomial, is_upper: bool) -> int | None:
    if len(monomial) == 1:
        return frame.bounds.facts[monomial[0], is_upper]
    found = prove_minimum(frame.ledger, {monomial: -ONE if is_upper else ONE}, [], frame.bounds)
    return None if found is None else found.fact


def _rounded(frame: Frame, whole: Poly, rest: int, least: Bound) -> int | None:
    """The rule at the top, with `s = whole - floor(least)`. `rest` states `p >= 0`, and `least` bounds `whole + p`."""
    ledger, floor = frame.ledger, math.floor(least.value) * ONE
    fraction = exact(least.value) - floor
    minus_s = P.subtract(P.constant(floor), whole)
    one_minus_s = P.add_to(P.constant(ONE), minus_s)
    case = Case.assume(ledger, P.add_to(dict(ledger[rest]), frame.image(one_minus_s), -fraction), -STRICT)
    below_one = ledger.add_up(Term(1 / fraction, (fact,)) for fact in (case.fact, rest))
    below_one = frame.restore(below_one, P.subtract(one_minus_s, P.constant(exact(STRICT) / fraction)))
    at_most_zero = ledger.attempt(Step("round", minus_s, premises=(below_one,)))
    if at_most_zero is None:
        return None
    conclusion = ledger.add_up([Term(ONE, (least.fact,)), Term(1 - fraction, (frame.restate(at_most_zero),))])
    found = case.discharge(Bound(0.0, conclusion))
    return None if found is None else found.fact
