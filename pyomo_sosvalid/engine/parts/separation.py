"""The ways to cut off a part's points: its root LP, a sum-of-squares program, or the hull of a tree's leaves."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from enum import Enum, auto
from itertools import cycle

import numpy as np

from ...algebra import polynomial as P
from ...checker.steps import Step
from ...core.budget import Budget
from ...core.numerics import CLOSED
from ...core.outcome import Cut
from ...core.strategy import STRATEGY
from ...heuristics.incumbents import Incumbents
from ...heuristics.table import Heuristics
from ...presolve.facts import state, state_definitions
from ...presolve.helpers import add_helpers
from ...presolve.preparation import reformulate
from ...presolve.probing import probe_binaries
from ...presolve.scope import Scope
from ...proof.ledger import Ledger
from ...relaxation.cuts import fact_cut
from ...relaxation.rows import BOUND
from ...tree.forest import Forest
from ..hulls import tree_for_objectives
from ..objective_search import ObjectiveSearch
from ..scheduler import Scheduler
from ..schedules import ROOT_OF_A_PART
from ..selection.objective_row import objective_row
from ..selection.projection import Projection, project, without_added_columns
from ..settings import Settings
from ..state import Search
from .patterns import Pattern
from .program import Aim, PartProgram
from .squares import Squares

_SEARCH_SHARE = 0.35  # of a task's work
# In-out separation, from the hull's optimum. A cut that is tight there gains a round or two on the deepest.
_TOWARDS_THE_POINT = 0.1


class Method(Enum):
    ROOT = auto()  # the LP with its cuts. It is enough to bring the master's multipliers near their optimum
    SEARCH = auto()  # the engine's whole search, and then whichever of the next two suits the part
    SQUARES = auto()
    TREE = auto()


class PartSeparation:
    """It appends to `cuts`, so that a fault keeps those before it. `method` becomes the one for the next round."""

    def __init__(
        self, pattern: Pattern, aims: Sequence[Aim], known: list[P.FloatPoly], settings: Settings, method: Method
    ) -> None:
        self._pattern, self._aims, self._settings, self.method = pattern, aims, settings, method
        self._problem = pattern.problem()
        self.ledger = Ledger(self._problem.variables)
        self.cuts: list[Cut] = []
        self._program = PartProgram(pattern, known, self.cuts)

    def run(self, budget: Budget) -> None:
        """Raises `Contradiction` if the part is empty."""
        self._problem.objective = self._program.direction(self._aims[0], budget)
        if self.method is Method.SQUARES and (squares := self._squares(budget)) is not None:
            self._cut_by_squares(squares, budget)
        elif self.method is Method.SEARCH:
            search = self._search(budget.portion(_SEARCH_SHARE))
            squares = self._squares(budget)
            if squares is not None and _is_tight(squares, search, budget):
                self.method = Method.SQUARES
                self._cut_by_squares(squares, budget)
            else:
                needs_squares = search.record.has_hierarchy_paid or search.record.sos_bound > search.record.tree_bound
                self.method = Method.TREE if self._settings.objective_bound and not needs_squares else Method.SEARCH
                self._cut_by_rows(search, budget)
        else:
            self._cut_by_rows(self._root(budget.portion(STRATEGY.step_share)), budget)

    def _new_scope(self, budget: Budget) -> Scope:
        scope = state(self._problem, self.ledger, budget)
        scope.objective_terms = self._pattern.objective_terms
        for term in scope.objective_terms:
            state_definitions(scope, P.variable(term), self.ledger.record(Step("sum", {})))
        return scope

    def _presolved(self, budget: Budget) -> Scope:
        scope = self._new_scope(budget)
        reformulate(scope, budget.portion(STRATEGY.side_share))
        probe_binaries(scope, budget.portion(STRATEGY.side_share))
        add_helpers(scope, budget.portion(STRATEGY.step_share))
        return scope

    def _root(self, budget: Budget) -> Search:
        scope = self._presolved(budget)
        search = Search(scope, self._settings, Incumbents(None, scope), budget)
        Scheduler(ROOT_OF_A_PART, search).run(budget)
        return self._with_its_cuts(search, budget)

    def _search(self, budget: Budget) -> Search:
        scope = self._presolved(budget)
        search = ObjectiveSearch(
            self._problem, scope, self._settings, Heuristics(Incumbents(self._problem, scope)), budget
        )
        search.run(budget)
        return self._with_its_cuts(search.state, budget)

    def _with_its_cuts(self, search: Search, budget: Budget) -> Search:
        """Take its bounds, the Lagrangian cut `cost >= bound`, and the cuts that carry its LP's value."""
        self.cuts += _derived_bounds(search.scope, self._pattern.coordinates)
        self.cuts += objective_row(search, is_lifted=False).cuts
        self.cuts += project(search.relaxation.frame, search.best.multipliers, budget)
        return search

    def _squares(self, budget: Budget) -> Squares | None:
        """On a scope of their own, which is multiplied out."""
        origins = dict(self.ledger.origins)
        self.ledger.forget_definitions()
        try:
            return Squares.of(self._new_scope(budget), self._program, self._settings, budget)
        finally:
            self.ledger.origins |= origins

    def _cut_by_squares(self, squares: Squares, budget: Budget) -> None:
        """A cut for one copy often serves its neighbours, so each point is first tried on those that there are."""
        for aim in self._aims:
            if not budget.spent and not self._program.is_cut_off(aim.point):
                self.cuts += squares.cut_off(aim.point, budget)
        for _ in range(STRATEGY.cut_rounds_per_direction):
            for aim in self._aims:
                if not budget.spent:
                    self.cuts += squares.cut_off(self._program.optimum(aim, budget), budget)

    def _cut_by_rows(self, search: Search, budget: Budget) -> None:
        relaxation = search.relaxation
        if not relaxation.has_envelopes:
            return
        least_work = STRATEGY.step_share * (budget.run.work_done + budget.work)
        self.cuts += without_added_columns(relaxation, budget.by_the_clock().share(least_work))
        projection, forest = Projection(relaxation, self.cuts), None
        if self.method is not Method.ROOT and search.can_solve_lp and self._settings.objective_bound:
            self._cut_by_projection(projection, budget.portion(STRATEGY.side_share))
            directions = (self._program.direction(aim, budget) for aim in cycle(self._aims))
            forest = tree_for_objectives(relaxation, directions, budget.portion(STRATEGY.main_share))
        if forest is not None and (rows := forest.hull().rows(relaxation.bounds, relaxation.columns, budget)):
            projection.project_with(rows)
        self._cut_by_projection(projection, budget.by_the_clock().share(max(budget.work, least_work)), forest)

    def _cut_by_projection(self, projection: Projection, budget: Budget, forest: Forest | None = None) -> None:
        """Each aim's point, and then round after round the optimum of its cost."""
        program, aims = self._program, list(self._aims)

        def cut_off(aim: Aim, outside: np.ndarray) -> float:
            point = program.named(outside)
            inside = None if forest is None else forest.optimum(program.direction(aim, budget), budget)
            if inside is not None:
                point |= {
                    v: inside[v] + _TOWARDS_THE_POINT * (point[v] - inside[v]) for v in point.keys() & inside.keys()
                }
            return projection.cut_off(point, budget)

        for aim in aims:
            if not budget.spent and not program.is_cut_off(aim.point):
                cut_off(aim, aim.point)
        for _ in range(STRATEGY.cut_rounds):
            aims = [aim for aim in aims if not budget.spent and cut_off(aim, program.optimum(aim, budget))]


def _is_tight(squares: Squares, search: Search, budget: Budget) -> bool:
    """Whether they close most of the gap that the termwise LP leaves for the search's objective."""
    best = search.incumbents.value
    if best == math.inf:
        return False
    allowed = STRATEGY.side_share * (best - search.record.plain_bound) + CLOSED * max(abs(best), 1.0)
    return best - squares.bound_on(search.objective, budget) <= allowed


def _derived_bounds(scope: Scope, coordinates: Sequence[int]) -> Iterator[Cut]:
    derived = (fact for fact in scope.bounds.cite(coordinates) if fact not in scope.stated)
    return filter(None, (fact_cut(scope.ledger, scope.bounds, fact, BOUND) for fact in derived))
