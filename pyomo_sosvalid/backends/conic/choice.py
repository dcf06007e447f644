"""The choice of a conic solver, and the fall back to another."""

from __future__ import annotations

import importlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse as sp

from ...core.budget import Budget
from ...core.interrupts import watching_interrupts
from ...core.strategy import STRATEGY
from ...errors import InputError
from . import admm
from .costs import SETUP_ITERATIONS, TYPICAL_ITERATIONS, iteration_costs, scs_factorisation
from .program import FAILED, Adapter, ConicProgram, Effort, Solution

_DIRECT = ("scs", "clarabel")  # the others go through cvxpy
_ADMM = "our ADMM"  # no solver of cvxpy has such a name

# Estimated seconds for one solve by Clarabel.
_SLOWEST_SPARE = 6.0  # no solver is tried as a second choice above this
_ACCURACY_PREMIUM = 2.0  # Clarabel is chosen up to this many times the time of SCS

_FEW_COLUMNS = 1500  # up to here, SCS's factorisation is never slow
_ORDER_FOR_THREADS = 80  # of the largest block. On a power network's smaller ones, a second thread costs half again
_MOST_ITERATIONS = 1_000_000
_LARGEST_VALUE = 1e100  # a solution past this has diverged


@dataclass(frozen=True)
class SolverChoice:
    """A solver's name, or None to choose by size, and options that are passed to it as they are."""

    name: str | None = None
    options: dict[str, Any] = field(default_factory=dict)
    threads: int = 1  # that Clarabel may use

    @classmethod
    def checked(cls, name: str | None, options: dict[str, Any] | None, threads: int = 1) -> SolverChoice:
        """Refuse an unknown solver or option now, on a trivial program, rather than lose every cut to it."""
        if name is None or name == "auto":
            if options:
                raise InputError("solver_options belong to one solver. Name it too, as in solver='scs'.")
            return cls(threads=threads)
        if not isinstance(name, str):
            raise InputError(f"solver must be the name of a conic solver, such as 'scs', not {name!r}.")
        choice = cls(name.lower() if name.lower() in _DIRECT else name, dict(options or {}), threads)
        trivial = ConicProgram(sp.csc_matrix([[0.0], [1.0], [0.0]]), np.array([1.0, 0.0, 1.0]), 0, 0, [2])
        try:
            workspace = _workspace(str(choice.name), trivial, tolerance=1e-4, options=choice.options)
            workspace.solve(np.ones(1), None, Effort(iterations=100, seconds=10.0))
        except Exception as error:
            raise InputError(
                f"Solver '{name}' cannot solve a semidefinite program with solver_options={choice.options}: {error} "
                "Use 'scs', 'clarabel' or an installed cvxpy solver, with options that it knows."
            ) from None
        return choice


def _workspace(name: str, program: ConicProgram, tolerance: float, options: dict[str, Any]) -> Any:
    """Each adapter imports its solver, so it is imported only when it is used."""
    if name == _ADMM:
        return admm.Workspace(program, tolerance)
    adapter = importlib.import_module(f"{__package__}.{name if name in _DIRECT else 'cvxpy'}_adapter")
    if name in _DIRECT:
        return adapter.Workspace(program, tolerance, options)
    return adapter.Workspace(program, name.removeprefix("cvxpy:"), options)


def fill_of(matrix: sp.csc_matrix) -> int:
    """The entries of the factor of `[[I, A'], [A, -I]]`, by Clarabel's symbolic analysis."""
    count = matrix.shape[0]
    return int(_workspace("clarabel", ConicProgram(matrix, np.zeros(count), 0, count, []), 1.0, {}).fill())


