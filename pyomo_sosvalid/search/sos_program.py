"""One sum-of-squares program over a search's relaxation, with rounds of cheap cuts between its solves."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from ..algebra import polynomial as P
from ..algebra.polynomial import FloatPoly, Poly
from ..common.budget import Budget
from ..common.costs import SosProgram as Cost
from ..proving.minimum import Bound
from ..relaxation.rows import CLIQUE, SQUARES, Multipliers, Role, Row
from ..separators.separation import Separation
from ..solvers.conic.choice import ConicSolver
from ..solvers.conic.program import FAILED, Solution
from ..sos.facial_reduction import facially_reduced
from ..sos.module import Module
from ..sos.plans import Plan, plain_rows
from ..sos.program import MomentProgram
from ..sos.splitting import Style, split
from .bound_tightening import NO_MINIMUM, Minimiser, Minimum
from .progress import room
from .state import Search

TOLERANCE = 1e-5
_WINDOW_TOLERANCE = 1e-3  # far more than that is lost where windows meet
_WINDOW_STYLE = Style(most_groups=1, noise=1e-5)  # a long model has rows enough
_ROUNDS = 8
_LEAST_SHARE = 0.01  # of the room, for another round to follow
_COSTLY = 0.15  # estimated seconds; above this, even the first round has to beat the LP for a second to follow
_FIRST_ORDER_PORTION = 0.25  # a first-order solve is cut short at first, so that the cuts come in early
_FEWEST_CUTS = 200  # allowed in a round; more for a large program
_CUT_TOLERANCE = {"solved": 1e-5, "inaccurate": 1e-3}
_SLACK = 1e-2  # an optional row with more, and a multiplier below the next number, is dropped between rounds
_IDLE_MULTIPLIER = 1e-7
_PROOF_CUTOFF = 1e-9
_MOST_BLOCK_ENTRIES = 3000  # of a plain program whose blocks become rows of their own
_MOST_ENTRIES_APART = 6000  # of a larger one: so many still become rows, beside the sum of all
_MOST_SPREAD = 500  # variables whose covariance is decomposed for a starting point
_OWN_VARIANCE = 0.01  # the weight of the diagonal in that decomposition


class Optimum(NamedTuple):
    """The best of a program's solves, with the value that its proof should keep."""

    status: str
    value: float
    program: MomentProgram
    solution: Solution


