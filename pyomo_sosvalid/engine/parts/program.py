"""One part's LP in floats, which says where to cut next."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...algebra import polynomial as P
from ...algebra.interval import Interval
from ...algebra.polynomial import FloatPoly, Poly
from ...algebra.rational import exact, nearest, shorten
from ...backends.linear.incremental import LinearProgram
from ...core.budget import Budget
from ...core.numerics import SHORT_BITS, SOLVER_NOISE
from ...core.outcome import Cut
from ...relaxation.rows import stack
from .patterns import Pattern

_REACH = 1e6  # past its other end, for a missing bound. It keeps the point to cut off finite, and no proof rests on it


def boxed(bounds: Iterable[Interval]) -> np.ndarray:
    ends = [
        (-np.inf if low is None else nearest(low), np.inf if high is None else nearest(high)) for low, high in bounds
    ]
    low, high = np.array(ends).reshape(-1, 2).T
    floor, ceiling = np.minimum(high, 0) - _REACH, np.maximum(low, 0) + _REACH
    return np.column_stack([np.where(low > -np.inf, low, floor), np.where(high < np.inf, high, ceiling)])


class Aim(NamedTuple):
    """Where one copy of the part stands in the master LP. The arrays follow the pattern's coordinates."""

    cost: np.ndarray  # its share of the objective, with the multipliers of the linking rows
    point: np.ndarray
    is_held: np.ndarray  # for the fixed and first-stage variables, which keep their values


class PartProgram:
    """The part's linear rows and all its cuts. It takes on those that are appended to `cuts`."""

    def __init__(self, pattern: Pattern, known_cuts: list[FloatPoly], cuts: list[Cut]) -> None:
        self.coordinates, self._cuts, self._taken = pattern.coordinates, cuts, 0
        self._columns = {(v,): j for j, v in enumerate(self.coordinates)}
        self._ranges = boxed([pattern.bounds.get(v, (None, None)) for v in self.coordinates])
        self._program = LinearProgram()
        self._program.add_columns(self._ranges)
        linear = pattern.relations[pattern.nonlinear_count :]
        self._add([P.floats(item.poly) for item in linear], [item.is_equality for item in linear])
        self._add(known_cuts, [False] * len(known_cuts))

    def _add(self, polys: list[FloatPoly], equalities: list[bool]) -> None:
        self._program.add_relations(*stack(polys, self._columns), equalities)

    def named(self, point: np.ndarray) -> dict[int, float]:
        return dict(zip(self.coordinates, point.tolist()))

    def _solve(self, aim: Aim, budget: Budget) -> np.ndarray | None:
        new, self._taken = self._cuts[self._taken :], len(self._cuts)
        self._add([cut.coefficients for cut in new], [False] * len(new))
        ranges = np.where(aim.is_held[:, None], aim.point[:, None], self._ranges)
        self._program.set_ranges(np.arange(len(ranges)), ranges)
        solution = self._program.solve(aim.cost, budget)
        return solution.point if solution.is_optimal else None

    def optimum(self, aim: Aim, budget: Budget) -> np.ndarray:
        point = self._solve(aim, budget)
        return aim.point if point is None else point

    def is_cut_off(self, point: np.ndarray) -> bool:
        """By one of the new cuts."""
        values = self.named(point)
        return any(P.evaluate(cut.coefficients, values) < -SOLVER_NOISE for cut in self._cuts)

    def direction(self, aim: Aim, budget: Budget) -> Poly:
        """The aim's cost, with the multipliers that keep its held variables at their values. Its largest entry is 1."""
        cost = aim.cost
        if aim.is_held.any() and self._solve(aim, budget) is not None:
            cost = cost - aim.is_held * self._program.reduced_costs(cost)
        cost = cost / (np.abs(cost).max() or 1.0)
        return {(v,): exact(shorten(c, SHORT_BITS)) for v, c in self.named(cost).items() if abs(c) > SOLVER_NOISE}
