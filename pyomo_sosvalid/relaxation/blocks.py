"""Semidefinite blocks over the lifted columns, for the moment programs and for the eigenvector cuts."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..algebra import polynomial as P
from ..algebra.polynomial import Monomial
from ..algebra.rational import power_of_two
from ..backends.conic.program import triangle
from ..proof.ledger import Ledger
from .rows import float_product


class GramBlock(NamedTuple):
    """A sum-of-squares multiplier over `basis`, times the product of `facts`."""

    facts: tuple[int, ...]
    basis: tuple[Monomial, ...]


class LocalisingMatrices(NamedTuple):
    """The packed entries of some blocks as `matrix @ moments + offset`, each for its generator over a unit."""

    matrix: sp.csr_matrix
    offset: np.ndarray
    units: list[float]
    starts: list[int]


def localising_matrices(
    ledger: Ledger, blocks: Sequence[GramBlock], columns: dict[Monomial, int]
) -> LocalisingMatrices:
    """New monomials are added to `columns`."""
    binaries, end = ledger.variables.binaries, 0
    units, starts = [], []
    parts = [(np.zeros(0, dtype=int), np.zeros(0, dtype=int), np.zeros(0))]
    # Blocks over one basis share the columns of each monomial of their generators. The constant's is -1.
    products: dict[tuple[Monomial, ...], list[Monomial]] = {}
    shifted: dict[tuple[tuple[Monomial, ...], Monomial], np.ndarray] = {}
    for facts, basis in blocks:
        if basis not in products:
            products[basis] = [P.join(*pair) for pair in combinations_with_replacement(basis, 2)]
        generator, weights = float_product(ledger, facts), triangle(len(basis)).weights
        units.append(power_of_two(max(map(abs, generator.values()), default=1.0)))
        starts.append(end)
        end += len(weights)
        for monomial, coefficient in generator.items():
            if (basis, monomial) not in shifted:
                found = [P.join(product, monomial) for product in products[basis]] if monomial else products[basis]
                found = [P.reduce_monomial(m, binaries) for m in found] if binaries else found
                shifted[basis, monomial] = np.array([columns.setdefault(m, len(columns)) if m else -1 for m in found])
            parts.append((np.arange(starts[-1], end), shifted[basis, monomial], weights * (coefficient / units[-1])))
    row, column, value = map(np.concatenate, zip(*parts))
    is_constant = column < 0
    matrix = sp.csr_matrix((value[~is_constant], (row[~is_constant], column[~is_constant])), (end, len(columns)))
    return LocalisingMatrices(matrix, np.bincount(row[is_constant], value[is_constant], end), units, starts)
