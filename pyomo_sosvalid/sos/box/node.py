"""A node of the tree on a box: its ranges, the solve of its program, and its branching rule."""

from __future__ import annotations

import math
from typing import NamedTuple, final

import numpy as np

from ...core.budget import Budget
from ..tree import SosNode, SosTree
from .multipliers import BoxPlanner, Truncation
from .points import MomentPoints
from .problem import BoxProblem
from .solve import BoxPlan, Solve, plan_of
from .unit_box import UnitBox

_MOST_DEPTH = 100
_MOST_OFF_CENTRE = 0.25  # of a radius, for the point at which a range is split
_SPLIT_GRID = 64  # that point is a multiple of the radius over this, so that the children's ends are short numbers
_OVERLAP = 2.0**-20  # of a radius; two children share so much, since the proof needs a point in neither to be absurd
_INTEGER_OVERLAP = 0.25, 0.5  # the same for an integer, as the distances above a whole number
_LEAST_VARIANCE = 1e-6  # that a variable counts as having


class Branch(NamedTuple):
    """The first child has the variable at most `top`, and the second has it at least `bottom`, which is less."""

    number: int
    top: float
    bottom: float


@final
class BoxNode(SosNode):
    """`ranges` has the ends of each entry of `(1, x)`, and `start` a value of it."""

    children: tuple[BoxNode, ...]

    def __init__(
        self,
        problem: BoxProblem,
        truncation: Truncation,
        points: MomentPoints,
        ranges: np.ndarray,
        start: np.ndarray,
        depth: int,
    ) -> None:
        self._problem, self._truncation, self._points = problem, truncation, points
        self._ranges, self._start, self._depth = ranges, start, depth
        self.solve: Solve | None = None
        self.branch: Branch | None = None

    @classmethod
    def root(cls, box: UnitBox, plan: BoxPlan, points: MomentPoints, budget: Budget) -> BoxNode:
        node = cls(box.problem, plan.truncation, points, box.ranges, box.centres, depth=0)
        node._set_up(box, plan, budget)
        return node

    def _set_up(self, box: UnitBox, plan: BoxPlan, budget: Budget) -> None:
        best = self._points.best_within(self._ranges)
        self.solve = Solve(box, plan, self._start if best is None else best, budget)

    @property
    def own_bound(self) -> float:
        return -math.inf if self.solve is None else self.solve.bound

    @property
    def work_to_prove(self) -> float:
        return 0.0 if self.solve is None else self.solve.plan.work.to_prove

    def has_stalled(self, goal: float) -> bool:
        return self.solve is not None and self.solve.has_stalled(goal)

    def improve(self, tree: SosTree[BoxNode], budget: Budget) -> None:
        if self.solve is None:
            box = UnitBox(self._problem, self._ranges)
            if (plan := plan_of(BoxPlanner(box), self._truncation)) is None:
                self.is_final = True
                return
            self._set_up(box, plan, budget)
        solve = self.solve
        assert solve is not None
        while solve.bound < tree.goal and not solve.has_stalled(tree.goal):
            if tree.is_out_of_time(solve.work_of_a_round, budget):
                return
            solve.run_round(budget)
            if solve.bound < tree.goal and solve.has_a_new_point(self._points.value):
                self._points.descend_from(solve, budget)
        if solve.bound < tree.goal:
            self._points.descend_from(solve, budget)
        if solve.bound >= tree.goal:
            solve.release()

    def split(self) -> None:
        """On the variable whose variance under the moments weighs most in the polynomials."""
        assert self.solve is not None
        solve, box = self.solve, self.solve.box
        solve.release()
        mean = box.centres + box.radii * solve.mean
        fractions = np.where(self._problem.is_integer, mean % 1, 0.0)
        of_rounding = fractions * (1 - fractions) / np.maximum(box.radii, 0.5) ** 2  # the least that an integer has
        scores = np.maximum(solve.covariance.diagonal(), of_rounding + _LEAST_VARIANCE) * _influences(box)
        if self._depth >= _MOST_DEPTH or not scores.max() > 0:
            return
        v = int(scores.argmax())
        offset = round(np.clip(solve.mean[v], -_MOST_OFF_CENTRE, _MOST_OFF_CENTRE) * _SPLIT_GRID) / _SPLIT_GRID
        bottom = box.centres[v] + box.radii[v] * offset
        top = bottom + _OVERLAP * box.radii[v]
        low, high = self._ranges.copy(), self._ranges.copy()
        low[v, 1], high[v, 0] = top, bottom
        if self._problem.is_integer[v]:
            whole = min(math.floor(bottom), high[v, 1] - 1)
            low[v, 1], high[v, 0] = whole, whole + 1
            bottom, top = (whole + distance for distance in _INTEGER_OVERLAP)
        if self._ranges[v, 0] < bottom < top < self._ranges[v, 1]:
            self.branch = Branch(v, float(top), float(bottom))
            self.children = tuple(
                BoxNode(self._problem, self._truncation, self._points, ranges, mean, self._depth + 1)
                for ranges in (low, high)
            )


def _influences(box: UnitBox) -> np.ndarray:
    """For each variable, the length of the nonlinear terms that hold it, in the cost and the constraints alike."""
    squares = np.zeros(len(box.ranges))
    for poly in box.cost, *(item.poly for item in box.constraints):
        is_nonlinear = np.count_nonzero(poly.monomials, axis=1) > 1
        shares = poly.coefficients**2 * is_nonlinear / max(poly.coefficients @ poly.coefficients, np.finfo(float).tiny)
        np.add.at(squares, poly.monomials, shares[:, None])
    squares[box.problem.is_integer] += _LEAST_VARIANCE
    squares[0] = 0.0
    return np.asarray(np.sqrt(abs(box.reduction) @ squares) * (box.radii > 0))
