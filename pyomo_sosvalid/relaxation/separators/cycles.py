"""The odd-cycle inequalities of Barahona and Mahjoub, for a sparse graph of products.

Each is the sum of the triangle inequalities along a fan, in which the chords cancel. In two copies of the
graph, joined by the edges that change sign, a path shorter than 1 from a node to its copy is a violated cycle.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import dijkstra

from ...core import costs
from ..rows import TRIANGLE, Row, Terms
from .base import Separator, Space, most_negative
from .triangles import LEAST_VIOLATION, CentredEdges

_FEWEST_NODES = 9  # a smaller graph gets all its products from a moment program
_MOST_EDGES_PER_NODE = 6  # a denser one has triangles enough
_MOST_SEARCHED = 2_000_000  # sources times nodes, in one round
_LEAST_LENGTH = 1e-4  # of an edge, which favours short cycles


class OddCycles(Separator):
    KIND = TRIANGLE

    def __init__(self, space: Space) -> None:
        super().__init__(space)
        self._edges = CentredEdges(space)
        size = self._edges.node_count
        is_sparse = _FEWEST_NODES <= size <= len(self._edges.first) <= _MOST_EDGES_PER_NODE * size
        self._source_count = min(size, max(_MOST_SEARCHED // size, 1)) if is_sparse else 0
        self._next_source = 0

    def violated(self, point: np.ndarray, most: int, tolerance: float) -> Iterator[Row | None]:
        return self.rows(self._worst(point, most, LEAST_VIOLATION * tolerance) if self._source_count else ())

    def _double_cover(self, point: np.ndarray) -> sp.csr_matrix:
        edges, moments = self._edges, np.clip(self._edges.moments(point), -1, 1)
        places, shape = (edges.first, edges.second), (edges.node_count,) * 2
        same = sp.coo_matrix(((1 - moments) / 2 + _LEAST_LENGTH, places), shape)
        across = sp.coo_matrix(((1 + moments) / 2 + _LEAST_LENGTH, places), shape)
        return sp.bmat([[same, across + across.T], [None, same]], format="csr")

    def _worst(self, point: np.ndarray, most: int, tolerance: float) -> Iterator[Terms]:
        size = self._edges.node_count
        sources = (self._next_source + np.arange(self._source_count)) % size
        self._next_source += self._source_count
        graph = self._double_cover(point)
        lengths, parents = dijkstra(graph, directed=False, indices=sources, return_predecessors=True, limit=1.0)
        seen = set()
        for k in most_negative(lengths[np.arange(len(sources)), sources + size] - 1, most, tolerance):
            path = [int(sources[k]) + size]
            while path[-1] != sources[k]:
                path.append(int(parents[k, path[-1]]))
            nodes = [node % size for node in path[:-1]]
            members = frozenset(nodes)
            if 3 < len(nodes) == len(members) and members not in seen:
                seen.add(members)
                yield self._fan(nodes, [(a < size) != (b < size) for a, b in pairwise(path)])

    def _fan(self, nodes: list[int], crossings: list[bool]) -> Terms:
        """Triangles from the first node, signed so that each chord occurs once with each sign."""
        terms: Terms = ()
        sign = 1 if crossings[0] else -1
        for at in range(1, len(nodes) - 1):
            following = sign if crossings[at] else -sign
            terms += self._edges.triangle((nodes[0], nodes[at], nodes[at + 1]), (1, sign, following))
            sign = -following
        return terms

    @property
    def work(self) -> float:
        return costs.ARRAY_ENTRY * self._source_count * self._edges.node_count
