"""From one certificate to many sparse rows.

Any group of a certificate's terms is a valid row over the monomials, and an LP with all the groups has
the certificate's bound. Small groups serve a solver best; large ones let terms of high degree cancel.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..algebra import polynomial as P
from ..algebra.polynomial import Monomial
from ..checker.steps import Term
from ..core import costs
from ..core.budget import Budget
from ..core.strategy import STRATEGY
from ..proof.bounds import Bounds
from ..proof.minimum import gram_factor, squares_term
from ..proof.rounding import TINY, prove_row
from ..relaxation.lifted import Relaxation
from ..relaxation.rows import (
    CLIQUE,
    CONSTRAINT,
    SQUARES,
    TANGENT,
    Multipliers,
    Role,
    Row,
    Terms,
    fact_row,
    fold,
    make_row,
)
from .module import Clique
from .program import DualPoint, Gram

_BITS = 24  # of each entry of a Gram factor, so that the coefficients of one square are floats
_MERGED_BITS = 40  # where terms have to cancel
_UNBOUNDED_NOISE = 100  # times the usual: noise beside an unbounded monomial would be an unbounded error
_FEW_ENTRIES = 1500  # a certificate with no more is never merged
_ROOM_IF_UNBOUNDED = 20  # what is left of a cancellation cannot be bounded away, so there merging waits this long
_LEAST_APART = 1e-4  # a smaller coefficient in a single block's row gains nothing, and can make HiGHS fail
_MOST_NEW_COLUMNS = 1500  # rows that are tied by more stall the simplex method


class Style(NamedTuple):
    """How finely a certificate is split."""

    most_groups: int = 8  # rows for one block
    noise: float = 1e-8  # the multipliers that count as zero, relative to the size of the certificate
    in_one: bool = False  # whether all but the constraints are summed into one row
    entries_apart: int = 0  # of the smallest blocks in that sum, which get a row of their own too


def is_too_dense_for_simplex(orders: Iterable[int]) -> bool:
    """Whether a row for each block would make an LP on which the simplex method stalls, as on a meshed network."""
    return sum(order * (order + 1) // 2 for order in orders if order > 2) > STRATEGY.most_entries_of_blocks


class _Squares(NamedTuple):
    """A block's part of the certificate: the squares of `factor @ basis`, times the product of `facts`."""

    facts: tuple[int, ...]
    basis: tuple[Monomial, ...]
    factor: np.ndarray


