"""Branch-and-bound in which a sum-of-squares program of one degree bounds each node."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ...algebra.rational import ONE
from ...checker.steps import Term
from ...common.budget import Budget
from ...presolve.cases import Case
from ...presolve.scope import Contradiction, Scope
from ...proving.minimum import Bound
from .multipliers import Level, Planner
from .node import Plan, Solve, plan_of
from .problem import BoxProblem
from .unit_box import UnitBox

_MOST_DEPTH = 100
_MOST_OFF_CENTRE = 0.25  # of a radius, for the point at which a range is split
_SPLIT_GRID = 64  # that point is a multiple of the radius over this, so that the children's ends are short numbers
_OVERLAP = 2.0**-20  # of a radius; two children share so much, since the proof needs a point in neither to be absurd
_LEAST_VARIANCE = 1e-6  # that a variable counts as having


class Points(Protocol):
    """The caller's feasible points."""

    @property
    def goal(self) -> float:
        """The bound at which a box is of no more interest."""

    @property
    def best(self) -> dict[int, float] | None: ...

    def start_from(self, point: dict[int, float], budget: Budget) -> None:
        """Seek a better one near a point that need not be feasible."""


class Branch(NamedTuple):
    """`low` has the variable at most `top`, and `high` has it at least `bottom`, which is less."""

    number: int
    top: float
    bottom: float
    low: Node
    high: Node


@dataclass(eq=False)
class Node:
    ranges: np.ndarray
    start: np.ndarray  # a value of `(1, x)`
    depth: int = 0
    solve: Solve | None = None
    branch: Branch | None = None
    is_final: bool = False  # whether neither more steps nor a branch can raise its bound

    @property
    def own_bound(self) -> float:
        return -math.inf if self.solve is None else self.solve.bound

    @property
    def bound(self) -> float:
        """From its own program, or from those below it."""
        if self.branch is None:
            return self.own_bound
        return max(self.own_bound, min(self.branch.low.bound, self.branch.high.bound))

    def worst_leaf(self) -> Node:
        return self if self.branch is None else min(self.branch[-2:], key=lambda child: child.bound).worst_leaf()

    def work_to_prove(self, level: float) -> float:
        if self.branch is None or self.own_bound >= level:
            return 0.0 if self.solve is None else self.solve.plan.work.to_prove
        return self.branch.low.work_to_prove(level) + self.branch.high.work_to_prove(level)


