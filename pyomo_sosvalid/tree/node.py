"""A node of the tree."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..proof.minimum import Bound
from .propagation import Conflict
from .trail import AT_THE_ROOT, Domain, Reason


@dataclass(slots=True)
class NodeState:
    """What an open node needs. A node that is split keeps only what its proof needs, and a closed one nothing."""

    domain: Domain
    contacts: list[np.ndarray]
    basis: Any = None
    evidence: Reason | Conflict | None = None  # for the node's bound
    inherited: Reason | None = None  # the evidence for its parent's, in case its own has no proof
    point: np.ndarray | None = None  # the LP's optimum
    errors: np.ndarray | None = None  # for each variable, how much of the bound its terms' errors hold
    nonconvex_errors: np.ndarray | None = None  # the part of those that no tangent would remove


@dataclass(slots=True, eq=False)
class Node:
    state: NodeState | None
    bound: float = -math.inf  # in floats; infinite if it is empty
    depth: int = 0
    decision: int = AT_THE_ROOT  # the change that makes it a branch of its parent
    children: list[Node] = field(default_factory=list)
    proof: Bound | None = None
    has_tried_proof: bool = False

    @property
    def proven(self) -> float:
        return -math.inf if self.proof is None else self.proof.value

    @property
    def is_open(self) -> bool:
        return self.state is not None and not self.children

    def become(self, grown: Node) -> None:
        """Take over what a copy has become. The better of the two proofs stays."""
        self.state, self.children = grown.state, grown.children
        self.has_tried_proof |= grown.has_tried_proof
        if grown.proven > self.proven:
            self.proof = grown.proof

    def split_into(self, children: list[Node]) -> None:
        state = self.state
        assert state is not None
        self.children, self.state = children, NodeState(state.domain, [], None, state.evidence, state.inherited)

    def child(self) -> Node:
        """The same node again, one level down."""
        state = self.state
        assert state is not None
        evidence = state.evidence if isinstance(state.evidence, Reason) else None
        copied = replace(state, domain=state.domain.copy(), evidence=evidence, inherited=evidence)
        return Node(copied, self.bound, self.depth + 1)


def top_down(root: Node, is_entered: Callable[[Node], bool] = lambda node: True) -> list[Node]:
    """Depth first, so that the nodes of a subtree stand together."""
    order, stack = [], [root]
    while stack:
        order.append(node := stack.pop())
        if node.children and is_entered(node):
            stack += node.children
    return order
