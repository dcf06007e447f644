"""Conic programs as plain data, the choice of a solver, and the fall back to another."""

from __future__ import annotations

import importlib
import math
from dataclasses import dataclass, field, replace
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


def _module(name: str) -> Any:
    return importlib.import_module(f"{__package__}.{name}_adapter")


def _adapter(name: str, program: ConicProgram, effort: Effort, options: dict[str, Any]) -> Adapter:
    if name in _DIRECT:
        return _module(name).Workspace(program, effort, options)
    return _module("cvxpy").Workspace(program, name.removeprefix("cvxpy:"), options)


def iteration_costs(blocks: list[int], entries: int, fill: float | None = None) -> dict[str, float]:
    """Estimated seconds for an iteration of each direct solver, fitted to programs from the benchmark instances.

    `fill` counts the entries of Clarabel's factorisation, if they are known.
    """
    sizes = np.array(blocks, dtype=float)
    packed = sizes * (sizes + 1) / 2
    if fill is None:
        fill = 2 * float((packed**2).sum()) + 2 * entries
    cones = np.where(sizes > 2, 3e-6 + 1.1e-7 * sizes**2 + 2.5e-10 * sizes**3, 6e-7).sum()
    return {"scs": 1e-5 + 2e-8 * entries + float(cones), "clarabel": 5e-5 + 6e-7 * entries + 4.5e-8 * fill}


TYPICAL_ITERATIONS = {"scs": 1000, "clarabel": 24}


_FEW_COLUMNS = 1500


def estimate(blocks: list[int], entries: int) -> float:
    """Estimated seconds for one solve by the cheaper solver."""
    return min(cost * TYPICAL_ITERATIONS[name] for name, cost in iteration_costs(blocks, entries).items())


class ConicSolver:
    """Solves one program for any number of costs, keeping each solver's workspace."""

    def __init__(self, program: ConicProgram, choice: SolverChoice, tolerance: float) -> None:
        self.program, self._choice, self._tolerance = program, choice, tolerance
        self._estimate()
        if choice.name is None and self._is_clarabel_quick:
            # With many blocks on the same monomials, the factorisation can be far denser than the blocks are.
            crowded = self._totals["clarabel"] > 0.02 and len(program.blocks) > 1
            self._estimate(_module("clarabel").fill(program) if crowded else None)
        self.name = choice.name or ("clarabel" if self._is_clarabel_quick else "scs")
        self._setup = 0.0
        if self.name == "scs" and program.matrix.shape[1] > _FEW_COLUMNS:
            # SCS cannot be interrupted while it factorises, and long rows make that slow.
            fill = _module("clarabel").fill(
                replace(program, nonnegatives=len(program.offset) - program.zeros, blocks=[])
            )
            self._setup, self._costs["scs"] = 2.5e-10 * fill**1.5, self._costs["scs"] + 1.5e-9 * fill
        self._spare = "clarabel" if self.name == "scs" else "scs"
        self._workspaces: dict[str, Adapter] = {}

    @property
    def _is_clarabel_quick(self) -> bool:
        """Clarabel's accuracy is worth some time; past that, the quicker one wins."""
        return self._totals["clarabel"] <= min(max(0.2, 2 * self._totals["scs"]), 6.0)

    def _estimate(self, fill: float | None = None) -> None:
        self._costs = iteration_costs(self.program.blocks, self.program.matrix.nnz, fill)
        self._totals = {name: cost * TYPICAL_ITERATIONS[name] for name, cost in self._costs.items()}

    def solve(self, cost: np.ndarray, budget: Budget, start: Start | None = None) -> Solution:
        """Minimise `cost @ y`. A failure is noted and the other solver tried; it never raises."""
        solution = self._run(self.name, cost, budget, start)
        stalled = solution.status == "inaccurate" and self._spare == "clarabel" and self._totals["clarabel"] < 0.2
        affordable = self._totals[self._spare] <= min(max(budget.work, 1.0), 6.0)
        if (solution.status == "failed" or stalled) and affordable and not budget.expired:
            what = "stalled" if stalled else "failed"
            budget.log.note(f"Solver '{self.name}' {what} on a program, so '{self._spare}' was tried.")
            other = self._run(self._spare, cost, budget, None)
            solution = solution if other.status == "failed" else other
        return solution

    def _run(self, name: str, cost: np.ndarray, budget: Budget, start: Start | None) -> Solution:
        setup = self._setup * (name == "scs" and name not in self._workspaces)
        if budget.expired or setup > max(min(budget.work, budget.seconds / 2), 0.3):
            return FAILED
        budget.charge(setup)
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
