"""A global solver: a brief try on the model as it is, and then the rest of the time with all that we know."""

from __future__ import annotations

import math
import time
from typing import Any

from ..boundary.global_solver import Help, solve_apart
from ..boundary.pyomo_solvers import PyomoSolver
from .relaxed import Relaxed
from .run import Run

# Shares of the whole time limit.
_FIRST_TRY_SHARE = 0.08
_RELAXATION_SHARE = 0.3
_FIRST_POINT_SHARE = 0.08
_LONGEST_FIRST_TRY = 10.0  # seconds
_LEAST_SECONDS = 0.3  # for the relaxation of a model that the first try has closed
_LARGE = 0.02  # of the time limit: what it takes to hand a large model over
_ROWS_WORTH_HAVING = 0.1  # the share of the solver's gap that our bound has to close, for our rows to go along
_SOLVER_GAP = 0.9  # of the requested one
_LAST_STARTS = 12  # if the solver has failed


def solve_globally(run: Run, name_or_solver: Any) -> None:
    solver, standing = PyomoSolver(name_or_solver, "global_solver"), run.standing
    scratch, variables = run.points.scratch, run.points.variables
    seconds = min(_FIRST_TRY_SHARE * run.seconds, _LONGEST_FIRST_TRY)
    overhead = max(_ask(run, solver, scratch, variables, Help(), seconds) - seconds, 0.0)
    solvers_bound = standing.bound
    share = max(run.clock.elapsed, _LEAST_SECONDS) if standing.is_closed else _RELAXATION_SHARE * run.seconds
    relaxed = run.relax(share, keep_exact=True)
    if standing.is_closed:
        return
    run.primal.explore(_FIRST_POINT_SHARE * run.seconds, 1, until_found=True)
    is_large = solvers_bound == -math.inf and overhead > _LARGE * run.seconds  # so more rows would only hold it up
    if not is_large and _have_rows_paid(standing.claims.proven, solvers_bound, standing.incumbent):
        scratch, variables = relaxed.model, relaxed.variables
    if run.clock.seconds > overhead and not standing.is_closed:
        _ask(run, solver, scratch, variables, _help(run, relaxed), run.clock.seconds - overhead)
    if not standing.is_closed:
        run.primal.explore(run.clock.seconds, _LAST_STARTS)


def _have_rows_paid(ours: float, solvers: float, incumbent: float) -> bool:
    if solvers == -math.inf:
        return ours > solvers
    return ours - solvers > _ROWS_WORTH_HAVING * min(incumbent - solvers, max(abs(solvers), 1.0))


def _help(run: Run, relaxed: Relaxed) -> Help:
    """The bounds are those under the cutoff, if the search has tightened any there."""
    cutoff = run.standing.cutoff
    return Help(relaxed.ranges_below(cutoff), run.points.best, cutoff)


def _ask(run: Run, solver: PyomoSolver, model: Any, variables: list[Any], known: Help, seconds: float) -> float:
    """Returns the seconds that it took. A failure becomes a note."""
    start, standing = time.monotonic(), run.standing
    reply = solve_apart(
        solver, model, variables, known, seconds, _SOLVER_GAP * standing.gap, run.clock.with_grace().seconds
    )
    took = time.monotonic() - start
    run.rounds += 1
    if reply.failure:
        run.notes.append(f"The global solver {reply.failure}. The result is what was known without that run.")
    before = standing.incumbent
    if reply.values:
        run.primal.offer(reply.values)
        if standing.incumbent == before:  # the solver's tolerances are looser than ours
            run.primal.start_from(reply.values)
    standing.claims.hear(reply.bound, known.cutoff)
    standing.claims.is_confirmed = reply.bound == math.inf == known.cutoff  # nothing here can solve it a second way
    standing.update()
    return took
