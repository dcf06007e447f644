"""Feasible points whose hull comes near an outer polytope: the sandwich method again, with a local solver."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ..common.budget import Budget
from ..heuristics.local_search import Point
from .polytopes import project
from .sandwich import Approximation

_MOST_FACETS = 32  # in whose normal a point is sought
_MOST_TRIES = 32  # towards vertices, after that
_MOST_CANDIDATES = 200  # vertices, of which the furthest from the hull is taken
_PROGRESS = 0.1  # the share of its distance by which the hull has to approach a vertex, for another try
_NEAR = 1e-6  # relative to the polytope's size; a vertex this near the hull is in it

Farthest = Callable[[Mapping[int, float], Mapping[int, float], Budget], Point | None]  # in a direction, from a start


def inner_points(farthest: Farthest, variables: Sequence[int], outer: Approximation, budget: Budget) -> np.ndarray:
    """The projections onto these variables, one in each row."""
    points: list[list[float]] = []
    normals = np.array([[support.normal[v] for v in variables] for support in outer.supports])

    def seek(direction: np.ndarray) -> None:
        """From the relaxation's maximiser in the most similar direction."""
        similar = outer.supports[int(np.argmax(normals @ direction / np.linalg.norm(normals, axis=1)))]
        found = farthest(dict(zip(variables, direction.tolist())), similar.point or {}, budget)
        if found is not None:
            points.append([found.coordinates[v] for v in variables])

    for normal in _spread(normals, _MOST_FACETS):
        if not budget.expired:
            seek(normal)
    if outer.vertices is not None and points:
        vertices = list(_spread(outer.vertices, _MOST_CANDIDATES))
        near = max(outer.distance, _NEAR * np.ptp(outer.vertices, axis=0).max())
        for _ in range(_MOST_TRIES):
            aways = np.array([vertex - project(vertex, np.array(points)) for vertex in vertices])
            distances = np.linalg.norm(aways, axis=1)
            furthest = int(distances.argmax())
            if distances[furthest] <= near or budget.expired:
                break
            seek(aways[furthest] / distances[furthest])
            left = np.linalg.norm(vertices[furthest] - project(vertices[furthest], np.array(points)))
            if left > (1 - _PROGRESS) * distances[furthest]:
                del vertices[furthest]
            if not vertices:
                break
    return np.array(points).reshape(-1, len(variables))


def _spread(rows: np.ndarray, most: int) -> np.ndarray:
    return rows[np.linspace(0, len(rows) - 1, min(len(rows), most)).round().astype(int)]
