"""Outer approximation of the set's own convex hull, by the sandwich method.

The hull lies between that of the checked points and the polytope of the proven supports. In each round, every
corner of the polytope that is too far from the points is either approached by a new point or cut off.
"""

from __future__ import annotations

import math

import numpy as np

from ..core.budget import Budget
from .hull import FIRST_WORK, Hull
from .outer_polytope import Approximation, OuterPolytope, status_of, without_noise
from .polytopes import error_of, merged, project
from .support import Support

# A support may pass the furthest point by the larger of these.
_SLACK = 0.25  # of the tolerance
_SLACK_OF_A_FAR_CORNER = 0.05  # of that corner's distance
_WORTH_A_CUT = 0.8  # of the tolerance; a corner that a new point comes nearer to than this waits for the next round
_LEAST_PROGRESS = 0.01  # of a corner's distance
_ROUNDING = 1e-6  # of a corner's distance
_FOR_ROUNDING = 1e-3  # of the tolerance, for the corners' own error


class HullSandwich:
    def __init__(self, hull: Hull, tolerance: float, max_cuts: int, budget: Budget) -> None:
        self._hull, self._points, self._budget = hull, hull.points, budget
        self._asked, self._max_cuts = tolerance, max_cuts
        self._outer = OuterPolytope(len(hull.points.variables))
        self._work = FIRST_WORK
        self._has_progressed = self._wants_more_work = False  # in this round
        self._nearest: dict[bytes, np.ndarray] = {}  # for each corner, the inner hull's point at the last look

    @property
    def _tolerance(self) -> float:
        """For the distance to the points, which may themselves lie a little outside the set."""
        return (1 - _FOR_ROUNDING) * self._asked - self._points.doubt

    def run(self) -> Approximation:
        self._enclose_in_a_box()
        while len(self._points.array) and not self._budget.expired and self._has_room():
            self._has_progressed = self._wants_more_work = False
            self._round()
            if self._wants_more_work:
                self._work *= 2
            elif not self._has_progressed:
                break
        has_room, found = self._has_room(), self._finish()
        return found._replace(status=status_of(found.distance <= self._asked, has_room, self._budget))

    def _has_room(self) -> bool:
        return self._outer.has_room(self._max_cuts, self._points.array)

    def _enclose_in_a_box(self) -> None:
        """Again while the tree has yet to find a point. Without a bound on each side, the box is a window."""
        while True:
            self._wants_more_work, is_bounded = False, True
            for axis in self._outer.axes:
                if not self._budget.expired:
                    self._hull.seek(axis, self._budget)
                is_bounded &= self._cut(axis, _SLACK * self._tolerance) is not None
            if len(self._points.array) or not self._wants_more_work or self._budget.expired:
                break
            self._outer.drop_redundant(self._points.array)
            self._work *= 2
        if len(self._points.array) and not is_bounded:
            self._outer.open_window(project(np.zeros(self._points.array.shape[1]), self._points.array))

    def _round(self) -> None:
        far = [(float(np.linalg.norm(self._away(c))), c) for c in self._outer.corners(self._points.array)]
        far = sorted((item for item in far if item[0] > self._tolerance), key=lambda item: -item[0])
        distances, corners = np.array([distance for distance, _ in far]), np.array([corner for _, corner in far])
        is_cut_off = np.zeros(len(far), dtype=bool)
        for i, corner in enumerate(corners):
            if self._budget.expired or len(self._outer.supports) >= self._max_cuts:
                break
            if not is_cut_off[i] and (cut := self._approach(corner)) is not None:
                is_cut_off |= corners @ list(cut.normal.values()) - cut.rhs >= _LEAST_PROGRESS * distances
        self._budget.announce(f"{len(self._outer.supports)} cuts, distance {distances.max(initial=0.0):.2g}")

    def _away(self, corner: np.ndarray) -> np.ndarray:
        """From the inner hull to the corner. The last point will do if it is near, or still the nearest."""
        key = corner.astype(np.float32).tobytes()
        if (nearest := self._nearest.get(key)) is not None:
            away = corner - nearest
            distance = np.linalg.norm(away)
            if distance <= self._tolerance or self._points.support(away) - away @ nearest <= _ROUNDING * distance**2:
                return away
        self._nearest[key] = project(corner, self._points.array)
        return corner - self._nearest[key]

    def _approach(self, corner: np.ndarray) -> Support | None:
        """Seek a point near the corner. Where there is none, return the support that cuts it off."""
        away, cut = self._away(corner), None
        distance = float(np.linalg.norm(away))
        if distance <= self._tolerance:
            return None
        direction = without_noise(away / distance)
        self._hull.seek(direction, self._budget)
        height = float(direction @ corner)
        if (left := height - self._points.support(direction)) > _WORTH_A_CUT * self._tolerance:
            slack = max(_SLACK * self._tolerance, _SLACK_OF_A_FAR_CORNER * left)
            cut = self._cut(direction, slack, below=height - _LEAST_PROGRESS * distance)
        left = height - self._points.support(direction)
        self._has_progressed |= cut is not None or left <= (1 - _LEAST_PROGRESS) * distance
        return cut

    def _cut(self, direction: np.ndarray, slack: float, below: float = math.inf) -> Support | None:
        """Keep the support in this direction, if its side is `below` this."""
        found, wants_more_work = self._hull.support(direction, slack, self._work, self._budget)
        self._wants_more_work |= wants_more_work
        if found is None or found.rhs >= below:
            return None
        self._outer.supports.append(found)
        return found

    def _finish(self) -> Approximation:
        outer, points = self._outer, self._points.array
        if not len(points) or not outer.has_all_corners:
            outer.drop_redundant(points)
            distance = outer.reach_of_its_box(points) + self._points.doubt if len(points) else math.inf
            return Approximation(outer.supports, distance, None, outer.window)
        corners = outer.corners(points)
        vertices = merged(corners)
        outer.drop_redundant(points, vertices)
        distance = max(float(np.linalg.norm(self._away(corner))) for corner in corners)
        distance += self._points.doubt + error_of(corners, are_merged=False)
        return Approximation(outer.supports, distance, vertices, outer.window)
