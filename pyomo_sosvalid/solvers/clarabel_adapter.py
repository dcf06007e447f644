"""Clarabel, an interior-point method: accurate, and quick while the blocks are small."""

from __future__ import annotations

from typing import Any

import clarabel
import numpy as np
import scipy.sparse as sp

from .conic import ConicProgram, Effort, Solution, Start

_STATUS = {
    "Solved": "solved",
    "AlmostSolved": "solved",
    "MaxIterations": "inaccurate",
    "MaxTime": "inaccurate",
    "InsufficientProgress": "inaccurate",
    "NumericalError": "inaccurate",
    "PrimalInfeasible": "infeasible",
    "AlmostPrimalInfeasible": "infeasible",
    "DualInfeasible": "unbounded",
    "AlmostDualInfeasible": "unbounded",
}


def _row_order(program: ConicProgram) -> np.ndarray:
    """Our row for each of Clarabel's, which lists a block's upper triangle by columns."""
    start = program.zeros + program.nonnegatives
    order = [np.arange(start)]
    for size in program.blocks:
        rows, columns = np.triu_indices(size)
        order.append(start + np.lexsort((rows, columns)))
        start += len(rows)
    return np.concatenate(order)


class Workspace:
    def __init__(self, program: ConicProgram, effort: Effort, options: dict[str, Any]) -> None:
        self._order = _row_order(program)
        self._matrix, self._offset = sp.csc_matrix(-program.matrix.tocsr()[self._order]), program.offset[self._order]
        self._cones = [
            clarabel.ZeroConeT(program.zeros),
            clarabel.NonnegativeConeT(program.nonnegatives),
            *map(clarabel.PSDTriangleConeT, program.blocks),
        ]
        self._settings = clarabel.DefaultSettings()
        tolerance = min(effort.tolerance * 1e-3, 1e-8)
        settings = {
            "verbose": False,
            "max_threads": 1,
            "max_iter": min(max(effort.iterations, 25), 100),
            "time_limit": effort.seconds,
            "tol_gap_abs": tolerance,
            "tol_gap_rel": tolerance,
            "tol_feas": tolerance,
            "chordal_decomposition_enable": False,
            **options,
        }
        for name, value in settings.items():
            setattr(self._settings, name, value)

    def prepared(self, cost: np.ndarray) -> Any:
        quadratic = sp.csc_matrix((len(cost), len(cost)))
        return clarabel.DefaultSolver(quadratic, cost, self._matrix, self._offset, self._cones, self._settings)

    def solve(self, cost: np.ndarray, start: Start | None) -> Solution:
        try:
            result = self.prepared(cost).solve()
        except BaseException as error:
            if type(error).__name__ != "PanicException":  # a Rust panic is no Exception
                raise
            raise RuntimeError(str(error)) from None
        dual = np.empty(len(self._order))
        dual[self._order] = result.z
        return Solution(_STATUS.get(str(result.status), "failed"), np.array(result.x), dual, result.iterations)


def fill(program: ConicProgram) -> int:
    """The entries of the factorisation, from its symbolic analysis alone."""
    workspace = Workspace(program, Effort(1.0, 1, 1.0), {})
    return workspace.prepared(np.zeros(program.matrix.shape[1])).get_info().linsolver.nnzL
