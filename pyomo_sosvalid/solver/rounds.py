"""Rounds of solving the relaxation, seeking points from its solutions, tightening and refining."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..backends.linear.highs import interior_cost
from ..backends.linear.milp import WITHOUT_SUB_MIPS, Watcher, solve_milp
from ..core.budget import Budget
from ..core.limits import WORK_PER_SECOND
from ..core.linear import MixedIntegerProgram
from ..core.progress import share_gained
from ..core.strategy import STRATEGY
from ..engine.settings import Outside
from ..pyomo_io.solve.downstream import Arrays, Downstream
from ..pyomo_io.solve.pyomo_solvers import Answer, SolverLimits
from .claims import SolverClaims
from .passes import Pass
from .paused_search import OnProgress, PausedSearch
from .relaxed import Relaxed
from .run import SolverRun
from .unbounded import seek_unboundedness
from .verdict import Stop

# Shares of the whole time limit.
_RELAXATION_SHARE = 0.75  # the most for the search, before it writes its rows
_SOLVERS_START = 0.5  # from then on it starts no move, until the solver has had a turn
_SOLVERS_START_WITH_INTEGERS = 0.2  # or with complementarities, which one breakpoint makes exact
_HEAVY_LP = 0.02  # to solve from scratch

# The gaps that the solver is taken to close in the time limit. It starts when no move of the search promises as much.
_SOLVERS_RATE = 1.0
SOLVERS_RATE_WITH_INTEGERS = 4.0

_FIRST_STARTS = 20  # to find any point
LAST_STARTS = 12  # to find a better one, or one that contradicts a solver
_SOLVER_GAP = 0.25  # of the requested gap, at which a MILP counts as solved
_CONFIRMING = 0.999  # of the requested gap, at which a second solve has confirmed that it is closed
_GAP_WITHOUT_INCUMBENT = 0.05  # what counts as the open gap then, relative to the MILP's best solution

# Where most binaries are those of partitions, nodes are cheap, so plain branching is quickest.
_FOR_PARTITIONS = WITHOUT_SUB_MIPS | {
    "mip_allow_cut_separation_at_nodes": False,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 1,
}

# The number of ranges that are split in a round doubles while the solves are quick.
_FIRST_SPLITS = 8
_MOST_SPLITS = 256
_QUICK = 0.03  # of the time that is left


def downstream_of(solver: Any) -> Downstream | None:
    """None for the default, HiGHS, which is called directly."""
    return None if isinstance(solver, str) and solver == "highs" else Downstream(solver)


def solve_in_rounds(
    run: SolverRun,
    downstream: Downstream | None,
    most_rounds: int,
    clock: Budget,
    on_progress: OnProgress | None = None,
) -> None:
    """Within `clock`, which may be a part of the run's. A caller with `on_progress` goes on where the rounds stop."""
    best_known, claims = run.best_known, run.add_solver("solver")
    if not run.passes.has_time_for(Pass.RELAXATION):
        run.primal.offer(run.points.loaded)
        return
    relaxed = run.relax(_RELAXATION_SHARE * clock.seconds, keep_exact=False, outside=_expected_of_the_solver(run))
    if run.primal.has_local_solver:
        run.primal.start_from(relaxed.point_of_the_search())
    if best_known.is_proven:
        run.rounds += 1
        return
    search = PausedSearch(run, relaxed, clock, on_progress)
    rounds = _Rounds(run, relaxed, downstream, claims, search, clock)
    relaxed.use_objective_rows(False)
    try:
        rounds.first_points()
        if relaxed.has_objective:
            rounds.repeat(most_rounds)
            if not best_known.is_closed and search.should_go_first(claims.bound):
                search.conclude()
            rounds.cross_check()
            search.finish()
        else:
            seek_unboundedness(run)
    finally:
        relaxed.restore()
        relaxed.use_objective_rows(True)
    if not best_known.is_closed_by(claims.confirmed):
        run.primal.explore(clock.seconds, LAST_STARTS)
    if not (search.needs_the_rest or on_progress or run.passes.note):
        run.stop = Stop.ROUNDS if rounds.are_used_up else Stop.STALL
    run.notes += [] if downstream is None else downstream.notes


