"""The whole search, from a polynomial problem to proven rows."""

from __future__ import annotations

from ..common.budget import Budget
from ..common.outcome import Cut, Outcome
from ..common.problem import Problem
from ..presolve.convex import split_convex_parts
from ..presolve.facts import state
from ..presolve.preparation import reformulate
from ..presolve.propagation import propagate
from ..presolve.scope import Scope
from ..proving.ledger import Ledger
from ..relaxation.cuts import fact_cut
from .findings import Findings, outcome_of, plain_outcome
from .incumbents import Incumbents
from .lifted_rows import lifted_cuts
from .projection import projected_cuts
from .schedule import LOCAL_SOLVER_SHARE, PRESOLVE_SHARE, PROPAGATION_SHARE, WHOLE_MODEL, run_schedule
from .settings import Settings
from .state import Search
from .windows.partition import can_skip_propagation, split_into_windows
from .windows.running import relax_in_windows

_BLIND_SCATTER = 0.2  # of each range, for a first start where the model has no values
_PROJECTION_WORK = 2.0  # estimated seconds
_PROJECTION_CLOCK_SHARE = 0.9
# A row parallel to the objective blinds a MILP solver's own cuts, so there it has to be worth more.
_OBJECTIVE_ROW_GAIN = 1e-6
_OBJECTIVE_ROW_GAIN_WITH_INTEGERS = 5e-4


def find_rows(problem: Problem, ledger: Ledger, settings: Settings, budget: Budget) -> Outcome:
    """Raises `Contradiction` if the problem is proven infeasible."""
    with budget.log.timing("presolve"):
        scope = state(problem, ledger, budget)
        windows = split_into_windows(scope) if can_skip_propagation(scope) else None
        if windows is None:
            reformulate(scope, budget.share(PROPAGATION_SHARE * budget.work, PRESOLVE_SHARE * budget.seconds))
            windows = split_into_windows(scope)
    if problem.objective_is_linear and all(relation.linear for relation in problem.relations):
        if problem.is_whole:
            budget.log.note("Nothing nonlinear was found, so there is nothing to add.")
        return plain_outcome(ledger, [], settings.fixed_are_constants)
    if windows is None:
        findings = _relax_whole(problem, scope, settings, budget)
    else:
        findings = relax_in_windows(scope, windows, settings, budget)
    return outcome_of(findings, settings, lifts_objective=settings.lifted and not problem.objective_is_linear)


def _relax_whole(problem: Problem, scope: Scope, settings: Settings, whole: Budget) -> Findings:
    budget = whole.until_finish()
    projection_work = min(_PROJECTION_WORK, PRESOLVE_SHARE * whole.allowance)
    with budget.log.timing("presolve"):
        split_convex_parts(scope, budget.portion(PRESOLVE_SHARE))
        if scope.linear_only:
            propagate(scope, budget.portion(PRESOLVE_SHARE), scope.linear_only)
    incumbents = Incumbents(problem, scope, budget.portion(LOCAL_SOLVER_SHARE))
    incumbents.descend_from(problem.start, 0.0 if problem.start else _BLIND_SCATTER)
    search = Search(scope, settings, incumbents, budget)
    run_schedule(WHOLE_MODEL, search, budget)
    finishing = whole.by_the_clock().until_finish()
    finishing.set_aside(0.0)
    if settings.lifted:
        cuts, is_reliable = lifted_cuts(search, finishing)
    else:
        projecting = finishing.share(projection_work, _PROJECTION_CLOCK_SHARE * finishing.seconds)
        cuts, is_reliable = projected_cuts(search, projecting), True
    cuts += _objective_row(search, is_reliable)
    return Findings(search.relaxation.frame, cuts, search.proven, incumbents.point, search.separation.blocks)


def _objective_row(search: Search, is_reliable: bool) -> list[Cut]:
    """The row `objective >= bound`, where the other rows fall short of it or may seem to."""
    scope, frame, bound = search.scope, search.relaxation.frame, search.proven
    if bound is None:
        return []
    least_gain = _OBJECTIVE_ROW_GAIN_WITH_INTEGERS if any(map(scope.is_integer, frame.twin)) else _OBJECTIVE_ROW_GAIN
    if is_reliable and bound.value <= search.best.value + least_gain * abs(bound.value):
        return []
    if search.settings.lifted:
        cut = fact_cut(scope.ledger, frame.bounds, frame.restate(bound.fact), "objective bound")
    else:
        cut = fact_cut(scope.ledger, scope.bounds, bound.fact, "objective bound")
    return [] if cut is None else [cut]
