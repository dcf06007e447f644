"""Sum-of-squares programs of growing cost, while they move the bound."""

from __future__ import annotations

from ...common.budget import Budget
from ...hierarchy.plans import Plan, Planner
from ...relaxation.duality import product_errors
from ..state import Search
from .base import Gain, Move
from .solve_sos import solve_plan

_CHEAP = 0.25  # estimated seconds that are spent without asking whether they pay
_FRUITFUL = 0.02  # the share of the gap that a program has to close
_PATIENCE = 1 / 3  # of the work, for programs that do not
_REDUCED_PLANS = 2  # the most that are run in place of plans that cost too much
_TERM_SPARSITY_STEPS = (2, 1)  # the strongest first

# The most that a plan may cost, as a multiple of the work at hand. One that is cut short still proves a bound.
_MOST_COST_IF_NEEDED = 3.0
_MOST_COST = 0.6
_REDUCED_COST = 0.5
_HOPELESS = 10  # past this, not even a reduced plan of a higher degree will fit

# The work for a plan's rounds of cuts, in solves.
_SOLVES_IF_NEEDED = 6
_SOLVES = 3
_SOLVES_AFTER_A_MISS = 2
_LEAST_WORK = 0.3
_LARGEST_PORTION = 0.85


class ClimbHierarchy(Move):
    def __init__(self, search: Search) -> None:
        super().__init__(search)
        self._fruitless: list[float] = []  # the work of each program since the last that paid
        self._solved = [plan for plan in search.plans if not plan.is_lean]
        self._reduced_plans_left = _REDUCED_PLANS

    def applies(self) -> bool:
        """A degree that the user asked for is used even where the gap is closed."""
        search = self.search
        return search.relaxation.has_envelopes and (search.settings.degree is not None or super().applies())

    def run(self, budget: Budget) -> Gain:
        search, planner = self.search, Planner(self.search.relaxation)
        patience = _PATIENCE * budget.work
        for plan in planner.by_cost(search.settings.degree, _HOPELESS * budget.work):
            if budget.spent or not self.applies():
                break
            if not self._is_worth_trying(plan, planner, patience):
                continue
            is_needed = self._is_asked(plan) or plan.degree <= planner.degree + planner.degree % 2
            if plan.cost <= (_MOST_COST_IF_NEEDED if is_needed else _MOST_COST) * budget.work:
                self._solved.append(plan)
                self._solve(plan, is_needed, budget)
            elif (smaller := self._reduced(plan, planner, budget)) is not None:
                self._solve(smaller, is_needed, budget)
            elif self._is_asked(plan):
                budget.log.note(f"Degree {plan.degree} on the {plan.family} cliques is past the time or size limit.")
        return self.gain()

    def _is_asked(self, plan: Plan) -> bool:
        """Whether it would be the first plan of the degree that the user asked for."""
        return plan.degree == self.search.settings.degree and all(other.degree != plan.degree for other in self._solved)

    def _is_worth_trying(self, plan: Plan, planner: Planner, patience: float) -> bool:
        if any(other.covers(plan) for other in self._solved):
            return False
        if self._is_asked(plan) or plan.cost <= _CHEAP:
            return True
        # The first degree above the problem's own often pays where every lower one did not.
        is_promising = plan.degree <= planner.degree + 1 and all(other.degree < plan.degree for other in self._solved)
        is_out_of_patience = len(self._fruitless) > 1 and sum(self._fruitless) > patience
        return not self.search.is_nearly_closed and (is_promising or not is_out_of_patience)

    def _reduced(self, plan: Plan, planner: Planner, budget: Budget) -> Plan | None:
        """The plan with sparser blocks or, failing that, on the cliques that hold the gap."""
        if not self._reduced_plans_left:
            return None
        search, work = self.search, _REDUCED_COST * budget.work
        sparser = (planner.with_term_sparsity(plan, steps, budget) for steps in _TERM_SPARSITY_STEPS)
        found = next((other for other in sparser if other is not None and other.cost <= work), None)
        if found is None and len(plan.cliques) > 1:
            errors = product_errors(search.relaxation, search.best.point, search.best.multipliers)
            found = planner.on_best_cliques(plan, errors, work)
        if found is not None:
            self._reduced_plans_left -= 1
        return found

    def _solve(self, plan: Plan, is_needed: bool, budget: Budget) -> None:
        solves = _SOLVES_IF_NEEDED if is_needed else _SOLVES
        if self._fruitless:
            solves = _SOLVES_AFTER_A_MISS
        work = budget.work
        solving = budget.share(min(max(solves * plan.cost, _LEAST_WORK), _LARGEST_PORTION * work))
        if solve_plan(self.search, plan, solving, budget) > _FRUITFUL:
            self._fruitless = []
        else:
            self._fruitless.append(work - budget.work)
