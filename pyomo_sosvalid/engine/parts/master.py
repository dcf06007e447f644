"""The master LP: the model's linear rows, and those cuts of its parts that its solutions have violated."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import takewhile
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ...algebra import polynomial as P
from ...algebra.polynomial import Monomial, Poly
from ...backends.linear.incremental import LinearProgram
from ...core import costs
from ...core.budget import Budget
from ...core.limits import FEASIBILITY
from ...core.linear import LinearSolution, relation_sides
from ...core.numerics import SOLVER_NOISE
from ...core.problem import Problem
from ...relaxation.rows import stack, vector
from .finding import is_linear
from .lemma import CopiedCut, PartLemma
from .program import boxed

_CUTS_PER_COPY = 6  # in one round
_MOST_ROUNDS = 40


class Sample(NamedTuple):
    """A cost, and values of the fixed variables, for which the master is solved."""

    cost: np.ndarray
    fixed: np.ndarray | None  # None frees them


class Master:
    """Its rows are the `relations`, and then the `cuts`. `objective` is linear in the model's variables and `terms`.

    It may lack the later copies of a lemma.
    """

    def __init__(self, problem: Problem, objective: Poly, terms: Iterable[int], budget: Budget) -> None:
        self._columns: dict[Monomial, int] = {(v,): j for j, v in enumerate(dict.fromkeys([*problem.bounds, *terms]))}
        self.ranges = boxed(problem.bounds.get(v, (None, None)) for (v,) in self._columns)
        self.relations = [relation for relation in problem.relations if is_linear(problem, relation.poly)]
        matrix, constants = stack((P.floats(relation.poly) for relation in self.relations), self._columns)
        self._transposed = matrix.T.tocsr()
        self._sides = relation_sides(constants, [relation.is_equality for relation in self.relations])
        self._row_of = {id(relation): i for i, relation in enumerate(self.relations)}
        self._fixed_columns = np.array([self._columns[(v,)] for v in problem.fixed], dtype=int)
        self.fixed_ranges = np.array([problem.range_of_fixed(v) for v in problem.fixed]).reshape(-1, 2)
        self.present = Sample(vector(P.floats(objective), self._columns), np.array(list(problem.fixed.values())))
        self.cuts: dict[CopiedCut, None] = {}
        self._coordinates: dict[PartLemma, np.ndarray] = {}
        self._program = LinearProgram()
        self._program.add_columns(self.ranges)
        self._program.add_rows(matrix, *self._sides.T.copy())
        budget.charge(costs.TERM * matrix.nnz)

    def coordinates(self, lemma: PartLemma) -> np.ndarray:
        """The columns of each copy that it has, in a row."""
        if lemma not in self._coordinates:
            own = lemma.pattern.coordinates
            rows = ([self._columns.get((copy.variables[v],), -1) for v in own] for copy in lemma.copies)
            self._coordinates[lemma] = np.array(list(takewhile(lambda row: -1 not in row, rows))).reshape(-1, len(own))
        return self._coordinates[lemma]

    def _own_rows(self, lemma: PartLemma, copy: int) -> list[int]:
        return [self._row_of[id(item)] for item in lemma.copies[copy].relations[lemma.pattern.nonlinear_count :]]

    def keep_only_the_rows_of(self, lemmas: Sequence[PartLemma]) -> None:
        """Without the linking rows the copies fall apart, and a pivot takes a small part of the time."""
        own = [row for lemma in lemmas for copy in range(len(lemma.copies)) for row in self._own_rows(lemma, copy)]
        sides = np.tile([-np.inf, np.inf], (len(self._sides), 1))
        sides[own] = self._sides[own]
        self._program.set_first_sides(sides)

    def restore_all_rows(self) -> None:
        self._program.set_first_sides(self._sides)

    def solve(self, sample: Sample, lemmas: Sequence[PartLemma], budget: Budget) -> LinearSolution:
        """With rounds of the lemmas' cuts, until its solution violates none. The last optimal solve is returned."""
        if len(columns := self._fixed_columns):
            held = self.ranges[columns] if sample.fixed is None else np.column_stack([sample.fixed] * 2)
            self._program.set_ranges(columns, held)
        solution = self._program.solve(sample.cost, budget)
        for _ in range(_MOST_ROUNDS):
            if not solution.is_optimal or budget.spent:
                break
            if not self.add([cut for lemma in lemmas for cut in self._violated(lemma, solution.point)], budget):
                break
            if not (later := self._program.solve(sample.cost, budget)).is_optimal:
                break
            solution = later
        return solution

    def _violated(self, lemma: PartLemma, point: np.ndarray) -> list[CopiedCut]:
        """For each copy the deepest, as a share of each cut's largest term."""
        if not lemma.cuts:
            return []
        points = point[self.coordinates(lemma)]
        sizes = np.abs(lemma.matrix * np.abs(points).max(axis=0, initial=1.0)).max(axis=1, initial=SOLVER_NOISE)
        slacks = (points @ lemma.matrix.T + lemma.constants) / sizes
        deepest = np.argsort(slacks, axis=1, kind="stable")[:, :_CUTS_PER_COPY]
        copies, ranks = np.nonzero(np.take_along_axis(slacks, deepest, axis=1) < -FEASIBILITY)
        return [CopiedCut(lemma, copy, cut) for copy, cut in zip(copies.tolist(), deepest[copies, ranks].tolist())]

    def add(self, cuts: Iterable[CopiedCut], budget: Budget) -> int:
        """Returns how many are new."""
        new = [cut for cut in cuts if cut not in self.cuts]
        if new:
            values = [lemma.matrix[cut] for lemma, _, cut in new]
            columns = [self.coordinates(lemma)[copy] for lemma, copy, _ in new]
            starts, shape = np.cumsum([0, *map(len, values)]), (len(new), len(self._columns))
            matrix = sp.csr_matrix((np.concatenate(values), np.concatenate(columns), starts), shape)
            matrix.sum_duplicates()
            matrix.eliminate_zeros()
            constants = np.array([lemma.constants[cut] for lemma, _, cut in new])
            self._program.add_relations(matrix, constants, [False] * len(new))
            self.cuts |= dict.fromkeys(new)
            budget.charge(costs.TERM * len(new) + costs.INDEXED_ENTRY * matrix.nnz)
        return len(new)

    def carrying(self, solution: LinearSolution) -> list[CopiedCut]:
        """The cuts that have a multiplier."""
        return [cut for cut, weight in zip(self.cuts, solution.duals[len(self.relations) :].tolist()) if weight]

    def lagrangian_cost(self, lemma: PartLemma, copy: int, sample: Sample, solution: LinearSolution) -> np.ndarray:
        """The copy's share of the cost, with the multipliers of all linear rows but its own."""
        columns, duals = self.coordinates(lemma)[copy], solution.duals[: len(self.relations)].copy()
        duals[self._own_rows(lemma, copy)] = 0.0
        return np.asarray(sample.cost[columns] - self._transposed[columns] @ duals)
