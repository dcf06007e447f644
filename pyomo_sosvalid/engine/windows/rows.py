"""The rows that a window writes, and its share of the objective's proof."""

from __future__ import annotations

from collections.abc import Iterator

from ...algebra import polynomial as P
from ...algebra.polynomial import FloatPoly
from ...algebra.rational import exact
from ...checker.steps import Term
from ...core.outcome import Cut
from ...proof.bounds import Bounds
from ...proof.ledger import Ledger
from ...relaxation.cuts import worth_writing
from ...relaxation.lifted import Relaxation
from ...relaxation.rows import CONSTRAINT, SQUARES, SUM, Multipliers, Role, Row, certificate_terms, scaled_row

# Neighbouring rows that are summed into one.
_CLIQUES_PER_ROW = 4
_ENVELOPES_PER_ROW = 32  # where few rows are written


class OwnedRows:
    """Each row belongs to the window whose core holds its first variable. `places` count from the core's start."""

    def __init__(self, places: dict[int, int], core: int) -> None:
        self._places, self._core = places, core

    def _start_of(self, row: Row) -> int:
        return min([self._places[z] for monomial in row.coefficients for z in monomial], default=-1)

    def __contains__(self, row: Row) -> bool:
        return 0 <= self._start_of(row) < self._core

    def to_write(self, relaxation: Relaxation, multipliers: Multipliers, few: bool) -> tuple[list[Row], Multipliers]:
        """With their multipliers. With `few`, only the constraints and what carries the bound, if there is one."""
        is_bare = few and bool(multipliers)

        def is_summed(row: Row) -> bool:
            return row.kind == SQUARES or (is_bare and row.kind != CONSTRAINT and not row.equality)

        parts = sorted((pair for pair in multipliers if is_summed(pair[0])), key=lambda pair: self._start_of(pair[0]))
        kept = [(row, weight) for row, weight in multipliers if not is_summed(row)]
        kept += _summed(parts, _ENVELOPES_PER_ROW if is_bare else _CLIQUES_PER_ROW, relaxation.bounds)
        candidates = relaxation.constraints if is_bare else relaxation.rows
        return worth_writing((row for row in candidates if row.kind != SQUARES and row in self), kept), kept


def _summed(parts: Multipliers, length: int, bounds: Bounds) -> Iterator[tuple[Row, float]]:
    """Runs of neighbouring rows as one row each, with the same sum.

    With a row for each clique, a basis holds a recurrence along the whole chain, and the simplex method overflows.
    """
    for start in range(0, len(parts), length):
        total: FloatPoly = {}
        terms: list[Term] = []
        run = parts[start : start + length]
        for row, weight in run:
            P.add_to(total, row.coefficients, weight)
            terms += row.terms_times(weight)
        kind = SQUARES if any(row.kind == SQUARES for row, _ in run) else SUM
        if (summed := scaled_row(total, bounds, tuple(terms), Role.OPTIONAL, kind)) is not None:
            yield summed, summed.unit


def share_terms(ledger: Ledger, multipliers: Multipliers, written: dict[Row, Cut]) -> list[Term]:
    """A written inequality is cited as it is, which saves expanding its squares again. The box absorbs its rounding."""
    terms, others = [], []
    for row, weight in multipliers:
        cut, largest = written.get(row), max(filter(None, row.coefficients), key=lambda m: abs(row.coefficients[m]))
        if cut is None or row.equality or largest not in cut.coefficients:
            others.append((row, weight))
        elif weight > 0:
            terms.append(Term(exact(weight * row.coefficients[largest] / cut.coefficients[largest]), (cut.fact,)))
    return terms + certificate_terms(ledger, others)
