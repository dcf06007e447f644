"""On a large power network, the cone relaxation and then the strongest Hermitian program that there is time for."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ...backends.conic.choice import ConicSolver
from ...backends.conic.costs import iteration_costs
from ...core import costs
from ...core.budget import Budget
from ...core.numerics import ROUNDING
from ...core.strategy import STRATEGY
from ...relaxation.rows import Multipliers, Role
from ..form import Form, FormResult, Rows
from ..program import DualPoint, exact_terms
from ..sparse import TOLERANCE
from ..splitting import Style, is_too_dense_for_simplex, split
from .problem import HermitianProblem, PhasorClique, hermitian_problem
from .program import HermitianProgram

_ITERATIONS = 55  # of Clarabel, on such a program
_QUICK = 2.0  # estimated seconds of a solve. A longer one does without iterative refinement, which halves its time
# A solve that ends in numerical trouble can lose much of its bound. It is repeated with these, if there is time.
_CAREFUL = {"iterative_refinement_enable": True, "max_step_fraction": 0.9}
_CAREFUL_WORK = 1.5  # times that of the first solve
# Shares of the work that is left, for one program. An unfinished solve gives nothing. So where the strongest program
# may not finish, a cheaper one is solved first, as a fallback.
_SAFE, _FALLBACK, _RISKY = 0.55, 0.15, 0.85
_REAL_PROGRAM = 6.0  # times the work of the full Hermitian one, for the same in real variables and what may follow it


class _Cover(NamedTuple):
    """The cliques of one program, which have at most `clique_size` phasors."""

    clique_size: int
    cliques: list[PhasorClique]
    work: float


class _Solved(NamedTuple):
    status: str
    value: float
    program: HermitianProgram
    dual: np.ndarray


class HermitianForm(Form):
    """Only the best program's certificate is proven."""

    def applies(self) -> bool:
        """Where the LP can be solved, the real program goes first, since cuts and branching build on its rows."""
        products = sum(monomial[0] != monomial[-1] for monomial in self.relaxation.monomials)
        is_large = products >= STRATEGY.fewest_products_for_phasors
        if not is_large or (self.options.degree or 2) < 2:
            return False
        return self._found is not None and is_too_dense_for_simplex(
            2 * len(clique) for clique in self._found.chordal_cliques
        )

    @cached_property
    def _found(self) -> HermitianProblem | None:
        return hermitian_problem(self.relaxation)

    @property
    def _problem(self) -> HermitianProblem:
        assert self._found is not None
        return self._found

    @cached_property
    def _entries(self) -> int:
        return sum(len(relation.form) for relation in self._problem.relations)

    @cached_property
    def _covers(self) -> list[_Cover]:
        """The cheapest first."""
        problem, covers = self._problem, []
        for clique_size in sorted({2, *map(len, problem.chordal_cliques)}):
            cliques = problem.cliques(clique_size)
            blocks = [2 * len(clique) for clique in cliques if len(clique) > 2]
            covers.append(
                _Cover(clique_size, cliques, _ITERATIONS * iteration_costs(blocks, self._entries)["clarabel"])
            )
        return covers

    def solve(self, budget: Budget) -> FormResult:
        covers = self._covers
        budget.charge(costs.TERM * self._entries)
        results, last = [self._solve(covers[0], budget.with_grace())], covers[0]
        budget.set_aside(costs.WRITTEN_ENTRY * self._entries)
        for share in (_RISKY,) if covers[-1].work <= _SAFE * budget.work else (_FALLBACK, _RISKY):
            affordable = [cover for cover in covers if last.work < cover.work <= share * budget.work]
            if affordable:
                last = affordable[-1]
                results.append(self._solve(last, budget))
        is_inaccurate = results[-1] is None or results[-1].status != "solved"
        if is_inaccurate and self.options.choice.name is None and _CAREFUL_WORK * last.work <= _RISKY * budget.work:
            results.append(self._solve(last, budget, is_careful=True))
        budget.set_aside(0.0)
        best = max(filter(None, results), key=lambda solved: solved.value, default=None)
        return FormResult(None, degree=2) if best is None else self._result(best, budget)

    @property
    def work_for_the_real_program(self) -> float:
        """To improve on this form."""
        return _REAL_PROGRAM * self._covers[-1].work

    def _solve(self, cover: _Cover, budget: Budget, is_careful: bool = False) -> _Solved | None:
        choice = self.options.choice
        if choice.name is None:
            options = _CAREFUL if is_careful else {"iterative_refinement_enable": cover.work < _QUICK}
            choice = replace(choice, name="clarabel", options=options)
        program = HermitianProgram(self._problem, cover.cliques)
        budget.charge(costs.TERM * program.conic.matrix.nnz)
        solution = ConicSolver(program.conic, choice, TOLERANCE, budget).solve(program.cost, budget)
        value = program.safe_value(solution.dual) if solution.usable else -math.inf
        budget.record(
            "second-order cones" if cover.clique_size == 2 else "sum of squares (Hermitian)",
            degree=2,
            cliques=len(cover.cliques),
            largest_block=cover.clique_size,
            bound=value,
            outcome=solution.status,
        )
        return _Solved(solution.status, value, program, solution.dual) if solution.usable else None

    def _result(self, solved: _Solved, budget: Budget) -> FormResult:
        """Rows lose their tiny coefficients, of which there are thousands. So the proof does without them."""
        relaxation, point = self.relaxation, solved.program.dual_point(solved.dual)
        rows = Rows(solved.value, partial(self._add_rows, point))
        if relaxation.fixed_values:  # no proof reaches a value that rests on those
            return FormResult(None, 2, rows)
        budget.charge(costs.EXACT_TERM * self._entries)
        with budget.log.timing("proofs"):
            multipliers = relaxation.with_objective_row(point.multipliers)
            terms = exact_terms(relaxation.ledger, multipliers, point.grams, ROUNDING * point.size)
            return FormResult(relaxation.frame.prove_minimum(relaxation.scope.objective or {}, terms), 2, rows)

    def _add_rows(self, point: DualPoint, style: Style, budget: Budget) -> Multipliers:
        relaxation = self.relaxation
        multipliers = split(relaxation, point, [], style, budget)
        relaxation.add(row for row, _ in multipliers if row.role is Role.OPTIONAL)
        return relaxation.with_objective_row(multipliers)
