"""The notes for an answer that falls short of what was asked. A `FeasibleSet` logs them as warnings."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from ..core.budget import Log

if TYPE_CHECKING:
    from .outer_polytope import Approximation

_REMEDIES = {
    "time_limit": "Raise the time_limit, or the tolerance.",
    "max_cuts": "Raise max_cuts, or the tolerance.",
    "solver_failed": "No solve or proof got closer. Bound every variable, or raise the tolerance.",
}


def _miss(subject: str, option: str, tolerance: float, distance: float) -> str:
    reached = f"within {distance:.3g} of" if distance < math.inf else "at an unknown distance from"
    target = "the convex hull" if option == "hull_tolerance" else "the relaxation"
    return f"{subject} misses {option}={tolerance:g}. It is {reached} {target}."


def note_inequality(hull_tolerance: float, distance: float, log: Log) -> None:
    if distance > hull_tolerance:
        log.note_failure(_miss("The answer", "hull_tolerance", hull_tolerance, distance))


def note_separation(tolerance: float, distance: float, log: Log) -> None:
    if distance > tolerance:
        log.note_failure(f"A cut may be deeper than the answer, by up to {distance:.3g}. Raise the time_limit.")


def note_polytope(found: Approximation, option: str, tolerance: float, degree: int, log: Log) -> None:
    """`degree` is the one that was tried first."""
    if found.status != "converged" and found.distance > tolerance:
        log.note_failure(f"{_miss('The polytope', option, tolerance, found.distance)} {_REMEDIES[found.status]}")
    if found.degree < degree:
        log.note_failure(f"Degree {degree} did not finish, so the polytope is that of degree {found.degree}.")
