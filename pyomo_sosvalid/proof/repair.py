"""Exact repair of a certificate whose residual is unbounded below on the box.

No residual on an unbounded monomial is small, so it has to vanish. Each term's weight may change, and
each sum of squares `sum f_k^2` may gain cross products `f_k f_l`. Floats pick a well-conditioned set of
these changes, and rational arithmetic solves for them.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import scipy.linalg
from flint import fmpq, fmpq_mat

from ..algebra import polynomial as P
from ..algebra.interval import Box
from ..algebra.polynomial import Monomial, Poly
from ..algebra.rational import ONE, ZERO, nearest
from ..checker.steps import Term
from ..core.numerics import CANCELLED
from .ledger import Ledger

_MOST_EQUATIONS = 320  # of the system that is solved exactly
_MOST_ENTRIES = 3_000_000  # of the floating-point table of one block's changes
_SAFE_MULTIPLE = 1e3  # a harmless residual this many times the largest harmful one survives the repair,
_SAFE_SHARE = 1e-4  # as does one of this share of the terms that made it
Change = tuple[int, int, int]  # a term, and two rows of its factor


def repair(ledger: Ledger, terms: Sequence[Term], residual: Poly, box: Box) -> list[Term] | None:
    """Terms with nonnegative weights that leave a residual of bounded range, or None."""
    harmful = {m for m, c in residual.items() if box.lowest({m: c}) is None}
    if len(harmful) > _MOST_EQUATIONS:
        return None
    expansions = [ledger.expand([term]) for term in terms]
    sizes: dict[Monomial, float] = defaultdict(float)
    for expansion in expansions:
        for monomial, coefficient in expansion.items():
            if any(end is None for end in box.range(monomial)):
                sizes[monomial] += abs(nearest(coefficient))
    if not all(sizes.get(m) for m in harmful):
        return None
    # A residual of the harmless sign and a fair size survives the repair, and needs no equation.
    shares = {m: abs(nearest(c)) / sizes[m] for m, c in residual.items() if sizes.get(m)}
    noise = min(_SAFE_SHARE, _SAFE_MULTIPLE * max((shares[m] for m in harmful), default=0.0))
    safe = {m for m, share in shares.items() if m not in harmful and share > noise}
    rows = {m: i for i, m in enumerate(m for m, size in sizes.items() if size and m not in safe)}
    if not rows or len(rows) > _MOST_EQUATIONS:
        return None
    changes, matrix = _candidates(ledger, terms, expansions, rows)
    if not changes:
        return None
    matrix /= np.maximum(np.abs(matrix).max(axis=1, keepdims=True), np.finfo(float).tiny)
    triangle, order = scipy.linalg.qr(matrix, mode="r", pivoting=True)
    rank = int((np.abs(np.diag(triangle)) > CANCELLED * abs(triangle[0, 0])).sum())
    chosen = [changes[j] for j in order[:rank]]
    equations = scipy.linalg.qr(matrix[:, order[:rank]].T, mode="r", pivoting=True)[1][:rank]
    listed = list(rows)
    monomials = [listed[i] for i in equations]
    columns = [ledger.expand(_cross(terms[t], k, j, ONE)) if terms[t].factor else expansions[t] for t, k, j in chosen]
    system = fmpq_mat(rank, rank, [column.get(m, ZERO) for m in monomials for column in columns])
    try:
        amounts = system.solve(fmpq_mat(rank, 1, [residual.get(m, ZERO) for m in monomials])).entries()
    except ZeroDivisionError:
        return None
    return _apply(ledger, terms, dict(zip(chosen, amounts)))


def _candidates(
    ledger: Ledger, terms: Sequence[Term], expansions: list[Poly], rows: dict[Monomial, int]
) -> tuple[list[Change], np.ndarray]:
    """The possible changes, and in floats what one unit of each adds to the monomials in `rows`."""
    changes: list[Change] = []
    blocks = []
    for t, (term, expansion) in enumerate(zip(terms, expansions)):
        if rows.keys().isdisjoint(expansion):
            continue
        if term.factor:
            size = len(term.basis)
            if size * size * len(rows) > _MOST_ENTRIES:
                return [], np.zeros(0)
            generator = P.floats(ledger.expand([Term(term.weight, term.facts)]))
            effect = np.zeros((len(rows), size, size))
            for i, j in zip(*np.triu_indices(size)):
                product = P.multiply({P.join(term.basis[i], term.basis[j]): 1.0}, generator)
                for monomial, coefficient in P.reduce_binaries(product, ledger.variables.binaries).items():
                    if monomial in rows:
                        effect[rows[monomial], i, j] = effect[rows[monomial], j, i] = coefficient
            factor = np.array(term.factor, dtype=float)
            first, second = np.triu_indices(len(factor))
            blocks.append((factor @ effect @ factor.T)[:, first, second])
            changes += [(t, int(k), int(j)) for k, j in zip(first, second)]
        else:
            column = np.zeros((len(rows), 1))
            for monomial in rows.keys() & expansion.keys():
                column[rows[monomial]] = nearest(expansion[monomial])
            # An equality's multiplier may move by any amount, however small it is now.
            blocks.append(column / abs(nearest(term.weight)) if ledger.vanishes(term) else column)
            changes.append((t, 0, 0))
    return changes, np.hstack(blocks) if blocks else np.zeros(0)


def _square(term: Term, row: Sequence[int], weight: fmpq) -> Term:
    return Term(term.weight * weight, term.facts, term.basis, (tuple(row),))


def _cross(term: Term, k: int, j: int, amount: fmpq) -> list[Term]:
    """`amount * f_k * f_j` as squares: first the one with positive weight, then what it takes from f_k and f_j."""
    first, second = term.factor[k], term.factor[j]
    if k == j:
        return [_square(term, first, amount)]
    sign, half = 1 if amount > 0 else -1, abs(amount) / 2
    mixed = [a + sign * b for a, b in zip(first, second)]
    return [_square(term, mixed, half), _square(term, first, -half), _square(term, second, -half)]


def _apply(ledger: Ledger, terms: Sequence[Term], amounts: dict[Change, fmpq]) -> list[Term] | None:
    shares: dict[int, dict[int, fmpq]] = defaultdict(lambda: defaultdict(lambda: ONE))
    result = []
    for (t, k, j), amount in amounts.items():
        if k == j:
            shares[t][k] += amount
        else:
            result.append(_cross(terms[t], k, j, amount)[0])
            shares[t][k] -= abs(amount) / 2
            shares[t][j] -= abs(amount) / 2
    for t, term in enumerate(terms):
        if t not in shares:
            result.append(term)
        elif not term.factor:
            result.append(term._replace(weight=term.weight * shares[t][0]))
        else:
            result += [_square(term, term.factor[k], share) for k, share in shares[t].items()]
            if rest := tuple(row for k, row in enumerate(term.factor) if k not in shares[t]):
                result.append(term._replace(factor=rest))
    return result if all(term.weight >= 0 or ledger.vanishes(term) for term in result) else None
