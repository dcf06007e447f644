"""More rows for a relaxed model, against the solution that it holds."""

from __future__ import annotations

import dataclasses
from collections import Counter
from typing import Any

from .algebra.polynomial import Monomial
from .boundary import options as opts
from .boundary.provenance import Provenance, latest_block, provenance_of, remember
from .boundary.writer import Writer
from .common import limits
from .common.outcome import Cut, ProofSource
from .common.runtime import running
from .errors import InputError
from .search.refinement import cuts_against


def refine(model: Any, *, max_cuts: int = 200, time_limit: float = limits.DEFAULT_TIME_LIMIT) -> int:
    """Add proven rows that cut off the solution now loaded in a model from `sosvalid.relax`. Returns how many.

    The rows come from the model as it was when it was relaxed. 0 means that further rounds will not help.
    """
    block = latest_block(model)
    provenance = provenance_of(block)
    max_cuts, time_limit = opts.whole("max_cuts", max_cuts), opts.positive("time_limit", time_limit)
    if provenance.report.transformation != "sosvalid.relax":
        raise InputError(f"'{block.name}' does not come from sosvalid.relax. For sosvalid.cuts, apply it again.")
    if provenance.state is None:
        return 0
    point = _loaded_point(block, provenance)
    with running("refine", time_limit) as budget:
        cuts, proof = cuts_against(provenance.state.value, provenance.proof.claims, point, max_cuts, budget)
    _append(block, provenance, cuts, proof)
    return len(cuts)


def _loaded_point(block: Any, provenance: Provenance) -> dict[Monomial, float]:
    if block.lifted and all(var.value is None for var in block.lifted.values()):
        raise InputError(f"'{block.lifted.name}' has no values. Solve the relaxed model and load its solution first.")
    own: dict[Monomial, Any] = {(v,): var for v, var in provenance.components.items()}
    columns = own | dict(zip(provenance.proof.claims.columns, block.lifted.values()))
    return {monomial: float(var.value) for monomial, var in columns.items() if var.value is not None}


def _append(block: Any, provenance: Provenance, cuts: list[Cut], proof: ProofSource) -> None:
    """All the rows or, after an exception, none."""
    claims, report = provenance.proof.claims, provenance.report
    report = dataclasses.replace(
        report,
        cuts=dict(Counter(report.cuts) + Counter(cut.kind for cut in cuts)),
        nonzeros=report.nonzeros + sum(cut.nonzeros for cut in cuts),
        steps=[*report.steps, {"step": "refinement", "rows": len(cuts)}],
    )
    try:
        Writer(block, provenance.components, claims.columns).add_rows(cuts, len(claims.rows))
        remember(block, dataclasses.replace(provenance, proof=proof, report=report))
    except BaseException:
        for i in [i for i in block.cuts if i >= len(claims.rows)]:
            del block.cuts[i]
        remember(block, provenance)
        raise
