"""Rows from small trees: the convex hull of each one's leaves. They are the last rows that a relaxation gets."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from itertools import islice

from ..algebra.polynomial import Poly
from ..algebra.rational import ONE
from ..checker.steps import Term
from ..core import costs
from ..core.budget import Budget
from ..core.outcome import Consumer, Cut
from ..core.progress import share_gained
from ..core.strategy import STRATEGY
from ..relaxation.cuts import work_to_finish, worth_writing
from ..relaxation.lifted import Relaxation
from ..relaxation.rows import PROJECTION, Role, Row
from ..tree.forest import Forest
from ..tree.program import RootProgram
from .directions import directions
from .selection.projection import Projection
from .state import Search

# For the set. The simplex method takes a few seconds on this many entries, and 5 to 20 on twice as many.
_MOST_ENTRIES = 24_000
_LEAVES = 12  # of one tree. Several small trees describe a set better than one large one
_FEWEST_LEAVES = 3
_LEAVES_TO_BEGIN = 6  # where fewer fit in all, the model is too large for them to remove much
_TESTS = 6  # directions in which each tree is tried, in opposite pairs

# For the objective.
_MOST_ENTRIES_FOR_A_BOUND = 6000
_WORTH_WRITING = 0.5  # the share of the way from the LP's value to the proven bound that the hull has to go
_NEARLY_ALL = 0.999  # the share at which its tree stops
_MATCHES_THE_HULL = 0.999  # the share of its gain with which projected cuts take its place
_CUTS_PER_ROW_OF_A_HULL = 0.1  # at most
_ENTRIES_PER_WORK = 18_000  # of a hull that is only projected. With half as many again, too few cuts fit in the work
_SPLITS_BETWEEN_LOOKS = 2


def _forest_on(relaxation: Relaxation) -> Forest:
    return Forest(RootProgram(relaxation.frame, worth_writing(relaxation.rows, [])))


def _affordable_entries(work: float, most: float) -> float:
    return min(most, STRATEGY.main_share * work / costs.WRITTEN_ENTRY)


def has_room_for_a_tree(relaxation: Relaxation, work: float, most_entries: float = _MOST_ENTRIES) -> bool:
    """A leaf has about as many entries as the termwise relaxation."""
    return _LEAVES_TO_BEGIN * relaxation.termwise_entries <= _affordable_entries(work, most_entries)


class Hulls:
    """One tree after another, each grown in new directions."""

    def __init__(self, relaxation: Relaxation, budget: Budget) -> None:
        self._relaxation, self._forest = relaxation, _forest_on(relaxation)
        self._directions = directions(relaxation.scope, seed=3, with_groups=False)
        self._tests = list(islice(self._directions, _TESTS))
        self._root_width = self._width(budget)  # infinite too if no variable has room for a direction
        self.entries_per_leaf = self._forest.hull().entries
        self._misses = 0

    @property
    def has_stalled(self) -> bool:
        return not 0 < self._root_width < math.inf or self._misses >= STRATEGY.stall_rounds

    def _width(self, budget: Budget) -> float:
        """Of the latest tree's hull, summed over the test directions."""
        bounds = [self._forest.deepen(test, 0, budget) for test in self._tests if not budget.expired]
        return -sum(bounds) if len(bounds) == _TESTS else math.inf

    def next_rows(self, leaves: int, growing: Budget, whole: Budget) -> list[Row]:
        """Those of a new tree with up to so many leaves; none if it removes too little."""
        forest = self._forest
        forest.start_tree(self._directions, leaves, growing)
        forest.tighten_leaves(next(self._directions), growing.portion(STRATEGY.main_share))
        has_paid = self._width(whole) < (1 - STRATEGY.least_gain) * self._root_width
        rows = forest.hull().rows(self._relaxation.bounds, self._relaxation.columns, whole) if has_paid else []
        self._misses = 0 if rows else self._misses + 1
        return rows


