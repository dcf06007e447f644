"""A second solve of an LP or MILP, made to fail differently from the first: scaled, and without presolve."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from ...algebra.rational import power_of_two
from ...core.budget import Budget
from ...core.linear import MixedIntegerProgram
from .milp import MilpSolution, Watcher, solve_milp

_SCALING_PASSES = 4
_DROPPED, _REFUSED = 1e-9, 1e15  # the sizes of an entry up to which and from which HiGHS does so
# Past this ratio of the largest entry to the smallest, a tolerance of 1e-7 on one term can undo another.
_WIDEST_SPREAD = 1e10  # in one row, or in a whole matrix that has been scaled
_WIDEST_UNSCALED_SPREAD = 1e14  # in a whole matrix, of which the solver's own scaling removes some
_VISIBLE = 1e-4  # a difference in the objective that HiGHS's absolute tolerances do not hide
_LARGEST_COST = 1e6


def second_opinion(program: MixedIntegerProgram, budget: Budget, enough: float, resolution: float) -> MilpSolution:
    """It stops once its bound reaches `enough`. `resolution` is the difference in the objective that matters."""
    scaled, column_scales = _equilibrated(program) if is_badly_scaled(program) else (program, 1.0)
    largest = float(np.abs(scaled.cost).max(initial=0.0))
    wanted = _VISIBLE / resolution if resolution else _LARGEST_COST
    factor = max(1.0, power_of_two(min(wanted, _LARGEST_COST / largest))) if largest else 1.0
    scaled = scaled._replace(cost=factor * scaled.cost, offset=factor * scaled.offset)
    watcher = Watcher(lambda point: None, lambda value, bound: bound >= factor * enough)
    found = solve_milp(scaled, budget, 0.0, watcher, presolve="off", small_matrix_value=1e-12)
    point = None if found.point is None else found.point * column_scales
    return MilpSolution(found.ending, found.bound / factor, found.value / factor, point)


def _equilibrated(program: MixedIntegerProgram) -> tuple[MixedIntegerProgram, np.ndarray]:
    """Scaled by powers of two that bring the geometric mean of each row and continuous column near 1."""
    entries = program.matrix.tocoo()
    rows, columns = (index[entries.data != 0] for index in (entries.row, entries.col))
    logs = np.log2(np.abs(entries.data[entries.data != 0]))
    row_logs, column_logs = (np.zeros(size) for size in program.matrix.shape)

    def means(groups: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
        return np.rint(np.bincount(groups, values, count) / np.maximum(np.bincount(groups, minlength=count), 1))

    for _ in range(_SCALING_PASSES):
        column_logs = np.where(program.integer, 0.0, -means(columns, logs + row_logs[rows], len(column_logs)))
        row_logs = -means(rows, logs + column_logs[columns], len(row_logs))
    row_scales, column_scales = 2.0**row_logs, 2.0**column_logs
    scaled = program._replace(
        cost=program.cost * column_scales,
        matrix=sp.csr_matrix(sp.diags(row_scales) @ program.matrix @ sp.diags(column_scales)),
        sides=program.sides * row_scales[:, None],
        box=program.box / column_scales[:, None],
    )
    return scaled, column_scales


def _sizes(program: MixedIntegerProgram) -> np.ndarray:
    return np.abs(program.matrix.data[program.matrix.data != 0])


def is_badly_scaled(program: MixedIntegerProgram) -> bool:
    """Whether a solver that gets it as it is would drop or refuse a coefficient, or be misled by their spread."""
    sizes = _sizes(program)
    if not len(sizes):
        return False
    if sizes.min() <= _DROPPED or sizes.max() >= min(_REFUSED, _WIDEST_UNSCALED_SPREAD * sizes.min()):
        return True
    rows = abs(sp.csr_matrix(program.matrix))
    rows.eliminate_zeros()
    starts = rows.indptr[:-1][np.diff(rows.indptr) > 0]
    largest, smallest = np.maximum.reduceat(rows.data, starts), np.minimum.reduceat(rows.data, starts)
    return bool((largest > _WIDEST_SPREAD * smallest).any())


def is_beyond_scaling(program: MixedIntegerProgram) -> bool:
    """Whether its coefficients are too far apart for any floating-point solve, however it is scaled."""
    if not is_badly_scaled(program):
        return False
    sizes = _sizes(_equilibrated(program)[0])
    return bool(sizes.max() > _WIDEST_SPREAD * sizes.min())
