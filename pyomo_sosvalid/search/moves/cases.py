"""A better bound on the objective, by cases.

Either `f > U`, or the point lies in the sublevel set `f <= U`. That set is small, so its bounds tighten
and its relaxation gives some `f >= L`. Then `f >= min(L, U)` at every feasible point. Only this one
fact leaves the case: the tightened bounds would cut off feasible points.
"""

from __future__ import annotations

import math

from ...algebra import polynomial as P
from ...common.budget import Budget
from ...hierarchy.plans import Plan, Planner
from ...presolve.cases import Sublevel
from ...presolve.propagation import propagate
from ...presolve.scope import Contradiction, Scope
from ...proving.minimum import Bound
from ..bound_tightening import over_the_lp, tighten
from ..incumbents import Incumbents
from ..progress import CLOSED, Progress, closing_bound
from ..sos_program import SosProgram
from ..state import Search
from .base import Gain, Move
from .prove_bound import prove_best
from .separate import first_cuts
from .solve_sos import solve_plan

# The levels.
_INCUMBENT_PORTION = 0.6  # of the work, for the level just below the incumbent
_LEAST_LEVEL_WORK = 0.2
_FIRST_STEP = 0.1  # relative, above the bound, where there is no incumbent; it doubles with each level
_FIRST_STEP_DOWN = 0.75  # the same below the incumbent, where there is no bound
_NARROW = 20 * CLOSED  # a relative gap that is not bisected further
_SIZE_NEAR_ZERO = 0.1
_REACHED = 0.99  # of the way to a level: the next one is higher
_MISSED = 0.05  # of that way
_SCATTER = 0.01  # of each range, for a local search from a case

_FEW_TERMS = 100  # nonlinear ones, for the incumbent's level to be tried before the costly programs

# The passes of bound tightening at one level.
_CUT_ROUNDS = 12
_AT_THE_LEVEL = 1e-6  # relative
_STALLED = 0.02  # the share of the ranges, or of the way to the level, that a pass has to remove
_STILL_SHRINKING = 0.002  # a slow pass that removes this much of the ranges earns one more
_SLOW = 0.08  # after such a pass the moment program joins in,
_SLOW_LP = 0.1  # and tightens the bounds too where the LP removed less than this
_SOLVES_PER_PROGRAM = 3
_LEAST_PROGRAM_WORK = 0.1
_SOLVES_PER_VARIABLE = 4  # that the work must pay for


def _next_level(bound: float, ceiling: float, step: float) -> float:
    """Halfway between a bound and a level that was not refuted, or a step away from the one that there is."""
    if bound == -math.inf:
        return (ceiling if ceiling < math.inf else 0.0) - step
    return (bound + ceiling) / 2 if ceiling < math.inf else bound + step


def _way(before: float, after: float, level: float) -> float:
    """The share of the way to a level that a bound has gone."""
    return (after - before) / (level - before) if before > -math.inf else float(after > before)


