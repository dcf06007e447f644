"""Lending a tree's open nodes to another tree, and taking on what they have become there."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from ..core.budget import Budget
from .bounding import Bounder
from .branching import ReliabilityBranching
from .node import Node
from .node_batch import NodeBatch, flattened, linked
from .open_nodes import OpenNodes
from .program import RootProgram
from .trail import Change
from .tree import PointSink, Tree

_CHANGES_PER_TASK = 2**32  # the numbers that are set aside for one


def lend(tree: Tree, most: int, one_in: int) -> tuple[list[Node], NodeBatch]:
    """A share of the best open nodes. They stay leaves until `graft`, or until the queue takes them back."""
    lent = tree.queue.lend(most, one_in)
    batch = _batch_of(tree, [replace(node, proof=None, has_tried_proof=False) for node in lent], known={})
    tree.bounder.trail.now += _CHANGES_PER_TASK
    return lent, batch


def graft(tree: Tree, lent: list[Node], batch: NodeBatch) -> None:
    """Put what the lent nodes have become in their places."""
    assert batch.tally is not None
    for node, grown in zip(lent, _take_on(tree, batch)):
        node.become(grown)
    tree.queue.take_back(lent)
    for _, descendant in batch.nodes[len(lent) :]:
        if descendant.is_open:
            tree.queue.push(descendant)
    tree.leaves.add(batch.tally)
    tree.nodes += batch.new_nodes
    tree.collapsed += batch.new_nodes - (len(batch.nodes) - len(lent))


def grow_lent(program: RootProgram, points: PointSink, batch: NodeBatch, seconds: float, budget: Budget) -> NodeBatch:
    """In a task, on a new tree: grow the nodes for about this long, under the cutoff row that they came with."""
    bounder = Bounder(program, fixed_cutoff_row=batch.cutoff)
    tree = Tree(bounder, ReliabilityBranching(bounder, has_free_trials=False), OpenNodes(), points)
    roots, bounder.trail.now = _take_on(tree, batch), batch.now
    bounder.set_cutoff(points.cutoff)
    tree.queue.is_depth_first = batch.is_depth_first
    for node in roots:
        tree.queue.push(node)
    tree.split_while(lambda: budget.elapsed < seconds and not budget.expired, budget)
    for node in roots:
        tree.leaves.collapse(node, bounder.cutoff)
    grown = _batch_of(tree, roots, known=batch.changes)
    added = [own - before for own, before in zip(grown.pseudocosts, batch.pseudocosts)]
    return grown._replace(pseudocosts=added, tally=tree.leaves.tally, new_nodes=tree.nodes)


def _batch_of(tree: Tree, roots: list[Node], known: Mapping[int, Change]) -> NodeBatch:
    nodes = flattened(roots)
    changes = tree.changes_behind([node for _, node in nodes])
    memory = tree.leaves.prover.memory_of(changes)
    facts = [*memory.steps, *(node.proof.fact for _, node in nodes if node.proof is not None)]
    new = {number: change for number, change in changes.items() if number not in known}
    claims = tree.program.ledger.stand_ins(facts)
    now, cutoff = tree.bounder.trail.now, tree.bounder.rows.cutoff
    return NodeBatch(nodes, new, now, memory, claims, cutoff, tree.is_full, tree.rule.candidates.pseudocosts)


def _take_on(tree: Tree, batch: NodeBatch) -> list[Node]:
    steps = tree.program.ledger.steps
    steps.update({fact: step for fact, step in batch.claims.items() if fact not in steps})
    tree.bounder.trail.update(batch.changes)
    tree.leaves.prover.remember(batch.memory)
    tree.rule.candidates.add_pseudocosts(batch.pseudocosts)
    return linked(batch.nodes)
