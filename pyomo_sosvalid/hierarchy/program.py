"""Assembly of the moment program of a module, and the way back from its dual to sums of squares."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import combinations_with_replacement

import numpy as np
import scipy.sparse as sp

from ..algebra import polynomial as P
from ..algebra.polynomial import FloatPoly, Monomial
from ..algebra.rational import power_of_two
from ..proof.ledger import Ledger
from ..proof.minimum import gram_factor, squares_term
from ..proof.steps import Term
from ..solvers.conic import ConicProgram, unpack
from .module import Block
from .rows import Row, float_product, stack


@lru_cache(maxsize=64)
def _packing_weights(size: int) -> np.ndarray:
    first, second = np.triu_indices(size)
    return np.where(first == second, 1.0, math.sqrt(2))


class MomentProgram:
    """One column for each monomial. The rows hold, and each block's localising matrix is semidefinite.

    A dual point is a certificate: weights for the rows and a Gram matrix for each block.
    """

    def __init__(self, ledger: Ledger, blocks: Sequence[Block], columns: Sequence[Monomial] = ()) -> None:
        self.ledger, self.blocks = ledger, list(blocks)
        self.columns = {monomial: j for j, monomial in enumerate(columns)}
        self.rows: list[Row] = []
        self._units: list[float] = []
        self._block_matrix, self._block_offset = self._assemble_blocks()

    def _assemble_blocks(self) -> tuple[sp.csr_matrix, np.ndarray]:
        binaries, start = self.ledger.variables.binaries, 0
        rows, columns, values = [np.zeros(0, dtype=int)], [np.zeros(0, dtype=int)], [np.zeros(0)]
        # Blocks over one basis share the columns of each monomial of their generators.
        products: dict[tuple[Monomial, ...], list[Monomial]] = {}
        shifted: dict[tuple[tuple[Monomial, ...], Monomial], np.ndarray] = {}
        for facts, basis in self.blocks:
            if basis not in products:
                products[basis] = [P.join(*pair) for pair in combinations_with_replacement(basis, 2)]
            generator, weights = float_product(self.ledger, facts), _packing_weights(len(basis))
            self._units.append(power_of_two(max(map(abs, generator.values()), default=1.0)))
            for monomial, coefficient in generator.items():
                if (basis, monomial) not in shifted:
                    found = [P.join(product, monomial) for product in products[basis]] if monomial else products[basis]
                    found = [P.reduce_monomial(m, binaries) for m in found] if binaries else found
                    numbers = [self.columns.setdefault(m, len(self.columns)) if m else -1 for m in found]
                    shifted[basis, monomial] = np.array(numbers)
                rows.append(start + np.arange(len(weights)))
                columns.append(shifted[basis, monomial])
                values.append(weights * (coefficient / self._units[-1]))
            start += len(weights)
        row, column, value = map(np.concatenate, (rows, columns, values))
        free = column >= 0
        matrix = sp.csr_matrix((value[free], (row[free], column[free])), (start, len(self.columns)))
        return matrix, np.bincount(row[~free], value[~free], start)

    def with_rows(self, rows: Sequence[Row]) -> ConicProgram:
        """The conic program of the blocks and these rows. Columns are only ever appended."""
        self.rows = sorted(rows, key=lambda row: not row.equality)
        matrix, offset = stack((row.coefficients for row in self.rows), self.columns)
        self._block_matrix.resize(len(self._block_offset), len(self.columns))
        zeros = sum(row.equality for row in self.rows)
        return ConicProgram(
            sp.vstack([matrix, self._block_matrix], format="csc"),
            np.concatenate([offset, self._block_offset]),
            zeros,
            len(self.rows) - zeros,
            [len(block.basis) for block in self.blocks],
        )

    def vector(self, poly: FloatPoly) -> np.ndarray:
        cost = np.zeros(len(self.columns))
        for monomial, coefficient in poly.items():
            if monomial:
                cost[self.columns[monomial]] = coefficient
        return cost

    def grams(self, dual: np.ndarray) -> Iterator[tuple[Block, np.ndarray, float]]:
        """Each block's Gram matrix for its generator divided by a unit, and that unit."""
        start = len(self.rows)
        for block, unit in zip(self.blocks, self._units):
            size = len(block.basis)
            yield block, unpack(dual[start : start + size * (size + 1) // 2], size), unit
            start += size * (size + 1) // 2

    def terms(self, dual: np.ndarray, cutoff: float = 0.0) -> list[Term]:
        """The dual point as exact terms, without the parts below `cutoff` times its largest entry."""
        least = max(cutoff, 1e-14) * float(np.abs(dual).max(initial=0.0))
        terms = [
            row.weighted(self.ledger, weight)
            for row, weight in zip(self.rows, dual.tolist())
            if weight > least or (row.equality and weight)
        ]
        for (facts, basis), gram, unit in self.grams(dual):
            used = np.flatnonzero(gram.diagonal() > least)
            if len(used):
                factor = gram_factor(gram[np.ix_(used, used)] / unit, least / gram.diagonal().max() / len(used))
                terms.append(squares_term(facts, [basis[i] for i in used], factor, 44))
        return terms
