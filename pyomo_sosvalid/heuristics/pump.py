"""First points of a model with integers, by rounding with a MILP."""

from __future__ import annotations

import numpy as np

from ..common.budget import Budget
from .base import Heuristic
from .linearisation import pull_towards, rounding

_ROUNDS = 4
_NOISE = 0.3  # on the cost of moving each integer, in each round after the first; it breaks cycles
_SCATTER = 0.3  # of each range, for the starts after the first


class FeasibilityPump(Heuristic):
    """It rounds a point of the continuous relaxation, and projects the result back onto that, in turn."""

    def applies(self) -> bool:
        return self.incumbents.has_integers

    def attempt(self, budget: Budget) -> None:
        incumbents, local, is_integer = self.incumbents, self.incumbents.local, self.program.is_integer
        box = incumbents.box
        if self.attempts:
            start = incumbents.scattered(self.start, _SCATTER, with_integers=True)
            x = local.descend_relaxed(start, incumbents.ranges, budget)
        else:
            x = incumbents.array(incumbents.continuous_optimum(budget).coordinates)
        for done in range(_ROUNDS):
            noise = _NOISE * (done + bool(self.attempts)) * is_integer * self.random.uniform(-1, 1, len(x))
            rounded = self.solved(rounding(self.program, x, box, pull_towards(x, box, is_integer) + noise), budget)
            if rounded is None or (found := incumbents.descend(rounded, budget)).is_feasible:
                return
            cost = pull_towards(incumbents.array(rounded), box, is_integer)
            x = local.descend_relaxed(found.coordinates, incumbents.ranges, budget, cost)


class RandomRounding(Heuristic):
    """From the integers nearest to a random point of the box. A pump leads to the same ones from many starts."""

    def applies(self) -> bool:
        return self.incumbents.has_integers

    def attempt(self, budget: Budget) -> None:
        box, x = self.incumbents.box, self.incumbents.array(self.start)
        reach = self.incumbents.reach(x)
        x = self.random.uniform(np.maximum(box[:, 0], x - reach), np.minimum(box[:, 1], x + reach))
        cost = pull_towards(x, box, self.program.is_integer)
        if (rounded := self.solved(rounding(self.program, x, box, cost), budget)) is not None:
            self.incumbents.descend(rounded, budget)
