"""The polyhedron of the supports that are known so far, and its corners."""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np

from ..core import limits
from ..core.budget import Budget
from ..core.numerics import EPSILON, SUM_ERROR
from .gauges import named_gauge
from .polytopes import Polyhedron, vertices
from .support import Support

_WINDOW = 4.0  # how far an unbounded set is followed, in multiples of its known extent
_DIRECTIONS = 8  # in which corners are sought when there are too many variables to list them all
_TINY = np.finfo(float).tiny


Status = Literal["converged", "time_limit", "max_cuts", "solver_failed"]


class Approximation(NamedTuple):
    supports: list[Support]
    distance: float
    vertices: np.ndarray | None
    window: np.ndarray | None
    status: Status = "solver_failed"
    degree: int = 0


def status_of(is_within_tolerance: bool, has_room: bool, budget: Budget) -> Status:
    """Why a refinement ended. With time and room left, its solves or proofs could get no closer."""
    if is_within_tolerance:
        return "converged"
    if not has_room:
        return "max_cuts"
    return "time_limit" if budget.expired or budget.log.timed_out else "solver_failed"


def without_noise(direction: np.ndarray) -> np.ndarray:
    """A tiny entry may point along a ray of the set, and no solver could use it."""
    return np.where(np.abs(direction) > EPSILON * np.linalg.norm(direction), direction, 0.0)


class OuterPolytope:
    """Around an unbounded set it is cut off by a `window`. Where a method takes `points`, they are of the set."""

    def __init__(self, dimension: int) -> None:
        self.axes = named_gauge("l1", dimension)
        self.supports: list[Support] = []
        self.window: np.ndarray | None = None
        self._dimension = dimension
        self._random = np.random.default_rng(0)

    @property
    def has_all_corners(self) -> bool:
        return self._dimension <= limits.MAX_POLYTOPE_VARIABLES

    def inequalities(self) -> tuple[np.ndarray, np.ndarray]:
        """The unit normals and the sides of the supports, and then of the window."""
        rows = [[*item.normal.values(), item.rhs] for item in self.supports]
        if self.window is not None:
            rows += np.column_stack([self.axes, np.concatenate([self.window[:, 1], -self.window[:, 0]])]).tolist()
        table = np.array(rows).reshape(-1, self._dimension + 1)
        table /= np.linalg.norm(table[:, :-1], axis=1, keepdims=True)
        return table[:, :-1], table[:, -1]

    def open_window(self, centre: np.ndarray) -> None:
        """A support point may have drifted along a ray, so the extent is read off the proven sides."""
        normals, sides = self.inequalities()
        extent = _WINDOW * np.abs(sides - normals @ centre).max(initial=1.0)
        self.window = np.column_stack([centre - extent, centre + extent])

    def within_window(self, points: np.ndarray) -> np.ndarray:
        if self.window is None:
            return points
        return points[((points >= self.window[:, 0]) & (points <= self.window[:, 1])).all(axis=1)]

    def _inner_point(self, points: np.ndarray) -> np.ndarray:
        """The window's centre lies in the points' hull, even if every one of them lies outside the window."""
        within = self.within_window(points)
        return self.window.mean(axis=1) if self.window is not None and not len(within) else within.mean(axis=0)

    def corners(self, points: np.ndarray) -> np.ndarray:
        """All of them or, in too many variables, those in some seeded directions."""
        normals, sides = self.inequalities()
        if self.has_all_corners:
            return vertices(normals, sides, self._inner_point(points))
        polyhedron = Polyhedron(normals, sides)
        found = map(polyhedron.farthest, self._random.normal(size=(_DIRECTIONS, self._dimension)))
        return np.array([corner for corner in found if corner is not None] or points[:1])

    def has_room(self, max_cuts: int, points: np.ndarray) -> bool:
        if len(self.supports) >= max_cuts:
            self.drop_redundant(points)
        return len(self.supports) < max_cuts

    def drop_redundant(self, points: np.ndarray, corners: np.ndarray | None = None) -> None:
        """A support with as many of the `corners` on it as a facet needs is kept without an LP."""
        if not (count := len(self.supports)):
            return
        normals, sides = (part[:count] for part in self.inequalities())
        room = sides - normals @ (points[0] if len(points) else np.zeros(self._dimension))
        size, is_a_facet = max(np.abs(room).max(), _TINY), np.zeros(count, dtype=bool)
        if corners is not None:
            is_a_facet = (sides - corners @ normals.T < SUM_ERROR * size).sum(axis=0) >= self._dimension
        kept = Polyhedron(normals, room / size).irredundant(is_a_facet)
        self.supports = [self.supports[i] for i in kept]

    def reach_of_its_box(self, points: np.ndarray) -> float:
        """From the points' mean. Without all the corners, only this bounds the distance to their hull for sure."""
        return Polyhedron(*self.inequalities()).reach(points.mean(axis=0))
