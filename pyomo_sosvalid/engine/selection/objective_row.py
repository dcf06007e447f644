"""The one row that gives a solver the bound, whatever other rows it gets."""

from __future__ import annotations

import math
from typing import NamedTuple

from ...algebra import polynomial as P
from ...algebra.rational import exact
from ...core.budget import Budget
from ...core.outcome import OBJECTIVE_BOUND, Cut
from ...proof.minimum import prove_minimum
from ...relaxation.cuts import fact_cut
from ...relaxation.rows import certificate_terms
from ..state import Search

_LEAST_SLOPE = 2.0**-26  # relative to the largest; a smaller one could not be written


class ObjectiveRow(NamedTuple):
    cuts: list[Cut]  # the row, or none
    value: float = -math.inf  # of the bound that it gives


def objective_row(search: Search, is_lifted: bool) -> ObjectiveRow:
    """`objective >= bound`."""
    scope, frame, bound = search.scope, search.relaxation.frame, search.proven
    if bound is None:
        return ObjectiveRow([])
    if is_lifted:
        cut = fact_cut(scope.ledger, frame.bounds, frame.restate(bound.fact), OBJECTIVE_BOUND)
    else:
        cut = fact_cut(scope.ledger, scope.bounds, bound.fact, OBJECTIVE_BOUND)
    return ObjectiveRow([]) if cut is None else ObjectiveRow([cut], bound.value)


def benders_row(search: Search, budget: Budget) -> ObjectiveRow:
    """`objective >= bound + slopes . (fixed variables - their values)`, in lifted coordinates.

    The proven bound lets fixed variables move, and may be far below the LP's value. This row is the sum of the rows
    that carry that value, so it holds for any values of those variables and is tight at the present ones.
    """
    relaxation, frame, ledger = search.relaxation, search.relaxation.frame, search.scope.ledger
    with budget.log.timing("proofs"):
        terms, objective = certificate_terms(ledger, search.best.multipliers), frame.image(search.objective)
        reduced_costs = P.floats(P.subtract(objective, ledger.expand(terms)))
        values = {
            (frame.scaled_of[x],): frame.scaled(x, at)
            for x, at in search.scope.fixed_values.items()
            if x in frame.scaled_of
        }
        slopes = {column: reduced_costs.get(column, 0.0) for column in values}
        least = _LEAST_SLOPE * max(map(abs, [*slopes.values(), *(c for m, c in relaxation.cost.items() if m), 0.0]))
        slopes = {column: slope for column, slope in slopes.items() if abs(slope) > least}
        target = P.subtract(objective, {column: exact(slope) for column, slope in slopes.items()})
        bound = prove_minimum(ledger, target, terms, frame.bounds)
        cut = None if bound is None else fact_cut(ledger, frame.bounds, bound.fact, OBJECTIVE_BOUND)
    if bound is None or cut is None:
        return ObjectiveRow([])
    return ObjectiveRow([cut], bound.value + math.fsum(slope * values[column] for column, slope in slopes.items()))