def split(
    relaxation: Relaxation, point: DualPoint, cliques: Sequence[Clique], style: Style, budget: Budget
) -> Multipliers:
    """Rows and multipliers whose sum is the dual point's certificate."""
    ledger, bounds = relaxation.ledger, relaxation.bounds
    noise, in_one = style.noise * point.size, style.in_one
    scalars = [(row, w) for row, w in point.multipliers if row.terms and (abs(w) if row.equality else w) > noise]
    blocks = list(_factored(point.grams, bounds, noise))
    entries = sum(math.comb(len(b.basis) + 1, 2) * math.prod(len(ledger[fact]) for fact in b.facts) for b in blocks)
    budget.charge(costs.TERM * entries + costs.PROOF * len(blocks))
    room = max(_FEW_ENTRIES, 2 * relaxation.termwise_entries)
    kept_degree = 1 if in_one else _highest_kept_degree(relaxation, point, cliques, entries, room)
    sums: list[Terms] = []
    merged: list[Term] = []
    for facts, basis, factor in blocks:
        degree = 2 * len(basis[-1]) + sum(P.degree(ledger[fact]) for fact in facts)
        if degree > kept_degree:
            merged.append(squares_term(facts, basis, factor, _MERGED_BITS))
        else:
            groups = min(max(1, room // entries), len(factor), style.most_groups)
            parts = [factor[i : i + 1] for i in range(groups - 1)] + [factor[groups - 1 :]]
            sums += [(squares_term(facts, basis, part, _BITS),) for part in parts]
    if merged:
        absorbed = {
            row: w
            for row, w in scalars
            if relaxation.needs_new_column_above(row, int(kept_degree))
            or (in_one and row.kind != CONSTRAINT and not row.is_bound)
        }
        merged += [term for row, w in absorbed.items() for term in row.terms_times(w)]
        scalars = [(row, w) for row, w in scalars if row not in absorbed]
        sums += [tuple(merged)] if kept_degree == 1 else _by_clique(relaxation, merged, cliques)
    rows = [row for terms in sums if (row := make_row(ledger, bounds, terms, Role.OPTIONAL, _kind(terms))) is not None]
    apart = list(_rows_apart(relaxation, blocks, style.entries_apart)) if in_one else []
    _fold_lone_columns(relaxation, rows + apart, scalars)
    written = (_as_written(relaxation, row) for row in rows if len(row.coefficients) > 1)
    return scalars + [item for item in written if item is not None] + [(row, 0.0) for row in apart]


def _rows_apart(relaxation: Relaxation, blocks: list[_Squares], most_entries: int) -> Iterator[Row]:
    """One for each block, the smallest first. They say the most about the set for their length."""
    for facts, basis, factor in sorted(blocks, key=lambda block: len(block.basis)):
        terms = (squares_term(facts, basis, factor, _BITS),)
        row = make_row(relaxation.ledger, relaxation.bounds, terms, Role.OPTIONAL, CLIQUE) if len(basis) > 1 else None
        if row is not None:
            fold(row, relaxation.bounds, [m for m, c in row.coefficients.items() if m and abs(c) < _LEAST_APART])
            if (most_entries := most_entries - len(row.coefficients)) < 0:
                return
            yield row


def _factored(grams: list[Gram], bounds: Bounds, noise: float) -> Iterator[_Squares]:
    for (facts, basis), gram, unit in grams:
        diagonal = gram.diagonal().tolist()
        used = [
            i
            for i, (monomial, weight) in enumerate(zip(basis, diagonal))
            if weight > _UNBOUNDED_NOISE * noise or (weight > noise and all(map(bounds.is_finite, monomial)))
        ]
        if used:
            gram = gram if len(used) == len(basis) else gram[used][:, used]
            cutoff = noise / max(diagonal[i] for i in used) / len(used)
            yield _Squares(facts, tuple(basis[i] for i in used), gram_factor(gram / unit, cutoff))


def _highest_kept_degree(
    relaxation: Relaxation, point: DualPoint, cliques: Sequence[Clique], entries: int, room: int
) -> float:
    """Blocks up to this degree become rows of their own. The others are summed: by clique above 2, or all in one."""
    is_boxed = all(relaxation.bounds.is_finite(z) for clique in cliques for z in clique.variables)
    if entries <= (_FEW_ENTRIES if is_boxed else _ROOM_IF_UNBOUNDED * room):
        return math.inf
    new_columns = point.columns - relaxation.termwise_columns
    return 1 if new_columns > _MOST_NEW_COLUMNS else 2


def _fold_lone_columns(relaxation: Relaxation, rows: list[Row], others: Multipliers) -> None:
    """A new column that occurs in one row would only sit at its bound."""
    uses = Counter(monomial for row in (*rows, *(row for row, _ in others)) for monomial in row.coefficients)
    for row in rows:
        lone = [m for m in row.coefficients if m and uses[m] == 1 and not relaxation.is_termwise(m)]
        fold(row, relaxation.bounds, lone)


def _as_written(relaxation: Relaxation, row: Row) -> tuple[Row, float] | None:
    """The row and its multiplier. A tiny term that cannot be folded changes when it is written, so the LP sees that."""
    if min(abs(c) for m, c in row.coefficients.items() if m) >= TINY:
        return row, row.unit
    ledger, bounds = relaxation.ledger, relaxation.bounds
    fact = prove_row(ledger, row.terms, bounds, keep=row.coefficients)
    written = None if fact is None else fact_row(ledger, bounds, fact, Role.OPTIONAL, row.kind)
    return None if written is None else (written, row.unit)


def _kind(terms: Terms) -> str:
    return TANGENT if len(terms) == 1 and len(terms[0].basis) <= 2 and not terms[0].facts else SQUARES


def _by_clique(relaxation: Relaxation, terms: list[Term], cliques: Sequence[Clique]) -> Iterator[Terms]:
    """The terms, grouped by the first clique that holds them."""
    holders = defaultdict(list)
    for clique in cliques:
        members = frozenset(clique.variables)
        for z in members:
            holders[z].append(members)
    groups = defaultdict(list)
    for term in terms:
        support = P.support(term.basis).union(*(P.support(relaxation.ledger[fact]) for fact in term.facts))
        candidates = holders[min(support, default=-1)]
        groups[next((members for members in candidates if support <= members), None)].append(term)
    return map(tuple, groups.values())
