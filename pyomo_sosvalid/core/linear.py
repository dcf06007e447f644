"""A mixed-integer linear program as arrays."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp


class MixedIntegerProgram(NamedTuple):
    """Minimise `cost @ x + offset` with `matrix @ x` within `sides` and `x` within `box`, each a row of two ends."""

    cost: np.ndarray
    offset: float
    matrix: sp.csr_matrix
    sides: np.ndarray
    box: np.ndarray
    integer: np.ndarray


class LinearSolution(NamedTuple):
    """For "infeasible", `duals` is a Farkas ray if the solver has one."""

    status: str  # "optimal", "infeasible", "unbounded" or "failed"
    value: float = -np.inf
    point: np.ndarray = np.zeros(0)
    duals: np.ndarray = np.zeros(0)

    @property
    def is_optimal(self) -> bool:
        return self.status == "optimal"


def relation_sides(constants: np.ndarray, equalities: Sequence[bool]) -> np.ndarray:
    """The sides of the rows `matrix @ x + constants >= 0`, with equality where marked."""
    return np.column_stack([-constants, np.where(equalities, -constants, np.inf)])
