"""A large sum of squares, multiplied out exactly in arrays. The checker has a plain loop for the same.

Each entry of the factor is split into two halves that are so short that no product or sum of them is rounded.
"""

from __future__ import annotations

from functools import lru_cache
from itertools import combinations_with_replacement

import numpy as np
from flint import fmpq

from ..algebra import polynomial as P
from ..algebra.polynomial import Monomial, Poly
from ..checker.steps import Term

_HALF = 23  # bits. Each half is at most 2^22 in size, so a product is at most 2^44
_LARGEST_ENTRY = 2**44
_MOST_ROWS = 500  # and columns. A Gram entry is then below 2^53, and twice the sum of a row of them below 2^63
_FEWEST_COLUMNS = 12  # from which arrays are quicker


def multiplied_out(term: Term) -> Poly | None:
    """None for a factor that is small, or too large for the halves."""
    order = len(term.basis)
    if not _FEWEST_COLUMNS <= order <= _MOST_ROWS or len(term.factor) > _MOST_ROWS or len(set(term.basis)) < order:
        return None
    try:
        factor = np.array(term.factor, dtype=np.int64)
    except OverflowError:
        return None
    if factor.max() > _LARGEST_ENTRY or factor.min() < -_LARGEST_ENTRY:
        return None
    high = (factor + (1 << _HALF - 1)) >> _HALF
    high, low = high.astype(float), (factor - (high << _HALF)).astype(float)
    monomials, places, weights, starts = _products(term.basis)
    mixed = (high.T @ low).astype(np.int64)
    grams = (high.T @ high).astype(np.int64), mixed + mixed.T, (low.T @ low).astype(np.int64)
    sums = (np.add.reduceat(gram.take(places) * weights, starts).tolist() for gram in grams)
    coefficients = ((((a << _HALF) + b) << _HALF) + c for a, b, c in zip(*sums))
    return {monomial: fmpq(coefficient) for monomial, coefficient in zip(monomials, coefficients) if coefficient}


@lru_cache(maxsize=4)
def _products(basis: tuple[Monomial, ...]) -> tuple[list[Monomial], np.ndarray, np.ndarray, np.ndarray]:
    """The different products. Then the upper triangle's places and weights in that order, and each one's start."""
    numbers: dict[Monomial, int] = {}
    of_pairs = np.array(
        [numbers.setdefault(P.join(*pair), len(numbers)) for pair in combinations_with_replacement(basis, 2)]
    )
    order = np.argsort(of_pairs, kind="stable")
    rows, columns = (indices[order] for indices in np.triu_indices(len(basis)))
    starts = np.searchsorted(of_pairs[order], np.arange(len(numbers)))
    return list(numbers), rows * len(basis) + columns, np.where(rows == columns, 1, 2), starts
