"""Solve one sum-of-squares program, and keep the rows of its certificate if they raise the bound."""

from __future__ import annotations

import math
from functools import cached_property

from ...algebra import polynomial as P
from ...core.budget import Budget
from ...core.numerics import CLOSED, SOLVER_NOISE
from ...core.progress import share_gained
from ...core.strategy import STRATEGY
from ...relaxation.duality import prove_by
from ...relaxation.rows import Multipliers
from ...sos.module import Plan
from ...sos.plans import Planner
from ...sos.sparse import Optimum
from ..sos_rows import SosRows
from ..state import Checkpoint, RootBound, Search
from .base import Gain, Move
from .separate import cut_rounds

_SCATTER = 0.01
_FEWEST_SQUARED = 0.5  # the share of the nonlinear variables whose squares a quadratic needs, for an early program
_LARGE = 300  # entries of the constraints; a smaller model affords the products of inequalities too
_LARGEST_CLIQUE_SHARE = 0.25  # of the nonlinear variables, in a model that counts as sparse
_OUTCOMES = {
    "solved": "solved",
    "inaccurate": "stopped early; its rows are still proven",
    "infeasible": "no rows: the solver's claim of infeasibility has no proof",
    "unbounded": "no rows: unbounded at this degree",
    "failed": "no rows: the solver failed or ran out of time",
}


def solve_plan(search: Search, plan: Plan, solving: Budget, budget: Budget) -> float:
    """The conic solves get `solving`, and what follows them `budget`. Returns the share of the gap that closed."""
    relaxation = search.relaxation
    before, checkpoint = search.best.value, Checkpoint(search)
    program = SosRows(search, plan, solving)
    optimum = program.optimise(solving)
    search.programs.plans.append(plan)
    if optimum.solution.usable:
        if program.is_too_dense_for_simplex:
            search.skip_lp()
        _take_certificate(search, plan, optimum, program.add_rows(optimum, budget), budget)
        _seek_point(search, optimum, budget)
        # The rows of the first program describe the set, whatever they gain.
        is_first = len(search.programs.plans) == 1 and not search.has_integers
        if (is_first or checkpoint.restore_unless_it_paid()) and plan.is_plain:
            search.programs.certificate = optimum.program, optimum.solution.dual
        carrying = search.best.rows
        relaxation.remove(
            lambda row: row not in carrying and (row.idle > 0 or relaxation.needs_new_column_above(row, 2))
        )
    gained = share_gained(before, search.best.value, search.target)
    if search.programs.best_plan not in search.programs.plans or gained > STRATEGY.large_gain:
        search.programs.best_plan = plan
    budget.record(
        f"sum of squares ({plan.name})",
        bound=search.bound,
        rows=len(relaxation.rows),
        degree=max(clique.degree for clique in plan.cliques),
        cliques=len(plan.cliques),
        largest_block=max((len(block.basis) for block in optimum.program.blocks), default=0),
        solver_bound=optimum.value if optimum.status == "solved" else None,
        outcome=_OUTCOMES[optimum.status],
    )
    return gained


def _seek_point(search: Search, optimum: Optimum, budget: Budget) -> None:
    """Start from the moments. A window has no points of its own."""
    if search.is_window:
        return
    for start in optimum.starting_points():
        if not search.is_closed:
            search.incumbents.check(start, budget)
        if not (search.is_closed or search.is_nearly_closed):
            search.incumbents.descend_if_cheap(start, budget, _SCATTER)


def _take_certificate(search: Search, plan: Plan, optimum: Optimum, multipliers: Multipliers, budget: Budget) -> None:
    """The bound with the certificate's rows: from the LP or, if that is not solved, from the certificate as it is."""
    relaxation, known = search.relaxation, search.best.value
    search.separate_blocks_of(optimum.program, plan.degree)
    if optimum.status == "solved" and known > -math.inf and optimum.value <= known + SOLVER_NOISE * abs(known):
        return
    if not search.is_lp_slow and not search.is_window and _solve_lp(search, optimum, budget):
        return
    point = dict(zip(optimum.program.columns, optimum.solution.primal.tolist()))
    # A window's multipliers are proven for the whole model. No proof reaches a value that rests on fixed variables.
    if search.is_window or relaxation.fixed_values:
        if optimum.value > search.best.value:
            search.take_bound(RootBound(optimum.value, multipliers, point))
        return
    bound = prove_by(relaxation.frame, search.objective, multipliers, budget)
    if bound is not None and bound.value > search.best.value:
        search.take_bound(RootBound(bound.value, multipliers, point, is_proven=True))
        search.offer_proof(bound)


def _solve_lp(search: Search, optimum: Optimum, budget: Budget) -> bool:
    """Whether the LP with the new rows has been solved, or has reached the solver's value anyway."""
    relaxation = search.relaxation
    solution = relaxation.solve(budget)
    target = optimum.value - CLOSED * abs(optimum.value)
    if solution.status == "unbounded" or (not relaxation.is_boxed and relaxation.solution.value < target):
        mean = relaxation.frame.point(optimum.solution.primal.tolist())
        relaxation.add_made(relaxation.tangents_near(mean), budget)
        cut_rounds(search, budget.share(STRATEGY.brief_work))
    search.take_lp_bound(budget)
    return solution.is_optimal or search.best.value >= target


def is_mostly_bilinear(planner: Planner) -> bool:
    """Without the squares of its variables among a quadratic's terms, as in pooling, small blocks say nothing."""
    squared = sum(m[0] == m[-1] for m in planner.monomials)
    return planner.degree == 2 and squared < _FEWEST_SQUARED * len(P.support(planner.monomials))


class ChordalProgram(Move):
    """On a large, sparse quadratic model one plain program does more than any number of LPs, so it goes first."""

    def applies(self) -> bool:
        """Skip this if a dense program, which has all of its blocks in one, has proven a bound."""
        search = self.search
        return (
            search.relaxation.has_envelopes
            and not search.hierarchy.has_dense_bound
            and super().applies()
            and bool(self.plan)
        )

    def run(self, budget: Budget) -> Gain:
        assert self.plan is not None
        solve_plan(self.search, self.plan, budget, budget)
        return Gain()

    @cached_property
    def plan(self) -> Plan | None:
        search = self.search
        planner = Planner(search.relaxation)
        variables = P.support(planner.monomials)
        is_wanted = planner.degree == 2 and (search.settings.degree or 2) >= 2 and bool(variables)
        is_large = search.is_window or planner.constraint_entries > _LARGE
        if not is_wanted or not is_large or is_mostly_bilinear(planner):
            return None
        plan = planner.chordal()
        is_sparse = max(len(clique.variables) for clique in plan.cliques) <= _LARGEST_CLIQUE_SHARE * len(variables)
        return plan if is_sparse or search.is_window else None

    def cost(self) -> float:
        """A part of one solve: the estimate is rough, and a solve that is cut short still proves a bound."""
        assert self.plan is not None
        return max(self.plan.cost / 4, self.search.record.work_for_the_real_program)
