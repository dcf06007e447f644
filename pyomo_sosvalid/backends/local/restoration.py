"""Gauss-Newton steps that make the end of a descent feasible, whatever that costs the objective.

An interior-point method that is cut short has not met its constraints yet. One that converges has relaxed each bound
by a hair, and behind a large coefficient, going back within the bound breaks a constraint. So the variables at a bound
stay there, and the others make the least move that mends the constraints.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Protocol

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from ...core.limits import FEASIBILITY

_SAFE = FEASIBILITY / 10  # the violation that is left alone
_AT_A_BOUND = 1e-8  # relative to the value, or to 1
_REGULARISATION = 1e-12  # for rows that depend on each other
_STEPS = 10
_STEP_LENGTHS = (1.0, 0.5, 0.2)
_DECREASE = 0.9  # the share of the errors' norm that a step may leave


class Constraints(Protocol):
    """`values(x) >= 0`, with equality where marked, for `x` in the box."""

    box: np.ndarray
    is_equality: np.ndarray

    def values(self, x: np.ndarray) -> np.ndarray: ...

    def slopes(self, x: np.ndarray) -> sp.csr_matrix: ...


def restoration_steps(x: np.ndarray, constraints: Constraints) -> Iterator[np.ndarray]:
    """Ever less infeasible points, until one is feasible or the steps stall."""
    box, is_equality = constraints.box, constraints.is_equality

    def errors(point: np.ndarray) -> np.ndarray:
        values = constraints.values(point)
        return np.where(is_equality, values, np.minimum(values, 0.0))

    for _ in range(_STEPS):
        error = errors(x)
        if not _SAFE < np.abs(error).max(initial=0.0) < math.inf:
            return
        is_active = is_equality | (constraints.values(x) < FEASIBILITY)
        can_move = np.minimum(x - box[:, 0], box[:, 1] - x) > _AT_A_BOUND * np.maximum(np.abs(x), 1.0)
        step = np.zeros(len(x))
        step[can_move] = -_least_norm(constraints.slopes(x)[is_active][:, can_move], error[is_active])
        trials = (np.clip(x + length * step, *box.T) for length in _STEP_LENGTHS)
        goal = _DECREASE * np.linalg.norm(error)
        better = next((trial for trial in trials if np.linalg.norm(errors(trial)) < goal), None)
        if better is None:
            return
        yield (x := better)


def _least_norm(matrix: sp.csr_matrix, sides: np.ndarray) -> np.ndarray:
    """The shortest `y` with `matrix @ y = sides`, from the augmented system, which stays sparse."""
    rows, columns = matrix.shape
    system = sp.bmat([[sp.identity(columns), matrix.T], [matrix, -_REGULARISATION * sp.identity(rows)]], format="csc")
    try:
        return splu(system).solve(np.concatenate([np.zeros(columns), sides]))[:columns]
    except RuntimeError:  # it is singular in floats
        return np.zeros(columns)
