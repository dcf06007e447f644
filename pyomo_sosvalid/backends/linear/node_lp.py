"""HiGHS on the LP of a tree, whose rows and columns stay while their numbers change from node to node."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import highspy
import numpy as np
import scipy.sparse as sp

from ...core import costs
from ...core.budget import Budget
from ...core.numerics import SOLVER_NOISE
from .highs import MOST_INTERIOR_ITERATIONS, MOST_SIMPLEX_ITERATIONS, PRECISE, Highs, Status, interior_cost, pivot_cost

_OPTIONS = PRECISE | {
    "solver": "simplex",
    "simplex_strategy": 0,  # the dual method after a change of bounds, and the primal after one of costs
    "simplex_dual_edge_weight_strategy": 1,  # Devex; exact weights would be computed anew for each basis
}
_ROW_WISE, _MINIMISE = 2, 1  # HiGHS's names for them
_WELL_SCALED = 1e-6  # the smallest entry, in rows whose largest is near 1
_MOST_CHANGED_ENTRIES = 40  # with more, passing the whole matrix is quicker
# The simplex method is slow to solve a larger LP from scratch, so an interior-point method finds its first basis.
_MOST_ENTRIES_FROM_SCRATCH = 8000
_FROM_SCRATCH = {
    "solver": "ipx",
    "presolve": "on",
    "run_crossover": "on",
    "ipm_iteration_limit": MOST_INTERIOR_ITERATIONS,
}
_SCALING = {"simplex_scale_strategy": 2}  # equilibration, as by default

_BREAKDOWNS = (Status.kSolveError, Status.kUnknown, Status.kNotset)
_BASIS_STATUSES = {int(status): status for status in highspy.HighsBasisStatus.__members__.values()}
_NOTHING = np.zeros(0)


class NodeSolution(NamedTuple):
    """For "infeasible", `duals` is a Farkas ray, and for "unbounded", `point` is a ray.

    For "cut off", the duals show that the value is past the cutoff.
    """

    status: str  # "optimal", "cut off", "infeasible", "unbounded" or "failed"
    point: np.ndarray = _NOTHING
    duals: np.ndarray = _NOTHING


class PackedBasis(NamedTuple):
    """The status of each column and row as a byte. Unlike HiGHS's own basis, it can go to another process."""

    columns: bytes
    rows: bytes

    @classmethod
    def of(cls, basis: Any) -> PackedBasis | None:
        if basis is None or isinstance(basis, cls):
            return basis
        return cls(bytes(map(int, basis.col_status)), bytes(map(int, basis.row_status))) if basis.valid else None

    def unpacked(self) -> Any:
        basis = highspy.HighsBasis()
        basis.col_status = [_BASIS_STATUSES[code] for code in self.columns]
        basis.row_status = [_BASIS_STATUSES[code] for code in self.rows]
        basis.valid, basis.alien = True, False
        return basis


