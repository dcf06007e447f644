"""Rows for the set as a whole: cut off the relaxation's vertices in many directions, and keep what each one needed."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

from ...algebra import polynomial as P
from ...algebra.polynomial import FloatPoly, Poly
from ...core.budget import Budget
from ...core.linear import LinearSolution
from ...core.progress import Progress
from ...core.strategy import STRATEGY
from ...relaxation.corners import corner_cuts
from ...relaxation.envelopes import Envelopes
from ...relaxation.lifted import Relaxation
from ...relaxation.rows import Role
from ...sos.module import Plan
from ...sos.plans import Planner
from ..bound_tightening import Minimiser, tighten
from ..directions import directions
from ..gomory import gomory_cuts
from ..sos_rows import SosRows
from ..state import Search
from .base import Gain, Move
from .separate import LinearMove, first_cuts
from .solve_sos import ChordalProgram

_FEWEST_SOLVES = 25  # that the work must pay for, for a program to be used
_SOLVES_PER_RANGE = 2
_MESHED = 4  # variables in the largest clique of a network
_DIRECTIONS_BETWEEN_CLEANINGS = 4
_MOST_ENTRIES = 40_000  # of the rows that are kept


class _WithProgram(LinearMove):
    def plans_within(self, work: float) -> list[Plan]:
        """Those that cost at most this much, the cheapest first."""
        planner = Planner(self.search.relaxation)
        plans = planner.by_cost(self.search.settings.degree, work) if planner.families else []
        return [plan for plan in plans if plan.cost <= work]


class BoundBySquares(_WithProgram):
    """Bound each nonlinear variable by a moment program, and start anew in a frame that fits."""

    def run(self, budget: Budget) -> Gain:
        search = self.search
        plans = self.plans_within(budget.work / (_SOLVES_PER_RANGE * len(search.scope.nonlinear()) + 1))
        if not plans:
            return Gain()
        plan = plans[-1]
        shrinkage = tighten(search, SosRows(search, plan, budget).minimiser(keep_rows=False), budget)
        if shrinkage > 0 and not budget.expired:
            search.restart(budget)
            first_cuts(search, budget, 0)
            self.record("bounds from sums of squares", budget, degree=plan.degree)
        return Gain(shrinkage)


class AddTangents(Move):
    """All the tangents of each square, where the envelopes had only a few. No direction may get to ask for them."""

    def applies(self) -> bool:
        return self.search.relaxation.has_envelopes and self.search.relaxation.has_few_tangents

    def run(self, budget: Budget) -> Gain:
        relaxation = self.search.relaxation
        relaxation.add_made(Envelopes(relaxation.frame).rows(relaxation.squares, Role.TERMWISE), budget)
        return Gain()


class CutCorners(LinearMove):
    """The intersection cuts at all the corners. There are too many for directions to ask for each."""

    def run(self, budget: Budget) -> Gain:
        relaxation = self.search.relaxation
        if relaxation.add_made(corner_cuts(relaxation.frame, relaxation.constraints, budget), budget):
            self.record("intersection cuts", budget)
        return Gain()


class DescribeCliques(LinearMove):
    """On a network the LP is slow and the chordal program quick, so each direction keeps that program's rows."""

    @cached_property
    def _plan(self) -> Plan | None:
        return ChordalProgram(self.search).plan

    def applies(self) -> bool:
        plan = self._plan if super().applies() else None
        return plan is not None and max(len(clique.variables) for clique in plan.cliques) >= _MESHED

    def run(self, budget: Budget) -> Gain:
        search, relaxation, looked = self.search, self.search.relaxation, 0
        plan = self._plan
        assert plan is not None
        minimiser = SosRows(search, plan, budget).minimiser(keep_rows=True)
        for direction in directions(search.scope, seed=0, with_groups=False):
            minimiser(direction, budget).add_rows()
            looked += 1
            if budget.spent or _is_full(relaxation):
                break
        _keep_all(relaxation)
        search.skip_lp()
        self.record("directions", budget, degree=2, cliques=len(plan.cliques), outcome=f"{looked} directions")
        return Gain()


@dataclass
class _Yield:
    """What a way of cutting has gained in all directions so far, and the work that it took."""

    gain: float = 0.0
    work: float = 0.0

    def note(self, before: LinearSolution, after: LinearSolution, work: float) -> None:
        self.gain += max(after.value - before.value, 0.0) if before.is_optimal and after.is_optimal else 0.0
        self.work += work

    @property
    def price(self) -> float:
        """The cheapest goes next, so each one's share of the work follows the root of its gain.

        One that has gained nothing is still tried again in its turn.
        """
        return self.work / math.sqrt(self.gain + STRATEGY.least_gain)


