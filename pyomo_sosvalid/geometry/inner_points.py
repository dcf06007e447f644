"""Checked feasible points, whose hull lies within that of the set."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping, Sequence

import numpy as np

from ..core.budget import Budget
from ..core.problem import Problem
from ..heuristics.extremes import farthest
from ..heuristics.incumbents import Incumbents
from ..heuristics.local_search import Point

_SAFETY = 4.0  # times a Newton step, which covers only 1/k of the way to a root of order k
_REACH = 1e4  # times the size of its other end, to which a range without an end is followed


def local_solver_for(problem: Problem, budget: Budget) -> Incumbents:
    """Fixed variables that were read as free belong to the set with all their values."""
    return Incumbents.after_propagation(dataclasses.replace(problem, fixed={}), budget)


class InnerPoints:
    """`array` has their projections onto the `variables`, one in each row.

    A point is checked in floats, so it may lie just outside the set. `doubt` is how far, for any of them.
    One that would raise it past `most_doubt` is not kept.
    """

    def __init__(self, solver: Incumbents, variables: Sequence[int], most_doubt: float = math.inf) -> None:
        self.variables = variables
        self.array = np.zeros((0, len(variables)))
        self.doubt = 0.0
        self._solver, self._most_doubt = solver, most_doubt
        self._coordinates: list[dict[int, float]] = []

    def normal(self, direction: np.ndarray) -> dict[int, float]:
        return dict(zip(self.variables, direction.tolist()))

    def support(self, direction: np.ndarray) -> float:
        return float((self.array @ direction).max(initial=-math.inf))

    def best(self, direction: np.ndarray) -> dict[int, float]:
        """All the coordinates of the point that is furthest in this direction; none without a point."""
        return self._coordinates[int((self.array @ direction).argmax())] if self._coordinates else {}

    def seek(self, direction: np.ndarray, start: Mapping[int, float], budget: Budget) -> None:
        """Keep the end of a local search in this direction."""
        if (found := farthest(self._solver, self.normal(direction), start, budget, self._ranges)) is not None:
            self._keep(found)

    def check(self, point: Mapping[int, float], budget: Budget) -> bool:
        """Keep a point as it is, if it is feasible once its integers are rounded."""
        return self._keep(self._solver.local.check(point, self._ranges, budget))

    def _ranges(self, v: int) -> tuple[float, float]:
        low, high = self._solver.ranges(v)
        if v not in self.variables:
            return low, high
        reach = _REACH * max([1.0, *(abs(end) for end in (low, high) if math.isfinite(end))])
        return max(low, -reach), min(high, reach)

    def _keep(self, found: Point) -> bool:
        if not found.is_feasible:
            return False
        doubt = _SAFETY * self._solver.local.distance_to_feasibility(found.coordinates)
        if not doubt < self._most_doubt:
            return False
        self.doubt = max(self.doubt, doubt)
        self._coordinates.append(found.coordinates)
        self.array = np.vstack([self.array, [found.coordinates[v] for v in self.variables]])
        return True
