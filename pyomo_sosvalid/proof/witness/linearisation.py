"""The conditions at one point, in floats: their values, their gradients, and which of them are active."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from flint import arb, fmpq

from ...algebra import polynomial as P
from ...algebra.rational import nearest
from ...checker.enclosures import Enclosures, Value
from ...checker.existence import Conditions, is_equality
from ...checker.proof import Premise
from ...checker.refusal import BadPoint
from ...core import costs
from ...core.budget import Budget

Point = dict[int, fmpq]  # the model's variables
_BLUR = 2.0**-120  # the radius that marks a variable as free, relative to its size


class LinearisedCondition(NamedTuple):
    """One condition. Each slope is per relative change of its variable, or per unit where that is below 1."""

    value: float
    slopes: dict[int, float]
    is_linear: bool  # in the free variables

    @property
    def size(self) -> float:
        return max(map(abs, self.slopes.values()), default=0.0)


def unit_of(value: fmpq) -> float:
    return max(abs(nearest(value)), 1.0)


def around(conditions: Conditions, point: Point, free: Iterable[int]) -> Enclosures:
    """With the free variables as tiny balls, so that they have slopes."""
    own: dict[int, Value] = dict(point)
    for v in free:
        own[v] = arb(point[v]) + arb(0, _BLUR * unit_of(point[v]))
    return Enclosures(conditions.variables, own)


def linearised(
    conditions: Conditions, point: Point, free: set[int], budget: Budget
) -> dict[Premise, LinearisedCondition]:
    """Of the conditions that depend on a free variable. A slope that does not exist is NaN."""
    if not free:
        return {}
    enclosures, rows = around(conditions, point, free), {}
    units = {v: unit_of(point[v]) for v in free}
    for name, poly in conditions.facts.items():
        pay(budget, costs.EXACT_TERM * len(poly))
        if slopes := enclosures.slopes(poly):
            reduced = enclosures.reduced(poly)
            is_linear = P.degree(reduced) == 1 and free.issuperset(P.support(reduced))
            scaled = {v: middle(slope) * units[v] for v, slope in slopes.items()}
            rows[name] = LinearisedCondition(middle(enclosures.value(poly)), scaled, is_linear)
    return rows


def middle(value: Value) -> float:
    if isinstance(value, fmpq):
        return nearest(value)
    return float(value) if value.is_finite() else math.nan


def active(rows: Mapping[Premise, LinearisedCondition], tolerance: float) -> list[Premise]:
    """The equations, and the inequalities that a change of the variables by this much could violate."""
    return [name for name, row in rows.items() if is_equality(name) or not row.value > tolerance * row.size]


def pay(budget: Budget, work: float) -> None:
    """Before the work, which does not start unless it fits."""
    if budget.seconds <= work:
        raise OutOfTime("was not proven within the time limit")
    budget.charge(work)


class OutOfTime(BadPoint):
    """No further attempt is made."""
