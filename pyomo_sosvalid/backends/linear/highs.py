"""HiGHS as an incremental LP solver for the cut loop."""

from __future__ import annotations

from collections.abc import Container, Iterator, Mapping, Sequence
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

from ...core import highs_threads
from ...core.budget import Budget
from ...core.costs import LinearSolver as Cost
from ...core.interrupts import watching_interrupts
from ...core.linear import LinearSolution, relation_sides
from ...errors import SosValidError

# Rows from sums of squares make an LP degenerate, and the simplex method can then stall for good.
_MOST_SIMPLEX_ITERATIONS = 2000  # iterations, and a share of the number of rows:
_MOST_SIMPLEX_ITERATIONS_PER_ROW = 0.25
_MOST_INTERIOR_ITERATIONS = 120
_NEARLY_OPTIMAL = 1e-4  # the proof judges the duals, so a point with errors up to this will do
_DUAL_NOISE = 1e-9  # an interior point leaves such a multiplier on every row
_QUICK_ENTRIES = 5000  # a smaller LP is solved before anyone could press Ctrl-C
_DUAL_SIMPLEX, _PRIMAL_SIMPLEX = 1, 4  # HiGHS's names for them
_ITERATION_PER_ENTRY = {_DUAL_SIMPLEX: Cost.DUAL_ITERATION_PER_ENTRY, _PRIMAL_SIMPLEX: Cost.PRIMAL_ITERATION_PER_ENTRY}

_Status = highspy.HighsModelStatus
STATUS_NAMES = {
    _Status.kOptimal: "optimal",
    _Status.kModelEmpty: "optimal",
    _Status.kInfeasible: "infeasible",
    _Status.kUnbounded: "unbounded",
    _Status.kUnboundedOrInfeasible: "unbounded",
}


def interior_cost(entries: int) -> float:
    """Estimated seconds for a solve from scratch."""
    return Cost.INTERIOR_OVERHEAD + Cost.INTERIOR_PER_ENTRY * entries


def set_options(highs: highspy.Highs, options: Mapping[str, object]) -> None:
    """HiGHS tells only by a status that it has ignored one, and a result may rest on it."""
    for name, value in options.items():
        if highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
            raise SosValidError(
                f"HiGHS {highs.version()} refuses the option {name}={value!r}. Install another release of highspy."
            )


def new_highs() -> highspy.Highs:
    """Silent, and on one thread. Solve it with `highs_threads.run`, or with `run_interruptibly`."""
    highs = highspy.Highs()
    set_options(highs, {"output_flag": False, **highs_threads.ONE_THREAD})
    return highs


def run_interruptibly(highs: highspy.Highs) -> None:
    """`highs.run()`, which Python cannot interrupt, with a callback through which a signal can."""
    with watching_interrupts(at_once=False) as interruption:

        def poll(event: Any) -> None:
            if interruption.is_set():
                event.interrupt()

        callbacks = highs.cbSimplexInterrupt, highs.cbIpmInterrupt, highs.cbMipInterrupt
        for callback in callbacks:
            callback.subscribe(poll)
        highs_threads.run(highs)
        for callback in callbacks:
            callback.unsubscribe(poll)


