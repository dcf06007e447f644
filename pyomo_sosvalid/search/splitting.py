"""From one certificate to many sparse rows.

Any group of a certificate's terms is a valid row over the monomials, and an LP with all the groups has
the certificate's bound. Small groups serve a solver best; large ones let terms of high degree cancel.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from ..algebra import polynomial as P
from ..algebra.rational import exact
from ..budget import Budget
from ..hierarchy.program import MomentProgram
from ..hierarchy.rows import OPTIONAL, Row, Weighted, fact_row, fold, make_row
from ..proof.minimum import gram_factor, squares_term
from ..proof.rounding import TINY, prove_row
from ..proof.steps import Term
from .relaxation import Relaxation
from .separation import SQUARES, TANGENT

_BITS = 24  # of each entry of a Gram factor, so that the coefficients of one square are floats
_NOISE = 1e-8
_FEW_ENTRIES = 1500
_MOST_NEW_COLUMNS = 1500
_MOST_GROUPS = 8


def split(
    relaxation: Relaxation, program: MomentProgram, cliques: Sequence[list[int]], dual: np.ndarray, budget: Budget
) -> Weighted:
    """Rows and weights whose sum is the dual point's certificate."""
    ledger, bounds, least = relaxation.ledger, relaxation.bounds, _NOISE * float(np.abs(dual).max(initial=0.0))
    weighted = [(row, w) for row, w in zip(program.rows, dual.tolist()) if (abs(w) if row.equality else w) > least]
    squares, entries = [], 0
    for (facts, basis), gram, unit in program.grams(dual):
        # Noise beside an unbounded monomial would be an unbounded error, so there it is cut off harder.
        loose = np.array([not all(map(bounds.is_finite, m)) for m in basis])
        used = np.flatnonzero(gram.diagonal() > least * np.where(loose, 100, 1))
        if len(used):
            gram, basis = gram[np.ix_(used, used)], tuple(basis[i] for i in used)
            squares.append((facts, basis, gram_factor(gram / unit, least / gram.diagonal().max() / len(basis))))
            entries += len(basis) * (len(basis) + 1) // 2 * math.prod(len(ledger[fact]) for fact in facts)
    budget.charge(3e-6 * entries + 1e-4 * len(squares))
    room = max(_FEW_ENTRIES, 2 * relaxation.base_entries)
    # On an unbounded monomial, what is left of a cancellation cannot be bounded away.
    merge = entries > (_FEW_ENTRIES if all(bounds.is_finite(z) for c in cliques for z in c) else 20 * room)
    # Rows tied by thousands of new columns stall the simplex method. In one sum those columns cancel.
    whole = merge and len(program.columns) - relaxation.base_columns > _MOST_NEW_COLUMNS
    sums, high = list[tuple[Term, ...]](), list[Term]()
    for facts, basis, factor in squares:
        if whole or (merge and 2 * len(basis[-1]) + sum(P.degree(ledger[fact]) for fact in facts) > 2):
            high.append(squares_term(facts, basis, factor, _BITS + 16))
        else:
            count = min(max(1, room // entries), len(factor), _MOST_GROUPS)
            sums += [(squares_term(facts, basis, part, _BITS),) for part in np.split(factor, range(1, count))]
    if high:
        inner = {row: w for row, w in weighted if relaxation.is_high(row, 1 if whole else 2)}
        high += [t._replace(weight=t.weight * exact(w / row.unit)) for row, w in inner.items() for t in row.terms]
        weighted = [(row, w) for row, w in weighted if row not in inner]
        sums += [tuple(high)] if whole else _by_clique(relaxation, high, cliques)
    rows = [row for terms in sums if (row := make_row(ledger, bounds, terms, OPTIONAL, _kind(terms))) is not None]
    # A new column that occurs in one row would only sit at its bound.
    uses = Counter(m for row in (*rows, *(row for row, _ in weighted)) for m in row.coefficients)
    for row in rows:
        fold(row, bounds, [m for m in row.coefficients if m and uses[m] == 1 and not relaxation.is_used(m)])
    found = (_as_written(relaxation, row) for row in rows if len(row.coefficients) > 1)
    return weighted + [item for item in found if item is not None]


def _as_written(relaxation: Relaxation, row: Row) -> tuple[Row, float] | None:
    """The row and its weight. A tiny term that cannot be folded changes when it is written, so the LP sees that."""
    if min(abs(c) for m, c in row.coefficients.items() if m) >= TINY:
        return row, row.unit
    ledger, bounds = relaxation.ledger, relaxation.bounds
    fact = prove_row(ledger, row.terms, bounds, keep=row.coefficients)
    written = None if fact is None else fact_row(ledger, bounds, fact, OPTIONAL, row.kind)
    return None if written is None else (written, row.unit)


def _kind(terms: tuple[Term, ...]) -> str:
    return TANGENT if len(terms) == 1 and len(terms[0].basis) <= 2 and not terms[0].facts else SQUARES


def _by_clique(relaxation: Relaxation, terms: list[Term], cliques: Sequence[list[int]]) -> Iterator[tuple[Term, ...]]:
    members, holders = list(map(set, cliques)), defaultdict(list)
    for i, clique in enumerate(cliques):
        for z in clique:
            holders[z].append(i)
    groups = defaultdict(list)
    for term in terms:
        support = P.support(term.basis).union(*(P.support(relaxation.ledger[fact]) for fact in term.facts))
        groups[next((i for i in holders[min(support, default=-1)] if support <= members[i]), -1)].append(term)
    return map(tuple, groups.values())
