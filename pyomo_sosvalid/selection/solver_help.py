"""Which rows a global solver gets. It makes its own envelopes and tangents, and each further row slows every node.

The choices here follow their measured effect on SCIP: see docs/benchmarks.md.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

from ..algebra import polynomial as P
from ..algebra.polynomial import FloatPoly
from ..common.outcome import Cut
from ..presolve.frame import Frame
from ..relaxation.cuts import worth_writing
from ..search.moves.dense_with_equations import DenseWithEquations
from ..search.state import Search

_SHORT = 12  # entries of a row that is sparse in any model;
_SPARSE_SHARE = 0.1  # in a large one, a row may have this share of the variables
_MOST_ROWS_PER_VARIABLE = 2
_PARALLEL = 0.98  # the cosine above which a row adds little to another

_DECISIVE = 0.05  # relative; a gain over the plain LP that a solver's own root is unlikely to match

# Rows with added variables.
_MOST_GAIN_BY_CASES = 0.5  # the share of our gain that they may leave to the objective's row
_FEW_ENTRIES = 1000
_MOST_GROWTH = 2.0  # in a large model: their entries, over those of its constraints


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


def _is_decisive(search: Search, bound: float) -> bool:
    return bound - search.plain_bound > _DECISIVE * abs(bound)


def wants_objective_row(search: Search) -> bool:
    """The row `objective >= bound` gives a solver that bound, and hides from it which cuts and branches raise its own.

    So it has to close the gap, or lie well above what the solver would get. A dense quadratic over equations has a good
    plain bound here only through products of those equations, which a solver does not form.
    """
    return search.is_closed or _is_decisive(search, search.bound) or DenseWithEquations(search).applies()


def wants_lifted_rows(search: Search) -> bool:
    """Whether the rows that carry the bound are few, and strong enough to pay for their variables' definitions.

    With a closed gap there is no tree for them to slow, and they lead a solver to the optimum.
    """
    relaxation = search.relaxation
    entries = sum(len(row.coefficients) for row in worth_writing([], search.best.multipliers))
    if not relaxation.has_envelopes or not entries:
        return False
    if not search.settings.objective_bound:  # nothing else may carry the bound
        return True
    if search.is_closed:
        return entries <= _FEW_ENTRIES
    are_few = entries <= max(_FEW_ENTRIES, _MOST_GROWTH * sum(len(row.coefficients) for row in relaxation.constraints))
    do_they_carry_it = search.bound - search.best.value <= _MOST_GAIN_BY_CASES * (search.bound - search.plain_bound)
    return are_few and do_they_carry_it and _is_decisive(search, search.best.value)
