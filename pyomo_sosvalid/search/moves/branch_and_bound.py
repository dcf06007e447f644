"""A better bound on the objective, from a branch-and-bound tree on the rows that the search has found."""

from __future__ import annotations

import math

from ...common.budget import Budget
from ...presolve.scope import Contradiction
from ...relaxation.cuts import worth_writing
from ...tree.program import MOST_NONZEROS, RootProgram
from ...tree.search import Tree
from ..incumbents import Incumbents
from ..progress import CLOSED, closing_bound
from ..state import Search
from .base import Gain, Move

_WORK_PER_NONZERO = 2e-5  # estimated seconds, to set the tree up and solve its root
_LOCAL_SOLVER_SHARE = 0.15  # of the tree's work


def suits_a_tree(search: Search) -> bool:
    relaxation = search.relaxation
    return relaxation.has_envelopes and not search.is_lp_slow and relaxation.entries <= MOST_NONZEROS


class BranchAndBound(Move):
    def applies(self) -> bool:
        search = self.search
        proven = -math.inf if search.proven is None else search.proven.value
        if search.relaxation.aims and search.best.value > proven + CLOSED * abs(search.best.value):
            return False  # the gap lies in the fixed variables' being free, and the rows already do without that
        is_wanted = search.settings.objective_bound and search.settings.branches and search.scope.objective is not None
        return is_wanted and suits_a_tree(search) and proven < search.goal

    def cost(self) -> float:
        return _WORK_PER_NONZERO * self.search.relaxation.entries

    def run(self, budget: Budget) -> Gain:
        search = self.search
        budget.charge(self.cost())
        cuts = worth_writing(search.relaxation.rows, search.best.multipliers)
        tree = Tree(RootProgram(search.relaxation.frame, cuts), _Points(search.incumbents, budget))
        tree.grow(budget, budget)
        if search.proven is None or tree.bound > search.proven.value:
            found = tree.prove(budget.with_grace())
            if found is not None and found.value == math.inf:
                raise Contradiction(found.fact)
            search.offer_proof(found)
        proven = None if search.proven is None else search.proven.value
        budget.record("branch and bound", bound=proven, nodes=tree.nodes)
        return self.gain()


class _Points:
    """Descends from a tree's points, within a share of its work."""

    def __init__(self, incumbents: Incumbents, budget: Budget) -> None:
        self._incumbents, self._budget = incumbents, budget
        self._work_at_the_start, self._own_work = budget.run.work_done, 0.0

    @property
    def level(self) -> float:
        return (self._incumbents.value + closing_bound(self._incumbents.value)) / 2

    def consider(self, point: dict[int, float], is_whole: bool) -> None:
        before = self._budget.run.work_done
        if is_whole and self._own_work <= _LOCAL_SOLVER_SHARE * (before - self._work_at_the_start):
            self.take(point)
            self._own_work += self._budget.run.work_done - before

    def take(self, point: dict[int, float]) -> None:
        self._incumbents.descend_from(point, 0.0, self._budget)
