"""`relax_and_solve`: the one place where the boundary, the search and the user's solvers take turns."""

from __future__ import annotations

from collections.abc import Mapping
from concurrent.futures import Executor
from functools import partial
from typing import Any

from ..boundary import options as opts
from ..common.limits import DEFAULT_TIME_TO_SOLVE
from ..common.threads import steady
from ..errors import InputError
from ..solve_result import SolveResult
from .handover import solve_globally
from .rounds import downstream_of, solve_in_rounds
from .run import Run
from .unbounded import leave_out_a_runaway
from .verdict import Tolerance

_RESULT_SO_FAR = "_sosvalid_result_so_far"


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
) -> SolveResult:
    """Bound the optimum of `model` by relaxing a clone, seek feasible points, and refine until the two meet.

    `solver` is a Pyomo LP or MILP solver or its name, and `local_solver` an NLP solver in place of the built-in one.
    A `global_solver` tries the exact model first, and takes over from the rounds if they fall behind it or stall.
    A round lasts for as long as each solve narrows the gap, and `rounds` is the most of them.
    The gap is closed within `gap` times the incumbent's size, or within `abs_gap`.
    A `work_limit` lifts the default `time_limit`, and gives the same result on any machine.
    `workers` is the number of processes that search the tree. An `executor` runs the tasks in place of local ones.
    With `load`, a checked incumbent is stored in the model's variables; nothing else changes.
    """
    gaps = Tolerance(opts.positive("gap", gap), opts.nonnegative("abs_gap", abs_gap))
    limits, most_rounds = opts.run_limits(time_limit, work_limit), opts.whole("rounds", rounds)
    options = _checked(relax_options or {}, workers, executor)
    with Run(model, local_solver, gaps, limits, options) as run, steady():
        in_rounds = partial(solve_in_rounds, run, downstream_of(solver), most_rounds)
        try:
            if global_solver is None:
                in_rounds(run.clock)
            else:
                solve_globally(run, global_solver, in_rounds)
            leave_out_a_runaway(run)
            result = run.result()
        except KeyboardInterrupt as interrupt:
            setattr(interrupt, _RESULT_SO_FAR, run.result_so_far)
            raise
    if load:
        for var, value in result.values.items():
            var.set_value(value, skip_validation=True)
    return result


def _checked(relax_options: Any, workers: Any, executor: Any) -> dict[str, Any]:
    if not isinstance(relax_options, Mapping):
        raise InputError(f"relax_options must be a dictionary of options of sosvalid.relax, not {relax_options!r}.")
    if relax_options.get("reverse") is not None:
        raise InputError("relax_options cannot have 'reverse'. Undo that application with apply_to first.")
    given = [("workers", opts.whole("workers", workers)), ("executor", executor), *relax_options.items()]
    options = {key: value for key, value in given if value is not None}
    if "targets" in options:
        options["targets"] = opts.listed(options["targets"])
    opts.parse(opts.RELAX_CONFIG, options)
    return options


def result_so_far(interrupt: KeyboardInterrupt) -> SolveResult | None:
    """Of the call of `relax_and_solve` that this has ended. None if that had not yet begun to search."""
    if not hasattr(interrupt, _RESULT_SO_FAR):
        return None
    with steady():
        return getattr(interrupt, _RESULT_SO_FAR)()
