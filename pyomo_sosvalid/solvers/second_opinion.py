"""A second solve of an LP or MILP, made to fail differently from the first: scaled, and without presolve."""

from __future__ import annotations

import math
from typing import NamedTuple

import highspy
import numpy as np
import scipy.sparse as sp

from ..common.linear import MixedIntegerProgram
from .highs import run_interruptibly

_SCALING_PASSES = 4
_DROPPED, _REFUSED = 1e-9, 1e15  # the sizes of an entry up to which and from which HiGHS does so
_Status = highspy.HighsModelStatus


class Opinion(NamedTuple):
    bound: float | None = None  # infinite if the program is infeasible; None if the solve did not end
    value: float = math.inf  # of `point`
    point: np.ndarray | None = None


def second_opinion(program: MixedIntegerProgram, seconds: float, gap: float) -> Opinion:
    """`gap` is the relative gap at which a MILP counts as solved."""
    row_scales, column_scales = _scales(program)
    scaled = program._replace(
        cost=program.cost * column_scales,
        matrix=sp.diags(row_scales) @ program.matrix @ sp.diags(column_scales),
        sides=program.sides * row_scales[:, None],
        box=program.box / column_scales[:, None],
    )
    highs = highspy.Highs()
    settings = {"output_flag": False, "presolve": "off", "small_matrix_value": 1e-12, "mip_rel_gap": gap}
    for name, value in (settings | {"time_limit": max(seconds, 0.0)}).items():
        highs.setOptionValue(name, value)
    if highs.passModel(as_highs_model(scaled)) == highspy.HighsStatus.kError:
        return Opinion()
    run_interruptibly(highs)
    status, info = highs.getModelStatus(), highs.getInfo()
    if status in (_Status.kInfeasible, _Status.kUnbounded):
        return Opinion(math.inf if status == _Status.kInfeasible else -math.inf)
    if info.primal_solution_status != highspy.kSolutionStatusFeasible:
        return Opinion()
    value = info.objective_function_value
    bound = info.mip_dual_bound if program.integer.any() else value
    point = np.array(highs.getSolution().col_value) * column_scales
    return Opinion(bound if status == _Status.kOptimal else None, value, point)


def as_highs_model(program: MixedIntegerProgram) -> highspy.HighsLp:
    lp, matrix = highspy.HighsLp(), sp.csc_matrix(program.matrix)
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_, lp.offset_ = program.cost, program.offset
    lp.col_lower_, lp.col_upper_ = program.box.T.copy()
    lp.row_lower_, lp.row_upper_ = program.sides.T.copy()
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = matrix.indptr, matrix.indices, matrix.data
    if program.integer.any():
        kinds = highspy.HighsVarType
        lp.integrality_ = [kinds.kInteger if whole else kinds.kContinuous for whole in program.integer]
    return lp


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
