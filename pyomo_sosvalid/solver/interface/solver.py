"""The solver, on the interface of `pyomo.contrib.solver`."""

from __future__ import annotations

import datetime
import math
import time
from importlib.metadata import version
from typing import Any

import pyomo.environ as pyo
from pyomo.common.config import ConfigDict, ConfigValue
from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.config import BranchAndBoundConfig
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.util import NoFeasibleSolutionError, NoOptimalSolutionError
from pyomo.core.staleflag import StaleFlagManager

from ...errors import InputError
from .solution import Solution

NAME = "sosvalid"

# The options that `relax_and_solve` takes under the same names, beside those of every Pyomo solver.
_OWN_OPTIONS = {
    "solver": "A Pyomo LP or MILP solver, or its name. The default is HiGHS.",
    "local_solver": "An NLP solver in place of the built-in one.",
    "global_solver": "A global solver that takes turns with the search.",
    "rounds": "The most rounds of refinement.",
    "work_limit": "A limit in counted work, under which the result does not depend on the machine's speed.",
    "executor": "A concurrent.futures.Executor for the subtrees.",
    "relax_options": "Options of sosvalid.relax.",
}
_RENAMED = {"time_limit": "time_limit", "rel_gap": "gap", "abs_gap": "abs_gap", "threads": "workers"}
_ALIASES = {own: pyomos for pyomos, own in _RENAMED.items()} | {"timelimit": "time_limit"}
_LEAST = {"time_limit": 1e-3, "rel_gap": 1e-12, "threads": 1}  # Pyomo allows 0 for these

_BY_STATUS = {
    "optimal": TerminationCondition.convergenceCriteriaSatisfied,
    "infeasible": TerminationCondition.provenInfeasible,
    "unbounded": TerminationCondition.unbounded,
}
_BY_STOP = {
    "LIMIT": TerminationCondition.maxTimeLimit,
    "ROUNDS": TerminationCondition.iterationLimit,
    "STALL": TerminationCondition.unknown,
}


class Config(BranchAndBoundConfig):
    """An option that is None has the default of `relax_and_solve`."""

    def __init__(self, *args: Any, **kwds: Any) -> None:
        super().__init__(*args, **kwds)
        for name, description in _OWN_OPTIONS.items():
            self.declare(name, ConfigValue(description=description))


class Solver(SolverBase):
    """Its `Results` have one more attribute: `solve_result`, the `SolveResult` with its certificate."""

    CONFIG = Config()

    def available(self) -> Availability:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in version("pyomo-sosvalid").split(".") if part.isdigit())

    def solve(self, model: Any, **kwds: Any) -> Results:
        config = self._configured(kwds)
        results = self._results(model, config)
        condition = results.termination_condition
        notes = " ".join(results.solve_result.notes)
        if config.raise_exception_on_nonoptimal_result and results.solution_status != SolutionStatus.optimal:
            raise NoOptimalSolutionError(f"{NoOptimalSolutionError().args[0]} It ended with {condition.name}. {notes}")
        if config.load_solutions:
            if results.solution_status == SolutionStatus.noSolution:
                raise NoFeasibleSolutionError()
            results.solution_loader.load_solution()
        return results

    def _configured(self, kwds: dict[str, Any]) -> ConfigDict:
        """There is no solver behind this one, so `solver_options` are more of its own options."""
        _check_names(kwds, self.config)
        config = self.config(value=kwds, preserve_implicit=True)
        passed_on = {_ALIASES.get(key, key): value for key, value in config.solver_options.items()}
        _check_names(passed_on, config)
        for key, value in passed_on.items():
            if value is not None and key not in kwds:
                config[key] = value.value() if isinstance(value, ConfigDict) else value
        return config

    def _results(self, model: Any, config: ConfigDict) -> Results:
        from ..api import solve_with_duals  # here, so that importing the package loads no solver

        results, start = Results(), time.monotonic()
        results.timing_info.start_timestamp = datetime.datetime.now(datetime.timezone.utc)
        results.timing_info.timer = timer = HierarchicalTimer() if config.timer is None else config.timer
        timer.start(NAME)
        try:
            answer = solve_with_duals(model, tee=config.tee, **_arguments(config))
        finally:
            timer.stop(NAME)
        StaleFlagManager.mark_all_as_stale()
        result = answer.result
        results.declare("solve_result", ConfigValue()).set_value(result)
        results.termination_condition = _BY_STATUS.get(result.status) or _BY_STOP[answer.stop.name]
        if result.incumbent is not None:
            results.solution_status = SolutionStatus.optimal if result.status == "optimal" else SolutionStatus.feasible
        if (objective := next(model.component_data_objects(pyo.Objective, active=True), None)) is not None:
            results.incumbent_objective, results.objective_bound = result.incumbent, result.bound
            if result.bound is None and result.status != "infeasible":
                results.objective_bound = -int(objective.sense) * math.inf
        if "iteration_count" in results:  # up to Pyomo 6.9
            results.iteration_count = result.rounds
        results.solution_loader = Solution(model, answer)
        results.solver_name, results.solver_version = self.name, self.version()
        results.solver_config, results.solver_log = config, answer.log
        results.timing_info.wall_time = time.monotonic() - start
        return results


def _check_names(given: dict[str, Any], config: ConfigDict) -> None:
    for key in given:
        if key not in config:
            raise InputError(f"The solver '{NAME}' has no option '{key}'. Choose from {', '.join(config)}.")


def _arguments(config: ConfigDict) -> dict[str, Any]:
    """Those of `relax_and_solve` that have been set."""
    given = {key: config[key] for key in (*_RENAMED, *_OWN_OPTIONS) if config[key] is not None}
    given |= {key: max(given[key], least) for key, least in _LEAST.items() if key in given}
    return {_RENAMED.get(key, key): value for key, value in given.items()}
