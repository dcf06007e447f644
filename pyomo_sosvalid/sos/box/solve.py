"""One box, and the solve of its program, which can be resumed."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...backends.conic import admm
from ...backends.conic.choice import ConicSolver, SolverChoice
from ...core.budget import Budget
from ...core.limits import FEASIBILITY
from ...proof.bounds import Bounds
from ...proof.minimum import Bound
from .certificate import BoxProver
from .multipliers import BoxPlanner, Multiplier, Truncation, Work
from .program import BoxProgram
from .unit_box import UnitBox

_STEPS = 25  # of ADMM, in a round
_MOST_ROUNDS = 80  # in one solve
_ROUNDS_BACK = 2  # over which progress is measured
_LEAST_PROGRESS = 0.15  # the share of the way to the goal that those have to gain
_SETTLED = 0.3  # the share of that way by which the primal value may still differ from the bound
_WITHOUT_BRANCHING = 0.03  # the factor on both shares, where a branch cannot follow or is unlikely to help
_POINT_VARIANCE = 0.02  # of each variable in [-1, 1]
_TOLERANCE = 1e-6  # as for a first-order solver; an interior-point one goes three digits further
_FIRST_DUAL = 0.01  # from a definite dual, the slack has a low rank from the first step on


class BoxPlan(NamedTuple):
    truncation: Truncation
    module: list[Multiplier]
    work: Work


def plan_of(planner: BoxPlanner, truncation: Truncation) -> BoxPlan | None:
    """None if the program is too large."""
    module = planner.module(truncation)
    return None if module is None else BoxPlan(truncation, module, planner.work(module, truncation))


class Solve:
    """`start` is a value of `(1, x)`. If it is the optimum, only the multipliers remain to be found."""

    def __init__(self, box: UnitBox, plan: BoxPlan, start: np.ndarray, budget: Budget) -> None:
        self.box, self.plan = box, plan
        self.bound = box.cost.constant - box.cost.spread
        self.value = math.inf  # of the moments, which approaches the program's optimum from either side
        self.mean, self.covariance = box.scaled(start), np.zeros((len(start), len(start)))  # of `(1, t)`
        self.is_last = False  # whether neither a branch nor a higher degree can follow
        self._infeasibility = math.inf
        self._dual: np.ndarray | None = None  # the best so far
        self._bounds: list[float] = []  # after each round
        self._iterates: Iterator[admm.Iterate] | None = None
        budget.charge(plan.work.to_assemble)
        if not plan.module:
            return
        with budget.log.timing("assembly"):
            self._program = program = BoxProgram(box, plan.module)
            if program.conic.matrix.shape[1]:
                self._iterates = self._steps(program.slack_at(self.mean) - _FIRST_DUAL * program.conic.identity())

    def _steps(self, point: np.ndarray) -> Iterator[admm.Iterate]:
        """Each is `_STEPS` after the last."""
        workspace, cost = admm.Workspace(self._program.conic, has_long_rows=True), self._program.cost
        penalty = float(np.linalg.norm(workspace.least_dual(cost)) / np.linalg.norm(self._program.conic.offset)) or 1.0
        iterates = workspace.iterates(cost, point, penalty)
        while True:
            for _ in range(_STEPS):
                iterate = next(iterates)
            yield iterate
            if (balanced := workspace.balanced_penalty(cost, iterate, penalty)) != penalty:
                penalty = balanced
                iterates = workspace.iterates(cost, iterate.slack - iterate.dual / penalty, penalty)

    @property
    def work_of_a_round(self) -> float:
        return _STEPS * self.plan.work.of_a_step

    def run_round(self, budget: Budget) -> None:
        """Take some steps, and keep their bound if it is the best. A small program is solved in its first round."""
        assert self._iterates is not None
        if self.plan.work.is_small and not self._bounds and self._solve_by_interior_point(budget):
            self.release()
            return
        with budget.log.timing("conic solver"):
            iterate = next(self._iterates)
        budget.charge(self.work_of_a_round)
        self._infeasibility = float(np.abs(iterate.residual).max())
        if not self._take(iterate.primal, iterate.dual):
            self.release()

    def _solve_by_interior_point(self, budget: Budget) -> bool:
        """Whether it succeeded. The ray of an infeasible program is scaled to a bound above all values on the box."""
        program = self._program
        solver = ConicSolver(program.conic, SolverChoice("clarabel"), _TOLERANCE, budget)
        status, primal, dual, _ = solver.solve(program.cost, budget)
        if status == "infeasible" and (rate := -program.conic.offset @ dual) > 0:
            length = 4 * (self.box.cost.spread / program.unit + 1) / rate
            return self._take(np.zeros(len(program.cost)), length * dual)
        return status == "solved" and self._take(primal, dual)

    def _take(self, primal: np.ndarray, dual: np.ndarray) -> bool:
        """False if the solver has diverged."""
        bound = self._program.bound(dual)
        if not math.isfinite(bound):
            return False
        if bound > self.bound:
            self.bound, self._dual = bound, dual
        self._bounds.append(self.bound)
        self.value = self._program.value(primal)
        self.mean, self.covariance = self._program.mean_and_covariance(primal)
        return True

    def has_stalled(self, goal: float) -> bool:
        """Whether the program's optimum seems to lie well below the goal, and the bound near that optimum."""
        if self._iterates is None or len(self._bounds) >= _MOST_ROUNDS:
            return True
        if len(self._bounds) <= _ROUNDS_BACK:
            return False
        is_without_branching = self.is_last or self._is_near_a_point
        if is_without_branching and self._infeasibility > FEASIBILITY:
            return False  # ADMM can rest on a plateau, with a primal value that agrees with the bound
        way = (goal - self.bound) * (_WITHOUT_BRANCHING if is_without_branching else 1.0)
        is_slow = self.bound - self._bounds[-1 - _ROUNDS_BACK] < _LEAST_PROGRESS * way
        return is_slow and abs(self.value - self.bound) < _SETTLED * way

    @property
    def _is_near_a_point(self) -> bool:
        """Whether the moments are nearly those of one point. Then the program is likely tight, and a branch no help."""
        return bool(self.covariance.diagonal().max() < _POINT_VARIANCE)

    def has_a_new_point(self, incumbent: float) -> bool:
        """Whether the moments have settled on a point that is better than the incumbent."""
        is_settled = abs(self.value - self.bound) < _SETTLED * (incumbent - self.bound)
        return is_settled and self._is_near_a_point

    def release(self) -> None:
        """Free the solver's memory. The bound can still be proven."""
        self._iterates = None

    def prove(self, bounds: Bounds, budget: Budget) -> Bound | None:
        """`bounds` has the facts that state the box."""
        budget.charge(self.plan.work.to_prove)
        with budget.log.timing("proofs"):
            multipliers = () if self._dual is None else self._program.multipliers(self._dual)
            return BoxProver(self.box, bounds).prove(multipliers)
