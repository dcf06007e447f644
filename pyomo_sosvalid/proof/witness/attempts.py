"""The ways to a proven point, in turn: on the active set, a little way into the interior, and at simple fractions."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from flint import fmpq

from ...algebra import polynomial as P
from ...algebra.function_bounds import BallPrecision
from ...algebra.polynomial import Poly
from ...algebra.rational import ZERO, exact, nearest, round_up
from ...algebra.variables import INTEGER_KINDS, Variables
from ...checker.definitions import as_bound
from ...checker.enclosures import PRECISION
from ...checker.existence import Conditions, describe, holds, is_equality, objective_at_most
from ...checker.meter import Meter
from ...checker.proof import Premise, Witness, is_equation
from ...checker.refusal import BadPoint, BadProof
from ...checker.work import allowance_for_point
from ...core import costs
from ...core.budget import Budget
from ...core.numerics import EPSILON
from .interior import inward
from .linearisation import LinearisedCondition, OutOfTime, Point, active, around, linearised, pay, unit_of
from .pivoting import square_system
from .redundancy import combinations
from .roots import Roots

# Distances are relative to a variable's size, or to 1 if that is more.
_NEAR = (1e-6, 1e-9, 1e-14)  # within which a bound or an inequality counts as active; each is tried
_STEPS = (1e-8, 1e-5, 1e-12)  # into the interior
# How near to a fraction a value has to be, and the largest denominator. Tangent constraints leave few right digits.
_FRACTIONS = ((1e-9, 1024), (1e-6, 64), (2e-3, 4))
_REPAIRS = 3  # times that violated inequalities join the active set


class _Start(NamedTuple):
    point: Point
    rows: dict[Premise, LinearisedCondition]  # in the variables that may move from it
    active: list[Premise]  # the conditions that are to hold as equations


def nearest_alternative(
    alternatives: Sequence[Mapping[str, Poly]], variables: Variables, values: Mapping[str, float]
) -> int:
    """The place of the one that the point violates least."""
    used = variables.closure(v for sides in alternatives for poly in sides.values() for v in P.support(poly))
    point = variables.complete({v: values[variables[v].name] for v in used if variables.is_own(v)}, used)

    def violation(sides: Mapping[str, Poly]) -> float:
        found = ((side, P.evaluate(P.floats(poly), point)) for side, poly in sides.items())
        return sum(abs(value) if is_equation(side) else max(-value, 0.0) for side, value in found)

    return min(range(len(alternatives)), key=lambda k: violation(alternatives[k]))


def prove_point(conditions: Conditions, values: Mapping[str, float], enough: float, budget: Budget) -> Witness:
    """The first that attains `enough`, or else the best. Raises `BadPoint`, for the reason of the first failure."""
    prover, reasons, found = _Prover(conditions, values, budget), list[BadPoint](), list[Witness]()
    with BallPrecision(PRECISION):
        try:
            for start in prover.starts():
                try:
                    found.append(prover.from_start(start))
                except OutOfTime:
                    raise
                except (BadPoint, BadProof) as reason:
                    reasons.append(BadPoint(str(reason)))
                if found and nearest(found[-1].attained) <= enough:
                    break
        except OutOfTime as reason:
            reasons.insert(0, reason)
    if not found:
        raise reasons[0]
    return min(found, key=lambda witness: witness.attained)


class _Prover:
    def __init__(self, conditions: Conditions, values: Mapping[str, float], budget: Budget) -> None:
        self._conditions, self._budget = conditions, budget
        self._point = {v: exact(values[name]) for name, v in conditions.numbers.items()}
        self._continuous = {v for v in self._point if conditions.variables[v].kind not in INTEGER_KINDS}
        self._bounds = [as_bound(poly) for name, poly in conditions.facts.items() if name[0] == "bound"]

    def starts(self) -> Iterator[_Start]:
        for near in _NEAR:
            point, pinned = self._snapped(near)
            rows = self._rows(point, self._continuous - pinned)
            yield _Start(point, rows, active(rows, near))
            yield from self._in_the_interior(point, pinned, near)
        for near, largest_denominator in _FRACTIONS:
            point, pinned = self._snapped(_NEAR[0])
            if fractions := _simple_fractions(
                {v: point[v] for v in self._continuous - pinned}, near, largest_denominator
            ):
                rows = self._rows(point | fractions, self._continuous - pinned - fractions.keys())
                yield _Start(point | fractions, rows, active(rows, _NEAR[0]))

    def _rows(self, point: Point, free: set[int]) -> dict[Premise, LinearisedCondition]:
        return linearised(self._conditions, point, free, self._budget)

    def _snapped(self, near: float) -> tuple[Point, set[int]]:
        """The point with values near a bound moved to the nearest, and those variables."""
        point = {v: ZERO if abs(nearest(x)) < min(near, EPSILON) else x for v, x in self._point.items()}
        pinned = set()
        for v, end, _ in sorted(self._bounds, key=lambda bound: -abs(self._point[bound[0]] - bound[1])):
            if v in self._continuous and abs(nearest(self._point[v] - end)) <= near * unit_of(end):
                point[v] = end
                pinned.add(v)
        return point, pinned

    def _in_the_interior(self, point: Point, pinned: set[int], near: float) -> Iterator[_Start]:
        """A variable stays at its bound if a linearisation says nothing of it, as for a root or a product at 0."""
        rows = self._rows(point, self._continuous)
        blind = {v for name in active(rows, near) for v, s in rows[name].slopes.items() if _is_blind(rows[name], s)}
        free = self._continuous - (blind & pinned)
        rows = self._rows(point, free) if blind & pinned else rows
        names = [name for name in active(rows, near) if math.isfinite(sum(rows[name].slopes.values()))]
        direction, loosened = inward(rows, names, self._budget)
        if not loosened:
            return
        still_active = [name for name in names if name not in loosened]
        at_bounds = {v for name in still_active if name[0] == "bound" for v in rows[name].slopes}
        for step in _STEPS:
            changes = {v: exact(step * d * unit_of(point[v])) for v, d in direction.items() if v not in at_bounds}
            moved = point | {v: point[v] + change for v, change in changes.items()}
            rows = self._rows(moved, free - at_bounds)
            yield _Start(moved, rows, [name for name in still_active if name in rows])

    def from_start(self, start: _Start) -> Witness:
        point, rows, names = start
        for _ in range(_REPAIRS):
            pivots = square_system(rows, names, self._budget)
            witness, unmet = self._completed(Roots(self._conditions, point, pivots, self._budget))
            if not unmet:
                return self._checked(witness)
            new = [name for name in unmet if name in rows and name not in names]
            if not new:
                break
            names = new + names
        kind = "equation" if is_equality(unmet[0]) else "inequality"
        raise BadPoint(f"was not proven, since the {kind} of {describe(unmet[0])} depends on other active constraints")

    def _completed(self, roots: Roots) -> tuple[Witness, list[Premise]]:
        """The witness without its value, and the conditions that it leaves unmet."""
        conditions, facts = self._conditions, self._conditions.facts
        pay(self._budget, costs.EXACT_TERM * sum(map(len, facts.values())))
        numbers = conditions.numbers
        enclosures = around(conditions, roots.point, (numbers[name] for b in roots.blocks for name in b.radii))
        equations = {name: enclosures.reduced(facts[name]) for block in roots.blocks for name in block.equations}
        open_facts = {
            name: enclosures.reduced(poly)
            for name, poly in facts.items()
            if name not in equations and not holds(name, enclosures.value(poly))
        }
        found = combinations(equations, open_facts, self._budget) if open_facts else {}
        values = {name: roots.point[v] for name, v in numbers.items()}
        return Witness(values, {}, tuple(roots.blocks), found, ZERO), [name for name in open_facts if name not in found]

    def _checked(self, witness: Witness) -> Witness:
        pay(self._budget, costs.ARRAY_ENTRY * sum(len(block.radii) ** 3 for block in witness.blocks))
        attained = round_up(objective_at_most(self._conditions, witness, Meter(allowance_for_point(witness))))
        if not math.isfinite(attained):
            raise BadPoint("has an objective that is too large to state")
        return witness._replace(attained=exact(attained))


def _simple_fractions(point: Point, near: float, largest_denominator: int) -> Point:
    """The values that are near one. Dependent equations have no square system, but a rational point needs none."""
    found = {}
    for v, value in point.items():
        fraction = Fraction(nearest(value)).limit_denominator(largest_denominator)
        if abs(fraction - nearest(value)) <= near * unit_of(value):
            found[v] = fmpq(fraction.numerator, fraction.denominator)
    return found


def _is_blind(row: LinearisedCondition, slope: float) -> bool:
    return not math.isfinite(slope) or row.size < EPSILON
