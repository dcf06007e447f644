"""A dense quadratic objective over linear constraints: the degree-2 bound with triangles and products, and branching.

It is the method of the exact solvers for max-cut (Rendl, Rinaldi and Wiegele).
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...algebra import polynomial as P
from ...algebra.rational import ONE
from ...checker.steps import Term
from ...common.budget import Budget
from ...relaxation.rows import Row, stack
from ...solvers.conic.dense_splitting import round_cost
from ..dense.node import Node
from ..dense.program import BoxProgram
from ..dense.proof import TreeProof, work_to_prove
from ..progress import Progress, share_gained
from ..state import Evidence
from .base import Gain
from .dense_quadratic import DenseMove
from .dense_with_equations import DenseWithEquations


class Patience(NamedTuple):
    least_share: float
    steps: int


_FEWEST_VARIABLES = 20  # a general conic solver is as quick on fewer
_MOST_VARIABLES = 260  # their triples have to fit in memory
_MOST_INEQUALITIES = 3000  # and so do the products of these
_FEWEST_ROUNDS = 12  # that the work must pay for
_USUAL_GAP = 0.02  # relative

# The rows of a larger root stall the simplex method, so then the objective's row alone carries the bound.
_MOST_KEPT_CUTS = 1500
_MOST_KEPT_VARIABLES = 80
_LEAST_PRODUCTS = 0.1  # the share of all pairs of variables that the objective has to multiply

# A loop ends after so many steps in a row that close less than this share of the gap.
_ROOT_ROUNDS = Patience(least_share=0.025, steps=4)
_CHILD_ROUNDS = Patience(least_share=0.06, steps=2)
_LAST_ROUNDS = Patience(least_share=0.025, steps=15)  # with nothing to branch on, a plateau is waited out
_BRANCHES = Patience(least_share=0.01, steps=8)


class DenseBranching(DenseMove):
    @cached_property
    def variables(self) -> list[int]:
        return sorted(P.support(self.objective).union(*(P.support(row.coefficients) for row in self.constraints)))

    def applies(self) -> bool:
        search = self.search
        is_wanted = search.settings.degree is None and search.settings.objective_bound and not search.is_closed
        if not is_wanted or search.relaxation.fixed_values or search.scope.curves or P.degree(self.objective) != 2:
            return False
        if len(self.constraints) > _MOST_INEQUALITIES or any(P.degree(r.coefficients) != 1 for r in self.constraints):
            return False
        count = len(self.variables)
        if not _FEWEST_VARIABLES <= count <= _MOST_VARIABLES or not self.is_boxed:
            return False
        density = sum(len(set(monomial)) == 2 for monomial in self.objective) / math.comb(count, 2)
        if density < _LEAST_PRODUCTS:
            return False
        return not DenseWithEquations(search).applies()  # which is far quicker where all the products matter

    def cost(self) -> float:
        return _FEWEST_ROUNDS * round_cost(len(self.variables)) + 2 * self.gram_cost

    def _rows(self, equality: bool) -> list[Row]:
        return [row for row in self.constraints if row.equality == equality]

    @cached_property
    def _program(self) -> BoxProgram:
        cost = self.matrix
        cost[0, 0] = self.objective.get((), 0.0)
        equations, inequalities = (self._on_box(self._rows(equality)) for equality in (True, False))
        return BoxProgram(self.to_box.T @ cost @ self.to_box, equations, inequalities, self.is_binary)

    def run(self, budget: Budget) -> Gain:
        basis = [(), *self.columns]
        root = Node(self._program, np.arange(len(basis)), {})
        self._solve(root, root, _ROOT_ROUNDS, budget)
        if root.bound < self._goal:
            self.descend_from(self.to_box @ root.solver.moments[0], budget)
        self._branch(root, budget)
        frame, from_box = self.search.relaxation.frame, np.linalg.inv(self.to_box)
        proof = TreeProof(frame, self.objective, basis, from_box, self._rows(equality=True), self._rows(equality=False))
        with budget.log.timing("proofs"):
            found = proof.of(root, self._level(root))
        self.prove([] if found is None else [Term(ONE, (found.fact,))], self._work_to_prove(root), budget)
        self._keep_rows(root, proof, budget)
        outcome = f"leaves: {len(root.leaves(self._level(root)))}"
        self.record("sum of squares (dense)", budget, degree=2, cliques=1, largest_block=len(basis), outcome=outcome)
        return Gain()

    def _on_box(self, rows: list[Row]) -> np.ndarray:
        matrix, constants = stack((row.coefficients for row in rows), self.columns)
        return np.asarray(np.column_stack([constants, matrix.toarray()]) @ self.to_box)

    @property
    def _goal(self) -> float:
        """Well within the gap that counts as closed, so that a solver with the same tolerance agrees.

        Without an incumbent, a bound above every value on the box shows that a node is empty.
        """
        incumbents = self.search.incumbents
        return min(incumbents.value - incumbents.tolerance / 2, float(np.abs(self._program.cost).sum()))

    def _share(self, before: float, after: float) -> float:
        """Of the gap, which is taken to be the usual one while there is no good incumbent."""
        return share_gained(before, after, min(self._goal, after + _USUAL_GAP * abs(after)))

    def _level(self, root: Node) -> float:
        return min(root.bound, self._goal)

    def _work_to_prove(self, root: Node) -> float:
        return sum(map(work_to_prove, root.leaves(self._level(root))))

    def _is_over(self, root: Node, budget: Budget) -> bool:
        """Whether what is left is needed for the proof, and for the root's rows."""
        needed = self._work_to_prove(root) + work_to_prove(root)
        return budget.work <= needed or budget.seconds <= budget.seconds_for(needed)

    def _solve(self, node: Node, root: Node, patience: Patience, budget: Budget) -> None:
        progress, random = Progress(*patience), np.random.default_rng(len(node.fixed))
        while True:
            before = node.bound
            node.run_round(budget)
            value, point = node.program.rounded(node.solver.moments, random)
            if value < self._goal:
                self.search.incumbents.check(self.point_at(self.to_box @ node.in_root(point)), budget)
            progress.note(self._share(before, node.bound))
            if node.bound >= self._goal or progress.has_stalled() or self._is_over(root, budget):
                return

    def _branch(self, root: Node, budget: Budget) -> None:
        """Split the leaf with the least bound, again and again."""
        progress = Progress(*_BRANCHES)
        while root.bound < self._goal and not progress.has_stalled() and not self._is_over(root, budget):
            before, worst = root.bound, min(root.leaves(self._goal), key=lambda leaf: leaf.bound)
            if (place := worst.branching_place()) is None:
                self._solve(worst, root, _LAST_ROUNDS, budget)
                if worst.bound < self._goal and worst.branching_place() is None:
                    return
            else:
                for child in worst.split(place):
                    self._solve(child, root, _CHILD_ROUNDS, budget)
            progress.note(self._share(before, root.bound))

    def _keep_rows(self, root: Node, proof: TreeProof, budget: Budget) -> None:
        search, relaxation = self.search, self.search.relaxation
        cuts = np.count_nonzero(root.certificate.weights)
        are_few = cuts <= _MOST_KEPT_CUTS and len(self.variables) <= _MOST_KEPT_VARIABLES
        if not are_few or not relaxation.has_envelopes or root.certificate.bound <= search.best.value:
            return
        multipliers = proof.rows(root)
        budget.charge(work_to_prove(root))
        relaxation.add(row for row, _ in multipliers)
        multipliers += filter(None, [relaxation.objective_row])
        search.best, search.is_best_proven = Evidence(root.certificate.bound, multipliers), True
