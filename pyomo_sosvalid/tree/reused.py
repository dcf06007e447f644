"""One tree for many linear objectives in turn.

It has no cutoff row, so whatever a node learns of its bounds holds for every objective. A `Cell` keeps that, with its
proofs, its tangents and its basis. A later objective walks down the old splits for as long as they suit it.
"""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass, field

from ..algebra.polynomial import Poly
from ..core.budget import Budget
from ..core.costs import Branching as Cost
from ..proof.minimum import Bound
from .branching import Split
from .node import Node, State
from .open_nodes import OpenNodes
from .program import RootProgram
from .trail import Change
from .tree import PointSink, Tree

_CANDIDATES = 4  # among which an old split is looked for
_NEARLY_AS_GOOD = 0.01  # the share of the best candidate's score from which an old split is taken in its place
_BYTES_PER_COLUMN = 100  # in one cell: its bounds and its basis


@dataclass(slots=True, eq=False)
class Cell:
    """What is left of a node when the objective changes."""

    state: State
    decision: int
    emptiness: Bound | None = None  # the proof that it has no point
    splits: dict[Hashable, list[Cell]] = field(default_factory=dict)

    @classmethod
    def of(cls, node: Node) -> Cell:
        return cls(_lasting_part(node), node.decision)

    @property
    def parts(self) -> list[Cell]:
        """Those of its first split, if any."""
        return next(iter(self.splits.values()), [])

    @property
    def is_empty(self) -> bool:
        return self.emptiness is not None or (bool(self.parts) and all(part.is_empty for part in self.parts))

    def leaves(self) -> list[Cell]:
        """Below its first split, and without the empty ones."""
        if self.is_empty:
            return []
        return [leaf for part in self.parts for leaf in part.leaves()] if self.parts else [self]

    def node(self, depth: int) -> Node:
        if self.emptiness is not None:
            return Node(None, math.inf, depth, self.decision, proof=self.emptiness, has_tried_proof=True)
        state = State(self.state.domain.copy(), self.state.contacts, self.state.basis)
        return Node(state, depth=depth, decision=self.decision)


def _lasting_part(node: Node) -> State:
    assert node.state is not None
    return State(node.state.domain, node.state.contacts, node.state.basis)


def _name_of(split: Split) -> Hashable:
    """Any split of a range will do in place of another. That of a fractional value has to exclude it."""
    return split.column if split.is_spatial else (split.column, split.limits)


class ReusedTree(Tree):
    def __init__(self, program: RootProgram, incumbents: PointSink) -> None:
        super().__init__(program, incumbents)
        self._top = Cell.of(self._root)
        self._cell_of: dict[Node, Cell] = {}
        self._cells = 0
        self._has_had_obbt = False

    def set_objective(self, objective: Poly) -> None:
        """Start again from the root. The objective is linear, in the problem's own variables."""
        self.program.set_objective(objective)
        self._bounder.take_objective()
        self._leaves.take_objective()
        self._open, self._root = OpenNodes(), self._top.node(depth=0)
        self._cell_of = {self._root: self._top}
        self.nodes = self._collapsed = self._reopened = 0

    def _update_cutoff(self) -> None:
        self._bounder.cutoff = self._incumbents.cutoff

    def _tighten_the_root(self, work: float, whole: Budget) -> None:
        if not self._has_had_obbt and self._can_split(self._root):
            self._has_had_obbt = True
            super()._tighten_the_root(work, whole)
        self._top.state = _lasting_part(self._root)

    def _best_children(self, node: Node, budget: Budget) -> tuple[Split | None, list[Node]]:
        cell = self._cell_of.get(node)
        if cell is not None and (old := self._old_split(node, cell, budget)) is not None:
            children = [self._visit(part, node.depth + 1, budget) for part in cell.splits[_name_of(old)]]
            if all(child.bound > -math.inf for child in children):
                return old, children
        split, children = super()._best_children(node, budget)
        if cell is not None and split is not None:
            parts = cell.splits[_name_of(split)] = list(map(Cell.of, children))
            self._cell_of.update(zip(children, parts))
            self._cells += len(parts)
        return split, children

    def _old_split(self, node: Node, cell: Cell, budget: Budget) -> Split | None:
        assert node.state is not None
        if not cell.splits:
            return None
        budget.charge(Cost.PER_SPLIT)
        candidates = list(self._brancher.candidates(node.state, _CANDIDATES))
        good = (split for split in candidates if split.score >= _NEARLY_AS_GOOD * candidates[0].score)
        return next((split for split in good if _name_of(split) in cell.splits), None)

    def _visit(self, cell: Cell, depth: int, budget: Budget) -> Node:
        node = cell.node(depth)
        self._cell_of[node] = cell
        if cell.emptiness is None and not self._bounder.closes_by_its_box(node):
            self._bounder.bound(node, budget)
            cell.state = _lasting_part(node)
        return node

    def _close(self, node: Node, budget: Budget) -> None:
        super()._close(node, budget)
        if node.proven == math.inf and node.depth and node in self._cell_of:
            self._cell_of[node].emptiness = node.proof

    @property
    def _bytes(self) -> float:
        return super()._bytes + _BYTES_PER_COLUMN * self._cells * len(self.program.columns)

    def _free_memory(self) -> None:
        """All cells but the root's go first."""
        self._top.splits.clear()
        self._cell_of.clear()
        self._cells = 0
        super()._free_memory()

    def _changes_behind(self, nodes: list[Node]) -> dict[int, Change]:
        return super()._changes_behind(nodes) | self._trail.behind([self._top.state.domain])
