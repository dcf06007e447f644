"""Some nodes of a tree as plain data, with all that another process needs to go on with them."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..backends.linear.node_lp import PackedBasis
from ..checker.steps import Step
from .leaves import Tally
from .node import Node
from .proof import Memory
from .trail import Change

NO_PARENT = -1


class NodeBatch(NamedTuple):
    nodes: list[tuple[int, Node]]  # each with the place of its parent, which comes before it
    changes: dict[int, Change]
    now: int  # the number of the next change
    memory: Memory
    claims: dict[int, Step]  # of the facts that the nodes and the memory name
    cutoff: float
    is_depth_first: bool
    pseudocosts: list[np.ndarray]  # on the way back, what has been added to them
    tally: Tally | None = None  # on the way back
    new_nodes: int = 0  # likewise


def flattened(roots: list[Node]) -> list[tuple[int, Node]]:
    """Copies without their children, since a deep tree would overflow the stack of `pickle`."""
    order = [(NO_PARENT, root) for root in roots]
    for place, (_, node) in enumerate(order):
        order += [(place, child) for child in node.children]
    return [(parent, _portable(node)) for parent, node in order]


def _portable(node: Node) -> Node:
    state = None if node.state is None else replace(node.state, basis=PackedBasis.of(node.state.basis))
    return replace(node, state=state, children=[])


def linked(nodes: list[tuple[int, Node]]) -> list[Node]:
    """The roots, with their descendants again."""
    for parent, node in nodes:
        if parent != NO_PARENT:
            nodes[parent][1].children.append(node)
    return [node for parent, node in nodes if parent == NO_PARENT]
