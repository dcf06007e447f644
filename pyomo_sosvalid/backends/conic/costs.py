"""Estimated seconds for the conic solvers, fitted to programs from the benchmark instances."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core import costs

TYPICAL_ITERATIONS = {"scs": 1000, "clarabel": 24}
SETUP_ITERATIONS = {"scs": 30, "clarabel": 2}  # what a solve costs before its first iteration


def iteration_costs(blocks: Sequence[int], entries: int, fill: float | None = None) -> dict[str, float]:
    """For one iteration of each solver. `fill` counts the entries of Clarabel's factorisation, if they are known."""
    orders = np.array(blocks, dtype=float)
    if fill is None:
        packed = orders * (orders + 1) / 2
        fill = 2 * float((packed**2).sum()) + 2 * entries
    decompositions = costs.TERM + costs.INDEXED_ENTRY * orders**2 + costs.DENSE_ENTRY * orders**3
    cones = np.where(orders > 2, decompositions, costs.ASSEMBLED_ENTRY)
    return {
        "scs": costs.PIVOT + costs.ARRAY_ENTRY * entries + float(cones.sum()),
        "clarabel": 2 * costs.ARRAY_STEP + costs.ASSEMBLED_ENTRY * entries / 2 + costs.FILL * fill,
    }


def scs_factorisation(fill: float) -> tuple[float, float]:
    """For SCS's one factorisation, and what its factors add to each iteration."""
    return costs.DENSE_ENTRY * fill**1.5, 4 * costs.DENSE_ENTRY * fill


def solve_cost(blocks: Sequence[int], entries: int) -> float:
    """For one solve by the cheaper solver."""
    return min(cost * TYPICAL_ITERATIONS[name] for name, cost in iteration_costs(blocks, entries).items())
