"""Outer approximation of a convex set by the sandwich method.

The set lies between the hull of its known points and the polytope of its known supports. The distance from the
polytope's farthest corner to that hull bounds the Hausdorff distance. An oracle approaches the far corners with new
points, or cuts them off.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from functools import cached_property
from itertools import islice
from typing import ClassVar

import numpy as np

from ..core.budget import Budget
from .far_corners import LEAST_PROGRESS, FarCorners
from .outer_polytope import Approximation, OuterPolytope, status_of
from .polytopes import error_of, merged

_ROUNDS_PER_CUT = 4  # since a round may find only a point, or a cut that a later one makes redundant
_FOR_ROUNDING = 1e-3  # of the tolerance, for the corners' own error


class SupportOracle(ABC):
    """It adds the supports that it finds to `outer`."""

    # With too many variables to list the corners: whether seeded ones within the tolerance count as convergence.
    TRUSTS_SEEDED_CORNERS: ClassVar[bool]

    def __init__(self, dimension: int, batch: int, corners_per_round: int | None) -> None:
        """It takes `batch` corners at a time. The corners are listed again after so many, or after all."""
        self.outer, self.batch, self.corners_per_round = OuterPolytope(dimension), batch, corners_per_round

    @property
    @abstractmethod
    def points(self) -> np.ndarray:
        """One in each row."""

    @property
    def doubt(self) -> float:
        """How far a point may lie outside the set."""
        return 0.0

    @property
    def has_failed(self) -> bool:
        return False

    @abstractmethod
    def enclose_in_a_box(self, tolerance: float) -> None:
        """Without a support on each side, the box is a window."""

    @abstractmethod
    def approach(self, corners: list[np.ndarray], aways: list[np.ndarray], tolerance: float) -> None:
        """Find a point near each corner, or a support that cuts it off. `aways` lead from the hull to the corners."""

    def raise_effort(self) -> bool:
        """After a round. Returns whether it may now get closer where it could not."""
        return False


class Sandwich:
    def __init__(self, oracle: SupportOracle, tolerance: float, max_cuts: int, budget: Budget) -> None:
        self._oracle, self._outer, self._budget = oracle, oracle.outer, budget
        self._asked, self._max_cuts = tolerance, max_cuts
        self._has_no_far_corner = False

    @property
    def _tolerance(self) -> float:
        """For the distance to the points, which may themselves lie a little outside the set."""
        return (1 - _FOR_ROUNDING) * self._asked - self._oracle.doubt

    @cached_property
    def _far(self) -> FarCorners:
        return FarCorners(np.vstack([self._outer.corners(self._oracle.points), self._oracle.points]))

    def run(self) -> Approximation:
        oracle = self._oracle
        oracle.enclose_in_a_box(self._tolerance)
        for _ in range(_ROUNDS_PER_CUT * self._max_cuts if len(oracle.points) else 0):
            if self._budget.expired or oracle.has_failed or not self._outer.has_room(self._max_cuts, oracle.points):
                break
            corners = self._outer.corners(oracle.points)
            far = list(islice(self._far.beyond(self._tolerance, corners, oracle.points), oracle.corners_per_round))
            if not far:
                self._has_no_far_corner = not self._far.stalled
                break
            self._round(np.array([corner for corner, _ in far]), np.array([distance for _, distance in far]))
            if oracle.raise_effort():
                self._far.stalled.clear()
            self._budget.announce(f"{len(self._outer.supports)} cuts, distance {far[0][1]:.2g}")
        return self.result()

    def _round(self, corners: np.ndarray, distances: np.ndarray) -> None:
        """A corner that a new support has cut off is passed over."""
        supports, is_cut_off = self._outer.supports, np.zeros(len(corners), dtype=bool)
        pending = (i for i in range(len(corners)) if not is_cut_off[i])
        while batch := list(islice(pending, min(self._oracle.batch, self._max_cuts - len(supports)))):
            if self._budget.expired:
                break
            known, approached = len(supports), self._approach(corners[batch])
            for support in supports[known:]:
                normal = np.array(list(support.normal.values()))
                is_cut_off |= corners @ normal - support.rhs >= LEAST_PROGRESS * distances * np.linalg.norm(normal)
            for i, has_come_nearer in zip(batch, approached):
                if not (has_come_nearer or is_cut_off[i]):
                    self._far.skip(corners[i])

    def _approach(self, corners: np.ndarray) -> np.ndarray:
        """Returns for each whether the hull has come nearer, or is near enough."""
        aways = self._aways(corners)
        before = np.linalg.norm(aways, axis=1)
        is_far = before > self._tolerance
        if is_far.any():
            self._oracle.approach(list(corners[is_far]), list(aways[is_far]), self._tolerance)
        return ~is_far | (np.linalg.norm(self._aways(corners), axis=1) <= (1 - LEAST_PROGRESS) * before)

    def _aways(self, corners: np.ndarray) -> np.ndarray:
        return np.array([self._far.away(corner, self._oracle.points) for corner in corners])

    def result(self) -> Approximation:
        has_room = self._outer.has_room(self._max_cuts, self._oracle.points)
        found = self._without_redundant_supports()
        is_tested_at_seeds = self._oracle.TRUSTS_SEEDED_CORNERS and not self._outer.has_all_corners
        is_within = self._has_no_far_corner if is_tested_at_seeds else found.distance <= self._asked
        return found._replace(status=status_of(is_within, has_room, self._budget))

    def _without_redundant_supports(self) -> Approximation:
        outer, points, doubt = self._outer, self._oracle.points, self._oracle.doubt
        if not len(points) or not outer.has_all_corners:
            outer.drop_redundant(points)
            distance = outer.reach_of_its_box(points) + doubt if len(points) else math.inf
            return Approximation(outer.supports, distance, None, outer.window)
        corners = outer.corners(points)
        vertices = merged(corners)
        rounding = error_of(corners, are_merged=False) + self._far.resolution
        distance = self._far.largest_distance(corners, points) + doubt + rounding
        outer.drop_redundant(points, vertices)
        return Approximation(outer.supports, distance, vertices, outer.window)