def _expected_of_the_solver(run: SolverRun) -> Outside:
    if not (run.has_integers or run.has_complementarities):
        return Outside(_SOLVERS_RATE / run.seconds, _SOLVERS_START * run.seconds)
    start = _SOLVERS_START_WITH_INTEGERS * run.seconds
    return Outside(SOLVERS_RATE_WITH_INTEGERS / run.seconds, start, WORK_PER_SECOND * start * run.has_integers)


class _Rounds:
    """Without a `downstream` solver, HiGHS is called directly, and watched as it runs."""

    def __init__(
        self,
        run: SolverRun,
        relaxed: Relaxed,
        downstream: Downstream | None,
        claims: SolverClaims,
        search: PausedSearch,
        clock: Budget,
    ) -> None:
        self._run, self._best_known, self._claims = run, run.best_known, claims
        self._clock, self._seconds = clock, run.seconds
        self._relaxed, self._downstream, self._search = relaxed, downstream, search
        self._arrays = Arrays(relaxed.model)
        self._claimed_columns: list[Any] = []  # of the program that the standing claim is about
        self._splits = _FIRST_SPLITS
        self._shown = -math.inf
        self._has_solution = False
        self._solves = 0
        self.are_used_up = False

    def first_points(self) -> None:
        run = self._run
        if self._best_known.incumbent == math.inf and not run.has_integers:  # a MILP will give better starts
            run.primal.start_from(self._relaxed.point_of_the_search())
        if self._best_known.incumbent < math.inf and not self._best_known.is_proven:
            self._relaxed.refine(0, self._for_refining(), against_solution=False)

    def _for_refining(self) -> Budget:
        seconds = max(STRATEGY.step_share * self._clock.seconds, STRATEGY.least_seconds)
        return self._clock.by_the_clock().share(math.inf, seconds)

    def repeat(self, most_rounds: int) -> None:
        """A round ends with a solve that hardly narrows the gap."""
        run, best_known = self._run, self._best_known
        rounds = 1
        run.rounds += 1
        while True:
            bound, incumbent = best_known.bound, best_known.incumbent
            self._search.take_turns(self._claims.bound)
            if best_known.is_proven or not run.passes.has_time_for(Pass.ARRAYS):
                return
            self._solve()
            if self._solves == 1:
                seek_unboundedness(run)
            if best_known.is_closed or self._search.needs_the_rest:
                return
            share = share_gained(bound, best_known.bound, incumbent)
            if share < STRATEGY.least_gain and best_known.incumbent >= incumbent - best_known.tolerance:
                if rounds == most_rounds:
                    self.are_used_up = True
                    return
                rounds += 1
                run.rounds += 1
            if not self._strengthen():
                return

    def _solve(self) -> None:
        """One solve, and the points that it leads to."""
        run, best_known, claims = self._run, self._best_known, self._claims
        part = self._arrays.current()
        program, columns = part.program, part.columns
        if interior_cost(program.matrix.nnz) > _HEAVY_LP * run.seconds and not self._solves:
            self._search.take_in_advance()
            if best_known.is_proven or self._search.needs_the_rest:
                return
        start = self._clock.elapsed
        if self._downstream is None or not columns:
            answer = self._solve_watched(program, columns)
        else:
            seconds = max(STRATEGY.main_share * self._clock.seconds, STRATEGY.least_seconds)
            with self._clock.uncounted():
                answer = self._downstream.solve(part, SolverLimits(seconds))
        if self._clock.elapsed - start < _QUICK * self._clock.seconds:
            self._splits = min(2 * self._splits, _MOST_SPLITS)
        self._solves += 1
        claims.add_claim(answer.claim, self._relaxed.cutoff, program)
        if claims.source is program:
            self._claimed_columns = columns
        best_known.update("MILP solver" if program.integer.any() else "LP solver")
        self._has_solution = answer.loaded
        if answer.loaded and not best_known.is_proven:
            run.primal.start_from(self._relaxed.values)
        if self._solves == 1 and not best_known.is_closed and self._needs_points:
            run.primal.explore(STRATEGY.step_share * self._seconds, _FIRST_STARTS, until_found=True)

    @property
    def _needs_points(self) -> bool:
        """A search that goes on runs the heuristics in its own turns, on the constraints that it has."""
        return self._relaxed.search is None or not self._relaxed.is_whole or self._run.primal.has_local_solver

    def _solve_watched(self, program: MixedIntegerProgram, columns: list[Any]) -> Answer:
        run, best_known = self._run, self._best_known
        if not self._solves and program.integer.any() and self._needs_points:
            # This solve may take all the time that there is.
            run.primal.explore(STRATEGY.step_share * self._seconds / 2, 1, until_found=True)

        def on_point(point: np.ndarray) -> None:
            _load(columns, point)
            can_descend = run.primal.seconds < STRATEGY.step_share * self._clock.elapsed
            (run.primal.start_from if can_descend else run.primal.offer)(self._relaxed.values)

        watcher = Watcher(on_point, self._has_enough)
        seconds = max(self._search.seconds_for_a_solve, STRATEGY.least_seconds)
        if best_known.incumbent == math.inf and not self._solves and self._needs_points:
            seconds *= 1 - STRATEGY.step_share
        options = self._highs_options(program) | {"mip_abs_gap": _SOLVER_GAP * best_known.gaps.absolute}
        budget = self._clock.with_grace().share(math.inf, seconds)
        found = solve_milp(program, budget, _SOLVER_GAP * best_known.gaps.relative, watcher, **options)
        if found.point is not None:
            _load(columns, found.point)
        if found.ending not in ("optimal", "limit") and not (
            found.ending == "infeasible" and self._relaxed.cutoff < math.inf
        ):
            run.notes.append(f"The solver ended with '{found.ending}' on the relaxation.")
        return Answer(found.ending, found.bound, found.point is not None)

    def _highs_options(self, program: MixedIntegerProgram) -> dict[str, object]:
        added = sum(var.is_integer() for var in self._relaxed.block.lifted.values())
        return _FOR_PARTITIONS if 2 * added > program.integer.sum() else WITHOUT_SUB_MIPS

    def _has_enough(self, value: float, bound: float) -> bool:
        """Whether the gap is closed, or the MILP's best solution shows that finishing would close little of it."""
        best_known = self._best_known
        self._search.take_turns(max(min(bound, self._relaxed.cutoff), self._claims.bound))
        goal, known = min(best_known.incumbent, self._relaxed.cutoff), max(bound, best_known.bound)
        open_gap = goal - known if goal < math.inf else _GAP_WITHOUT_INCUMBENT * abs(value)
        if known - self._shown > STRATEGY.costly_gain * open_gap:
            self._shown = known
            best_known.update("MILP solver", min(bound, self._relaxed.cutoff))
        cannot_gain_much = value < goal - best_known.tolerance and value - known < STRATEGY.large_gain * open_gap
        return best_known.is_closed_by(known) or cannot_gain_much or self._search.needs_the_rest

    def _strengthen(self) -> bool:
        """Take the search's better rows, or else refine. Returns whether the relaxation has changed."""
        relaxed = self._relaxed
        if relaxed.has_better_rows:
            relaxed.take_better_rows(self._clock)
            relaxed.refine(0, self._for_refining(), against_solution=False)
            return True
        return self._has_solution and relaxed.refine(self._splits, self._for_refining()) > 0

    def cross_check(self) -> None:
        """A second solve, where the result would rest on the solver's word."""
        claims, best_known = self._claims, self._best_known
        if best_known.adds_to_the_proof(claims) and not best_known.is_proven:
            seconds = max(STRATEGY.main_share * self._clock.seconds, STRATEGY.least_seconds)
            enough = best_known.incumbent - _CONFIRMING * best_known.tolerance
            point = claims.cross_check(self._clock.with_grace().share(math.inf, seconds), enough, best_known.tolerance)
            if point is not None:
                _load(self._claimed_columns, point)
                self._run.primal.start_from(self._relaxed.values)
            best_known.update("second solve")


def _load(columns: list[Any], point: np.ndarray) -> None:
    for var, value in zip(columns, point.tolist()):
        var.set_value(round(value) if var.is_binary() else value, skip_validation=True)
