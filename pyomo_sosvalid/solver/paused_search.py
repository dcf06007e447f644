"""Our own search while a MILP solver runs. Its scheduler says whose turn it is."""

from __future__ import annotations

import math
from collections.abc import Callable

from ..core.budget import Budget
from ..core.strategy import STRATEGY
from ..presolve.scope import Contradiction
from .relaxed import Relaxed
from .run import SolverRun

_FIRST_TRY_TO_PROVE = 0.04  # of the time limit, which the search gets even after a solver has closed the gap
_WORTH_PROVING = 0.25  # the share of its gap that the search has to close while its time doubles, once a solver has

OnProgress = Callable[[float, float], None]


class PausedSearch:
    """Without a search that can go on, as for a model in windows, the solver has all the time.

    `on_progress` is told each bound of either, in floats, and the seconds that its proof would take.
    """

    def __init__(self, run: SolverRun, relaxed: Relaxed, clock: Budget, on_progress: OnProgress | None) -> None:
        self._run, self._best_known, self._relaxed, self._clock = run, run.best_known, relaxed, clock
        self._search, self._on_progress = relaxed.search, on_progress
        self._paused_at = clock.elapsed

    @property
    def _bound(self) -> float:
        return self._best_known.proven if self._search is None else self._search.bound

    @property
    def _is_of_use(self) -> bool:
        return self._search is not None and not (self._best_known.is_proven or self._best_known.is_unbounded)

    @property
    def seconds_to_spare(self) -> float:
        """What is left, less the time to prove the open leaves."""
        return self._clock.seconds - (0.0 if self._search is None else self._search.seconds_to_conclude)

    @property
    def seconds_for_a_solve(self) -> float:
        """A solver that stalls in an LP gives no turns. So one that trails on a continuous model is stopped early."""
        if self._search is None or not self._is_of_use or self._run.has_integers:
            return self.seconds_to_spare
        is_trailing = self._search.solver.history.is_behind(self._search.solver.others)
        return min(self.seconds_to_spare, STRATEGY.step_share * self._run.seconds if is_trailing else math.inf)

    @property
    def needs_the_rest(self) -> bool:
        return self.seconds_to_spare <= 0

    def take_turns(self, solvers_bound: float) -> None:
        """Go on until the solver is next. All the time since the last turn counts as the solver's."""
        self._report(solvers_bound)
        if self._search is not None and self._search.note_solver(self._clock.elapsed - self._paused_at, solvers_bound):
            self._step_while(lambda: not self._best_known.is_closed)

    def take_in_advance(self) -> None:
        """Before a solve whose first LP may take all the time. No callback comes during that."""
        seconds_to_leave = (1 - STRATEGY.last_share) * self._clock.seconds
        self._alone_while(lambda: not self._best_known.is_closed and self._clock.seconds > seconds_to_leave)

    def finish(self) -> None:
        """Give the search the time that is left, and prove its bound."""
        if self._search is not None:
            self._search.state.record.is_closed_outside = self._best_known.is_closed
        self._alone_while(lambda: not self._best_known.is_closed or self._share_closed_lately >= _WORTH_PROVING)
        self.conclude()

    def _alone_while(self, goes_on: Callable[[], bool]) -> None:
        if (search := self._search) is not None:
            search.solver.is_suspended = True
            self._step_while(goes_on)
            search.solver.is_suspended = False

    def _step_while(self, goes_on: Callable[[], bool]) -> None:
        try:
            while self._search is not None and self._is_of_use and goes_on() and self._search.step(self._clock):
                self._relaxed.keep(self._search.proven)
                self._report(self._bound)
        except Contradiction:
            self._refute()
        self._paused_at = self._clock.elapsed

    def _report(self, bound: float) -> None:
        if self._on_progress is not None:
            self._on_progress(max(bound, self._bound), self._clock.seconds - self.seconds_to_spare)

    def _refute(self) -> None:
        self._search = None
        self._run.refute(self._clock.seconds)

    def should_go_first(self, solvers_bound: float) -> bool:
        """Whether the search's proof makes a second solve needless, or would find no time after it."""
        return self._bound > solvers_bound or self.seconds_to_spare < self._clock.seconds / 2

    def conclude(self) -> None:
        """Prove the search's bound."""
        if self._search is None:
            return
        try:
            self._search.conclude(self._clock)
        except Contradiction:
            self._refute()
        else:
            self._relaxed.keep(self._search.proven)

    @property
    def _share_closed_lately(self) -> float:
        """Of the search's gap, in the second half of its work. It has a first turn without that."""
        assert self._search is not None
        history = self._search.solver.others
        incumbent, earlier = self._best_known.incumbent, history.bound_after(history.work / 2)
        if incumbent == math.inf or self._bound == -math.inf or earlier >= incumbent:
            return 0.0
        first_turn = max(STRATEGY.side_share * self._clock.elapsed, _FIRST_TRY_TO_PROVE * self._run.seconds)
        return 1.0 if history.work < first_turn else 1 - (incumbent - self._bound) / (incumbent - earlier)
