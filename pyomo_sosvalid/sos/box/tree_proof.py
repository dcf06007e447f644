"""The proof of a tree on a box, by cases."""

from __future__ import annotations

import math

from ...algebra.rational import ONE
from ...checker.steps import Term
from ...core.budget import Budget
from ...presolve.scope import Scope
from ...proof.cases import Case
from ...proof.minimum import Bound
from .node import BoxNode
from .problem import BoxProblem


def prove_node(problem: BoxProblem, node: BoxNode, scope: Scope, target: float, budget: Budget) -> Bound | None:
    """A bound near the target, from as few programs as reach it. The bounds of `scope` are those of the node."""
    if node.branch is None or node.own_bound >= target:
        return None if node.solve is None else node.solve.prove(scope.bounds, budget)
    x = problem.variables[node.branch.number - 1]
    cases = (
        Case.assume(scope.ledger, {(x,): ONE}, node.branch.top),
        Case.assume(scope.ledger, {(x,): -ONE}, -node.branch.bottom),
    )
    sides = []
    for child, case in zip(node.children, cases):
        inner = scope.overlay()
        inner.tighten(case.fact)
        if (found := prove_node(problem, child, inner, target, budget)) is None:
            return None
        sides.append((case, found))
    return _joined(problem, sides)


def _joined(problem: BoxProblem, sides: list[tuple[Case, Bound]]) -> Bound | None:
    """A point with a target below both bounds would lie in neither of two cases that overlap."""
    ledger = problem.ledger
    below = Case.assume(ledger, problem.target, math.nextafter(min(found.value for _, found in sides), -math.inf))
    outside = []
    for case, found in sides:
        absurd = ledger.add_up([Term(ONE, (found.fact,)), Term(ONE, (below.fact,))])
        if (refuted := case.refuted(absurd)) is None:
            return None
        outside.append(Term(ONE, (refuted.fact,)))
    return below.refuted(ledger.add_up(outside))
