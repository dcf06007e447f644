"""Outer approximation by the sandwich method.

The relaxation lies between the hull of its known points and the polytope of its known supports. The
distance from the polytope's farthest vertex to that hull bounds the Hausdorff distance, and the next
cut goes there.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from ..algebra import polynomial as P
from ..common import limits
from ..common.budget import Budget
from .gauges import named_gauge
from .polytopes import Polyhedron, project, vertices
from .programs import Programs
from .region import Region
from .support import Support, support, target_of

_WINDOW = 4.0  # how far an unbounded set is followed, in multiples of its known extent
_ROUNDS_PER_CUT = 4  # since a round may find only a point, or a cut that a later one makes redundant
_LEAST_PROGRESS = 0.01  # of a corner's distance; with less, the proofs cannot get closer there
_NOISE = 1e-9  # in a unit normal, or in the polytope's size
_KEY_DIGITS = 1e8  # the resolution at which two corners count as one
_DIRECTIONS = 8  # in which corners are sought when there are too many variables to list them all
_TINY = np.finfo(float).tiny


class Approximation(NamedTuple):
    supports: list[Support]
    distance: float
    vertices: np.ndarray | None
    window: np.ndarray | None


class Sandwich:
    def __init__(self, region: Region, variables: Sequence[int], degree: int, prove: bool, budget: Budget) -> None:
        self._region = region
        self._variables = variables
        self._degree = degree
        self._prove = prove
        self._budget = budget
        self._axes = named_gauge("l1", len(variables))
        self._programs = Programs(region, variables, self._axes, prove, budget)
        self._supports: list[Support] = []
        self._points: list[np.ndarray] = []
        self._window: np.ndarray | None = None
        self._distances: dict[bytes, float] = {}
        self._executor: Executor | None = None
        self._random = np.random.default_rng(0)

    def run(self, tolerance: float, max_cuts: int, executor: Executor | None = None, batch: int = 1) -> Approximation:
        """An executor solves `batch` directions at a time."""
        self._executor = executor
        if not all(self._touch(self._axes)):
            self._open_window()
        spent: set[bytes] = set()
        for _ in range(_ROUNDS_PER_CUT * max_cuts if self._points else 0):
            if self._budget.expired or not self._has_room(max_cuts):
                break
            worst = self._far_corners(min(batch, max_cuts - len(self._supports)), tolerance, spent)
            if not worst:
                break
            self._refine([corner for corner, _ in worst], tolerance)
            normals, sides = self._inequalities()
            for corner, distance in worst:
                if max(distance - self._gap(corner), (normals @ corner - sides).max()) < _LEAST_PROGRESS * distance:
                    spent.update(self._keys(corner[None]))
            self._budget.announce(f"{len(self._supports)} cuts, distance {worst[0][1]:.2g}")
        return self._finish()

    def _far_corners(self, most: int, tolerance: float, spent: set[bytes]) -> list[tuple[np.ndarray, float]]:
        """The corners that are farthest from the hull, and beyond the tolerance, with their distances."""
        corners, found = self._corners(), list[tuple[np.ndarray, float]]()
        while len(found) < most and (worst := self._worst(corners, spent))[1] > tolerance:
            found.append(worst)
            spent = spent.union(self._keys(worst[0][None]))
        return found

    def _has_room(self, max_cuts: int) -> bool:
        if len(self._supports) >= max_cuts:
            self._drop_redundant()
        return len(self._supports) < max_cuts

    def _drop_redundant(self) -> None:
        count = len(self._supports)
        if count:
            normals, sides = (part[:count] for part in self._inequalities())
            centre = self._points[0] if self._points else np.zeros(len(self._variables))
            room = sides - normals @ centre
            kept = Polyhedron(normals, room / max(np.abs(room).max(), _TINY)).irredundant()
            self._supports = [self._supports[i] for i in kept]

    def _finish(self) -> Approximation:
        self._drop_redundant()
        if not self._points:
            return Approximation(self._supports, math.inf, None, self._window)
        if len(self._variables) > limits.MAX_POLYTOPE_VARIABLES:
            # Without all the vertices, only the corners of the surrounding box give a sure figure.
            polyhedron, centre = Polyhedron(*self._inequalities()), np.mean(self._points, axis=0)
            ends = [polyhedron.farthest(axis) for axis in self._axes]
            reach = np.array(
                [math.inf if end is None else axis @ (end - centre) for axis, end in zip(self._axes, ends)]
            )
            return Approximation(
                self._supports, float(np.linalg.norm(reach.reshape(2, -1).max(axis=0))), None, self._window
            )
        corners = self._corners()
        return Approximation(self._supports, self._worst(corners, set())[1], corners, self._window)

    def _keep(self, found: Support | None) -> bool:
        if found is not None:
            self._supports.append(found)
            if found.point is not None:
                self._points.append(np.array([found.point[v] for v in self._variables]))
        return found is not None

    def _touch(self, directions: Iterable[np.ndarray]) -> list[bool]:
        """Whether a support was found in each direction."""
        region = self._region
        normals = [dict(zip(self._variables, np.where(np.abs(a) > _NOISE, a, 0.0).tolist())) for a in directions]
        if self._executor is not None:
            costs = [P.floats(region.frame.image(target_of(normal))) for normal in normals]
            region.solve_ahead(costs, self._degree, self._executor, self._budget)
        return [self._keep(support(region, normal, self._degree, self._prove, self._budget)) for normal in normals]

    def _open_window(self) -> None:
        """A box around the part of an unbounded set that is near the origin."""
        bounds = np.array([self._region.scope.bounds[v] for v in self._variables])
        near = self._programs.nearest(np.clip(0.0, *bounds.T), self._degree)
        if near is not None:
            # A support point may have drifted along a ray, so the extent is read off the proven sides.
            normals, sides = self._inequalities()
            extent = _WINDOW * np.abs(sides - normals @ near.point).max(initial=1.0)
            self._window = np.column_stack([near.point - extent, near.point + extent])
            self._points = [near.point] + [p for p in self._points if np.abs(p - near.point).max() <= extent]
        else:
            self._points = []

    def _refine(self, corners: list[np.ndarray], tolerance: float) -> None:
        if self._window is None:
            aways = [corner - project(corner, np.array(self._points)) for corner in corners]
            self._touch(away / np.linalg.norm(away) for away in aways)
            return
        for corner in corners:
            if (near := self._programs.nearest(corner, self._degree)) is not None:
                self._points.append(near.point)
                if np.linalg.norm(near.point - corner) > tolerance:
                    found = self._programs.settle(near.normal, corner, self._degree)
                    self._supports += [found.support] if found is not None and found.value < 0 else []

    def _inequalities(self) -> tuple[np.ndarray, np.ndarray]:
        """The unit normals and the sides of the supports, and then of the window."""
        rows = [[*item.normal.values(), item.rhs] for item in self._supports]
        if self._window is not None:
            rows += np.column_stack([self._axes, np.concatenate([self._window[:, 1], -self._window[:, 0]])]).tolist()
        table = np.array(rows).reshape(-1, len(self._variables) + 1)
        table /= np.linalg.norm(table[:, :-1], axis=1, keepdims=True)
        return table[:, :-1], table[:, -1]

    def _corners(self) -> np.ndarray:
        normals, sides = self._inequalities()
        if len(self._variables) <= limits.MAX_POLYTOPE_VARIABLES:
            points = np.array(self._points)
            if self._window is not None:
                points = points[((points >= self._window[:, 0]) & (points <= self._window[:, 1])).all(axis=1)]
            return vertices(normals, sides, points.mean(axis=0))
        polyhedron = Polyhedron(normals, sides)
        found = [
            polyhedron.farthest(direction)
            for direction in self._random.normal(size=(_DIRECTIONS, len(self._variables)))
        ]
        return np.array([point for point in found if point is not None] or self._points[:1])

    def _gap(self, corner: np.ndarray) -> float:
        return float(np.linalg.norm(corner - project(corner, np.array(self._points))))

    def _keys(self, corners: np.ndarray) -> list[bytes]:
        """Names for corners that survive the rounding noise of computing them again."""
        size = max(float(np.ptp(self._points[: len(self._axes)], axis=0).max()), _NOISE)
        return [row.tobytes() for row in np.round((corners - self._points[0]) / size * _KEY_DIGITS) + 0.0]

    def _worst(self, corners: np.ndarray, spent: set[bytes]) -> tuple[np.ndarray, float]:
        """The corner farthest from the hull. The hull only grows, so an old distance is an upper bound."""
        keys = self._keys(corners)
        known = np.array([0.0 if key in spent else self._distances.get(key, math.inf) for key in keys])
        fresh = known == 0
        while not fresh[i := int(known.argmax())]:
            known[i] = self._distances[keys[i]] = self._gap(corners[i])
            fresh[i] = True
        return corners[i], float(known[i])
