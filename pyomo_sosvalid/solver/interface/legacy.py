"""The solver as `pyomo.environ.SolverFactory`, `pyomo solve`, GDPopt and MindtPy use it."""

from __future__ import annotations

import ast
import dataclasses
import logging
import math
import shlex
from contextlib import suppress
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.solver.common.base import LegacySolverWrapper
from pyomo.contrib.solver.common.results import Results, TerminationCondition
from pyomo.core.base import NumericLabeler, SymbolMap
from pyomo.opt import SolverResults

from ...errors import InputError
from .solution import Solution
from .solver import NAME, Solver

logger = logging.getLogger("pyomo_sosvalid")

_RENAMED = {"timelimit": "time_limit", "options": "solver_options"}
# These are about a solver's files, or ask for what happens anyway.
_WITHOUT_EFFECT = ("keepfiles", "logfile", "solnfile", "solver_io", "file_determinism", "report_timing", "warmstart")


class _LegacyResults(SolverResults):
    def __getstate__(self) -> dict[str, Any]:
        """A copy does without the model and its clone, whose rules may not pickle."""
        result = dataclasses.replace(self.solve_result, values=pyo.ComponentMap(), relaxation=None, _model=None)
        return vars(self) | {"solve_result": result, "_smap": None}


class LegacySolver(LegacySolverWrapper, Solver):
    """As older solvers do, it returns from a run without a point, and keeps no keyword of one call for the next."""

    def solve(self, model: Any, **kwds: Any) -> Any:
        kwds = {_RENAMED.get(key, key): value for key, value in kwds.items() if value is not None}
        kwds = {key: value for key, value in kwds.items() if key not in _WITHOUT_EFFECT}
        kwds["solver_options"] = self.options.value() | _as_dict(kwds.get("solver_options", {}))
        config = self._configured(kwds)
        results = self._results(model, config)
        loader = results.solution_loader
        legacy, solution = self._map_results(model, results)
        legacy.__class__ = _LegacyResults
        _describe(legacy, results)
        if loader.get_number_of_solutions():
            _add_solution(legacy, solution, loader)
            if config.load_solutions:
                if hasattr(model, "solutions"):  # a Block has none. `pyomo solve` saves what is there
                    model.solutions.load_from(legacy)
                legacy.solution.clear()
                legacy._smap = None
                loader.load_solution()
        return legacy

    def set_options(self, options: Any) -> None:
        self.options.set_value(self.options.value() | _as_dict(options))


def _describe(legacy: Any, results: Results) -> None:
    result, solver = results.solve_result, legacy.solver
    solver.name, solver.wallclock_time = NAME, results.timing_info.wall_time
    solver.message = " ".join([f"{result.status}.", *result.notes])
    if results.termination_condition == TerminationCondition.unknown:
        ending = pyo.TerminationCondition
        solver.termination_condition = ending.other if result.incumbent is None else ending.feasible
        solver.status = pyo.SolverStatus.warning if result.incumbent is None else pyo.SolverStatus.ok
    problem = legacy.problem
    problem.lower_bound = -math.inf if problem.lower_bound is None else problem.lower_bound
    problem.upper_bound = math.inf if problem.upper_bound is None else problem.upper_bound
    # Not as entries, which would be written with the results.
    vars(legacy).update(solve_result=result, timing_info=results.timing_info.value())


def _add_solution(legacy: Any, solution: Any, loader: Solution) -> None:
    """In the form that `model.solutions.load_from` takes."""
    symbols = SymbolMap(NumericLabeler("x"))
    for var, value in loader.get_vars().items():
        solution.variable[symbols.getSymbol(var)] = {"Value": value}
    suffixes = loader.suffix_values()
    for var, value in suffixes.get("rc", {}).items():
        solution.variable[symbols.getSymbol(var)]["Rc"] = value
    for constraint, value in suffixes.get("dual", {}).items():
        solution.constraint[symbols.getSymbol(constraint)] = {"Dual": value}
    legacy.solution.insert(solution)
    legacy._smap, legacy._smap_id = symbols, None


def _as_dict(options: Any) -> dict[str, Any]:
    """From a mapping, or from `key=value` words."""
    if not isinstance(options, str):
        return {key: value for key, value in options.items() if value is not None}
    found = {}
    for word in shlex.split(options):
        key, sign, found[key] = word.partition("=")
        if not sign:
            raise InputError(f"The solver's option '{word}' is not of the form KEY=VALUE.")
        with suppress(ValueError, SyntaxError):
            found[key] = ast.literal_eval(found[key])
    return found


def offer_to_mindtpy() -> None:
    """MindtPy takes its NLP solver from a closed list of names, and has no public way to extend it."""
    for name in [name for name in pyo.SolverFactory if name.startswith("mindtpy")]:
        try:
            names = pyo.SolverFactory.get_class(name).CONFIG.get("nlp_solver")._domain._domain
            names += [] if NAME in names else [NAME]
        except (AttributeError, TypeError):
            logger.debug("'%s' has no list of NLP solvers to which '%s' could be added.", name, NAME)