class NodeLP:
    """Minimises subject to `matrix @ y + constants >= 0`, or `= 0` where marked. The caller changes both in place."""

    def __init__(self, matrix: sp.csr_matrix, constants: np.ndarray, is_equality: np.ndarray) -> None:
        self._highs = Highs(_OPTIONS | {"simplex_iteration_limit": MOST_SIMPLEX_ITERATIONS + 2 * len(constants)})
        sizes = np.abs(matrix.data[matrix.data != 0])
        if sizes.min(initial=1.0) > _WELL_SCALED:
            self._highs.set_options({"simplex_scale_strategy": 0})  # which would be computed anew for each node
        self._matrix, self._constants, self._is_equality = matrix, constants, is_equality
        self._rows = np.repeat(np.arange(len(constants)), np.diff(matrix.indptr))
        self._all_columns = np.arange(matrix.shape[1], dtype=np.int32)
        self._passed: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None  # the entries, constants and costs
        self._basis: Any = None  # the one that HiGHS holds, if it has been handed out

    def basis(self) -> Any:
        """That of the last solve, for a later one to start from."""
        self._basis = self._highs.getBasis()
        return self._basis

    @contextmanager
    def tolerating(self, violation: float) -> Iterator[None]:
        """Within this, rows and bounds may be missed by so much."""
        self._highs.set_options({"primal_feasibility_tolerance": violation})
        try:
            yield
        finally:
            self._highs.set_options({"primal_feasibility_tolerance": SOLVER_NOISE})

    def solve(
        self, cost: np.ndarray, lower: np.ndarray, upper: np.ndarray, basis: Any, cutoff: float, budget: Budget
    ) -> NodeSolution:
        """Without a basis, it goes on from the last one."""
        is_from_scratch = self._passed is None and basis is None
        self._pass(cost, lower, upper, basis.unpacked() if isinstance(basis, PackedBasis) else basis)
        if is_from_scratch and self._matrix.nnz > _MOST_ENTRIES_FROM_SCRATCH:
            self._find_a_basis(budget)
        self._simplex(cutoff, budget)
        if self._highs.getModelStatus() in _BREAKDOWNS and not budget.expired:
            self._highs.set_options(_SCALING)
            self._highs.clearSolver()
            self._find_a_basis(budget)
            self._simplex(cutoff, budget)
        solution = self._solution()
        if solution.status in ("unbounded", "failed"):
            self._highs.clearSolver()  # such a basis is a bad start
        return solution

    def _simplex(self, cutoff: float, budget: Budget) -> None:
        highs, entries = self._highs, self._matrix.nnz
        highs.set_options({"objective_bound": cutoff})
        highs.run_within(budget, is_warm=True)
        self._basis = None
        budget.charge(costs.ITERATION + costs.INDEXED_ENTRY * entries + pivot_cost(entries) * (highs.pivots or 0))

    def _find_a_basis(self, budget: Budget) -> None:
        """By an interior-point method and crossover."""
        highs = self._highs
        highs.set_options(_FROM_SCRATCH | {"objective_bound": np.inf})
        highs.run_within(budget)
        highs.set_options({"solver": "simplex", "presolve": "off"})
        budget.charge(interior_cost(self._matrix.nnz))

    def _pass(self, cost: np.ndarray, lower: np.ndarray, upper: np.ndarray, basis: Any) -> None:
        highs, matrix, constants = self._highs, self._matrix, self._constants
        changed = None if self._passed is None else np.flatnonzero(matrix.data != self._passed[0])
        if self._passed is None or changed is None or len(changed) > _MOST_CHANGED_ENTRIES:
            basis = highs.getBasis() if basis is None else basis
            self._pass_whole(cost, lower, upper)
        else:
            for row, column, value in zip(
                *(part[changed].tolist() for part in (self._rows, matrix.indices, matrix.data))
            ):
                highs.changeCoeff(row, column, value)
            for row in np.flatnonzero(constants != self._passed[1]).tolist():
                highs.changeRowBounds(row, -constants[row], np.inf)
            highs.changeColsBounds(len(lower), self._all_columns, lower, upper)
            if cost is not self._passed[2]:
                highs.changeColsCost(len(cost), self._all_columns, cost)
            basis = None if basis is self._basis else basis
        if basis is not None and basis.valid:
            highs.setBasis(basis)
        self._passed = matrix.data.copy(), constants.copy(), cost

    def _pass_whole(self, cost: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        matrix, sides = self._matrix, -self._constants
        sizes = len(cost), len(sides), matrix.nnz, _ROW_WISE, _MINIMISE
        bounds = lower, upper, sides, np.where(self._is_equality, sides, np.inf)
        entries = matrix.indptr[:-1], matrix.indices, matrix.data
        self._highs.passModel(*sizes, 0.0, cost, *bounds, *entries, np.zeros(len(cost), dtype=np.int32))

    def _solution(self) -> NodeSolution:
        status = self._highs.getModelStatus()
        if status in (Status.kOptimal, Status.kObjectiveBound):
            solution = self._highs.getSolution()
            duals = np.array(solution.row_dual)
            if status == Status.kObjectiveBound:
                return NodeSolution("cut off", duals=duals)
            return NodeSolution("optimal", np.array(solution.col_value), duals)
        if status == Status.kInfeasible:
            has_ray = self._highs.getDualRayExist()[1]  # without one, `getDualRay` would solve again
            return NodeSolution("infeasible", duals=np.array(self._highs.getDualRay()[2]) if has_ray else _NOTHING)
        if status == Status.kUnbounded and self._highs.getPrimalRayExist()[1]:
            return NodeSolution("unbounded", np.array(self._highs.getPrimalRay()[2]))
        return NodeSolution("failed")
