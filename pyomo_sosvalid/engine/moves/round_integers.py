"""Rounds of Gomory's mixed-integer cuts against the LP's optimum, so that a tree starts from a stronger root."""

from __future__ import annotations

import math
from itertools import count

from ...core.budget import Budget
from ...core.progress import Progress, share_gained
from ...core.strategy import STRATEGY
from ..gomory import gomory_cuts
from ..state import Checkpoint
from .base import Gain
from .separate import LinearMove, cut_rounds

_CUTS_PER_ROUND = 50


class RoundIntegers(LinearMove):
    """The cuts slow every node, so they stay only where they do better than branching. That holds for fixed charges."""

    FIRST_GAIN = 0.5
    LP_SOLVES = 5.0

    def applies(self) -> bool:
        search = self.search
        is_due = search.record.tree_bound > -math.inf and not search.record.has_rounding_failed
        return is_due and search.relaxation.solution.is_optimal and search.has_integers and super().applies()

    def run(self, budget: Budget) -> Gain:
        search, relaxation = self.search, self.search.relaxation
        solution, before, first = relaxation.solve(budget), Checkpoint(search), search.best.value
        progress = Progress(STRATEGY.costly_gain, STRATEGY.stall_rounds)
        reference = min(search.record.tree_bound, search.target)
        for rounds in count(1):
            if not solution.is_optimal or progress.has_stalled() or budget.spent or search.is_closed:
                break
            if not relaxation.add(gomory_cuts(relaxation, solution.point, _CUTS_PER_ROUND, budget)):
                break
            cut_rounds(search, budget, rounds=1)
            value, solution = solution.value, relaxation.solve(budget)
            progress.note(share_gained(value, solution.value, search.goal))
            if rounds == STRATEGY.stall_rounds and not self._has_paid(first, reference, STRATEGY.step_share):
                break
        if not self._has_paid(first, reference, STRATEGY.main_share):
            search.record.has_rounding_failed = True
            before.restore()
        self.record("integer rounding", budget)
        return Gain()

    def _has_paid(self, first: float, tree_bound: float, share: float) -> bool:
        """Whether the root has gained this share of what the tree has, and enough of the gap to matter."""
        value = self.search.best.value
        is_worth_a_tree = share_gained(first, value, self.search.target) > STRATEGY.large_gain
        return is_worth_a_tree and value - first >= share * (tree_bound - first)
