"""A search that goes on after its rows have been written, in steps between those of another solver."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from time import monotonic

from ..checker.proof import Claims
from ..core.budget import Budget, Run
from ..core.outcome import Outcome
from ..core.problem import Problem
from ..core.progress import share_gained
from ..presolve.infeasibility import refute_by_the_box
from ..presolve.scope import Contradiction
from ..proof.extraction import LedgerProof
from ..proof.minimum import Bound
from ..relaxation.cuts import loosened
from .moves.prove_bound import prove_best
from .scheduler import Scheduler
from .selection.findings import Findings, outcome_of
from .selection.lifted_rows import lifted_cuts

_FAR = 0.5  # as a share of the gap


class PausedSearch:
    """Its methods raise `Contradiction` if the problem is proven empty."""

    def __init__(self, problem: Problem, scheduler: Scheduler, run: Run) -> None:
        self._problem, self._scheduler, self._search = problem, scheduler, scheduler.search
        self._run, self._paused_at = run, run.now()
        self.heuristics = self._search.heuristics
        self.value_of_own_rows = self._search.best.value  # of those that were written
        # A bound that no rows carry, such as that of a dense program, is far out of a MILP solver's reach.
        self.is_past_its_rows = share_gained(self.value_of_own_rows, self._search.bound, self._search.target) > _FAR

    @property
    def bound(self) -> float:
        """In floats."""
        return self._search.figures().bound

    @property
    def proven(self) -> Bound | None:
        return self._search.proven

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
            refute_by_the_box(self._search.scope, self._search.proven)
        finally:
            self._paused_at = run.now()

    def step(self, clock: Budget) -> bool:
        """Returns whether any move was left."""
        with self._resumed(clock) as budget:
            has_stepped = self._scheduler.step(budget)
            if self._search.is_closed:
                prove_best(self._search, budget)
            return has_stepped

    def conclude(self, clock: Budget) -> None:
        with self._resumed(clock) as budget:
            prove_best(self._search, budget)
            self._scheduler.conclude(budget)

    def salvage(self, seconds: float) -> tuple[LedgerProof, float] | None:
        """After Ctrl-C: the best bound that can be proven in about this time, with its proof."""
        run = self._run = Run(self._run.log, monotonic())
        self._paused_at = run.now()
        with suppress(Contradiction):  # there is no time to see whether it survives the tolerance
            self.conclude(Budget(seconds, math.inf))
        if (bound := self._search.proven) is None:
            return None
        claims = Claims((), bound=bound.fact, fixed_are_constants=self._problem.fixed_are_constants)
        return LedgerProof(self._search.scope.ledger, claims), bound.value

    @property
    def value_of_rows(self) -> float:
        return self._search.strongest.best.value

    def rows_for_a_solver(self, clock: Budget) -> tuple[Outcome, float]:
        """The strongest rows, and the cutoff that they rest on. They never go into a certificate."""
        search = self._search.strongest
        with self._resumed(clock) as budget:
            cuts = loosened(search.scope.ledger, lifted_cuts(search, budget.by_the_clock())[0])
        findings = Findings(search.relaxation.frame, cuts, blocks=search.separation.blocks)
        return outcome_of(findings, self._problem, search.settings, is_lifted=True), search.ceiling
