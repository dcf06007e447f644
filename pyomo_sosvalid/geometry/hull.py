"""The support of the set's own convex hull in any direction: between a checked point and a proven inequality.

A local solver gives the point. The inequality comes from the SOS program where that is tight, and else from the tree.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core.budget import Budget
from ..core.problem import Problem
from ..sos.region import Region
from ..sos.region_plans import Limit
from .inner_points import InnerPoints, local_solver_for
from .own_programs import OwnPrograms
from .support import Support, support, tightest
from .support_tree import SupportTree

MOST_DOUBT = 0.05  # of the tolerance, for how far a checked point may lie outside the set
_BENEFIT_OF_THE_DOUBT = 0.5  # successes that a way of proving is credited with from the start


class HullTools:
    """What all the questions about one region's hull share."""

    def __init__(self, region: Region, problem: Problem, own_programs: OwnPrograms, budget: Budget) -> None:
        self.region, self.local_solver = region, local_solver_for(problem, budget)
        self.own_programs = own_programs
        self._variables = list(problem.bounds)
        self._trees: list[SupportTree | None] = []

    def tree(self, budget: Budget) -> SupportTree | None:
        """It is built on first use."""
        if not self._trees:
            self._trees.append(SupportTree.over(self.region.scope, self._variables, budget))
        return self._trees[0]


class HullAnswer(NamedTuple):
    support: Support | None
    wants_more_work: bool  # whether more branching could tighten it


@dataclass
class _Record:
    """Of one way to prove a support."""

    successes: float = _BENEFIT_OF_THE_DOUBT
    work: float = 0.0

    def note(self, work: float, is_success: bool) -> None:
        self.successes += is_success
        self.work += work

    @property
    def work_per_success(self) -> float:
        return self.work / self.successes


class Hull:
    """Of the set's projection onto the `variables`. `limits` are those of the SOS programs, the lowest first."""

    def __init__(self, tools: HullTools, variables: Sequence[int], limits: Sequence[Limit], tolerance: float) -> None:
        self.points = InnerPoints(tools.local_solver, variables, MOST_DOUBT * tolerance)
        self._region, self._tools, self._degree = tools.region, tools, limits[0].degree
        self._own_programs = tools.own_programs
        self._by_squares, self._by_tree = {limit: _Record() for limit in limits}, _Record()

    def seek(self, direction: np.ndarray, budget: Budget) -> None:
        """Try to move the inner hull outward, from its furthest point."""
        self.points.seek(direction, self.points.best(direction), budget)

    def support(self, direction: np.ndarray, slack: float, work: float, budget: Budget) -> HullAnswer:
        """It aims to be within `slack` of the furthest point, and gives the tree about this much work at most.

        Before the tree, each SOS program is solved whose record is better than the tree's.
        """
        best = None
        if self._own_programs.are_quicker(first := next(iter(self._by_squares))):  # they branch by themselves
            return HullAnswer(self._solve(direction, slack, first, budget), wants_more_work=False)
        for limit, record in self._by_squares.items():
            if record.work_per_success <= self._by_tree.work_per_success or self._tools.tree(budget) is None:
                before = budget.run.work_done
                best = tightest(best, self._solve(direction, slack, limit, budget))
                is_tight = best is not None and best.rhs <= self.points.support(direction) + slack
                record.note(budget.run.work_done - before, is_tight)
                if is_tight:
                    return HullAnswer(best, wants_more_work=False)
        by_tree, wants_more_work = self.branch(direction, slack, work, budget)
        return HullAnswer(tightest(best, by_tree), wants_more_work)

    def _solve(self, direction: np.ndarray, slack: float, limit: Limit, budget: Budget) -> Support | None:
        """If the SOS program's maximiser lies beyond the points, a local search starts there."""
        region, normal, found = self._region, self.points.normal(direction), None
        if self._own_programs.are_quicker(limit):
            found = self._own_programs.one_of_many(normal, slack, True, budget)
        elif (plan := next(region.plans(limit), None)) is not None:
            found = support(region, normal, plan, True, budget)
        if found is not None and found.point is not None and found.rhs > self.points.support(direction) + slack:
            self.points.seek(direction, found.point, budget)
        return found

    def branch(self, direction: np.ndarray, slack: float, work: float, budget: Budget) -> HullAnswer:
        """As `support`, by the tree alone."""
        if budget.expired or (tree := self._tools.tree(budget)) is None:
            return HullAnswer(None, wants_more_work=False)
        before = budget.run.work_done
        bound = tree.bound(self.points, direction, slack, work, budget)
        self._by_tree.note(budget.run.work_done - before, tree.is_finished)
        normal = self.points.normal(direction)
        found = None if bound is None else Support(normal, 0.0 - bound.value, bound.fact, self._degree)
        return HullAnswer(found, wants_more_work=not tree.is_finished)
