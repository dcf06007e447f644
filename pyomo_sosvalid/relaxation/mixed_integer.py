"""The relaxation as a MILP, for the heuristics."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from ..core.linear import MixedIntegerProgram
from .lifted import Relaxation
from .rows import ROUNDING, Role, stack, vector


def as_milp(relaxation: Relaxation) -> tuple[MixedIntegerProgram, list[int]]:
    """Its first columns are the listed variables, in the problem's own coordinates."""
    frame, variables = relaxation.frame, list(relaxation.frame.scaled_of)
    rows = [row for row in relaxation.rows if row.role is not Role.OPTIONAL or not (row.idle or row.kind == ROUNDING)]
    matrix, constants = stack((row.coefficients for row in rows), relaxation.columns)
    shifts, scales, is_integer = np.zeros(matrix.shape[1]), np.ones(matrix.shape[1]), np.zeros(matrix.shape[1], bool)
    shifts[: len(variables)], scales[: len(variables)] = np.array([frame.affine[x] for x in variables]).T
    is_integer[: len(variables)] = list(map(frame.scope.is_integer, variables))
    low = matrix @ (shifts / scales) - constants
    sides = np.column_stack([low, np.where([row.equality for row in rows], low, np.inf)])
    cost = vector(relaxation.cost, relaxation.columns) / scales
    offset = relaxation.cost.get((), 0.0) - cost @ shifts
    box = shifts[:, None] + scales[:, None] * relaxation.ranges
    return MixedIntegerProgram(cost, offset, matrix @ sp.diags(1 / scales), sides, box, is_integer), variables
