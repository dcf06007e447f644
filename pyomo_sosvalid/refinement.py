"""More rows for a relaxed model, against the solution that it holds."""

from __future__ import annotations

import copy
import dataclasses
from collections import Counter
from typing import Any

import numpy as np

from . import limits
from . import options as opts
from .algebra import polynomial as P
from .boundary.provenance import Provenance, latest_block, provenance_of, remember
from .boundary.writer import Writer
from .errors import InputError
from .presolve.frame import Frame
from .proof.certificate import Certificate
from .runtime import running
from .search.outcome import Cut, distinct, prove_rows
from .search.separation import Separator


def refine(model: Any, *, max_cuts: int = 200, time_limit: float = limits.DEFAULT_TIME_LIMIT) -> int:
    """Add proven rows that cut off the solution now loaded in a model from `sosvalid.relax`. Returns how many.

    The rows come from the model as it was when it was relaxed. 0 means that further rounds will not help.
    """
    block = latest_block(model)
    provenance = provenance_of(block)
    max_cuts, time_limit = opts.whole("max_cuts", max_cuts), opts.positive("time_limit", time_limit)
    if provenance.report is None or provenance.report.transformation != "sosvalid.relax":
        raise InputError(f"'{block.name}' does not come from sosvalid.relax. For sosvalid.cuts, apply it again.")
    if provenance.state is None:
        return 0
    frame, blocks = provenance.state.value
    values = _loaded_values(block, provenance, frame)
    columns = {monomial: j for j, monomial in enumerate(values)}
    with running("refine", time_limit) as budget:
        separator = Separator(frame, [frame.restate(fact) for fact in frame.scope.constraints], columns)
        separator.blocks = blocks
        rows = separator.cuts(np.array(list(values.values())), budget, max_cuts)
        values[()] = 1.0
        rows.sort(key=lambda row: row.value(values))
        cuts = distinct(prove_rows(frame.ledger, frame.bounds, rows[:max_cuts], budget))
    cuts = [cut for cut in cuts if values.keys() >= cut.coefficients.keys()]
    _append(block, provenance, frame, cuts)
    return len(cuts)


def _loaded_values(block: Any, provenance: Provenance, frame: Frame) -> dict[P.Monomial, float]:
    own = {(x,): var for x, var in provenance.components.items() if frame.twin.get(x) == x}
    columns = own | dict(zip(provenance.certificate._claims.columns, block.lifted.values()))
    values = {monomial: float(var.value) for monomial, var in columns.items() if var.value is not None}
    if block.lifted and all(var.value is None for var in block.lifted.values()):
        raise InputError(f"'{block.lifted.name}' has no values. Solve the relaxed model and load its solution first.")
    return values


def _append(block: Any, provenance: Provenance, frame: Frame, cuts: list[Cut]) -> None:
    claims, report = provenance.certificate._claims, copy.copy(provenance.report)
    assert report is not None
    writer, count = Writer(block, frame.ledger.variables, provenance.components, claims.columns), len(claims.rows)
    report.cuts = dict(Counter(report.cuts) + Counter(cut.kind for cut in cuts))
    report.nonzeros += sum(len(cut.coefficients) - (() in cut.coefficients) for cut in cuts)
    report.steps = [*report.steps, {"step": "refinement", "rows": len(cuts)}]
    certificate = Certificate(frame.ledger, claims._replace(rows=claims.rows + tuple(cut.fact for cut in cuts)))
    try:
        for i, cut in enumerate(cuts):
            writer.add_row(count + i, cut.coefficients, cut.equality)
        remember(block, dataclasses.replace(provenance, certificate=certificate, report=report))
    except BaseException:
        for i in [i for i in block.cuts if i >= count]:
            del block.cuts[i]
        remember(block, provenance)
        raise
