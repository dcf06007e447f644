"""More rows for a finished relaxation, against a point that a downstream solver found."""

from __future__ import annotations

import numpy as np

from ..algebra.polynomial import Monomial
from ..checker.proof import Claims
from ..common.budget import Budget
from ..common.outcome import Cut, ProofSource
from ..proving.extraction import LedgerProof
from ..relaxation.cuts import distinct, prove_rows
from ..separators.separation import Separation
from .findings import RefinementState


def cuts_against(
    state: RefinementState, claims: Claims, point: dict[Monomial, float], most: int, budget: Budget
) -> tuple[list[Cut], ProofSource]:
    """The deepest cuts in the columns that the point has, and the proof of all the rows with them."""
    frame = state.frame
    point = {m: value for m, value in point.items() if all(z in frame.original for z in m)}
    facts = [frame.restate(fact) for fact in frame.scope.constraints]
    separation = Separation(frame, facts, {monomial: j for j, monomial in enumerate(point)})
    separation.blocks = state.blocks
    rows = separation.cuts(np.array(list(point.values())), budget, most)
    point[()] = 1.0
    rows.sort(key=lambda row: row.value(point))
    proven = distinct(prove_rows(frame.ledger, frame.bounds, rows[:most], budget))
    cuts = [cut for cut in proven if point.keys() >= cut.coefficients.keys()]
    return cuts, LedgerProof(frame.ledger, claims._replace(rows=claims.rows + tuple(cut.fact for cut in cuts)))
