"""From the cheapest program on a box to stronger ones: by branching, and by a higher degree where that does more."""

from __future__ import annotations

import math
from collections.abc import Iterator

from ...common import limits
from ...common.budget import Budget
from ...common.record import Record
from ...proving.minimum import Bound
from .multipliers import Level, Planner
from .node import Plan, plan_of
from .problem import BoxProblem
from .tree import Points, SosTree
from .unit_box import UnitBox

_AS_CHEAP = 1.3  # a stronger program takes a plan's place if it costs at most this many times as much
_BEFORE_A_HIGHER_DEGREE = 1.0  # the work that branching gets first, as a multiple of that degree's program
_MOST_OF_THE_WORK = 0.6  # that is left, for the program of a higher degree


class BoxHierarchy:
    """One tree grows until it has had the work that the next program would take. Then that program is solved.

    If it alone beats the tree, a new tree starts from it. So neither way can waste much more than the other gains.
    Without `may_branch` it only climbs. It stays within `highest_degree`.
    """

    def __init__(
        self, problem: BoxProblem, points: Points, may_branch: bool = True, highest_degree: int = limits.MAX_DEGREE
    ) -> None:
        self._box, self._points, self._may_branch = UnitBox(problem, problem.ranges()), points, may_branch
        self._plans = _plans(self._box, highest_degree)
        self._upcoming: list[Plan] = []
        self.next_plan = self._take_plan()
        self.tree: SosTree | None = None
        self.record = Record()
        self._work_at_last_plan = 0.0

    def _take_plan(self) -> Plan | None:
        plan = self._upcoming.pop() if self._upcoming else next(self._plans, None)
        for stronger in self._plans if plan is not None else ():
            assert plan is not None
            if stronger.work.total > _AS_CHEAP * plan.work.total:
                self._upcoming.append(stronger)
                break
            plan = stronger
        return plan

    @property
    def bound(self) -> float:
        """In floats."""
        return -math.inf if self.tree is None else self.tree.bound

    @property
    def work_to_prove(self) -> float:
        return 0.0 if self.tree is None else self.tree.work_to_prove

    def can_go_on(self, budget: Budget) -> bool:
        if self.tree is not None and self.bound >= self.tree.goal:
            return False
        return self._can_grow(budget) or self._can_climb(budget)

    def _can_grow(self, budget: Budget) -> bool:
        tree = self.tree
        if tree is None or tree.is_finished or not (self._may_branch or tree.is_at_its_root):
            return False
        return not tree.is_out_of_time(tree.plan.work.least, budget)

    def _can_climb(self, budget: Budget) -> bool:
        """The first program is worth starting even if it will be cut short."""
        if self.next_plan is None:
            return False
        work = self.next_plan.work
        needed = work.least + work.to_prove if self.tree is None else work.total / _MOST_OF_THE_WORK
        return needed + self.work_to_prove <= min(budget.work, budget.seconds / budget.seconds_for(1.0))

    def step(self, budget: Budget) -> None:
        """One node, or one program of a higher degree."""
        before = budget.run.work_done
        branched = self.record.work - self._work_at_last_plan
        is_due = self.next_plan is not None and branched >= _BEFORE_A_HIGHER_DEGREE * self.next_plan.work.total
        if self._can_climb(budget) and (is_due or not self._can_grow(budget)):
            self._climb(budget)
            self._work_at_last_plan = self.record.work + budget.run.work_done - before
        elif self.tree is not None:
            self.tree.grow(budget)
        self.record.add(budget.run.work_done - before, self.bound)

    def _climb(self, budget: Budget) -> None:
        assert self.next_plan is not None
        tree, self.next_plan = SosTree(self._box, self.next_plan, self._points), self._take_plan()
        tree.grow(
            budget.share(budget.work - self.work_to_prove, budget.seconds - budget.seconds_for(self.work_to_prove))
        )
        if tree.bound > self.bound:
            self.tree = tree

    def prove(self, budget: Budget) -> Bound | None:
        return None if self.tree is None else self.tree.prove(budget)


def _plans(box: UnitBox, highest_degree: int) -> Iterator[Plan]:
    """Each degree from the problem's own on, first on its cliques and then on all its variables."""
    planner = Planner(box)
    for degree in range(box.degree, highest_degree + 1):
        levels = [Level(degree, is_sparse) for is_sparse in ([True, False] if planner.has_sparsity else [False])]
        plans = [plan for level in levels if (plan := plan_of(planner, level)) is not None]
        if not plans and not degree % 2:
            return
        yield from plans
