"""Sparsity: the maximal cliques of a chordal extension."""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import TypeVar

Node = TypeVar("Node", int, tuple[int, ...])


def chordal_cliques(groups: Iterable[Sequence[Node]], largest: int, merge: bool = True) -> list[list[Node]] | None:
    """Cliques that cover every group, by minimum-degree elimination; None once one would pass `largest`.

    With `merge`, a clique that mostly overlaps its parent in the elimination tree is merged into it. NetworkX's
    elimination scans every node at every step, which is quadratic on a long chain.
    """
    neighbours: dict[Node, set[Node]] = defaultdict(set)
    for group in groups:
        if len(group) > largest:
            return None
        for node in group:
            neighbours[node].update(group)
    heap = [(len(near), node) for node, near in neighbours.items()]
    heapq.heapify(heap)
    order: dict[Node, int] = {}
    bags: list[set[Node]] = []
    while heap:
        size, node = heapq.heappop(heap)
        if node in order or size != len(neighbours[node]):
            continue
        if size > largest:
            return None
        order[node], bag = len(bags), neighbours[node]
        bags.append(bag)
        for other in bag - {node}:
            neighbours[other] |= bag
            neighbours[other].discard(node)
            heapq.heappush(heap, (len(neighbours[other]), other))
    cliques = []
    merged = [set(bag) for bag in bags]
    for node, i in order.items():
        parent = min((order[other] for other in bags[i] if other != node), default=None)
        if parent is not None and merge:
            union = merged[i] | merged[parent]
            if len(union) <= largest and _cost(len(union)) <= _cost(len(merged[i])) + _cost(len(merged[parent])):
                merged[parent] = union
                continue
        cliques.append(sorted(merged[i]))
    return _maximal(cliques)


def _cost(size: int) -> float:
    """What a block weighs against a merge: small ones stay apart, as their rows are the sparsest."""
    return float(size) ** (2.5 if size > 8 else 6) * (8**3.5 if size > 8 else 1)


def _maximal(cliques: list[list[Node]]) -> list[list[Node]]:
    holders: dict[Node, list[set[Node]]] = defaultdict(list)
    kept = []
    for clique in sorted(cliques, key=len, reverse=True):
        members = set(clique)
        if not any(members <= other for other in holders[clique[0]]):
            kept.append(clique)
            for node in clique:
                holders[node].append(members)
    return sorted(kept)
