"""How our own search and the MILP solver share a run's time: by their records, and with no fixed order.

The solver is paused in its callback while the search takes its steps, so neither loses its tree.
"""

from __future__ import annotations

import math
from collections.abc import Callable

from ..core.budget import Budget
from ..core.progress import BoundHistory
from ..presolve.scope import Contradiction
from .relaxed import Relaxed
from .run import SolverRun

_LEADERS_SHARE = 0.8  # of the time
_SOLVERS_START = 0.2  # of the time limit, for which a MILP solver leads whatever its record
_SOLVERS_START_WITHOUT_A_POINT = 0.35
_TURN = 0.02  # of the time limit; the search waits until it is owed this much
_TRAILING_SOLVE = 0.25  # of the time limit, with the search's turns in it
_FIRST_TRY_TO_PROVE = 0.04  # of the time limit, which the search gets even after a solver has closed the gap
_WORTH_PROVING = 0.25  # the share of its gap that the search has to close while its time doubles, once a solver has

OnProgress = Callable[[float, float], None]


class TimeSharing:
    """Without a search that can go on, as for a model in windows, the solver has all the time.

    `on_progress` is told each bound of either, in floats, and the seconds that its proof would take.
    """

    def __init__(self, run: SolverRun, relaxed: Relaxed, clock: Budget, on_progress: OnProgress | None) -> None:
        self._run, self._best_known, self._relaxed, self._clock = run, run.best_known, relaxed, clock
        self._search, self._on_progress = relaxed.search, on_progress
        self._own, self._solvers = BoundHistory(), BoundHistory()
        self._own.add(0.0, self._bound)
        self._paused_at = clock.elapsed
        self._credit = 0.0  # the seconds that the search is owed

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
        is_trailing = self._is_of_use and not self._run.has_integers and self._solvers.is_behind(self._own)
        return min(self.seconds_to_spare, _TRAILING_SOLVE * self._run.seconds if is_trailing else math.inf)

    @property
    def needs_the_rest(self) -> bool:
        return self.seconds_to_spare <= 0

    def take_in_advance(self) -> None:
        """Before a solve whose first LP may take all the time. No callback comes during that."""
        self._credit += _LEADERS_SHARE * self._clock.seconds
        self.take_turn(-math.inf)

    def take_turn(self, solvers_bound: float) -> None:
        """Go on with the search, if a turn is due. All the time since the last call counts as the solver's."""
        waited = self._clock.elapsed - self._paused_at
        self._solvers.add(waited, solvers_bound)
        self._report(solvers_bound)
        share = _LEADERS_SHARE if self._leads else 1 - _LEADERS_SHARE
        self._credit += waited * share / (1 - share)
        is_due = self._credit > _TURN * self._run.seconds
        while is_due and self._credit > 0 and not self._best_known.is_closed:
            before = self._own.work
            if not self._step():
                self._credit = 0.0
            self._credit -= self._own.work - before
        self._paused_at = self._clock.elapsed

    @property
    def _leads(self) -> bool:
        """With integers the solver is slow to start, and it is the better source of a first point."""
        has_a_point = self._best_known.incumbent < math.inf
        start = (_SOLVERS_START if has_a_point else _SOLVERS_START_WITHOUT_A_POINT) * self._run.seconds
        is_far_behind = has_a_point and self._search is not None and self._search.bound_exceeds_lp
        if self._run.has_integers and self._solvers.work < start and not is_far_behind:
            return False
        return not self._own.is_behind(self._solvers)

    def _step(self) -> bool:
        """Returns whether there was one to take."""
        if self._search is None or not self._is_of_use:
            return False
        start = self._clock.elapsed
        try:
            has_stepped = self._search.step(self._clock)
        except Contradiction:
            self._refute()
            return False
        self._relaxed.keep(self._search.proven)
        self._own.add(self._clock.elapsed - start, self._bound)
        self._report(self._bound)
        return has_stepped

    def _report(self, bound: float) -> None:
        if self._on_progress is not None:
            self._on_progress(max(bound, self._bound), self._clock.seconds - self.seconds_to_spare)

    def _refute(self) -> None:
        self._search = None
        self._run.refute(self._clock.seconds)

    def finish(self) -> None:
        """Give the search the time that is left, and prove its bound."""
        while (not self._best_known.is_closed or self._share_closed_lately >= _WORTH_PROVING) and self._step():
            pass
        self.conclude()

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
        """Of the search's gap, in the second half of its time. It has a first turn without that."""
        incumbent, earlier = self._best_known.incumbent, self._own.bound_after(self._own.work / 2)
        if incumbent == math.inf or self._bound == -math.inf or earlier >= incumbent:
            return 0.0
        is_starting = self._own.work < max(
            _SOLVERS_START * self._clock.elapsed, _FIRST_TRY_TO_PROVE * self._run.seconds
        )
        return 1.0 if is_starting else 1 - (incumbent - self._bound) / (incumbent - earlier)
