"""A trial of the rows as a user's solver will meet them: in HiGHS at its defaults, beside the model's linear part.

Valid rows can still be called infeasible, or give less than they prove, where their coefficients span many orders.
And the simplex method can take longer over them than the whole search took.
"""

from __future__ import annotations

import math
from enum import Enum

import numpy as np

from ...backends.linear.highs import interior_cost
from ...backends.linear.incremental import LinearProgram
from ...backends.linear.milp import Watcher, solve_milp
from ...backends.linear.second_opinion import is_badly_scaled
from ...core.budget import Budget
from ...core.limits import FEASIBILITY
from ...core.linear import LinearSolution, MixedIntegerProgram
from ...core.numerics import CLOSED
from ...core.outcome import Consumer, Outcome
from ...core.problem import Problem
from ...core.strategy import STRATEGY
from ..state import Search
from .written import as_written, seeded_cost

_LEAST_SECONDS = 2.0  # that HiGHS may take, however quick the search was
_FAIR_SHARE = 0.05  # of the search's time. An LP that is unfinished after less has not been shown to be slow
_COUNTED_PER_SECOND = 2.5  # the work that is counted for a second of the simplex method on a large, sparse LP
_CLEAR_LEAD = 0.25  # of a root node over the proof, as a share of the proof's lead over the LP


class TrialResult(Enum):
    SOLVED = "HiGHS gets the bound from the rows"
    MISREAD = "HiGHS misread the LP with them"
    SLOW = "HiGHS did not solve the LP with them in time"
    UNDECIDED = "there was too little time to tell"


def trial_cost(entries: int, work_done: float) -> float:
    """The work to keep back, so that a large LP gets a fair trial."""
    return min(interior_cost(entries), max(STRATEGY.brief_work, STRATEGY.side_share * work_done))


class Trial:
    """HiGHS gets as long as the search has taken, if the time limit allows."""

    def __init__(self, problem: Problem, search: Search, budget: Budget) -> None:
        self._problem, self._search, self._budget = problem, search, budget
        self._most = search.incumbents.value
        self._seconds = max(budget.elapsed, _LEAST_SECONDS)
        self.may_be_infeasible = search.best.value == -math.inf and search.incumbents.point is None
        is_optimum_moved = search.has_integers or search.describes_the_set or search.relaxation.fixed_values
        self.is_bound_all_that_counts = search.proven is not None and not is_optimum_moved
        # Where the objective's row cannot make up for the others, those get the benefit of any doubt.
        self._fair_seconds = (_FAIR_SHARE if self.is_bound_all_that_counts else 1.0) * self._seconds

    def verdict(self, outcome: Outcome, least: float) -> TrialResult:
        """The LP's optimum has to lie between `least` and the incumbent."""
        if self._budget.expired:
            return TrialResult.UNDECIDED
        program = as_written(self._problem, outcome)
        verdict = self._of_the_lp(program, least, self._most)
        if verdict is TrialResult.SOLVED and self._search.describes_the_set:
            turned = program._replace(cost=seeded_cost(program, len(self._problem.bounds), np.random.default_rng(0)))
            verdict = self._of_the_lp(turned, -math.inf, math.inf)
        needs_presolve = verdict in (TrialResult.SOLVED, TrialResult.UNDECIDED) and program.integer.any()
        if needs_presolve and not self.may_be_infeasible and not _survives_presolve(program, self._most, self._budget):
            return TrialResult.MISREAD
        return verdict

    def _of_the_lp(self, program: MixedIntegerProgram, least: float, most: float) -> TrialResult:
        budget, seconds = self._budget, min(self._seconds, self._budget.seconds)
        is_brief = self._search.settings.consumer is Consumer.MILP_ROUNDS
        if is_brief and interior_cost(program.matrix.nnz) > 2 * STRATEGY.brief_work:
            return TrialResult.UNDECIDED
        if is_brief:
            solving = budget.share(STRATEGY.brief_work)
        elif budget.is_counted:
            solving = budget.by_the_clock().share(min(_COUNTED_PER_SECOND * seconds, budget.seconds))
        else:
            solving = budget.by_the_clock().share(math.inf, seconds)
        solution = _solve_lp(program, solving)
        if solution.status == "unfinished":
            return TrialResult.UNDECIDED if is_brief or seconds < self._fair_seconds else TrialResult.SLOW
        if solution.is_optimal:
            is_right = least - _tolerance(least) <= solution.value <= most + _tolerance(most)
        else:
            is_right = solution.status == "unbounded" and least == -math.inf
        return TrialResult.SOLVED if is_right else TrialResult.MISREAD

    def root_beats_the_proof(self, outcome: Outcome) -> bool:
        """Whether HiGHS's own cuts at the root node take these rows clearly past the proven bound."""
        search, budget = self._search, self._budget
        goal = search.proven_value + _CLEAR_LEAD * (search.proven_value - search.best.value)
        if not goal < search.goal < math.inf or budget.expired:
            return False
        watcher = Watcher(on_point=lambda point: None, has_enough=lambda value, bound: bound >= goal)
        seconds = min(STRATEGY.step_share * self._seconds, budget.seconds / 2)  # the LP's own trial is still to come
        solving = budget.share(STRATEGY.step_share * budget.run.work_done, seconds)
        program = as_written(self._problem, outcome)
        if interior_cost(program.matrix.nnz) > solving.work:
            return False
        with budget.log.timing("LP solver"):
            bound = solve_milp(program, solving, 0.0, watcher, mip_max_nodes=1).bound
        return goal <= bound <= self._most + _tolerance(self._most)

    def could_pass_a_false_bound(self, outcome: Outcome) -> bool:
        """Without a point to contradict it, a false bound on a badly scaled MILP would pass."""
        if self._most < math.inf or not outcome.cuts:
            return False
        program = as_written(self._problem, outcome)
        return bool(program.integer.any()) and is_badly_scaled(program)


def _survives_presolve(program: MixedIntegerProgram, most: float, budget: Budget) -> bool:
    """A MILP solver's presolve is bolder than an LP solver's, and what it gets wrong shows at once."""
    lp_work = interior_cost(program.matrix.nnz)

    def has_enough(value: float, bound: float) -> bool:
        """A large root's LP and cuts take long between two polls, and under a `work_limit` no clock stops them."""
        return lp_work > STRATEGY.quick_work or (lp_work > STRATEGY.least_work and bound > -math.inf)

    def root_bound(presolve: str) -> float:
        solving, watcher = budget.share(math.inf, STRATEGY.quick_work), Watcher(lambda point: None, has_enough)
        with budget.log.timing("LP solver"):
            return solve_milp(program, solving, 0.0, watcher, mip_max_nodes=1, presolve=presolve).bound

    bound = root_bound("on")
    if most < math.inf:
        return bound <= most + _tolerance(most)
    # Without a point to contradict it, "infeasible" may be true. It is not believed of a badly scaled program.
    return bound < math.inf or (not is_badly_scaled(program) and root_bound("off") == math.inf)


def _tolerance(value: float) -> float:
    return CLOSED * abs(value) + FEASIBILITY


def _solve_lp(program: MixedIntegerProgram, budget: Budget) -> LinearSolution:
    lp = LinearProgram(as_users_have_it=True)
    lp.add_columns(program.box)
    try:
        lp.add_rows(program.matrix, *program.sides.T.copy())
    except ValueError:
        return LinearSolution("failed")
    solution = lp.try_as_a_user(program.cost, budget)
    return solution._replace(value=solution.value + program.offset)
