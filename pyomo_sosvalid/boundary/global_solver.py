"""A global solver in a process of its own, so that a crash in its native code costs only its answer."""

from __future__ import annotations

import math
import multiprocessing
import signal
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.common.modeling import unique_component_name
from pyomo.gdp import Disjunction
from pyomo.mpec import Complementarity

from .downstream import interval
from .pyomo_solvers import PyomoSolver

_MARGIN = 1e-7  # relative, around a derived bound, so that a solver's rounding loses no point at its edge
# What a global solver needs done first, for each kind of component.
_REFORMULATIONS = (
    (pyo.LogicalConstraint, "core.logical_to_linear"),
    (Complementarity, "mpec.simple_nonlinear"),
    (Disjunction, "gdp.bigm"),
)


class Help(NamedTuple):
    """What is known beside the model. The lists have an entry for each of its variables."""

    bounds: Sequence[tuple[float, float] | None] = ()  # they hold for the points below the cutoff
    start: Sequence[float | None] = ()
    cutoff: float = math.inf  # on the minimised objective


class Reply(NamedTuple):
    bound: float = -math.inf  # on the minimised objective; infinite if there is no point below the cutoff
    values: Sequence[float | None] = ()
    failure: str = ""  # it completes the sentence "The solver ..."


def solve_apart(
    solver: PyomoSolver, model: Any, variables: list[Any], known: Help, seconds: float, gap: float, patience: float
) -> Reply:
    """The process changes only its own copy of the model. It is ended after `patience` seconds."""
    context = _context()
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_work, args=(sender, solver, model, variables, known, seconds, gap), daemon=True)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # of a fork beside threads, none of which it uses
            process.start()
        sender.close()
        return receiver.recv() if receiver.poll(patience) else Reply(failure="passed its time limit, and was stopped")
    except EOFError:
        process.join()
        return Reply(failure=f"crashed with exit code {process.exitcode}")
    finally:
        receiver.close()
        if process.pid is not None:
            process.terminate()
            process.join()


def _context() -> Any:
    """A fork costs nothing and takes any solver object. Where it is unsafe or missing, loky pickles them."""
    if sys.platform == "linux":
        return multiprocessing.get_context("fork")
    from loky.backend import get_context

    return get_context("loky")


def _work(
    sender: Any, solver: PyomoSolver, model: Any, variables: list[Any], known: Help, seconds: float, gap: float
) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    try:
        with LoggingIntercept(module="pyomo"):
            _prepare(model, variables, known)
        answer = solver.solve(model, seconds, gap, has_start=bool(known.start))
        values = [var.value for var in variables] if answer.loaded else []
        is_usual = answer.ending in ("optimal", "limit", "infeasible")
        reply = Reply(answer.claim, values, "" if is_usual else f"ended with '{answer.ending}'")
    except (Exception, KeyboardInterrupt) as error:
        reply = Reply(failure=f"raised {type(error).__name__}: {str(error).rstrip('.')}")
    sender.send(reply)


def _prepare(model: Any, variables: list[Any], known: Help) -> None:
    for var, ends in zip(variables, known.bounds):
        if ends is not None and not var.fixed:
            below, above = (0.0 if var.is_integer() else _MARGIN * max(1.0, abs(end)) for end in ends)
            low, high = interval(var)
            var.bounds = max(low, ends[0] - below), min(high, ends[1] + above)
    for var, value in zip(variables, known.start):
        if not var.fixed:
            var.set_value(value, skip_validation=True)
    for ctype, name in _REFORMULATIONS:
        if next(model.component_data_objects(ctype, active=True), None) is not None:
            pyo.TransformationFactory(name).apply_to(model)
    objective = next(model.component_data_objects(pyo.Objective, active=True))
    if objective.sense == pyo.maximize:
        objective.expr, objective.sense = -objective.expr, pyo.minimize
    if known.cutoff < math.inf:
        model.add_component(unique_component_name(model, "cutoff"), block := pyo.Block(concrete=True))
        if objective.expr.polynomial_degree() != 1:
            block.height = pyo.Var()
            block.epigraph = pyo.Constraint(expr=objective.expr <= block.height)
            objective.expr = block.height
        block.level = pyo.Constraint(expr=objective.expr <= known.cutoff)
