"""`relax_and_solve`: the one place where the search and the user's solvers take turns."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from functools import partial
from typing import Any, NamedTuple

import pyomo.environ as pyo

from ..core.display import Figures, displaying
from ..core.failures import contained
from ..core.limits import DEFAULT_TIME_TO_SOLVE
from ..core.threads import steady
from ..errors import InfeasibleError, InputError
from ..pyomo_io import options as opts
from ..solve_result import SolveResult
from .global_solver import solve_globally
from .kkt import Duals
from .rounds import downstream_of, solve_in_rounds
from .run import SolverRun
from .unbounded import leave_out_a_runaway
from .verdict import Stop, Tolerance

_RESULT_SO_FAR = "_sosvalid_result_so_far"


class _Arguments(NamedTuple):
    """Those of `relax_and_solve`, unchecked."""

    solver: Any
    local_solver: Any
    global_solver: Any
    rounds: int
    gap: float
    abs_gap: float
    time_limit: float
    work_limit: float | None
    workers: int
    executor: Executor | None
    relax_options: dict[str, Any] | None
    tee: Any


class SolverAnswer(NamedTuple):
    """`values` lacks the variables that nothing uses. `duals` works on a copy of the model as it was solved."""

    result: SolveResult
    values: pyo.ComponentMap
    stop: Stop
    log: str
    duals: Callable[[], Duals | None]


def relax_and_solve(
    model: Any,
    *,
    solver: Any = "highs",
    local_solver: Any = None,
    global_solver: Any = None,
    rounds: int = 10,
    gap: float = 1e-3,
    abs_gap: float = 1e-6,
    time_limit: float = DEFAULT_TIME_TO_SOLVE,
    work_limit: float | None = None,
    workers: int = 1,
    executor: Executor | None = None,
    load: bool = True,
    relax_options: dict[str, Any] | None = None,
    tee: Any = False,
) -> SolveResult:
    """Bound the optimum of `model` by relaxing a clone, seek feasible points, and refine until the two meet.

    Fixed variables are taken at their values. A model that is proven infeasible raises `InfeasibleError`.

    Args:
        model: A Pyomo model or Block.
        solver: A Pyomo LP or MILP solver, or its name. The conic solver is the `solver` in `relax_options`.
        local_solver: An NLP solver in place of the built-in one.
        global_solver: It tries the exact model first, and takes over if our search falls behind it or stalls.
        rounds: The most rounds of `solver`. A round lasts for as long as each solve narrows the gap.
        gap: The gap is closed within this fraction of the incumbent's size.
        abs_gap: It is closed within this difference too.
        time_limit: Seconds, 60 by default.
        work_limit: Counted work, under which the result is the same on any machine. It lifts the default time limit.
        workers: The number of processes that search the tree.
        executor: A `concurrent.futures.Executor` that runs the subtrees in place of local processes.
        load: Whether a checked incumbent is stored in the model's variables. Nothing else changes.
        relax_options: Options of `sosvalid.relax`.
        tee: True, a stream or a logger, for the progress and the result.
    """
    arguments = _Arguments(
        solver,
        local_solver,
        global_solver,
        rounds,
        gap,
        abs_gap,
        time_limit,
        work_limit,
        workers,
        executor,
        relax_options,
        tee,
    )
    _, result = _solve(model, arguments, polishes=False)
    if load:
        for var, value in result.values.items():
            var.set_value(value, skip_validation=True)
    return result


def solve_with_duals(model: Any, **given: Any) -> SolverAnswer:
    """For the Pyomo solver: with a last local solve, nothing loaded, and a proof of infeasibility as a result."""
    start = time.monotonic()
    defaults = {key: value for key, value in (relax_and_solve.__kwdefaults__ or {}).items() if key != "load"}
    arguments = _Arguments(**defaults | given)
    try:
        run, result = _solve(model, arguments, polishes=True)
    except InfeasibleError as error:
        result = SolveResult._of_infeasibility(error, time.monotonic() - start)
        with displaying("sosvalid", opts.streams(arguments.tee)) as display:
            display.finish(Figures(), result)
        return SolverAnswer(result, result.values, Stop.STALL, display.text, lambda: None)
    values = pyo.ComponentMap((var, value) for var, value in result.values.items() if var in run.original.used)
    return SolverAnswer(result, values, run.stop, run.display.text, run.duals)


def _solve(model: Any, given: _Arguments, polishes: bool) -> tuple[SolverRun, SolveResult]:
    gaps = Tolerance(opts.positive("gap", given.gap), opts.nonnegative("abs_gap", given.abs_gap))
    limits, most_rounds = opts.run_limits(given.time_limit, given.work_limit), opts.whole("rounds", given.rounds)
    options = _checked(given.relax_options or {}, given.workers, given.executor)
    tee = opts.streams(given.tee) or opts.streams(options.pop("tee", False))
    with SolverRun(model, given.local_solver, gaps, limits, options, tee) as run, steady():
        in_rounds = partial(solve_in_rounds, run, downstream_of(given.solver), most_rounds)
        try:
            if given.global_solver is None:
                in_rounds(run.clock)
            else:
                solve_globally(run, given.global_solver, in_rounds)
            leave_out_a_runaway(run)
            if polishes:
                with contained("The last local search", run.clock.log):
                    run.primal.polish(run.for_the_point())
            return run, run.result()
        except KeyboardInterrupt as interrupt:
            setattr(interrupt, _RESULT_SO_FAR, run.result_so_far)
            raise


def _checked(relax_options: Any, workers: Any, executor: Any) -> dict[str, Any]:
    if not isinstance(relax_options, Mapping):
        raise InputError(f"relax_options must be a dictionary of options of sosvalid.relax, not {relax_options!r}.")
    if relax_options.get("reverse") is not None:
        raise InputError("relax_options cannot have 'reverse'. Undo that application with apply_to first.")
    given = [("workers", opts.whole("workers", workers)), ("executor", executor), *relax_options.items()]
    options = {key: value for key, value in given if value is not None}
    if "targets" in options:
        options["targets"] = opts.listed(options["targets"])
    for key in options.keys() & {"parameters", "max_rows", "objective_row"}:
        raise InputError(f"relax_options cannot have '{key}', which is for rows that you keep. Use sosvalid.relax.")
    opts.parse(opts.RELAX_CONFIG, options)
    return options


def result_so_far(interrupt: KeyboardInterrupt) -> SolveResult | None:
    """Of the call of `relax_and_solve` that this has ended. None if that had not yet begun to search."""
    if not hasattr(interrupt, _RESULT_SO_FAR):
        return None
    with steady():
        return getattr(interrupt, _RESULT_SO_FAR)()
