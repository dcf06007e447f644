"""Tabu search among the feasible points of an integer quadratic program, by exchanges."""

from __future__ import annotations

import itertools
import math
from functools import cached_property

import numpy as np

from ..core.budget import Budget
from ..core.limits import FEASIBILITY
from .base import IntegerHeuristic
from .exchanges import Exchanges
from .walk import Walk, fits_in_memory

# In steps for each variable that can fall at the start.
_STALL_STEPS_PER_INTEGER = 15  # without a better point, after which an attempt ends
_RANDOM_WALK = (0.0, 1.0)  # at its start; each attempt draws a length from this range
_LONGEST_TENURE = (0.1, 1.5)  # the same for the time in which a variable that has fallen may not rise

_FEWEST_STALL_STEPS = 150  # steps
_SHORTEST_TENURE = 4  # steps; a variable that has risen stays for up to this many
_SHARE = 15.0  # of the work


class ExchangeSearch(IntegerHeuristic):
    def applies(self) -> bool:
        quadratic = self.quadratic
        if quadratic is None or not len(quadratic.constants) or self.incumbents.value == math.inf:
            return False
        return fits_in_memory(quadratic, self._is_packing)

    @cached_property
    def _is_packing(self) -> np.ndarray:
        """For each row, whether it says that at most one of some binaries is 1."""
        assert self.quadratic is not None
        _, _, matrix, constants, is_equality, row_hessians = self.quadratic
        entries, (low, high) = matrix.tocoo(), self.incumbents.box.T
        is_binary = self.program.is_integer & (low >= 0) & (high <= 1)
        is_other = (entries.data != -constants[entries.row]) | ~is_binary[entries.col]
        is_packing = (constants > 0) & ~is_equality & (np.bincount(entries.row, is_other, len(constants)) == 0)
        is_packing[list(row_hessians)] = False
        return is_packing

    @cached_property
    def _walk(self) -> Walk:
        assert self.quadratic is not None
        x = self.incumbents.array(self.incumbents.point or {})
        return Walk(self.quadratic, self._is_packing, np.abs(x) + self.incumbents.reach(x))

    @cached_property
    def _exchanges(self) -> Exchanges:
        assert self.quadratic is not None
        return Exchanges(self.quadratic.matrix[self.quadratic.is_equality], self.is_movable, self.random)

    def attempt(self, budget: Budget) -> None:
        self.share = _SHARE
        walk, random, (low, high) = self._walk, self.random, self.incumbents.box.T
        walk.jump_to(self.incumbents.array(self.incumbents.point or {}))
        size = int((self.is_movable & (walk.x > low)).sum())
        random_steps = random.uniform(*_RANDOM_WALK) * size if self.attempts else 0.0
        longest = _SHORTEST_TENURE + random.uniform(*_LONGEST_TENURE) * size
        # The step from which each variable may fall, and that from which it may rise. The last is `nothing`.
        free_from = np.where(np.append(self.is_movable, False), 0.0, math.inf) * np.ones((2, 1))
        best, least, last_step = walk.x.copy(), math.inf, 0
        for step in itertools.count(1):
            can_fall, can_rise = free_from[:, :-1] <= step
            exchanges = self._exchanges.among(can_fall & (walk.x > low), can_rise & (walk.x < high))
            chosen = walk.take_one(exchanges, random if step <= random_steps else None, budget)
            if chosen is not None:
                free_from[1, chosen[:2]] = step + random.uniform(1, longest, 2)
                free_from[0, chosen[2:]] = step + random.uniform(1, _SHORTEST_TENURE, 2)
            if step >= random_steps and walk.value < least - FEASIBILITY:
                best, least, last_step = walk.x.copy(), walk.value, step
            has_stalled = step > max(last_step, random_steps) + max(
                _STALL_STEPS_PER_INTEGER * size, _FEWEST_STALL_STEPS
            )
            if has_stalled or budget.spent:
                break
        self.offer(best, budget)
