"""Feasible points for another objective than the model's, or within other bounds."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ..backends.linear.milp import solve_for_a_heuristic
from ..core.budget import Budget
from .incumbents import NUDGE, Incumbents
from .linearisation import pull_towards, rounding
from .local_search import Point, Ranges


def farthest(
    incumbents: Incumbents,
    normal: Mapping[int, float],
    start: Mapping[int, float],
    budget: Budget,
    ranges: Ranges | None = None,
) -> Point | None:
    """A feasible point at which `normal . x` is locally largest; None if none is found."""
    local, program, ranges = incumbents.local, incumbents.local.program, ranges or incumbents.ranges
    cost = -np.array([normal.get(v, 0.0) for v in program.order])
    found = local.descend(incumbents.scattered(start, NUDGE), ranges, budget, cost)
    if not found.is_feasible and incumbents.has_integers:
        x, box = incumbents.array(start), incumbents.box
        rounded = solve_for_a_heuristic(
            rounding(program, x, box, pull_towards(x, box, program.is_integer)), budget
        ).point
        start = start if rounded is None else local.named(rounded[: len(x)])
    if not found.is_feasible and not budget.expired:
        found = local.descend(start, ranges, budget, cost)
    return found if found.is_feasible else None


def descend_within(incumbents: Incumbents, start: Mapping[int, float], limits: Ranges, budget: Budget) -> Point:
    """A descent within narrower ranges for the model's variables, with the integers free at first."""
    local = incumbents.local

    def ranges(v: int) -> tuple[float, float]:
        low, high = incumbents.ranges(v)
        least, most = limits(v) if local.program.variables.is_own(v) else (low, high)
        return max(low, min(least, high)), min(high, max(most, low))

    if incumbents.has_integers:
        start = local.named(local.descend_relaxed(start, ranges, budget))
    return local.descend(start, ranges, budget)
