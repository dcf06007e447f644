"""For each block whose localising matrix is not semidefinite, the square of its worst direction."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...backends.conic.program import unpack
from ...core import costs
from ...proof.minimum import squares_term
from ..blocks import localising_matrices
from ..rows import SQUARES, Row
from .base import Separator, Space

_BITS = 22  # of a direction, so that the coefficients of its square are floats


class Eigenvectors(Separator):
    KIND = SQUARES
    IS_IMPLIED_BY_BLOCKS = True
    WORK_PER_TERM = costs.PROOF

    def __init__(self, space: Space) -> None:
        super().__init__(space)
        self._columns = dict(space.columns)
        self._matrices = localising_matrices(space.ledger, space.blocks, self._columns)

    def violated(self, point: np.ndarray, most: int, tolerance: float) -> Iterator[Row | None]:
        unknown = np.full(len(self._columns) - len(point), np.nan)
        entries = self._matrices.matrix @ np.concatenate([point, unknown]) + self._matrices.offset
        for (facts, basis), packed in zip(self.space.blocks, np.split(entries, self._matrices.starts[1:])):
            if np.isfinite(packed).all():
                eigenvalues, vectors = np.linalg.eigh(unpack(packed, len(basis)))
                if eigenvalues[0] < -tolerance:
                    yield from self.rows([(squares_term(facts, basis, vectors[:, :1].T, _BITS),)])

    @property
    def work(self) -> float:
        return costs.ARRAY_STEP * len(self.space.blocks)
