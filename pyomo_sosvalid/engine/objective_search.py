"""The search for a bound on the objective. It can be resumed after its rows have been written."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from time import monotonic

from ..checker.proof import Claims
from ..core.budget import Budget, Run
from ..core.outcome import Consumer, Outcome
from ..core.problem import Problem
from ..heuristics.table import Heuristics
from ..presolve.infeasibility import refute_by_the_box
from ..presolve.scope import Contradiction, Scope
from ..proof.extraction import LedgerProof
from ..proof.minimum import Bound
from ..relaxation.cuts import loosened
from .moves.outside_solver import OutsideSolver
from .moves.prove_bound import ProveBound
from .scheduler import Scheduler
from .schedules import OBJECTIVE, SOLVER
from .selection.findings import Findings, outcome_of
from .selection.lifted_rows import lifted_cuts
from .settings import Settings
from .state import Search


class ObjectiveSearch:
    """Its methods raise `Contradiction` if the problem is proven empty. Those that take a `clock` follow a `pause`."""

    def __init__(
        self, problem: Problem, scope: Scope, settings: Settings, heuristics: Heuristics, budget: Budget
    ) -> None:
        incumbents = heuristics.incumbents
        if incumbents.value == math.inf:
            incumbents.seek_a_first_point(budget)
        self._problem, self._run = problem, budget.run
        self.state = Search(scope, settings, incumbents, budget, heuristics=heuristics)
        self._scheduler = Scheduler(SOLVER if settings.consumer is Consumer.MILP_ROUNDS else OBJECTIVE, self.state)
        self._paused_at = 0.0
        (self.solver,) = (record.move for record in self._scheduler.records if isinstance(record.move, OutsideSolver))
        self.value_of_written_rows = -math.inf

    def run(self, budget: Budget) -> None:
        """Until the gap is closed, the work is spent, or an outside solver's turn has come."""
        state = self.state
        budget.run.figures = state.figures
        budget.announce("presolve and local search")
        self._scheduler.run(budget)
        ProveBound(state).run(budget)
        if state.settings.consumer is not Consumer.MILP_ROUNDS:
            self._scheduler.conclude(budget)
        refute_by_the_box(state.scope, state.proven)

    def pause(self) -> None:
        self._paused_at, self.value_of_written_rows = self._run.now(), self.state.best.value
        self.solver.note_written_rows()

    def note_solver(self, seconds: float, bound: float) -> bool:
        """Of the outside solver, since the search last ran. Returns whether that makes a whole turn."""
        work = seconds / self._run.pace(self._paused_at)
        if work < self.solver.turn:
            return False
        self._scheduler.note_outside_turn(self.solver, work, bound)
        return True

    @property
    def bound(self) -> float:
        """In floats."""
        return self.state.bound_in_floats

    @property
    def proven(self) -> Bound | None:
        return self.state.proven

    @property
    def seconds_to_conclude(self) -> float:
        return self._scheduler.cost_to_conclude.seconds

    @contextmanager
    def _resumed(self, clock: Budget) -> Iterator[Budget]:
        """The pause does not count towards the measured pace."""
        run = self._run
        run.start += run.now() - self._paused_at
        run.work_to_finish = 0.0
        try:
            with clock.lent_to(run) as budget:
                yield budget
            refute_by_the_box(self.state.scope, self.state.proven)
        finally:
            self._paused_at = run.now()

    def step(self, clock: Budget) -> bool:
        """Returns False if no move is left, or if it is the outside solver's turn."""
        with self._resumed(clock) as budget:
            before = budget.run.work_done
            if not self._scheduler.step(budget):
                return False
            if self.state.is_closed:
                self.state.prove_best(budget)
            self.solver.others.add(budget.run.work_done - before, self.bound)
            return True

    def conclude(self, clock: Budget) -> None:
        with self._resumed(clock) as budget:
            self.state.prove_best(budget)
            self._scheduler.conclude(budget)

    def prove_after_interrupt(self, seconds: float) -> tuple[LedgerProof, float] | None:
        """After Ctrl-C: the best bound that can be proven in about this time, with its proof."""
        run = self._run = Run(self._run.log, monotonic())
        self._paused_at = run.now()
        with suppress(Contradiction):  # there is no time to see whether it survives the tolerance
            self.conclude(Budget(seconds, math.inf))
        if (bound := self.state.proven) is None:
            return None
        claims = Claims((), bound=bound.fact, fixed_are_constants=self._problem.fixed_are_constants)
        return LedgerProof(self.state.scope.ledger, claims), bound.value

    @property
    def value_of_rows(self) -> float:
        return self.state.strongest.best.value

    def rows_for_a_solver(self, clock: Budget) -> tuple[Outcome, float]:
        """The strongest rows, and the cutoff that they rest on. They never go into a certificate."""
        search = self.state.strongest
        with self._resumed(clock) as budget:
            cuts = loosened(search.scope.ledger, lifted_cuts(search, budget.by_the_clock())[0])
        findings = Findings(search.relaxation.frame, cuts, blocks=search.separation.blocks)
        return outcome_of(findings, self._problem, search.settings, is_lifted=True), search.ceiling
