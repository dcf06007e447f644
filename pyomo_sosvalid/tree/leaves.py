"""When the leaves of a tree are proven: one that is closed at once, and the open ones when a bound is asked for."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..common.budget import Budget
from ..common.costs import Leaves as Cost
from ..proving.minimum import Bound
from .node import Node
from .proof import Prover
from .rows import NodeRows
from .trail import Trail

_SHORTFALL = 1e-6  # relative; a proof that is further below the bound in floats has failed
_FIRST_SAMPLES = 2
_NODES_PER_SAMPLE = 40


class ProofCost(NamedTuple):
    seconds: float
    work: float


class Leaves:
    """`lowest` is the weakest proven bound of those that are closed."""

    def __init__(self, rows: NodeRows, trail: Trail) -> None:
        self._rows, self._prover = rows, Prover(rows, trail)
        self.lowest = math.inf
        self._proofs, self._seconds, self._work = 0, 0.0, 0.0

    def wants_a_sample(self, nodes: int) -> bool:
        """Whether an open leaf should be proven now, so that the cost of the others is known."""
        return self._proofs < _FIRST_SAMPLES + nodes / _NODES_PER_SAMPLE

    def cost_to_finish(self, open_leaves: int, nodes: int) -> ProofCost:
        """Of the whole tree's proof, at the mean of the leaves so far."""
        each, joining = open_leaves / max(self._proofs, 1), Cost.TO_JOIN_A_NODE * nodes
        return ProofCost(each * self._seconds + joining, each * self._work + joining)

    def prove(self, node: Node, level: float, budget: Budget) -> float:
        """Returns the node's proven bound. Where its own evidence falls short, its parent's is tried too."""
        state, start, entries = node.state, budget.run.now(), self._prover.entries
        if node.proof is None and state is not None:
            for evidence in filter(None, [state.evidence, state.inherited]):
                found = self._prover.leaf(state.domain, evidence)
                if found is not None and found.value > node.proven:
                    node.proof = found
                if _reaches(node.proven, min(node.bound, level)):
                    break
            work = Cost.PER_ENTRY * (self._prover.entries - entries)
            budget.charge(work)
            seconds = budget.run.now() - start
            if node.depth:  # the root's proof has those of its tightened bounds too, which all leaves share
                self._proofs, self._seconds, self._work = self._proofs + 1, self._seconds + seconds, self._work + work
            budget.log.seconds["proofs"] += seconds
        return node.proven

    def close(self, node: Node, level: float, budget: Budget) -> None:
        self.lowest = min(self.lowest, self.prove(node, level, budget))
        node.state = None

    def conclude(self, root: Node, level: float, budget: Budget) -> Bound | None:
        """The bound of the whole tree: that of its weakest leaf, or the cutoff. None if there is none.

        If every leaf is empty, it is infinite, and its fact is a contradiction.
        """
        order, lowest = [root], self._rows.level
        for node in order:
            if budget.expired:
                return None
            if node.children:
                order += node.children
            else:
                lowest = min(lowest, self.prove(node, level, budget))
        if lowest == -math.inf:
            return None
        refuted = math.nextafter(lowest, -math.inf)
        below = self._prover.below(refuted)
        contradictions: dict[Node, int] = {}
        for node in reversed(order):
            if node.proof is not None:
                contradictions[node] = self._prover.refute_leaf(node.proof, below)
            else:
                branches = [(child.decision, contradictions.pop(child)) for child in node.children]
                contradictions[node] = self._prover.refute_split(branches)
        if lowest == math.inf:
            return Bound(lowest, contradictions[root])
        return self._prover.conclude(refuted, below, contradictions[root])


def _reaches(proven: float, wanted: float) -> bool:
    return proven >= wanted or (proven > -math.inf and wanted - proven <= _SHORTFALL * max(1.0, abs(proven)))
