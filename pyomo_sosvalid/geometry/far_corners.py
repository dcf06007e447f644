"""The corners of a polytope that are farthest from the convex hull of a growing list of points."""

from __future__ import annotations

import heapq
from collections.abc import Iterator

import numpy as np

from .polytopes import project

LEAST_PROGRESS = 0.01  # of a corner's distance; with less, the proofs and the points cannot get closer there
_RESOLUTION = 1e-10  # relative to the polytope's size, at which two corners count as one
_ROUNDING = 1e-6  # of a corner's distance


class FarCorners:
    """The hull only grows, so an old distance is an upper bound. Only the largest ones are computed again."""

    def __init__(self, first_corners: np.ndarray) -> None:
        self._origin = first_corners[0]
        self._cell = _RESOLUTION * (float(np.ptp(first_corners, axis=0).max()) or 1.0)
        self._nearest: dict[bytes, np.ndarray] = {}  # for each corner, the hull's point at the last look
        self.stalled: set[bytes] = set()

    def _keys(self, corners: np.ndarray) -> list[bytes]:
        """Names that survive the rounding noise of computing the corners again."""
        return [row.tobytes() for row in np.round((corners - self._origin) / self._cell) + 0.0]

    @property
    def resolution(self) -> float:
        """How far apart two corners may be that count as one."""
        return self._cell * len(self._origin) ** 0.5

    def skip(self, corner: np.ndarray) -> None:
        self.stalled.update(self._keys(corner[None]))

    def away(self, corner: np.ndarray, points: np.ndarray) -> np.ndarray:
        """From the hull to the corner. The last point will do if it is still the nearest."""
        (key,) = self._keys(corner[None])
        if (nearest := self._nearest.get(key)) is not None:
            away = corner - nearest
            if (points @ away).max() - away @ nearest <= _ROUNDING * (away @ away):
                return away
        self._nearest[key] = project(corner, points)
        return corner - self._nearest[key]

    def beyond(self, least: float, corners: np.ndarray, points: np.ndarray) -> Iterator[tuple[np.ndarray, float]]:
        """Those that are farther than this and have not stalled, with their distances. The farthest comes first."""
        places = {key: i for i, key in enumerate(self._keys(corners)) if key not in self.stalled}
        nearest = np.array([self._nearest.get(key, points[0]) for key in places]).reshape(-1, corners.shape[1])
        upper_bounds = np.linalg.norm(corners[list(places.values())] - nearest, axis=1)
        heap = [(-bound, i, False) for bound, i in zip(upper_bounds.tolist(), places.values())]
        heapq.heapify(heap)
        while heap and -heap[0][0] > least:
            negated, i, is_exact = heapq.heappop(heap)
            if is_exact:
                yield corners[i], -negated
            else:
                heapq.heappush(heap, (-float(np.linalg.norm(self.away(corners[i], points))), i, True))

    def largest_distance(self, corners: np.ndarray, points: np.ndarray) -> float:
        """Of all, whether or not they have stalled."""
        self.stalled.clear()
        return next((distance for _, distance in self.beyond(0.0, corners, points)), 0.0)
