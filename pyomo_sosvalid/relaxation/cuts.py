"""From the relaxation's rows to proven rows of floats."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from functools import lru_cache

from ..algebra import polynomial as P
from ..algebra.rational import ONE, exact, power_of_two
from ..checker.steps import Step, Term
from ..core import costs
from ..core.budget import Budget
from ..core.outcome import Cut
from ..presolve.frame import Frame
from ..proof.bounds import Bounds
from ..proof.ledger import Ledger
from ..proof.rounding import LARGEST_SIDE, prove_row
from .rows import BOUND, CONSTRAINT, Multipliers, Role, Row

_ROOM = 2.0**-17  # on a scaled row; about eight times a MILP solver's tolerance
# Coefficients are written between its inverse and itself. A row whose own spread is wider is centred on 1.
_WRITTEN_RANGE = 2.0**17


_shared_exact = lru_cache(maxsize=4096)(exact)  # envelopes have few different coefficients


def work_to_prove(row: Row) -> float:
    if row.is_exact:
        return costs.EXACT_TERM
    entries = len(row.coefficients) + sum(len(term.basis) ** 2 for term in row.terms) // 4
    return costs.ROW * len(row.terms) + costs.TERM * entries


def work_to_write(row: Row | Cut) -> float:
    return costs.EXACT_TERM + costs.TERM * len(row.coefficients)


def work_to_finish(rows: Iterable[Row]) -> float:
    return sum(work_to_prove(row) + work_to_write(row) for row in rows)


def cut_of(ledger: Ledger, fact: int, kind: str) -> Cut:
    """Of a fact whose coefficients are floats."""
    return _within_range(ledger, Cut(fact, P.floats(ledger[fact]), ledger.steps[fact].equality, kind))


def _within_range(ledger: Ledger, cut: Cut) -> Cut:
    """The row times a power of two, so that no coefficient is near the absolute thresholds of a solver's presolve."""
    sizes = [abs(c) for monomial, c in cut.coefficients.items() if monomial]
    if not sizes or (min(sizes) >= 1 / _WRITTEN_RANGE and max(sizes) <= _WRITTEN_RANGE):
        return cut
    least, most = power_of_two(1 / (_WRITTEN_RANGE * min(sizes))), _WRITTEN_RANGE / power_of_two(max(sizes))
    factor = min(max(least, 1.0), most) if least <= most else power_of_two(math.sqrt(least * most))
    if abs(factor * cut.coefficients.get((), 0.0)) >= LARGEST_SIDE:
        return cut
    scaled = ledger.add_up([Term(exact(factor), (cut.fact,))])
    return cut._replace(fact=scaled, coefficients=P.floats(ledger[scaled]))


def fact_cut(ledger: Ledger, bounds: Bounds, fact: int, kind: str) -> Cut | None:
    """A linear inequality as a row of floats."""
    proven = prove_row(ledger, (Term(ONE, (fact,)),), bounds)
    return None if proven is None else cut_of(ledger, proven, kind)


def worth_writing(rows: Iterable[Row], multipliers: Multipliers) -> list[Row]:
    """The rows that the model lacks, without idle ones, the most needed first."""
    carrying = {row: None for row, _ in multipliers if row.role is not Role.STATED and not row.is_bound}
    others = {row: None for row in rows if row.role is Role.TERMWISE or (row.role is Role.OPTIONAL and not row.idle)}
    return sorted(carrying | others, key=lambda row: row.kind != CONSTRAINT)


def prove_rows(ledger: Ledger, bounds: Bounds, rows: Iterable[Row], budget: Budget) -> list[Cut]:
    return [cut for _, cut in proven_rows(ledger, bounds, rows, budget)]


def proven_rows(ledger: Ledger, bounds: Bounds, rows: Iterable[Row], budget: Budget) -> list[tuple[Row, Cut]]:
    """Prove each row as floats, while there is time left to write it."""
    cuts, dropped = [], 0
    for row in rows:
        if budget.expired:
            budget.log.note("The time limit passed before every row was proven; the rest were left out.")
            break
        budget.charge(work_to_prove(row))
        for cut in _prove(ledger, bounds, row):
            if cut is None:
                dropped += 1
            else:
                cuts.append((row, cut))
                budget.run.work_to_finish += work_to_write(cut)
    if dropped:
        budget.log.note(
            f"{dropped} candidate rows were dropped: on unbounded variables, no row of floats follows from them. "
            "Bounds on those variables would keep them."
        )
    return cuts


