"""`relax_and_solve`: the one place where the boundary, the search and the user's solvers take turns."""

from __future__ import annotations

from typing import Any

from ..boundary import options as opts
from ..common.threads import steady
from ..solve_result import SolveResult
from .handover import solve_globally
from .rounds import solve_in_rounds
from .run import Run


def relax_and_solve(
    model: Any,
    *,
    solver: Any = "highs",
    local_solver: Any = None,
    global_solver: Any = None,
    rounds: int = 10,
    gap: float = 1e-3,
    time_limit: float = 60.0,
    load: bool = True,
    relax_options: dict[str, Any] | None = None,
) -> SolveResult:
    """Bound the optimum of `model` by relaxing a clone, seek feasible points, and refine until the two meet.

    `solver` is a Pyomo LP or MILP solver or its name, and `local_solver` an NLP solver in place of the built-in one.
    A `global_solver` gets the strengthened exact model, and takes the place of the rounds of `solver`.
    A round lasts for as long as each solve narrows the gap, and `rounds` is the most of them.
    With `load`, a checked incumbent is stored in the model's variables; nothing else changes.
    """
    seconds, gap = opts.positive("time_limit", time_limit), opts.positive("gap", gap)
    most_rounds = opts.whole("rounds", rounds)
    with Run(model, local_solver, gap, seconds, relax_options or {}) as run, steady():
        if global_solver is None:
            solve_in_rounds(run, solver, most_rounds)
        else:
            solve_globally(run, global_solver)
        result = run.result()
    for var, value in result.values.items() if load else ():
        var.set_value(value, skip_validation=True)
    return result
