"""Degree 4 on the few cliques that hold the gap of a sparse quadratic model, with degree 2 on the rest.

The cliques are those of the constraints once the variables that equations define are eliminated.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from ...algebra import polynomial as P
from ...core import costs
from ...core.budget import Budget
from ...core.strategy import STRATEGY
from ...sos import term_sparsity
from ...sos.cliques import maximal
from ...sos.elimination import Elimination
from ...sos.gap import gap_by_variable
from ...sos.module import Clique, Generators, Module, Plan
from ...sos.plans import Planner
from ..state import Search
from .base import Gain, Move
from .solve_sos import solve_plan

_DEGREE = 4
_FEWEST_EQUATIONS = 4  # nonlinear ones; with fewer, the plain families of cliques do as well
_FIRST_CLIQUES = 3  # the number doubles with each round
_SOLVES = 2  # for a round, with its cuts
_MOST_MISSES = 2
_TERM_SPARSITY_STEPS = 1
_LARGEST_FULL_BLOCK = 30  # a clique with no larger block is raised without term sparsity


class RaiseDegree(Move):
    def __init__(self, search: Search) -> None:
        super().__init__(search)
        self._raised: dict[Clique, Module] = {}

    def applies(self) -> bool:
        search, rows = self.search, self.search.relaxation.constraints
        has_guide = search.incumbents.point is not None and search.programs.certificate is not None
        if not has_guide or search.settings.degree is not None or search.is_nearly_closed or search.is_closed:
            return False
        equations = sum(row.equality and P.degree(row.coefficients) == 2 for row in rows)
        return equations >= _FEWEST_EQUATIONS and Planner(search.relaxation).degree == 2

    def cost(self) -> float:
        assert self.search.programs.best_plan is not None
        return _SOLVES * self.search.programs.best_plan.cost

    def run(self, budget: Budget) -> Gain:
        search, relaxation = self.search, self.search.relaxation
        planner = Planner(relaxation)
        kept = {z for monomial in planner.monomials if len(set(monomial)) > 1 for z in monomial}
        elimination = Elimination(relaxation.ledger, planner.facts, relaxation.bounds, kept, _DEGREE)
        budget.charge(costs.ROW * planner.constraint_entries)
        misses, count = 0, _FIRST_CLIQUES
        while misses < _MOST_MISSES and not budget.spent and not search.is_closed:
            plan = self._next_plan(planner, elimination, count, budget)
            if plan is None:
                break
            gained = solve_plan(search, plan, budget.share(_SOLVES * plan.cost), budget)
            misses = 0 if gained > STRATEGY.costly_gain else misses + 1
            count *= 2
        return Gain()

    def _next_plan(self, planner: Planner, elimination: Elimination, count: int, budget: Budget) -> Plan | None:
        """The last plan with up to `count` more cliques; None if there is none that the work pays for."""
        ledger, bounds = planner.relaxation.ledger, planner.relaxation.bounds
        facts = planner.facts + elimination.facts
        generators = Generators(ledger, facts, bounds, with_products=False)
        base, plan = planner.chordal(), None
        module = base.module()
        for raised in self._raised.values():
            module |= raised
        for clique in self._by_gap(elimination):
            if not count or budget.spent:
                break
            part = self._module(generators, clique, budget)
            larger = planner.reduced(replace(base, family="raised"), module | part, f"{len(self._raised) + 1} cliques")
            if larger.cost <= STRATEGY.main_share * budget.work:
                self._raised[clique], module = part, module | part
                plan = replace(larger, degree=_DEGREE, cliques=[*self._raised, *base.cliques])
            count -= 1
        return plan

    def _by_gap(self, elimination: Elimination) -> Iterator[Clique]:
        """The cliques that are not raised yet, the one with the most gap for each variable first."""
        search, ledger = self.search, self.search.scope.ledger
        assert search.programs.certificate is not None and search.incumbents.point is not None
        gaps = elimination.passed_on(gap_by_variable(*search.programs.certificate, search.incumbents.point))
        supports = maximal([sorted(P.support(ledger[fact])) for fact in elimination.facts])
        scores = {Clique(tuple(s), _DEGREE): sum(gaps[z] for z in s) / len(s) for s in supports}
        least = STRATEGY.least_score * max(scores.values(), default=0.0)
        ranked = sorted(scores, key=lambda clique: -scores[clique])
        return (clique for clique in ranked if scores[clique] > least and clique not in self._raised)

    @staticmethod
    def _module(generators: Generators, clique: Clique, budget: Budget) -> Module:
        size, module = generators.size(clique), generators.module([clique])
        if max(size.blocks, default=0) <= _LARGEST_FULL_BLOCK:
            return module
        budget.charge(_TERM_SPARSITY_STEPS * costs.ASSEMBLED_ENTRY * size.entries)
        terms = [m for fact in generators.constraints_within(clique.variables) for m in generators.ledger[fact]]
        return term_sparsity.sparsify(module, terms, _TERM_SPARSITY_STEPS, generators.ledger)
