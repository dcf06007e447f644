"""HiGHS as an incremental LP solver for the cut loop."""

from __future__ import annotations

from collections.abc import Container, Iterator, Sequence

import highspy
import numpy as np
import scipy.sparse as sp

from ...core import costs
from ...core.budget import Budget
from ...core.linear import LinearSolution, relation_sides
from ...core.numerics import CLOSED, EPSILON
from .highs import MOST_INTERIOR_ITERATIONS, MOST_SIMPLEX_ITERATIONS, PRECISE, Highs, interior_cost, pivot_cost

# Rows from sums of squares make an LP degenerate, and the simplex method can then stall for good.
_MOST_SIMPLEX_ITERATIONS_PER_ROW = 0.25  # on top of `MOST_SIMPLEX_ITERATIONS`
_DUAL_SIMPLEX, _PRIMAL_SIMPLEX = 1, 4  # HiGHS's names for them


class LinearProgram:
    """Minimises over rows `lower <= a.y <= upper`. Each solve starts from the basis of the last."""

    def __init__(self, as_users_have_it: bool = False) -> None:
        self._highs = Highs({} if as_users_have_it else PRECISE)
        self._is_basis_feasible = False
        self._needs_interior_point = False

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

    def set_first_sides(self, sides: np.ndarray) -> None:
        """Both ends of each of the first rows."""
        for row, (lower, upper) in enumerate(sides.tolist()):
            self._highs.changeRowBounds(row, lower, upper)
        self._is_basis_feasible = False

    def delete_rows(self, rows: Sequence[int]) -> None:
        self._highs.deleteRows(len(rows), np.array(rows, dtype=np.int32))

    def solve(self, cost: np.ndarray, budget: Budget, simplex_only: bool = False) -> LinearSolution:
        """The simplex method while it is quick, and then an interior-point method."""
        size = float(np.abs(cost).max(initial=0.0)) or 1.0
        self._highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost / size)
        status = self._simplex(budget) if simplex_only or not self._needs_interior_point else "failed"
        self._is_basis_feasible = status in ("optimal", "unbounded")
        if status == "failed" and not simplex_only and not budget.expired:
            status = self._interior(budget)
            self._needs_interior_point = status == "optimal"
        if status == "optimal":
            solution = self._highs.getSolution()
            point, duals = np.array(solution.col_value), np.array(solution.row_dual)
            if self._needs_interior_point and not simplex_only:
                # An interior point leaves a tiny multiplier on every row.
                duals[np.abs(duals) < EPSILON] = 0.0
            return LinearSolution(status, float(cost @ point), point, duals * size)
        if status == "infeasible" and not budget.expired:
            return LinearSolution(status, np.inf, duals=self._ray(budget))
        return LinearSolution(status)

    def reduced_costs(self, cost: np.ndarray) -> np.ndarray:
        """Of the last solve, which had this cost."""
        return np.array(self._highs.getSolution().col_dual) * (float(np.abs(cost).max(initial=0.0)) or 1.0)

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
        each = self._pivot_cost
        limit = min(max(budget.work / each, MOST_SIMPLEX_ITERATIONS), highspy.kHighsIInf)
        status = self._run(budget, simplex_iteration_limit=int(limit))
        budget.charge(costs.ITERATION + each * (self._highs.pivots or 0))
        if budget.expired or self._highs.has_hit_a_limit:
            return LinearSolution("unfinished")
        return LinearSolution(
            status, self._highs.getInfo().objective_function_value if status == "optimal" else -np.inf
        )

    def _ray(self, budget: Budget) -> np.ndarray:
        self._highs.set_options({"solver": "simplex", "presolve": "off"})
        self._highs.limit_time(budget)
        with budget.log.timing("LP solver"):
            _, found, ray = self._highs.getDualRay()
        return np.array(ray) if found else np.zeros(0)

    @property
    def _pivot_cost(self) -> float:
        """Twice that of a tree's node, since its cuts fill the basis in."""
        return pivot_cost(2 * self._highs.getNumNz())

    def _simplex(self, budget: Budget) -> str:
        if budget.expired:
            return "failed"
        strategy = _PRIMAL_SIMPLEX if self._is_basis_feasible else _DUAL_SIMPLEX
        limit = int(MOST_SIMPLEX_ITERATIONS + _MOST_SIMPLEX_ITERATIONS_PER_ROW * self._highs.getNumRow())
        status = self._run(budget, solver="simplex", simplex_strategy=strategy, simplex_iteration_limit=limit)
        pivots = self._highs.pivots
        budget.charge(costs.ITERATION + self._pivot_cost * (limit if pivots is None else pivots))
        return status

    def _interior(self, budget: Budget) -> str:
        self._highs.clearSolver()
        status = self._run(budget, solver="ipx", run_crossover="off", ipm_iteration_limit=MOST_INTERIOR_ITERATIONS)
        budget.charge(interior_cost(self._highs.getNumNz()))
        if status != "failed" or budget.expired:
            return status
        info = self._highs.getInfo()
        error = max(info.max_primal_infeasibility, info.max_dual_infeasibility, info.primal_dual_objective_error)
        # The proof judges the duals, so a nearly optimal point will do.
        if error < CLOSED and self._highs.getSolution().dual_valid:
            return "optimal"
        self._highs.clearSolver()
        return self._simplex(budget)

    def _run(self, budget: Budget, **options: object) -> str:
        if budget.expired:
            return "failed"
        self._highs.set_options(options)
        with budget.log.timing("LP solver"):
            self._highs.run_within(budget, is_warm=True)
        return self._highs.status


def solve_lp(
    cost: np.ndarray, matrix: sp.spmatrix, sides: np.ndarray, box: np.ndarray, budget: Budget
) -> LinearSolution:
    """One solve. `sides` and `box` have two ends for each row and each column."""
    program = LinearProgram(as_users_have_it=True)
    program.add_columns(box)
    program.add_rows(sp.csr_matrix(matrix), *sides.T.copy())
    return program.solve(cost, budget)
