"""The user's LP or MILP solver, behind Pyomo's solver interface."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.opt import TerminationCondition as Condition

from ..errors import InputError


class Answer(NamedTuple):
    bound: float = -math.inf  # of the minimised objective
    loaded: bool = False
    infeasible: bool = False


def resolve_solver(solver: Any, option: str) -> Any:
    if isinstance(solver, str):
        with LoggingIntercept(module="pyomo"):
            name, solver = solver, pyo.SolverFactory(solver)
            if not solver.available(exception_flag=False):
                raise InputError(
                    f"The {option} '{name}' is not available to Pyomo. Install it, or leave the option out."
                )
    if not callable(getattr(solver, "solve", None)):
        raise InputError(f"{option} must be a Pyomo solver or its name, not {solver!r}.")
    return solver


def solve_and_load(solver: Any, model: Any, seconds: float) -> tuple[Any, bool]:
    """The solver's results, and whether a solution was loaded into the model."""
    limit = {"timelimit": math.ceil(seconds)} if seconds < 1e8 else {}
    with LoggingIntercept(module="pyomo"):
        results = solver.solve(model, load_solutions=False, **limit)
        if len(results.solution):
            results.solver.status = pyo.SolverStatus.ok  # a run that was cut short still has a point worth having
            model.solutions.load_from(results)
    return results, bool(len(results.solution))


class Downstream:
    def __init__(self, solver: Any) -> None:
        self._solver = resolve_solver(solver, "solver")
        self.notes: list[str] = []

    def solve(self, model: Any, sense: int, seconds: float) -> Answer:
        try:
            results, loaded = solve_and_load(self._solver, model, seconds)
        except Exception as error:
            self.notes.append(f"The solver failed on the relaxation: {type(error).__name__}: {error}")
            return Answer()
        condition = results.solver.termination_condition
        if condition not in (Condition.optimal, Condition.maxTimeLimit):
            self.notes.append(f"The solver ended with '{condition}' on the relaxation.")
            return Answer(infeasible=condition == Condition.infeasible)
        # With integers only the solver's dual bound is a bound; its solution's value is not.
        discrete = any(not var.is_continuous() and not var.fixed for var in model.component_data_objects(pyo.Var))
        if loaded and condition == Condition.optimal and not discrete:
            return Answer(sense * pyo.value(next(model.component_data_objects(pyo.Objective, active=True))), True)
        dual = results.problem.lower_bound if sense == 1 else results.problem.upper_bound
        known = discrete and isinstance(dual, (int, float)) and math.isfinite(dual)
        return Answer(sense * dual if known else -math.inf, loaded)
