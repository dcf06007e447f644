"""Why a run of `relax_and_solve` left its gap open, and what would close it."""

from __future__ import annotations

from collections.abc import Iterator
from enum import Enum

from ..common.budget import Log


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
