"""One dense semidefinite block with many sparse cuts, by the alternating direction method.

Minimise `<C, Y>` over the moment matrices `Y` of `(1, y)` for `y` in [-1, 1], with `E Y = 0` and `<A_k, Y> >= 0`.
A general solver factorises the cuts, which fills in completely. Here a few warm-started gradient steps project on them.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from ...core import costs
from ...core.numerics import EPSILON

_STEPS_PER_ROUND = 40
_PROJECTION_STEPS = 4  # onto the cuts, in each step
_OVERRELAXATION = 1.6  # the method converges for any below 2
_BALANCE = 0.7  # the penalty, over the ratio of the sizes of the dual and the primal matrix
_MOST_PENALTY_CHANGE = 2.0  # as a factor, in one round
_DRIFT = 5.0  # a step this many times the distance between the two projections is a drift


class DenseDual(NamedTuple):
    """`C - bound - sum weight_k A_k - sum diagonal_i (1 - Y_ii)` is `slack`, which is definite where `E Y = 0`."""

    bound: float
    weights: np.ndarray
    diagonal: np.ndarray
    slack: np.ndarray


def round_cost(order: int, entries: int = 0) -> float:
    """Estimated seconds for a round, with this many entries in the cuts."""
    step = costs.ITERATION + costs.INDEXED_ENTRY * order**2 + costs.DENSE_ENTRY * order**3 + costs.ARRAY_ENTRY * entries
    return _STEPS_PER_ROUND * step


class Splitting:
    """`Y_ii` is 1 where `on_sphere`, and at most 1 elsewhere. A cut is a row over the flattened matrix."""

    def __init__(self, cost: np.ndarray, equations: np.ndarray, on_sphere: np.ndarray) -> None:
        order = len(cost)
        self._constant, self._cost = cost[0, 0], cost.copy()
        self._cost[0, 0] = 0.0
        self._size = float(np.linalg.norm(self._cost)) or 1.0
        self._cost /= self._size
        self._on_sphere = on_sphere
        self._basis = scipy.linalg.null_space(equations) if len(equations) else None
        self.moments = np.eye(order)
        self._dual = np.zeros((order, order))  # of the cone
        self._penalty = 1 / order
        self._unpack = _unpacking(order)
        self._pack = self._unpack.T.tocsr()
        self._diagonal = np.flatnonzero(self._pack @ np.eye(order).ravel())
        self._least_diagonal = np.where(on_sphere, 1.0, -np.inf)
        self._cuts = sp.csr_matrix((0, self._unpack.shape[1]))
        self._weights = np.zeros(0)
        self._diagonal_weights = np.zeros(order)

    @property
    def entries(self) -> int:
        return int(self._cuts.nnz)

    def start_from(self, other: Splitting, moments: np.ndarray, substitution: np.ndarray) -> None:
        """Go on from the solve of a larger program, whose `(1, y)` is `substitution` times this one's."""
        ratio = other._size / self._size
        self.moments, self._penalty = moments, ratio * other._penalty
        self._dual = ratio * substitution.T @ other._dual @ substitution

    def replace_cuts(self, kept: np.ndarray, added: sp.csr_matrix, weights: np.ndarray) -> None:
        """`weights` is a guess at the multipliers of the added ones."""
        self._cuts = sp.vstack([self._cuts[kept], added @ self._unpack], format="csr")
        self._weights = np.concatenate([self._weights[kept], weights / self._size])

    def run_round(self) -> DenseDual:
        cuts, transposed, order = self._cuts, self._cuts.T.tocsr(), len(self._cost)
        steps = self._step_sizes()
        for _ in range(_STEPS_PER_ROUND):
            target = self.moments + (self._dual - self._cost) / self._penalty
            packed = self._project(self._pack @ target.ravel(), cuts, transposed, steps)
            within_cuts = (self._unpack @ packed).reshape(order, order)
            relaxed = _OVERRELAXATION * within_cuts + (1 - _OVERRELAXATION) * self.moments
            shifted = relaxed - self._dual / self._penalty
            before, self.moments = self.moments, self._nearest_semidefinite(shifted)
            self._dual = self._penalty * (self.moments - shifted)
        infeasibility, movement = (np.linalg.norm(self.moments - other) for other in (relaxed, before))
        self._adapt_penalty(is_drifting=bool(movement > _DRIFT * infeasibility))
        return self._certificate()

    def _adapt_penalty(self, is_drifting: bool) -> None:
        """Moments that drift along a face of the feasible set cross it sooner with a smaller penalty."""
        balanced = _BALANCE * np.linalg.norm(self._on_null_space(self._dual)) / max(np.linalg.norm(self.moments), 1.0)
        factor = 0.0 if is_drifting else math.sqrt(balanced / self._penalty)
        self._penalty *= np.clip(factor, 1 / _MOST_PENALTY_CHANGE, _MOST_PENALTY_CHANGE)

    def _step_sizes(self) -> np.ndarray:
        """For each cut, the inverse of its row's sum in `|A| |A|'`, which bounds the curvature."""
        is_free = np.ones(self._cuts.shape[1])
        is_free[self._diagonal[self._on_sphere]] = 0.0
        sizes = abs(self._cuts)
        return 1 / np.maximum(sizes @ (is_free * (sizes.T @ np.ones(sizes.shape[0]))), EPSILON)

    def _project(
        self, target: np.ndarray, cuts: sp.csr_matrix, transposed: sp.csr_matrix, steps: np.ndarray
    ) -> np.ndarray:
        """Nearly the nearest point that meets the cuts and the diagonal's limits, by Nesterov's method on the dual."""
        weights = ahead = self._weights / self._penalty
        for age in range(_PROJECTION_STEPS):
            moved = np.maximum(ahead - steps * (cuts @ self._clipped(target + transposed @ ahead)), 0.0)
            ahead = moved + age / (age + 3) * (moved - weights)
            weights = moved
        point = target + transposed @ weights
        unclipped = point[self._diagonal]
        self._clipped(point)
        self._weights = self._penalty * weights
        self._diagonal_weights = self._penalty * (unclipped - point[self._diagonal])
        return point

    def _clipped(self, point: np.ndarray) -> np.ndarray:
        point[self._diagonal] = np.maximum(np.minimum(point[self._diagonal], 1.0), self._least_diagonal)
        return point

    def _on_null_space(self, matrix: np.ndarray) -> np.ndarray:
        return matrix if self._basis is None else self._basis.T @ matrix @ self._basis

    def _nearest_semidefinite(self, matrix: np.ndarray) -> np.ndarray:
        values, vectors = np.linalg.eigh(self._on_null_space(matrix))
        root = vectors[:, values > 0] * np.sqrt(values[values > 0])
        root = root if self._basis is None else self._basis @ root
        return root @ root.T

    def _certificate(self) -> DenseDual:
        """The multipliers as they are, with those of the diagonal raised until the dual matrix is definite."""
        order = len(self._cost)
        lagrangian = self._cost - (self._unpack @ (self._cuts.T @ self._weights)).reshape(order, order)
        least = np.linalg.eigvalsh(self._on_null_space(lagrangian + np.diag(self._diagonal_weights))).min(initial=0.0)
        diagonal = self._size * (self._diagonal_weights - least + EPSILON)
        slack = self._size * lagrangian + np.diag(diagonal)
        return DenseDual(float(self._constant - diagonal.sum()), self._size * self._weights, diagonal, slack)


def _unpacking(order: int) -> sp.csr_matrix:
    """The isometry from the entries of a triangle to those of the symmetric matrix."""
    rows, columns = np.triu_indices(order)
    places = np.concatenate([rows * order + columns, columns * order + rows])
    halves = np.tile(np.where(rows == columns, 0.5, math.sqrt(0.5)), 2)
    return sp.csr_matrix((halves, (places, np.tile(np.arange(len(rows)), 2))), (order**2, len(rows)))
