"""Products of linear constraints and bounds: the reformulation-linearisation technique of Sherali and Adams."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from ...algebra import polynomial as P
from ...algebra.polynomial import Monomial
from ...algebra.rational import ONE
from ...checker.steps import Term
from ...core import costs
from ..rows import PRODUCT, Row, Terms, stack
from .base import Separator, Space, most_negative

_MOST_PAIRED_ROWS = 500  # with more, rows are multiplied by bounds only, and not by each other
_LONGEST_ROW = 120
_LEAST_VIOLATION = 10  # times the tolerance: a product is a long row
_MISSING_PER_PRESENT = 2  # monomials that a product may lack for each that it has, to be worth completing
_CANDIDATES_PER_MONOMIAL = 20


def _linear_facts(space: Space) -> list[int]:
    ledger = space.ledger
    short = (fact for fact in space.facts if len(ledger[fact]) <= _LONGEST_ROW + 1)
    return [fact for fact in short if P.degree(ledger[fact]) == 1 and len(P.support(ledger[fact])) > 1]


def _within_graph(space: Space, equality: bool) -> list[int]:
    """The linear equalities, or inequalities, whose variables all occur in products."""
    ledger, place = space.ledger, space.graph.place
    facts = (fact for fact in _linear_facts(space) if ledger.steps[fact].equality == equality)
    return [fact for fact in facts if all(not m or m in place for m in ledger[fact])]


def _pattern(matrix: sp.csr_matrix) -> sp.csr_matrix:
    return (matrix != 0).astype(np.int32)


class Products(Separator):
    """The products of two inequalities whose monomials all have a column already."""

    KIND = PRODUCT

    def __init__(self, space: Space) -> None:
        super().__init__(space)
        rows = _within_graph(space, equality=False)
        self._factors = rows + list(space.bounds.cite(space.graph.nodes))
        matrix, constants = stack(map(space.ledger.floats, self._factors), space.graph.place)
        lengths = np.sqrt(np.asarray(matrix.multiply(matrix).sum(axis=1)).ravel())
        self._matrix, self._constants = sp.csr_matrix(matrix.multiply(1 / lengths[:, None])), constants / lengths
        self._first_partner = 0 if len(rows) <= _MOST_PAIRED_ROWS else len(rows)
        self._left, self._right = self._complete_pairs()

    def _complete_pairs(self) -> tuple[np.ndarray, np.ndarray]:
        pattern = _pattern(self._matrix)
        present = (pattern @ _pattern(self.space.graph.products) @ pattern[self._first_partner :].T).tocoo()
        left, right, lengths = present.row, present.col + self._first_partner, np.diff(pattern.indptr)
        is_complete = (present.data == lengths[left] * lengths[right]) & (left <= right)
        return left[is_complete], right[is_complete]

    def violated(self, point: np.ndarray, most: int, tolerance: float) -> Iterator[Row | None]:
        left, right, graph = self._left, self._right, self.space.graph
        if not len(left):
            return
        moments = graph.products.astype(float)
        moments.data = point[graph.products.data - 1]
        linear, constant = self._matrix @ point[graph.node_columns], self._constants
        quadratic = self._matrix @ moments @ self._matrix[self._first_partner :].T
        quadratic.sort_indices()  # for a binary search of each pair
        values = np.asarray(quadratic[left, right - self._first_partner]).ravel()
        values += constant[left] * (linear[right] + constant[right]) + constant[right] * linear[left]
        worst = most_negative(values, most, _LEAST_VIOLATION * tolerance)
        pairs = (sorted((self._factors[left[k]], self._factors[right[k]])) for k in worst)
        yield from self.rows((Term(ONE, tuple(pair)),) for pair in pairs)

    @property
    def work(self) -> float:
        return costs.SETUP + costs.INDEXED_ENTRY * len(self._left)


def equality_products(space: Space) -> Iterator[Terms]:
    """Each linear equality times each variable, where all the monomials have a column. They are never slack."""
    equalities, graph = _within_graph(space, equality=True), space.graph
    if not equalities:
        return
    pattern = _pattern(stack(map(space.ledger.floats, equalities), graph.place)[0])
    present = (pattern @ _pattern(graph.products)).tocoo()
    is_complete = present.data == np.diff(pattern.indptr)[present.row]
    for i, j in sorted(zip(present.row[is_complete].tolist(), present.col[is_complete].tolist())):
        yield (Term(ONE, (equalities[i],), ((graph.nodes[j],),)),)


def missing_monomials(space: Space, most: int) -> list[Monomial]:
    """Up to `most` monomials that would complete a product of a row and a variable, nearly complete ones first."""
    ledger, graph, facts = space.ledger, space.graph, _linear_facts(space)
    pattern = _pattern(stack(map(ledger.floats, facts), dict(graph.place))[0])
    present = (pattern[:, : len(graph.nodes)] @ _pattern(graph.edges + graph.edges.T)).tocoo()
    lacking = np.diff(pattern.indptr)[present.row] - present.data
    known = {(graph.nodes[i], graph.nodes[j]) for i, j in zip(*graph.products.nonzero())}
    found: dict[Monomial, None] = {}
    for k in np.argsort(lacking / present.data**2, kind="stable")[: _CANDIDATES_PER_MONOMIAL * most]:
        if 0 < lacking[k] <= _MISSING_PER_PRESENT * present.data[k]:
            v = graph.nodes[present.col[k]]
            wanted = [P.join(m, (v,)) for m in ledger[facts[present.row[k]]] if m]
            wanted = [m for m in wanted if m not in known and m not in found]
            if len(found) + len(wanted) > most:
                break
            found.update(dict.fromkeys(wanted))
    return [m for m in found if P.reduce_monomial(m, ledger.variables.binaries) == m]
