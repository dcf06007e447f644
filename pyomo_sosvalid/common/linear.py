"""A mixed-integer linear program as arrays."""

from __future__ import annotations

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
