"""A square, well-conditioned subsystem of the active conditions, and its block triangular form."""

from __future__ import annotations

import graphlib
import heapq
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components, maximum_flow

from ...checker.existence import is_equality
from ...checker.proof import Premise
from ...core import costs
from ...core.budget import Budget
from ...core.numerics import CANCELLED, RANK_TOLERANCE, ROUNDING
from .linearisation import LinearisedCondition, pay

_THRESHOLD = 0.02  # of a row's largest entry, for a pivot


def square_system(
    rows: Mapping[Premise, LinearisedCondition], names: Sequence[Premise], budget: Budget
) -> dict[Premise, int]:
    """Independent rows, each with the variable that it is solved for, by Gaussian elimination with threshold pivoting.

    Equations go before inequalities, and short rows before long ones. A variable that few rows have is preferred, and
    most of all one that few nonlinear rows have: the others are then fixed, which often leaves a linear system.
    """
    counts = Counter(v for name in names for v in rows[name].slopes)
    nonlinear_counts = Counter(v for name in names if not rows[name].is_linear for v in rows[name].slopes)
    pivots: dict[Premise, int] = {}
    eliminated: dict[int, tuple[int, dict[int, float]]] = {}  # by pivot: its turn, and its row without it
    for name in sorted(names, key=lambda name: (not is_equality(name), len(rows[name].slopes))):
        size = rows[name].size
        if not ROUNDING < size < np.inf or np.isnan(sum(rows[name].slopes.values())):
            continue
        rest = _reduced({v: slope / size for v, slope in rows[name].slopes.items()}, eliminated, budget)
        largest = max(map(abs, rest.values()), default=0.0)
        if largest > RANK_TOLERANCE:
            candidates = (v for v, entry in rest.items() if abs(entry) >= _THRESHOLD * largest)
            v = pivots[name] = min(candidates, key=lambda v: (nonlinear_counts[v], counts[v], -abs(rest[v])))
            pivot = rest.pop(v)
            eliminated[v] = len(eliminated), {u: entry / pivot for u, entry in rest.items()}
    return pivots


def _reduced(
    row: dict[int, float], eliminated: Mapping[int, tuple[int, dict[int, float]]], budget: Budget
) -> dict[int, float]:
    pending = sorted((eliminated[v][0], v) for v in row if v in eliminated)
    while pending:
        v = heapq.heappop(pending)[1]
        weight, other = row.pop(v), eliminated[v][1]
        if abs(weight) < CANCELLED:
            continue
        pay(budget, costs.INDEXED_ENTRY * len(other))
        for u, entry in other.items():
            if u not in row and u in eliminated:
                heapq.heappush(pending, (eliminated[u][0], u))
            row[u] = row.get(u, 0.0) - weight * entry
    return {v: entry for v, entry in row.items() if abs(entry) >= CANCELLED}


def blocks_of(
    patterns: Mapping[Premise, set[int]], unknowns: Sequence[int]
) -> list[tuple[list[Premise], list[int]]] | None:
    """The smallest square systems, each of which depends only on those before it. None if there is no such form."""
    names, places = list(patterns), {v: j for j, v in enumerate(unknowns)}
    if not names:
        return []
    entries = np.array([(i, places[v]) for i, name in enumerate(names) for v in patterns[name]]).reshape(-1, 2)
    matrix = sp.csr_matrix((np.ones(len(entries)), entries.T), shape=(len(names),) * 2)
    matched = _matching(matrix)
    if len(matched) < len(names):
        return None
    graph = matrix[:, matched].tocoo()
    count, labels = connected_components(graph, connection="strong")
    blocks: list[tuple[list[Premise], list[int]]] = [([], []) for _ in range(count)]
    for name, column, label in zip(names, matched, labels):
        blocks[label][0].append(name)
        blocks[label][1].append(unknowns[column])
    needs: dict[int, set[int]] = {label: set() for label in range(count)}
    for later, earlier in zip(labels[graph.row].tolist(), labels[graph.col].tolist()):
        needs[later] |= {earlier} - {later}
    return [blocks[label] for label in graphlib.TopologicalSorter(needs).static_order()]


def _matching(matrix: sp.csr_matrix) -> np.ndarray:
    """A column for as many rows as can have one, in the rows' order.

    It is found as a flow, since SciPy's `maximum_bipartite_matching` can take exponential time on a chain of steps.
    """
    count = matrix.shape[0]
    source, sink, ones = 2 * count, 2 * count + 1, np.ones(count, dtype=int)
    rows, columns = matrix.nonzero()
    tails = np.concatenate([source * ones, rows, count + np.arange(count)]).astype(np.int32)
    heads = np.concatenate([np.arange(count), count + columns, sink * ones]).astype(np.int32)
    network = sp.csr_matrix((np.ones(len(tails), dtype=np.int32), (tails, heads)), (sink + 1, sink + 1))
    return (maximum_flow(network, source, sink).flow[:count, count:source] > 0).nonzero()[1]
