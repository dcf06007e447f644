"""Which rows each `Consumer` gets from a finished search."""

from __future__ import annotations

import math
from functools import cache

from ...core.budget import Budget
from ...core.failures import contained
from ...core.limits import FEASIBILITY
from ...core.numerics import NEARLY_CLOSED
from ...core.outcome import Consumer, Cut, Outcome
from ...core.problem import Problem
from ...core.strategy import STRATEGY
from ...relaxation.cuts import fact_cut, worth_writing
from ..hulls import add_hull_for_the_objective
from ..state import Search
from .findings import Findings, outcome_of
from .lifted_rows import lifted_cuts
from .objective_row import objective_row
from .projection import project, projected_cuts
from .thinning import Thinning
from .trial import Trial

# Relative, over the LP's value. The row hides from a MILP solver what its cuts gain, so there it has to be worth more.
_OBJECTIVE_ROW_GAIN_WITH_INTEGERS = 5e-4

# For a global solver. Each was measured on SCIP, and `benchmarks/global_solver.py` measures them together.
_DECISIVE = 0.05  # relative; a gain over the plain LP that a solver's own root is unlikely to match
_FEW_ENTRIES = 1000  # of rows with added variables


def outcome_for_the_objective(
    problem: Problem, search: Search, projection_work: float, searching: Budget, whole: Budget
) -> Outcome:
    """A hull gets what is left for `searching`, and the other rows what `whole` has kept back."""
    consumer = search.settings.consumer
    if consumer in (Consumer.LP_SOLVER, Consumer.ANY_SOLVER) and _needs_a_hull(search):
        with contained("The hull of a tree", searching.log):
            add_hull_for_the_objective(search, searching.share(searching.run.work_done + STRATEGY.quick_work))
    finishing = whole.for_finishing()
    projecting = finishing.share(projection_work, STRATEGY.last_share * finishing.seconds)
    if consumer is Consumer.ANY_SOLVER:
        return _for_any_solver(problem, search, projecting)
    if consumer is Consumer.GLOBAL_SOLVER and not _global_solver_needs_lifted_rows(search):
        return _projected_for_a_global_solver(problem, search, projecting)
    outcome, most = _lifted(problem, search, finishing), search.settings.max_rows
    if most is None or len(outcome.cuts) <= most:
        return outcome
    # A few projected cuts carry the same bound, so the best rows are likely to be among those.
    projected = [_for_lifted_columns(search, cut) for cut in projected_cuts(search, finishing.share(projection_work))]
    return _outcome(problem, search, [*outcome.cuts, *filter(None, projected)], is_lifted=True)


def _for_lifted_columns(search: Search, cut: Cut) -> Cut | None:
    """The objective's variable has a column only in scaled form."""
    frame = search.relaxation.frame
    if (search.scope.epigraph_variable,) not in cut.coefficients:
        return cut
    return fact_cut(frame.ledger, frame.bounds, frame.restate(cut.fact), cut.kind)


def outcome_for_the_set(problem: Problem, search: Search, projected: list[Cut], budget: Budget) -> Outcome:
    if search.settings.may_lift:
        return _lifted(problem, search, budget)
    return _outcome(problem, search, projected, is_lifted=False)


def _for_any_solver(problem: Problem, search: Search, budget: Budget) -> Outcome:
    cuts = projected_cuts(search, budget)
    if _bound_exceeds_lp(search):
        cuts += objective_row(search, is_lifted=False).cuts
    return _outcome(problem, search, cuts, is_lifted=False)


def _projected_for_a_global_solver(problem: Problem, search: Search, budget: Budget) -> Outcome:
    """Few rows: it makes its own envelopes, and each row slows every node. A closed gap needs only the bound."""
    cuts = [] if search.is_closed else list(project(search.relaxation.frame, search.best.multipliers, budget))
    if _global_solver_needs_the_bound(search):
        cuts += objective_row(search, is_lifted=False).cuts
    return _outcome(problem, search, cuts, is_lifted=False)


def _lifted(problem: Problem, search: Search, budget: Budget) -> Outcome:
    """The fullest set of rows from which a solver gets the bound."""
    consumer = search.settings.consumer
    cuts, is_complete = lifted_cuts(search, budget)
    bound_row = objective_row(search, is_lifted=True)

    def outcome_with(rows: list[Cut]) -> Outcome:
        return _outcome(problem, search, rows, is_lifted=True)

    trial = Trial(problem, search, budget)
    without_objective_row = cache(lambda: outcome_with(cuts))
    has_objective_row = not is_complete or _bound_exceeds_lp(search)
    if has_objective_row and is_complete and search.has_integers and consumer is Consumer.LP_SOLVER:
        has_objective_row = not trial.root_beats_the_proof(without_objective_row())
        if not has_objective_row:
            budget.log.note("No row states the proven bound, since HiGHS's root node gets a better one without it.")
    first = outcome_with(cuts + bound_row.cuts) if has_objective_row else without_objective_row()
    is_proven_closed = search.proven_value >= search.goal
    if consumer is Consumer.GLOBAL_SOLVER or (consumer is Consumer.MILP_ROUNDS and is_proven_closed):
        return first  # no LP solver will see the rows
    least = search.proven_value if has_objective_row else min(search.proven_value, search.best.value)
    verdict = trial.verdict(first, least)
    return Thinning(search, trial, outcome_with, bound_row, budget).outcome(cuts, first, verdict)


def _outcome(problem: Problem, search: Search, cuts: list[Cut], is_lifted: bool) -> Outcome:
    frame, blocks = search.relaxation.frame, search.separation.blocks
    findings = Findings(frame, cuts, search.proven, search.incumbents.point, blocks, search.sublevel, search.best.value)
    return outcome_of(findings, problem, search.settings, is_lifted)


def _bound_exceeds_lp(search: Search) -> bool:
    """Whether the proven bound is above the LP's value by enough to be worth a row."""
    if search.proven is None:
        return False
    least_gain = _OBJECTIVE_ROW_GAIN_WITH_INTEGERS if search.has_integers else FEASIBILITY
    return search.proven.value > search.best.value + least_gain * abs(search.proven.value)


def _needs_a_hull(search: Search) -> bool:
    """Whether only the objective's row would carry the bound, and the solver has no integers to branch on."""
    if search.has_integers or search.relaxation.fixed_values or not search.can_solve_lp:
        return False
    return -math.inf < search.best.value < search.proven_value - NEARLY_CLOSED * abs(search.proven_value)


def _global_solver_needs_the_bound(search: Search) -> bool:
    """The row `objective >= bound` gives a solver that bound, and hides from it which cuts and branches raise its own.

    So it has to close the gap, or lie well above what the solver would get.
    """
    return search.is_closed or search.bound - search.record.plain_bound > _DECISIVE * abs(search.bound)


def _global_solver_needs_lifted_rows(search: Search) -> bool:
    """Whether the rows that carry the bound are written with their added variables, and not projected.

    A few do not slow a solver, so they go with any bound that is worth stating. Many do, so those are written only
    where nothing else may carry the bound.
    """
    entries = sum(len(row.coefficients) for row in worth_writing([], search.best.multipliers))
    if not (search.has_lifted_rows and entries) or search.settings.max_rows is not None:
        return False
    return not search.settings.objective_bound or (entries <= _FEW_ENTRIES and _global_solver_needs_the_bound(search))
