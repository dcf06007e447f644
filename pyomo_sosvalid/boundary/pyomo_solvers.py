"""One call of a user's solver, whichever of Pyomo's three interfaces it has, within a time limit.

The interfaces are the classic one of `SolverFactory`, APPSI, and the new one of `pyomo.contrib.solver`.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.appsi import base as appsi
from pyomo.contrib.solver.common import base as modern
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from ..common.interrupts import watching_interrupts
from ..errors import InputError

# Classic solvers that ignore `timelimit=`, or are killed by it, and their own option. Keys are parts of names.
_TIME_OPTIONS = {"gurobi": "TimeLimit", "ipopt": "max_cpu_time", "cplex": "timelimit", "xpress": "maxtime"}
# Ipopt widens each bound by 1e-8 of its size, and by default accepts a violation of 1e-4.
_IPOPT_OPTIONS = {"bound_relax_factor": 0.0, "constr_viol_tol": 1e-7}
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


class Answer(NamedTuple):
    """What a solver says. None of it has been checked."""

    ending: str  # "optimal", "limit", "infeasible", or the solver's own word
    bound: float | None  # on a minimised objective
    loaded: bool  # whether the model's variables now hold its solution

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

    def solve(self, model: Any, seconds: float, gap: float | None = None, has_start: bool = False) -> Answer:
        """Solve a model that minimises. Raises what the solver raises, and `KeyboardInterrupt` for Ctrl-C.

        A relative `gap`, and the variables' values as a start, go to a solver of the new interface that takes them.
        """
        solver = self._solver
        seconds = min(seconds, _NO_LIMIT)
        with watching_interrupts(at_once=True), LoggingIntercept(module="pyomo"), _without_suffixes(model):
            if isinstance(solver, (PersistentSolver, appsi.PersistentSolver, modern.PersistentSolverBase)):
                solver.set_instance(model)  # a fresh one, since the clock of a reused HiGHS model runs on
            if isinstance(solver, (appsi.Solver, modern.SolverBase)):
                answer = self._solve_configured(model, seconds, {"rel_gap": gap, "warmstart_discrete_vars": has_start})
            else:
                answer = self._solve_classic(model, seconds)
        if answer.ending == "interrupted":
            raise KeyboardInterrupt
        return answer

    def _solve_classic(self, model: Any, seconds: float) -> Answer:
        own_settings = getattr(self._solver, "options", None) or getattr(self._solver, "config", {}).get("options", {})
        options: dict[str, Any] = dict(_IPOPT_OPTIONS) if "ipopt" in self._name else {}
        options = {key: value for key, value in options.items() if key not in own_settings}
        options.update((option, seconds) for part, option in _TIME_OPTIONS.items() if part in self._name)
        limit = {"options": options} if options else {"timelimit": math.ceil(seconds)}
        if "cyipopt" in self._name:  # it has no solution object, and loads the point itself
            return _classic_answer(self._solver.solve(model, **limit), True)
        results = self._solver.solve(model, load_solutions=False, **limit)
        answer = _classic_answer(results, len(results.solution) > 0)
        if answer.loaded:
            results.solver.status = pyo.SolverStatus.ok  # a run that was cut short still has a point worth having
            model.solutions.load_from(results)
        return answer

    def _solve_configured(self, model: Any, seconds: float, wishes: dict[str, Any]) -> Answer:
        """APPSI and the new interface, past any wrapper that makes them look classic. Their settings are restored."""
        solver = self._solver
        is_appsi = isinstance(solver, appsi.Solver)
        wrappers = appsi.LegacySolverInterface, modern.LegacySolverWrapper
        wrapper = next((kind for kind in wrappers if isinstance(solver, kind)), None)
        solve = solver.solve if wrapper is None else super(wrapper, solver).solve  # type: ignore[misc]
        settings: dict[str, Any] = {"time_limit": seconds}
        if is_appsi:
            settings["load_solution"] = False
        else:
            settings |= {"load_solutions": False, "raise_exception_on_nonoptimal_result": False}
            settings |= {key: value for key, value in wishes.items() if value and key in solver.config}
        if "ipopt" in self._name and not is_appsi:
            settings["solver_options"] = _IPOPT_OPTIONS | solver.config.solver_options.value()
        if is_appsi:
            with _configured(solver.config, settings):
                results = solve(model)
            value, bound = results.best_feasible_objective, results.best_objective_bound
        else:
            results = solve(model, **settings)
            value, bound = results.incumbent_objective, results.objective_bound
        if value is not None:
            results.solution_loader.load_vars()
        return Answer(_ending(results.termination_condition.name), _finite(bound), value is not None)


def _by_name(name: str, option: str) -> Any:
    with LoggingIntercept(module="pyomo"):
        solver = pyo.SolverFactory(name)
        if not solver.available(exception_flag=False):
            raise InputError(f"The {option} '{name}' is not available to Pyomo. Install it, or leave the option out.")
    return solver


def _classic_answer(results: Any, loaded: bool) -> Answer:
    ending = _ending(str(results.solver.termination_condition))
    # Gurobi's classic interfaces call Ctrl-C an error, and tell it only in their message.
    if "terminated by the user" in str(getattr(results.solver, "termination_message", "")):
        ending = "interrupted"
    return Answer(ending, _finite(results.problem.lower_bound), loaded)


def _ending(condition: str) -> str:
    return _ENDINGS.get(condition, condition)


def _finite(bound: Any) -> float | None:
    """Solvers write "no bound" as None, as infinity, or as 1e20 and more."""
    return float(bound) if isinstance(bound, (int, float)) and abs(bound) < 1e20 else None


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
