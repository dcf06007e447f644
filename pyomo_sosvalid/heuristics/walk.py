"""A feasible point of an integer quadratic program that moves by exchanges, and what each of them would change."""

from __future__ import annotations

import itertools

import numpy as np
import scipy.sparse as sp

from ..core import costs
from ..core.budget import Budget
from ..core.limits import FEASIBILITY
from .integer_model import Quadratic

_SIGNS = np.array([-1.0, -1.0, 1.0, 1.0])  # of the four variables of an exchange
_MOST_ENTRIES = 7_000_000  # of the dense arrays

# The best exchanges are checked against the inequalities in growing batches, until one is feasible.
_FIRST_BATCH = 16
_BATCH_GROWTH = 4
_MOST_SLACKS = 60_000  # in one batch


def fits_in_memory(quadratic: Quadratic, is_packing: np.ndarray) -> bool:
    count, checked_rows = len(quadratic.slopes), int((~quadratic.is_equality & ~is_packing).sum())
    return count * (count * (1 + len(quadratic.row_hessians)) + checked_rows) <= _MOST_ENTRIES


class Walk:
    """`value` is the objective, less that at the start. The arrays have one more variable, which is always 0.

    Two binaries of a packing row get a product with a prohibitive cost, which is quicker to check than the row.
    `sizes` are the largest that the variables are expected to take.
    """

    def __init__(self, quadratic: Quadratic, is_packing: np.ndarray, sizes: np.ndarray) -> None:
        hessian, slopes, matrix, constants, is_equality, row_hessians = quadratic
        steepest = float((abs(hessian) @ (sizes + len(_SIGNS)) + np.abs(slopes)).max())
        self._prohibitive = len(_SIGNS) * steepest + 1  # more than any exchange changes the objective
        packings = abs(matrix[is_packing])
        conflicts = (packings.T @ packings).astype(bool).astype(float)
        hessian = hessian + 2 * self._prohibitive * (conflicts - sp.diags(conflicts.diagonal()))
        self._objective = _Functions(np.array([0.0]), slopes[:, None], [hessian])
        is_linear = ~np.isin(np.arange(len(constants)), list(row_hessians))
        checked = [*row_hessians, *np.flatnonzero(is_linear & ~is_equality & ~is_packing)]
        self._slacks = _Functions(constants[checked], matrix[checked].T.toarray(), list(row_hessians.values()))
        self._x = np.zeros(len(slopes) + 1)

    def jump_to(self, x: np.ndarray) -> None:
        self._x = np.append(x, 0.0)
        self._objective.jump_to(self._x)
        self._objective.values[:] = 0.0
        self._slacks.jump_to(self._x)

    @property
    def x(self) -> np.ndarray:
        return self._x[:-1]

    @property
    def value(self) -> float:
        return float(self._objective.values[0])

    def take_one(self, exchanges: np.ndarray, random: np.random.Generator | None, budget: Budget) -> np.ndarray | None:
        """Make the best feasible exchange, or with a generator a random one. None if there is none."""
        budget.charge(costs.ITERATION + costs.INDEXED_ENTRY * exchanges.shape[1])
        changes = self._objective.changes(exchanges)[:, 0]
        allowed = np.flatnonzero(changes < self._prohibitive)
        scores = changes[allowed] if random is None else random.random(len(allowed))
        if (place := self._best_feasible(exchanges, allowed, scores, budget)) is None:
            return None
        chosen = exchanges[:, place]
        self._x[chosen] += _SIGNS
        self._x[-1] = 0.0
        self._objective.move(chosen)
        self._slacks.move(chosen)
        return chosen

    def _best_feasible(
        self, exchanges: np.ndarray, allowed: np.ndarray, scores: np.ndarray, budget: Budget
    ) -> int | None:
        rows = len(self._slacks.values)
        if not rows:
            return int(allowed[scores.argmin()]) if len(allowed) else None
        waiting, size = allowed[np.argsort(scores)], _FIRST_BATCH
        while len(waiting) and (size == _FIRST_BATCH or min(size, len(waiting)) * rows <= _MOST_SLACKS):
            batch, waiting, size = waiting[:size], waiting[size:], size * _BATCH_GROWTH
            slacks = self._slacks.values + self._slacks.changes(exchanges[:, batch])
            budget.charge(costs.ARRAY_ENTRY * slacks.size)
            if (is_feasible := (slacks >= -FEASIBILITY).all(axis=1)).any():
                return int(batch[is_feasible.argmax()])
        return None


class _Functions:
    """Some functions, with their values and gradients at a point. The first few are quadratic, and the rest linear."""

    def __init__(self, constants: np.ndarray, slopes: np.ndarray, hessians: list[sp.csr_matrix]) -> None:
        self._constants, self._slopes = constants, np.pad(slopes, ((0, 1), (0, 0)))
        count, self._curved = len(self._slopes), slice(len(hessians))
        self._hessians = np.zeros((count, count, len(hessians)))
        for k, hessian in enumerate(hessians):
            self._hessians[:-1, :-1, k] = hessian.toarray()
        self._by_pair = self._hessians.reshape(count * count, len(hessians))
        self._bends = self._hessians.diagonal().T / 2
        self.values, self._gradients = constants.copy(), self._slopes.copy()

    def jump_to(self, x: np.ndarray) -> None:
        self._gradients = self._slopes.copy()
        self._gradients[:, self._curved] += np.tensordot(x, self._hessians, 1)
        self.values = self._constants + x @ (self._slopes + self._gradients) / 2

    def changes(self, exchanges: np.ndarray) -> np.ndarray:
        """A line for each exchange, with an entry for each function."""
        down, other_down, up, other_up = self._gradients.take(exchanges, axis=0)
        changes = up + other_up - down - other_down
        if self._hessians.size:
            curved, rows = changes[:, self._curved], exchanges * len(self._slopes)
            curved += self._bends.take(exchanges, axis=0).sum(axis=0)
            for i, j in itertools.combinations(range(len(_SIGNS)), 2):
                curved += _SIGNS[i] * _SIGNS[j] * self._by_pair.take(rows[i] + exchanges[j], axis=0)
        return changes

    def move(self, exchange: np.ndarray) -> None:
        before = _SIGNS @ self._gradients[exchange]
        down, other_down, up, other_up = self._hessians[exchange]
        self._gradients[:, self._curved] += up + other_up - down - other_down
        self.values += (before + _SIGNS @ self._gradients[exchange]) / 2