class ConicSolver:
    """Solves one program for any number of costs, keeping each solver's workspace.

    With `expects_low_rank`, our own ADMM goes before SCS until it first fails to converge.
    """

    def __init__(
        self,
        program: ConicProgram,
        choice: SolverChoice,
        tolerance: float,
        budget: Budget,
        expects_low_rank: bool = False,
    ) -> None:
        self.program = program
        self._choice = choice
        self._tolerance = tolerance
        self._workspaces: dict[str, Adapter] = {}
        self._iteration_cost = iteration_costs(program.blocks, program.matrix.nnz)
        self._scs_setup = 0.0
        with budget.log.timing("conic solver"):
            self.name = choice.name or self._choose(budget)
            if self.name == "scs" and program.matrix.shape[1] > _FEW_COLUMNS:
                self._estimate_scs_setup()
        self._spare = "clarabel" if self.name == "scs" else "scs"
        self._tries_admm = expects_low_rank and choice.name is None and self.name == "scs" and admm.suits(program)

    def _new_workspace(self, name: str) -> Any:
        options = self._choice.options if name == self._choice.name else {}
        if name == "clarabel" and max(self.program.blocks, default=0) >= _ORDER_FOR_THREADS:
            options = {"max_threads": self._choice.threads} | options
        return _workspace(name, self.program, self._tolerance, options)

    def _solve_cost(self, name: str) -> float:
        return self._iteration_cost[name] * TYPICAL_ITERATIONS[name]

    def _prefers_clarabel(self, budget: Budget) -> bool:
        # Clarabel's accuracy is worth a quick solve, however much quicker SCS is.
        worth = max(STRATEGY.quick_work, _ACCURACY_PREMIUM * self._solve_cost("scs"))
        return self._solve_cost("clarabel") <= min(worth, max(budget.work, _SLOWEST_SPARE), 2 * budget.seconds)

    def _choose(self, budget: Budget) -> str:
        is_crowded = len(self.program.blocks) > 1 and self._solve_cost("clarabel") > STRATEGY.tiny_work
        if is_crowded and self._prefers_clarabel(budget):
            # With many blocks on the same monomials, the factorisation can be far denser than the blocks are.
            self._workspaces["clarabel"] = workspace = self._new_workspace("clarabel")
            self._iteration_cost = iteration_costs(self.program.blocks, self.program.matrix.nnz, workspace.fill())
        return "clarabel" if self._prefers_clarabel(budget) else "scs"

    def _estimate_scs_setup(self) -> None:
        """SCS cannot be interrupted while it factorises, and long rows make that slow."""
        self._scs_setup, per_iteration = scs_factorisation(fill_of(self.program.matrix))
        self._iteration_cost["scs"] += per_iteration

    def solve(self, cost: np.ndarray, budget: Budget, start: Solution | None = None) -> Solution:
        """Minimise `cost @ y`. A failure is noted and the other solver tried; it never raises."""
        if self._tries_admm:
            solution = self._run(_ADMM, cost, budget, start)
            if solution.status == "solved" or budget.spent:
                return solution
            self._tries_admm = False
        solution = self._run(self.name, cost, budget, start)
        clarabel_is_quick = self._spare == "clarabel" and self._solve_cost("clarabel") < STRATEGY.quick_work
        stalled = solution.status == "inaccurate" and clarabel_is_quick
        affordable = self._solve_cost(self._spare) <= min(max(budget.work, 1.0), _SLOWEST_SPARE)
        if (solution.status == "failed" or stalled) and affordable and not budget.expired:
            what = "stalled" if stalled else "failed"
            budget.log.note(f"Solver '{self.name}' {what} on a program, so '{self._spare}' was tried.")
            other = self._run(self._spare, cost, budget, None)
            if other.status != "failed":
                return other
        return solution

    def _run(self, name: str, cost: np.ndarray, budget: Budget, start: Solution | None) -> Solution:
        setup = self._scs_setup if name == "scs" and name not in self._workspaces else 0.0
        if budget.expired or setup > max(min(budget.work, budget.seconds / 2), STRATEGY.quick_work):
            return FAILED
        budget.charge(setup)
        like = "scs" if name in ("scs", _ADMM) else "clarabel"  # most of cvxpy's solvers are interior-point methods
        each = self._iteration_cost[like]
        work = min(budget.work, budget.seconds) if budget.is_counted else budget.work  # there no clock stops a solver
        effort = Effort(int(min(work / each, _MOST_ITERATIONS)), budget.real_seconds)
        size = float(np.abs(cost).max(initial=0.0)) or 1.0
        with watching_interrupts(at_once=True), budget.log.timing("conic solver"):
            try:
                if name not in self._workspaces:
                    self._workspaces[name] = self._new_workspace(name)
                scaled_start = None if start is None else start._replace(dual=start.dual / size)
                solution = self._workspaces[name].solve(cost / size, scaled_start, effort)
            except Exception as error:
                budget.log.note(f"Solver '{name}' raised {type(error).__name__}: {error}")
                return FAILED
        budget.charge(each * (solution.iterations + SETUP_ITERATIONS[like]))
        if solution.status in ("failed", "unbounded"):
            return solution
        return solution._replace(dual=solution.dual * size) if self._is_well_formed(solution) else FAILED

    def _is_well_formed(self, solution: Solution) -> bool:
        def fits(vector: np.ndarray, length: int) -> bool:
            return np.shape(vector) == (length,) and np.abs(vector).max(initial=0.0) < _LARGEST_VALUE

        rows, columns = self.program.matrix.shape
        return fits(solution.dual, rows) and (not solution.usable or fits(solution.primal, columns))