class SosTree:
    """It starts as the program of one `plan` on the whole `box`."""

    def __init__(self, box: UnitBox, plan: Plan, points: Points) -> None:
        self._problem: BoxProblem = box.problem
        self._box, self.plan, self._points = box, plan, points
        self._scope = box.problem.scope.copy()  # its bounds are those of the box
        self.root = Node(box.ranges, box.centres)
        self.nodes = 0

    @property
    def level(self) -> Level:
        return self.plan.level

    @property
    def bound(self) -> float:
        """In floats."""
        return self.root.bound

    @property
    def goal(self) -> float:
        """Without a point, a bound above every value on the box shows that it is empty."""
        return min(self._points.goal, self._box.cost.constant + 2 * self._box.cost.spread)

    @property
    def is_finished(self) -> bool:
        return self.bound >= self.goal or self.root.worst_leaf().is_final

    @property
    def is_at_its_root(self) -> bool:
        """Whether the root's solve is still going on."""
        return self.root.branch is None and not self._is_to_be_split(self.root)

    def _is_to_be_split(self, node: Node) -> bool:
        return node.solve is not None and (not node.solve.can_go_on or node.solve.has_stalled(self.goal))

    @property
    def work_to_prove(self) -> float:
        return self.root.work_to_prove(min(self.bound, self.goal))

    def grow(self, budget: Budget) -> None:
        """Solve the node with the least bound until that stalls. If it has stalled before, split it."""
        node = self.root.worst_leaf()
        if node.solve is not None and self._is_to_be_split(node):
            node.solve.release()
            node.branch = self._branch(node, node.solve)
            node.is_final = node.branch is None
            return
        node.solve = node.solve or self._solve_of(node, budget)
        if node.solve is None:
            node.is_final = True
            return
        self._iterate(node.solve, budget)

    def _solve_of(self, node: Node, budget: Budget) -> Solve | None:
        box = self._box if node is self.root else UnitBox(self._problem, node.ranges)
        plan = self.plan if node is self.root else plan_of(Planner(box), self.level)
        if plan is None:
            return None
        self.nodes += 1
        best = self._points.best
        start = node.start if best is None else np.array([1.0, *(best.get(v, 0.0) for v in self._problem.variables)])
        is_inside = ((node.ranges[:, 0] <= start) & (start <= node.ranges[:, 1])).all()
        return Solve(box, plan, start if is_inside else node.start, budget)

    def _iterate(self, solve: Solve, budget: Budget) -> None:
        """The moments' mean is near the optimum if the program is tight. A better point may bring the goal in reach."""
        while solve.can_go_on and solve.bound < self.goal and not solve.has_stalled(self.goal):
            if self.is_out_of_time(solve.work_of_a_look, budget):
                return
            solve.look(budget)
        if solve.bound < self.goal:
            for start in _starts(solve):
                self._points.start_from(dict(zip(self._problem.variables, start[1:].tolist())), budget)
        if solve.bound >= self.goal:
            solve.release()

    def is_out_of_time(self, work: float, budget: Budget) -> bool:
        """Whether so much more work would leave too little for the proof."""
        needed = work + self.work_to_prove
        return budget.work < needed or budget.seconds < budget.seconds_for(needed)

    def _branch(self, node: Node, solve: Solve) -> Branch | None:
        """On the variable whose variance under the moments weighs most in the polynomials."""
        box = solve.box
        scores = np.maximum(solve.covariance.diagonal(), _LEAST_VARIANCE) * _influences(box)
        if node.depth >= _MOST_DEPTH or not scores.max() > 0:
            return None
        v = int(scores.argmax())
        offset = round(np.clip(solve.mean[v], -_MOST_OFF_CENTRE, _MOST_OFF_CENTRE) * _SPLIT_GRID) / _SPLIT_GRID
        bottom = box.centres[v] + box.radii[v] * offset
        top = bottom + _OVERLAP * box.radii[v]
        low, high = node.ranges.copy(), node.ranges.copy()
        low[v, 1], high[v, 0] = top, bottom
        if self._problem.is_integer[v]:
            low[v, 1] = whole = min(math.floor(bottom), high[v, 1] - 1)
            high[v, 0], bottom, top = whole + 1, whole + 0.25, whole + 0.5
        if not node.ranges[v, 0] < bottom < top < node.ranges[v, 1]:
            return None
        mean = box.centres + box.radii * solve.mean
        return Branch(v, float(top), float(bottom), *(Node(ranges, mean, node.depth + 1) for ranges in (low, high)))

    def prove(self, budget: Budget) -> Bound | None:
        """The tree's bound, from as few programs as reach it."""
        return self._prove(self.root, self._scope, min(self.bound, self.goal), budget)

    def _prove(self, node: Node, scope: Scope, level: float, budget: Budget) -> Bound | None:
        if node.branch is None or node.own_bound >= level:
            return None if node.solve is None else node.solve.prove(scope.bounds, budget)
        ledger, (number, top, bottom, low, high) = scope.ledger, node.branch
        x, sides = self._problem.variables[number - 1], []
        for child, end, is_upper in (low, top, True), (high, bottom, False):
            case = Case.assume(ledger, {(x,): ONE if is_upper else -ONE}, end if is_upper else -end)
            inner = scope.overlay()
            inner.tighten(case.fact)
            if (found := self._prove(child, inner, level, budget)) is None:
                return None
            sides.append((case, found))
        return _joined(self._problem, sides)


def _joined(problem: BoxProblem, sides: list[tuple[Case, Bound]]) -> Bound | None:
    """A point with a target below both bounds would lie in neither of two cases that overlap."""
    ledger = problem.ledger
    below = Case.assume(ledger, problem.target, math.nextafter(min(found.value for _, found in sides), -math.inf))
    outside = []
    for case, found in sides:
        absurd = ledger.add_up([Term(ONE, (found.fact,)), Term(ONE, (below.fact,))])
        if (refuted := case.refuted(Contradiction(absurd))) is None:
            return None
        outside.append(Term(ONE, (refuted.fact,)))
    return below.refuted(Contradiction(ledger.add_up(outside)))


def _starts(solve: Solve) -> list[np.ndarray]:
    """Values of `(1, x)`. The mean may lie between several optima, so they leave it along its widest axis."""
    variances, axes = np.linalg.eigh(solve.covariance)
    step = math.sqrt(max(variances[-1], 0.0)) * axes[:, -1]
    return [solve.box.centres + solve.box.radii * np.clip(solve.mean + sign * step, -1, 1) for sign in (1, -1)]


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
