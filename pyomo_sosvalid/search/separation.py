"""Cheap cuts against a point of the lifted space. None of them needs a conic solver."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement

import numpy as np

from ..algebra import polynomial as P
from ..algebra.polynomial import Monomial
from ..budget import Budget
from ..hierarchy.module import Block
from ..hierarchy.rows import OPTIONAL, Row, float_product, make_row
from ..presolve.frame import Frame
from ..proof.minimum import squares_term
from .curves import cone_cut, curve_cut
from .floor import Floor, Terms
from .products import Products

TANGENT, PRODUCT, TRIANGLE, SQUARES = "tangent", "product", "triangle", "sum of squares"


class Separator:
    """Finds violated rows over the given columns, which may grow between calls."""

    def __init__(self, frame: Frame, facts: Sequence[int], columns: dict[Monomial, int]) -> None:
        self.frame, self.floor = frame, Floor(frame)
        self.blocks: list[Block] = []
        self._facts, self._columns = facts, columns
        self._products: Products | None = None

    @property
    def products(self) -> Products:
        if self._products is None or self._products.size != len(self._columns):
            self._products = Products(self.frame, self._facts, self._columns)
        return self._products

    def cuts(
        self, point: np.ndarray, budget: Budget, most: int, tolerance: float = 1e-6, squares: bool = True
    ) -> list[Row]:
        """Rows that the point violates, at most `most` of each kind of product."""
        families = {
            TANGENT: self._tangents(point, tolerance, squares),
            PRODUCT: self.products.violated(point, most, 10 * tolerance),
            TRIANGLE: self.products.cycles.violated(point, most, 100 * tolerance),
            SQUARES: self._eigenvectors(point, tolerance) if squares else (),
        }
        values, found = dict(zip(self._columns, point.tolist())), []
        values[()] = 1.0
        for kind, family in families.items():
            for terms in family:
                row = make_row(self.frame.ledger, self.frame.bounds, terms, OPTIONAL, kind)
                budget.charge(1e-4 if kind == TANGENT else 2e-5 * len(terms))
                if row is not None and row.value(values) < -tolerance / 10:
                    found.append(row)
        budget.charge(self.products.work + 4e-7 * len(values))
        return found

    def _tangents(self, point: np.ndarray, tolerance: float, squares: bool) -> Iterator[Terms]:
        frame, columns, values = self.frame, self._columns, point.tolist()
        for monomial, j in columns.items():
            if len(monomial) % 2 == 0 and monomial[::2] == monomial[1::2] and (root := monomial[::2]) in columns:
                at, integer = values[columns[root]], len(root) == 1 and frame.scope.is_integer(frame.original[root[0]])
                if abs(at) < 1e7 and (integer or (squares and values[j] < at * at - tolerance / 10 * max(1, at * at))):
                    yield self.floor.under_square(root, at)

        def value(x: int) -> float:
            j = columns.get((frame.twin[x],))
            return np.nan if j is None else frame.unscale(x, values[j])

        for t in frame.scope.curves:
            if not np.isnan(value(t) + value(frame.ledger.variables[t].operand)):
                yield from curve_cut(frame, t, value)
        for cone in frame.scope.cones:
            yield from cone_cut(frame, cone, value)

    def _eigenvectors(self, point: np.ndarray, tolerance: float) -> Iterator[Terms]:
        """For each block whose localising matrix is not semidefinite, the square of its worst direction."""
        ledger, values = self.frame.ledger, dict(zip(self._columns, point.tolist()))
        values[()] = 1.0
        for facts, basis in self.blocks:
            generator, matrix = float_product(ledger, facts), np.zeros((len(basis),) * 2)
            matrix[np.triu_indices(len(basis))] = [
                sum(
                    c * values.get(P.reduce_monomial(P.join(m, P.join(*pair)), ledger.variables.binaries), np.nan)
                    for m, c in generator.items()
                )
                for pair in combinations_with_replacement(basis, 2)
            ]
            if np.isfinite(matrix).all():
                eigenvalues, vectors = np.linalg.eigh(matrix, UPLO="U")
                if eigenvalues[0] < -tolerance:
                    yield (squares_term(facts, basis, vectors[:, :1].T, 22),)
