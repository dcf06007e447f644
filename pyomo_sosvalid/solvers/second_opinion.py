"""A second solve of an LP or MILP, made to fail differently from the first: scaled, and without presolve."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from ..common.linear import MixedIntegerProgram
from .milp import MilpSolution, solve_milp

_SCALING_PASSES = 4
_DROPPED, _REFUSED = 1e-9, 1e15  # the sizes of an entry up to which and from which HiGHS does so


def second_opinion(program: MixedIntegerProgram, seconds: float, gap: float) -> MilpSolution:
    """`gap` is the relative gap at which a MILP counts as solved."""
    row_scales, column_scales = _scales(program)
    scaled = program._replace(
        cost=program.cost * column_scales,
        matrix=sp.diags(row_scales) @ program.matrix @ sp.diags(column_scales),
        sides=program.sides * row_scales[:, None],
        box=program.box / column_scales[:, None],
    )
    found = solve_milp(scaled, seconds, gap, presolve="off", small_matrix_value=1e-12)
    return found if found.point is None else found._replace(point=found.point * column_scales)


def _scales(program: MixedIntegerProgram) -> tuple[np.ndarray, np.ndarray]:
    """Powers of two that bring the geometric mean of each row and continuous column near 1, if any entry needs it."""
    entries = program.matrix.tocoo()
    rows, columns = (index[entries.data != 0] for index in (entries.row, entries.col))
    logs = np.log2(np.abs(entries.data[entries.data != 0]))
    row_logs, column_logs = (np.zeros(size) for size in program.matrix.shape)

    def means(groups: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
        return np.rint(np.bincount(groups, values, count) / np.maximum(np.bincount(groups, minlength=count), 1))

    for _ in range(_SCALING_PASSES if is_badly_scaled(program) else 0):
        column_logs = np.where(program.integer, 0.0, -means(columns, logs + row_logs[rows], len(column_logs)))
        row_logs = -means(rows, logs + column_logs[columns], len(row_logs))
    return 2.0**row_logs, 2.0**column_logs


def is_badly_scaled(program: MixedIntegerProgram) -> bool:
    """Whether a solver would drop or refuse a coefficient."""
    sizes = np.abs(program.matrix.data[program.matrix.data != 0])
    return bool(((sizes <= _DROPPED) | (sizes >= _REFUSED)).any())
