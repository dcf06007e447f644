"""The bound and the incumbent of a run, as they improve. All values are of the minimised objective."""

from __future__ import annotations

import math
import time

from ..core.display import Display, Figures
from ..engine.engine import Engine
from ..heuristics.incumbents import CUTOFF_SHARE
from ..proof.extraction import LedgerProof
from ..pyomo_io.solve.points import CheckedPoints
from ..solve_result import Moment
from .claims import SolverClaims, noise_at
from .verdict import Evidence, Tolerance


class BestKnown:
    """`solvers` are those whose word counts for now. `start` is the time at which the run began."""

    def __init__(self, points: CheckedPoints, sense: int, gaps: Tolerance, display: Display, start: float) -> None:
        self.points, self.sense, self.gaps = points, sense, gaps
        self.proven = -math.inf
        self.proof: LedgerProof | None = None  # of that bound
        self.engine: Engine | None = None  # the latest, whose bound can still be proven after Ctrl-C
        self.solvers: list[SolverClaims] = []
        self.is_unbounded = False
        self._display, self._start = display, start
        self._search = Figures()  # as it last gave them
        self._history: list[tuple[float, float, float]] = []

    @property
    def incumbent(self) -> float:
        return self.points.value

    @property
    def claimed(self) -> float:
        return max((claims.bound for claims in self.solvers), default=-math.inf)

    @property
    def bound(self) -> float:
        return max(self.proven, self.claimed)

    @property
    def evidence(self) -> Evidence:
        confirmed = max((claims.confirmed for claims in self.solvers), default=-math.inf)
        return Evidence(self.incumbent, self.proven, self.claimed, confirmed, self.is_unbounded)

    @property
    def tolerance(self) -> float:
        """The absolute gap at which to stop."""
        size = self.incumbent if self.incumbent < math.inf else self.bound
        return self.gaps.at(size if math.isfinite(size) else 1.0)

    @property
    def cutoff(self) -> float:
        """The value whose refutation closes the gap."""
        return self.incumbent - CUTOFF_SHARE * self.tolerance

    def is_closed_by(self, bound: float) -> bool:
        """Whether there is no use in searching on. The status is for `verdict` to say."""
        return self.incumbent < math.inf and self.incumbent - bound <= self.tolerance

    @property
    def is_closed(self) -> bool:
        return self.is_unbounded or self.bound == math.inf or self.is_closed_by(self.bound)

    @property
    def is_proven(self) -> bool:
        return self.is_closed_by(self.proven)

    def adds_to_the_proof(self, claims: SolverClaims) -> bool:
        return claims.bound > self.proven + min(noise_at(self.proven), self.tolerance / 2) or (
            self.is_closed_by(claims.bound) and not self.is_proven
        )

    def prove(self, bound: float, proof: LedgerProof) -> None:
        if bound > self.proven:
            self.proven, self.proof = bound, proof
        self.points.rule_out_below(self.proven - self.gaps.at(self.proven))
        self.update("proof")

    def update(self, step: str, pending: float = -math.inf) -> None:
        """Check the claims against the incumbent, and note any news. `pending` is a running solver's bound."""
        for claims in self.solvers:
            if self.incumbent < math.inf:
                claims.check_against(self.incumbent, "a checked point")
        self._note(pending, step)

    def note_search_progress(self, figures: Figures, step: str) -> None:
        """Its bound is shown at once, and counts once it has been proven."""
        self._search = figures
        self._note(-math.inf, step)

    def _note(self, pending: float, step: str) -> None:
        bound = min(max(self.bound, self._search.bound, pending), self.incumbent)
        if not self._history or (bound, self.incumbent) != self._history[-1][1:]:
            self._history.append((time.monotonic() - self._start, bound, self.incumbent))
        self._display.show(self.figures(bound, max(self.proven, self._search.proven), self.incumbent), step)

    def figures(self, bound: float, proven: float, incumbent: float) -> Figures:
        return Figures(bound, proven, incumbent, self._search.nodes, self.sense)

    def in_own_sense(self, value: float) -> float | None:
        return Figures(sense=self.sense).in_own_sense(value)

    def moment(self, seconds: float, bound: float, incumbent: float) -> Moment:
        gap = Figures(bound, incumbent=incumbent).gap
        return Moment(seconds, self.in_own_sense(bound), self.in_own_sense(incumbent), gap)

    def history(self, final_bound: float, final_incumbent: float) -> list[Moment]:
        """Nothing in it is better than the final figures, so a claim or a point that was discarded leaves no trace."""
        moments, best, lowest = [], -math.inf, math.inf
        for seconds, bound, incumbent in self._history:
            best = min(max(best, bound), final_bound)
            lowest = min(lowest, incumbent) if incumbent >= final_incumbent else lowest
            moments.append(self.moment(seconds, best, lowest))
        return [*moments, self.moment(time.monotonic() - self._start, final_bound, final_incumbent)]
