"""Tangents of functions, at a point that lies off the graph on a side where one can hold."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...core import costs
from ...core.numerics import SOLVER_NOISE
from ..curves import OVER, UNDER, tangent, tangent_sides
from ..rows import TANGENT, Row
from .base import Separator


class CurveTangents(Separator):
    KIND = TANGENT
    WORK_PER_TERM = costs.PROOF

    def violated(self, point: np.ndarray, most: int, tolerance: float) -> Iterator[Row | None]:
        frame = self.space.frame
        for t in frame.scope.curves:
            item = frame.ledger.variables[t]
            value, argument = self.space.unscaled(t, point), self.space.unscaled(item.operand, point)
            if np.isnan(value + argument):
                continue
            height = item.function.at(frame.scope.bounds[item.operand].clip(argument))[0]
            side = OVER if value > height else UNDER
            is_on_the_graph = abs(height - value) <= SOLVER_NOISE * frame.affine[t].scale
            sides = tangent_sides(frame, t)
            if np.isnan(height):  # at a pole
                yield from self.rows(tangent(frame, t, argument, sides))
            elif not is_on_the_graph and side in sides:
                yield from self.rows(tangent(frame, t, argument, [side]))

    @property
    def work(self) -> float:
        return costs.EXACT_TERM * len(self.space.frame.scope.curves)
