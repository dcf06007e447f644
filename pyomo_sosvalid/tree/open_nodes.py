"""The leaves that wait to be split, and which of them goes next."""

from __future__ import annotations

import heapq
import itertools
import math

from .node import Node


class OpenNodes:
    """The lowest bound goes first. While `is_depth_first`, a new node goes before all others, so their number stays."""

    def __init__(self) -> None:
        self._heap: list[tuple[float, int, Node]] = []
        self._stack: list[tuple[float, Node]] = []  # each with the lowest bound up to it
        self._numbers = itertools.count()
        self.is_depth_first = False
        self.lent: set[Node] = set()  # those that another process is working on
        self._lowest_lent = math.inf

    def __len__(self) -> int:
        return len(self._heap) + len(self._stack)

    @property
    def lowest(self) -> float:
        return min(self._heap[0][0] if self._heap else math.inf, self._lowest_on_the_stack)

    @property
    def lowest_with_lent(self) -> float:
        return min(self.lowest, self._lowest_lent)

    @property
    def _lowest_on_the_stack(self) -> float:
        return self._stack[-1][0] if self._stack else math.inf

    def count_below(self, cutoff: float) -> int:
        nodes = [node for _, _, node in self._heap] + [node for _, node in self._stack]
        return sum(node.bound < cutoff for node in nodes)

    def push(self, node: Node) -> None:
        if self.is_depth_first:
            self._stack.append((min(node.bound, self._lowest_on_the_stack), node))
        else:
            heapq.heappush(self._heap, (node.bound, next(self._numbers), node))

    def pop(self) -> Node:
        return self._stack.pop()[1] if self._stack else heapq.heappop(self._heap)[2]

    def lend(self, most: int, one_in: int) -> list[Node]:
        """An even share of the nodes that would go next, but not the very next."""
        best = [self.pop() for _ in range(min(most * one_in, len(self)))]
        lent = best[1::one_in]
        self._set_lent(self.lent.union(lent))
        for node in best:
            if node not in self.lent:
                self.push(node)
        return lent

    def take_back(self, lent: list[Node]) -> None:
        """Those that are still open wait again."""
        self._set_lent(self.lent.difference(lent))
        for node in lent:
            if node.is_open:
                self.push(node)

    def _set_lent(self, nodes: set[Node]) -> None:
        self.lent, self._lowest_lent = nodes, min((node.bound for node in nodes), default=math.inf)
