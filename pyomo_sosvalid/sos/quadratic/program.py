"""A quadratic program over linear constraints, with each variable mapped to `y` in [-1, 1]."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.numerics import EPSILON

_ROUNDINGS = 30  # random hyperplanes
_SWEEPS = 4  # of coordinate descent


class QuadraticProgram(NamedTuple):
    """Minimise `v' cost v` for `v = (1, y)`, with `equations v = 0` and `inequalities v >= 0`."""

    cost: np.ndarray
    equations: np.ndarray
    inequalities: np.ndarray
    is_binary: np.ndarray  # for each entry of `v`, whether its square is 1

    @property
    def is_unconstrained(self) -> np.ndarray:
        """For each entry of `v`, whether it is a variable that no constraint holds."""
        is_held = np.count_nonzero(np.vstack([self.equations, self.inequalities]), axis=0) > 0
        is_held[0] = True
        return np.asarray(~is_held)

    @property
    def is_extreme(self) -> np.ndarray:
        """Whether some optimum has that variable at a bound, whatever the others are."""
        found = self.is_binary | (self.is_unconstrained & (self.cost.diagonal() <= 0))
        found[0] = False
        return np.asarray(found)

    def substitution(self, place: int, is_high: bool) -> np.ndarray:
        """The matrix that gives `v` from its other entries, with this one at a bound."""
        matrix = np.delete(np.eye(len(self.cost)), place, axis=1)
        matrix[place, 0] = 1.0 if is_high else -1.0
        return matrix

    def without(self, place: int, is_high: bool) -> QuadraticProgram:
        matrix = self.substitution(place, is_high)
        return QuadraticProgram(
            matrix.T @ self.cost @ matrix,
            self.equations @ matrix,
            self.inequalities @ matrix,
            np.delete(self.is_binary, place),
        )

    def rounded(self, moments: np.ndarray, random: np.random.Generator) -> tuple[float, np.ndarray]:
        """The best feasible `v` by the hyperplanes of Goemans and Williamson, and its value; infinite for none."""
        values, vectors = np.linalg.eigh(moments)
        samples = (vectors * np.sqrt(np.maximum(values, 0.0))) @ random.normal(size=(len(values), _ROUNDINGS))
        points = np.where(samples * samples[0] < 0, -1.0, 1.0)
        self._descend(points)
        violations = np.vstack([np.abs(self.equations @ points), -self.inequalities @ points]).max(axis=0, initial=0.0)
        costs = np.where(violations < EPSILON, np.einsum("ij,ij->j", points, self.cost @ points), np.inf)
        return float(costs.min()), points[:, costs.argmin()]

    def _descend(self, points: np.ndarray) -> None:
        """In each column, move one unconstrained variable after another to its best value."""
        is_extreme = self.is_extreme
        for i in np.tile(np.flatnonzero(self.is_unconstrained), _SWEEPS):
            curvature = self.cost[i, i]
            slopes = self.cost[i] @ points - curvature * points[i]
            points[i] = np.where(slopes > 0, -1.0, 1.0) if is_extreme[i] else np.clip(-slopes / curvature, -1.0, 1.0)
