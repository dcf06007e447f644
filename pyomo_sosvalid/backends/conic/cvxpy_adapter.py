"""Any solver that cvxpy knows, by name."""

from __future__ import annotations

import math
import time
import warnings
from typing import Any

import cvxpy as cp
import numpy as np

from ...core.interrupts import abandonable, watching_interrupts
from .costs import TYPICAL_ITERATIONS, iteration_costs
from .program import FAILED, ConicProgram, Effort, Solution
from .scs_adapter import INTERRUPTED

_TIME_OPTIONS = {"SCS": "time_limit_secs", "CLARABEL": "time_limit", "COPT": "TimeLimit"}
_ITERATION_OPTIONS = {"CVXOPT": "max_iters", "SDPA": "maxIteration"}  # of the solvers that have no time limit
_MOST_ITERATIONS = 100
_SHORTEST_LIMIT = 1e-3  # seconds; to some solvers 0 means none
_LONGEST_LIMIT = 1e9
_STATUS = {
    cp.OPTIMAL: "solved",
    cp.OPTIMAL_INACCURATE: "inaccurate",
    cp.USER_LIMIT: "inaccurate",
    cp.INFEASIBLE: "infeasible",
    cp.INFEASIBLE_INACCURATE: "infeasible",
    cp.UNBOUNDED: "unbounded",
    cp.UNBOUNDED_INACCURATE: "unbounded",
}


class Workspace:
    def __init__(self, program: ConicProgram, name: str, options: dict[str, Any]) -> None:
        self._name, self._options = name.upper(), options
        if self._name not in cp.installed_solvers():
            raise ValueError(f"cvxpy has only {', '.join(cp.installed_solvers())}.")
        self._iteration_cost = iteration_costs(program.blocks, program.matrix.nnz)["clarabel"]
        matrix, offset = program.matrix.tocsr(), program.offset
        self._moments, self._cost = cp.Variable(matrix.shape[1]), cp.Parameter(matrix.shape[1])
        self._constraints, self._packing = [], []
        start, cones = 0, []
        for count, equal in (program.zeros, True), (program.nonnegatives, False):
            if count:
                rows = matrix[start : start + count] @ self._moments + offset[start : start + count]
                self._constraints.append(rows == 0 if equal else rows >= 0)
                self._packing.append((np.arange(count), -1.0 if equal else 1.0))
            start += count
        for length in program.second_order:
            entries = cp.Variable(length)  # the multiplier of an equation is one vector, and that of a cone is not
            rows = matrix[start : start + length] @ self._moments + offset[start : start + length]
            self._constraints.append(rows - entries == 0)
            self._packing.append((np.arange(length), -1.0))
            cones.append(cp.SOC(entries[0], entries[1:]))
            start += length
        for size in program.blocks:
            first, second = np.triu_indices(size)
            position = np.zeros((size, size), dtype=int)
            position[first, second] = position[second, first] = start + np.arange(len(first))
            weights, picked = np.where(np.eye(size), 1.0, math.sqrt(2)).ravel(), position.ravel()
            entries = cp.multiply(matrix[picked] @ self._moments + offset[picked], 1 / weights)
            self._constraints.append(cp.reshape(entries, (size, size), order="C") >> 0)
            self._packing.append((first * size + second, weights[first * size + second]))
            start += len(first)
        self._problem = cp.Problem(cp.Minimize(self._cost @ self._moments), self._constraints + cones)

    def _limit(self, effort: Effort) -> dict[str, Any]:
        """cvxpy has no time limit of its own, so each solver gets its own option."""
        seconds = min(max(effort.seconds, _SHORTEST_LIMIT), _LONGEST_LIMIT)
        if self._name == "MOSEK":
            own = self._options.get("mosek_params", {})
            return self._options | {"mosek_params": {"MSK_DPAR_OPTIMIZER_MAX_TIME": seconds} | own}
        if self._name in _TIME_OPTIONS:
            return {_TIME_OPTIONS[self._name]: seconds} | self._options
        if self._name in _ITERATION_OPTIONS:
            affordable = int(seconds / self._iteration_cost)
            return {_ITERATION_OPTIONS[self._name]: min(max(affordable, 1), _MOST_ITERATIONS)} | self._options
        return dict(self._options)

    def solve(self, cost: np.ndarray, start: Solution | None, effort: Effort) -> Solution:
        began = time.monotonic()
        self._cost.value = cost
        with warnings.catch_warnings(), watching_interrupts(at_once=True) as interruption:
            warnings.simplefilter("ignore", UserWarning)  # inaccuracy is the proof's business
            data, chain, inverse = self._problem.get_problem_data(self._name, solver_opts=self._limit(effort))
            options = self._limit(effort._replace(seconds=effort.seconds - (time.monotonic() - began)))
            raw = abandonable(lambda: chain.solve_via_data(self._problem, data, solver_opts=options))
            if self._name == "SCS" and raw["info"]["status_val"] == INTERRUPTED:
                interruption.set()  # SCS traps the signal itself, and cvxpy would call that a failure
                return FAILED
            self._problem.unpack_results(raw, chain, inverse)
        status = _STATUS.get(self._problem.status, "failed")
        if any(constraint.dual_value is None for constraint in self._constraints):
            return FAILED._replace(status="unbounded" if status == "unbounded" else "failed")
        parts = [
            np.ravel(c.dual_value)[picked] * weight for c, (picked, weight) in zip(self._constraints, self._packing)
        ]
        return Solution(status, self._moments.value, np.concatenate(parts), TYPICAL_ITERATIONS["clarabel"])
