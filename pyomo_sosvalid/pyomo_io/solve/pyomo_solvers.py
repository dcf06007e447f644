"""One call of a user's solver, whichever of Pyomo's three interfaces it has, within a time limit.

The interfaces are the classic one of `SolverFactory`, APPSI, and the new one of `pyomo.contrib.solver`.
"""

from __future__ import annotations

import copy
import math
import numbers
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.contrib.appsi import base as appsi
from pyomo.contrib.solver.common import base as modern
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from ...core import highs_threads
from ...core.interrupts import watching_interrupts
from ...errors import InputError
from ..quiet import quiet_pyomo
from .solver_view import without_ranged_constraints

# Classic solvers that ignore `timelimit=`, or are killed by it, and their own option. Keys are parts of names.
_TIME_OPTIONS = {"gurobi": "TimeLimit", "ipopt": "max_cpu_time", "cplex": "timelimit", "xpress": "maxtime"}
# Ipopt widens each bound by 1e-8 of its size, and by default accepts a violation of 1e-4.
_IPOPT_OPTIONS = {"bound_relax_factor": 0.0, "constr_viol_tol": 1e-7}
# Pyomo reads SCIP's log through a pipe, from a thread that cannot run while SCIP does. A full pipe stops both for good.
_SCIP_OPTIONS = {"display/verblevel": 0}
_WITHOUT_PRESOLVE = {"scip": {"presolving/maxrounds": 0}, "gurobi": {"Presolve": 0}}
_REQUIREMENTS = {"scip_direct": " It needs Pyomo 6.10.1 or later, and PySCIPOpt."}
_NO_LIMIT = 1e8  # seconds
_ENDINGS = {
    "optimal": "optimal",
    "globallyOptimal": "optimal",
    "locallyOptimal": "optimal",
    "convergenceCriteriaSatisfied": "optimal",
    "maxTimeLimit": "limit",
    "maxIterations": "limit",
    "maxEvaluations": "limit",
    "iterationLimit": "limit",
    "intermediateNonInteger": "limit",
    "feasible": "limit",  # GLPK, when its time ran out after it had found a point
    "infeasible": "infeasible",
    "provenInfeasible": "infeasible",
    "interrupted": "interrupted",
    "userInterrupt": "interrupted",
    "resourceInterrupt": "interrupted",
}


# Pyomo's interfaces redirect the process's output while they solve, which two threads cannot do at once.
_turn = threading.RLock()


def _renew_the_lock() -> None:
    global _turn
    _turn = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_the_lock)


class SolverLimits(NamedTuple):
    """The gaps, and the variables' values as a start, go to a solver of the new interface that takes them."""

    seconds: float
    gap: float | None = None
    abs_gap: float | None = None
    has_start: bool = False
    without_presolve: bool = False  # for a second opinion, where the option is known


class Answer(NamedTuple):
    """What a solver says. None of it has been checked."""

    ending: str  # "optimal", "limit", "infeasible", or the solver's own word
    bound: float | None  # on a minimised objective
    loaded: bool  # whether the model's variables now hold its solution
    failure: str = ""  # what it raised

    @property
    def claim(self) -> float:
        """The bound as a number, which is infinite for "infeasible"."""
        if self.ending == "infeasible":
            return math.inf
        return self.bound if self.bound is not None and self.ending in ("optimal", "limit") else -math.inf


