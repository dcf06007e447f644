"""A better bound on the objective, from a branch-and-bound tree on the strongest rows that the search has."""

from __future__ import annotations

import math

from ...core import costs
from ...core.budget import Budget
from ...core.progress import BoundHistory, share_gained
from ...core.strategy import STRATEGY
from ...heuristics.incumbents import Incumbents
from ...presolve.scope import Contradiction
from ...relaxation.cuts import worth_writing
from ...relaxation.lifted import Relaxation
from ...tree.leaves import ProofCost
from ...tree.parallel import ParallelTree
from ...tree.program import MOST_NONZEROS, RootProgram
from ...tree.tree import default_tree
from ..state import Search
from ..trial_cutoff import Backlog, TrialCutoff
from .base import EndlessMove, Gain, Offer

_NODES_FOR_A_FIRST_BOUND = 40  # enough to follow one variable of the objective all the way out
_BETWEEN_LOOKS = 0.04  # of the work left, over which the progress of a full tree is measured

_FOR_FRACTIONAL_POINTS = 0.03  # the share of a tree's work that descents from fractional LP points may take


class BranchAndBound(EndlessMove):
    """It starts a new tree for each trial cutoff, and when the rows or the ranges have become much better.

    Of two trees on different rows it keeps the one that is ahead for its work.
    """

    def __init__(self, search: Search) -> None:
        super().__init__(search)
        self._run: TreeRun | None = None
        # The relaxation of the latest tree, and its value then.
        self._started_on: Relaxation | None = None
        self._started_at = -math.inf
        self._ranges_removed = 0.0  # by then
        self._trial = TrialCutoff()

    @property
    def relevance(self) -> float:
        """It is small where a dense program is far ahead of the LP."""
        search = self.search
        return self.gap_as_a_share(search.bound, max(search.strongest.best.value, search.record.tree_bound))

    def offer(self, budget: Budget) -> Offer | None:
        if self._run is not None and self._is_growing and self._run.tree.must_prove(budget):
            return None
        offer = super().offer(budget)
        if self.search.record.sos_bound > -math.inf:
            return offer  # on wide ranges a few splits gain the LP orders of magnitude, so it gets a first turn
        return None if offer is None else offer._replace(first_gain=self.relevance * offer.first_gain)

    def applies(self) -> bool:
        search = self.search
        has_a_next_cutoff = self._trial.is_reached_by(self._best_bound)
        return search.wants_a_better_bound and (self._is_growing or has_a_next_cutoff or self._has_better_rows)

    @property
    def _best_bound(self) -> float:
        return max(self.search.bound, self.search.record.tree_bound)

    @property
    def _is_growing(self) -> bool:
        return self._run is not None and not self._run.tree.is_finished

    @property
    def _has_better_rows(self) -> bool:
        root = self.search.strongest
        if not root.can_solve_lp or not root.cuts.have_begun:
            return False
        is_better = share_gained(self._started_at, root.best.value, self.search.target) > STRATEGY.large_gain
        is_better |= self.search.record.tree_bound == -math.inf and root.relaxation is not self._started_on
        is_better |= self.search.record.ranges_removed - self._ranges_removed > STRATEGY.large_gain
        return is_better and root.relaxation.entries <= MOST_NONZEROS

    def cost(self) -> float:
        return 0.0 if self._is_growing else self._work_to_start

    @property
    def _work_to_start(self) -> float:
        return max(costs.WRITTEN_ENTRY * self.search.strongest.relaxation.entries, STRATEGY.least_work)

    def work_on(self, work: float, whole: Budget) -> Gain:
        search, run = self.search, self._run
        has_time = run is None or run.tree.is_finished or whole.work > run.history.work + self._work_to_start
        if run is not None and self._trial.update(run.history, self._best_bound, search.target, whole.work):
            before, self._run, search.record.is_tree_short = run.tree.bound, None, True
            run.prove(whole)
            run = self._start_tree(whole)
        elif run is None or (has_time and self._has_better_rows):
            before = search.strongest.best.value if run is None else run.tree.bound
            run = self._start_tree(whole)
        else:
            before = run.tree.bound
            run.grow(work, whole)
        self._lower_trial_cutoff_if_out_of_reach(run, whole.work)
        bound = run.tree.bound
        search.record.tree_bound = max(search.record.tree_bound, bound)
        if run.tree.is_finished or bound >= search.goal:
            run.prove(whole)
        whole.announce("branch and bound")
        if bound == -math.inf and (run.tree.is_finished or run.tree.nodes < _NODES_FOR_A_FIRST_BOUND):
            return Gain(outlook=1.0)  # the next turn, or a tree on other rows, may find one
        return Gain(own_gap=self.relevance * min(share_gained(before, bound, search.target), 1.0))

    def _lower_trial_cutoff_if_out_of_reach(self, run: TreeRun, work_left: float) -> None:
        earlier, tree = run.backlog, run.tree
        if not tree.is_full:
            return
        if earlier is None:
            run.backlog = Backlog(run.history.work, tree.nodes_below_the_cutoff)
        elif run.history.work - earlier.work > max(_BETWEEN_LOOKS * work_left, STRATEGY.least_work):
            now = Backlog(run.history.work, tree.nodes_below_the_cutoff)
            self._trial.lower_if_out_of_reach(earlier, now, self._best_bound, self.search.target, work_left)
            run.points.trial_cutoff, run.backlog = self._trial.value, None

    def _start_tree(self, whole: Budget) -> TreeRun:
        self.search.prove_best(whole)
        earlier, self._started_at = self._run, self.search.strongest.best.value
        self._started_on = self.search.strongest.relaxation
        self._ranges_removed = self.search.record.ranges_removed
        new = TreeRun(self.search, self._trial.value)
        new.grow(self._work_to_start, whole)
        is_behind = earlier is not None and new.tree.bound < earlier.history.bound_after(new.history.work)
        if earlier is not None and is_behind and not earlier.tree.is_finished:
            new.recall(whole)
            return earlier
        if earlier is not None and earlier.tree.bound > new.tree.bound:
            earlier.prove(whole)
        elif earlier is not None:
            earlier.recall(whole)
        self._run = new
        return new

    @property
    def cost_to_conclude(self) -> ProofCost:
        has_unproven_gain = self._run is not None and self._run.has_unproven_gain
        return self._run.tree.cost_to_prove if self._run is not None and has_unproven_gain else super().cost_to_conclude

    def conclude(self, budget: Budget) -> None:
        if self._run is not None:
            self._run.prove(budget)
            budget.record("branch and bound", bound=self.search.proven_value, nodes=self._run.tree.nodes)


