"""Any solver that cvxpy knows, by name."""

from __future__ import annotations

import math
import warnings
from typing import Any

import cvxpy as cp
import numpy as np

from .conic import FAILED, ConicProgram, Solution, Start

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
        matrix, offset = program.matrix.tocsr(), program.offset
        self._moments, self._cost = cp.Variable(matrix.shape[1]), cp.Parameter(matrix.shape[1])
        self._constraints, self._packing = [], []
        start = 0
        for count, equal in (program.zeros, True), (program.nonnegatives, False):
            if count:
                rows = matrix[start : start + count] @ self._moments + offset[start : start + count]
                self._constraints.append(rows == 0 if equal else rows >= 0)
                self._packing.append((np.arange(count), -1.0 if equal else 1.0))
            start += count
        for size in program.blocks:
            first, second = np.triu_indices(size)
            position = np.zeros((size, size), dtype=int)
            position[first, second] = position[second, first] = start + np.arange(len(first))
            weights, picked = np.where(np.eye(size), 1.0, math.sqrt(2)).ravel(), position.ravel()
            entries = cp.multiply(matrix[picked] @ self._moments + offset[picked], 1 / weights)
            self._constraints.append(cp.reshape(entries, (size, size), order="C") >> 0)
            self._packing.append((first * size + second, weights[first * size + second]))
            start += len(first)
        self._problem = cp.Problem(cp.Minimize(self._cost @ self._moments), self._constraints)

    def solve(self, cost: np.ndarray, start: Start | None) -> Solution:
        self._cost.value = cost
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # inaccuracy is the proof's business
            self._problem.solve(solver=self._name, **self._options)
        status = _STATUS.get(self._problem.status, "failed")
        if any(constraint.dual_value is None for constraint in self._constraints):
            return FAILED._replace(status="unbounded" if status == "unbounded" else "failed")
        parts = [
            np.ravel(c.dual_value)[picked] * weight for c, (picked, weight) in zip(self._constraints, self._packing)
        ]
        return Solution(status, self._moments.value, np.concatenate(parts), 20)
