"""Products and triangle inequalities for a full moment matrix of `(1, y)`, with `y` in [-1, 1], as arrays.

Thousands come and go in each round, so none becomes a `Row`.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
import scipy.sparse as sp

from ...core import costs
from ...relaxation.rows import TRIANGLE_SIGNS

_TOLERANCE = 1e-3  # the violation that is worth a cut


PAIR = -1  # the last entry of a product's key


class DenseCuts:
    """A cut's key is three of the `forms`, or two and `PAIR`.

    The forms are the linear inequalities: `1 + y_i` at `2 i`, `1 - y_i` at `2 i + 1`, and then the constraints.
    Two stand for their product. Three bounds stand for the sum of their product and that of their opposites, halved.
    """

    def __init__(self, constraints: np.ndarray) -> None:
        self._order = order = constraints.shape[1]
        bounds = np.column_stack([np.ones(2 * order - 2), np.kron(np.eye(order - 1), [[1.0], [-1.0]])])
        self.forms = sp.csr_matrix(np.vstack([bounds, constraints]))
        lengths = np.linalg.norm(np.vstack([bounds / np.sqrt(2), constraints]), axis=1)
        self._unit_forms = sp.diags(1 / np.where(lengths > 0, lengths, 1.0)) @ self.forms

    @property
    def work(self) -> float:
        return costs.ARRAY_ENTRY * math.comb(self._order - 1, 3) + costs.ARRAY_ENTRY * self.forms.shape[0] ** 2

    def violated(self, moments: np.ndarray, most: int) -> np.ndarray:
        """The keys of the worst cuts of each family."""
        return np.vstack([self._products(moments, most), self._triangles(moments, most)])

    def _products(self, moments: np.ndarray, most: int) -> np.ndarray:
        values = self._unit_forms @ (self._unit_forms @ moments).T
        left, right = np.nonzero(values < -_TOLERANCE)
        left, right = left[left < right], right[left < right]
        worst = _least(values[left, right], most)
        return np.column_stack([left[worst], right[worst], np.full(len(worst), PAIR)])

    def _triangles(self, moments: np.ndarray, most: int) -> np.ndarray:
        """Of each triple's four inequalities, only the worst."""
        triples, edges = _triples(self._order)
        ij, ik, jk = moments.ravel()[edges]
        values = 1 + np.minimum(ij - abs(ik + jk), -ij - abs(ik - jk))
        violated = np.flatnonzero(values < -_TOLERANCE)
        worst = violated[_least(values[violated], most)]
        sides = [a * b * ij[worst] + a * c * ik[worst] + b * c * jk[worst] for a, b, c in TRIANGLE_SIGNS]
        return 2 * triples[:, worst].T + (np.array(TRIANGLE_SIGNS)[np.argmin(sides, axis=0)] < 0)

    def rows(self, keys: np.ndarray) -> sp.csr_matrix:
        """The cuts over the flattened moment matrix."""
        is_product = keys[:, 2] == PAIR
        products = _row_products(self.forms[keys[is_product, 0]], self.forms[keys[is_product, 1]])
        places, signs = keys[~is_product] // 2 + 1, 1 - 2 * (keys[~is_product] % 2)
        first, second = [0, 0, 1], [1, 2, 2]
        columns = np.column_stack([np.zeros(len(places)), places[:, first] * self._order + places[:, second]])
        values = np.column_stack([np.ones(len(places)), signs[:, first] * signs[:, second]])
        starts = 4 * np.arange(len(places) + 1)
        triangles = sp.csr_matrix((values.ravel(), columns.ravel(), starts), (len(places), self._order**2))
        return sp.vstack([products, triangles], format="csr")[np.argsort(np.argsort(~is_product, kind="stable"))]


def with_variable_fixed(keys: np.ndarray, variable: int, is_high: bool) -> tuple[np.ndarray, np.ndarray]:
    """The keys once a variable is taken out at one of its bounds, and which of the cuts they are.

    A triangle on that variable becomes the product of its other two bounds, or of their opposites.
    """
    is_on_it = keys // 2 == variable
    is_kept = ~is_on_it.any(axis=1) | (keys[:, 2] != PAIR)
    keys, is_on_it = keys[is_kept], is_on_it[is_kept]
    shrinking = is_on_it.any(axis=1)
    is_opposed = keys[is_on_it] % 2 == is_high
    others = keys[shrinking][~is_on_it[shrinking]].reshape(-1, 2) ^ is_opposed[:, None]
    keys[shrinking] = np.column_stack([others, np.full(len(others), PAIR)])
    return keys - 2 * (keys // 2 > variable), is_kept


@lru_cache(maxsize=2)
def _triples(order: int) -> tuple[np.ndarray, np.ndarray]:
    """A column for each three variables, and one with the places of their three products in the flattened matrix."""
    is_before = np.arange(order - 1)[:, None] < np.arange(order - 1)
    triples = np.array(np.nonzero(is_before[:, :, None] & is_before[None, :, :]), dtype=np.int32)
    first, second, third = triples + 1
    return triples, np.array([first * order + second, first * order + third, second * order + third])


def _least(values: np.ndarray, most: int) -> np.ndarray:
    return np.arange(len(values)) if len(values) <= most else np.sort(np.argpartition(values, most)[:most])


def _row_products(left: sp.csr_matrix, right: sp.csr_matrix) -> sp.csr_matrix:
    """Row by row, the flattened outer product."""
    order, left = left.shape[1], left.tocoo()
    repeated = right[left.row].tocoo()
    entries = left.data[repeated.row] * repeated.data
    places = left.row[repeated.row], left.col[repeated.row] * order + repeated.col
    return sp.csr_matrix((entries, places), (left.shape[0], order**2))