class EarlyBranchAndBound(BranchAndBound):
    """Where only the bound counts, a first turn before the other moves closes most small models."""

    EARLY_GAIN = 2.0  # in place of `FIRST_GAIN`. It saves a fifth of the time on models that close in a second

    def offer(self, budget: Budget) -> Offer | None:
        offer = super().offer(budget)
        if offer is None or not self.goes_first:
            return offer
        return offer._replace(first_gain=self.EARLY_GAIN * self.relevance)

    @property
    def goes_first(self) -> bool:
        """Missing bounds need OBBT before a tree."""
        scope = self.search.scope
        is_quick = not self.work and self._work_to_start <= STRATEGY.quick_work
        return is_quick and all(map(scope.bounds.is_finite, scope.nonlinear()))


class TreeRun:
    """One tree, with the case that its rows hold in, if any."""

    def __init__(self, search: Search, trial_cutoff: float) -> None:
        root, self._search = search.strongest, search
        self._case = None if root is search else search.sublevel
        self.points = _Descents(search.incumbents, trial_cutoff)
        cuts = worth_writing(root.relaxation.rows, root.best.multipliers)
        self.tree = default_tree(RootProgram(root.relaxation.frame, cuts), self.points)
        workers = search.settings.subtree_workers
        self._parallel = None if workers is None else ParallelTree(self.tree, workers)
        self.history = BoundHistory()
        self.backlog: Backlog | None = None  # at the last look, while the tree is full
        self._proven_at = -math.inf  # the bound in floats, at the last proof

    def grow(self, work: float, whole: Budget) -> None:
        before, nodes = whole.run.work_done, self.tree.nodes
        self.points.resume(whole, self.history.work)
        descents, growing = self.points.work, self._parallel or self.tree
        growing.grow(work, whole)
        growing.grow(min(self.points.work - descents, work), whole)  # what they took from the turn
        self.history.add(whole.run.work_done - before, self.tree.bound)
        self._search.record.nodes += self.tree.nodes - nodes

    @property
    def has_unproven_gain(self) -> bool:
        return self.tree.bound > max(self._search.proven_value, self._proven_at)

    def recall(self, budget: Budget) -> None:
        if self._parallel is not None:
            self._parallel.recall(budget)

    def prove(self, budget: Budget) -> None:
        self.recall(budget)
        if not self.has_unproven_gain:
            return
        found, self._proven_at = self.tree.prove(budget.with_grace()), self.tree.bound
        if found is not None and found.value == math.inf:
            if self._case is None:
                raise Contradiction(found.fact)
            self._search.offer_proof(self._case.refuted(found.fact))
        else:
            self._search.offer_proof(found if self._case is None else self._case.discharge(found))


class _Descents:
    """Descends from a tree's points, within a share of its work."""

    def __init__(self, incumbents: Incumbents, trial_cutoff: float) -> None:
        self._incumbents, self._budget, self.trial_cutoff = incumbents, Budget(0.0, 0.0), trial_cutoff
        self.work = self._work_of_others = 0.0
        self._misses = 0  # descents in a row that did not beat the incumbent

    def resume(self, budget: Budget, work_of_the_tree: float) -> None:
        self._budget, self._work_of_others = budget, budget.run.work_done - work_of_the_tree

    @property
    def cutoff(self) -> float:
        return min(self._incumbents.cutoff, self.trial_cutoff)

    def wants(self, is_whole: bool) -> bool:
        share = STRATEGY.side_share if is_whole else _FOR_FRACTIONAL_POINTS
        share += STRATEGY.step_share * (self._incumbents.value == math.inf)
        share /= 1 + self._misses / STRATEGY.misses_that_halve
        return self.work <= share * (self._budget.run.work_done - self._work_of_others)

    def take(self, point: dict[int, float]) -> None:
        incumbents, work, cutoff = self._incumbents, self._budget.run.work_done, self._incumbents.cutoff
        incumbents.hint = point
        incumbents.check(point, self._budget)
        incumbents.descend_if_cheap(point, self._budget)
        self._misses = self._misses + 1 if cutoff <= incumbents.value < math.inf else 0
        self.work += self._budget.run.work_done - work
