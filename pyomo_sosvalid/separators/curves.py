"""Tangents of functions, at a point that lies off the graph on a side where one can hold."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..proving.bounds import Range
from ..relaxation.curves import OVER, UNDER, line, tangent_sides
from ..relaxation.rows import TANGENT, Row
from .base import Separator

_INSET = 1e-6  # relative, from the ends of the range, where the slope may be infinite
_OFF_THE_GRAPH = 1e-7  # in scaled coordinates
_WORK_PER_CURVE = 1.5e-5  # estimated seconds


class CurveTangents(Separator):
    KIND = TANGENT
    WORK_PER_TERM = 1e-4

    def violated(self, point: np.ndarray, most: int, tolerance: float) -> Iterator[Row | None]:
        frame = self.space.frame
        for t in frame.scope.curves:
            item = frame.ledger.variables[t]
            value, argument = self.space.unscaled(t, point), self.space.unscaled(item.operand, point)
            if np.isnan(value + argument):
                continue
            low, high = frame.scope.bounds[item.operand]
            inset = _INSET * min(high - low, frame.affine[item.operand].scale)
            contact = Range(low + inset, high - inset).clip(argument)
            height, slope = item.function.at(contact)
            side = UNDER if value < height else OVER
            if abs(height - value) > _OFF_THE_GRAPH * frame.affine[t].scale and side in tangent_sides(frame, t):
                yield from self.rows(line(frame, t, side, slope, contact))

    @property
    def work(self) -> float:
        return _WORK_PER_CURVE * len(self.space.frame.scope.curves)
