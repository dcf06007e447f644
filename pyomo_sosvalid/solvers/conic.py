"""Conic programs as plain data, the choice of a solver, and the fall back to another."""

from __future__ import annotations

import importlib
import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np
import scipy.sparse as sp

from ..budget import Budget
from ..errors import InputError


@dataclass
class ConicProgram:
    """`matrix @ y + offset` lies in zeros, nonnegatives and semidefinite blocks, in this order.

    A block lists its lower triangle by columns, with the entries off the diagonal times sqrt(2).
    """

    matrix: sp.csc_matrix
    offset: np.ndarray
    zeros: int
    nonnegatives: int
    blocks: list[int]


class Solution(NamedTuple):
    """`dual` is in the dual cone, with `matrix.T @ dual` near the cost; for "infeasible", near zero."""

    status: str  # "solved", "inaccurate", "infeasible", "unbounded" or "failed"
    primal: np.ndarray
    dual: np.ndarray
    iterations: int = 0

    @property
    def usable(self) -> bool:
        return self.status in ("solved", "inaccurate")


FAILED = Solution("failed", np.zeros(0), np.zeros(0))
Start = tuple[np.ndarray, np.ndarray]


class Effort(NamedTuple):
    tolerance: float
    iterations: int
    seconds: float


class Adapter(Protocol):
    def solve(self, cost: np.ndarray, start: Start | None) -> Solution: ...


@dataclass(frozen=True)
class SolverChoice:
    """A solver's name, or None to choose by size, and options that are passed to it as they are."""

    name: str | None = None
    options: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def checked(cls, name: str | None, options: dict[str, Any] | None) -> SolverChoice:
        """Refuse an unknown solver or option now, on a trivial program, rather than lose every cut to it."""
        if name is None or name == "auto":
            if options:
                raise InputError("solver_options belong to one solver. Name it too, as in solver='scs'.")
            return cls()
        if not isinstance(name, str):
            raise InputError(f"solver must be the name of a conic solver, such as 'scs', not {name!r}.")
        choice = cls(name.lower() if name.lower() in _DIRECT else name, dict(options or {}))
        trivial = ConicProgram(sp.csc_matrix([[0.0], [1.0], [0.0]]), np.array([1.0, 0.0, 1.0]), 0, 0, [2])
        try:
            _adapter(str(choice.name), trivial, Effort(1e-4, 100, 10.0), choice.options).solve(np.ones(1), None)
        except Exception as error:
            raise InputError(
                f"Solver '{name}' cannot solve a semidefinite program with solver_options={choice.options}: {error} "
                "Use 'scs', 'clarabel' or an installed cvxpy solver, with options that it knows."
            ) from None
        return choice


_DIRECT = ("scs", "clarabel")


def _adapter(name: str, program: ConicProgram, effort: Effort, options: dict[str, Any]) -> Adapter:
    if name in _DIRECT:
        return importlib.import_module(f"{__package__}.{name}_adapter").Workspace(program, effort, options)
    return importlib.import_module(f"{__package__}.cvxpy_adapter").Workspace(
        program, name.removeprefix("cvxpy:"), options
    )


def iteration_costs(blocks: list[int], entries: int) -> dict[str, float]:
    """Estimated seconds for an iteration of each direct solver, fitted to the benchmark instances."""
    sizes = np.array(blocks, dtype=float)
    packed = sizes * (sizes + 1) / 2
    return {
        "scs": 1e-5 + 2.5e-8 * entries + float((3e-6 + 9e-8 * sizes**2 + 2.5e-10 * sizes**3).sum()),
        "clarabel": 1e-4 + 1.2e-6 * entries + float((1e-5 + 4e-8 * packed**2 + 2.5e-11 * packed**3).sum()),
    }


TYPICAL_ITERATIONS = {"scs": 1500, "clarabel": 22}


def estimate(blocks: list[int], entries: int) -> float:
    """Estimated seconds for one solve by the cheaper solver."""
    return min(cost * TYPICAL_ITERATIONS[name] for name, cost in iteration_costs(blocks, entries).items())


class ConicSolver:
    """Solves one program for any number of costs, keeping each solver's workspace."""

    def __init__(
        self, program: ConicProgram, choice: SolverChoice, tolerance: float, prefer: str | None = None
    ) -> None:
        self.program, self._choice, self._tolerance = program, choice, tolerance
        self._costs = iteration_costs(program.blocks, program.matrix.nnz)
        totals = {name: cost * TYPICAL_ITERATIONS[name] for name, cost in self._costs.items()}
        # Clarabel's accuracy is worth some time; past that, the quicker one wins.
        automatic = "clarabel" if totals["clarabel"] <= max(0.1, 1.5 * totals["scs"]) else "scs"
        self.name = choice.name or prefer or automatic
        self._spare = "clarabel" if self.name == "scs" else "scs"
        self._totals = totals
        self._workspaces: dict[str, Adapter] = {}

    def solve(self, cost: np.ndarray, budget: Budget, start: Start | None = None) -> Solution:
        """Minimise `cost @ y`. A failure is noted and the other solver tried; it never raises."""
        solution = self._run(self.name, cost, budget, start)
        if solution.status == "failed" and not budget.expired and self._totals[self._spare] <= max(budget.work, 1.0):
            budget.log.note(f"Solver '{self.name}' failed on a program, so '{self._spare}' was tried.")
            solution = self._run(self._spare, cost, budget, None)
        return solution

    def _run(self, name: str, cost: np.ndarray, budget: Budget, start: Start | None) -> Solution:
        if budget.expired:
            return FAILED
        each = self._costs.get(name, self._costs["clarabel"])
        size = float(np.abs(cost).max(initial=0.0)) or 1.0
        try:
            with budget.log.timing("conic solver"):
                if name not in self._workspaces:
                    effort = Effort(self._tolerance, int(min(budget.work / each, 1e6)), budget.seconds)
                    options = self._choice.options if name == self._choice.name else {}
                    self._workspaces[name] = _adapter(name, self.program, effort, options)
                solution = self._workspaces[name].solve(cost / size, start and (start[0], start[1] / size))
        except Exception as error:
            budget.log.note(f"Solver '{name}' raised {type(error).__name__}: {error}")
            return FAILED
        budget.charge(each * (solution.iterations + (30 if name == "scs" else 2)))
        if solution.status in ("failed", "unbounded"):
            return solution
        rows, columns = self.program.matrix.shape
        needed = [(solution.dual, rows), *[(solution.primal, columns)] * solution.usable]
        if any(np.shape(part) != (length,) or not np.abs(part).max(initial=0.0) < 1e100 for part, length in needed):
            return FAILED
        return solution._replace(dual=solution.dual * size)


def unpack(packed: np.ndarray, size: int) -> np.ndarray:
    """The symmetric matrix of one block."""
    matrix = np.zeros((size, size))
    matrix[np.triu_indices(size)] = packed / math.sqrt(2)
    matrix += matrix.T
    matrix[np.diag_indices(size)] /= math.sqrt(2)
    return matrix
