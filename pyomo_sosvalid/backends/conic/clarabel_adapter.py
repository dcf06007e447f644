"""Clarabel, an interior-point method: accurate, and quick while the blocks are small."""

from __future__ import annotations

import math
import time
from functools import lru_cache
from typing import Any

import clarabel
import numpy as np
import scipy.sparse as sp

from ...core.interrupts import Interruption, watching_interrupts
from .program import ConicProgram, Effort, Solution, triangle

_FEWEST_ITERATIONS = 60  # allowed whatever the allowance: an interior point is of little use before the end
_MOST_ITERATIONS = 100
_TOLERANCE_RATIO = 1e-3  # to the tolerance of a first-order solver; the last digits cost few iterations
_LOOSEST_TOLERANCE = 1e-6
# The solver starts from multipliers near 1. With many blocks the true ones are far larger than the cost, and it
# then creeps. So above this many blocks the cost is scaled down, by their ratio to a power.
_FEW_BLOCKS = 300
_COST_EXPONENT = 1.5
_STATUS = {
    "Solved": "solved",
    "AlmostSolved": "solved",
    "MaxIterations": "inaccurate",
    "MaxTime": "inaccurate",
    "CallbackTerminated": "inaccurate",
    "InsufficientProgress": "inaccurate",
    "NumericalError": "inaccurate",
    "PrimalInfeasible": "infeasible",
    "AlmostPrimalInfeasible": "infeasible",
    "DualInfeasible": "unbounded",
    "AlmostDualInfeasible": "unbounded",
}


@lru_cache(maxsize=256)
def _block_map(size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The entries of an orthogonal map from our packing of a block to Clarabel's cone.

    A block of order 2 is a second-order cone, which is far cheaper: this is how convex quadratics stay cones.
    Any other is its upper triangle by columns.
    """
    if size == 2:
        half = math.sqrt(0.5)
        return np.array([0, 0, 1, 1, 2]), np.array([0, 2, 0, 2, 1]), np.array([half, half, half, -half, 1.0])
    order = np.lexsort(triangle(size)[:2])
    return np.arange(len(order)), order, np.ones(len(order))


def _row_map(program: ConicProgram) -> sp.csr_matrix:
    start = program.zeros + program.nonnegatives + sum(program.second_order)
    parts = [(np.arange(start), np.arange(start), np.ones(start))]
    for size in program.blocks:
        rows, columns, values = _block_map(size)
        parts.append((rows + start, columns + start, values))
        start += size * (size + 1) // 2
    rows, columns, values = map(np.concatenate, zip(*parts))
    return sp.csr_matrix((values, (rows, columns)), (start, start))


class Workspace:
    """Analyses the factorisation once; each further cost reuses the analysis."""

    def __init__(self, program: ConicProgram, tolerance: float, options: dict[str, Any]) -> None:
        self._row_map = _row_map(program)
        cones = [clarabel.ZeroConeT(program.zeros), clarabel.NonnegativeConeT(program.nonnegatives)]
        cones += map(clarabel.SecondOrderConeT, program.second_order)
        cones += [clarabel.SecondOrderConeT(3) if n == 2 else clarabel.PSDTriangleConeT(n) for n in program.blocks]
        for_many_blocks = (_FEW_BLOCKS / max(len(program.blocks), _FEW_BLOCKS)) ** _COST_EXPONENT
        self._cost_scale = program.cost_scale or for_many_blocks
        tolerance = min(tolerance * _TOLERANCE_RATIO, _LOOSEST_TOLERANCE) * min(self._cost_scale, 1.0)
        defaults = {
            "verbose": False,
            "max_threads": 1,
            "max_iter": _MOST_ITERATIONS,
            "tol_gap_abs": tolerance,
            "tol_gap_rel": tolerance,
            "tol_feas": tolerance,
            "chordal_decomposition_enable": False,
            "presolve_enable": False,
        }
        settings = clarabel.DefaultSettings()
        for name, value in (defaults | options).items():
            setattr(settings, name, value)
        count = program.matrix.shape[1]
        matrix, offset = sp.csc_matrix(-(self._row_map @ program.matrix)), self._row_map @ program.offset
        self._solver = clarabel.DefaultSolver(
            sp.csc_matrix((count, count)), np.zeros(count), matrix, offset, cones, settings
        )

    def fill(self) -> int:
        """The entries of the factorisation, from its symbolic analysis alone."""
        return self._solver.get_info().linsolver.nnzL

    def solve(self, cost: np.ndarray, start: Solution | None, effort: Effort) -> Solution:
        try:
            with watching_interrupts(at_once=False) as interruption:
                self._solver.update(q=self._cost_scale * cost)
                self._solver.set_termination_callback(_Stopper(effort, interruption))
                result = self._solver.solve()
        except BaseException as error:
            if type(error).__name__ != "PanicException":  # a Rust panic is no Exception
                raise
            raise RuntimeError(str(error)) from None
        dual = self._row_map.T @ np.array(result.z) / self._cost_scale
        return Solution(_STATUS.get(str(result.status), "failed"), np.array(result.x), dual, result.iterations)


class _Stopper:
    """Ends a solve on Ctrl-C, at its last allowed iteration, or when one more would pass the deadline."""

    def __init__(self, effort: Effort, interruption: Interruption) -> None:
        self._iterations = max(effort.iterations, _FEWEST_ITERATIONS)
        self._interruption = interruption
        self._last_call = time.monotonic()
        self._deadline = self._last_call + effort.seconds

    def __call__(self, info: Any) -> bool:
        now = time.monotonic()
        next_call = now + (now - self._last_call)
        self._last_call = now
        return self._interruption.is_set() or info.iterations >= self._iterations or next_call > self._deadline
