"""Which of many cuts to write: each further row slows every node of a solver's tree."""

from __future__ import annotations

import math
from collections.abc import Iterable

from ...algebra import polynomial as P
from ...algebra.polynomial import FloatPoly
from ...core.outcome import Cut
from ...presolve.frame import Frame

_SHORT = 12  # entries of a row that is sparse in any model;
_SPARSE_SHARE = 0.1  # in a large one, a row may have this share of the variables
_MOST_ROWS_PER_VARIABLE = 2
_PARALLEL = 0.98  # the cosine above which a row adds little to another


def sparse_and_spread(frame: Frame, cuts: Iterable[Cut]) -> list[Cut]:
    """Of cuts in the model's own variables, the short ones that are not nearly parallel to an earlier one."""
    count = sum(map(frame.ledger.variables.is_own, frame.scaled_of))
    longest, most = max(_SHORT, _SPARSE_SHARE * count), _MOST_ROWS_PER_VARIABLE * count
    objective = _unit_normal(frame, P.floats(frame.scope.objective or {}))
    normals_with = {monomial: [objective] for monomial in objective}
    chosen: list[Cut] = []
    for cut in cuts:
        if cut.nonzeros > longest or len(chosen) >= most:
            continue
        normal = _unit_normal(frame, cut.coefficients)
        rivals = normals_with.get(max(normal, key=lambda monomial: abs(normal[monomial])), ())
        if all(sum(c * other.get(m, 0.0) for m, c in normal.items()) < _PARALLEL for other in rivals):
            chosen.append(cut)
            for monomial in normal:
                normals_with.setdefault(monomial, []).append(normal)
    return chosen


def _unit_normal(frame: Frame, row: FloatPoly) -> FloatPoly:
    """In scaled coordinates."""
    normal = {monomial: c * frame.affine[monomial[0]].scale for monomial, c in row.items() if monomial}
    return P.scale(normal, 1 / (math.hypot(*normal.values()) or 1.0))
