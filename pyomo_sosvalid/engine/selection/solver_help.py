"""Which rows a global solver gets. It makes its own envelopes and tangents, and each further row slows every node.

Each choice was measured on SCIP, with and without that part. `benchmarks/global_solver.py` measures them together.
"""

from __future__ import annotations

from ...relaxation.cuts import worth_writing
from ..state import Search

_DECISIVE = 0.05  # relative; a gain over the plain LP that a solver's own root is unlikely to match
_FEW_ENTRIES = 1000  # of rows with added variables


def wants_objective_row(search: Search) -> bool:
    """The row `objective >= bound` gives a solver that bound, and hides from it which cuts and branches raise its own.

    So it has to close the gap, or lie well above what the solver would get.
    """
    return search.is_closed or search.bound - search.plain_bound > _DECISIVE * abs(search.bound)


def wants_lifted_rows(search: Search) -> bool:
    """Whether the rows that carry the bound are written with their added variables, and not projected.

    A few do not slow a solver, so they go with any bound that is worth stating. Many do, so those are written only
    where nothing else may carry the bound.
    """
    has_columns = search.relaxation.has_envelopes or search.is_lp_slow
    entries = sum(len(row.coefficients) for row in worth_writing([], search.best.multipliers))
    if not (has_columns and entries):
        return False
    return not search.settings.objective_bound or (entries <= _FEW_ENTRIES and wants_objective_row(search))
