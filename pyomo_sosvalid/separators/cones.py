"""The plane that supports a second-order cone nearest to a point outside it."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ..proving.bounds import Range
from ..relaxation.cones import norm_at, plane
from ..relaxation.rows import TANGENT, Row
from .base import Separator

_RELATIVE_VIOLATION = 1e-6
_ABSOLUTE_VIOLATION = 1e-9
_BALANCES = Range(1e-4, 1e4)  # between the two coefficients of `u` and `v`, as far as an LP solver can follow


class ConePlanes(Separator):
    KIND = TANGENT
    WORK_PER_TERM = 1e-4

    def violated(self, point: np.ndarray, most: int, tolerance: float) -> Iterator[Row | None]:
        space = self.space
        for cone in space.frame.scope.cones:
            inner = {m: space.unscaled(m[0], point) if m else 1.0 for m in cone.squares}
            norm = norm_at(cone, inner)
            u, v = (max(space.unscaled(x, point), 0.0) for x in (cone.u, cone.v))
            if norm > math.sqrt(u * v) * (1 + _RELATIVE_VIOLATION) + _ABSOLUTE_VIOLATION:
                # The cone is `|(2 x, u - v)| <= u + v`; this is its gradient's balance between u and v.
                length = math.hypot(2 * norm, u - v)
                balance = (length + u - v) / (2 * norm) if u >= v else 2 * norm / (length + v - u)
                yield from self.rows(plane(space.frame, cone, inner, _BALANCES.clip(balance)))
