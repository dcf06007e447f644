"""Tangents under squares: `(m - a)^2 >= 0` for a monomial, and `(x - k)(x - k - 1) >= 0` for an integer."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...core import costs
from ...core.numerics import FARTHEST
from ..rows import TANGENT, Role, Row
from .base import Separator, Space

_SENSITIVITY = 10  # a tangent is cheap, so it is added at this many times less than the tolerance


class SquareTangents(Separator):
    KIND = TANGENT
    IS_IMPLIED_BY_BLOCKS = True
    FOR_INTEGERS = False

    def __init__(self, space: Space) -> None:
        super().__init__(space)
        squares = [m for m in space.columns if m[::2] == m[1::2] and m[::2] in space.columns]
        squares = [m for m in squares if space.envelopes.is_integer(m[::2]) == self.FOR_INTEGERS]
        self._roots = [m[::2] for m in squares]
        self._square_columns = np.array([space.columns[m] for m in squares], dtype=int)
        self._root_columns = np.array([space.columns[m] for m in self._roots], dtype=int)

    def _least_squares(self, roots: np.ndarray) -> np.ndarray:
        return roots**2

    def violated(self, point: np.ndarray, most: int, tolerance: float) -> Iterator[Row | None]:
        roots = point[self._root_columns]
        shortfall = self._least_squares(roots) - point[self._square_columns]
        is_violated = shortfall > tolerance / _SENSITIVITY * np.maximum(1.0, roots**2)
        for i in np.flatnonzero(is_violated & (np.abs(roots) < FARTHEST)).tolist():
            yield self.space.envelopes.under_square(self._roots[i], float(roots[i]), Role.OPTIONAL, self.KIND)


class IntegerSecants(SquareTangents):
    IS_IMPLIED_BY_BLOCKS = False
    FOR_INTEGERS = True
    WORK_PER_TERM = costs.PROOF

    def _least_squares(self, roots: np.ndarray) -> np.ndarray:
        frame = self.space.frame
        shift, scale = np.array([frame.affine[frame.original[z]] for (z,) in self._roots]).reshape(-1, 2).T
        fraction = (shift + scale * roots) % 1
        return roots**2 + fraction * (1 - fraction) / scale**2
