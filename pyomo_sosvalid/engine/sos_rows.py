"""A sparse sum-of-squares program of a search, and the rows that its certificates give the LP."""

from __future__ import annotations

import numpy as np

from ..algebra import polynomial as P
from ..algebra.polynomial import Poly
from ..backends.conic.choice import ConicSolver
from ..backends.conic.program import Solution
from ..core import costs
from ..core.budget import Budget
from ..core.numerics import EPSILON
from ..core.outcome import Consumer
from ..core.strategy import STRATEGY
from ..proof.minimum import Bound
from ..relaxation.rows import Multipliers, Role
from ..sos.module import Plan
from ..sos.program import MomentProgram
from ..sos.sparse import Optimum, solve
from ..sos.splitting import Style, is_too_dense_for_simplex, split
from .bound_tightening import NO_MINIMUM, Minimiser, Minimum
from .state import Search

_WINDOW_STYLE = Style(most_groups=1, noise=1e-5)  # a long model has rows enough


def style_for_a_slow_lp(search: Search) -> Style:
    is_the_user_s_lp = search.settings.consumer is Consumer.LP_SOLVER
    return Style(in_one=True, entries_apart=STRATEGY.most_entries_apart if is_the_user_s_lp else 0)


class SosRows:
    def __init__(self, search: Search, plan: Plan, budget: Budget) -> None:
        self._search, self._relaxation, self._plan = search, search.relaxation, plan
        self._sparse = search.hierarchy.program(plan, budget)
        self.program = self._sparse.program

    @property
    def is_too_dense_for_simplex(self) -> bool:
        return (
            self._plan.is_plain and not self._search.is_window and is_too_dense_for_simplex(self.program.conic.blocks)
        )

    def optimise(self, budget: Budget) -> Optimum:
        return self._sparse.optimise(self._search.best.value, self._search.goal, budget)

    def add_rows(self, optimum: Optimum, budget: Budget) -> Multipliers:
        """Add the certificate's rows to the relaxation, and return the multipliers that give its bound."""
        multipliers = self._add_certificate(optimum.program, optimum.solution, budget)
        return self._relaxation.with_objective_row(multipliers)

    @property
    def _style(self) -> Style:
        search = self._search
        if search.is_window:
            return _WINDOW_STYLE
        if self.is_too_dense_for_simplex:
            return style_for_a_slow_lp(search)
        # With one row for each clique, a network's LP has room for more directions.
        is_for_a_network = self._plan.is_plain and search.describes_the_set
        return Style(most_groups=1) if is_for_a_network else Style()

    def _add_certificate(self, program: MomentProgram, solution: Solution, budget: Budget) -> Multipliers:
        multipliers = split(
            self._relaxation, program.dual_point(solution.dual), self._plan.cliques, self._style, budget
        )
        # The LP has a variable's own bounds as those of its column.
        self._relaxation.add(row for row, _ in multipliers if row.role is Role.OPTIONAL and not row.is_bound)
        return multipliers

    def minimiser(self, keep_rows: bool) -> Minimiser:
        """Minima over this program, for bound tightening."""
        program, solvers = self.program, list[ConicSolver]()

        def minimise(target: Poly, budget: Budget) -> Minimum:
            if not solvers:
                solvers.append(self._sparse.solver(program, budget))
            cost = P.floats(program.frame.image(target))
            solution = solve(program, solvers[0], cost, budget)
            if not solution.usable:
                return NO_MINIMUM

            def add_rows() -> None:
                self._add_certificate(program, solution, budget)

            def prove() -> Bound | None:
                budget.charge(costs.SETUP + costs.TERM * program.conic.matrix.nnz)
                if keep_rows:
                    add_rows()
                return program.frame.prove_minimum(target, program.terms(solution.dual, EPSILON))

            point = solution.primal if solution.status == "solved" else np.zeros(0)
            return Minimum(program.dual_value(cost, solution), point, prove, add_rows)

        return minimise
