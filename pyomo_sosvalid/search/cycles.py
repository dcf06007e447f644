"""Triangle inequalities, and their sums along the cycles of a sparse graph of products.

On the unit cube `abc + (1 - a)(1 - b)(1 - c) >= 0`, and the cubic terms cancel. With each variable
mapped to [-1, 1] and given a sign, that reads `1 + ab + ac + bc >= 0`. Along a fan of triangles the chords
cancel too, which leaves the odd-cycle inequalities of Barahona and Mahjoub.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import dijkstra

from ..algebra.rational import ONE
from ..proof.bounds import Bounds
from ..proof.steps import Term
from .floor import Terms

_MOST_TRIANGLES = 1_500_000
_MOST_SEARCHED = 2_000_000  # sources times nodes of one search for cycles
_SIGNS = np.array([[1, 1, 1], [-1, 1, 1], [1, -1, 1], [1, 1, -1]])


def worst(values: np.ndarray, most: int, tolerance: float) -> list[int]:
    bad = np.flatnonzero(values < -tolerance)
    return bad[np.argsort(values[bad], kind="stable")[:most]].tolist()


class Cycles:
    """`edges` holds, above its diagonal, one more than the column of each product of two of the `names`."""

    def __init__(self, bounds: Bounds, names: Sequence[int], singles: np.ndarray, edges: sp.csr_matrix) -> None:
        self._bounds, self._names, self._singles = bounds, names, singles
        low, high = np.clip([bounds[v] for v in names], -1e9, 1e9).reshape(-1, 2).T
        self._centre, self._radius = (low + high) / 2, (high - low) / 2
        usable, listed = (self._radius > 1e-9) & (self._radius < 1e3), edges.tocoo()
        keep = usable[listed.row] & usable[listed.col]
        order = np.lexsort((listed.col[keep], listed.row[keep]))
        self._first, self._second, self._columns = (
            part[keep][order] for part in (listed.row, listed.col, listed.data - 1)
        )
        self._sparse = len(names) <= len(order) <= 6 * len(names) and len(names) > 8
        self._turn = 0

    @cached_property
    def _triangles(self) -> np.ndarray:
        """For each triangle `i < j < k`, the numbers of its edges `ij`, `ik` and `jk`."""
        second, starts = self._second, np.searchsorted(self._first, np.arange(len(self._names) + 1))
        found, count, place = [np.zeros((3, 0), dtype=np.int32)], 0, np.full(len(self._names), -1)
        for i in np.flatnonzero(np.diff(starts) > 1):
            own = np.arange(starts[i], starts[i + 1])
            near = second[own]
            place[near], lengths = own, starts[near + 1] - starts[near]
            onward = np.repeat(starts[near] - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())
            table = np.array([np.repeat(own, lengths), place[second[onward]], onward], np.int32)
            found.append(table[:, table[1] >= 0])
            place[near] = -1
            if (count := count + found[-1].shape[1]) > _MOST_TRIANGLES:
                break
        return np.hstack(found)

    @property
    def work(self) -> float:
        """Estimated seconds for one search."""
        return 4e-8 * self._triangles.size + 3e-8 * self._sparse * min(len(self._names) ** 2, _MOST_SEARCHED)

    def violated(self, point: np.ndarray, most: int, tolerance: float) -> Iterator[Terms]:
        x, centre, radius, i, j = point[self._singles], self._centre, self._radius, self._first, self._second
        moments = (point[self._columns] - centre[i] * x[j] - centre[j] * (x[i] - centre[i])) / (radius[i] * radius[j])
        yield from self._violated_triangles(moments, most, tolerance)
        if self._sparse:
            yield from self._violated_cycles(np.clip(moments, -1, 1), most, tolerance)

    def _triangle(self, nodes: Sequence[int], signs: Sequence[int]) -> Terms:
        variables, bounds, weight = [self._names[node] for node in nodes], self._bounds, ONE
        for low, high in (bounds.exact[v] for v in variables):
            assert low is not None and high is not None
            weight = weight / (high - low)
        return tuple(
            Term(weight, tuple(bounds.facts[v, s == top] for v, s in zip(variables, signs))) for top in (1, -1)
        )

    def _violated_triangles(self, moments: np.ndarray, most: int, tolerance: float) -> Iterator[Terms]:
        ij, ik, jk = moments[self._triangles]
        values, uses = 1 + np.array([ij + ik + jk, jk - ij - ik, ik - ij - jk, ij - ik - jk]), np.zeros(len(moments))
        for t in worst(values.min(axis=0), 4 * most, tolerance):
            edges = self._triangles[:, t]
            if uses[edges].max() < 3 and (most := most - 1) >= 0:
                uses[edges] += 1
                nodes = self._first[edges[0]], self._second[edges[0]], self._second[edges[1]]
                yield self._triangle(nodes, _SIGNS[values[:, t].argmin()].tolist())

    def _violated_cycles(self, moments: np.ndarray, most: int, tolerance: float) -> Iterator[Terms]:
        """In two copies of the graph, a path shorter than 1 from a node to its twin is a violated cycle."""
        size = len(self._names)
        same, across = (
            sp.coo_matrix(((1 + sign * moments) / 2 + 1e-4, (self._first, self._second)), (size, size))
            for sign in (-1, 1)
        )
        graph = sp.bmat([[same, across + across.T], [None, same]], format="csr")
        count = min(size, max(_MOST_SEARCHED // size, 1))
        sources, self._turn = (self._turn + np.arange(count)) % size, self._turn + count
        lengths, parents = dijkstra(graph, directed=False, indices=sources, return_predecessors=True, limit=1.0)
        seen = set()
        for k in worst(lengths[np.arange(count), sources + size] - 1, most, tolerance):
            path = [int(sources[k]) + size]
            while path[-1] != sources[k]:
                path.append(int(parents[k, path[-1]]))
            nodes, crossings = (
                [node % size for node in path[:-1]],
                [(a < size) != (b < size) for a, b in zip(path, path[1:])],
            )
            if len(nodes) > 3 and len(key := frozenset(nodes)) == len(nodes) and key not in seen:
                seen.add(key)
                terms: Terms = ()
                sign = 1 if crossings[0] else -1
                for at in range(1, len(nodes) - 1):
                    following = sign if crossings[at] else -sign
                    terms += self._triangle((nodes[0], nodes[at], nodes[at + 1]), (1, sign, following))
                    sign = -following
                yield terms
