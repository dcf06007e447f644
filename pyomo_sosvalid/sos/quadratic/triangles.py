"""A dense quadratic objective over linear constraints: the degree-2 bound with triangles and products, and branching.

It is the method of the exact solvers for max-cut (Rendl, Rinaldi and Wiegele).
"""

from __future__ import annotations

import math
from functools import cached_property, partial

import numpy as np

from ...algebra import polynomial as P
from ...algebra.rational import ONE
from ...backends.conic.dense_splitting import round_cost
from ...checker.steps import Term
from ...core.budget import Budget
from ...core.progress import Progress
from ...core.strategy import STRATEGY
from ...relaxation.rows import Multipliers, Row, stack
from ..form import FormResult, Rows, record
from ..splitting import Style
from ..tree import SosTree
from .dense import DenseForm
from .doubly_nonnegative import DoublyNonnegative
from .node import QuadraticNode, StallRule, share_of_the_gap
from .program import QuadraticProgram
from .proof import TreeProof

_MOST_VARIABLES = 260  # their triples have to fit in memory
_MOST_INEQUALITIES = 3000  # and so do the products of these
_FEWEST_ROUNDS = 12  # that the work must pay for
_LEAST_PRODUCTS = 0.1  # the share of all pairs of variables that the objective has to multiply
_BRANCHES = StallRule(least_share=0.01, steps=8)

# The rows of a larger root stall the simplex method, so then the objective's row alone carries the bound.
_MOST_KEPT_CUTS = 1500
_MOST_KEPT_VARIABLES = 80


class TriangleForm(DenseForm):
    @cached_property
    def variables(self) -> list[int]:
        return sorted(P.support(self.objective).union(*(P.support(row.coefficients) for row in self.constraints)))

    def applies(self) -> bool:
        relaxation = self.relaxation
        is_wanted = self.options.degree is None and self.options.may_branch
        if not is_wanted or relaxation.fixed_values or relaxation.scope.curves or P.degree(self.objective) != 2:
            return False
        if len(self.constraints) > _MOST_INEQUALITIES or any(P.degree(r.coefficients) != 1 for r in self.constraints):
            return False
        count = len(self.variables)
        if not STRATEGY.fewest_variables_for_triangles <= count <= _MOST_VARIABLES or not self.is_boxed:
            return False
        density = sum(len(set(monomial)) == 2 for monomial in self.objective) / math.comb(count, 2)
        if density < _LEAST_PRODUCTS:
            return False
        # That form is far quicker where all the products matter.
        return not DoublyNonnegative(relaxation, self.points, self.options).applies()

    def cost(self) -> float:
        return _FEWEST_ROUNDS * round_cost(len(self.variables)) + 2 * self.gram_cost

    def _rows(self, equality: bool) -> list[Row]:
        return [row for row in self.constraints if row.equality == equality]

    @cached_property
    def _program(self) -> QuadraticProgram:
        cost = self.matrix
        cost[0, 0] = self.objective.get((), 0.0)
        equations, inequalities = (self._on_box(self._rows(equality)) for equality in (True, False))
        return QuadraticProgram(self.to_box.T @ cost @ self.to_box, equations, inequalities, self.is_binary)

    def solve(self, budget: Budget) -> FormResult:
        basis = [(), *self.columns]
        root = QuadraticNode(self._program, np.arange(len(basis)), {}, self._take_point)
        tree = SosTree(root, self.points, ceiling=float(np.abs(self._program.cost).sum()))
        tree.grow(budget)
        if tree.bound < tree.goal:
            self.descend_from(self.to_box @ root.solver.moments[0], budget)
        _branch(tree, budget)
        frame, from_box = self.relaxation.frame, np.linalg.inv(self.to_box)
        proof = TreeProof(frame, self.objective, basis, from_box, self._rows(equality=True), self._rows(equality=False))
        with budget.log.timing("proofs"):
            found = proof.of(root, tree.bound_to_prove)
        bound = self.prove([] if found is None else [Term(ONE, (found.fact,))], tree.work_to_prove, budget)
        outcome = f"leaves: {len(root.leaves(tree.bound_to_prove))}"
        record("sum of squares (dense)", bound, budget, degree=2, cliques=1, largest_block=len(basis), outcome=outcome)
        cuts = np.count_nonzero(root.certificate.weights)
        are_few = cuts <= _MOST_KEPT_CUTS and len(self.variables) <= _MOST_KEPT_VARIABLES
        return FormResult(bound, 2, Rows(root.own_bound, partial(self._add_rows, root, proof)) if are_few else None)

    def _take_point(self, point: np.ndarray, budget: Budget) -> None:
        self.points.check(self.point_at(self.to_box @ point), budget)

    def _on_box(self, rows: list[Row]) -> np.ndarray:
        matrix, constants = stack((row.coefficients for row in rows), self.columns)
        return np.asarray(np.column_stack([constants, matrix.toarray()]) @ self.to_box)

    def _add_rows(self, root: QuadraticNode, proof: TreeProof, style: Style, budget: Budget) -> Multipliers:
        multipliers = proof.rows(root)
        budget.charge(root.work_to_prove)
        self.relaxation.add(row for row, _ in multipliers)
        return self.relaxation.with_objective_row(multipliers)


def _branch(tree: SosTree[QuadraticNode], budget: Budget) -> None:
    """Until several splits in a row gain little. The search's other moves then have the rest of the work."""
    progress = Progress(*_BRANCHES)
    while not (tree.is_finished or progress.has_stalled() or tree.is_out_of_time(tree.root.work_to_prove, budget)):
        before, worst = tree.bound, tree.root.worst_leaf()
        tree.grow(budget)
        for child in worst.children:
            child.improve(tree, budget)
        progress.note(share_of_the_gap(before, tree.bound, tree.goal))
