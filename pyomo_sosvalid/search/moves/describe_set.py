"""Rows for the set as a whole: cut off the relaxation's vertices in many directions, and keep what each one needed."""

from __future__ import annotations

from functools import cached_property

from ...algebra import polynomial as P
from ...algebra.polynomial import FloatPoly
from ...common.budget import Budget
from ...hierarchy.plans import Plan, Planner
from ...relaxation.rows import Role, Row
from ...solvers.highs import LinearSolution
from ..bound_tightening import tighten
from ..directions import directions
from ..progress import Progress
from ..sos_program import SosProgram
from .base import Gain
from .separate import LinearMove, first_cuts

_FEWEST_SOLVES = 30  # that the work must pay for, for a program to be used
_SOLVES_PER_RANGE = 2
_CUT_ROUNDS = 3  # in one direction
_MOST_CUTS = 200  # of a family, in a round
_WORTHWHILE = 1e-3  # the gain in a direction, in which each variable's range has a width of about 1
_PATIENCE = 16  # directions in a row without such a gain
_DIRECTIONS_BETWEEN_CLEANINGS = 4
_MOST_ENTRIES = 40_000  # of the rows that are kept


class _WithProgram(LinearMove):
    def strongest_plan(self, work: float) -> Plan | None:
        """The one that costs most of those that cost at most `work`."""
        planner = Planner(self.search.relaxation)
        plans = planner.by_cost(self.search.settings.degree, work) if planner.families else []
        return next((plan for plan in reversed(plans) if plan.cost <= work), None)


class BoundBySquares(_WithProgram):
    """Bound each nonlinear variable by a moment program, and start anew in a frame that fits."""

    def run(self, budget: Budget) -> Gain:
        search = self.search
        plan = self.strongest_plan(budget.work / (_SOLVES_PER_RANGE * len(search.scope.nonlinear()) + 1))
        if plan is None:
            return Gain()
        shrinkage = tighten(search, SosProgram(search, plan, budget).minimiser(keep_rows=False), budget)
        if shrinkage > 0 and not budget.expired:
            fresh = search.restarted(budget)
            fresh.relaxation.add_envelopes(budget)
            first_cuts(fresh, budget, 0)
            if not budget.expired:
                search.continue_as(fresh)
            self.record("bounds from sums of squares", budget, degree=plan.degree)
        return self.gain(shrinkage)


class DescribeSet(_WithProgram):
    @cached_property
    def _needed(self) -> set[Row]:
        """The rows that have had a multiplier in some direction."""
        return self.search.best.rows

    def run(self, budget: Budget) -> Gain:
        search, relaxation = self.search, self.search.relaxation
        plan = self.strongest_plan(budget.work / _FEWEST_SOLVES)
        program = None if plan is None else SosProgram(search, plan, budget)
        if program is not None:
            search.separate_blocks_of(program.program)
        minimiser, progress, looked = program and program.minimiser(keep_rows=True), Progress(_WORTHWHILE, _PATIENCE), 0
        for looked, direction in enumerate(directions(search.scope, seed=0), 1):
            cost = P.floats(relaxation.frame.image(direction))
            before = relaxation.minimise(cost, budget)
            after = self._separated(cost, before, budget)
            if minimiser and (minimum := minimiser(direction, budget)).value > after.value + _WORTHWHILE:
                minimum.add_rows()
                after = relaxation.minimise(cost, budget)
            if after.is_optimal:
                self._needed.update(row for row, _ in relaxation.multipliers(after.duals))
            progress.note(after.value - before.value if after.is_optimal else 0.0)
            if looked % _DIRECTIONS_BETWEEN_CLEANINGS == 0:
                relaxation.remove(lambda row: row not in self._needed)
            if (
                budget.spent
                or progress.has_stalled()
                or relaxation.entries > relaxation.termwise_entries + _MOST_ENTRIES
            ):
                break
        relaxation.remove(lambda row: row not in self._needed)
        for row in relaxation.rows:
            row.role = Role.TERMWISE if row.role is Role.OPTIONAL else row.role
        relaxation.solve(budget.with_grace())
        search.take_lp_bound(budget)
        self.record("directions", budget, degree=plan and plan.degree, outcome=f"{looked} directions")
        return self.gain()

    def _separated(self, cost: FloatPoly, solution: LinearSolution, budget: Budget) -> LinearSolution:
        search = self.search
        for _ in range(_CUT_ROUNDS):
            cuts = search.separation.cuts(solution.point, budget, _MOST_CUTS) if len(solution.point) else []
            if budget.spent or not search.relaxation.add(cuts):
                break
            solution = search.relaxation.minimise(cost, budget)
        return solution
