"""Supports of a set from branch-and-bound, on one tree for all directions."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from ..core.budget import Budget
from ..core.strategy import STRATEGY
from ..presolve.frame import Frame
from ..presolve.scope import Contradiction, Scope
from ..proof.minimum import Bound
from ..relaxation.cuts import worth_writing
from ..relaxation.lifted import Relaxation
from ..tree.open_nodes import OpenNodes
from ..tree.program import MOST_NONZEROS, RootProgram
from ..tree.reused import ReusedSplits
from ..tree.tree import Tree
from .inner_points import InnerPoints
from .support import target_of

_WITHIN_SLACK = 0.99  # the share of the slack at which a node is closed, so that its proof may give up a little


class SupportTree:
    """It is the tree's `PointSink` too. The tree minimises, so it sees a direction's values negated."""

    def __init__(self, relaxation: Relaxation) -> None:
        self._rule = ReusedSplits(RootProgram(relaxation.frame, worth_writing(relaxation.rows, [])))
        self._tree = Tree(self._rule.bounder, self._rule, OpenNodes(), self)
        self.cutoff = math.inf
        self._work = self._work_on_descents = 0.0

    @classmethod
    def over(cls, scope: Scope, variables: Iterable[int], budget: Budget) -> SupportTree | None:
        """None, with a note, if the model is too large."""
        relaxation = Relaxation(Frame(scope, variables), budget)
        relaxation.add_envelopes(budget)
        if relaxation.entries <= MOST_NONZEROS:
            return cls(relaxation)
        budget.log.note("The model is too large for a tree, so the inequalities are those of the relaxation.")
        return None

    @property
    def is_finished(self) -> bool:
        """Whether no more branching can tighten the last support."""
        return self._tree.is_finished

    def bound(
        self, points: InnerPoints, direction: np.ndarray, slack: float, work: float, budget: Budget
    ) -> Bound | None:
        """On minus the direction's value. It stops within `slack` of the furthest point, or after about this much work.

        Raises `Contradiction` if all leaves are empty.
        """
        self._points, self._direction, self._slack, self._budget = points, direction, slack, budget
        self._work_of_others = budget.run.work_done - self._work
        self._set_cutoff()
        tree, until = self._tree, budget.run.work_done + work
        tree.restart(self._rule.root_for(target_of(points.normal(direction))), OpenNodes())
        tree.grow(min(work, STRATEGY.quick_work), budget)
        while not tree.is_finished and budget.run.work_done < until and not tree.must_prove(budget):
            tree.grow(min(until - budget.run.work_done, STRATEGY.quick_work), budget)
        found = tree.prove(budget.with_grace())
        self._work = budget.run.work_done - self._work_of_others
        if found is not None and found.value == math.inf:
            raise Contradiction(found.fact)
        return found

    def _set_cutoff(self) -> None:
        self.cutoff = -(self._points.support(self._direction) + _WITHIN_SLACK * self._slack)

    def wants(self, is_whole: bool) -> bool:
        share = STRATEGY.side_share if self.cutoff < math.inf else STRATEGY.main_share
        return self._work_on_descents <= share * (self._budget.run.work_done - self._work_of_others)

    def take(self, point: dict[int, float]) -> None:
        before = self._budget.run.work_done
        if not self._points.check(point, self._budget):
            self._points.seek(self._direction, point, self._budget)
        self._work_on_descents += self._budget.run.work_done - before
        self._set_cutoff()
