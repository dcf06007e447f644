"""The order in which nodes are split: the lowest bound first, with plunges, and reliability branching."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from ..common.budget import Budget
from ..common.costs import Branching as Cost
from ..proving.minimum import Bound
from .bounding import Bounder
from .branching import NO_GAIN, Brancher, Split
from .leaves import Leaves, ProofCost
from .node import Node, State
from .program import RootProgram
from .rows import NodeRows
from .trail import AT_THE_ROOT, Domain, Trail

# Each level and each cutoff is an open case, of which the checker allows `MAX_OPEN_CASES`.
_DEEPEST = 200
_MOST_CUTOFFS = 40

_CANDIDATES = 8  # whose branches may be tried at one node
_LOOKAHEAD = 3  # tried candidates in a row that are no better, after which the best is taken
_FREE_TRIALS = 300  # branches that are tried and not taken
_TRIALS_PER_NODE = 0.5  # the same, past those
_MOST_TRIAL_WORK = 0.1  # estimated seconds at one node, after which no more candidates are tried
_PLUNGE = 0.05  # the share of the gap by which a child may be worse than the best node, and still go next
_ROOT_SHARE = 0.5  # of the whole time; if the first LP takes longer, there is no use in a tree
_OBBT_SHARE = 0.4  # of the first turn
_STILL_SHRINKING = 0.1  # the share of the ranges that a round of OBBT has to remove, to be repeated


class Incumbents(Protocol):
    """Where a tree sends the optima of its LPs, in the problem's own variables."""

    @property
    def level(self) -> float:
        """The bound from which a node is of no interest. It is infinite without a feasible point."""

    def wants(self, is_whole: bool) -> bool:
        """Whether there is time for another point. `is_whole` says that no integer is fractional."""

    def take(self, point: dict[int, float]) -> None:
        """Seek a feasible point near this one."""


