"""A trial run of the finished rows. With unbounded columns, valid rows can still defeat an LP solver."""

from __future__ import annotations

import math

import numpy as np

from ..budget import Budget
from ..hierarchy.rows import STATED, Row, stack
from ..solvers.highs import LinearProgram
from .outcome import Cut
from .relaxation import CONSTRAINT, Relaxation

_TAME = 1e-5  # the least coefficient of a row that any solver handles, relative to its largest


def reaches(relaxation: Relaxation, cuts: list[Cut], bound: float, budget: Budget) -> bool:
    """Whether HiGHS, with its default settings, gets near the bound on these rows."""
    rows: list[Row | Cut] = [*(row for row in relaxation.constraints if row.role == STATED), *cuts]
    columns = dict(relaxation.columns)
    matrix, constants = stack((row.coefficients for row in rows), columns)
    program, cost = LinearProgram(defaults=True), np.zeros(len(columns))
    program.add_columns(np.array([relaxation.bounds.range(m) for m in columns]))
    program.add_rows(matrix, -constants, np.where([row.equality for row in rows], -constants, math.inf))
    cost[: len(relaxation.columns)] = relaxation.vector(relaxation.cost)
    solution = program.solve(cost, budget, cheap=True)
    if solution.status == "failed":
        return program.was_cut_short or budget.expired
    return (
        solution.status == "optimal"
        and solution.value + relaxation.cost.get((), 0.0) >= bound - 1e-3 * abs(bound) - 1e-6
    )


def tame(relaxation: Relaxation, cuts: list[Cut]) -> list[Cut]:
    """The constraints, and the rows whose unbounded columns have coefficients of a fair size."""

    def is_tame(cut: Cut) -> bool:
        sizes = {m: abs(c) for m, c in cut.coefficients.items() if m}
        least = _TAME * max(sizes.values())
        return all(size >= least or all(map(relaxation.bounds.is_finite, m)) for m, size in sizes.items())

    return [cut for cut in cuts if cut.kind == CONSTRAINT or is_tame(cut)]
