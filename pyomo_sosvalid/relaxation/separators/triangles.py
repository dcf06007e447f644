"""Triangle inequalities.

On the unit cube `abc + (1 - a)(1 - b)(1 - c) >= 0`, and the cubic terms cancel. With each variable
mapped to [-1, 1] and given a sign, that reads `1 + ab + ac + bc >= 0`.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ...algebra.rational import ONE
from ...checker.steps import Term
from ...core import costs
from ..rows import TRIANGLE, TRIANGLE_SIGNS, Row, Terms
from .base import Separator, Space, most_negative

LEAST_VIOLATION = 100  # times the tolerance, on the scale of [-1, 1]
_NARROWEST, _WIDEST = 1e-9, 1e3  # half-widths of the scaled ranges that can be mapped to [-1, 1] safely
_MOST_TRIANGLES = 1_500_000
_MOST_USES_OF_AN_EDGE = 3  # in one round, so that the rows spread over the graph
_CANDIDATES_PER_ROW = 4


class CentredEdges:
    """The products of two bounded variables, each mapped to [-1, 1], sorted by their first and second node."""

    def __init__(self, space: Space) -> None:
        self._space, graph = space, space.graph
        ranges = np.array([space.bounds[v] for v in graph.nodes]).reshape(-1, 2)
        low, high = np.nan_to_num(ranges, posinf=_WIDEST**2, neginf=-(_WIDEST**2)).T
        self._centre, self._radius = (low + high) / 2, (high - low) / 2
        usable = np.isfinite(ranges).all(axis=1) & (self._radius > _NARROWEST) & (self._radius < _WIDEST)
        edges = graph.edges.tocoo()
        kept = np.flatnonzero(usable[edges.row] & usable[edges.col])
        kept = kept[np.lexsort((edges.col[kept], edges.row[kept]))]
        self.first, self.second, self._columns = edges.row[kept], edges.col[kept], edges.data[kept] - 1
        self.node_count = len(graph.nodes)

    def moments(self, point: np.ndarray) -> np.ndarray:
        x, centre, i, j = point[self._space.graph.node_columns], self._centre, self.first, self.second
        centred = point[self._columns] - centre[i] * x[j] - centre[j] * (x[i] - centre[i])
        return centred / (self._radius[i] * self._radius[j])

    def triangle(self, nodes: Sequence[int], signs: Sequence[int]) -> Terms:
        """The two opposite corner products of three variables."""
        bounds, weight = self._space.bounds, ONE
        variables = [self._space.graph.nodes[node] for node in nodes]
        for low, high in (bounds.exact[v] for v in variables):
            assert low is not None and high is not None
            if high > low:  # bound tightening may have left it no width since the edges were listed
                weight = weight / (high - low)
        corners = (tuple(bounds.facts[v, sign == top] for v, sign in zip(variables, signs)) for top in (1, -1))
        return tuple(Term(weight, facts) for facts in corners)


class Triangles(Separator):
    KIND = TRIANGLE

    def __init__(self, space: Space) -> None:
        super().__init__(space)
        self._edges = CentredEdges(space)
        self._triangles = _enumerate(self._edges)

    def violated(self, point: np.ndarray, most: int, tolerance: float) -> Iterator[Row | None]:
        return self.rows(self._worst(point, most, LEAST_VIOLATION * tolerance))

    def _worst(self, point: np.ndarray, most: int, tolerance: float) -> Iterator[Terms]:
        edges, moments = self._edges, self._edges.moments(point)
        ij, ik, jk = moments[self._triangles]
        values = 1 + np.array([a * b * ij + a * c * ik + b * c * jk for a, b, c in TRIANGLE_SIGNS])
        uses = np.zeros(len(moments))
        for t in most_negative(values.min(axis=0), _CANDIDATES_PER_ROW * most, tolerance):
            sides = self._triangles[:, t]
            if uses[sides].max() < _MOST_USES_OF_AN_EDGE and most > 0:
                uses[sides] += 1
                most -= 1
                nodes = edges.first[sides[0]], edges.second[sides[0]], edges.second[sides[1]]
                yield edges.triangle(nodes, TRIANGLE_SIGNS[values[:, t].argmin()])

    @property
    def work(self) -> float:
        return costs.INDEXED_ENTRY * self._triangles.shape[1]


def _enumerate(edges: CentredEdges) -> np.ndarray:
    """For each triangle `i < j < k`, a column with the numbers of its edges `ij`, `ik` and `jk`."""
    starts = np.searchsorted(edges.first, np.arange(edges.node_count + 1))
    edge_from_i = np.full(edges.node_count, -1)
    found, count = [np.zeros((3, 0), dtype=np.int32)], 0
    for i in np.flatnonzero(np.diff(starts) > 1):
        ij = np.arange(starts[i], starts[i + 1])
        neighbours = edges.second[ij]
        edge_from_i[neighbours] = ij
        degrees = starts[neighbours + 1] - starts[neighbours]
        jk = np.repeat(starts[neighbours] - np.cumsum(degrees) + degrees, degrees) + np.arange(degrees.sum())
        paths = np.array([np.repeat(ij, degrees), edge_from_i[edges.second[jk]], jk], np.int32)
        found.append(paths[:, paths[1] >= 0])
        edge_from_i[neighbours] = -1
        count += found[-1].shape[1]
        if count > _MOST_TRIANGLES:
            break
    return np.hstack(found)
