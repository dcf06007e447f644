"""A tree that lends open nodes to another, and takes on what they have become there."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

from ..core.budget import Budget
from .leaves import ProofCost
from .node import Node
from .node_batch import NodeBatch, flattened, linked
from .program import RootProgram
from .trail import Change
from .tree import PointSink, Tree

_CHANGES_PER_TASK = 2**32  # the numbers that are set aside for one


class SharedTree(Tree):
    def __init__(self, program: RootProgram, incumbents: PointSink) -> None:
        super().__init__(program, incumbents)
        self._lent: set[Node] = set()
        self._lowest_lent = math.inf

    @property
    def _lowest_unsplit(self) -> float:
        return min(self._open.lowest, self._lowest_lent)

    @property
    def open_nodes(self) -> int:
        """Without those that are lent."""
        return len(self._open)

    @property
    def cutoff(self) -> float:
        return self._bounder.cutoff

    @property
    def cost_to_prove(self) -> ProofCost:
        return self._leaves.cost_to_finish(len(self._open) + len(self._lent), self.nodes - self._collapsed)

    def lend(self, most: int, one_in: int) -> tuple[list[Node], NodeBatch]:
        """A share of the best open nodes. They stay leaves until `graft` or `take_back`."""
        best = [self._open.pop() for _ in range(min(most * one_in, len(self._open)))]
        lent = best[1::one_in]
        self._set_lent(self._lent.union(lent))
        for node in best:
            if node not in self._lent:
                self._open.push(node)
        batch = self._batch_of([replace(node, proof=None, has_tried_proof=False) for node in lent], known={})
        self._trail.now += _CHANGES_PER_TASK
        return lent, batch

    def take_back(self, lent: list[Node]) -> None:
        self._set_lent(self._lent.difference(lent))
        for node in lent:
            self._open.push(node)

    def graft(self, lent: list[Node], batch: NodeBatch) -> None:
        """Put what the lent nodes have become in their places."""
        assert batch.tally is not None
        self._set_lent(self._lent.difference(lent))
        for node, grown in zip(lent, self._take_on(batch)):
            node.become(grown)
        descendants = [node for _, node in batch.nodes[len(lent) :]]
        for node in lent + descendants:
            if node.is_open:
                self._open.push(node)
        self._leaves.add(batch.tally)
        self.nodes += batch.new_nodes
        self._collapsed += batch.new_nodes - (len(batch.nodes) - len(lent))

    def try_points(self, points: list[dict[int, float]]) -> None:
        for place, point in enumerate(points):
            if not place or self._incumbents.wants(is_whole=True):
                self._incumbents.take(point)

    def work_on(self, batch: NodeBatch, seconds: float, budget: Budget) -> NodeBatch:
        """In a task, on a new tree: grow the nodes for about this long, under the cutoff that they came with."""
        roots, self._trail.now = self._take_on(batch), batch.now
        self._keep_to_the_cutoff(batch.cutoff)
        self._open.is_depth_first = batch.is_depth_first
        for node in roots:
            self._open.push(node)
        self._split_while(lambda: budget.elapsed < seconds and not budget.expired, budget)
        for node in roots:
            self._leaves.collapse(node, self.cutoff)
        added = [own - before for own, before in zip(self._brancher.pseudocosts, batch.pseudocosts)]
        grown = self._batch_of(roots, known=batch.changes)
        return grown._replace(pseudocosts=added, tally=self._leaves.tally, new_nodes=self.nodes)

    def _set_lent(self, nodes: set[Node]) -> None:
        self._lent, self._lowest_lent = nodes, min((node.bound for node in nodes), default=math.inf)

    def _batch_of(self, roots: list[Node], known: Mapping[int, Change]) -> NodeBatch:
        nodes = flattened(roots)
        changes = self._changes_behind([node for _, node in nodes])
        memory = self._leaves.prover.memory_of(changes)
        facts = [*memory.steps, *(node.proof.fact for _, node in nodes if node.proof is not None)]
        new = {number: change for number, change in changes.items() if number not in known}
        claims = self.program.ledger.stand_ins(facts)
        now, cutoff = self._trail.now, self._rows.cutoff
        return NodeBatch(nodes, new, now, memory, claims, cutoff, self.is_full, self._brancher.pseudocosts)

    def _take_on(self, batch: NodeBatch) -> list[Node]:
        steps = self.program.ledger.steps
        steps.update({fact: step for fact, step in batch.claims.items() if fact not in steps})
        self._trail.update(batch.changes)
        self._leaves.prover.remember(batch.memory)
        self._brancher.add_pseudocosts(batch.pseudocosts)
        return linked(batch.nodes)
