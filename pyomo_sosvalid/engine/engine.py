"""The whole search, from a polynomial problem to proven rows."""

from __future__ import annotations

import math
from functools import cache

from ..algebra import polynomial as P
from ..core.budget import Budget
from ..core.failures import contained
from ..core.limits import PRESOLVE_SHARE
from ..core.outcome import Cut, Outcome
from ..core.problem import Problem
from ..heuristics.incumbents import Incumbents
from ..presolve.cones import find_cones
from ..presolve.facts import state
from ..presolve.helpers import add_helpers
from ..presolve.infeasibility import refute_by_the_box
from ..presolve.preparation import reformulate
from ..presolve.probing import probe_binaries
from ..presolve.scope import Scope
from ..proof.ledger import Ledger
from ..proof.minimum import prove_minimum
from .description import describe, finish_description
from .diagnosis import diagnose
from .hulls import add_hull_for_the_objective
from .moves.prove_bound import ProveBound
from .paused import PausedSearch
from .scheduler import Scheduler
from .schedules import MOVES, OPENING, PROBING_SHARE, PROPAGATION_SHARE, run_schedule, run_scheduler
from .selection.findings import Findings, forget_unused_steps, outcome_of, plain_outcome
from .selection.lifted_rows import lifted_cuts
from .selection.objective_row import objective_row
from .selection.projection import project, projected_cuts
from .selection.solver_help import wants_lifted_rows, wants_objective_row
from .selection.thinning import Thinning
from .selection.trial import Trial
from .settings import Pause, Settings
from .state import Search
from .windows.partition import can_skip_propagation, split_into_windows
from .windows.running import relax_in_windows

_PROJECTION_WORK = 2.0  # estimated seconds
_PROJECTION_CLOCK_SHARE = 0.9
# Relative, over the LP's value. The row hides from a MILP solver what its cuts gain, so there it has to be worth more.
_OBJECTIVE_ROW_GAIN = 1e-6
_OBJECTIVE_ROW_GAIN_WITH_INTEGERS = 5e-4
_WORTH_A_HULL = 1e-3  # relative, by which the LP falls short of the proven bound
_LEAST_WORK_FOR_A_HULL = 0.3  # on top of as much again as the search has had


def find_rows(problem: Problem, ledger: Ledger, settings: Settings, budget: Budget) -> Outcome:
    """Raises `Contradiction` if the problem is proven infeasible."""
    with budget.log.timing("presolve"):
        scope = state(problem, ledger, budget)
        windows = None
        if can_skip_propagation(scope):
            scope.cones = find_cones(scope)
            windows = split_into_windows(scope)
        if windows is None:
            reformulate(scope, budget.portion(PROPAGATION_SHARE))
            windows = split_into_windows(scope)
    if problem.objective_is_linear and all(relation.linear for relation in problem.relations):
        if problem.is_whole:
            budget.log.note("Nothing nonlinear was found, so there is nothing to add.")
        _share_the_reading(problem, scope, settings)
        return _outcome_of_a_linear_problem(scope, settings)
    if windows is None:
        outcome = _relax_whole(problem, scope, settings, budget)
    else:
        outcome = outcome_of(relax_in_windows(scope, windows, settings, budget), problem, settings, settings.lifted)
        _share_the_reading(problem, scope, settings)
    if not settings.goes_on:
        forget_unused_steps(ledger, outcome)
    return outcome


def _share_the_reading(problem: Problem, scope: Scope, settings: Settings) -> None:
    """Where no search has sought points, the caller does, and need not read the model again for that."""
    if settings.caller is not None:
        settings.caller.share(Incumbents(problem, scope))


def _outcome_of_a_linear_problem(scope: Scope, settings: Settings) -> Outcome:
    """No rows. An objective without variables is its own bound."""
    is_constant = scope.objective is not None and not P.degree(scope.objective)
    bound = prove_minimum(scope.ledger, scope.objective or {}, [], scope.bounds) if is_constant else None
    return plain_outcome(scope.ledger, [], settings.fixed_are_constants, bound)


def _relax_whole(problem: Problem, scope: Scope, settings: Settings, whole: Budget) -> Outcome:
    budget = whole.until_finish()
    projection_work = min(_PROJECTION_WORK, PRESOLVE_SHARE * whole.allowance)
    with budget.log.timing("presolve"):
        probe_binaries(scope, budget.portion(PROBING_SHARE))
        add_helpers(scope, budget.portion(PRESOLVE_SHARE))
    if settings.describes_the_set(scope.objective is not None):
        return _describe(problem, scope, settings, whole)
    scheduler = _search(problem, scope, settings, budget)
    search = scheduler.search
    diagnose(search, budget.log)
    if _wants_a_hull(search):
        with contained("The hull of a tree", budget.log):
            add_hull_for_the_objective(search, budget.share(budget.run.work_done + _LEAST_WORK_FOR_A_HULL))
    finishing = whole.for_finishing()
    projecting = finishing.share(projection_work, _PROJECTION_CLOCK_SHARE * finishing.seconds)
    if settings.exact and not wants_lifted_rows(search):
        outcome = _outcome_for_global_solver(problem, search, projecting)
    elif settings.lifted:
        outcome = _lifted_outcome(problem, search, finishing)
    else:
        cuts = projected_cuts(search, projecting)
        cuts += objective_row(search, is_lifted=False).cuts if _falls_short(search) else []
        outcome = _outcome(problem, search, cuts, is_lifted=False)
    outcome.fruitless_moves = frozenset(scheduler.fruitless)
    if settings.caller is not None and settings.goes_on:
        settings.caller.take_over(PausedSearch(problem, scheduler, whole.run))
    return outcome


