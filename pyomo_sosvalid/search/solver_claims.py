"""What a downstream solver says of a relaxation, and the checks that it has to pass to be believed.

All values are of the minimised objective.
"""

from __future__ import annotations

import math

import numpy as np

from ..common.linear import MixedIntegerProgram
from ..solvers.second_opinion import is_badly_scaled, second_opinion

_TOLERANCE = 1e-5  # relative; a bound may pass a point by this much through the two's tolerances alone
_SECOND_GAP = 0.25  # of the requested gap, at which the second solve may stop


class SolverClaims:
    """`sense` turns a value back to the model's own sense, for the notes."""

    def __init__(self, proven: float, sense: int) -> None:
        self.proven = proven
        self.is_confirmed = False  # whether a second solve has reached the bound, or found the same infeasibility
        self.notes: list[str] = []
        # Of the claim that stands.
        self.source: MixedIntegerProgram | None = None
        self.cutoff = math.inf
        self._sense = sense
        self._claimed = -math.inf  # infinite for "infeasible"
        self._is_discredited = False

    @property
    def bound(self) -> float:
        return max(self.proven, self._claimed)

    def hear(self, bound: float, cutoff: float, source: MixedIntegerProgram | None = None) -> None:
        """A bound on the points whose objective is at most `cutoff`. It is infinite if the solver finds none."""
        if not self._is_discredited and min(bound, cutoff) > self._claimed:
            self._claimed, self.cutoff, self.source = min(bound, cutoff), cutoff, source

    def confront(self, value: float, witness: str) -> None:
        """Check the claim against a point. A solver that is wrong once is not believed again on this model."""
        if self._claimed <= value + _TOLERANCE * max(1.0, abs(value)):
            self._claimed = min(self._claimed, value)
            return
        claim = "claim of infeasibility" if self._claimed == math.inf else f"bound {self._sense * self._claimed:.9g}"
        self._discard(f"The solver's {claim} was discarded: {witness} has the objective {self._sense * value:.9g}.")

    def _discard(self, note: str) -> None:
        self.notes.append(note)
        self._claimed = -math.inf
        self._is_discredited = True

    @property
    def adds_to_the_proof(self) -> bool:
        margin = _TOLERANCE * max(1.0, abs(self.proven)) if self.proven > -math.inf else 0.0
        return self._claimed > self.proven + margin

    def cross_check(self, seconds: float, gap: float) -> np.ndarray | None:
        """Solve the claim's program a second way. Returns that solve's point, which may lead to a better incumbent."""
        if self.source is None:
            return None
        program, cutoff = self.source, self.cutoff
        second = second_opinion(program, seconds, _SECOND_GAP * gap)
        if second.ending == "unbounded":
            self._discard("The solver's bound was discarded: a second solve, without presolve, finds none.")
        elif second.point is not None:
            self.confront(second.value, "the point of a second solve, without presolve,")
        if second.ending == "infeasible":
            self.is_confirmed = self._claimed == math.inf or cutoff < math.inf
        elif second.ending == "optimal":
            self.is_confirmed = not self._is_discredited
            # Where the first solver failed the check, the second has passed every one that it met.
            self._claimed = min(second.bound, cutoff) if self._is_discredited else self._claimed
        if not self.is_confirmed and not self._is_discredited and is_badly_scaled(program):
            self._discard("The solver's bound was discarded: the model has coefficients that solvers drop. Rescale it.")
        return second.point
