"""Small trees on one root, whose leaves are to be written as rows.

Each tree is one partition for all objectives. An objective finds the leaf that is worst for it, and splits that.
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Iterator

import numpy as np

from ..algebra.polynomial import Poly
from ..core.budget import Budget
from .leaf_hull import LeafHull
from .leaves import Leaves
from .node import Node
from .program import RootProgram
from .reused import Cell, ReusedSplits
from .trail import Reason

_SPLITS_PER_LEAF = 0.25  # that one objective may add to a tree
_STALL_OBJECTIVES = 6  # objectives in a row that find nothing to split
_DEEPEST = 30


class Forest:
    """No leaf is closed by its bound, so it needs neither a cutoff nor feasible points."""

    def __init__(self, program: RootProgram) -> None:
        self._rule = ReusedSplits(program)
        self._bounder = self._rule.bounder
        self._leaves = Leaves(self._bounder.rows, self._bounder.trail)
        self._has_mattered = np.zeros(len(self._bounder.rows.constants), dtype=bool)  # by a multiplier in some LP
        self._worst_leaf: Node | None = None  # for the latest objective

    @property
    def splits(self) -> int:
        """Of all the trees so far."""
        return self._rule.cells // 2

    def hull(self) -> LeafHull:
        """Of the latest tree."""
        return LeafHull(self._bounder.rows, self._bounder.trail, self._rule.top, self._has_mattered)

    def start_tree(self, objectives: Iterator[Poly], leaves: int, budget: Budget) -> None:
        """A new tree with at most so many leaves that are not empty."""
        self._rule.top, misses = Cell(self._rule.top.state, self._rule.top.decision), 0
        while 0 < (count := len(self._rule.top.leaves())) < leaves and misses < _STALL_OBJECTIVES and not budget.spent:
            before = self.splits
            self.deepen(next(objectives), min(math.ceil(_SPLITS_PER_LEAF * count), leaves - count), budget)
            misses = misses + 1 if self.splits == before else 0

    def deepen(self, objective: Poly, splits: int, budget: Budget) -> float:
        """Split the latest tree's worst leaf so many times. Returns the objective's bound then, in floats."""
        self._set_objective(objective)
        numbers, self._worst_leaf = itertools.count(), None
        with np.errstate(all="ignore"):  # infinite bounds are computed with
            root = self._visit(self._rule.top, 0, budget)
            heap = [(root.bound, next(numbers), root)]
            while heap:
                bound, _, node = heapq.heappop(heap)
                if parts := self._rule.cell_of[node].parts:
                    children = [self._visit(part, node.depth + 1, budget) for part in parts]
                elif splits and not budget.spent and (children := self._split(node, budget)):
                    splits -= 1
                else:
                    self._worst_leaf = node
                    return bound
                for child in children:
                    if child.bound < math.inf:
                        heapq.heappush(heap, (max(child.bound, bound), next(numbers), child))
        return math.inf

    def optimum(self, objective: Poly, budget: Budget) -> dict[int, float] | None:
        """The point of the latest tree's hull at which an objective is least, in the problem's variables."""
        self.deepen(objective, 0, budget)
        state, program = None if self._worst_leaf is None else self._worst_leaf.state, self._bounder.program
        if state is None or state.point is None:
            return None
        return program.frame.point(state.point[: len(program.variables)].tolist())

    def tighten_leaves(self, objective: Poly, budget: Budget) -> None:
        """The latest tree's, by OBBT, which makes their envelopes tighter. The objective orders the variables."""
        self._set_objective(objective)
        leaves = self._rule.top.leaves()
        with np.errstate(all="ignore"):
            for done, leaf in enumerate(leaves):
                share = budget.portion(1 / (len(leaves) - done))
                if not share.spent and self._bounder.can_split(node := self._visit(leaf, 1, share)):
                    assert node.state is not None
                    self._bounder.tightener.by_obbt(node.state, share)
                    self._visit(leaf, 1, share)

    def _set_objective(self, objective: Poly) -> None:
        self._rule.root_for(objective)
        self._leaves.take_objective()

    def _split(self, node: Node, budget: Budget) -> list[Node]:
        can_split = self._bounder.can_split(node) and node.depth < _DEEPEST
        branching = self._rule.branch(node, 0, budget) if can_split else None
        children = [] if branching is None else branching.children
        for child in children:
            self._learn_from(child, budget)
        return children

    def _visit(self, cell: Cell, depth: int, budget: Budget) -> Node:
        node = self._rule.visit(cell, depth, budget)
        self._learn_from(node, budget)
        return node

    def _learn_from(self, node: Node, budget: Budget) -> None:
        """Which rows matter, or that the node's cell is empty."""
        if node.state is None:
            return
        if isinstance(node.state.evidence, Reason):
            self._has_mattered[node.state.evidence.rows] = True
        elif node.bound == math.inf and self._leaves.prove(node, math.inf, budget) == math.inf:
            cell = self._rule.cell_of[node]
            cell.emptiness, cell.state = node.proof, node.state