def hulls_for_the_set(relaxation: Relaxation, budget: Budget) -> list[Row]:
    """Of as many trees as an LP solver and the budget can take."""
    entries_left = _affordable_entries(budget.work, _MOST_ENTRIES)
    hulls, rows, trees = Hulls(relaxation, budget), list[Row](), 0
    while not hulls.has_stalled and not budget.spent:
        leaves = min(_LEAVES, int(entries_left / hulls.entries_per_leaf))
        if leaves < _FEWEST_LEAVES:
            break
        work_to_grow_all = budget.work - costs.WRITTEN_ENTRY * entries_left
        growing = budget.share(work_to_grow_all * leaves * hulls.entries_per_leaf / entries_left)
        if new := hulls.next_rows(leaves, growing, budget):
            budget.set_aside(budget.run.work_to_finish + work_to_finish(new))
            entries_left -= sum(len(row.coefficients) - 1 for row in new)
            rows, trees = rows + new, trees + 1
    budget.record("hulls of trees", rows=len(rows), outcome=f"{trees} trees")
    return rows


def add_hull_for_the_objective(search: Search, budget: Budget) -> None:
    """Where a small tree without a cutoff gets most of the proven bound, have the LP get it from that tree's leaves."""
    relaxation, before = search.relaxation, search.best.value
    if not has_room_for_a_tree(relaxation, budget.work, _MOST_ENTRIES_FOR_A_BOUND):
        return
    is_only_projected = search.settings.max_rows is not None
    most_entries = _affordable_entries(
        budget.work, _MOST_ENTRIES / 2 if is_only_projected else _MOST_ENTRIES_FOR_A_BOUND
    )
    forest, share = _forest_on(relaxation), 0.0
    growing = budget.portion(1 - STRATEGY.main_share)
    for bound in _rising_bounds(forest, search.objective, most_entries, growing):
        if (share := share_gained(before, bound, search.proven_value)) >= _NEARLY_ALL:
            break
    if share < _WORTH_WRITING or not (rows := forest.hull().rows(relaxation.bounds, relaxation.columns, budget)):
        return
    goal = before + _MATCHES_THE_HULL * (bound - before)
    if search.settings.consumer is not Consumer.LP_SOLVER or not _add_projected_cuts(relaxation, rows, goal, budget):
        relaxation.add(rows)
        relaxation.solve(budget)
    search.take_lp_bound(budget)
    budget.record("hull of a tree", bound=search.best.value, rows=len(relaxation.rows))


def _add_projected_cuts(relaxation: Relaxation, hull: list[Row], goal: float, budget: Budget) -> bool:
    """Cut the LP's optimum off from the hull, round after round. Returns whether a few cuts reach the goal."""
    cuts, frame, budget = (
        list[Cut](),
        relaxation.frame,
        budget.by_the_clock().share(max(budget.work, STRATEGY.brief_work)),
    )
    projection = Projection(relaxation, cuts)
    projection.project_with(hull)
    solution, most = relaxation.solve(budget), _CUTS_PER_ROW_OF_A_HULL * len(hull)
    while solution.is_optimal and solution.value < goal and len(cuts) < most and not budget.spent:
        known = len(cuts)
        if not projection.cut_off(frame.point(solution.point.tolist()), budget):
            break
        sums = ((Term(ONE, (frame.restate(cut.fact),)),) for cut in cuts[known:])
        relaxation.add_sums(sums, Role.TERMWISE, PROJECTION, budget)
        solution = relaxation.solve(budget)
    return solution.value >= goal


def tree_for_objectives(relaxation: Relaxation, objectives: Iterable[Poly], budget: Budget) -> Forest | None:
    """One that the objectives grow in turn. None if the budget has no room for one."""
    if not has_room_for_a_tree(relaxation, budget.work):
        return None
    most_entries = min(_ENTRIES_PER_WORK * budget.work, _MOST_ENTRIES)
    forest, growing, misses = _forest_on(relaxation), budget.portion(1 - STRATEGY.main_share), 0
    for objective in objectives:
        if growing.spent or misses >= STRATEGY.stall_directions or forest.hull().entries >= most_entries:
            break
        splits = forest.splits
        forest.deepen(objective, _SPLITS_BETWEEN_LOOKS, growing)
        misses = misses + 1 if forest.splits == splits else 0
    return forest


def _rising_bounds(forest: Forest, objective: Poly, most_entries: float, budget: Budget) -> Iterator[float]:
    """As the tree grows, for as long as it does."""
    splits = -1
    while forest.splits > splits and not budget.spent and forest.hull().entries < most_entries:
        splits = forest.splits
        yield forest.deepen(objective, _SPLITS_BETWEEN_LOOKS, budget)