class LinearProgram:
    """Minimises over rows `lower <= a.y <= upper`. Each solve starts from the basis of the last."""

    def __init__(self, as_users_have_it: bool = False) -> None:
        self._highs = new_highs()
        if not as_users_have_it:
            self._set(small_matrix_value=1e-12, presolve="off", dual_feasibility_tolerance=1e-9)
        self._is_basis_feasible = False
        self._needs_interior_point = False

    def _set(self, **options: object) -> None:
        set_options(self._highs, options)

    def add_columns(self, ranges: np.ndarray) -> None:
        if len(ranges):
            self._highs.addVars(len(ranges), ranges[:, 0].copy(), ranges[:, 1].copy())

    def set_ranges(self, columns: np.ndarray, ranges: np.ndarray) -> None:
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), ranges[:, 0].copy(), ranges[:, 1].copy())
        self._is_basis_feasible = False

    def add_rows(self, matrix: sp.csr_matrix, lower: np.ndarray, upper: np.ndarray) -> None:
        if not len(lower):
            return
        status = self._highs.addRows(
            len(lower), lower, upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        )
        if status == highspy.HighsStatus.kError:
            raise ValueError("HiGHS refused a row")
        self._is_basis_feasible = False

    def add_relations(self, matrix: sp.csr_matrix, constants: np.ndarray, equalities: Sequence[bool]) -> None:
        """Add the rows `matrix @ y + constants >= 0`, with equality where marked."""
        self.add_rows(matrix, *relation_sides(constants, equalities).T.copy())

    def set_sides(self, row: int, lower: float) -> None:
        self._highs.changeRowBounds(row, lower, np.inf)
        self._is_basis_feasible = False

    def delete_rows(self, rows: Sequence[int]) -> None:
        self._highs.deleteRows(len(rows), np.array(rows, dtype=np.int32))

    def solve(self, cost: np.ndarray, budget: Budget, simplex_only: bool = False) -> LinearSolution:
        """The simplex method while it is quick, and then an interior-point method."""
        size = float(np.abs(cost).max(initial=0.0)) or 1.0
        self._highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost / size)
        status = self._simplex(budget) if simplex_only or not self._needs_interior_point else "failed"
        self._is_basis_feasible = status in ("optimal", "unbounded")
        if status == "failed" and not simplex_only:
            status = self._interior(budget)
            self._needs_interior_point = status == "optimal"
        if status == "optimal":
            solution = self._highs.getSolution()
            point, duals = np.array(solution.col_value), np.array(solution.row_dual)
            if self._needs_interior_point and not simplex_only:
                duals[np.abs(duals) < _DUAL_NOISE] = 0.0
            return LinearSolution(status, float(cost @ point), point, duals * size)
        if status == "infeasible" and not budget.expired:
            return LinearSolution(status, np.inf, duals=self._ray(budget))
        return LinearSolution(status)

    def basis_inverse_rows(self, columns: Container[int]) -> Iterator[tuple[int, np.ndarray]]:
        """For each of these columns that is basic, the weights of the rows that add up to its row of the tableau."""
        if self._needs_interior_point or not self._highs.getNumNz() or not self._highs.getBasis().valid:
            return
        status, basic = self._highs.getBasicVariables()
        for place, column in enumerate(basic.tolist() if status == highspy.HighsStatus.kOk else ()):
            if column in columns:
                yield column, self._highs.getBasisInverseRow(place)[1]

    def try_as_a_user(self, cost: np.ndarray, budget: Budget) -> LinearSolution:
        """One solve with nothing changed, for as many iterations as the budget pays. "unfinished" if that ends it."""
        self._highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
        each = self._iteration_cost(_DUAL_SIMPLEX)
        status = self._run(
            budget, simplex_iteration_limit=int(min(max(budget.work / each, _MOST_SIMPLEX_ITERATIONS), 1e9))
        )
        budget.charge(Cost.SOLVE_OVERHEAD + each * max(self._highs.getInfo().simplex_iteration_count, 0))
        if budget.expired or self._highs.getModelStatus() in (_Status.kIterationLimit, _Status.kTimeLimit):
            return LinearSolution("unfinished")
        return LinearSolution(
            status, self._highs.getInfo().objective_function_value if status == "optimal" else -np.inf
        )

    def _ray(self, budget: Budget) -> np.ndarray:
        self._set(solver="simplex", presolve="off", time_limit=self._highs.getRunTime() + budget.real_seconds)
        with budget.log.timing("LP solver"):
            _, found, ray = self._highs.getDualRay()
        return np.array(ray) if found else np.zeros(0)

    def _iteration_cost(self, strategy: int) -> float:
        return Cost.ITERATION_OVERHEAD + _ITERATION_PER_ENTRY[strategy] * self._highs.getNumNz()

    def _simplex(self, budget: Budget) -> str:
        strategy = _PRIMAL_SIMPLEX if self._is_basis_feasible else _DUAL_SIMPLEX
        limit = int(_MOST_SIMPLEX_ITERATIONS + _MOST_SIMPLEX_ITERATIONS_PER_ROW * self._highs.getNumRow())
        status = self._run(budget, solver="simplex", simplex_strategy=strategy, simplex_iteration_limit=limit)
        iterations = self._highs.getInfo().simplex_iteration_count
        budget.charge(Cost.SOLVE_OVERHEAD + self._iteration_cost(strategy) * (iterations if iterations >= 0 else limit))
        return status

    def _interior(self, budget: Budget) -> str:
        self._highs.clearSolver()
        status = self._run(budget, solver="ipx", run_crossover="off", ipm_iteration_limit=_MOST_INTERIOR_ITERATIONS)
        budget.charge(interior_cost(self._highs.getNumNz()))
        if status != "failed" or budget.expired:
            return status
        info = self._highs.getInfo()
        error = max(info.max_primal_infeasibility, info.max_dual_infeasibility, info.primal_dual_objective_error)
        if error < _NEARLY_OPTIMAL and self._highs.getSolution().dual_valid:
            return "optimal"
        self._highs.clearSolver()
        return self._simplex(budget)

    def _run(self, budget: Budget, **options: object) -> str:
        if budget.expired:
            return "failed"
        self._set(time_limit=self._highs.getRunTime() + budget.real_seconds, **options)
        with budget.log.timing("LP solver"):
            if self._highs.getNumNz() < _QUICK_ENTRIES:
                highs_threads.run(self._highs)
            else:
                run_interruptibly(self._highs)
        return STATUS_NAMES.get(self._highs.getModelStatus(), "failed")
