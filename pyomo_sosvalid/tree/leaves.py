"""When the leaves of a tree are proven: one that is closed at once, and the open ones when a bound is asked for."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..core import costs
from ..core.budget import Budget
from ..core.limits import FEASIBILITY
from ..core.strategy import STRATEGY
from ..proof.minimum import Bound
from .node import Node, top_down
from .proof import Prover
from .rows import NodeRows
from .trail import Trail

_FIRST_SAMPLES = 2
_NODES_PER_SAMPLE = 40
_SMALLER_TREE = 0.75  # the share of the splits that are kept, each time that there is no time to prove them all


class ProofCost(NamedTuple):
    seconds: float
    work: float


class Tally(NamedTuple):
    """Of the leaves that have been proven."""

    lowest: float
    proofs: int
    seconds: float
    work: float


class Leaves:
    """`lowest` is the weakest proven bound of those that are closed."""

    def __init__(self, rows: NodeRows, trail: Trail) -> None:
        self._rows, self.prover = rows, Prover(rows, trail)
        self.lowest = math.inf
        self._proofs, self._seconds, self._work = 0, 0.0, 0.0

    def take_objective(self) -> None:
        """Start again, for the one that the root program has now."""
        self.prover.take_objective()
        self.lowest = math.inf

    @property
    def tally(self) -> Tally:
        return Tally(self.lowest, self._proofs, self._seconds, self._work)

    def add(self, tally: Tally) -> None:
        self.lowest = min(self.lowest, tally.lowest)
        self._proofs += tally.proofs
        self._seconds += tally.seconds
        self._work += tally.work

    def wants_a_sample(self, nodes: int) -> bool:
        """Whether an open leaf should be proven now, so that the cost of the others is known."""
        return self._proofs < _FIRST_SAMPLES + nodes / _NODES_PER_SAMPLE

    def cost_to_finish(self, open_leaves: int, nodes: int) -> ProofCost:
        """Of the whole tree's proof, at the mean of the leaves so far."""
        each, joining = open_leaves / max(self._proofs, 1), costs.PROOF * nodes
        return ProofCost(each * self._seconds + joining, each * self._work + joining)

    def prove(self, node: Node, cutoff: float, budget: Budget) -> float:
        """Returns the node's proven bound. Where its own evidence falls short, its parent's is tried too."""
        state, start, entries = node.state, budget.run.now(), self.prover.entries
        if not node.has_tried_proof and state is not None:
            node.has_tried_proof = True
            for evidence in filter(None, [state.evidence, state.inherited]):
                found = self.prover.leaf(state.domain, evidence)
                if found is not None and found.value > node.proven:
                    node.proof = found
                if reaches(node.proven, min(node.bound, cutoff)):
                    break
            self._archive_if_due(budget)
            work = costs.EXACT_TERM * (self.prover.entries - entries)
            budget.charge(work)
            seconds = budget.run.now() - start
            if node.depth:  # the root's proof has those of its tightened bounds too, which all leaves share
                self._proofs, self._seconds, self._work = self._proofs + 1, self._seconds + seconds, self._work + work
            budget.log.seconds["proofs"] += seconds
        return node.proven

    def _archive_if_due(self, budget: Budget) -> None:
        ledger = self._rows.program.ledger
        if len(ledger.steps) > STRATEGY.steps_in_memory and budget.seconds > STRATEGY.too_late_to_archive:
            ledger.archive()

    def close(self, node: Node, cutoff: float, budget: Budget) -> None:
        self.lowest = min(self.lowest, self.prove(node, cutoff, budget))
        node.state = None

    def conclude(self, root: Node, target: float, budget: Budget) -> Bound | None:
        """The bound of the whole tree, up to the `target`. None if there is none.

        If time is short, it is that of the tree as it was when it was smaller.
        If every leaf is empty, it is infinite, and its fact is a contradiction.
        """
        nodes = top_down(root)
        while pending := _needing_proofs(root, target, _proven_bounds(nodes)):
            if not self._prove_all(pending, target, len(nodes), budget):
                target = _lowered(target, nodes)
        lowest = min(_proven_bounds(nodes)[root], self._rows.cutoff)
        if lowest == -math.inf:
            return None
        refuted, below, absurd = self._join(root, lowest)
        return Bound(lowest, absurd) if lowest == math.inf else self.prover.conclude(refuted, below, absurd)

    def collapse(self, root: Node, cutoff: float) -> None:
        """Make a leaf of each subtree whose leaves are all closed, and proven to reach the cutoff."""
        nodes = top_down(root)
        proven, done = _proven_bounds(nodes), set[Node]()
        for node in reversed(nodes):
            if not node.is_open and done.issuperset(node.children) and reaches(proven[node], cutoff):
                done.add(node)
        for node in top_down(root, lambda node: node not in done):
            if node.children and node in done:
                refuted, below, absurd = self._join(node, lowest := proven[node])
                if lowest == math.inf:
                    node.proof = Bound(lowest, absurd)
                else:
                    node.proof = Bound(refuted, self._rows.program.ledger.deny(below, absurd))
                node.children, node.state, node.has_tried_proof = [], None, True

    def _prove_all(self, pending: list[Node], target: float, nodes: int, budget: Budget) -> bool:
        """Stops, and returns False, as soon as the rest would not fit into the time that is left."""
        for done, node in enumerate(pending):
            if node.depth and self.cost_to_finish(len(pending) - done, nodes).seconds > budget.seconds:
                return False
            self.prove(node, target, budget)
        return True

    def _join(self, root: Node, lowest: float) -> tuple[float, int, int]:
        """From the topmost nodes that reach this bound: a cutoff just below it, its assumption, and a contradiction."""
        refuted = math.nextafter(lowest, -math.inf)
        below = self.prover.below(refuted)
        contradictions: dict[Node, int] = {}
        for node in reversed(top_down(root, lambda node: node.proven < lowest)):
            if node.proof is not None and node.proven >= lowest:
                contradictions[node] = self.prover.refute_leaf(node.proof, below)
            else:
                branches = [(child.decision, contradictions.pop(child)) for child in node.children]
                contradictions[node] = self.prover.refute_split(branches)
        return refuted, below, contradictions[root]


def _proven_bounds(nodes: list[Node]) -> dict[Node, float]:
    """Of each node, by its own proof or by those of its descendants. A parent stands before its children."""
    bounds: dict[Node, float] = {}
    for node in reversed(nodes):
        bounds[node] = max(node.proven, min((bounds[child] for child in node.children), default=-math.inf))
    return bounds


def _needing_proofs(root: Node, target: float, proven: dict[Node, float]) -> list[Node]:
    """The topmost nodes whose own LP reaches the target, and the leaves that fall short of it."""

    def is_candidate(node: Node) -> bool:
        is_untried = not node.has_tried_proof and proven[node] < target
        return is_untried and (node.bound >= target or not node.children)

    visited = top_down(root, lambda node: proven[node] < target and not is_candidate(node))
    return list(filter(is_candidate, visited))


def _lowered(target: float, nodes: list[Node]) -> float:
    """A target for which fewer nodes have to be split."""
    splits = sorted(node.bound for node in nodes if node.children and node.bound < target)
    return splits[int(_SMALLER_TREE * len(splits))] if splits else -math.inf


def reaches(proven: float, wanted: float) -> bool:
    return proven >= wanted or (proven > -math.inf and wanted - proven <= FEASIBILITY * max(1.0, abs(proven)))
