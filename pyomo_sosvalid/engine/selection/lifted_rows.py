"""The rows that `sosvalid.relax` writes."""

from __future__ import annotations

import math
from collections.abc import Iterator

from ...algebra import polynomial as P
from ...core.budget import Budget
from ...core.outcome import Consumer, Cut
from ...relaxation.cuts import moved_outward, prove_rows, worth_writing
from ...relaxation.rows import SQUARES, TANGENT, Role, Row
from ..state import Search

_DOUBTFUL = 0.05  # relative; an LP's value that is this far above the proven bound
_MILP_TOLERANCE = 2.0**-20  # on a scaled row
_LONG_SUM = 1000  # entries
_MOST_SQUARES = 600  # that get tangents for branching
_BRANCHING_REACH = 4.0  # in scaled coordinates; the tangents lie at these fractions of it on both sides:
_BRANCHING_STEPS = tuple(2.0**-k for k in range(4, 10))


def rows_to_write(search: Search) -> list[Row]:
    """All that are not slack, unless every row that does not carry the bound would only slow a solver down."""
    relaxation, scope = search.relaxation, search.scope
    if search.describes_the_set:
        return worth_writing(relaxation.rows, search.best.multipliers)
    for_global_solver = search.settings.consumer is Consumer.GLOBAL_SOLVER  # which makes its own envelopes
    for_slow_lp = search.is_lp_slow and not any(map(scope.is_integer, scope.nonlinear()))
    rows = relaxation.constraints if for_global_solver or for_slow_lp else relaxation.rows
    rows = worth_writing(rows, search.best.multipliers)
    return [row for row in rows if not _is_a_long_sum(row)] if _writes_objective_cut(search) else rows


def _writes_objective_cut(search: Search) -> bool:
    """Whether `objective >= bound` is written in any case, and gives a solver all that the certificate would."""
    is_allowed = search.settings.objective_bound and not search.relaxation.fixed_values
    return search.is_lp_slow and search.proven is not None and is_allowed


def _is_a_long_sum(row: Row) -> bool:
    """A whole network's squares in one row make HiGHS ten times slower, and now and then make it fail."""
    return row.kind == SQUARES and len(row.coefficients) > _LONG_SUM


def lifted_cuts(search: Search, budget: Budget) -> tuple[list[Cut], bool]:
    """The proven rows, and whether they are all those that gave the search's value."""
    relaxation = search.relaxation
    if not search.has_lifted_rows:
        budget.log.note("The products were too many to get a variable each, so the rows only bound the objective.")
        short = (row for row in relaxation.constraints if all(len(monomial) < 2 for monomial in row.coefficients))
        return prove_rows(relaxation.ledger, relaxation.bounds, worth_writing(short, []), budget), False
    relaxation.add_made(_tangents_for_branching(search), budget)
    rows = rows_to_write(search)
    is_doubtful = _is_value_doubtful(search)
    if is_doubtful:
        rows = [row for row in rows if row.role is not Role.OPTIONAL or _is_boxed(search, row)]
        budget.log.note("No proof confirms the LP's value, so the cuts in unbounded variables were left out.")
    with budget.log.timing("proofs"):
        cuts = prove_rows(relaxation.ledger, relaxation.bounds, rows, budget)
    if _is_below_a_milp_solver_s_tolerance(search):
        sides = ((cut, sign) for cut in cuts for sign in ((1.0, -1.0) if cut.equality else (1.0,)))
        cuts = [moved_outward(relaxation.ledger, cut, _MILP_TOLERANCE, sign) for cut, sign in sides]
    if search.is_lp_slow and not search.describes_the_set:
        return cuts, False
    return cuts, not (budget.expired or is_doubtful)


def _is_below_a_milp_solver_s_tolerance(search: Search) -> bool:
    """Whether a variable's range is so wide that its ordinary values are within that tolerance of 0, once scaled.

    HiGHS's presolve then calls exact rows infeasible, however the rows and the columns are scaled. It does not once
    each has that tolerance as room, equations too.
    """
    scales = (affine.scale for affine in search.relaxation.frame.affine.values())
    is_for_a_milp_solver = search.has_integers and search.settings.consumer is not Consumer.GLOBAL_SOLVER
    return is_for_a_milp_solver and max(scales, default=1.0) * _MILP_TOLERANCE >= 1


def _is_value_doubtful(search: Search) -> bool:
    """On unbounded columns a solver can stop, within its tolerances, far above the LP's true optimum."""
    value, relaxation = search.best.value, search.relaxation
    if value == -math.inf or search.scope.objective is None or relaxation.is_boxed or relaxation.fixed_values:
        return False
    return search.proven is None or search.proven.value < value - _DOUBTFUL * max(1.0, abs(value))


def _is_boxed(search: Search, row: Row) -> bool:
    return all(map(search.relaxation.bounds.is_finite, P.support(row.coefficients)))


def _tangents_for_branching(search: Search) -> Iterator[Row | None]:
    """Tangents on both sides of the LP's optimum, where a MILP solver's branching will move the point."""
    relaxation = search.relaxation
    roots = [square[:1] for square in relaxation.squares]
    if search.has_integers and search.best.point and len(roots) <= _MOST_SQUARES:
        for root in roots:
            bounds, centre = relaxation.bounds.range(root), search.best.point[root]
            reach = min(bounds.width, _BRANCHING_REACH)
            for contact in (centre + sign * step * reach for step in _BRANCHING_STEPS for sign in (1, -1)):
                if bounds.low <= contact <= bounds.high:
                    yield relaxation.envelopes.under_square(root, contact, Role.TERMWISE, TANGENT)
