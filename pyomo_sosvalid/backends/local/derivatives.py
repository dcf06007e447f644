"""Values and exact first and second derivatives, in floats: of many polynomials at once, and of each function."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np
import scipy.sparse as sp

from ...algebra.functions import KINDS
from ...algebra.polynomial import FloatPoly


def jet(kind: str, parameter: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A function's values, slopes and curvatures, entry by entry."""
    return KINDS[kind].in_floats(np, x, parameter)


class Polynomials:
    """Polynomials over numbered positions. Each derivative is a list of entries, in which a place may recur.

    A derivative of a term is a term again, with one factor left out. So values, slopes and curvatures are
    all products of rows of a table of factors, padded with a position that always holds 1.
    """

    def __init__(self, polys: Sequence[FloatPoly], position: Mapping[int, int]) -> None:
        self._count, one = len(polys), len(position)
        by_degree: dict[int, list[tuple[int, float, list[int]]]] = {0: []}
        for row, poly in enumerate(polys):
            for monomial, coefficient in poly.items():
                by_degree.setdefault(len(monomial), []).append((row, coefficient, [position[v] for v in monomial]))
        width = max(by_degree)
        tables: list[list[tuple[np.ndarray, ...]]] = [[], [], []]
        for degree, terms in by_degree.items():
            rows = np.array([term[0] for term in terms], dtype=int)
            coefficients = np.array([term[1] for term in terms], dtype=float)
            factors = np.array([term[2] for term in terms], dtype=int).reshape(len(terms), degree)
            for order, table in enumerate(tables):
                table.append((rows[:0], coefficients[:0], np.zeros((0, order), int), np.zeros((0, width), int)))
                for taken in map(list, combinations(range(degree), order)):
                    rest = np.full((len(terms), width), one)
                    rest[:, : degree - order] = np.delete(factors, taken, axis=1)
                    table.append((rows, coefficients, factors[:, taken], rest))
        self._values, self._slopes, self._curvatures = (_Terms(*map(np.concatenate, zip(*table))) for table in tables)
        self.slope_rows, self.slope_columns = self._slopes.rows, self._slopes.taken[:, 0]
        self.curvature_rows = self._curvatures.rows
        self.curvature_pairs = np.sort(self._curvatures.taken, axis=1)
        # Each unordered pair of factors stands for two mixed derivatives, which coincide on the diagonal.
        self._repeats = np.where(self.curvature_pairs[:, 0] == self.curvature_pairs[:, 1], 2.0, 1.0)

    @property
    def size(self) -> int:
        return self._values.rest.size + self._slopes.rest.size + self._curvatures.rest.size

    def values(self, x: np.ndarray) -> np.ndarray:
        return np.bincount(self._values.rows, self._values.at(x), self._count).astype(float, copy=False)

    def sizes_of_terms(self, x: np.ndarray) -> np.ndarray:
        """For each polynomial, the sum of its terms' absolute values."""
        return np.bincount(self._values.rows, np.abs(self._values.at(x)), self._count).astype(float, copy=False)

    def slopes(self, x: np.ndarray) -> np.ndarray:
        """The Jacobian's entries at `slope_rows` and `slope_columns`."""
        return self._slopes.at(x)

    def curvatures(self, x: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The entries at `curvature_pairs` of the Hessian of the weighted sum."""
        return self._curvatures.at(x) * weights[self._curvatures.rows] * self._repeats


class _Terms:
    def __init__(self, rows: np.ndarray, coefficients: np.ndarray, taken: np.ndarray, rest: np.ndarray) -> None:
        self.rows, self.coefficients, self.taken, self.rest = rows, coefficients, taken, rest

    def at(self, x: np.ndarray) -> np.ndarray:
        return self.coefficients * np.append(x, 1.0)[self.rest].prod(axis=1)


class Pattern:
    """A sparse matrix whose entries come as a list in which places recur, and some places are left out."""

    def __init__(self, rows: np.ndarray, columns: np.ndarray) -> None:
        """An entry with a negative row or column is left out."""
        kept = np.flatnonzero((rows >= 0) & (columns >= 0))
        width = int(columns.max(initial=0)) + 1
        places, slots = np.unique(rows[kept] * width + columns[kept], return_inverse=True)
        self.rows, self.columns = np.divmod(places, width)
        self._gather = sp.csr_matrix((np.ones(len(kept)), (slots, kept)), (len(places), len(rows)))

    def summed(self, entries: np.ndarray) -> np.ndarray:
        return self._gather @ entries
