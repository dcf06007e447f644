"""The time for the passes over a whole model, which cannot be cut short. On a large model each takes seconds."""

from __future__ import annotations

import math
from enum import Enum

from ..core.budget import Budget
from ..core.strategy import STRATEGY


class Pass(Enum):
    """Each in multiples of the first pass, which lists the model's parts and variables. Measured on sparse rows."""

    RELAXATION = 4.0  # a clone, its reading, and the presolve of its bounds
    READING = 2.5  # the same without the clone
    ARRAYS = 1.2  # of the linear part, for the solver
    CHECK = 1.0  # of a point


class Passes:
    def __init__(self, clock: Budget, seconds_of_the_first: float) -> None:
        self._clock, self._unit = clock, seconds_of_the_first
        self._has_refused = False

    def has_time_for(self, kind: Pass) -> bool:
        fits = kind.value * self._unit <= self._clock.real_seconds + STRATEGY.quick_work
        self._has_refused |= not fits and self._clock.seconds > 0
        return fits

    @property
    def note(self) -> str | None:
        if not self._has_refused:
            return None
        needed = math.ceil(2 * self._unit * sum(kind.value for kind in Pass))
        return f"A pass over the whole model was left out, for lack of time. It needs a time_limit of {needed} or more."
