"""Supports and points of the set's own convex hull, for the sandwich method."""

from __future__ import annotations

import math

import numpy as np

from ..core.budget import Budget
from ..core.strategy import STRATEGY
from .far_corners import LEAST_PROGRESS
from .hull import Hull
from .outer_polytope import without_noise
from .polytopes import project
from .sandwich import SupportOracle

# A support may pass the furthest point by the larger of these.
_SLACK = 0.25  # of the tolerance
_SLACK_OF_A_FAR_CORNER = 0.05  # of that corner's distance
_WORTH_A_CUT = 0.8  # of the tolerance; a corner that a new point comes nearer to than this waits for the next round


class HullOracle(SupportOracle):
    """Its cuts are many and quick beside listing the corners, so a round takes all the far ones."""

    TRUSTS_SEEDED_CORNERS = False

    def __init__(self, hull: Hull, budget: Budget) -> None:
        super().__init__(len(hull.points.variables), batch=1, corners_per_round=None)
        self._hull, self._budget = hull, budget
        self._work, self._wants_more_work = STRATEGY.least_work, False

    @property
    def points(self) -> np.ndarray:
        return self._hull.points.array

    @property
    def doubt(self) -> float:
        return self._hull.points.doubt

    def raise_effort(self) -> bool:
        wants_more_work, self._wants_more_work = self._wants_more_work, False
        self._work *= 2 if wants_more_work else 1
        return wants_more_work

    def enclose_in_a_box(self, tolerance: float) -> None:
        """Again while the tree has yet to find a point."""
        while True:
            self._wants_more_work, is_bounded = False, True
            for axis in self.outer.axes:
                if not self._budget.expired:
                    self._hull.seek(axis, self._budget)
                is_bounded &= self._cut(axis, _SLACK * tolerance)
            if len(self.points) or self._budget.expired or not self.raise_effort():
                break
            self.outer.drop_redundant(self.points)
        self._wants_more_work = False
        if len(self.points) and not is_bounded:
            self.outer.open_window(project(np.zeros(self.points.shape[1]), self.points))

    def approach(self, corners: list[np.ndarray], aways: list[np.ndarray], tolerance: float) -> None:
        for corner, away in zip(corners, aways):
            distance = float(np.linalg.norm(away))
            direction = without_noise(away / distance)
            self._hull.seek(direction, self._budget)
            height = float(direction @ corner)
            if (left := height - self._hull.points.support(direction)) > _WORTH_A_CUT * tolerance:
                slack = max(_SLACK * tolerance, _SLACK_OF_A_FAR_CORNER * left)
                self._cut(direction, slack, below=height - LEAST_PROGRESS * distance)

    def _cut(self, direction: np.ndarray, slack: float, below: float = math.inf) -> bool:
        """Keep the support in this direction, if its side is `below` this. Returns whether it is."""
        found, wants_more_work = self._hull.support(direction, slack, self._work, self._budget)
        self._wants_more_work |= wants_more_work
        if found is None or found.rhs >= below:
            return False
        self.outer.supports.append(found)
        return True
