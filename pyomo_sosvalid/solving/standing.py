"""The bound and the incumbent of a run, as they improve. All values are of the minimised objective."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

from ..boundary.points import CheckedPoints
from ..search.solver_claims import SolverClaims
from ..solve_result import Moment


class Standing:
    """`show` gets a line whenever there is news."""

    def __init__(self, points: CheckedPoints, sense: int, gap: float, show: Callable[[str], None]) -> None:
        self.points, self.gap = points, gap
        self.claims = SolverClaims(-math.inf, sense)
        self._sense, self._show = sense, show
        self._start = time.monotonic()
        self._history: list[tuple[float, float, float]] = []

    @property
    def incumbent(self) -> float:
        return self.points.value

    @property
    def bound(self) -> float:
        return self.claims.bound

    @property
    def tolerance(self) -> float:
        """The absolute gap at which to stop."""
        size = min(abs(self.incumbent), abs(self.bound)) if self.incumbent == math.inf else abs(self.incumbent)
        return self.gap * (max(1.0, size) if size < math.inf else 1.0)

    @property
    def cutoff(self) -> float:
        """A level whose refutation closes the gap."""
        return self.incumbent - self.tolerance / 2

    def is_closed_by(self, bound: float) -> bool:
        return self.incumbent < math.inf and self.incumbent - bound <= self.tolerance

    @property
    def is_closed(self) -> bool:
        return self.bound == math.inf or self.is_closed_by(self.bound)

    @property
    def is_proven(self) -> bool:
        return self.is_closed_by(self.claims.proven)

    def prove(self, bound: float) -> None:
        self.claims.proven = max(self.claims.proven, bound)
        self.update()

    def update(self, pending: float = -math.inf) -> None:
        """Check the claims against the incumbent, and note any news. `pending` is a running solver's bound."""
        if self.incumbent < math.inf:
            self.claims.confront(self.incumbent, "a checked point")
        bound = min(max(self.bound, pending), self.incumbent)
        if not self._history or (bound, self.incumbent) != self._history[-1][1:]:
            self._history.append((time.monotonic() - self._start, bound, self.incumbent))
            self._show(str(self.moment(*self._history[-1])))

    def in_own_sense(self, value: float) -> float | None:
        return self._sense * value + 0.0 if math.isfinite(value) else None

    def moment(self, seconds: float, bound: float, incumbent: float) -> Moment:
        gap = abs(incumbent - bound) / max(1.0, abs(incumbent))
        return Moment(
            seconds, self.in_own_sense(bound), self.in_own_sense(incumbent), gap if math.isfinite(gap) else None
        )

    def history(self, final_bound: float) -> list[Moment]:
        """No bound in it is better than the final one, so a claim that was discarded leaves no trace."""
        moments, best = [], -math.inf
        for seconds, bound, incumbent in self._history:
            best = min(max(best, bound), final_bound)
            moments.append(self.moment(seconds, best, incumbent))
        return [*moments, self.moment(time.monotonic() - self._start, final_bound, self.incumbent)]
