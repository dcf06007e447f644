"""Points of a model with integers, by rounding with a MILP."""

from __future__ import annotations

import math

import numpy as np

from ..core.budget import Budget
from .base import Heuristic
from .incumbents import Incumbents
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
            cost = pull_towards(x, box, is_integer) + noise
            rounded = self.solved(rounding(self.program, x, box, cost, trusts_tangents=done % 2 == 0), budget)
            if rounded is None or (found := incumbents.descend(rounded, budget)).is_feasible:
                return
            cost = pull_towards(incumbents.array(rounded), box, is_integer)
            x = local.descend_relaxed(found.coordinates, incumbents.ranges, budget, cost)


class RandomRounding(Heuristic):
    """From the integers nearest to a random point of the box. A pump leads to the same ones from many starts.

    The first attempt switches on as many terms as it can, since a superstructure with all its units tends to work.
    """

    def applies(self) -> bool:
        return self.incumbents.has_integers

    def attempt(self, budget: Budget) -> None:
        incumbents, program = self.incumbents, self.program
        box, x = incumbents.box, incumbents.array(self.start)
        reach = incumbents.reach(x)
        x = self.random.uniform(np.maximum(box[:, 0], x - reach), np.minimum(box[:, 1], x + reach))
        cost = pull_towards(x, box, program.is_integer)
        if not self.attempts:
            cost -= (program.is_integer & (reach <= 1)) * np.bincount(program.curvature_pairs.ravel(), minlength=len(x))
        milp = rounding(program, x, box, cost, trusts_tangents=self.attempts % 2 == 1)
        if (rounded := self.solved(milp, budget)) is not None:
            incumbents.descend(self.integers_of(rounded), budget)


class Flip(Heuristic):
    """It moves one integer of the incumbent by 1, and as few others as the linear rows then require.

    That finds a better choice of Disjuncts where a linearisation says nothing of the ones that are off.
    """

    def __init__(self, incumbents: Incumbents) -> None:
        super().__init__(incumbents)
        self._untried: list[int] = []
        self._value = math.inf  # of the incumbent that those belong to

    def applies(self) -> bool:
        return self.incumbents.has_integers and self.incumbents.value < math.inf

    def attempt(self, budget: Budget) -> None:
        incumbents, is_integer = self.incumbents, self.program.is_integer
        if not self._untried or incumbents.value < self._value:
            self._untried = self.random.permutation(np.flatnonzero(is_integer & self.is_free)).tolist()
            self._value = incumbents.value
        box, x, j = incumbents.box.copy(), incumbents.array(incumbents.point or {}), self._untried.pop()
        is_up = x[j] <= box[j, 0] or (x[j] < box[j, 1] and self.random.random() < 0.5)
        box[j] = x[j] + (1 if is_up else -1)
        cost = pull_towards(x, box, is_integer) + _NOISE * is_integer * self.random.uniform(-1, 1, len(x))
        milp = rounding(self.program, x, box, cost, trusts_tangents=self.attempts % 2 == 1)
        if (rounded := self.solved(milp, budget)) is not None:
            incumbents.descend(self.integers_of(rounded), budget)
