"""The interface of a branching rule, and reliability branching."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

from ..core import costs
from ..core.budget import Budget
from ..core.strategy import STRATEGY
from .bounding import Bounder
from .candidates import NO_GAIN, Candidates, Split
from .node import Node
from .trail import Domain

_CANDIDATES = 8  # whose branches may be tried at one node
_FREE_TRIALS = 300  # branches that are tried and not taken
_TRIALS_PER_NODE = 0.5  # the same, past those


class Branching(NamedTuple):
    """A split of a node, and its two children with their bounds."""

    split: Split
    children: list[Node]


class BranchingRule(ABC):
    """A new rule needs only `branch`. The other methods are for one that keeps something of the nodes."""

    def __init__(self, bounder: Bounder) -> None:
        self.bounder, self.candidates = bounder, Candidates(bounder.program)

    @abstractmethod
    def branch(self, node: Node, tree_size: int, budget: Budget) -> Branching | None:
        """None if there is nothing to branch on."""

    def children(self, node: Node, split: Split, budget: Budget) -> list[Node]:
        keys = 2 * split.column + 1, 2 * split.column
        return [self.bounder.bounded_child(node, key, limit, budget) for key, limit in zip(keys, split.limits)]

    def note_root(self, root: Node) -> None:  # noqa: B027
        """It has its bound, and OBBT is over."""

    def note_closed(self, node: Node) -> None:  # noqa: B027
        """Its proof has been tried."""

    @property
    def bytes(self) -> float:
        """An estimate of what it keeps."""
        return 0.0

    def free_memory(self) -> list[Domain]:
        """Returns the domains that it still keeps."""
        return []


class ReliabilityBranching(BranchingRule):
    """Pseudocosts rank the candidates. The branches of one whose pseudocosts are not yet known well are tried."""

    def __init__(self, bounder: Bounder, has_free_trials: bool = True) -> None:
        """A subtree starts from the pseudocosts of its tree, and so needs no free trials."""
        super().__init__(bounder)
        self._trials = 0 if has_free_trials else _FREE_TRIALS

    def branch(self, node: Node, tree_size: int, budget: Budget) -> Branching | None:
        assert node.state is not None
        budget.charge(costs.ITERATION)
        trying = budget.share(STRATEGY.least_work)
        may_try = self._trials < _FREE_TRIALS + _TRIALS_PER_NODE * tree_size
        room = self.bounder.room_above(node.bound)
        best, best_score, misses = None, -1.0, 0
        for split in self.candidates.best(node.state, _CANDIDATES if may_try else 1):
            if split.is_reliable and split.score <= best_score:
                continue
            tried = Branching(split, self.children(node, split, trying))
            if node.bound == -math.inf:  # no gain can be measured
                return tried
            gains = [min(child.bound - node.bound, room) for child in tried.children]
            self.candidates.observe(split, gains)
            self._trials += 0 if best is None else len(tried.children)
            score = math.prod(max(split.worth * gain, NO_GAIN * room) for gain in gains)
            misses += 1
            if best is None or score > best_score:
                best, best_score, misses = tried, score, 0
            closes_a_branch = max(child.bound for child in best.children) >= self.bounder.cutoff
            if split.is_reliable or misses >= STRATEGY.stall_rounds or closes_a_branch or trying.spent:
                break
        return best
