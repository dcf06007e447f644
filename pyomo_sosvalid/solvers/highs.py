"""HiGHS as an incremental LP solver for the cut loop."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import highspy
import numpy as np
import scipy.sparse as sp

from ..budget import Budget

_STATUS = {
    highspy.HighsModelStatus.kOptimal: "optimal",
    highspy.HighsModelStatus.kModelEmpty: "optimal",
    highspy.HighsModelStatus.kInfeasible: "infeasible",
    highspy.HighsModelStatus.kUnbounded: "unbounded",
    highspy.HighsModelStatus.kUnboundedOrInfeasible: "unbounded",
}


class LinearSolution(NamedTuple):
    """For "infeasible", `duals` is a Farkas ray if HiGHS has one."""

    status: str
    value: float = -np.inf
    point: np.ndarray = np.zeros(0)
    duals: np.ndarray = np.zeros(0)


class LinearProgram:
    """Minimises over rows `lower <= a.y <= upper`. Each solve starts from the basis of the last."""

    def __init__(self) -> None:
        self._highs = highspy.Highs()
        self._set(output_flag=False, small_matrix_value=1e-12, presolve="off", dual_feasibility_tolerance=1e-9)
        self._rows_changed = True

    def _set(self, **options: object) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    def add_columns(self, ranges: np.ndarray) -> None:
        if len(ranges):
            self._highs.addVars(len(ranges), ranges[:, 0].copy(), ranges[:, 1].copy())

    def set_ranges(self, columns: np.ndarray, ranges: np.ndarray) -> None:
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), ranges[:, 0].copy(), ranges[:, 1].copy())
        self._rows_changed = True

    def add_rows(self, matrix: sp.csr_matrix, lower: np.ndarray, upper: np.ndarray) -> None:
        status = self._highs.addRows(
            len(lower), lower, upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        )
        if status == highspy.HighsStatus.kError:
            raise ValueError("HiGHS refused a row")
        self._rows_changed = True

    def delete_rows(self, rows: Sequence[int]) -> None:
        self._highs.deleteRows(len(rows), np.array(rows, dtype=np.int32))

    def solve(self, cost: np.ndarray, budget: Budget) -> LinearSolution:
        highs, size = self._highs, float(np.abs(cost).max(initial=0.0)) or 1.0
        if budget.expired:
            return LinearSolution("failed")
        highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost / size)
        rows, entries = highs.getNumRow(), highs.getNumNz()
        each = 4e-6 + 1.2e-8 * (rows + len(cost)) + 1.5e-9 * entries
        # After a change of cost alone the basis is still feasible, which suits the primal simplex method.
        for strategy in 1 if self._rows_changed else 4, 1:
            self._set(
                simplex_strategy=strategy,
                time_limit=highs.getRunTime() + budget.seconds,
                simplex_iteration_limit=int(min(max(budget.work, 2.0) / each, 2e9)),
            )
            with budget.log.timing("LP solver"):
                highs.run()
            budget.charge(2e-4 + each * (20 + max(0, highs.getInfo().simplex_iteration_count)))
            status = _STATUS.get(highs.getModelStatus(), "failed")
            if status != "failed" or budget.spent:
                break
            highs.clearSolver()
        self._rows_changed = status not in ("optimal", "unbounded")
        if status == "optimal":
            solution = highs.getSolution()
            point = np.array(solution.col_value)
            return LinearSolution(status, float(cost @ point), point, np.array(solution.row_dual) * size)
        if status == "infeasible":
            with budget.log.timing("LP solver"):
                _, found, ray = highs.getDualRay()
            return LinearSolution(status, np.inf, duals=np.array(ray) if found else np.zeros(0))
        return LinearSolution(status)