class PyomoSolver:
    """`option` is the keyword that the solver was passed by, for messages."""

    def __init__(self, solver: Any, option: str) -> None:
        self._solver = _by_name(solver, option) if isinstance(solver, str) else solver
        if not callable(getattr(self._solver, "solve", None)):
            raise InputError(f"{option} must be a Pyomo solver or its name, not {solver!r}.")
        self._name = f"{type(self._solver).__name__} {getattr(self._solver, 'name', '')}".lower()

    def __getstate__(self) -> dict[str, Any]:
        """A solver of the new interface may hold what cannot be pickled, so only its class and its settings travel."""
        solver = self._solver
        if not isinstance(solver, modern.SolverBase):
            return vars(self)
        kind = next(base for base in type(solver).__mro__ if not issubclass(base, modern.LegacySolverWrapper))
        settings = {key: value for key, value in solver.config.value().items() if value not in (None, [], {})}
        return {"_name": self._name, "_recipe": (kind, settings)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._name, self._solver = state["_name"], state.get("_solver")
        if "_recipe" in state:
            kind, settings = state["_recipe"]
            self._solver = kind()
            self._solver.config.set_value({key: value for key, value in settings.items() if key in self._solver.config})

    def solve(self, model: Any, effort: SolverLimits) -> Answer:
        """Solve a model that minimises. The solver's exception is in the answer, and a signal handler's is raised."""
        effort = effort._replace(seconds=min(effort.seconds, _NO_LIMIT))
        highs_threads.release()
        with _turn, watching_interrupts(at_once=True), quiet_pyomo(), _without_suffixes(model):
            try:
                with without_ranged_constraints(model) if "scip" in self._name else nullcontext():
                    answer = self._solve(model, effort)
            except Exception as error:
                return Answer("failed", None, False, f"{type(error).__name__}: {error}")
        if answer.ending == "interrupted":
            raise KeyboardInterrupt
        if "ipopt" in self._name:  # its word is about the neighbourhood of one point
            return answer._replace(ending=answer.ending.replace("infeasible", "locally infeasible"), bound=None)
        return answer

    def _solve(self, model: Any, effort: SolverLimits) -> Answer:
        solver = self._solver
        if isinstance(solver, (PersistentSolver, appsi.PersistentSolver, modern.PersistentSolverBase)):
            solver.set_instance(model)  # a fresh one, since the clock of a reused HiGHS model runs on
        if isinstance(solver, (appsi.Solver, modern.SolverBase)):
            return self._solve_configured(model, effort)
        return self._solve_classic(model, effort)

    def _imposed_options(self, effort: SolverLimits) -> dict[str, Any]:
        """Those that override the user's own."""
        options: dict[str, Any] = dict(_SCIP_OPTIONS) if "scip" in self._name else {}
        for part, switch in _WITHOUT_PRESOLVE.items():
            if effort.without_presolve and part in self._name:
                options |= switch
        return options

    def _solve_classic(self, model: Any, effort: SolverLimits) -> Answer:
        seconds = effort.seconds
        own_settings = getattr(self._solver, "options", None) or getattr(self._solver, "config", {}).get("options", {})
        options: dict[str, Any] = dict(_IPOPT_OPTIONS) if "ipopt" in self._name else {}
        options = {key: value for key, value in options.items() if key not in own_settings}
        options.update((option, seconds) for part, option in _TIME_OPTIONS.items() if part in self._name)
        limit: dict[str, Any] = {} if options else {"timelimit": math.ceil(seconds)}
        options |= self._imposed_options(effort) if effort.without_presolve else {}
        if options:
            limit["options"] = options
        if "cyipopt" in self._name:  # it has no solution object, and loads the point itself
            return _classic_answer(self._solver.solve(model, **limit), True)
        results = self._solver.solve(model, load_solutions=False, **limit)
        answer = _classic_answer(results, len(results.solution) > 0)
        native = getattr(self._solver, "_solver_model", None)
        if "gurobi" in self._name and native is not None:  # Pyomo gives a continuous model's incumbent as its bound
            answer = answer._replace(bound=_finite(getattr(native, "ObjBound", None)))
        if answer.loaded:
            results.solver.status = pyo.SolverStatus.ok  # a run that was cut short still has a point worth having
            model.solutions.load_from(results)
        return answer

    def _solve_configured(self, model: Any, effort: SolverLimits) -> Answer:
        """APPSI and the new interface, past any wrapper that makes them look classic. Their settings are restored."""
        solver = self._solver
        is_appsi = isinstance(solver, appsi.Solver)
        wrappers = appsi.LegacySolverInterface, modern.LegacySolverWrapper
        wrapper = next((kind for kind in wrappers if isinstance(solver, kind)), None)
        solve = solver.solve if wrapper is None else super(wrapper, solver).solve  # type: ignore[misc]
        settings: dict[str, Any] = {"time_limit": effort.seconds}
        wishes = {"rel_gap": effort.gap, "abs_gap": effort.abs_gap, "warmstart_discrete_vars": effort.has_start}
        if is_appsi:
            settings["load_solution"] = False
        else:
            settings |= {"load_solutions": False, "raise_exception_on_nonoptimal_result": False}
            settings |= {key: value for key, value in wishes.items() if value and key in solver.config}
        if "ipopt" in self._name and not is_appsi:
            settings["solver_options"] = _IPOPT_OPTIONS | solver.config.solver_options.value()
        if (imposed := self._imposed_options(effort)) and not is_appsi:
            settings["solver_options"] = solver.config.solver_options.value() | imposed
        if is_appsi:
            with _configured(solver.config, settings):
                results = solve(model)
            value, bound = results.best_feasible_objective, results.best_objective_bound
        else:
            results = solve(model, **settings)
            value, bound = results.incumbent_objective, results.objective_bound
        if value is not None:
            results.solution_loader.load_vars()
        ending = _ending(results.termination_condition.name)
        return Answer(ending, _credible(ending, bound, value), value is not None)


def _by_name(name: str, option: str) -> Any:
    with quiet_pyomo():
        solver = pyo.SolverFactory(name)
        if not solver.available(exception_flag=False):
            needs = _REQUIREMENTS.get(name, "")
            raise InputError(
                f"The {option} '{name}' is not available to Pyomo.{needs} Install it, or leave the option out."
            )
    return solver


def _classic_answer(results: Any, loaded: bool) -> Answer:
    ending = _ending(str(results.solver.termination_condition))
    # Gurobi's classic interfaces call Ctrl-C an error, and tell it only in their message.
    if "terminated by the user" in str(getattr(results.solver, "termination_message", "")):
        ending = "interrupted"
    return Answer(ending, _credible(ending, results.problem.lower_bound, results.problem.upper_bound), loaded)


def _credible(ending: str, bound: Any, incumbent: Any) -> float | None:
    """A solver whose bound had reached its incumbent would not have stopped at a limit."""
    bound, incumbent = _finite(bound), _finite(incumbent)
    return None if ending == "limit" and bound is not None and incumbent is not None and bound >= incumbent else bound


def _ending(condition: str) -> str:
    return _ENDINGS.get(condition, condition)


def _finite(bound: Any) -> float | None:
    """Solvers write "no bound" as None, as infinity, or as 1e20 and more."""
    return float(bound) if isinstance(bound, numbers.Real) and abs(float(bound)) < 1e20 else None


@contextmanager
def _configured(config: Any, settings: dict[str, Any]) -> Iterator[None]:
    before = {key: copy.copy(config[key]) for key in settings}
    try:
        for key, value in settings.items():
            config[key] = value
        yield
    finally:
        for key, value in before.items():
            config[key] = value


@contextmanager
def _without_suffixes(model: Any) -> Iterator[None]:
    """A Suffix that imports duals makes Pyomo ask a MILP solver for them, and fail."""
    importing = [(item, item.direction) for item in model.component_objects(pyo.Suffix) if item.import_enabled()]
    for suffix, _ in importing:
        suffix.direction = pyo.Suffix.LOCAL
    try:
        yield
    finally:
        for suffix, direction in importing:
            suffix.direction = direction
