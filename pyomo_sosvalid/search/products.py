"""Products of linear constraints and bounds, found where a point violates them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import scipy.sparse as sp

from ..algebra import polynomial as P
from ..algebra.polynomial import Monomial
from ..algebra.rational import ONE
from ..hierarchy.rows import stack
from ..presolve.frame import Frame
from ..proof.steps import Term
from .cycles import Cycles, worst
from .floor import Terms

_MOST_PAIRED_ROWS = 500
_LONGEST_ROW = 120


class Products:
    """The candidates whose monomials all have a column already."""

    def __init__(self, frame: Frame, facts: Sequence[int], columns: dict[Monomial, int]) -> None:
        ledger, self._frame, self.size = frame.ledger, frame, len(columns)
        pairs = [(*m, j) for m, j in columns.items() if len(m) == 2 and (m[0],) in columns and (m[1],) in columns]
        pairs += [(v, v, columns[(v,)]) for v in P.support(p[:2] for p in pairs) & ledger.variables.binaries]
        self._names = sorted(P.support(p[:2] for p in pairs))
        place: dict[Monomial, int] = {(v,): i for i, v in enumerate(self._names)}
        self._singles = np.array([columns[m] for m in place], dtype=int)
        first, second, column = np.array([(place[u,], place[v,], j + 1) for u, v, j in pairs], int).reshape(-1, 3).T
        upper = sp.csr_matrix((column, (first, second)), (len(place),) * 2)
        self._edges = sp.triu(upper, 1, format="csr")
        self._index = (upper + self._edges.T).tocsr()  # one more than the column of each product
        linear = [f for f in facts if P.degree(ledger[f]) == 1 and 2 <= len(P.support(ledger[f])) <= _LONGEST_ROW]
        self._linear = linear
        inside = [f for f in linear if all(not m or m in place for m in ledger[f])]
        self._equalities = [f for f in inside if ledger.steps[f].equality]
        self._rows = [f for f in inside if not ledger.steps[f].equality]
        self._factors = self._rows + list(frame.bounds.cite(self._names))
        self._matrix, self._constants = stack(map(ledger.floats, self._factors), place)
        sizes = np.sqrt(np.asarray(self._matrix.multiply(self._matrix).sum(axis=1)).ravel())
        self._matrix, self._constants = (
            sp.csr_matrix(self._matrix.multiply(1 / sizes[:, None])),
            self._constants / sizes,
        )
        self._place = place
        self._pairs = self._complete_pairs()
        self.cycles = Cycles(frame.bounds, self._names, self._singles, self._edges)

    def _complete_pairs(self) -> np.ndarray:
        pattern, count = (self._matrix != 0).astype(np.int32), len(self._rows)
        skip = 0 if count <= _MOST_PAIRED_ROWS else count
        present = (pattern @ (self._index != 0).astype(np.int32) @ pattern[skip:].T).tocoo()
        left, right, lengths = present.row, present.col + skip, np.diff(pattern.indptr)
        keep = (present.data == lengths[left] * lengths[right]) & (left <= right)
        return np.array([left[keep], right[keep]])

    def equalities(self) -> Iterator[Terms]:
        """Each linear equality times each variable."""
        pattern = (stack(map(self._frame.ledger.floats, self._equalities), self._place)[0] != 0).astype(np.int32)
        present = (pattern @ (self._index != 0).astype(np.int32)).tocoo()
        keep = present.data == np.diff(pattern.indptr)[present.row]
        for i, j in sorted(zip(present.row[keep].tolist(), present.col[keep].tolist())):
            yield (Term(ONE, (self._equalities[i],), ((self._names[j],),)),)

    def missing(self, most: int) -> list[Monomial]:
        """Up to `most` monomials that would complete a product of a row and a variable, nearly complete ones first."""
        ledger, place = self._frame.ledger, dict(self._place)
        pattern = (stack(map(ledger.floats, self._linear), place)[0] != 0).astype(np.int32)
        links = (self._edges + self._edges.T != 0).astype(np.int32)
        present = (pattern[:, : len(self._names)] @ links).tocoo()
        lacking = np.diff(pattern.indptr)[present.row] - present.data
        known = {(self._names[i], self._names[j]) for i, j in zip(*self._index.nonzero())}
        found: dict[Monomial, None] = {}
        for k in np.argsort(lacking / present.data**2, kind="stable")[: 20 * most]:
            if 0 < lacking[k] <= 2 * present.data[k]:
                v = self._names[present.col[k]]
                wanted = [P.join(m, (v,)) for m in ledger[self._linear[present.row[k]]] if m]
                wanted = [m for m in wanted if m not in known and m not in found]
                if len(found) + len(wanted) > most:
                    break
                found.update(dict.fromkeys(wanted))
        return [m for m in found if P.reduce_monomial(m, ledger.variables.binaries) == m]

    def violated(self, point: np.ndarray, most: int, tolerance: float) -> Iterator[Terms]:
        """The products of two inequalities that are most negative at the point."""
        left, right = self._pairs
        if not len(left):
            return
        moments = self._index.astype(float)
        moments.data = point[self._index.data - 1]
        linear, constant = self._matrix @ point[self._singles], self._constants
        quadratic = self._matrix @ moments @ self._matrix[right.min() :].T
        values = np.asarray(quadratic[left, right - right.min()]).ravel()
        values += constant[left] * (linear[right] + constant[right]) + constant[right] * linear[left]
        for k in worst(values, most, tolerance):
            yield (Term(ONE, tuple(sorted((self._factors[left[k]], self._factors[right[k]])))),)

    @property
    def work(self) -> float:
        """Estimated seconds for one search."""
        return 1e-3 + 1.5e-7 * self._pairs.shape[1] + self.cycles.work
