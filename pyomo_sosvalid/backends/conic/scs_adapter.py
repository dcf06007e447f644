"""SCS, a first-order method: cheap iterations, and the choice for large blocks."""

from __future__ import annotations

import time
from typing import Any

import numpy as np
import scs

from ...core.interrupts import abandonable
from ...core.threads import one_thread
from .program import ConicProgram, Effort, Solution

INTERRUPTED = -5
_STATUS = {1: "solved", 2: "inaccurate", -1: "unbounded", -6: "unbounded", -2: "infeasible", -7: "infeasible"}
_FEWEST_ITERATIONS = 100
_MOST_ITERATIONS = 20_000
_LONGEST_LIMIT = 1e9  # seconds
_SHORTEST_LIMIT = 1e-3  # since 0 means none
_SCALE = 0.2  # between primal and dual steps. Our data is scaled already, and SCS's own adaptation drifts on it.
_STALE_LIMIT = 0.3  # seconds by which a workspace's time limit may pass the time that is left


class Workspace:
    """Factorises once; each further cost reuses the factors."""

    def __init__(self, program: ConicProgram, tolerance: float, options: dict[str, Any]) -> None:
        self._program = program
        self._tolerance = tolerance
        self._options = options
        self._solver: Any = None
        self._limits = Effort(0, 0.0)  # those of `_solver`, which cannot be changed
        self._seconds_per_iteration = 0.0

    def _needs_new_limits(self, effort: Effort) -> bool:
        longest = min(self._limits.seconds, self._seconds_per_iteration * self._limits.iterations)
        too_long = longest > effort.seconds + _STALE_LIMIT
        return self._solver is None or too_long or self._limits.seconds < effort.seconds / 2

    def _set_up(self, cost: np.ndarray, effort: Effort) -> None:
        program = self._program
        self._limits = effort
        settings = {
            "verbose": False,
            "eps_abs": self._tolerance,
            "eps_rel": self._tolerance,
            "max_iters": effort.iterations,
            "time_limit_secs": effort.seconds,
            "scale": _SCALE,
            "adaptive_scale": False,
            "linear_solver": "qdldl",  # its MKL build is not clearly quicker
        }
        cones = {"z": program.zeros, "l": program.nonnegatives, "q": program.second_order, "s": program.blocks}
        data = {"A": -program.matrix, "b": program.offset, "c": cost}
        self._solver = abandonable(lambda: scs.SCS(data, cones, **settings | self._options))

    def solve(self, cost: np.ndarray, start: Solution | None, effort: Effort) -> Solution:
        effort = Effort(
            min(max(effort.iterations, _FEWEST_ITERATIONS), _MOST_ITERATIONS),
            min(max(effort.seconds, _SHORTEST_LIMIT), _LONGEST_LIMIT),
        )
        with one_thread():
            if self._needs_new_limits(effort):
                self._set_up(cost, effort)
            else:
                self._solver.update(c=cost)
            began = time.monotonic()
            if start is None:
                result = self._solver.solve(warm_start=False)
            else:
                slack = self._program.matrix @ start.primal + self._program.offset
                result = self._solver.solve(True, start.primal, start.dual, slack)
        info = result["info"]
        if info["status_val"] == INTERRUPTED:
            raise KeyboardInterrupt  # SCS traps the signal itself
        self._seconds_per_iteration = (time.monotonic() - began) / max(info["iter"], 1)
        return Solution(_STATUS.get(info["status_val"], "failed"), result["x"], result["y"], info["iter"])
