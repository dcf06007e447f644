"""SCS, a first-order method: cheap iterations, and the choice for large blocks."""

from __future__ import annotations

from typing import Any

import numpy as np
import scs

from .conic import ConicProgram, Effort, Solution, Start

_STATUS = {1: "solved", 2: "inaccurate", -1: "unbounded", -6: "unbounded", -2: "infeasible", -7: "infeasible"}
_INTERRUPTED = -5


class Workspace:
    """Factorises once; each further cost reuses the factors."""

    def __init__(self, program: ConicProgram, effort: Effort, options: dict[str, Any]) -> None:
        self._program = program
        self._settings = {
            "verbose": False,
            "eps_abs": effort.tolerance,
            "eps_rel": effort.tolerance,
            "max_iters": min(max(effort.iterations, 100), 20_000),
            "time_limit_secs": min(max(effort.seconds, 1e-3), 1e9),
            # Our data is scaled already. SCS's own adaptation drifts on it, and takes ten times the iterations.
            "scale": 0.2,
            "adaptive_scale": False,
            "linear_solver": "qdldl",
            **options,
        }
        self._solver: Any = None

    def solve(self, cost: np.ndarray, start: Start | None) -> Solution:
        program = self._program
        if self._solver is None:
            cones = {"z": program.zeros, "l": program.nonnegatives, "s": program.blocks}
            self._solver = scs.SCS({"A": -program.matrix, "b": program.offset, "c": cost}, cones, **self._settings)
        else:
            self._solver.update(c=cost)
        if start is None:
            result = self._solver.solve(warm_start=False)
        else:
            result = self._solver.solve(True, start[0], start[1], program.matrix @ start[0] + program.offset)
        info = result["info"]
        if info["status_val"] == _INTERRUPTED:
            raise KeyboardInterrupt  # SCS traps the signal itself
        return Solution(_STATUS.get(info["status_val"], "failed"), result["x"], result["y"], info["iter"])
