"""Gauss-Newton steps from a point that only just misses its constraints.

An interior-point method relaxes each bound by a hair. Behind a large coefficient, going back within the bound then
breaks a constraint. So the variables at a bound stay there, and the others make the least move that mends it.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from ..common.limits import FEASIBILITY

_NEAR_MISS = 1e-2  # the largest violation that is put down to relaxed bounds
_SAFE = FEASIBILITY / 10
_AT_A_BOUND = 1e-8  # relative to the value, or to 1
_REGULARISATION = 1e-12  # for rows that depend on each other
_STEPS = 2


def restored(
    x: np.ndarray,
    box: np.ndarray,
    is_equality: np.ndarray,
    values: Callable[[np.ndarray], np.ndarray],
    jacobian: Callable[[np.ndarray], sp.csr_matrix],
) -> np.ndarray:
    """The constraints are `values(x) >= 0`, with equality where marked. The result violates them no more than `x`."""

    def errors(point: np.ndarray) -> np.ndarray:
        return np.where(is_equality, values(point), np.minimum(values(point), 0.0))

    for _ in range(_STEPS):
        worst = np.abs(errors(x)).max(initial=0.0)
        if not _SAFE < worst < _NEAR_MISS:
            break
        is_active = is_equality | (values(x) < worst)
        can_move = np.minimum(x - box[:, 0], box[:, 1] - x) > _AT_A_BOUND * np.maximum(np.abs(x), 1.0)
        moved = x.copy()
        moved[can_move] -= _least_norm(jacobian(x)[is_active][:, can_move], errors(x)[is_active])
        moved = np.clip(moved, *box.T)
        if not np.abs(errors(moved)).max() < worst:
            break
        x = moved
    return x


def _least_norm(matrix: sp.csr_matrix, sides: np.ndarray) -> np.ndarray:
    """The shortest `y` with `matrix @ y = sides`, from the augmented system, which stays sparse."""
    rows, columns = matrix.shape
    system = sp.bmat([[sp.identity(columns), matrix.T], [matrix, -_REGULARISATION * sp.identity(rows)]], format="csc")
    try:
        return splu(system).solve(np.concatenate([np.zeros(columns), sides]))[:columns]
    except RuntimeError:  # it is singular in floats
        return np.zeros(columns)
