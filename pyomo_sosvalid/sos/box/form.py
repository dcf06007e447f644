"""From the cheapest program on a box to stronger ones: by branching, and by a higher degree where that does more."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from ...algebra import polynomial as P
from ...core.budget import Budget
from ...core.progress import BoundHistory
from ...core.strategy import STRATEGY
from ...relaxation.lifted import Relaxation
from ..form import Form, FormResult, Options, Points, record
from ..tree import SosTree
from .multipliers import BoxPlanner, Truncation
from .node import BoxNode
from .points import MomentPoints
from .problem import BoxProblem, box_problem
from .solve import BoxPlan, plan_of
from .tree_proof import prove_node
from .unit_box import UnitBox

_AS_CHEAP = 1.3  # a stronger program takes a plan's place if it costs at most this many times as much
_BEFORE_A_HIGHER_DEGREE = 1.0  # the work that branching gets first, as a multiple of that degree's program


class Stage(NamedTuple):
    """A tree, and the program at its root."""

    tree: SosTree[BoxNode]
    plan: BoxPlan


class BoxForm(Form):
    """One tree grows until it has had the work that the next program would take. Then that program is solved.

    If it alone beats the tree, a new tree starts from it. So neither way can waste much more than the other gains.
    """

    def __init__(self, relaxation: Relaxation, points: Points, options: Options) -> None:
        super().__init__(relaxation, points, options)
        self.stage: Stage | None = None
        self.history = BoundHistory()
        self._work_at_last_plan = 0.0

    def applies(self) -> bool:
        """Not to a quadratic, whose sparse programs have the products of constraints that these lack."""
        relaxation, options = self.relaxation, self.options
        is_chosen = options.degree is not None or options.choice.name is not None  # those options ask for rows
        helpers = relaxation.frame.linear_only
        is_quadratic = P.degree(m for m in relaxation.monomials if helpers.isdisjoint(m)) <= 2
        return not (is_chosen or relaxation.fixed_values or is_quadratic) and self._problem is not None

    @cached_property
    def _problem(self) -> BoxProblem | None:
        scope = self.relaxation.scope
        return None if scope.objective is None else box_problem(scope.copy(), scope.objective)

    @cached_property
    def _box(self) -> UnitBox:
        assert self._problem is not None
        return UnitBox(self._problem, self._problem.ranges())

    @cached_property
    def _moment_points(self) -> MomentPoints:
        return MomentPoints(self._box.problem, self.points)

    @cached_property
    def _plans(self) -> Iterator[BoxPlan]:
        return _without_needless(_plans(self._box, self.options.highest_degree))

    @cached_property
    def next_plan(self) -> BoxPlan | None:
        return next(self._plans, None)

    def cost(self) -> float:
        plan = self.next_plan if self.stage is None else self.stage.plan
        return math.inf if plan is None else plan.work.least

    def solve(self, budget: Budget) -> FormResult:
        while self.can_go_on(budget):
            self.step(budget)
        return self.prove(budget)

    @property
    def bound(self) -> float:
        """In floats."""
        return -math.inf if self.stage is None else self.stage.tree.bound

    @property
    def work_to_prove(self) -> float:
        return 0.0 if self.stage is None else self.stage.tree.work_to_prove

    def can_go_on(self, budget: Budget) -> bool:
        if self.stage is not None and self.bound >= self.stage.tree.goal:
            return False
        return self._can_grow(budget) or self._can_climb(budget)

    def _can_grow(self, budget: Budget) -> bool:
        if self.stage is None:
            return False
        tree, plan = self.stage
        if tree.is_finished or not (self.options.may_branch or tree.is_at_its_root):
            return False
        return not tree.is_out_of_time(plan.work.least, budget)

    def _can_climb(self, budget: Budget) -> bool:
        """The first program is worth starting even if it will be cut short."""
        if self.next_plan is None:
            return False
        work = self.next_plan.work
        needed = work.least + work.to_prove if self.stage is None else work.total / STRATEGY.main_share
        return needed + self.work_to_prove <= min(budget.work, budget.seconds / budget.seconds_for(1.0))

    def step(self, budget: Budget) -> None:
        """One node, or one program of a higher degree."""
        before = budget.run.work_done
        branched = self.history.work - self._work_at_last_plan
        is_due = self.next_plan is not None and branched >= _BEFORE_A_HIGHER_DEGREE * self.next_plan.work.total
        if self._can_climb(budget) and (is_due or not self._can_grow(budget)):
            self._climb(budget)
            self._work_at_last_plan = self.history.work + budget.run.work_done - before
        elif self.stage is not None:
            self.stage.tree.grow(budget)
        self.history.add(budget.run.work_done - before, self.bound)

    def _climb(self, whole: Budget) -> None:
        plan, cost, reserve = self.next_plan, self._box.cost, self.work_to_prove
        assert plan is not None
        del self.next_plan
        budget = whole.share(whole.work - reserve, whole.seconds - whole.seconds_for(reserve))
        root = BoxNode.root(self._box, plan, self._moment_points, budget)
        assert root.solve is not None
        root.solve.is_last = not self.options.may_branch and self.next_plan is None
        tree = SosTree(root, self.points, ceiling=cost.constant + 2 * cost.spread)
        root.improve(tree, budget)
        if tree.bound > self.bound:
            self.stage = Stage(tree, plan)

    def prove(self, budget: Budget) -> FormResult:
        if self.stage is None:
            return FormResult(None, degree=0)
        (tree, plan), problem = self.stage, self._box.problem
        bound = prove_node(problem, tree.root, problem.scope, tree.bound_to_prove, budget.with_grace())
        largest = max((len(item.basis) for item in plan.module if not item.generator.is_equality), default=0)
        degree, nodes = plan.truncation.degree, f"nodes: {tree.nodes}"
        record("sum of squares (box)", bound, budget, degree=degree, largest_block=largest, outcome=nodes)
        return FormResult(bound, degree)


def _plans(box: UnitBox, highest_degree: int) -> Iterator[BoxPlan]:
    """Each degree from the problem's own on, first on its cliques and then on all its variables."""
    planner = BoxPlanner(box)
    for degree in range(box.degree, highest_degree + 1):
        truncations = [
            Truncation(degree, is_sparse) for is_sparse in ([True, False] if planner.has_sparsity else [False])
        ]
        plans = [plan for truncation in truncations if (plan := plan_of(planner, truncation)) is not None]
        if not plans and not degree % 2:
            return
        yield from plans


def _without_needless(plans: Iterator[BoxPlan]) -> Iterator[BoxPlan]:
    """Without each one that the next, which is stronger, costs hardly more than."""
    plan = next(plans, None)
    while plan is not None:
        stronger = next(plans, None)
        if stronger is None or stronger.work.total > _AS_CHEAP * plan.work.total:
            yield plan
        plan = stronger
