"""A global solver beside our own search. It tries first, and takes over if we fall behind it or stall.

Where its word alone would close the gap, a second solve and our own search then seek a point that contradicts it.
"""

from __future__ import annotations

import math
from typing import Any, Protocol

from ..core.budget import Budget
from ..core.progress import BoundHistory
from ..core.strategy import STRATEGY
from ..engine.settings import Outside
from ..pyomo_io.solve.global_solver import Help, Reply, solve_apart
from ..pyomo_io.solve.pyomo_solvers import PyomoSolver, SolverLimits
from .paused_search import OnProgress
from .relaxed import Relaxed
from .rounds import LAST_STARTS, SOLVERS_RATE_WITH_INTEGERS
from .run import SolverRun
from .verdict import Stop

# Shares of the whole time limit.
_FIRST_TRY_SHARE = 0.08
_FIRST_COMPARISON = 0.3  # from then on, our search has to be ahead of the solver's first try
_FIRST_STALL = 0.5  # and from then on it has to keep gaining
_LAST_HANDOVER = 0.7  # after that the solver could do little
_WINDING_UP_SHARE = 0.04  # for our search to end in, on top of the time for its proof
_VERIFICATION_SHARE = 0.07  # kept back from the solver

_LEAST_VERIFICATION_SECONDS = 2.0  # seconds, if there are so many left
_TO_HAND_OVER_A_VARIABLE = 4e-4  # seconds; a model is large if that would use up the first try
_SOLVER_GAP = 0.9  # of the requested one
_CONFIRMING_STARTS = 4


class InRounds(Protocol):
    """Our own search, within a clock."""

    def __call__(self, clock: Budget, on_progress: OnProgress | None = None) -> None: ...


def solve_globally(run: SolverRun, name_or_solver: Any, in_rounds: InRounds) -> None:
    global_solver, best_known = _GlobalSolver(run, PyomoSolver(name_or_solver, "global_solver")), run.best_known
    global_solver.try_first()
    if not best_known.is_closed:
        takeover = _TakeoverRule(run, global_solver.claims.bound)
        in_rounds(takeover.clock, takeover.review)
        global_solver.take_over()
    if not run.relaxations or global_solver.bound_is_unverified:
        global_solver.verify_claim(in_rounds)
    if global_solver.claims.is_refuted and not best_known.is_closed and not run.clock.expired:
        in_rounds(run.clock)
    elif not best_known.is_closed:
        run.primal.explore(run.clock.seconds, LAST_STARTS)
    run.stop = Stop.LIMIT if run.clock.elapsed > _LAST_HANDOVER * run.seconds else Stop.STALL


class _TakeoverRule:
    """Cuts our own search's `clock` short once the solver is the better bet."""

    def __init__(self, run: SolverRun, solvers_bound: float) -> None:
        self._run, self._solvers_bound = run, solvers_bound
        self.clock = run.clock.share(math.inf)
        self._record, self._start = BoundHistory(), run.clock.elapsed

    def review(self, bound: float, seconds_to_prove: float) -> None:
        run, record = self._run, self._record
        record.add(run.clock.elapsed - self._start - record.work, bound)
        share, incumbent = run.clock.elapsed / run.seconds, run.best_known.incumbent
        latest, earlier = record.bound, record.bound_after(record.work / 2)
        is_behind = self._solvers_bound > -math.inf and not _has_gained(
            self._solvers_bound, latest, incumbent, STRATEGY.rerun_gain
        )
        has_stalled = earlier > -math.inf and not _has_gained(earlier, latest, incumbent, STRATEGY.costly_gain)
        is_due = (is_behind and share > _FIRST_COMPARISON) or (has_stalled and share > _FIRST_STALL)
        if is_due and share < _LAST_HANDOVER:
            self.clock.cut_short(seconds_to_prove + _WINDING_UP_SHARE * run.seconds)