class ArgueByCases(Move):
    LEVELS = 12  # that are tried after the incumbent's, by bisection
    PASSES = 60  # of bound tightening at one level
    MOST_MISSES = 3  # levels that gain nothing

    def __init__(self, search: Search) -> None:
        super().__init__(search)
        self._last_point: dict[int, float] | None = None  # the LP's optimum in the latest case

    def applies(self) -> bool:
        search, scope = self.search, self.search.scope
        has_ranges = bool(scope.nonlinear() - scope.ledger.variables.binaries)
        is_wanted = search.settings.objective_bound and scope.objective is not None
        can_solve_lp = search.relaxation.has_envelopes and not search.is_lp_slow
        if search.relaxation.aims and search.best.value > self._proven + CLOSED * abs(search.best.value):
            return False  # the gap lies in the fixed variables' being free, and the rows already do without that
        return is_wanted and has_ranges and can_solve_lp and self._proven < search.goal

    @property
    def _is_small(self) -> bool:
        return len(self.search.relaxation.monomials) + len(self.search.scope.curves) <= _FEW_TERMS

    @property
    def _proven(self) -> float:
        return -math.inf if self.search.proven is None else self.search.proven.value

    def run(self, budget: Budget) -> Gain:
        """First from the incumbent's level, then from lower ones."""
        search, steps = self.search, len(budget.log.steps)
        prove_best(search, budget)
        ceiling, outer = search.incumbents.value, None
        if ceiling < math.inf:
            ceiling = (ceiling + search.goal) / 2
            outer = search.sublevel = Sublevel.within(search.scope, ceiling)
            self._argue(outer, budget.portion(_INCUMBENT_PORTION) if self.LEVELS else budget)
            search.argued_incumbent = search.incumbents.value
            if not search.is_closed and self._last_point is not None:
                # A case that stands may hold a better point, and its relaxation shows where.
                search.incumbents.descend_from(self._last_point, _SCATTER)
                ceiling = min(ceiling, search.incumbents.value)
        self._bisect(ceiling, outer, budget)
        del budget.log.steps[steps:]  # their bounds hold only in their cases
        budget.record("bound by cases", bound=self._proven)
        return self.gain()

    def _bisect(self, ceiling: float, outer: Sublevel | None, budget: Budget) -> None:
        """Each lower level starts from the bounds of the `outer` case."""
        size = next((abs(end) for end in (self._proven, ceiling) if math.isfinite(end)), 0.0)
        step, misses = (_FIRST_STEP if self._proven > -math.inf else _FIRST_STEP_DOWN) * max(size, 1.0), 0
        for _ in range(self.LEVELS):
            known = self._proven
            is_narrow = ceiling - known < _NARROW * max(abs(known), _SIZE_NEAR_ZERO) < math.inf
            if is_narrow or misses >= self.MOST_MISSES or budget.spent:
                return
            level = _next_level(known, ceiling, step)
            step *= 2
            sublevel = Sublevel.within(self.search.scope, level) if outer is None else outer.below(level)
            found = self._argue(sublevel, budget.share(max(budget.work / 2, _LEAST_LEVEL_WORK)))
            way = 0.0 if found is None else _way(known, found.value, level)
            if way <= _REACHED:
                ceiling = level
            if way < _MISSED:
                misses += 1

    def _argue(self, sublevel: Sublevel, budget: Budget) -> Bound | None:
        """Tighten within a case. Returns the bound that holds without it, which the search is offered too."""
        scope, case = sublevel.scope, sublevel.case
        scope.typical = self.search.scope.typical
        try:
            propagate(scope, budget, P.support(case.target))
            found = sublevel.discharge(self._tighten(scope, case.level, budget))
        except Contradiction as contradiction:
            found = sublevel.refuted(contradiction)
        self.search.offer_proof(found)
        return found

    def _tighten(self, scope: Scope, level: float, budget: Budget) -> Bound | None:
        """Passes of relaxing and bound tightening. Returns the best bound, if it beats the one that is known."""
        best, known = None, self._proven
        goal = min(level - _AT_THE_LEVEL * abs(level), self.search.goal)
        progress, with_program = Progress(_STALLED, patience=2), False
        for _ in range(self.PASSES):
            inner, before = self._relax(scope, level, with_program, budget), known
            if inner.bound > known:
                prove_best(inner, budget)
            if inner.proven is not None and inner.proven.value > known:
                best, known = inner.proven, inner.proven.value
            if known >= goal or budget.spent or self.PASSES == 1:
                break
            shrinkage = self._shrink(inner, budget)
            way = _way(before, known, level)
            progress.note(max(shrinkage, way))
            if max(shrinkage, way) < _SLOW and not with_program and self._can_afford_program(budget):
                progress, with_program = Progress(_STALLED, patience=2), True
            elif progress.has_stalled() or budget.spent or (way < _STALLED and shrinkage <= _STILL_SHRINKING):
                break
        return best

    def _can_afford_program(self, budget: Budget) -> bool:
        plan = self.search.best_plan
        return plan is not None and _SOLVES_PER_PROGRAM * plan.cost < budget.work

    def _relax(self, scope: Scope, level: float, with_program: bool, budget: Budget) -> Search:
        inner = Search(scope, self.search.settings, Incumbents(None, scope, budget), budget)
        inner.ceiling = level
        inner.relaxation.add_envelopes(budget)
        first_cuts(inner, budget, _CUT_ROUNDS)
        if inner.relaxation.solution.is_optimal:
            self._last_point = inner.relaxation.frame.point(inner.relaxation.solution.point.tolist())
        plan = self._plan_again(inner) if with_program and not budget.spent else None
        if plan is not None and plan.cost <= budget.work:
            solve_plan(inner, plan, budget.share(max(_SOLVES_PER_PROGRAM * plan.cost, _LEAST_PROGRAM_WORK)), budget)
        return inner

    def _plan_again(self, inner: Search) -> Plan | None:
        """The plan that served the whole set best, on the relaxation of the case."""
        planner, best = Planner(inner.relaxation), self.search.best_plan
        if best is None or not planner.families:
            return None
        if best.is_lean:
            return planner.chordal()
        return planner.plan(best.family if best.family in planner.families else list(planner.families)[-1], best.degree)

    @staticmethod
    def _shrink(inner: Search, budget: Budget) -> float:
        shrinkage = tighten(inner, over_the_lp(inner.relaxation), budget)
        for plan in inner.plans if shrinkage < _SLOW_LP else ():
            if _SOLVES_PER_VARIABLE * plan.cost * len(inner.scope.nonlinear()) < budget.work:
                shrinkage += tighten(inner, SosProgram(inner, plan, budget).minimiser(keep_rows=False), budget)
        return shrinkage


class ArgueAtIncumbent(ArgueByCases):
    """Only the case that the incumbent is not optimal. On a small model that is often refuted at once."""

    LEVELS = 0

    def applies(self) -> bool:
        search = self.search
        is_new = search.incumbents.value < closing_bound(search.argued_incumbent)
        is_promising = self._is_small or search.has_tightening_paid
        return is_promising and is_new and not search.is_closed and super().applies()


class ArgueForAnyBound(ArgueByCases):
    """Where the LP is unbounded, a level gives the objective's variables the bounds that their envelopes lack.

    A small model can wait for the last move, which tries levels too.
    """

    LEVELS = 8
    PASSES = 1
    MOST_MISSES = 5

    def applies(self) -> bool:
        return self.search.bound == -math.inf and not self._is_small and super().applies()
