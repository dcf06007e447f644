"""A global solver: a brief try on the model as it is, and then the rest of the time with all that we know.

Where its word alone would close the gap, a second solve and our own search then seek a point that contradicts it.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from ..boundary.solve.global_solver import Help, Reply, solve_apart
from ..boundary.solve.pyomo_solvers import Effort, PyomoSolver
from ..common.budget import Budget
from ..search.settings import Pause
from .relaxed import Relaxed
from .run import Run
from .unbounded import seek_unboundedness

# Shares of the whole time limit.
_FIRST_TRY_SHARE = 0.08
_RELAXATION_SHARE = 0.3
_FIRST_POINT_SHARE = 0.08
_CHALLENGE_SHARE = 0.07  # kept back from the solver

# Shares of the time in which a claim is challenged.
_STARTS_SHARE = 0.25
_SECOND_SOLVE_SHARE = 0.25

_SOLVERS_RATE = 4.0  # on integers: the gaps that it is taken to close in the time limit
_LONGEST_FIRST_TRY = 10.0  # seconds
_LEAST_CHALLENGE = 2.0  # seconds, if there are so many left
_LEAST_SECONDS = 0.1
_LARGE = 0.02  # of the time limit: what it takes to hand a large model over
_ROWS_WORTH_HAVING = 0.1  # the share of the solver's gap that our bound has to close, for our rows to go along
_SOLVER_GAP = 0.9  # of the requested one
_LAST_STARTS = 12  # if the solver has failed
_CONFIRMING_STARTS = 4


def solve_globally(run: Run, name_or_solver: Any, in_rounds: Callable[[Budget], None]) -> None:
    """`in_rounds` is our own search, within a clock."""
    handover, best_known = _Handover(run, PyomoSolver(name_or_solver, "global_solver")), run.best_known
    handover.solve()
    if not run.relaxations or (best_known.is_closed and not (best_known.is_proven or best_known.is_unbounded)):
        handover.challenge(in_rounds)
    if handover.claims.is_discredited and not best_known.is_closed and not run.clock.expired:
        in_rounds(run.clock)
    elif not best_known.is_closed:
        run.primal.explore(run.clock.seconds, _LAST_STARTS)


class _Handover:
    def __init__(self, run: Run, solver: PyomoSolver) -> None:
        self._run, self._best_known, self._solver = run, run.best_known, solver
        self.claims = run.listen_to("global solver")

    def solve(self) -> None:
        run, best_known = self._run, self._best_known
        model, variables = run.points.scratch, run.points.variables
        seconds = min(_FIRST_TRY_SHARE * run.seconds, _LONGEST_FIRST_TRY)
        overhead = max(self._ask(model, variables, Help(), seconds) - seconds, 0.0)
        if best_known.is_closed:
            return
        solvers_bound = self.claims.bound
        pause = Pause(_SOLVERS_RATE / run.seconds) if run.has_integers else None
        relaxed = run.relax(_RELAXATION_SHARE * run.seconds, keep_exact=True, pause=pause)
        seek_unboundedness(run)
        if best_known.is_closed or not relaxed.has_objective:
            return
        run.primal.explore(_FIRST_POINT_SHARE * run.seconds, 1, until_found=True)
        is_large = solvers_bound == -math.inf and overhead > _LARGE * run.seconds  # more rows would only hold it up
        if not is_large and _have_rows_paid(best_known.proven, solvers_bound, best_known.incumbent):
            model, variables = relaxed.model, relaxed.variables
        seconds = run.clock.seconds - overhead - _CHALLENGE_SHARE * run.seconds
        if seconds > 0 and not best_known.is_closed and not self.claims.is_discredited:
            self._ask(model, variables, self._help(relaxed), seconds)

    def challenge(self, in_rounds: Callable[[Budget], None]) -> None:
        """For about as long as the run has taken so far. A claim of infeasibility gets all the time that is left."""
        run, best_known = self._run, self._best_known
        is_infeasible, starts = self.claims.bound == math.inf, run.primal.starts
        seconds = (
            run.clock.seconds if is_infeasible else min(max(run.clock.elapsed, _LEAST_CHALLENGE), run.clock.seconds)
        )
        clock = run.clock.share(math.inf, seconds)
        run.primal.explore(_STARTS_SHARE * seconds, _CONFIRMING_STARTS)
        second = Reply()
        if not (self.claims.is_discredited or clock.expired):
            effort = self._effort(_SECOND_SOLVE_SHARE * seconds)._replace(without_presolve=True)
            second = self._solve(run.points.scratch, run.points.variables, Help(), effort)
            if second.has_crashed:
                self.claims.discard(f"in a second solve, without presolve, it {second.failure}.")
        best_known.solvers.remove(self.claims)  # so that our own search does not stop at its word
        try:
            if not (run.relaxations and clock.expired):
                in_rounds(run.clock.with_grace().share(math.inf, max(clock.seconds, _LEAST_SECONDS)))
        finally:
            best_known.solvers.append(self.claims)
        best_known.update()
        has_searched = run.primal.starts >= starts + _CONFIRMING_STARTS
        if has_searched and (second.bound == math.inf or not is_infeasible):
            self.claims.confirm_by_search()

    def _help(self, relaxed: Relaxed) -> Help:
        """The bounds are those under the cutoff, if the search has tightened any there."""
        cutoff = self._best_known.cutoff
        return Help(relaxed.ranges_below(cutoff), self._run.points.best, cutoff)

    def _effort(self, seconds: float) -> Effort:
        gaps = self._best_known.gaps
        return Effort(seconds, _SOLVER_GAP * gaps.relative, _SOLVER_GAP * gaps.absolute)

    def _ask(self, model: Any, variables: list[Any], known: Help, seconds: float) -> float:
        """Returns the seconds that it took. A failure becomes a note."""
        run = self._run
        start = run.clock.elapsed
        reply = self._solve(model, variables, known, self._effort(seconds))
        run.rounds += 1
        if reply.failure:
            run.notes.append(f"The global solver {reply.failure}. The result is what was known without that run.")
        self.claims.hear(reply.bound, known.cutoff)
        self._best_known.update()
        return run.clock.elapsed - start

    def _solve(self, model: Any, variables: list[Any], known: Help, effort: Effort) -> Reply:
        """The solver's point is checked at once."""
        run, before = self._run, self._best_known.incumbent
        with run.clock.uncounted():
            reply = solve_apart(self._solver, model, variables, known, effort, run.clock.with_grace().seconds)
        if reply.values:
            run.primal.offer(reply.values)
            if self._best_known.incumbent == before:  # the solver's tolerances are looser than ours
                run.primal.start_from(reply.values)
        return reply


def _have_rows_paid(ours: float, solvers: float, incumbent: float) -> bool:
    if solvers == -math.inf:
        return ours > solvers
    return ours - solvers > _ROWS_WORTH_HAVING * min(incumbent - solvers, max(abs(solvers), 1.0))