class _GlobalSolver:
    def __init__(self, run: SolverRun, solver: PyomoSolver) -> None:
        self._run, self._best_known, self._solver = run, run.best_known, solver
        self.claims = run.add_solver("global solver")
        self._overhead = _TO_HAND_OVER_A_VARIABLE * len(run.points.variables)  # the seconds of a call beyond its limit
        self._is_large = self._overhead > _FIRST_TRY_SHARE * run.seconds

    @property
    def bound_is_unverified(self) -> bool:
        """Whether the solver's claim closes the gap, and nothing that is proven or confirmed does."""
        best_known, evidence = self._best_known, self._best_known.evidence
        closes = self.claims.bound == math.inf or best_known.is_closed_by(self.claims.bound)
        return closes and not (
            best_known.is_closed_by(max(evidence.proven, evidence.confirmed)) or evidence.is_unbounded
        )

    def try_first(self) -> None:
        if not self._is_large:
            copy, seconds = self._run.points.copy, _FIRST_TRY_SHARE * self._run.seconds
            self._overhead = max(self._ask(copy.model, copy.variables, Help(), seconds) - seconds, 0.0)

    @property
    def _seconds_for_the_solver(self) -> float:
        return self._run.clock.seconds - self._overhead - _VERIFICATION_SHARE * self._run.seconds

    def take_over(self) -> None:
        """The rest of the time, with our incumbent and bounds, and with our rows if they beat a first try."""
        run, best_known = self._run, self._best_known
        if best_known.is_closed or self.claims.is_refuted or not run.relaxations:
            return
        if not (relaxed := run.relaxations[-1]).has_objective:
            return
        are_rows_ahead = _has_gained(self.claims.bound, best_known.proven, best_known.incumbent, STRATEGY.rerun_gain)
        needs_rows = are_rows_ahead and not self._is_large and self._seconds_for_the_solver > 0
        if needs_rows:
            outside = Outside(SOLVERS_RATE_WITH_INTEGERS / run.seconds) if run.has_integers else None
            relaxed = run.relax(STRATEGY.step_share * run.clock.seconds, keep_exact=True, outside=outside)
        if self._seconds_for_the_solver > 0 and not (best_known.is_closed or self.claims.is_refuted):
            source = relaxed if needs_rows else run.points.copy
            self._ask(source.model, source.variables, self._help(relaxed), self._seconds_for_the_solver)

    def verify_claim(self, in_rounds: InRounds) -> None:
        """For about as long as the run has taken so far. A claim of infeasibility gets all the time that is left."""
        run, best_known = self._run, self._best_known
        is_infeasible, starts = self.claims.bound == math.inf, run.primal.starts
        seconds = (
            run.clock.seconds
            if is_infeasible
            else min(max(run.clock.elapsed, _LEAST_VERIFICATION_SECONDS), run.clock.seconds)
        )
        clock = run.clock.share(math.inf, seconds)
        run.primal.explore(STRATEGY.step_share * seconds, _CONFIRMING_STARTS)
        second = Reply()
        if not (self.claims.is_refuted or clock.expired):
            effort = self._effort(STRATEGY.step_share * seconds)._replace(without_presolve=True)
            second = self._solve(run.points.copy.model, run.points.copy.variables, Help(), effort)
            if second.has_crashed:
                self.claims.discard(f"in a second solve, without presolve, it {second.failure}.")
        best_known.solvers.remove(self.claims)  # so that our own search does not stop at its word
        try:
            if not (run.relaxations and clock.expired):
                in_rounds(run.clock.with_grace().share(math.inf, max(clock.seconds, STRATEGY.least_seconds)))
        finally:
            best_known.solvers.append(self.claims)
        best_known.update("global solver")
        has_searched = run.primal.starts >= starts + _CONFIRMING_STARTS
        if has_searched and (second.bound == math.inf or not is_infeasible):
            self.claims.confirm_by_search()

    def _help(self, relaxed: Relaxed) -> Help:
        """The bounds are those under the cutoff, if the search has tightened any there."""
        cutoff = self._best_known.cutoff
        return Help(relaxed.ranges_below(cutoff), self._run.points.best, cutoff)

    def _effort(self, seconds: float) -> SolverLimits:
        gaps = self._best_known.gaps
        return SolverLimits(seconds, _SOLVER_GAP * gaps.relative, _SOLVER_GAP * gaps.absolute)

    def _ask(self, model: Any, variables: list[Any], known: Help, seconds: float) -> float:
        """Returns the seconds that it took. A failure becomes a note."""
        run = self._run
        start = run.clock.elapsed
        reply = self._solve(model, variables, known, self._effort(seconds))
        run.rounds += 1
        if reply.failure:
            run.notes.append(f"The global solver {reply.failure}. The result is what was known without that run.")
        self.claims.add_claim(reply.bound, known.cutoff)
        self._best_known.update("global solver")
        return run.clock.elapsed - start

    def _solve(self, model: Any, variables: list[Any], known: Help, effort: SolverLimits) -> Reply:
        """The solver's point is checked at once."""
        run, before = self._run, self._best_known.incumbent
        with run.clock.uncounted():
            reply = solve_apart(self._solver, model, variables, known, effort, run.clock.with_grace().seconds)
        if reply.values:
            run.primal.offer(reply.values)
            if self._best_known.incumbent == before:  # the solver's tolerances are looser than ours
                run.primal.start_from(reply.values)
        return reply


def _has_gained(before: float, after: float, incumbent: float, share: float) -> bool:
    """Whether a bound has risen by this share of the gap, or of its own size if that is less."""
    if before == -math.inf:
        return after > before
    return after - before > share * min(incumbent - before, max(abs(before), 1.0))