class Tree:
    def __init__(self, program: RootProgram, incumbents: Incumbents) -> None:
        self.program, self._incumbents, self._trail = program, incumbents, Trail()
        self._rows = NodeRows(program)
        self._bounder, self._brancher = Bounder(self._rows, self._trail), Brancher(program)
        self._leaves = Leaves(self._rows, self._trail)
        domain = Domain(program.limits.copy(), np.full(len(program.limits), AT_THE_ROOT, dtype=np.int64))
        self._root = Node(State(domain, self._rows.first_contacts()))
        self._open: list[tuple[float, int, Node]] = []
        self._numbers = itertools.count()
        self._cutoffs = self._trials = 0
        self.nodes = 0

    @property
    def bound(self) -> float:
        """In floats."""
        return min(self._lowest_unsplit, self._leaves.lowest, self._rows.level) if self.nodes else -math.inf

    @property
    def root_bound(self) -> float:
        return self._root.bound

    @property
    def _lowest_open(self) -> float:
        return self._open[0][0] if self._open else math.inf

    @property
    def _lowest_unsplit(self) -> float:
        """The same, with any open nodes that are not at hand."""
        return self._lowest_open

    @property
    def has_a_node_to_split(self) -> bool:
        return self._lowest_open < self._leaves.lowest

    @property
    def is_finished(self) -> bool:
        """Whether no more branching can raise the bound."""
        return self.nodes > 0 and self._lowest_unsplit >= self._leaves.lowest

    @property
    def cost_to_prove(self) -> ProofCost:
        return self._leaves.cost_to_finish(len(self._open), self.nodes)

    def grow(self, work: float, whole: Budget) -> None:
        """Split nodes for about this much work. A node that has begun may take more, within `whole`."""
        until = whole.run.work_done + work
        with np.errstate(all="ignore"):  # infinite bounds are computed with
            self._take_level()
            if not self.nodes:
                self._start(work, whole.share(whole.allowance, _ROOT_SHARE * whole.seconds))
            self._split_while(lambda: whole.run.work_done < until and not self.must_prove(whole), whole)

    def _split_while(self, goes_on: Callable[[], bool], whole: Budget) -> None:
        node = None
        while (node or self.has_a_node_to_split) and goes_on():
            node = self._process(node or heapq.heappop(self._open)[2], whole)
        if node is not None:
            self._push(node)

    def must_prove(self, whole: Budget) -> bool:
        """Whether what is left is needed for the proofs of the open leaves."""
        cost = self.cost_to_prove
        return whole.allowance <= cost.work or whole.seconds <= cost.seconds

    def prove(self, budget: Budget) -> Bound | None:
        """The bound of the tree as it stands, which can grow on afterwards. See `Leaves.conclude`."""
        return self._leaves.conclude(self._root, self.bound, budget) if self.nodes else None

    def _keep_to_the_cutoff(self, level: float) -> None:
        """For a part of another tree, whose proof has this cutoff and whose first trials are over."""
        self._rows.set_cutoff(level)
        self._cutoffs, self._trials = _MOST_CUTOFFS, _FREE_TRIALS
        self._take_level()

    def _take_level(self) -> None:
        level = self._bounder.level = self._incumbents.level
        if level < self._rows.level and self._cutoffs < _MOST_CUTOFFS:
            self._cutoffs += 1
            self._rows.set_cutoff(level)

    def _start(self, work: float, whole: Budget) -> None:
        root, state = self._root, self._root.state
        assert state is not None
        self._bounder.bound(root, whole)
        self._seek_point(root)
        obbt = whole.share(_OBBT_SHARE * work)
        shrinkage = 1.0
        while shrinkage >= _STILL_SHRINKING and self._can_split(root) and not obbt.spent:
            shrinkage = self._bounder.tightener.by_obbt(state, obbt)
            self._bounder.bound(root, whole)
        self._leaves.prove(root, self._bounder.level, whole)  # so that no leaf's proof pays for OBBT
        self.nodes = 1
        self._push(root)

    def _push(self, node: Node) -> None:
        heapq.heappush(self._open, (node.bound, next(self._numbers), node))

    def _can_split(self, node: Node) -> bool:
        has_point = node.state is not None and node.state.point is not None
        return has_point and node.bound < self._bounder.level and node.depth < _DEEPEST

    def _seek_point(self, node: Node, is_last_chance: bool = False) -> None:
        point = node.state.point if node.state is not None and -math.inf < node.bound < self._bounder.level else None
        if point is not None and (is_last_chance or self._incumbents.wants(not self._brancher.fractions(point).any())):
            self._incumbents.take(self.program.frame.point(point[: len(self.program.variables)].tolist()))
        self._take_level()

    def _process(self, node: Node, budget: Budget) -> Node | None:
        """Close or split a node. Returns the child that is to go next, if any."""
        self._seek_point(node)
        children = self._best_children(node, budget) if self._can_split(node) else []
        if not children:
            self._seek_point(node, is_last_chance=True)
            self._leaves.close(node, self._bounder.level, budget)
            return None
        node.split_into(children)
        self.nodes += len(children)
        following = None
        for child in sorted(children, key=lambda child: child.bound):
            if child.bound >= self._bounder.level:
                self._leaves.close(child, self._bounder.level, budget)
            elif following is None and self._is_worth_plunging(child):
                following = child
            else:
                if self._leaves.wants_a_sample(self.nodes):
                    self._leaves.prove(child, self._bounder.level, budget)
                self._push(child)
        return following

    def _is_worth_plunging(self, child: Node) -> bool:
        best, level = self._lowest_open, self._bounder.level
        return child.bound <= best or level == math.inf or child.bound - best <= _PLUNGE * (level - best)

    def _best_children(self, node: Node, budget: Budget) -> list[Node]:
        """Reliability branching: the branches of a candidate whose pseudocosts are not yet known well are tried."""
        assert node.state is not None
        budget.charge(Cost.PER_SPLIT)
        trying = budget.share(_MOST_TRIAL_WORK)
        may_try = self._trials < _FREE_TRIALS + _TRIALS_PER_NODE * self.nodes
        room = self._bounder.room_above(node.bound)
        best: list[Node] = []
        best_score, misses = -1.0, 0
        for split in self._brancher.candidates(node.state, _CANDIDATES if may_try else 1):
            if split.is_reliable and split.score <= best_score:
                continue
            children = self._children(node, split, trying)
            if node.bound == -math.inf:  # no gain can be measured
                return children
            gains = [min(child.bound - node.bound, room) for child in children]
            self._brancher.observe(split, gains)
            self._trials += len(best)
            score = math.prod(max(split.worth * gain, NO_GAIN * room) for gain in gains)
            misses += 1
            if score > best_score:
                best, best_score, misses = children, score, 0
            closes_a_branch = max(child.bound for child in best) >= self._bounder.level
            if split.is_reliable or misses >= _LOOKAHEAD or closes_a_branch or trying.spent:
                break
        return best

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
