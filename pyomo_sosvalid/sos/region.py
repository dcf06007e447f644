"""The programs of a set that serve any linear target. Each is assembled once, and keeps its solver's workspace."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..algebra import polynomial as P
from ..algebra.polynomial import FloatPoly
from ..backends.conic.choice import ConicSolver, SolverChoice
from ..backends.conic.inner_cones import InnerConeSolver
from ..backends.conic.program import ConicProgram, Solution
from ..core import limits
from ..core.budget import Budget
from ..core.numerics import LEAST_DEPTH, NEARLY_CLOSED
from ..core.strategy import STRATEGY
from ..core.threads import steady
from ..presolve.frame import Frame
from ..presolve.scope import Scope
from .form import CutSource, Options
from .module import Plan
from .program import MomentProgram
from .region_plans import Limit, RegionPlanner

TOLERANCE = 2e-6
_QUICK = 0.1  # estimated seconds of a program; past this, one for the target at hand may be worth building
_SOLVES_FOR_AN_ANSWER = 10  # with rounds of cuts, and an estimate that may be far too low
BEFORE_A_FALLBACK = 0.7  # of the time, for programs that may be too slow to finish
_LEAST_SOLVE = 0.25  # the share of a solve that the time left must allow; one that is cut short still proves something


class Built(NamedTuple):
    """A moment program, and a solver that keeps its workspace between directions."""

    program: MomentProgram
    solver: ConicSolver | InnerConeSolver

    def minimise(self, cost: FloatPoly, budget: Budget) -> Solution:
        return self.solver.solve(self.program.cost_vector(cost), budget)


def _solver_for(conic: ConicProgram, choice: SolverChoice, cone: str, budget: Budget) -> ConicSolver | InnerConeSolver:
    if cone == "sos":
        return ConicSolver(conic, choice, TOLERANCE, budget, expects_low_rank=True)
    return InnerConeSolver(conic, cone, choice, TOLERANCE)


def _solve(conic: ConicProgram, cost: np.ndarray, choice: SolverChoice, cone: str, seconds: float) -> Solution:
    """A task for any process."""
    budget = Budget(seconds, math.inf)
    with steady():
        return _solver_for(conic, choice, cone, budget).solve(cost, budget)


class Region:
    """`own` are the model's variables. Without `strengthen` the module is the paper's."""

    def __init__(self, scope: Scope, own: Sequence[int], options: Options, strengthen: bool, cone: str) -> None:
        self.scope, self.ledger, self.options = scope, scope.ledger, options
        self.strengthen, self.cone, self._own = strengthen, cone, own
        self._built: dict[tuple[str, int], Built] = {}
        self._cuts: dict[tuple[str, int], CutSource] = {}
        self._solved_ahead: dict[str, tuple[Built, Solution]] = {}
        self.failures, self._successes = Counter[tuple[str, int]](), Counter[tuple[str, int]]()  # by a plan's key

    @cached_property
    def frame(self) -> Frame:
        return Frame(self.scope, self._own, centred=True)

    @cached_property
    def planner(self) -> RegionPlanner:
        if not self.strengthen:
            return RegionPlanner(self.frame, list(map(self.frame.restate, self.scope.constraints)))
        from .strengthened import StrengthenedPlanner  # it takes longer to load than a small set to bound

        return StrengthenedPlanner(self.frame)

    @property
    def own_degree(self) -> int:
        """That of the constraints, rounded up to even."""
        own = max((P.degree(self.ledger[fact]) for fact in self.scope.constraints), default=1)
        return min(max(2, own + own % 2), limits.MAX_DEGREE)

    def has_bounds_on(self, variables: Iterable[int]) -> bool:
        """Whether each of its programs bounds these variables. The paper's lack the derived bounds."""
        return self.strengthen and all(map(self.scope.bounds.is_finite, variables))

    def has_failed(self, plan: Plan) -> bool:
        """Whether its solver has failed more often than not."""
        return self.failures[plan.key] > self._successes[plan.key]

    def plans(self, limit: Limit) -> Iterator[Plan]:
        """The strongest first, without those that have failed."""
        return (plan for plan in self.planner.plans(limit) if not self.has_failed(plan))

    def attempts(self, limit: Limit, budget: Budget) -> Iterator[tuple[Plan, Budget]]:
        """The same while there is time. Slow ones leave some for the LP, which also gets the grace period."""
        strong = None
        for plan in self.plans(limit):
            if plan.degree == 1 and self.strengthen:
                yield plan, budget.with_grace() if budget.expired else budget
                return
            if strong is None:
                is_slow = self.strengthen and _SOLVES_FOR_AN_ANSWER * plan.cost > budget.seconds
                strong = budget.share(math.inf, BEFORE_A_FALLBACK * budget.seconds) if is_slow else budget
            if not strong.expired:
                yield plan, strong

    def is_quick(self, limit: Limit, most_work: float = _QUICK) -> bool:
        return next((plan.cost for plan in self.plans(limit)), 0.0) <= most_work

    def build(self, plan: Plan, budget: Budget) -> Built | None:
        """None, with a note, if the time that is left would not do to build and solve it."""
        if plan.key not in self._built:
            if plan.degree > 1 and budget.seconds_for(_LEAST_SOLVE * plan.cost) > budget.seconds:
                budget.log.timed_out = True
                needed = math.ceil(budget.seconds_for(plan.cost))
                budget.log.note_failure(f"Degree {plan.degree} would need a time_limit of {needed} or more.")
                return None
            if plan.rank:
                budget.log.note(f"At degree {plan.degree}, cliques of the model's variables were used.")
            with budget.log.timing("assembly"):
                self._built[plan.key] = self.with_solver(self.planner.assemble(plan, self.options, budget), budget)
        return self._built[plan.key]

    def with_solver(self, program: MomentProgram, budget: Budget) -> Built:
        return Built(program, self.solver_for(program.conic, budget))

    def solver_for(self, conic: ConicProgram, budget: Budget) -> ConicSolver | InnerConeSolver:
        return _solver_for(conic, self.options.choice, self.cone, budget)

    def is_reliable(
        self, plan: Plan, conic: ConicProgram, cost: np.ndarray, solution: Solution, is_bounded: bool, budget: Budget
    ) -> bool:
        """Whether a solve located the optimum. If there `is_bounded` one and time was left, a miss is noted."""
        if solution.status == "solved" or (solution.usable and conic.error_of(cost, solution) <= NEARLY_CLOSED):
            self._successes[plan.key] += 1
            return True
        if budget.expired:
            budget.log.note_failure(f"The time limit ended a solve of degree {plan.degree}. Raise it.")
        elif solution.status == "failed" or (is_bounded and solution.status != "infeasible"):
            self.failures[plan.key] += 1
            remedy = "A cheaper program was tried" if plan.degree > 1 else "Scale the model, or name another solver"
            budget.log.note_failure(f"The solver failed on a program of degree {plan.degree}. {remedy}.")
        return False

    def solve_ahead(self, costs: list[FloatPoly], plan: Plan, executor: Executor, budget: Budget) -> None:
        """Have the executor solve for these costs at once. `minimise` solves any that it loses."""
        built = self.build(plan, budget)
        if built is None:
            return
        vectors, futures = [built.program.cost_vector(cost) for cost in costs], []
        settings = self.options.choice, self.cone, budget.real_seconds
        with suppress(Exception):
            for vector in vectors:
                futures.append(executor.submit(_solve, built.program.conic, vector, *settings))
            for cost, future in zip(costs, futures):
                self._solved_ahead[repr((plan.key, cost))] = built, future.result(budget.real_seconds)
        for future in futures:
            future.cancel()

    def minimise(self, cost: FloatPoly, plan: Plan, budget: Budget) -> tuple[Built, Solution] | None:
        """Solve, and while the optimum can be separated solve again. The cuts stay for later questions."""
        built = self.build(plan, budget)
        if built is None:
            return None
        if (known := self._solved_ahead.pop(repr((plan.key, cost)), None)) is not None:
            return known
        solution = built.minimise(cost, budget)
        for _ in range(STRATEGY.cut_rounds_per_direction):
            if solution.status != "solved" or not (stronger := self.with_cuts(plan, solution.primal, budget)):
                break
            again = stronger.minimise(cost, budget)
            if again.status not in ("solved", "infeasible"):
                break
            self.keep(plan, stronger)
            built, solution = stronger, again
        return built, solution

    def with_cuts(self, plan: Plan, point: np.ndarray, budget: Budget) -> Built | None:
        """The plan's program with the rows that a point of it violates; None if there are none."""
        program = self._built[plan.key].program
        has_all_columns = len(point) >= len(program.columns)  # cuts that were not kept may have brought more
        if self.options.make_cuts is None or plan.is_plain or not has_all_columns or budget.expired:
            return None
        if plan.key not in self._cuts:
            facts = self.planner.facts
            self._cuts[plan.key] = self.options.make_cuts(self.frame, facts, program.columns, plan.degree > 1)
        cuts = self._cuts[plan.key].cuts(point, budget, STRATEGY.cuts_per_round, LEAST_DEPTH)
        return self.with_solver(program.with_rows(program.rows + cuts), budget) if cuts else None

    def keep(self, plan: Plan, built: Built) -> None:
        self._built[plan.key] = built
