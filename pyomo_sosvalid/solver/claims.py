"""What one solver says of the optimum, and the checks that it has to pass to be believed.

All values are of the minimised objective.
"""

from __future__ import annotations

import math

import numpy as np

from ..backends.linear.second_opinion import is_badly_scaled, is_beyond_scaling, second_opinion
from ..core.budget import Budget
from ..core.linear import MixedIntegerProgram

_NOISE = 1e-5  # relative to a value, or to 1; a bound may pass a point by this much through tolerances alone
_RESCALE = "See 'Units and scaling' in the manual."


def noise_at(value: float) -> float:
    return _NOISE * max(1.0, abs(value)) if math.isfinite(value) else 0.0


class SolverClaims:
    """`who` names the solver, and `sense` turns a value back to the model's own sense, both for the notes."""

    def __init__(self, who: str, sense: int) -> None:
        self.bound = -math.inf  # infinite for "infeasible"
        self.confirmed = -math.inf  # as much of the bound as a second solve or a search for points has borne out
        self.is_refuted = False
        self.notes: list[str] = []
        # Of the claim that stands.
        self.source: MixedIntegerProgram | None = None
        self.cutoff = math.inf
        self._who, self._sense = who, sense

    def add_claim(self, bound: float, cutoff: float, source: MixedIntegerProgram | None = None) -> None:
        """A bound on the points whose objective is at most `cutoff`. It is infinite if the solver finds none."""
        if not self.is_refuted and min(bound, cutoff) > self.bound:
            self.bound, self.cutoff, self.source = min(bound, cutoff), cutoff, source

    def check_against(self, value: float, witness: str) -> None:
        """Check the claim against a point. A solver that is wrong once is not believed again on this model."""
        excess = self.bound - value
        if excess > noise_at(value):
            self.discard(f"{witness} has the objective {self._sense * value:.9g}.")
        elif excess > 0:
            self.bound = value - excess  # it is off by that much, and may be the other way too
            self.confirmed = min(self.confirmed, self.bound)

    def discard(self, reason: str) -> None:
        claim = "claim of infeasibility" if self.bound == math.inf else f"bound {self._sense * self.bound:.9g}"
        self.notes.append(f"The {self._who}'s {claim} was discarded: {reason}")
        self.bound = self.confirmed = -math.inf
        self.is_refuted = True

    def confirm_by_search(self) -> None:
        """A search for points has found none that contradicts the claim."""
        self.confirmed = self.bound

    def cross_check(self, budget: Budget, enough: float, resolution: float) -> np.ndarray | None:
        """Solve the claim's program a second way, until that bound is `enough`.

        Returns that solve's point, which may lead to a better incumbent.
        """
        program = self.source
        if program is None or self.bound == -math.inf:
            return None
        if is_beyond_scaling(program):
            self.discard(f"the coefficients are too far apart for a floating-point solve. {_RESCALE}")
            return None
        claimed = self.bound
        second = second_opinion(program, budget, min(enough, claimed), resolution)
        if second.ending == "unbounded":
            self.discard("a second solve, without presolve, finds none.")
        elif second.point is not None:
            self.check_against(second.value, "the point of a second solve, without presolve,")
        if self.is_refuted:
            self.bound = min(second.bound, self.cutoff)  # which nothing has contradicted, and nothing confirms
            return second.point
        self.confirmed = min(self.bound, second.bound)
        if is_badly_scaled(program) and self.confirmed < min(enough, claimed) - noise_at(self.confirmed):
            reached = self.confirmed
            self.discard(f"the program is badly scaled, and a solve of a rescaled copy did not reach it. {_RESCALE}")
            self.bound = reached
        return second.point
