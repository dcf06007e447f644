"""The degree-2 bound of a dense quadratic over `0 <= x <= 1` and `A x = b`, with products that are nonnegative.

The moment matrix `Y` of `(1, x)` is semidefinite on the null space of `[-b A]`, and has its entries in [0, 1]. Either
set is easy to project onto, so the alternating direction method applies, as Oliveira, Wolkowicz and Xu did for the QAP.
The entry of two binaries that exclude each other is 0.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.linalg

from ...core import costs
from ...core.budget import Budget
from ...core.numerics import CLOSED

_STEPS_BETWEEN_CHECKS = 20
_MOST_STEPS = 3000
_DUAL_STEP = 1.618  # the longest for which the method converges
_IMBALANCE = 5.0  # between the two residuals, at which the penalty is doubled or halved


class DoublyNonnegativeDual(NamedTuple):
    """The cost, less `factor' factor` and less `equations' multipliers` made symmetric, is bounded entry by entry."""

    factor: np.ndarray
    multipliers: np.ndarray
    entries: np.ndarray  # what is left
    mean: np.ndarray  # the first row of the moment matrix


def round_cost(order: int) -> float:
    """Estimated seconds for the steps between two checks."""
    return _STEPS_BETWEEN_CHECKS * (costs.ITERATION + costs.INDEXED_ENTRY * order**2 + costs.DENSE_ENTRY * order**3)


def solve_doubly_nonnegative(
    cost: np.ndarray, equations: np.ndarray, binary: np.ndarray, conflicts: np.ndarray, budget: Budget
) -> DoublyNonnegativeDual:
    """Any stop gives a certificate.

    `equations` is `[-b A]`. `binary` marks the variables with `x x = x`, and `conflicts` the products that are 0.
    """
    order, size = len(cost), np.linalg.norm(cost) or 1.0
    basis, cost = scipy.linalg.null_space(equations) if len(equations) else np.eye(order), cost / size
    moments, dual, penalty = np.zeros_like(cost), np.zeros_like(cost), 1 / order
    best_bound, best_dual = -np.inf, dual
    for _ in range(_MOST_STEPS // _STEPS_BETWEEN_CHECKS):
        for _ in range(_STEPS_BETWEEN_CHECKS):
            root = _positive_root(moments + dual / penalty, basis)
            semidefinite, before = root.T @ root, moments
            moments = _within_box(semidefinite - (cost + dual) / penalty, binary) * ~conflicts
            dual = dual + _DUAL_STEP * penalty * (moments - semidefinite)
        budget.charge(round_cost(order))
        root = _positive_root(dual, basis)
        feasible = dual - root.T @ root
        if (bound := _least_on_box((cost + feasible) * ~conflicts, binary)) > best_bound:
            best_bound, best_dual = bound, feasible
        primal_error = np.linalg.norm(moments - semidefinite) / np.linalg.norm(moments)
        dual_error = penalty * np.linalg.norm(moments - before) / max(np.linalg.norm(dual), np.finfo(float).tiny)
        if max(primal_error, dual_error) > _IMBALANCE * min(primal_error, dual_error):
            penalty *= 2 if primal_error > dual_error else 0.5
        if budget.spent or max(primal_error, abs(np.vdot(cost, moments) / (best_bound or 1.0) - 1)) < CLOSED:
            break
    slack = -size * best_dual
    outside = slack - slack @ (np.eye(order) - basis @ basis.T) / 2
    multipliers = 2 * np.linalg.pinv(equations.T) @ outside
    return DoublyNonnegativeDual(_positive_root(slack, basis), multipliers, size * cost - slack, moments[0])


def _positive_root(matrix: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """Rows `F` for which `F'F` is the nearest semidefinite matrix on the span of the basis."""
    values, vectors = np.linalg.eigh(basis.T @ matrix @ basis)
    return (basis @ (vectors[:, values > 0] * np.sqrt(values[values > 0]))).T


def _within_box(matrix: np.ndarray, binary: np.ndarray) -> np.ndarray:
    """The nearest matrix with entries in [0, 1] whose diagonal is at most its first row, and equal for a binary."""
    first, diagonal = matrix[0].copy(), matrix.diagonal().copy()
    is_tied, tied = binary | (diagonal > first), (2 * first + diagonal) / 3
    matrix[0] = matrix[:, 0] = np.where(is_tied, tied, first)
    np.fill_diagonal(matrix, np.where(is_tied, tied, diagonal))
    matrix[0, 0] = 1.0
    return np.clip(matrix, 0.0, 1.0, out=matrix)


def _least_on_box(matrix: np.ndarray, binary: np.ndarray) -> float:
    slope, curvature = 2 * matrix[0, 1:], matrix.diagonal()[1:]
    own = np.where(binary[1:], slope + curvature, np.minimum(slope, slope + curvature))
    return float(matrix[0, 0] + np.minimum(own, 0).sum() + 2 * np.minimum(np.triu(matrix[1:, 1:], 1), 0).sum())
