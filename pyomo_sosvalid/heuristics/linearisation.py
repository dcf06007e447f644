"""MILPs that lead to feasible points, made from a smooth program's linearisation at a point."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from ..backends.local.nonlinear_program import NonlinearProgram
from ..core.linear import MixedIntegerProgram

_STEEPEST = 1e9  # a row with a larger or an undefined slope is left out
_FLATTEST = 1e-6  # the least size that a row is scaled by
_VIOLATION_COST = 10.0  # of a unit of a scaled nonlinear row, in moves of an integer by 1
_TIE_BREAKING_COST = 1e-3  # the same far from the point, where a tangent says little


def linearised(program: NonlinearProgram, x: np.ndarray, box: np.ndarray) -> MixedIntegerProgram:
    jacobian, values = program.jacobian(x), program.values(x)
    is_wild = ~(abs(jacobian) @ np.ones(len(x)) < _STEEPEST) | ~np.isfinite(values)
    jacobian.data[np.repeat(is_wild, np.diff(jacobian.indptr))] = 0.0
    low = np.where(is_wild, 0.0, jacobian @ x - values)
    sides = np.column_stack([low, np.where(program.is_equality, low, np.inf)])
    is_whole = program.is_integer | program.is_jump
    return MixedIntegerProgram(jacobian[0].toarray().ravel(), 0.0, jacobian[1:], sides[1:], box, is_whole)


def pull_towards(target: np.ndarray, box: np.ndarray, is_integer: np.ndarray) -> np.ndarray:
    """A linear cost that is the distance to a target, for the integers with two values or with it at a bound."""
    towards_low = np.clip(target - box[:, 0], 0, 1)
    towards_high = np.clip(box[:, 1] - target, 0, 1)
    return np.where(is_integer, towards_high - towards_low, 0.0)


def rounding(
    program: NonlinearProgram, x: np.ndarray, box: np.ndarray, cost: np.ndarray, trusts_tangents: bool = True
) -> MixedIntegerProgram:
    """The integer step of a feasibility pump. Linear rows hold, and the others' tangents may be missed at a cost."""
    milp = linearised(program, x, box)
    rows = np.unique(program.curvature_rows[program.curvature_rows > 0]) - 1
    sizes = np.maximum(abs(milp.matrix[rows]).max(axis=1).toarray().ravel(), _FLATTEST)
    slack = sp.csr_matrix((sizes, (rows, np.arange(len(rows)))), (milp.matrix.shape[0], len(rows)))
    count = 2 * len(rows)
    return milp._replace(
        cost=np.concatenate([cost, np.full(count, _VIOLATION_COST if trusts_tangents else _TIE_BREAKING_COST)]),
        matrix=sp.hstack([milp.matrix, slack, -slack], format="csr"),
        box=np.vstack([box, np.tile([0.0, np.inf], (count, 1))]),
        integer=np.concatenate([milp.integer, np.zeros(count, dtype=bool)]),
    )
