"""Branch-and-bound with plunges. The tree is given its bounder, its branching rule and its queue."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from ..core.budget import Budget
from ..core.strategy import STRATEGY
from ..proof.minimum import Bound
from .bounding import Bounder
from .branching import Branching, BranchingRule, ReliabilityBranching
from .leaves import Leaves, ProofCost, reaches
from .node import Node, top_down
from .open_nodes import OpenNodes
from .program import RootProgram
from .trail import Change

_MOST_REOPENED = 30  # leaves; where more proofs fail, splitting does not help them
_PLUNGE = 0.05  # the share of the gap by which a child may be worse than the best node, and still go next

# Memory is estimated and not measured, so that a result is the same on any machine.
_BYTES_PER_CHANGE = 450
_BYTES_PER_COLUMN = 150  # in one node: its bounds, its point, its basis and its multipliers


class PointSink(Protocol):
    """Where a tree sends the optima of its LPs, in the problem's own variables."""

    @property
    def cutoff(self) -> float:
        """The bound from which a node is of no interest. It is infinite without a feasible point."""

    def wants(self, is_whole: bool) -> bool:
        """Whether there is time for another point. `is_whole` says that no integer is fractional."""

    def take(self, point: dict[int, float]) -> None:
        """Seek a feasible point near this one."""


def default_tree(program: RootProgram, points: PointSink) -> Tree:
    """For one objective: the lowest bound first, with reliability branching."""
    bounder = Bounder(program)
    return Tree(bounder, ReliabilityBranching(bounder), OpenNodes(), points)


