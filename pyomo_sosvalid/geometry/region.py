"""A feasible set and its moment program at each degree, assembled once."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..algebra import polynomial as P
from ..algebra.polynomial import FloatPoly
from ..common import limits
from ..common.budget import Budget
from ..common.threads import steady
from ..errors import InputError, SizeLimitError
from ..presolve.facts import ball
from ..presolve.frame import Frame
from ..presolve.scope import Scope
from ..relaxation.lifted import Relaxation
from ..relaxation.rows import Row
from ..solvers.conic.choice import ConicSolver, SolverChoice
from ..solvers.conic.inner_cones import InnerConeSolver
from ..solvers.conic.program import ConicProgram, Solution
from ..sos.families import Family, clique_families
from ..sos.module import Clique, Generators, Size
from ..sos.plans import Plan, Planner, plain_rows
from ..sos.program import MomentProgram

TOLERANCE = 2e-6
_CUT_ROUNDS = 4  # for one question
_USUAL_DEGREE = 4
_MANY_VARIABLES = 500

# Estimated seconds for one program.
_QUICK = 0.3  # a higher default degree is taken up to this
_AFFORDABLE = 20.0  # and a lower one above this
_WORTH_SPARSITY = 5.0
_LEAST_SOLVE = 0.25  # the share of a solve that the time left must allow; one that is cut short still proves something

# Takes a program and a point of it, and gives rows that the point violates.
Separate = Callable[[MomentProgram, np.ndarray, Budget], list[Row]]


class Level(NamedTuple):
    """A moment program, and a solver that keeps its workspace between directions."""

    program: MomentProgram
    solver: ConicSolver | InnerConeSolver

    def minimise(self, cost: FloatPoly, budget: Budget) -> Solution:
        return self.solver.solve(self.program.cost_vector(cost), budget)


def _solver_for(conic: ConicProgram, choice: SolverChoice, cone: str, budget: Budget) -> ConicSolver | InnerConeSolver:
    if cone == "sos":
        return ConicSolver(conic, choice, TOLERANCE, budget, expects_low_rank=True)
    return InnerConeSolver(conic, cone, choice, TOLERANCE)


def _solve(conic: ConicProgram, cost: np.ndarray, choice: SolverChoice, cone: str, seconds: float) -> Solution:
    """A task for any process."""
    budget = Budget(seconds, math.inf)
    with steady():
        return _solver_for(conic, choice, cone, budget).solve(cost, budget)


class Region:
    """Without `separate` the module is the paper's. With it, it is strengthened as in the transformations."""

    def __init__(
        self,
        scope: Scope,
        own: Sequence[int],
        add_ball: bool,
        choice: SolverChoice,
        separate: Separate | None,
        cone: str,
        budget: Budget,
    ) -> None:
        self.scope, self.ledger, self.choice = scope, scope.ledger, choice
        self._cone = cone
        self._solved_ahead: dict[str, tuple[Level, Solution]] = {}
        self.strengthen = separate is not None
        self.frame = frame = Frame(scope, own, centred=True)
        self._separate = separate
        self._relaxation = Relaxation(frame, budget)
        extra = [self._ball(own)] if add_ball and own else []
        if not self.strengthen:
            steps = self.ledger.steps.items()
            extra += [fact for fact, step in steps if step.rule == "given" and step.data[0] == "bound"]
        self.facts = self._relaxation.facts + list(map(frame.restate, extra))
        self._generators = Generators(self.ledger, self.facts, frame.bounds if self.strengthen else None)
        self._levels: dict[int, Level] = {}

    def _ball(self, own: Sequence[int]) -> int:
        fact = ball(self.scope, list(own))
        if fact is None:
            name = next(self.ledger.variables[v].name for v in own if not self.scope.bounds.is_finite(v))
            raise InputError(f"No radius follows from the bounds: '{name}' is unbounded. Bound it, or give a number.")
        return fact

    @cached_property
    def _dense(self) -> Family:
        tied = set().union(*(P.support(self.ledger[fact]) for fact in self._relaxation.facts))
        alone: Family = [(z,) for z in self.frame.original if z not in tied]
        return [tuple(sorted(tied)), *alone] if tied else alone

    @cached_property
    def _families(self) -> list[Family]:
        """The coarsest first."""
        if not self.strengthen:
            return [self._dense]
        supports = [P.support(self.ledger[fact]) for fact in self.facts]
        return [self._dense, *reversed(clique_families(self._relaxation.monomials, supports).values())]

    def _size(self, family: Family, degree: int) -> Size:
        if max(map(len, family), default=0) > limits.MAX_BLOCK and degree > 1:
            return Size([limits.MAX_BLOCK + 1], 0)  # counting it out would itself take long
        return Size.total([self._generators.size(Clique(variables, degree)) for variables in family])

    def _family(self, degree: int) -> Family:
        """The coarsest family that is quick enough, or else the cheapest."""
        quick = (family for family in self._families if self._size(family, degree).cost() <= _WORTH_SPARSITY)
        return next(quick, None) or min(self._families, key=lambda family: self._size(family, degree).cost())

    @cached_property
    def _chordal(self) -> Plan:
        return Planner(self._relaxation).chordal()

    def _is_plain(self, degree: int) -> bool:
        """Whether the model is so large that only the chordal program, without products or cuts, is quick enough."""
        is_quadratic = degree == 2 == P.degree(self._relaxation.monomials)
        return self.strengthen and is_quadratic and len(self.frame.scaled_of) > _MANY_VARIABLES

    def default_degrees(self) -> list[int]:
        """The degree to use if none is given, and higher ones to try if it yields nothing."""
        own = max((P.degree(self.ledger[fact]) for fact in self.facts), default=1)
        first = min(max(2, own + own % 2), limits.MAX_DEGREE)
        if first == 2 and self._size(self._dense, _USUAL_DEGREE).cost() <= _QUICK:
            first = _USUAL_DEGREE
        while first > 2 and self._size(self._family(first), first).cost() > _AFFORDABLE:
            first -= 2
        higher = [degree for degree in (first + 2, first + 4) if degree <= limits.MAX_DEGREE]
        return [first, *(degree for degree in higher if self._size(self._dense, degree).cost() <= _QUICK)]

    def level(self, degree: int, budget: Budget) -> Level | None:
        """None, with a note, if the time that is left would not do to build and solve it."""
        if degree not in self._levels:
            family = self._family(degree)
            size = self._chordal.module().size(self.ledger) if self._is_plain(degree) else self._size(family, degree)
            if not size.fits:
                raise self._too_large(degree)
            needed = budget.seconds_for(size.assembly_cost + _LEAST_SOLVE * size.cost())
            if needed > budget.seconds:
                budget.log.timed_out = True
                budget.log.note(
                    f"Degree {degree} would need a time_limit of {math.ceil(needed + size.cost())} or more."
                )
                return None
            if family is not self._dense:
                budget.log.note(f"At degree {degree} the whole model is large, so cliques of its variables were used.")
            with budget.log.timing("assembly"):
                self._levels[degree] = self.level_of(self._assemble(family, degree, budget), budget)
            budget.charge(size.assembly_cost)
        return self._levels[degree]

    def level_of(self, program: MomentProgram, budget: Budget) -> Level:
        return Level(program, self.solver_for(program.conic, budget))

    def solver_for(self, conic: ConicProgram, budget: Budget) -> ConicSolver | InnerConeSolver:
        return _solver_for(conic, self.choice, self._cone, budget)

    def solve_ahead(self, costs: list[FloatPoly], degree: int, executor: Executor, budget: Budget) -> None:
        """Have the executor solve for these costs at once. `minimise` solves any that it loses."""
        level = self.level(degree, budget)
        if level is None:
            return
        vectors, futures = [level.program.cost_vector(cost) for cost in costs], []
        with suppress(Exception):
            for vector in vectors:
                futures.append(
                    executor.submit(_solve, level.program.conic, vector, self.choice, self._cone, budget.real_seconds)
                )
            for cost, future in zip(costs, futures):
                self._solved_ahead[repr(cost)] = level, future.result(budget.real_seconds)
        for future in futures:
            future.cancel()

    def _too_large(self, degree: int) -> SizeLimitError:
        remedy = "Lower the degree or choose targets"
        if not self.strengthen:
            remedy += ", or leave strengthen=True to use sparsity"
        return SizeLimitError(
            f"Degree {degree} in {max(map(len, self._dense))} variables is past the limit of {limits.MAX_BLOCK} "
            f"rows in a block, or of {limits.MAX_PROGRAM_BYTES >> 30} GB. {remedy}."
        )

    def _assemble(self, family: Family, degree: int, budget: Budget) -> MomentProgram:
        cliques = (Clique(variables, degree) for variables in family)
        module = self._chordal.module() if self._is_plain(degree) else self._generators.module(cliques)
        if not self.strengthen:
            return MomentProgram(self.frame, module)
        # Constraints that fit in no clique, or are above the degree, still count through their envelopes.
        relaxation = self._relaxation
        if not relaxation.has_envelopes:
            relaxation.add_envelopes(budget)
        for fact in self.frame.bounds.cite(self.frame.original):
            module.add((fact,), [()])
        rows = [row for row in relaxation.rows if not row.is_implied_by_blocks]
        return MomentProgram(self.frame, module, plain_rows(rows) if self._is_plain(degree) else rows)

    def minimise(self, cost: FloatPoly, degree: int, budget: Budget) -> tuple[Level, Solution] | None:
        """Solve, and while the optimum can be separated solve again. The cuts stay for later questions."""
        level = self.level(degree, budget)
        if level is None:
            return None
        if (known := self._solved_ahead.pop(repr(cost), None)) is not None:
            return known
        solution = level.minimise(cost, budget)
        for _ in range(0 if self._is_plain(degree) else _CUT_ROUNDS):
            cuts = self._separate(level.program, solution.primal, budget) if self._separate and solution.usable else []
            if not cuts or budget.expired:
                break
            stronger = self.level_of(level.program.with_rows(level.program.rows + cuts), budget)
            again = stronger.minimise(cost, budget)
            if again.status not in ("solved", "infeasible"):
                break
            self._levels[degree] = level = stronger
            solution = again
        return level, solution
