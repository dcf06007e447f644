"""The values and slopes of a problem's black boxes, as rows of a smooth program."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ...core.problem import BlackBox

_STEP = 6e-6  # relative; the cube root of the floats' precision, which is best for a central difference


class BlackBoxRows:
    """The box's values are added to the program's `rows`."""

    def __init__(self, box: BlackBox, rows: np.ndarray, position: Mapping[int, int]) -> None:
        self._box, self.rows = box, rows
        self.columns = np.array([position[v] for v in box.variables], dtype=int)
        self.slope_rows = np.repeat(rows, len(self.columns))
        self.slope_columns = np.tile(self.columns, len(rows))

    def values(self, x: np.ndarray) -> np.ndarray:
        return self._box.values(x[self.columns])

    def slopes(self, x: np.ndarray) -> np.ndarray:
        """The Jacobian's entries, row by row."""
        point = x[self.columns]
        given = None if self._box.jacobian is None else self._box.jacobian(point)
        if given is not None:
            return given.ravel()
        return np.array([self._difference(point, j) for j in range(len(point))]).T.ravel()

    def _difference(self, point: np.ndarray, j: int) -> np.ndarray:
        """Central, or one-sided at the edge of the domain."""
        step = np.zeros(len(point))
        step[j] = _STEP * max(abs(point[j]), 1.0)
        above, below = self._box.values(point + step), self._box.values(point - step)
        slopes = (above - below) / (2 * step[j])
        if np.isfinite(slopes).all():
            return slopes
        here = self._box.values(point)
        return np.where(np.isfinite(above), above - here, here - below) / step[j]