class Tree:
    """`nodes` counts all that it has made, and `collapsed` those that are left only within a leaf's proof."""

    def __init__(self, bounder: Bounder, rule: BranchingRule, queue: OpenNodes, points: PointSink) -> None:
        self.bounder, self.rule, self.queue, self.points = bounder, rule, queue, points
        self.program, self.leaves = bounder.program, Leaves(bounder.rows, bounder.trail)
        self._root = bounder.new_root()
        self._kept_bytes = 0.0  # after closed subtrees were last freed
        self._has_had_obbt = False
        self._earlier_bound = -math.inf  # the highest that it has had between two plunges
        self.nodes = self.collapsed = self._reopened = 0

    def restart(self, root: Node, queue: OpenNodes) -> None:
        """For the objective that the bounder has now."""
        self.leaves.take_objective()
        self._root, self.queue, self._earlier_bound = root, queue, -math.inf
        self.nodes = self.collapsed = self._reopened = 0

    @property
    def bound(self) -> float:
        """In floats. A leaf whose proof falls short does not lower it: its ancestors' evidence still stands."""
        if not self.nodes:
            return -math.inf
        now = min(self.queue.lowest_with_lent, self.leaves.lowest)
        return min(max(now, self._earlier_bound), self.bounder.rows.cutoff)

    @property
    def has_a_node_to_split(self) -> bool:
        return self.queue.lowest < self.leaves.lowest

    @property
    def is_finished(self) -> bool:
        """Whether no more branching can raise the bound."""
        return self.nodes > 0 and self.queue.lowest_with_lent >= self.leaves.lowest

    @property
    def cost_to_prove(self) -> ProofCost:
        return self.leaves.cost_to_finish(len(self.queue) + len(self.queue.lent), self.nodes - self.collapsed)

    @property
    def is_full(self) -> bool:
        """Whether it has once taken all its memory, and so goes depth first."""
        return self.queue.is_depth_first

    @property
    def nodes_below_the_cutoff(self) -> int:
        """Of those that are open."""
        return self.queue.count_below(self.points.cutoff)

    def grow(self, work: float, whole: Budget) -> None:
        """Split nodes for about this much work. A node that has begun may take more, within `whole`."""
        until = whole.run.work_done + work
        with np.errstate(all="ignore"):  # infinite bounds are computed with
            self.bounder.set_cutoff(self.points.cutoff)
            if not self.nodes:
                # If the first LP takes longer, there is no use in a tree.
                self._start(work, whole.share(whole.allowance, STRATEGY.main_share * whole.seconds))
            self.split_while(lambda: whole.run.work_done < until and not self.must_prove(whole), whole)
        if self._bytes > self._kept_bytes + STRATEGY.tree_bytes_before_freeing:
            self._free_memory()

    def split_while(self, goes_on: Callable[[], bool], whole: Budget) -> None:
        node = None
        while (node or self.has_a_node_to_split) and goes_on():
            if node is None:
                self._earlier_bound = self.bound
            node = self._process(node or self.queue.pop(), whole)
        if node is not None:
            self.queue.push(node)

    def must_prove(self, whole: Budget) -> bool:
        """Whether what is left is needed for the proofs of the open leaves."""
        cost = self.cost_to_prove
        return whole.allowance <= cost.work or whole.seconds <= cost.seconds

    def prove(self, budget: Budget) -> Bound | None:
        """The bound of the tree as it stands, which can grow on afterwards. See `Leaves.conclude`."""
        return self.leaves.conclude(self._root, self.bound, budget) if self.nodes else None

    def _start(self, work: float, whole: Budget) -> None:
        root = self._root
        self.bounder.bound(root, whole)
        self._seek_point(root)
        if not self._has_had_obbt and self.bounder.can_split(root):
            self._has_had_obbt = True
            self._tighten_the_root(whole.share(STRATEGY.main_share * work), whole)
        self.rule.note_root(root)
        self.nodes = 1
        self.queue.push(root)

    def _tighten_the_root(self, obbt: Budget, whole: Budget) -> None:
        root, bounder = self._root, self.bounder
        assert root.state is not None
        shrinkage = 1.0
        while shrinkage >= STRATEGY.large_gain and bounder.can_split(root) and not obbt.spent:
            shrinkage = bounder.tightener.by_obbt(root.state, obbt)
            bounder.bound(root, whole)
        self.leaves.prove(root, bounder.cutoff, whole)  # so that no leaf's proof pays for OBBT

    def _seek_point(self, node: Node, is_last_chance: bool = False) -> None:
        point = node.state.point if node.state is not None and -math.inf < node.bound < self.bounder.cutoff else None
        if point is not None and (is_last_chance or self.points.wants(not self.program.fractions(point).any())):
            self.points.take(self.program.frame.point(point[: len(self.program.variables)].tolist()))
        self.bounder.set_cutoff(self.points.cutoff)

    def _process(self, node: Node, budget: Budget) -> Node | None:
        """Close or split a node. Returns the child that is to go next, if any."""
        self._seek_point(node)
        branching = self._branching(node, budget)
        if branching is None and self.bounder.can_split(node):
            # Its ranges may have shrunk since its LP was solved. Left as it is, it would cap the tree's bound.
            self.bounder.bound(node, budget)
            branching = self._branching(node, budget)
        if branching is None:
            self._seek_point(node, is_last_chance=True)
            self._close(node, budget)
            return None
        node.split_into(branching.children)
        self.nodes += len(node.children)
        following = None
        for child in sorted(node.children, key=lambda child: child.bound):
            if child.bound >= self.bounder.cutoff:
                self._close(child, budget)
            elif following is None and self._is_worth_plunging(child):
                following = child
            else:
                if self.leaves.wants_a_sample(self.nodes):
                    self.leaves.prove(child, self.bounder.cutoff, budget)
                self.queue.push(child)
        return following

    def _branching(self, node: Node, budget: Budget) -> Branching | None:
        return self.rule.branch(node, self.nodes, budget) if self.bounder.can_split(node) else None

    def _close(self, node: Node, budget: Budget) -> None:
        """A leaf whose proof falls short of its LP's bound would cap the whole tree's, so it is split after all."""
        cutoff = self.bounder.cutoff
        proven = self.leaves.prove(node, cutoff, budget)
        if node.bound >= cutoff and not reaches(proven, cutoff) and self._reopened < _MOST_REOPENED:
            self._reopened += 1
            node.bound = proven
            self.queue.push(node)
        else:
            self.leaves.close(node, cutoff, budget)
        self.rule.note_closed(node)

    def _is_worth_plunging(self, child: Node) -> bool:
        best, cutoff = self.queue.lowest, self.bounder.cutoff
        return child.bound <= best or cutoff == math.inf or child.bound - best <= _PLUNGE * (cutoff - best)

    @property
    def _bytes(self) -> float:
        columns = (self.nodes - self.collapsed) * len(self.program.columns)
        return _BYTES_PER_CHANGE * len(self.bounder.trail) + _BYTES_PER_COLUMN * columns + self.rule.bytes

    def _free_memory(self) -> None:
        """Collapse the closed subtrees, and forget the changes that no other node rests on."""
        trail, kept_by_the_rule = self.bounder.trail, self.rule.free_memory()
        self.leaves.collapse(self._root, self.bounder.cutoff)
        nodes = top_down(self._root)
        trail.keep_only(self.changes_behind(nodes) | trail.behind(kept_by_the_rule))
        self.leaves.prover.forget_lost_changes()
        self.collapsed = self.nodes - len(nodes)
        self._kept_bytes = self._bytes
        self.queue.is_depth_first |= self._kept_bytes > STRATEGY.tree_bytes

    def changes_behind(self, nodes: list[Node]) -> dict[int, Change]:
        """Those of their bounds, and their branching decisions."""
        trail = self.bounder.trail
        changes = trail.behind(node.state.domain for node in nodes if node.state is not None)
        return changes | {node.decision: trail[node.decision] for node in nodes if node.depth}
