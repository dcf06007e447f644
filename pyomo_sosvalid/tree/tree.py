"""The order in which nodes are split: the lowest bound first, with plunges, and reliability branching."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from ..core.budget import Budget
from ..core.costs import Branching as Cost
from ..proof.minimum import Bound
from .bounding import Bounder
from .branching import NO_GAIN, Brancher, Split
from .leaves import Leaves, ProofCost, reaches
from .node import Node, State, top_down
from .open_nodes import OpenNodes
from .program import RootProgram
from .rows import NodeRows
from .trail import AT_THE_ROOT, Change, Domain, Trail

# Each level and each cutoff is an open case, of which the checker allows `MAX_OPEN_CASES`.
_DEEPEST = 200
_MOST_CUTOFFS = 40
_MOST_REOPENED = 30  # leaves; where more proofs fail, splitting does not help them

_CANDIDATES = 8  # whose branches may be tried at one node
_LOOKAHEAD = 3  # tried candidates in a row that are no better, after which the best is taken
_FREE_TRIALS = 300  # branches that are tried and not taken
_TRIALS_PER_NODE = 0.5  # the same, past those
_MOST_TRIAL_WORK = 0.1  # estimated seconds at one node, after which no more candidates are tried
_PLUNGE = 0.05  # the share of the gap by which a child may be worse than the best node, and still go next
_ROOT_SHARE = 0.5  # of the whole time; if the first LP takes longer, there is no use in a tree
_OBBT_SHARE = 0.4  # of the first turn
_STILL_SHRINKING = 0.1  # the share of the ranges that a round of OBBT has to remove, to be repeated

# Memory is estimated and not measured, so that a result is the same on any machine.
_BYTES_PER_CHANGE = 450
_BYTES_PER_COLUMN = 150  # in one node: its bounds, its point, its basis and its multipliers
_BYTES_BEFORE_FREEING = 2**26  # of growth
_MOST_BYTES = 2**28  # past these, the tree goes depth first for good


class PointSink(Protocol):
    """Where a tree sends the optima of its LPs, in the problem's own variables."""

    @property
    def cutoff(self) -> float:
        """The bound from which a node is of no interest. It is infinite without a feasible point."""

    def wants(self, is_whole: bool) -> bool:
        """Whether there is time for another point. `is_whole` says that no integer is fractional."""

    def take(self, point: dict[int, float]) -> None:
        """Seek a feasible point near this one."""


