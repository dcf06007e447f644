"""Estimated seconds for the conic solvers, fitted to programs from the benchmark instances."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

TYPICAL_ITERATIONS = {"scs": 1000, "clarabel": 24}
SETUP_ITERATIONS = {"scs": 30, "clarabel": 2}  # what a solve costs before its first iteration

_SCS_OVERHEAD = 1e-5
_SCS_PER_ENTRY = 2e-8
_SCS_PER_FILL = 1.5e-9
_SCS_FACTORISATION = 2.5e-10  # times the fill to the power 1.5
_SCS_PER_SMALL_CONE = 6e-7  # of order 2
_SCS_PER_EIGENDECOMPOSITION = (2.5e-10, 1.1e-7, 0.0, 3e-6)  # a cubic in the block's order, highest power first
_CLARABEL_OVERHEAD = 5e-5
_CLARABEL_PER_ENTRY = 6e-7
_CLARABEL_PER_FILL = 4.5e-8


def iteration_costs(blocks: Sequence[int], entries: int, fill: float | None = None) -> dict[str, float]:
    """For one iteration of each solver. `fill` counts the entries of Clarabel's factorisation, if they are known."""
    orders = np.array(blocks, dtype=float)
    if fill is None:
        packed = orders * (orders + 1) / 2
        fill = 2 * float((packed**2).sum()) + 2 * entries
    cones = np.where(orders > 2, np.polyval(_SCS_PER_EIGENDECOMPOSITION, orders), _SCS_PER_SMALL_CONE)
    return {
        "scs": _SCS_OVERHEAD + _SCS_PER_ENTRY * entries + float(cones.sum()),
        "clarabel": _CLARABEL_OVERHEAD + _CLARABEL_PER_ENTRY * entries + _CLARABEL_PER_FILL * fill,
    }


def scs_factorisation(fill: float) -> tuple[float, float]:
    """For SCS's one factorisation, and what its factors add to each iteration."""
    return _SCS_FACTORISATION * fill**1.5, _SCS_PER_FILL * fill


def solve_cost(blocks: Sequence[int], entries: int) -> float:
    """For one solve by the cheaper solver."""
    return min(cost * TYPICAL_ITERATIONS[name] for name, cost in iteration_costs(blocks, entries).items())