def defeats_simplex(orders: Iterable[int]) -> bool:
    """Whether a row for each block would make an LP on which the simplex method stalls, as on a meshed network."""
    return sum(order * (order + 1) // 2 for order in orders if order > 2) > _MOST_BLOCK_ENTRIES


def style_for_a_slow_lp(search: Search) -> Style:
    return Style(in_one=True, entries_apart=_MOST_ENTRIES_APART if search.settings.is_for_any_lp_solver else 0)


class SosProgram:
    """A plan's module, joined to the relaxation's rows that matter."""

    def __init__(self, search: Search, plan: Plan, budget: Budget) -> None:
        self._search, self._relaxation, self._plan = search, search.relaxation, plan
        frame, module = self._relaxation.frame, Module() | plan.module()
        for fact in frame.bounds.cite(frame.original):
            module.add((fact,), [()])
        rows = self._rows_that_matter()
        terms = chain(self._relaxation.monomials, ((z,) for z in frame.original), *(row.coefficients for row in rows))
        self.program = MomentProgram(frame, facially_reduced(module, terms, frame.ledger, frame.bounds), rows)
        budget.charge(Cost.PER_SCALAR * len(module.scalars) + Cost.PER_ENTRY * self.program.conic.matrix.nnz)

    @property
    def defeats_simplex(self) -> bool:
        return self._plan.is_plain and not self._search.is_part and defeats_simplex(self.program.conic.blocks)

    def _rows_that_matter(self) -> list[Row]:
        relaxation = self._relaxation
        left_out = relaxation.frame.linear_only

        def matters(row: Row) -> bool:
            if left_out and not left_out.isdisjoint(P.support(row.coefficients)):
                return False
            if row.role is Role.OPTIONAL:
                is_implied = row.kind in (SQUARES, CLIQUE)
                return not row.idle and not is_implied and not relaxation.needs_new_column_above(row, 2)
            return not row.is_implied_by_blocks

        rows = list(filter(matters, relaxation.rows))
        return plain_rows(rows) if self._plan.is_plain else rows

    def _solver(self, program: MomentProgram, budget: Budget) -> ConicSolver:
        budget.charge(Cost.PER_ASSEMBLY + Cost.PER_ENTRY * program.conic.matrix.nnz)
        tolerance = _WINDOW_TOLERANCE if self._search.is_part else TOLERANCE
        return ConicSolver(program.conic, self._search.settings.choice, tolerance, budget)

    @staticmethod
    def _solve(
        program: MomentProgram, solver: ConicSolver, cost: FloatPoly, budget: Budget, start: Solution | None = None
    ) -> Solution:
        solution = solver.solve(program.cost_vector(cost), budget, start)
        if solution.status == "infeasible":
            program.refute(solution.dual)
            budget.log.note("A solver called a program infeasible, but that could not be proven.")
        return solution

    def optimise(self, budget: Budget) -> Optimum:
        """Minimise the objective, separate the optimum, and solve again while that pays."""
        relaxation, cost = self._relaxation, self._relaxation.direct_cost()
        program, start = self._for_the_objective(), None
        separation = Separation(relaxation.frame, relaxation.facts, program.columns, has_blocks=True)
        best = Optimum("failed", -math.inf, program, FAILED)
        before = self._search.best.value if self._plan.cost > _COSTLY else -math.inf
        to_the_end = False
        for _ in range(_ROUNDS):
            work, solver = budget.work, self._solver(program, budget)
            to_the_end |= solver.name != "scs"
            share = budget if to_the_end else budget.share(_FIRST_ORDER_PORTION * max(work, self._plan.cost))
            solution = self._solve(program, solver, cost, share, start)
            if not solution.usable:
                return best if best.solution.usable else best._replace(status=solution.status)
            latest = Optimum(solution.status, program.safe_value(cost, solution), program, solution)
            best = latest if latest.value >= best.value else best
            can_afford_another = not to_the_end or work - budget.work <= budget.work
            if budget.spent or not can_afford_another or self._has_converged(latest, before):
                break
            most = max(_FEWEST_CUTS, len(solution.primal) // 3)
            cuts = separation.cuts(solution.primal, budget, most, _CUT_TOLERANCE[solution.status])
            if not cuts and (solution.status == "solved" or to_the_end):
                break
            before, to_the_end = latest.value, not cuts
            program, start = _with_cuts(program, solution, cuts)
        return best

    def _for_the_objective(self) -> MomentProgram:
        """With the fixed variables at their values. With the direct cost, the objective's variable needs no rows."""
        relaxation = self._relaxation
        if relaxation.objective_row is None and not relaxation.fixed_values:
            return self.program
        own = set() if relaxation.objective_row is None else relaxation.cost.keys() - {()}
        return self.program.with_rows(
            row for row in self.program.rows + relaxation.fixed_values if own.isdisjoint(row.coefficients)
        )

    def _has_converged(self, optimum: Optimum, before: float) -> bool:
        left = room(optimum.value, self._search.goal)
        return optimum.status == "solved" and (left <= 0 or abs(optimum.value - before) < _LEAST_SHARE * left)

    def add_rows(self, optimum: Optimum, budget: Budget) -> Multipliers:
        """Add the certificate's rows to the relaxation, and return the multipliers that give its bound."""
        multipliers = self._add_certificate(optimum.program, optimum.solution, budget)
        objective_row = self._relaxation.objective_row
        return multipliers if objective_row is None else [*multipliers, objective_row]

    @property
    def _style(self) -> Style:
        search = self._search
        if search.is_part:
            return _WINDOW_STYLE
        if self.defeats_simplex:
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
                solvers.append(self._solver(program, budget))
            cost = P.floats(program.frame.image(target))
            solution = self._solve(program, solvers[0], cost, budget)
            if not solution.usable:
                return NO_MINIMUM

            def add_rows() -> None:
                self._add_certificate(program, solution, budget)

            def prove() -> Bound | None:
                budget.charge(Cost.PER_ASSEMBLY + Cost.TO_PROVE_AN_ENTRY * program.conic.matrix.nnz)
                if keep_rows:
                    add_rows()
                return program.frame.prove_minimum(target, program.terms(solution.dual, _PROOF_CUTOFF))

            point = solution.primal if solution.status == "solved" else np.zeros(0)
            return Minimum(program.dual_value(cost, solution), point, prove, add_rows)

        return minimise


def _with_cuts(program: MomentProgram, solution: Solution, cuts: list[Row]) -> tuple[MomentProgram, Solution]:
    """The program without idle cuts and with the new ones, and the solution carried over to it."""
    count, conic = len(program.rows), program.conic
    slack, multipliers = (conic.matrix @ solution.primal + conic.offset)[:count], solution.dual[:count]
    is_idle = (slack > _SLACK) & (multipliers < _IDLE_MULTIPLIER * np.abs(solution.dual).max())
    stays = np.array([row.role is not Role.OPTIONAL or row.is_bound for row in program.rows], dtype=bool) | ~is_idle
    dual = np.concatenate([multipliers[stays], np.zeros(len(cuts)), solution.dual[count:]])
    rows = [row for row, stay in zip(program.rows, stays) if stay]
    return program.with_rows(rows + cuts), solution._replace(dual=dual)


def starting_points(optimum: Optimum) -> Iterator[dict[int, float]]:
    """Points for a local search. The moments' mean may lie between mirrored optima, so the first one leaves it."""
    program, moments = optimum.program, optimum.solution.primal
    frame, columns = program.frame, program.columns
    mean = moments[: len(frame.scaled_of)]
    if len(mean) <= _MOST_SPREAD:
        binaries = frame.ledger.variables.binaries
        covariance = np.diag([x - x * x if z in binaries else 0.0 for z, x in zip(frame.original, mean)])
        for monomial, moment in zip(columns, moments.tolist()):
            if len(monomial) == 2:
                i, j = columns[monomial[:1]], columns[monomial[1:]]
                covariance[i, j] = covariance[j, i] = moment - mean[i] * mean[j]
        variances = covariance.diagonal()
        signs = np.sign(np.linalg.eigh(covariance - (1 - _OWN_VARIANCE) * np.diag(variances))[1][:, -1])
        yield frame.point((mean + signs * np.sqrt(np.maximum(variances, 0.0))).tolist())
    yield frame.point(mean.tolist())
