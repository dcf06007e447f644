"""Polyhedral gauges, each given by the vertices of its unit ball."""

from __future__ import annotations

import math
from itertools import product

import numpy as np

from ..core import limits
from ..core.budget import Budget
from ..errors import InputError, SizeLimitError

_WIDEST_WEIGHTS = 1e6  # with weights further apart than this, 0 counts as on the boundary


def named_gauge(name: str, dimension: int) -> np.ndarray:
    if name == "l1":
        return np.vstack([np.eye(dimension), -np.eye(dimension)])
    if name != "linf":
        raise InputError(f"There is no gauge '{name}'. Use 'l1', 'linf' or a list of vertices.")
    if dimension > limits.MAX_INFINITY_NORM_VARIABLES:
        raise SizeLimitError(
            f"The gauge 'linf' has 2^{dimension} vertices in {dimension} variables, and the limit is "
            f"{limits.MAX_INFINITY_NORM_VARIABLES} variables. Use 'l1'."
        )
    return np.array(list(product((1.0, -1.0), repeat=dimension)))


def checked_gauge(vertices: np.ndarray) -> np.ndarray:
    """0 is interior to a hull exactly if the points span the space and some all-positive weights average them to 0."""
    from ..backends.linear.incremental import solve_lp

    count, dimension = vertices.shape
    unit = vertices / np.maximum(np.abs(vertices).max(axis=0, initial=0.0), np.finfo(float).tiny)
    spans = count > dimension and np.linalg.matrix_rank(unit) == dimension
    weights, unlimited = np.tile([1.0, _WIDEST_WEIGHTS], (count, 1)), Budget(math.inf, math.inf)
    if not (spans and solve_lp(np.ones(count), unit.T, np.zeros((dimension, 2)), weights, unlimited).is_optimal):
        raise InputError(
            "The gauge's vertices do not have 0 in the interior of their hull. Add vertices on every side."
        )
    return vertices
