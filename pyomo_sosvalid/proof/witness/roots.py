"""The solution of a square system, block by block: exactly where a block is linear, and else by Newton's method."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Mapping

import numpy as np
from flint import arb, fmpq, fmpq_mat

from ...algebra import polynomial as P
from ...algebra.polynomial import Poly
from ...algebra.rational import ZERO, exact, power_of_two
from ...checker.enclosures import Enclosures, Value, settled
from ...checker.existence import MAX_BLOCK, Conditions, describe
from ...checker.proof import Block, Premise
from ...checker.refusal import BadPoint
from ...core import costs
from ...core.budget import Budget
from .linearisation import Point, around, middle, pay
from .pivoting import blocks_of

_LARGEST_EXACT_BLOCK = 120  # equations
_LONGEST_EXACT = 4000  # bits of a value; a longer one is enclosed
_NEWTON_STEPS = 25
# Relative to a value, or to `_SMALLEST_SIZE` if that is more.
_ACCURACY = 2.0**-110  # of Newton's method
_RADIUS = 2.0**-64  # of the box that the checker gets
_SMALLEST_SIZE = 2.0**-30


class Roots:
    """`point` has the exact values, and the centres of the `blocks`. Raises `BadPoint` if there is no solution."""

    def __init__(self, conditions: Conditions, start: Point, pivots: Mapping[Premise, int], budget: Budget) -> None:
        self._conditions, self._budget = conditions, budget
        self.point = dict(start)
        self.blocks: list[Block] = []
        enclosures = around(conditions, start, pivots.values())
        self._own: dict[int, Value] = {v: enclosures.value(P.variable(v)) for v in start}
        patterns = {name: set(enclosures.slopes(conditions.facts[name])) for name in pivots}
        blocks = blocks_of(patterns, list(pivots.values()))
        if blocks is None:
            raise BadPoint("was not proven, since the active constraints are degenerate")
        for names, unknowns in blocks:
            self._solve(names, unknowns)

    @property
    def enclosures(self) -> Enclosures:
        return Enclosures(self._conditions.variables, self._own)

    def _solve(self, names: list[Premise], unknowns: list[int]) -> None:
        polys = [self._conditions.facts[name] for name in names]
        if len(names) > MAX_BLOCK:
            raise BadPoint(f"was not proven, since {len(names):,} equations are coupled, and {MAX_BLOCK} is the most")
        if (values := self._exactly(polys, unknowns)) is not None:
            self.point.update(zip(unknowns, values))
            self._own.update(zip(unknowns, values))
            return
        if (centre := self._by_newton(polys, unknowns)) is None:
            raise BadPoint(f"was not proven, since Newton's method fails on {describe(names[0])}")
        self._own.update(centre)
        self.point.update((v, fmpq(settled(value))) for v, value in centre.items())
        radii = {self._conditions.variables[v].name: exact(_RADIUS * _size(centre[v])) for v in unknowns}
        self.blocks.append(Block(tuple(names), radii))

    def _exactly(self, polys: list[Poly], unknowns: list[int]) -> list[fmpq] | None:
        if len(polys) > _LARGEST_EXACT_BLOCK:
            return None
        pay(self._budget, costs.EXACT_TERM * sum(map(len, polys)))
        reduced, allowed = list(map(self.enclosures.reduced, polys)), {(), *((v,) for v in unknowns)}
        if not all(map(allowed.issuperset, reduced)):
            return None
        matrix = fmpq_mat([[poly.get((v,), ZERO) for v in unknowns] for poly in reduced])
        try:
            values = matrix.solve(fmpq_mat([[-poly.get((), ZERO)] for poly in reduced])).entries()
        except ZeroDivisionError:
            return None
        return values if max(map(fmpq.height_bits, values)) <= _LONGEST_EXACT else None

    def _by_newton(self, polys: list[Poly], unknowns: list[int]) -> dict[int, arb] | None:
        """Residuals are precise, and the linear algebra is in floats."""
        centre = {v: arb(self.point[v]).mid() for v in unknowns}
        for _ in range(_NEWTON_STEPS):
            pay(self._budget, costs.EXACT_TERM * sum(map(len, polys)) + costs.FLOP * len(polys) ** 3)
            blurred = {v: value + arb(0, _ACCURACY**2 * _size(value)) for v, value in centre.items()}
            enclosures = Enclosures(self._conditions.variables, ChainMap(blurred, self._own))
            gradients = list(map(enclosures.slopes, polys))
            jacobian = [[middle(slopes[v]) if v in slopes else 0.0 for v in unknowns] for slopes in gradients]
            try:
                step = np.linalg.solve(jacobian, [middle(enclosures.value(poly)) for poly in polys])
            except np.linalg.LinAlgError:
                return None
            if not np.isfinite(step).all():
                return None
            if all(abs(change) <= _ACCURACY * _size(centre[v]) for v, change in zip(unknowns, step)):
                return centre
            centre = {v: (centre[v] - change).mid() for v, change in zip(unknowns, step.tolist())}
        return None


def _size(value: arb) -> float:
    return power_of_two(max(abs(float(value)), _SMALLEST_SIZE))
