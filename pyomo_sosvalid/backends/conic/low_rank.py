"""The degree-2 bound of a dense quadratic on a box, by the low-rank method of Burer and Monteiro.

Minimise `<C, Y>` over semidefinite `Y` with `Y_ii <= 1`, or `Y_ii = 1` where `on_sphere`. With `Y = V V'` and a
thin `V`, that is a product of balls, on which an accelerated projected gradient needs one matrix product a step.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ...core import costs
from ...core.budget import Budget
from ...core.numerics import EPSILON

_MOST_STEPS = 4000
_STEPS_BETWEEN_CHECKS = 100
_GAP = 1e-5  # relative, between the primal value and the dual bound


class LowRankSolution(NamedTuple):
    """`C + diag(multipliers)` is positive definite, which gives the bound `-sum(multipliers)`."""

    vectors: np.ndarray
    multipliers: np.ndarray


def _rank(order: int) -> int:
    """Above this rank, every local optimum is a global one (Boumal, Voroninski and Bandeira)."""
    return math.isqrt(2 * order) + 2


def round_cost(order: int) -> float:
    """Estimated seconds for the steps between two checks, and one check."""
    step = 3 * costs.ARRAY_STEP + costs.FLOP * order**2 * _rank(order)
    return _STEPS_BETWEEN_CHECKS * step + costs.DENSE_ENTRY * order**3


def solve_low_rank(cost: np.ndarray, on_sphere: np.ndarray, budget: Budget) -> LowRankSolution:
    """Wherever the budget stops it, the multipliers are feasible."""
    order = len(cost)
    step_size = 1 / max(np.abs(scipy.linalg.eigvalsh(cost)).max(), np.finfo(float).tiny)
    vectors = _project(np.random.default_rng(0).normal(size=(order, _rank(order))), on_sphere)
    ahead, age = vectors, 0
    for _ in range(_MOST_STEPS // _STEPS_BETWEEN_CHECKS):
        for _ in range(_STEPS_BETWEEN_CHECKS):
            moved = _project(ahead - step_size * (cost @ ahead), on_sphere)
            is_uphill = np.vdot(ahead - moved, moved - vectors) > 0
            age = 0 if is_uphill else age + 1  # Nesterov's momentum, restarted when it overshoots
            ahead = moved + age / (age + 3) * (moved - vectors)
            vectors = moved
        budget.charge(round_cost(order))
        multipliers = _multipliers(cost, vectors, on_sphere)
        value = np.vdot(vectors, cost @ vectors)
        if value + multipliers.sum() <= _GAP * abs(value) or budget.spent:
            break
    return LowRankSolution(vectors, multipliers)


def _project(vectors: np.ndarray, on_sphere: np.ndarray) -> np.ndarray:
    lengths = np.linalg.norm(vectors, axis=1)
    return vectors / np.where(on_sphere, np.maximum(lengths, np.finfo(float).tiny), np.maximum(lengths, 1.0))[:, None]


def _multipliers(cost: np.ndarray, vectors: np.ndarray, on_sphere: np.ndarray) -> np.ndarray:
    """Those of the optimality conditions at `vectors`, all raised until the dual matrix is definite."""
    estimate = -np.einsum("ij,ij->i", vectors, cost @ vectors)
    estimate = np.where(on_sphere, estimate, np.maximum(estimate, 0.0))
    least = scipy.linalg.eigvalsh(cost + np.diag(estimate), subset_by_index=[0, 0])[0]
    return estimate + max(-least, 0.0) + EPSILON * np.abs(cost).max() * len(cost)
