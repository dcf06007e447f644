"""Sparsity: the maximal cliques of a chordal extension, and the families of cliques for a moment program."""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

from ..algebra import polynomial as P
from ..algebra.polynomial import Monomial

Node = TypeVar("Node", int, tuple[int, ...])

_SMALL = 8  # nodes
_SMALL_EXPONENT = 6
_LARGE_EXPONENT = 2.5

LARGEST_CLIQUE = 260
_SHORT_ROW = 12  # variables

Family = list[tuple[int, ...]]
TERMS = "terms"


def cost_as_rows(size: int) -> float:
    """Of a block that becomes rows of an LP: a power of its size, which is steep for small ones to keep them apart."""
    if size <= _SMALL:
        return float(size) ** _SMALL_EXPONENT
    return _SMALL**_SMALL_EXPONENT * (size / _SMALL) ** _LARGE_EXPONENT


def chordal_cliques(
    groups: Iterable[Sequence[Node]], largest: int, cost: Callable[[int], float] | None = None
) -> list[list[Node]] | None:
    """Cliques that cover every group, by minimum-degree elimination; None once one would pass `largest`.

    With a `cost` for each size, a clique is merged into its parent in the elimination tree where that costs less.
    NetworkX's elimination scans every node at every step, which is quadratic on a long chain.
    """
    bags = elimination_bags(groups, largest)
    if bags is None:
        return None
    position = {node: i for i, node in enumerate(bags)}
    merged = {node: set(bag) for node, bag in bags.items()}
    cliques = []
    for node, bag in bags.items():
        parent = min(bag - {node}, key=position.__getitem__, default=None)
        if cost is not None and parent is not None:
            union = merged[node] | merged[parent]
            if len(union) <= largest and cost(len(union)) <= cost(len(merged[node])) + cost(len(merged[parent])):
                merged[parent] = union
                continue
        cliques.append(sorted(merged[node]))
    return maximal(cliques)


def elimination_bags(groups: Iterable[Sequence[Node]], largest: int) -> dict[Node, set[Node]] | None:
    """Each node, in the order of elimination, with itself and the neighbours that it then has."""
    neighbours: dict[Node, set[Node]] = defaultdict(set)
    for group in groups:
        if len(group) > largest:
            return None
        for node in group:
            neighbours[node].update(group)
    heap = [(len(near), node) for node, near in neighbours.items()]
    heapq.heapify(heap)
    bags: dict[Node, set[Node]] = {}
    while heap:
        size, node = heapq.heappop(heap)
        if node in bags or size != len(neighbours[node]):
            continue  # a stale entry
        if size > largest:
            return None
        bags[node] = bag = neighbours[node]
        for other in bag - {node}:
            neighbours[other] |= bag
            neighbours[other].discard(node)
            heapq.heappush(heap, (len(neighbours[other]), other))
    return bags


def maximal(cliques: list[list[Node]]) -> list[list[Node]]:
    """Those that lie within no other."""
    holders: dict[Node, list[set[Node]]] = defaultdict(list)
    kept = []
    for clique in sorted(cliques, key=len, reverse=True):
        members = set(clique)
        if not any(members <= other for other in holders[clique[0]]):
            kept.append(clique)
            for node in clique:
                holders[node].append(members)
    return sorted(kept)


def term_cliques(monomials: Iterable[Monomial], merge: bool) -> Family:
    """Cliques of the graph that joins two variables if they are multiplied. A lone square gets a block of order 2."""
    groups = _groups(monomials)
    return list(map(tuple, chordal_cliques(groups, LARGEST_CLIQUE, cost_as_rows if merge else None) or groups))


def _groups(monomials: Iterable[Monomial]) -> list[list[int]]:
    return [list(group) for group in dict.fromkeys(tuple(sorted(set(m))) for m in monomials)]


def clique_families(monomials: list[Monomial], supports: list[set[int]]) -> dict[str, Family]:
    """The different families, by name. `supports` are the variables of each constraint."""
    nonlinear = P.support(monomials)
    if not nonlinear:
        return {}
    # A row joins a clique if it is short, and about half of its variables are nonlinear.
    short = [sorted(s) for s in supports if len(s) <= _SHORT_ROW and 2 * len(nonlinear & s) >= len(s) - 1]
    with_rows = chordal_cliques(_groups(monomials) + short, LARGEST_CLIQUE, cost_as_rows)
    candidates = {
        TERMS: term_cliques(monomials, merge=P.degree(monomials) == 2),
        "constraints": list(map(tuple, with_rows or [])),
        "nonlinear variables": [tuple(sorted(nonlinear))],
        "all variables": [tuple(sorted(nonlinear.union(*supports)))],
    }
    families: dict[str, Family] = {}
    for name, cliques in candidates.items():
        if cliques and cliques not in families.values() and max(map(len, cliques)) <= LARGEST_CLIQUE:
            families[name] = cliques
    return families