def _prove(ledger: Ledger, bounds: Bounds, row: Row) -> Iterator[Cut | None]:
    """An equality that floats cannot state becomes two inequalities."""
    if row.is_exact:
        coefficients = {monomial: c for monomial, c in row.coefficients.items() if c}
        claim = {monomial: _shared_exact(c) for monomial, c in coefficients.items()}
        terms = row.terms if row.unit == 1 else tuple(t._replace(weight=t.weight / exact(row.unit)) for t in row.terms)
        yield _within_range(ledger, Cut(ledger.record(Step("sum", claim, terms=terms)), coefficients, False, row.kind))
        return
    if row.equality and (fact := prove_row(ledger, row.terms, bounds, equality=True)) is not None:
        yield cut_of(ledger, fact, row.kind)
        return
    sides = [row.terms]
    if row.equality:
        sides.append(tuple(term._replace(weight=-term.weight) for term in row.terms))
    for terms in sides:
        fact = prove_row(ledger, terms, bounds, keep=row.coefficients)
        yield None if fact is None else cut_of(ledger, fact, row.kind)


def loosened(ledger: Ledger, cuts: Iterable[Cut]) -> list[Cut]:
    """Each inequality but the constraints, moved outward by well over a solver's tolerance.

    Where rows pinch the set to about that tolerance, a presolve fixes variables at the wrong end and calls it empty.
    """
    return [cut if cut.equality or cut.kind == CONSTRAINT else moved_outward(ledger, cut, _ROOM) for cut in cuts]


def moved_outward(ledger: Ledger, cut: Cut, room: float, sign: float = 1.0) -> Cut:
    """An inequality, with `room` relative to its largest coefficient. A `sign` of -1 takes an equality's other side."""
    size = max((abs(c) for monomial, c in cut.coefficients.items() if monomial), default=1.0)
    coefficients = P.scale(cut.coefficients, sign)
    coefficients[()] = coefficients.get((), 0.0) + room * max(size, 1.0)
    claim = {monomial: exact(c) for monomial, c in coefficients.items() if c}
    fact = ledger.record(Step("sum", claim, terms=(Term(exact(sign), (cut.fact,)),)))
    return cut._replace(fact=fact, coefficients=P.floats(claim), equality=False)


def derived_bounds(frame: Frame, columns: set[int]) -> Iterator[Cut]:
    """The bounds of the model's variables that its linear part does not imply, and that no column carries."""
    scope, ledger = frame.scope, frame.ledger
    for (x, _), fact in sorted(scope.bounds.facts.items()):
        is_carried = frame.scaled_of.get(x, x) != x and frame.scaled_of[x] in columns
        is_wanted = fact not in scope.stated and ledger.variables.is_own(x) and not is_carried
        if is_wanted and (cut := fact_cut(ledger, scope.bounds, fact, BOUND)) is not None:
            yield cut


def links(frame: Frame, columns: set[int]) -> Iterator[Cut]:
    """The equalities that tie each scaled variable in use to the model's variable."""
    ledger = frame.ledger
    for z in sorted(linked_variables(frame) & columns):
        (definition,) = ledger.define(z)
        # Scaled to the model's variable, so that a solver's tolerance is in that variable's units.
        weight = max(ONE, -1 / ledger[definition][(frame.original[z],)])
        yield cut_of(ledger, ledger.add_up([Term(weight, (definition,))]), "link")


def linked_variables(frame: Frame) -> frozenset[int]:
    return frozenset(z for z, x in frame.original.items() if x != z and frame.ledger.variables.is_own(x))


def distinct(cuts: Iterable[Cut]) -> list[Cut]:
    """Of rows with the same coefficients, the tightest."""
    best: dict[object, Cut] = {}
    for cut in cuts:
        entries = cut.coefficients if cut.equality else {**cut.coefficients, (): None}
        key = frozenset(entries.items())
        if key not in best or cut.coefficients.get((), 0.0) < best[key].coefficients.get((), 0.0):
            best[key] = cut
    return list(best.values())
