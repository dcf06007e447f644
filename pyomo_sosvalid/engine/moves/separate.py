"""Rounds of cheap cuts against the LP's optimum."""

from __future__ import annotations

import math

from ...backends.linear.highs import interior_cost
from ...core.budget import Budget
from ...core.progress import Progress, room
from ...core.strategy import STRATEGY
from ...relaxation.rows import PRODUCT, Role
from ...relaxation.separators.products import equality_products, missing_monomials
from ..state import Checkpoint, Search
from .base import Gain, Move

_GAIN_OF_MORE_CUTS = 0.15  # the share of the gap that is expected of a second run

# New monomials for products of linear rows: twice as many as there are, within these limits.
_FEWEST_NEW_MONOMIALS = 400
_MOST_NEW_MONOMIALS = 4000


def cut_rounds(search: Search, budget: Budget, rounds: int | None = None) -> None:
    """Solve and separate, until that stalls or the gap is closed. The rows that give the best bound stay."""
    relaxation, carrying = search.relaxation, search.best.rows
    progress = Progress(STRATEGY.least_gain, STRATEGY.stall_rounds)
    solution = relaxation.solve(budget)
    first_value = solution.value
    for _ in range(STRATEGY.cut_rounds if rounds is None else rounds):
        if not len(solution.point) or solution.value >= search.goal or progress.has_stalled() or budget.spent:
            break
        cuts = search.separation.cuts(
            solution.point, budget, max(STRATEGY.cuts_per_round, len(relaxation.columns) // 2)
        )
        if solution.is_optimal:
            relaxation.remove(lambda row: row.idle > STRATEGY.stall_rounds and row not in carrying)
        if not relaxation.add(cuts) and (solution.is_optimal or not relaxation.widen_box()):
            break
        before, solution = solution.value, relaxation.solve(budget)
        first_value = solution.value if first_value == -math.inf else first_value
        if solution.is_optimal and before > -math.inf:
            # A round progresses if it gains `least_gain` of the room, or `rerun_gain` of what all rounds have gained.
            gained = STRATEGY.rerun_gain / STRATEGY.least_gain * (solution.value - first_value)
            scale = min(room(before, search.goal), gained)
            progress.note((solution.value - before) / scale if scale > 0 else 0.0)
    search.take_lp_bound(budget)


def first_cuts(search: Search, budget: Budget, rounds: int | None = None) -> None:
    """The rows that are worth having before any point asks for them, and then the rounds."""
    relaxation, search.cuts.have_begun, search.cuts.tangents_at = search.relaxation, True, math.inf
    relaxation.add_sums(equality_products(search.separation.space), Role.OPTIONAL, PRODUCT, budget)
    _add_tangents_at_the_incumbent(search, budget)
    cut_rounds(search, budget, rounds)


def _add_tangents_at_the_incumbent(search: Search, budget: Budget) -> None:
    if search.incumbents.point is not None and search.incumbents.value < search.cuts.tangents_at:
        search.relaxation.add_made(search.relaxation.tangents_near(search.incumbents.point), budget)
    search.cuts.tangents_at = search.incumbents.value


class LinearMove(Move):
    """A move that solves the LP."""

    def applies(self) -> bool:
        return self.search.can_solve_lp and super().applies()

    def cost(self) -> float:
        """Nothing for the first bound, which is worth whatever time there is."""
        if self.search.relaxation.solution.is_optimal or self.search.bound == -math.inf:
            return 0.0
        return interior_cost(self.search.relaxation.entries)


class FirstBound(LinearMove):
    """The LP as it is, if nothing else has given a bound."""

    def applies(self) -> bool:
        return self.search.bound == -math.inf and bool(self.search.objective) and super().applies()

    def run(self, budget: Budget) -> Gain:
        self.search.relaxation.solve(budget)
        self.search.take_lp_bound(budget)
        return Gain()


class Separate(LinearMove):
    """After the first run, a new incumbent gives tangents, which close the gap of a convex model."""

    FIRST_GAIN = 1.0
    LP_SOLVES = 2.0

    def run(self, budget: Budget) -> Gain:
        search = self.search
        if search.cuts.have_begun:
            _add_tangents_at_the_incumbent(search, budget)
            cut_rounds(search, budget)
            self.record("more cuts", budget)
            return Gain()
        # With integers, a solver's own cuts make up for a chordal program that has gone before.
        is_plain = search.best.value == -math.inf or (search.has_integers and bool(search.programs.plans))
        first_cuts(search, budget)
        if is_plain:
            search.record.plain_bound = search.best.value
        self.record("termwise envelopes and products", budget)
        return Gain(outlook=None if search.best.value == -math.inf else _GAIN_OF_MORE_CUTS)


class CompleteProducts(LinearMove):
    """Add the monomials that complete products of linear rows and variables (RLT)."""

    LP_SOLVES = 2.5

    def applies(self) -> bool:
        return self.search.cuts.have_begun and super().applies()

    def run(self, budget: Budget) -> Gain:
        search, relaxation = self.search, self.search.relaxation
        most = min(max(_FEWEST_NEW_MONOMIALS, 2 * len(relaxation.monomials)), _MOST_NEW_MONOMIALS)
        if missing := missing_monomials(search.separation.space, most):
            before = Checkpoint(search)
            relaxation.add_made(relaxation.envelopes.rows(missing, Role.OPTIONAL), budget)
            relaxation.add_sums(equality_products(search.separation.space), Role.OPTIONAL, PRODUCT, budget)
            cut_rounds(search, budget)
            before.restore_unless_it_paid()
            self.record("products of linear rows", budget)
        return Gain()
