"""More rows for a relaxed model, against the solution that it holds."""

from __future__ import annotations

import dataclasses
from collections import Counter
from typing import Any

from .algebra.polynomial import Monomial
from .core.budget import Budget
from .core.limits import DEFAULT_TIME_LIMIT
from .core.runtime import running
from .engine.refinement import RefinementRequest, refined
from .errors import InputError
from .pyomo_io import options as opts
from .pyomo_io.audit.staleness import stale_data
from .pyomo_io.write.provenance import Provenance, latest_block, provenance_of
from .pyomo_io.write.writer import extend
from .report import stale_message

_MOST_SPLITS = 10  # ranges in one call; more would make the MILP hard before it is known which of them matter


def refine(
    model: Any,
    *,
    max_cuts: int = 200,
    partition: bool = False,
    time_limit: float = DEFAULT_TIME_LIMIT,
    work_limit: float | None = None,
) -> int:
    """Add proven rows that cut off the solution now loaded in a model from `sosvalid.relax`. Returns how many.

    With `partition` it also splits the ranges that hold the gap, by added binary variables, so that the bound can
    converge on a nonconvex model. `max_cuts` does not count those rows. 0 means that further rounds will not help.
    `time_limit` is 30 seconds by default.
    """
    block = latest_block(model)
    provenance = provenance_of(block)
    max_cuts, given = opts.whole("max_cuts", max_cuts), opts.run_limits(time_limit, work_limit)
    most_splits = _MOST_SPLITS if opts.flag("partition", partition) else 0
    if provenance.report.transformation != "sosvalid.relax":
        raise InputError(f"'{block.name}' does not come from sosvalid.relax. For sosvalid.cuts, apply it again.")
    if changes := stale_data(block):
        raise InputError(stale_message(changes))
    if provenance.state is None:
        return 0
    request = RefinementRequest(loaded_point(block, provenance), max_cuts, most_splits)
    with running("refine", given) as budget:
        return refine_block(block, request, budget)


def loaded_point(block: Any, provenance: Provenance) -> dict[Monomial, float]:
    if block.lifted and all(var.value is None for var in block.lifted.values()):
        raise InputError(f"'{block.lifted.name}' has no values. Solve the relaxed model and load its solution first.")
    own: dict[Monomial, Any] = {(v,): var for v, var in provenance.components.items()}
    columns = own | dict(zip(provenance.proof.claims.columns, block.lifted.values()))
    return {monomial: float(var.value) for monomial, var in columns.items() if var.value is not None}


def refine_block(block: Any, request: RefinementRequest, budget: Budget) -> int:
    """Returns the number of rows that it adds, and of added variables that it makes binary."""
    provenance = provenance_of(block)
    if provenance.state is None:
        return 0
    addition, report = refined(provenance.state.value, provenance.proof.claims, request, budget), provenance.report
    report = dataclasses.replace(
        report,
        cuts=dict(Counter(report.cuts) + Counter(cut.kind for cut in addition.cuts)),
        columns=report.columns + len(addition.columns),
        nonzeros=report.nonzeros + sum(cut.nonzeros for cut in addition.cuts),
        steps=[*report.steps, {"step": "refinement", "rows": len(addition.cuts)}],
    )
    binaries = sum(var.is_integer() for var in block.lifted.values())
    extend(block, addition, request.most_splits > 0, report)
    return len(addition.cuts) or sum(var.is_integer() for var in block.lifted.values()) - binaries
