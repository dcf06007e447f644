"""Branching for many linear objectives in turn.

Without a cutoff row, whatever a node learns of its bounds holds for every objective. A `Cell` keeps that, with its
proofs, its tangents and its basis. A later objective walks down the old splits for as long as they suit it.
"""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass, field

from ..algebra.polynomial import Poly
from ..core import costs
from ..core.budget import Budget
from ..proof.minimum import Bound
from .bounding import Bounder
from .branching import Branching, ReliabilityBranching
from .candidates import Split
from .node import Node, NodeState
from .program import RootProgram
from .trail import Domain

_CANDIDATES = 4  # among which an old split is looked for
_NEARLY_AS_GOOD = 0.01  # the share of the best candidate's score from which an old split is taken in its place
_BYTES_PER_COLUMN = 100  # in one cell: its bounds and its basis


@dataclass(slots=True, eq=False)
class Cell:
    """What is left of a node when the objective changes."""

    state: NodeState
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
        state = NodeState(self.state.domain.copy(), self.state.contacts, self.state.basis)
        return Node(state, depth=depth, decision=self.decision)


def _lasting_part(node: Node) -> NodeState:
    assert node.state is not None
    return NodeState(node.state.domain, node.state.contacts, node.state.basis)


def _name_of(split: Split) -> Hashable:
    """Any split of a range will do in place of another. That of a fractional value has to exclude it."""
    return split.column if split.is_spatial else (split.column, split.limits)


class ReusedSplits(ReliabilityBranching):
    """It has a bounder of its own. `top` is the root's cell, and `cells` counts those below it."""

    def __init__(self, program: RootProgram) -> None:
        super().__init__(Bounder(program, fixed_cutoff_row=math.inf))
        self.top = Cell.of(self.bounder.new_root())
        self.cell_of: dict[Node, Cell] = {}
        self.cells = 0

    def root_for(self, objective: Poly) -> Node:
        """Start again from the top. The objective is linear, in the problem's own variables."""
        self.bounder.set_objective(objective)
        root = self.top.node(depth=0)
        self.cell_of = {root: self.top}
        return root

    def branch(self, node: Node, tree_size: int, budget: Budget) -> Branching | None:
        cell = self.cell_of.get(node)
        if cell is not None and (old := self._old_split(node, cell, budget)) is not None:
            children = [self.visit(part, node.depth + 1, budget) for part in cell.splits[_name_of(old)]]
            if all(child.bound > -math.inf for child in children):
                return Branching(old, children)
        new = super().branch(node, tree_size, budget)
        if cell is not None and new is not None:
            parts = cell.splits[_name_of(new.split)] = list(map(Cell.of, new.children))
            self.cell_of.update(zip(new.children, parts))
            self.cells += len(parts)
        return new

    def _old_split(self, node: Node, cell: Cell, budget: Budget) -> Split | None:
        assert node.state is not None
        if not cell.splits:
            return None
        budget.charge(costs.ITERATION)
        candidates = list(self.candidates.best(node.state, _CANDIDATES))
        good = (split for split in candidates if split.score >= _NEARLY_AS_GOOD * candidates[0].score)
        return next((split for split in good if _name_of(split) in cell.splits), None)

    def visit(self, cell: Cell, depth: int, budget: Budget) -> Node:
        """The cell as a node, with its bound for the present objective."""
        node = cell.node(depth)
        self.cell_of[node] = cell
        if cell.emptiness is None and not self.bounder.closes_by_its_box(node):
            self.bounder.bound(node, budget)
            cell.state = _lasting_part(node)
        return node

    def note_root(self, root: Node) -> None:
        self.top.state = _lasting_part(root)

    def note_closed(self, node: Node) -> None:
        if node.proven == math.inf and node.depth and node in self.cell_of:
            self.cell_of[node].emptiness = node.proof

    @property
    def bytes(self) -> float:
        return _BYTES_PER_COLUMN * self.cells * len(self.bounder.program.columns)

    def free_memory(self) -> list[Domain]:
        """All cells but the top go."""
        self.top.splits.clear()
        self.cell_of.clear()
        self.cells = 0
        return [self.top.state.domain]
