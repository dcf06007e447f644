"""Planes under `x log x` and relative entropies, and over geometric means."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...core import costs
from ..perspectives import log_ratio, mean_plane
from ..rows import PERSPECTIVE, Row
from .base import Separator, Space


class Means(Separator):
    KIND = PERSPECTIVE
    WORK_PER_TERM = costs.PROOF

    def __init__(self, space: Space) -> None:
        super().__init__(space)
        self._means = []
        for mean in space.frame.scope.means:
            # A geometric mean's argument is 0 but for rounding, and has no column.
            argument = mean.argument if len(mean.parts) == 1 else {}
            forms = [space.linear_form(poly) for poly in (mean.multiplier, argument, *(p.height for p in mean.parts))]
            if None not in forms:
                self._means.append((mean, [form for form in forms if form is not None]))

    def violated(self, point: np.ndarray, most: int, tolerance: float) -> Iterator[Row | None]:
        for mean, forms in self._means:
            multiplier, argument, *heights = (self.space.value(form, point) for form in forms)
            log_ratios = [log_ratio(height, multiplier) for height in heights]
            most_allowed = sum(float(part.weight) * multiplier * y for part, y in zip(mean.parts, log_ratios))
            if argument > most_allowed + tolerance * (abs(argument) + abs(multiplier) + tolerance):
                yield from self.rows(mean_plane(self.space.frame, mean, log_ratios))

    @property
    def work(self) -> float:
        return costs.EXACT_TERM * len(self._means)
