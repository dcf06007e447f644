"""HiGHS as an incremental LP solver for the cut loop."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import highspy
import numpy as np
import scipy.sparse as sp

from ..budget import Budget

_PATIENCE = 2000  # simplex iterations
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

    def __init__(self, defaults: bool = False) -> None:
        self._highs = highspy.Highs()
        self._set(output_flag=False)
        if not defaults:
            self._set(small_matrix_value=1e-12, presolve="off", dual_feasibility_tolerance=1e-9)
        self._rows_changed, self._hard = True, False

    def _set(self, **options: object) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    @property
    def was_cut_short(self) -> bool:
        return self._highs.getModelStatus() == highspy.HighsModelStatus.kIterationLimit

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

    def solve(self, cost: np.ndarray, budget: Budget, cheap: bool = False) -> LinearSolution:
        """The simplex method while it is quick, then an interior-point method unless only a `cheap` answer will do."""
        highs, size = self._highs, float(np.abs(cost).max(initial=0.0)) or 1.0
        highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost / size)
        status = self._simplex(budget) if cheap or not self._hard else "failed"
        self._rows_changed = status not in ("optimal", "unbounded")
        if status == "failed" and not cheap:
            status = self._interior(budget)
            self._hard = status == "optimal"
        if status == "optimal":
            solution = highs.getSolution()
            point, duals = np.array(solution.col_value), np.array(solution.row_dual)
            if self._hard and not cheap:
                duals[np.abs(duals) < 1e-9] = 0.0
            return LinearSolution(status, float(cost @ point), point, duals * size)
        if status == "infeasible" and not budget.expired:
            self._set(solver="simplex", presolve="off", time_limit=highs.getRunTime() + budget.seconds)
            with budget.log.timing("LP solver"):
                _, found, ray = highs.getDualRay()
            return LinearSolution(status, np.inf, duals=np.array(ray) if found else np.zeros(0))
        return LinearSolution(status)

    def _simplex(self, budget: Budget) -> str:
        # Rows from sums of squares make an LP degenerate, and the simplex method can then stall for good.
        # After a change of cost alone the basis is still feasible, which suits the primal method.
        limit = _PATIENCE + self._highs.getNumRow() // 4
        status = self._run(
            budget, solver="simplex", simplex_strategy=1 if self._rows_changed else 4, simplex_iteration_limit=limit
        )
        done = self._highs.getInfo().simplex_iteration_count
        each = 8e-6 + (9e-9 if self._rows_changed else 1.4e-8) * self._highs.getNumNz()
        budget.charge(2e-4 + each * (5 + (done if done >= 0 else limit)))
        return status

    def _interior(self, budget: Budget) -> str:
        self._highs.clearSolver()
        status = self._run(budget, solver="ipx", run_crossover="off", ipm_iteration_limit=120)
        budget.charge(5e-3 + 1.6e-5 * self._highs.getNumNz())
        info = self._highs.getInfo()
        # The proof judges the duals, so a point that is only nearly optimal will do.
        near = max(info.max_primal_infeasibility, info.max_dual_infeasibility, info.primal_dual_objective_error) < 1e-4
        if status == "failed" and not budget.expired:
            if near and self._highs.getSolution().dual_valid:
                return "optimal"
            self._highs.clearSolver()
            self._rows_changed = True
            return self._simplex(budget)
        return status

    def _run(self, budget: Budget, **options: object) -> str:
        if budget.expired:
            return "failed"
        self._set(time_limit=self._highs.getRunTime() + budget.seconds, **options)
        with budget.log.timing("LP solver"):
            self._highs.run()
        return _STATUS.get(self._highs.getModelStatus(), "failed")