class _Program(_Yield):
    def __init__(self, plan: Plan) -> None:
        super().__init__()
        self.plan = plan
        self.minimiser: Minimiser | None = None  # it is built when its first turn comes


class DescribeSet(_WithProgram):
    """In each direction the separators cut, and then perhaps one of the programs. Which of those pay is learnt."""

    def __init__(self, search: Search) -> None:
        super().__init__(search)
        self._needed = search.best.rows  # the rows that have had a multiplier in some direction
        self._by_lp = _Yield()
        self._programs: list[_Program] = []

    def run(self, budget: Budget) -> Gain:
        search, relaxation = self.search, self.search.relaxation
        self._programs = [_Program(plan) for plan in self.plans_within(budget.work / _FEWEST_SOLVES)]
        progress, looked = Progress(STRATEGY.least_gain, STRATEGY.stall_directions), 0
        for looked, direction in enumerate(search.directions, 1):
            program = self._next_program()
            gain = self._look(direction, program, budget)
            if gain > STRATEGY.least_gain or program is not None or not self._programs:
                progress.note(gain)
            if looked % _DIRECTIONS_BETWEEN_CLEANINGS == 0:
                relaxation.remove(lambda row: row not in self._needed and not row.equality)  # no separator has those
            if budget.spent or progress.has_stalled() or _is_full(relaxation):
                break
        relaxation.remove(lambda row: row not in self._needed)
        _keep_all(relaxation)
        relaxation.solve(budget.with_grace())
        search.take_lp_bound(budget)
        degree = max((program.plan.degree for program in self._programs if program.minimiser), default=None)
        self.record("directions", budget, degree=degree, outcome=f"{looked} directions")
        return Gain()

    def _next_program(self) -> _Program | None:
        """None while it is the separators' turn. The programs get half the work, or more if they gain more."""
        cheapest = min(self._programs, key=lambda program: program.price, default=None)
        is_due = sum(program.work for program in self._programs) <= self._by_lp.work
        return cheapest if cheapest is not None and (is_due or cheapest.price <= self._by_lp.price) else None

    def _look(self, direction: Poly, program: _Program | None, budget: Budget) -> float:
        """Cut off the LP's vertex in one direction. Returns how far that moved its value."""
        relaxation, work = self.search.relaxation, budget.run.work_done
        cost = P.floats(relaxation.frame.image(direction))
        first = relaxation.minimise(cost, budget)
        last = separated = self._separated(cost, first, budget)
        self._by_lp.note(first, separated, budget.run.work_done - work)
        if program is not None:
            work = budget.run.work_done
            minimum = self._minimiser(program, budget)(direction, budget)
            if minimum.value > separated.value + STRATEGY.least_gain:
                minimum.add_rows()
                last = relaxation.minimise(cost, budget)
            program.note(separated, last, budget.run.work_done - work)
        if not last.is_optimal:
            return 0.0
        self._needed.update(row for row, _ in relaxation.multipliers(last.duals))
        return last.value - first.value

    def _minimiser(self, program: _Program, budget: Budget) -> Minimiser:
        if program.minimiser is None:
            built = SosRows(self.search, program.plan, budget)
            program.minimiser = built.minimiser(keep_rows=True)
            self.search.separate_blocks_of(built.program, program.plan.degree)
        return program.minimiser

    def _separated(self, cost: FloatPoly, solution: LinearSolution, budget: Budget) -> LinearSolution:
        search = self.search
        for _ in range(STRATEGY.cut_rounds_per_direction):
            cuts = (
                search.separation.cuts(solution.point, budget, STRATEGY.cuts_per_round) if len(solution.point) else []
            )
            if solution.is_optimal and search.has_integers:
                cuts += gomory_cuts(search.relaxation, solution.point, STRATEGY.cuts_per_round, budget)
            if budget.spent or not search.relaxation.add(cuts):
                break
            before, solution = solution.value, search.relaxation.minimise(cost, budget)
            if solution.is_optimal and solution.value < before + STRATEGY.least_gain:
                break
        return solution


def _is_full(relaxation: Relaxation) -> bool:
    return relaxation.entries > relaxation.termwise_entries + _MOST_ENTRIES


def _keep_all(relaxation: Relaxation) -> None:
    """Have the rows written, whether or not they are slack for the objective."""
    for row in relaxation.rows:
        row.role = Role.TERMWISE if row.role is Role.OPTIONAL else row.role
