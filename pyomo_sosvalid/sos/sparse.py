"""The sum-of-squares program of one plan, for any problem, with rounds of cheap cuts between its solves."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..algebra import polynomial as P
from ..algebra.polynomial import FloatPoly
from ..backends.conic.choice import ConicSolver
from ..backends.conic.program import FAILED, Solution
from ..core import costs
from ..core.budget import Budget
from ..core.numerics import EPSILON, SOLVER_NOISE
from ..core.progress import room
from ..core.strategy import STRATEGY
from ..proof.minimum import Bound
from ..relaxation.lifted import Relaxation
from ..relaxation.rows import CLIQUE, SQUARES, Role, Row
from .facial_reduction import reduced_program
from .form import Options
from .module import Module, Plan
from .plans import plain_rows
from .program import MomentProgram

TOLERANCE = 1e-5
_WINDOW_TOLERANCE = 1e-3  # far more than that is lost where windows meet
_ROUNDS = 8
_COSTLY = 0.15  # estimated seconds; above this, even the first round has to beat the LP for a second to follow
_CUT_TOLERANCE = {"solved": 1e-5, "inaccurate": 1e-3}
_SLACK = 1e-2  # an optional row with more, and next to no multiplier, is dropped between rounds
_MOST_SPREAD = 500  # variables whose covariance is decomposed for a starting point
_OWN_VARIANCE = 0.01  # the weight of the diagonal in that decomposition


class Optimum(NamedTuple):
    """The best of a program's solves, with the value that its proof should keep."""

    status: str
    value: float
    program: MomentProgram
    solution: Solution

    def starting_points(self) -> Iterator[dict[int, float]]:
        """Points for a local search. The moments' mean may lie between mirrored optima, so the first one leaves it."""
        program, moments = self.program, self.solution.primal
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


class SparseProgram:
    """A plan's module, joined to the relaxation's rows that matter."""

    def __init__(
        self, relaxation: Relaxation, plan: Plan, options: Options, budget: Budget, reduces_faces: bool = True
    ) -> None:
        self._relaxation, self._plan, self._options = relaxation, plan, options
        frame, module = self._relaxation.frame, Module() | plan.module()
        for fact in frame.bounds.cite(frame.original):
            module.add((fact,), [()])
        rows = self._rows_that_matter()
        if reduces_faces:
            self.program = reduced_program(frame, module, rows, relaxation.monomials)
        else:
            self.program = MomentProgram(frame, module, rows)
        budget.charge(costs.ROW * len(module.scalars) + costs.ASSEMBLED_ENTRY * self.program.conic.matrix.nnz)

    def _rows_that_matter(self) -> list[Row]:
        relaxation = self._relaxation
        left_out = relaxation.frame.linear_only

        def matters(row: Row) -> bool:
            if left_out and not left_out.isdisjoint(P.support(row.coefficients)):
                return False
            if row.role is Role.OPTIONAL:
                is_implied = row.kind in (SQUARES, CLIQUE)
                return not row.idle and not is_implied and not relaxation.needs_new_column_above(row, 2)
            return self._plan.degree < 2 or not row.is_implied_by_blocks

        rows = list(filter(matters, relaxation.rows))
        return plain_rows(rows) if self._plan.is_plain else rows

    def solver(self, program: MomentProgram, budget: Budget) -> ConicSolver:
        budget.charge(costs.SETUP + costs.ASSEMBLED_ENTRY * program.conic.matrix.nnz)
        tolerance = _WINDOW_TOLERANCE if self._options.is_window else TOLERANCE
        return ConicSolver(program.conic, self._options.choice, tolerance, budget)

    def optimise(self, known: float, goal: float, budget: Budget) -> Optimum:
        """Minimise the objective, separate the optimum, and solve again while that pays beside the `known` bound."""
        relaxation, cost = self._relaxation, self._relaxation.direct_cost()
        program, start = self._for_the_objective(), None
        assert self._options.make_cuts is not None
        separation = self._options.make_cuts(relaxation.frame, relaxation.facts, program.columns, True)
        best = Optimum("failed", -math.inf, program, FAILED)
        before = known if self._plan.cost > _COSTLY else -math.inf
        to_the_end = False
        for _ in range(_ROUNDS):
            work, solver = budget.work, self.solver(program, budget)
            to_the_end |= solver.name != "scs"
            # A first-order solve is cut short at first, so that the cuts come in early.
            share = budget if to_the_end else budget.share(STRATEGY.step_share * max(work, self._plan.cost))
            solution = solve(program, solver, cost, share, start)
            if not solution.usable:
                return best if best.solution.usable else best._replace(status=solution.status)
            latest = Optimum(solution.status, program.safe_value(cost, solution), program, solution)
            best = latest if latest.value >= best.value else best
            can_afford_another = not to_the_end or work - budget.work <= budget.work
            if budget.spent or not can_afford_another or _has_converged(latest, before, goal):
                break
            most = max(STRATEGY.cuts_per_round, len(solution.primal) // 3)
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

    def prove(self, optimum: Optimum, budget: Budget) -> Bound | None:
        """The bound on the objective."""
        budget.charge(costs.TERM * optimum.program.conic.matrix.nnz)
        terms = optimum.program.terms(optimum.solution.dual, EPSILON)
        with budget.log.timing("proofs"):
            return self._relaxation.prove_direct(terms)


def solve(
    program: MomentProgram, solver: ConicSolver, cost: FloatPoly, budget: Budget, start: Solution | None = None
) -> Solution:
    """Raises `Contradiction` if the solver's ray proves the set empty."""
    solution = solver.solve(program.cost_vector(cost), budget, start)
    if solution.status == "infeasible":
        program.refute(solution.dual)
        budget.log.note("A solver called a program infeasible, but that could not be proven.")
    return solution


def _has_converged(optimum: Optimum, before: float, goal: float) -> bool:
    left = room(optimum.value, goal)
    return optimum.status == "solved" and (left <= 0 or abs(optimum.value - before) < STRATEGY.costly_gain * left)


def _with_cuts(program: MomentProgram, solution: Solution, cuts: list[Row]) -> tuple[MomentProgram, Solution]:
    """The program without idle cuts and with the new ones, and the solution carried over to it."""
    count, conic = len(program.rows), program.conic
    slack, multipliers = (conic.matrix @ solution.primal + conic.offset)[:count], solution.dual[:count]
    is_idle = (slack > _SLACK) & (multipliers < SOLVER_NOISE * np.abs(solution.dual).max())
    stays = np.array([row.role is not Role.OPTIONAL or row.is_bound for row in program.rows], dtype=bool) | ~is_idle
    dual = np.concatenate([multipliers[stays], np.zeros(len(cuts)), solution.dual[count:]])
    rows = [row for row, stay in zip(program.rows, stays) if stay]
    return program.with_rows(rows + cuts), solution._replace(dual=dual)
