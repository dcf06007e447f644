"""Floating-point geometry of polyhedra `A x <= b`. It steers the search; no proof rests on it."""

from __future__ import annotations

import math

import numpy as np
import scipy.sparse as sp

from ..backends.linear.incremental import LinearProgram
from ..core.budget import Budget
from ..core.numerics import EPSILON, ROUNDING, SUM_ERROR
from .gauges import named_gauge

# Relative to the polytope's size.
_THICKNESS = 1e-7  # that a flat polytope is given
_SAME_VERTEX = 1e-6  # vertices that are nearer are merged
_TINY = np.finfo(float).tiny
_MOST_WOLFE_STEPS = 200  # wherever it stops, its point is in the hull, so the distance is an upper bound


class Polyhedron:
    """An LP over the polyhedron, in which single inequalities can be lifted."""

    def __init__(self, normals: np.ndarray, sides: np.ndarray) -> None:
        self._normals, self._sides, (self._count, self._dimension) = normals, sides, normals.shape
        self._program, self._budget = LinearProgram(), Budget(math.inf, math.inf)
        highs = np.concatenate([np.full(self._dimension, np.inf), sides])
        self._program.add_columns(np.column_stack([np.full(len(highs), -np.inf), highs]))
        rows = sp.hstack([sp.csr_matrix(normals), -sp.identity(self._count)], format="csr")
        self._program.add_rows(rows, np.zeros(self._count), np.zeros(self._count))

    def farthest(self, direction: np.ndarray) -> np.ndarray | None:
        solution = self._program.solve(np.concatenate([-direction, np.zeros(self._count)]), self._budget)
        return solution.point[: self._dimension] if solution.status == "optimal" else None

    def reach(self, centre: np.ndarray) -> float:
        """An upper bound on the distance of its points from this one: that of the furthest corner of its box."""
        axes = named_gauge("l1", self._dimension)
        ends = map(self.farthest, axes)
        reach = np.array([math.inf if end is None else axis @ (end - centre) for axis, end in zip(axes, ends)])
        return float(np.linalg.norm(reach.reshape(2, -1).max(axis=0)))

    def _set_side(self, i: int, side: float) -> None:
        self._program.set_ranges(np.array([self._dimension + i]), np.array([[-np.inf, side]]))

    def irredundant(self, is_needed: np.ndarray) -> list[int]:
        """Those that are marked as needed are not tested."""
        kept = []
        for i, (normal, side) in enumerate(zip(self._normals, self._sides)):
            if is_needed[i]:
                kept.append(i)
                continue
            self._set_side(i, side + 1)
            point = self.farthest(normal)
            needed = point is None or normal @ point > side + EPSILON
            self._set_side(i, side if needed else np.inf)
            if needed:
                kept.append(i)
        return kept


def vertices(normals: np.ndarray, sides: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """The vertices of a polytope with unit normals, in order around it in the plane. `inside` is one of its points.

    Qhull needs an interior, so a flat polytope is thickened by a hair. A vertex may come more than once.
    """
    from scipy.spatial import HalfspaceIntersection, QhullError

    room = sides - normals @ inside
    if normals.shape[1] == 1:
        return inside + np.array([[-room[normals[:, 0] < 0].min()], [room[normals[:, 0] > 0].min()]])
    size = max(room.max(), _TINY)
    halfspaces = np.column_stack([normals, -np.maximum(room / size, _THICKNESS)])
    try:
        found = HalfspaceIntersection(halfspaces, np.zeros(len(inside))).intersections
    except QhullError:
        found = HalfspaceIntersection(halfspaces, np.zeros(len(inside)), qhull_options="QJ").intersections
    if len(inside) == 2:
        found = found[np.argsort(np.arctan2(found[:, 1], found[:, 0]), kind="stable")]
    return inside + size * found


def merged(corners: np.ndarray) -> np.ndarray:
    """One of each group of nearly equal vertices, in their order."""
    cells = np.round((corners - corners[0]) / (_SAME_VERTEX * max(np.ptp(corners, axis=0).max(), _TINY)))
    return corners[np.sort(np.unique(cells, axis=0, return_index=True)[1])]


def error_of(corners: np.ndarray, are_merged: bool) -> float:
    """How far a true vertex may lie from the nearest of these."""
    merging = _SAME_VERTEX * np.ptp(corners, axis=0).max() if are_merged else 0.0
    return math.sqrt(corners.shape[1]) * float(merging + SUM_ERROR * np.abs(corners).max())


def project(point: np.ndarray, hull: np.ndarray) -> np.ndarray:
    """The point of the convex hull of `hull`'s rows that is nearest to `point`, by Wolfe's method.

    SciPy's `nnls` would do, but from 1.12 to 1.15 it fails or errs on these wide matrices.
    """
    arms = hull - point
    arms = arms / max(np.abs(arms).max(), _TINY)
    corral, weights = np.array([np.einsum("ij,ij->i", arms, arms).argmin()]), np.ones(1)
    for _ in range(_MOST_WOLFE_STEPS):
        nearest = weights @ arms[corral]
        heights = arms @ nearest
        entering = heights.argmin()
        if entering in corral or nearest @ nearest - heights[entering] <= ROUNDING * np.linalg.norm(nearest):
            break
        corral, weights = _nearest_in_corral(arms, np.append(corral, entering), np.append(weights, 0.0))
    return weights @ hull[corral]


def distance_to_hull(point: np.ndarray, hull: np.ndarray) -> float:
    return float(np.linalg.norm(point - project(point, hull)))


def _nearest_in_corral(arms: np.ndarray, corral: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Move towards the nearest point of the corral's affine hull, and drop each member whose weight reaches 0."""
    while True:
        first, others = arms[corral[0]], arms[corral[1:]]
        rest = np.linalg.lstsq((others - first).T, -first, rcond=None)[0] if len(others) else np.zeros(0)
        affine = np.append(1 - rest.sum(), rest)
        negative = np.flatnonzero(affine < 0)
        if not len(negative):
            return corral, affine
        steps = weights[negative] / (weights[negative] - affine[negative])
        weights = np.maximum(weights + steps.min() * (affine - weights), 0.0)
        leaving = negative[steps.argmin()]
        corral, weights = np.delete(corral, leaving), np.delete(weights, leaving)
