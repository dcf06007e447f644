"""How our own trees and the MILP solver share a run's time: by their records, and with no fixed order.

The solver is paused in its callback while a tree grows, so neither loses its search.
"""

from __future__ import annotations

import math
import time

from ..common.budget import Budget
from .branch_and_bound import BranchAndBound, suits_a_tree
from .record import Record
from .relaxed import Relaxed
from .run import Run

_LEADERS_SHARE = 0.8  # of the time

# Shares of the time limit.
_TURN = 0.02
_FIRST_TURN = 0.05  # which also pays for OBBT at the root
_SOLVERS_START = 0.2
_LONGEST_TURN = 0.5  # seconds, after the first; a paused solver cannot notice Ctrl-C

# The share of its gap that a tree has to close while its time doubles.
_WORTH_PUTTING_OFF_THE_ROOT = 0.45
_WORTH_PROVING = 0.25  # a gap that the solver has closed already


class Turns:
    """It holds the most promising tree so far."""

    def __init__(self, run: Run, clock: Budget) -> None:
        self._run, self._standing, self._clock = run, run.standing, clock
        self._own: BranchAndBound | None = None
        self._solvers = Record()
        self._paused_at = time.monotonic()
        self._credit = 0.0  # the seconds that the tree is owed

    def plant(self, relaxed: Relaxed) -> None:
        """Start a tree on this relaxation. It takes the place of an earlier one unless it is behind that."""
        if suits_a_tree(relaxed) and self._is_of_use:
            new, earlier = BranchAndBound(self._run, relaxed, self._clock), self._growing
            new.grow(_FIRST_TURN * self._run.seconds)
            as_long = 0.0 if earlier is None else earlier.record.bound_after(new.record.seconds)
            if earlier is None or not (new.is_concluded or new.tree.bound < as_long):
                self._conclude()
                self._own = new
        self._paused_at = time.monotonic()

    @property
    def _is_of_use(self) -> bool:
        return not (self._standing.is_proven or self._standing.is_unbounded or self.needs_the_rest)

    @property
    def _growing(self) -> BranchAndBound | None:
        return self._own if self._own is not None and not self._own.is_concluded and self._is_of_use else None

    @property
    def needs_the_rest(self) -> bool:
        """Whether the time that is left is needed to prove the open leaves."""
        own = self._own
        return self._clock.seconds <= (0.0 if own is None or own.is_concluded else own.tree.seconds_to_prove)

    @property
    def _turn(self) -> float:
        return min(_TURN * self._run.seconds, _LONGEST_TURN)

    def take_turn(self, solvers_bound: float) -> None:
        """Grow the tree, if a turn is due. All the time since the last call counts as the solver's."""
        if (own := self._growing) is None:
            return
        waited = time.monotonic() - self._paused_at
        self._solvers.add(waited, solvers_bound)
        share = _LEADERS_SHARE if self._leads(own) else 1 - _LEADERS_SHARE
        self._credit += waited * share / (1 - share)
        while self._credit > self._turn and self._growing and not self._standing.is_closed:
            before = own.record.seconds
            own.grow(self._turn)
            self._credit -= own.record.seconds - before
        self._paused_at = time.monotonic()

    def _leads(self, own: BranchAndBound) -> bool:
        """With integers the solver is slow to start, and it is the better source of a first point."""
        is_starting = self._solvers.seconds < _SOLVERS_START * self._run.seconds or self._standing.incumbent == math.inf
        return not (self._run.has_integers and is_starting) and not own.record.is_behind(self._solvers)

    def press_on(self, seconds: float) -> None:
        """Grow for at most this long, while the gap closes quickly."""
        self._grow_while(_WORTH_PUTTING_OFF_THE_ROOT, self._clock.share(math.inf, seconds))

    def finish(self) -> None:
        """Give the tree the time that is left, and prove its bound."""
        self._grow_while(_WORTH_PROVING if self._standing.is_closed else -math.inf, self._clock)
        self._conclude()
        if (
            self._own is not None
            and self._own.tree.is_finished
            and not (self._standing.is_closed or self._clock.expired)
        ):
            self._run.notes.append(
                "Branching could not raise the bound further. Bound the nonlinear variables, or scale them."
            )

    def _grow_while(self, least_share_closed: float, clock: Budget) -> None:
        while (own := self._growing) and own.share_closed_lately >= least_share_closed and not clock.expired:
            own.grow(self._turn)

    def _conclude(self) -> None:
        if self._own is not None:
            self._own.conclude()
