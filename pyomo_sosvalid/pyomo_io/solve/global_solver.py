"""A global solver on a copy of the model, in a process of its own wherever that can be had."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from ...core.numerics import SOLVER_NOISE
from ...core.processes import CannotSend, Crashed, NoAnswer, call_apart
from ..cloning import clone
from ..quiet import quiet_pyomo
from ..read.domains import interval
from ..read.inventory import variables_in
from .algebraic_form import restate
from .pyomo_solvers import PyomoSolver, SolverLimits
from .solver_view import showing_only


class Help(NamedTuple):
    """What is known beside the model. The lists have an entry for each of its variables."""

    bounds: Sequence[tuple[float, float] | None] = ()  # they hold for the points below the cutoff
    start: Sequence[float | None] = ()
    cutoff: float = math.inf  # on the minimised objective


class Reply(NamedTuple):
    bound: float = -math.inf  # on the minimised objective; infinite if there is no point below the cutoff
    values: Sequence[float | None] = ()
    failure: str = ""  # it completes the sentence "The solver ..."
    has_crashed: bool = False


def solve_apart(
    solver: PyomoSolver, model: Any, variables: list[Any], known: Help, effort: SolverLimits, timeout: float
) -> Reply:
    """The model stays as it is. The solver's process is ended after `timeout` seconds."""
    try:
        return call_apart(partial(_solve, solver, model.model(), model, variables, known, effort), timeout)
    except NoAnswer as reason:
        return Reply(failure=str(reason), has_crashed=isinstance(reason, Crashed))
    except CannotSend:
        memo: dict[Any, Any] = {}
        with quiet_pyomo():
            top = clone(model.model(), memo)
        return _solve(solver, top, memo[id(model)], [memo[id(var)] for var in variables], known, effort)


def _solve(solver: PyomoSolver, top: Any, model: Any, variables: list[Any], known: Help, effort: SolverLimits) -> Reply:
    """`top` keeps a Block's parent alive."""
    try:
        with quiet_pyomo():
            shown = _prepare(model, variables, known)
    except Exception as error:
        return Reply(failure=f"could not be given the model: {type(error).__name__}: {str(error).rstrip('.')}")
    has_start = bool(known.start) and all(var.value is not None for var in variables_in(shown) if var.is_integer())
    with showing_only(model, shown):
        answer = solver.solve(model, effort._replace(has_start=has_start))
    if answer.failure:
        return Reply(failure=f"raised {answer.failure.rstrip('.')}")
    values = [var.value for var in variables] if answer.loaded else []
    is_usual = answer.ending in ("optimal", "limit", "infeasible")
    return Reply(answer.claim, values, "" if is_usual else f"ended with '{answer.ending}'")


def _prepare(model: Any, variables: list[Any], known: Help) -> list[Any]:
    """Returns the objective, minimised, and the constraints."""
    for var, ends in zip(variables, known.bounds):
        if ends is not None and not var.fixed:
            # A margin, so that the solver's rounding loses no point at the edge.
            below, above = (0.0 if var.is_integer() else SOLVER_NOISE * max(1.0, abs(end)) for end in ends)
            low, high = interval(var)
            var.bounds = max(low, ends[0] - below), min(high, ends[1] + above)
    for var, value in zip(variables, known.start):
        if not var.fixed:
            var.set_value(value, skip_validation=True)
    shown = restate(model, variables)
    objective = shown[0]
    if objective.sense == pyo.maximize:
        objective.expr, objective.sense = -objective.expr, pyo.minimize
    if known.cutoff < math.inf:
        model.add_component(unique_component_name(model, "cutoff"), block := pyo.Block(concrete=True))
        if objective.polynomial_degree() != 1:
            block.height = pyo.Var()
            block.epigraph = pyo.Constraint(expr=objective.expr <= block.height)
            objective.expr = block.height
        block.level = pyo.Constraint(expr=objective.expr <= known.cutoff)
        shown += block.component_data_objects(pyo.Constraint)
    return shown
