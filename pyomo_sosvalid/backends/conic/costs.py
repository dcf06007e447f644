"""Estimated seconds for the conic solvers, fitted to programs from the benchmark instances."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core.costs import ConicSolvers as Cost

TYPICAL_ITERATIONS = {"scs": 1000, "clarabel": 24}
SETUP_ITERATIONS = {"scs": 30, "clarabel": 2}  # what a solve costs before its first iteration

_SCS_PER_EIGENDECOMPOSITION = (2.5e-10, 1.1e-7, 0.0, 3e-6)  # a cubic in the block's order, highest power first


def iteration_costs(blocks: Sequence[int], entries: int, fill: float | None = None) -> dict[str, float]:
    """For one iteration of each solver. `fill` counts the entries of Clarabel's factorisation, if they are known."""
    orders = np.array(blocks, dtype=float)
    if fill is None:
        packed = orders * (orders + 1) / 2
        fill = 2 * float((packed**2).sum()) + 2 * entries
    cones = np.where(orders > 2, np.polyval(_SCS_PER_EIGENDECOMPOSITION, orders), Cost.SCS_PER_SMALL_CONE)
    return {
        "scs": Cost.SCS_OVERHEAD + Cost.SCS_PER_ENTRY * entries + float(cones.sum()),
        "clarabel": Cost.CLARABEL_OVERHEAD + Cost.CLARABEL_PER_ENTRY * entries + Cost.CLARABEL_PER_FILL * fill,
    }


def scs_factorisation(fill: float) -> tuple[float, float]:
    """For SCS's one factorisation, and what its factors add to each iteration."""
    return Cost.SCS_FACTORISATION * fill**1.5, Cost.SCS_PER_FILL * fill


def solve_cost(blocks: Sequence[int], entries: int) -> float:
    """For one solve by the cheaper solver."""
    return min(cost * TYPICAL_ITERATIONS[name] for name, cost in iteration_costs(blocks, entries).items())
