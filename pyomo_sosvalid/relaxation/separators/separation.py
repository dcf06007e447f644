"""The table of separators, and one round of all of them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...algebra.polynomial import Monomial
from ...core import costs
from ...core.budget import Budget
from ...presolve.frame import Frame
from ..blocks import GramBlock
from ..rows import Row
from .base import Separator, Space
from .cones import ConePlanes
from .curves import CurveTangents
from .cycles import OddCycles
from .eigenvectors import Eigenvectors
from .implied_bounds import ImpliedBounds
from .means import Means
from .perspectives import ScaledTangents, SwitchedTangents
from .products import Products
from .squares import IntegerSecants, SquareTangents
from .triangles import Triangles

SEPARATORS: tuple[type[Separator], ...] = (
    SquareTangents,
    IntegerSecants,
    CurveTangents,
    ConePlanes,
    Means,
    ScaledTangents,
    SwitchedTangents,
    ImpliedBounds,
    Products,
    Triangles,
    OddCycles,
    Eigenvectors,
)

TOLERANCE = 1e-6  # the violation of a scaled row that is worth a cut
_CONFIRMATION = 0.1  # of the tolerance, by which the finished row must still be violated


class Separation:
    """Finds violated rows over `columns`, which may grow between rounds."""

    def __init__(
        self, frame: Frame, facts: Sequence[int], columns: dict[Monomial, int], has_blocks: bool = False
    ) -> None:
        """With `has_blocks` the points come from a moment program, which satisfies some families by itself."""
        self._frame, self._facts, self._columns = frame, facts, columns
        self._families = [family for family in SEPARATORS if not (has_blocks and family.IS_IMPLIED_BY_BLOCKS)]
        self.blocks: Sequence[GramBlock] = ()
        self._space = Space(frame, facts, {})
        self._separators: list[Separator] = []

    @property
    def space(self) -> Space:
        if len(self._space.columns) != len(self._columns) or self._space.blocks is not self.blocks:
            self._space = Space(self._frame, self._facts, self._columns, self.blocks)
            self._separators = []
        return self._space

    def cuts(self, point: np.ndarray, budget: Budget, most: int, tolerance: float = TOLERANCE) -> list[Row]:
        """Rows that the point violates, at most `most` of each large family."""
        space = self.space
        if not self._separators:
            self._separators = [family(space) for family in self._families]
            budget.charge(costs.SETUP + costs.TERM * len(point))
        values = dict(zip(space.columns, point.tolist())) | {(): 1.0}
        found = []
        for separator in self._separators:
            if budget.expired:
                break
            rows = [row for row in separator.violated(point, most, tolerance) if row is not None]
            found += [row for row in rows if row.value(values) < -_CONFIRMATION * tolerance]
            budget.charge(separator.work + separator.WORK_PER_TERM * sum(len(row.terms) for row in rows))
        budget.charge(costs.INDEXED_ENTRY * len(values))
        return found