def _search(problem: Problem, scope: Scope, settings: Settings, budget: Budget) -> Scheduler:
    incumbents, caller = Incumbents(problem, scope), settings.caller
    if caller is not None:
        caller.share(incumbents)
    if incumbents.value == math.inf:
        incumbents.seek_a_first_point(budget)
    search = Search(scope, settings, incumbents, budget)
    scheduler, budget.run.figures = Scheduler(MOVES, search), search.figures
    budget.announce("presolve and local search")
    if caller is not None:
        caller.watch(PausedSearch(problem, scheduler, budget.run))
    run_schedule(OPENING, search, budget)
    pause = Pause() if caller is None else caller.pause
    run_scheduler(scheduler, budget, *pause)
    ProveBound(search).run(budget)
    if not settings.goes_on:
        scheduler.conclude(budget)
    refute_by_the_box(scope, search.proven)
    return scheduler


def _describe(problem: Problem, scope: Scope, settings: Settings, whole: Budget) -> Outcome:
    """Rows for the set as a whole."""
    budget = whole.until_finish()
    search = describe(scope, settings, budget)
    cuts, slack = finish_description(problem, search, budget)
    finishing = whole.for_finishing()
    if settings.lifted:
        outcome = _lifted_outcome(problem, search, finishing)
    else:
        outcome = _outcome(problem, search, cuts, is_lifted=False)
    outcome.slack = slack
    return outcome


def _lifted_outcome(problem: Problem, search: Search, budget: Budget) -> Outcome:
    """The fullest set of rows from which a solver gets the bound."""
    cuts, is_complete = lifted_cuts(search, budget)
    bound_row = objective_row(search, is_lifted=True)

    def outcome_with(rows: list[Cut]) -> Outcome:
        return _outcome(problem, search, rows, is_lifted=True)

    trial = Trial(problem, search, budget)
    without_objective_row = cache(lambda: outcome_with(cuts))
    has_objective_row = not is_complete or _falls_short(search)
    if has_objective_row and is_complete and search.has_integers and search.settings.is_for_any_lp_solver:
        has_objective_row = not trial.root_beats_the_proof(without_objective_row())
        if not has_objective_row:
            budget.log.note("No row states the proven bound, since HiGHS's root node gets a better one without it.")
    first = outcome_with(cuts + bound_row.cuts) if has_objective_row else without_objective_row()
    if search.settings.exact or (search.settings.goes_on and search.proven_value >= search.goal):
        return first  # no LP solver will see the rows
    least = search.proven_value if has_objective_row else min(search.proven_value, search.best.value)
    verdict = trial.verdict(first, least)
    return Thinning(search, trial, outcome_with, bound_row, budget).outcome(cuts, first, verdict)


def _outcome_for_global_solver(problem: Problem, search: Search, budget: Budget) -> Outcome:
    """Rows in the model's own variables, which need no definitions. A closed gap needs only the objective's bound."""
    frame = search.relaxation.frame
    cuts = [] if search.is_closed else list(project(frame, search.best.multipliers, budget))
    cuts += objective_row(search, is_lifted=False).cuts if wants_objective_row(search) else []
    return _outcome(problem, search, cuts, is_lifted=False)


def _outcome(problem: Problem, search: Search, cuts: list[Cut], is_lifted: bool) -> Outcome:
    frame, blocks = search.relaxation.frame, search.separation.blocks
    findings = Findings(frame, cuts, search.proven, search.incumbents.point, blocks, search.sublevel, search.best.value)
    return outcome_of(findings, problem, search.settings, is_lifted)


def _falls_short(search: Search) -> bool:
    """Whether the proven bound is worth more than the LP's value."""
    if search.proven is None:
        return False
    least_gain = _OBJECTIVE_ROW_GAIN_WITH_INTEGERS if search.has_integers else _OBJECTIVE_ROW_GAIN
    return search.proven.value > search.best.value + least_gain * abs(search.proven.value)


def _wants_a_hull(search: Search) -> bool:
    """Whether only the objective's row would carry the bound, for a solver that will not branch by itself."""
    settings, relaxation = search.settings, search.relaxation
    will_branch = settings.exact or settings.caller is not None or search.has_integers
    has_an_lp = relaxation.has_envelopes and not search.is_lp_slow and not relaxation.fixed_values
    is_far_short = -math.inf < search.best.value < search.proven_value - _WORTH_A_HULL * abs(search.proven_value)
    return is_far_short and has_an_lp and not will_branch
