"""The interface of a separator, and the lifted space that it works in."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import ClassVar

import numpy as np
import scipy.sparse as sp

from ...algebra import polynomial as P
from ...algebra.polynomial import FloatPoly, Monomial, Poly
from ...core import costs
from ...presolve.frame import Frame
from ..blocks import GramBlock
from ..envelopes import Envelopes
from ..rows import Role, Row, Terms, make_row
from ..switched import Switched


class ProductGraph:
    """The variables that occur in a product of two, and the column of each such product."""

    def __init__(self, columns: dict[Monomial, int], binaries: set[int]) -> None:
        pairs = [(*m, j) for m, j in columns.items() if len(m) == 2 and m[:1] in columns and m[1:] in columns]
        self.nodes = sorted(P.support(pair[:2] for pair in pairs))
        pairs += [(v, v, columns[(v,)]) for v in self.nodes if v in binaries]
        self.place: dict[Monomial, int] = {(v,): i for i, v in enumerate(self.nodes)}
        self.node_columns = np.array([columns[monomial] for monomial in self.place], dtype=int)
        entries = [(self.place[(u,)], self.place[(v,)], j + 1) for u, v, j in pairs]
        first, second, column = np.array(entries, dtype=int).reshape(-1, 3).T
        upper = sp.csr_matrix((column, (first, second)), (len(self.nodes),) * 2)
        # Both hold one more than the column, so that column 0 is not taken for a missing product.
        self.edges = sp.triu(upper, 1, format="csr")
        self.products = (upper + self.edges.T).tocsr()


class Space:
    """The columns that a point has values for, with the scaled constraints and the blocks of a moment program."""

    def __init__(
        self, frame: Frame, facts: Sequence[int], columns: dict[Monomial, int], blocks: Sequence[GramBlock] = ()
    ) -> None:
        self.frame, self.ledger, self.bounds = frame, frame.ledger, frame.bounds
        self.facts, self.columns, self.blocks = facts, dict(columns), blocks
        self.envelopes = Envelopes(frame)

    @cached_property
    def switched(self) -> Switched:
        return Switched(self.frame)

    def linear_form(self, poly: Poly) -> FloatPoly | None:
        """A polynomial of the problem in scaled coordinates; None unless each of its monomials has a column."""
        if not self.frame.scaled_of.keys() >= P.support(poly):
            return None
        form = P.floats(P.reduce_binaries(self.frame.image(poly), self.ledger.variables.binaries))
        return form if all(not monomial or monomial in self.columns for monomial in form) else None

    def value(self, form: FloatPoly, point: np.ndarray) -> float:
        return float(sum(c * point[self.columns[m]] if m else c for m, c in form.items()))

    @cached_property
    def graph(self) -> ProductGraph:
        return ProductGraph(self.columns, self.ledger.variables.binaries)

    def unscaled(self, x: int, point: np.ndarray) -> float:
        """A variable's value in its own coordinates; NaN if it has no column."""
        j = self.columns.get((self.frame.scaled_of[x],))
        return np.nan if j is None else self.frame.unscaled(x, float(point[j]))


class Separator(ABC):
    """Finds the violated rows of one family. It is made anew whenever the space gains a column."""

    KIND: ClassVar[str]
    WORK_PER_TERM: ClassVar[float] = costs.ROW  # of a row that it finds
    IS_IMPLIED_BY_BLOCKS: ClassVar[bool] = False  # whether a moment program has no need of it

    def __init__(self, space: Space) -> None:
        self.space = space

    @abstractmethod
    def violated(self, point: np.ndarray, most: int, tolerance: float) -> Iterable[Row | None]:
        """Rows that the point seems to violate by more than `tolerance`; of very many, the `most` worst."""

    @property
    def work(self) -> float:
        """Estimated seconds for one search."""
        return 0.0

    def rows(self, sums: Iterable[Terms]) -> Iterator[Row | None]:
        return (make_row(self.space.ledger, self.space.bounds, terms, Role.OPTIONAL, self.KIND) for terms in sums)


def most_negative(values: np.ndarray, most: int, tolerance: float) -> list[int]:
    violated = np.flatnonzero(values < -tolerance)
    return violated[np.argsort(values[violated], kind="stable")[:most]].tolist()
