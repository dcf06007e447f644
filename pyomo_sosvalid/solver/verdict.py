"""The one place where a run's status is decided from evidence, and the advice on a gap that it left open.

All values are of the minimised objective.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from enum import Enum
from typing import NamedTuple

from ..core.budget import Log


class Tolerance(NamedTuple):
    """The options `gap` and `abs_gap`."""

    relative: float
    absolute: float

    def at(self, value: float) -> float:
        """The difference from this value that counts as none."""
        return max(self.relative * abs(value), self.absolute) if value else self.absolute

    def closes(self, bound: float, incumbent: float) -> bool:
        """On both sides: an incumbent that is clearly better than a bound contradicts it."""
        return math.isfinite(incumbent - bound) and abs(incumbent - bound) <= self.at(incumbent)


class Evidence(NamedTuple):
    incumbent: float  # of a point that has passed every part of the model; infinite if there is none
    proven: float  # by exact arithmetic
    claimed: float  # by a solver; infinite for "infeasible"
    confirmed: float  # as much of a claim as a second solve or a search for points has borne out
    is_unbounded: bool = False  # whether a feasible curve has been shown, along which the objective falls without end


class Verdict(NamedTuple):
    status: str
    is_proven: bool = False
    note: str | None = None


def verdict(evidence: Evidence, tolerance: Tolerance) -> Verdict:
    incumbent, proven, claimed, confirmed, is_unbounded = evidence
    if is_unbounded:
        return Verdict("unbounded")
    if incumbent == math.inf:
        if confirmed == math.inf:
            return Verdict("infeasible")
        doubt = "A solver calls the model infeasible, but there was no time to confirm that."
        return Verdict("no incumbent", note=doubt if claimed == math.inf else None)
    if tolerance.closes(proven, incumbent):
        return Verdict("optimal", is_proven=True)
    if incumbent < proven:
        return Verdict(
            "feasible",
            note="The incumbent is better than the proven bound, so it is feasible only by the tolerance of 1e-6. "
            "Scale up the constraints that have small terms.",
        )
    if tolerance.closes(confirmed, incumbent):
        return Verdict("optimal")
    doubt = "A solver's bound closes the gap, but neither a second solve nor a search for points has confirmed it."
    return Verdict("feasible", note=doubt if tolerance.closes(claimed, incumbent) else None)


class Stop(Enum):
    """Each cause, with the remedy that applies if the search has found no better one."""

    LIMIT = "The gap was still open at the time or work limit.", "A higher limit may close it."
    ROUNDS = "The gap was still open when the rounds were used up.", "A higher value of rounds may close it."
    STALL = (
        "It stopped before the time limit, since nothing narrowed the gap any further.",
        "Narrow the bounds of the nonlinear variables, or scale them.",
    )


def advice(stop: Stop, search: Log) -> Iterator[str]:
    """No limit makes up for a missing bound, so that is then the only remedy."""
    cause, remedy = stop.value
    if search.missing_bounds:
        yield f"{cause} {search.missing_bounds}"
    else:
        yield f"{cause} {remedy}"
        yield search.loose_bounds
