"""Feasible points whose hull comes near an outer polytope: the sandwich method again, with a local solver."""

from __future__ import annotations

import numpy as np

from ..core.budget import Budget
from ..core.numerics import NARROWEST
from ..core.strategy import STRATEGY
from .far_corners import FarCorners
from .inner_points import InnerPoints
from .outer_polytope import Approximation

_MOST_FACETS = 32  # in whose normal a point is sought
_MOST_TRIES = 32  # towards vertices, after that
_MOST_CANDIDATES = 200  # vertices, of which the furthest from the hull is taken


def fill(points: InnerPoints, outer: Approximation, budget: Budget) -> None:
    normals = np.array([list(support.normal.values()) for support in outer.supports])

    def seek(direction: np.ndarray) -> None:
        """From the relaxation's maximiser in the most similar direction."""
        similar = outer.supports[int(np.argmax(normals @ direction / np.linalg.norm(normals, axis=1)))]
        points.seek(direction, similar.point or {}, budget)

    for normal in _spread(normals, _MOST_FACETS):
        if not budget.expired:
            seek(normal)
    if outer.vertices is None or not len(points.array):
        return
    vertices = _spread(outer.vertices, _MOST_CANDIDATES)
    far, near = FarCorners(vertices), max(outer.distance, NARROWEST * np.ptp(outer.vertices, axis=0).max())
    for _ in range(_MOST_TRIES):
        if budget.expired or (furthest := next(far.beyond(near, vertices, points.array), None)) is None:
            break
        vertex, distance = furthest
        seek(far.away(vertex, points.array) / distance)
        if np.linalg.norm(far.away(vertex, points.array)) > (1 - STRATEGY.large_gain) * distance:
            far.skip(vertex)


def _spread(rows: np.ndarray, most: int) -> np.ndarray:
    return rows[np.linspace(0, len(rows) - 1, min(len(rows), most)).round().astype(int)]