class Tree:
    def __init__(self, program: RootProgram, incumbents: PointSink) -> None:
        self.program, self._incumbents, self._trail = program, incumbents, Trail()
        self._rows = NodeRows(program)
        self._bounder, self._brancher = Bounder(self._rows, self._trail), Brancher(program)
        self._leaves = Leaves(self._rows, self._trail)
        domain = Domain(program.limits.copy(), np.full(len(program.limits), AT_THE_ROOT, dtype=np.int64))
        self._root = Node(State(domain, self._rows.first_contacts()))
        self._open = OpenNodes()
        self._collapsed = 0  # the nodes that are left only within a leaf's proof
        self._kept_bytes = 0.0  # after closed subtrees were last freed
        self._cutoffs = self._trials = self._reopened = 0
        self.nodes = 0

    @property
    def bound(self) -> float:
        """In floats."""
        return min(self._lowest_unsplit, self._leaves.lowest, self._rows.cutoff) if self.nodes else -math.inf

    @property
    def root_bound(self) -> float:
        return self._root.bound

    @property
    def _lowest_unsplit(self) -> float:
        """The lowest bound of an open node, at hand or not."""
        return self._open.lowest

    @property
    def has_a_node_to_split(self) -> bool:
        return self._open.lowest < self._leaves.lowest

    @property
    def is_finished(self) -> bool:
        """Whether no more branching can raise the bound."""
        return self.nodes > 0 and self._lowest_unsplit >= self._leaves.lowest

    @property
    def cost_to_prove(self) -> ProofCost:
        return self._leaves.cost_to_finish(len(self._open), self.nodes - self._collapsed)

    @property
    def is_full(self) -> bool:
        """Whether it has once taken all its memory, and so goes depth first."""
        return self._open.is_depth_first

    @property
    def nodes_below_the_cutoff(self) -> int:
        """Of those that are open."""
        return self._open.count_below(self._incumbents.cutoff)

    @property
    def _bytes(self) -> float:
        columns = (self.nodes - self._collapsed) * len(self.program.columns)
        return _BYTES_PER_CHANGE * len(self._trail) + _BYTES_PER_COLUMN * columns

    def grow(self, work: float, whole: Budget) -> None:
        """Split nodes for about this much work. A node that has begun may take more, within `whole`."""
        until = whole.run.work_done + work
        with np.errstate(all="ignore"):  # infinite bounds are computed with
            self._update_cutoff()
            if not self.nodes:
                self._start(work, whole.share(whole.allowance, _ROOT_SHARE * whole.seconds))
            self._split_while(lambda: whole.run.work_done < until and not self.must_prove(whole), whole)
        if self._bytes > self._kept_bytes + _BYTES_BEFORE_FREEING:
            self._free_memory()

    def _free_memory(self) -> None:
        """Collapse the closed subtrees, and forget the changes that no other node rests on."""
        self._leaves.collapse(self._root, self._bounder.cutoff)
        nodes = top_down(self._root)
        self._trail.keep_only(self._changes_behind(nodes))
        self._leaves.prover.forget_lost_changes()
        self._collapsed = self.nodes - len(nodes)
        self._kept_bytes = self._bytes
        self._open.is_depth_first |= self._kept_bytes > _MOST_BYTES

    def _changes_behind(self, nodes: list[Node]) -> dict[int, Change]:
        changes = self._trail.behind(node.state.domain for node in nodes if node.state is not None)
        return changes | {node.decision: self._trail[node.decision] for node in nodes if node.depth}

    def _split_while(self, goes_on: Callable[[], bool], whole: Budget) -> None:
        node = None
        while (node or self.has_a_node_to_split) and goes_on():
            node = self._process(node or self._open.pop(), whole)
        if node is not None:
            self._open.push(node)

    def must_prove(self, whole: Budget) -> bool:
        """Whether what is left is needed for the proofs of the open leaves."""
        cost = self.cost_to_prove
        return whole.allowance <= cost.work or whole.seconds <= cost.seconds

    def prove(self, budget: Budget) -> Bound | None:
        """The bound of the tree as it stands, which can grow on afterwards. See `Leaves.conclude`."""
        return self._leaves.conclude(self._root, self.bound, budget) if self.nodes else None

    def _keep_to_the_cutoff(self, cutoff: float) -> None:
        """For a part of another tree, whose proof has this cutoff and whose first trials are over."""
        self._rows.set_cutoff(cutoff)
        self._cutoffs, self._trials = _MOST_CUTOFFS, _FREE_TRIALS
        self._update_cutoff()

    def _update_cutoff(self) -> None:
        cutoff = self._bounder.cutoff = self._incumbents.cutoff
        if cutoff < self._rows.cutoff and self._cutoffs < _MOST_CUTOFFS:
            self._cutoffs += 1
            self._rows.set_cutoff(cutoff)

    def _start(self, work: float, whole: Budget) -> None:
        self._bounder.bound(self._root, whole)
        self._seek_point(self._root)
        self._tighten_the_root(work, whole)
        self.nodes = 1
        self._open.push(self._root)

    def _tighten_the_root(self, work: float, whole: Budget) -> None:
        root, state = self._root, self._root.state
        assert state is not None
        obbt = whole.share(_OBBT_SHARE * work)
        shrinkage = 1.0
        while shrinkage >= _STILL_SHRINKING and self._can_split(root) and not obbt.spent:
            shrinkage = self._bounder.tightener.by_obbt(state, obbt)
            self._bounder.bound(root, whole)
        self._leaves.prove(root, self._bounder.cutoff, whole)  # so that no leaf's proof pays for OBBT

    def _can_split(self, node: Node) -> bool:
        has_point = node.state is not None and node.state.point is not None
        return has_point and node.bound < self._bounder.cutoff and node.depth < _DEEPEST

    def _seek_point(self, node: Node, is_last_chance: bool = False) -> None:
        point = node.state.point if node.state is not None and -math.inf < node.bound < self._bounder.cutoff else None
        if point is not None and (is_last_chance or self._incumbents.wants(not self._brancher.fractions(point).any())):
            self._incumbents.take(self.program.frame.point(point[: len(self.program.variables)].tolist()))
        self._update_cutoff()

    def _process(self, node: Node, budget: Budget) -> Node | None:
        """Close or split a node. Returns the child that is to go next, if any."""
        self._seek_point(node)
        children = self._best_children(node, budget)[1] if self._can_split(node) else []
        if not children:
            self._seek_point(node, is_last_chance=True)
            self._close(node, budget)
            return None
        node.split_into(children)
        self.nodes += len(children)
        following = None
        for child in sorted(children, key=lambda child: child.bound):
            if child.bound >= self._bounder.cutoff:
                self._close(child, budget)
            elif following is None and self._is_worth_plunging(child):
                following = child
            else:
                if self._leaves.wants_a_sample(self.nodes):
                    self._leaves.prove(child, self._bounder.cutoff, budget)
                self._open.push(child)
        return following

    def _close(self, node: Node, budget: Budget) -> None:
        """A leaf whose proof falls short of its LP's bound would cap the whole tree's, so it is split after all."""
        cutoff, proven = self._bounder.cutoff, self._leaves.prove(node, self._bounder.cutoff, budget)
        if node.bound >= cutoff and not reaches(proven, cutoff) and self._reopened < _MOST_REOPENED:
            self._reopened += 1
            node.bound = proven
            self._open.push(node)
        else:
            self._leaves.close(node, cutoff, budget)

    def _is_worth_plunging(self, child: Node) -> bool:
        best, cutoff = self._open.lowest, self._bounder.cutoff
        return child.bound <= best or cutoff == math.inf or child.bound - best <= _PLUNGE * (cutoff - best)

    def _best_children(self, node: Node, budget: Budget) -> tuple[Split | None, list[Node]]:
        """Reliability branching: the branches of a candidate whose pseudocosts are not yet known well are tried."""
        assert node.state is not None
        budget.charge(Cost.PER_SPLIT)
        trying = budget.share(_MOST_TRIAL_WORK)
        may_try = self._trials < _FREE_TRIALS + _TRIALS_PER_NODE * self.nodes
        room = self._bounder.room_above(node.bound)
        best: list[Node] = []
        best_split, best_score, misses = None, -1.0, 0
        for split in self._brancher.candidates(node.state, _CANDIDATES if may_try else 1):
            if split.is_reliable and split.score <= best_score:
                continue
            children = self._children(node, split, trying)
            if node.bound == -math.inf:  # no gain can be measured
                return split, children
            gains = [min(child.bound - node.bound, room) for child in children]
            self._brancher.observe(split, gains)
            self._trials += len(best)
            score = math.prod(max(split.worth * gain, NO_GAIN * room) for gain in gains)
            misses += 1
            if score > best_score:
                best_split, best, best_score, misses = split, children, score, 0
            closes_a_branch = max(child.bound for child in best) >= self._bounder.cutoff
            if split.is_reliable or misses >= _LOOKAHEAD or closes_a_branch or trying.spent:
                break
        return best_split, best

    def _children(self, node: Node, split: Split, budget: Budget) -> list[Node]:
        children = []
        for key, limit in zip((2 * split.column + 1, 2 * split.column), split.limits):
            child = node.child()
            assert child.state is not None
            rounded = self.program.rounded_one(key, limit)
            child.decision = self._trail.note(child.state.domain, key, limit, rounded, None)
            self._bounder.bound(child, budget)
            children.append(child)
        return children
