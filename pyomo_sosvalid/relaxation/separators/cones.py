"""The plane that supports a second-order cone nearest to a point outside it."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ...core import costs
from ...core.limits import FEASIBILITY
from ...core.numerics import EPSILON
from ..cones import norm_at, plane_against
from ..rows import TANGENT, Row
from .base import Separator


class ConePlanes(Separator):
    KIND = TANGENT
    WORK_PER_TERM = costs.PROOF

    def violated(self, point: np.ndarray, most: int, tolerance: float) -> Iterator[Row | None]:
        space = self.space
        for cone in space.frame.scope.cones:
            values = {x: space.unscaled(x, point) for x in cone.variables}
            norm = norm_at(cone, {m: values[m[0]] if m else 1.0 for m in cone.squares})
            limit = math.sqrt(max(values[cone.u], 0.0) * max(values[cone.v], 0.0))
            if norm > limit * (1 + FEASIBILITY) + EPSILON:
                yield from self.rows(plane_against(space.frame, cone, values))
