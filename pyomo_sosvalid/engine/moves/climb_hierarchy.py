"""Sum-of-squares programs of growing cost, while they move the bound."""

from __future__ import annotations

import math

from ...core.budget import Budget
from ...core.progress import share_gained
from ...core.strategy import STRATEGY
from ...relaxation.duality import product_errors
from ...sos.module import Plan
from ...sos.plans import Planner
from ..state import Search
from .base import Gain, Move, Offer
from .solve_sos import is_mostly_bilinear, solve_plan

_LEFT_TO_THE_BOX_FORM = 1.0  # estimated seconds. It solves such a program several times as fast, though without rows

# The share of the gap that a program is taken to close, whatever the record of those before it.
_GAIN_OF_A_NEW_DEGREE = 0.7
_GAIN_OF_OTHERS = 0.1
_GAIN_IF_ASKED = 1e6  # so that it goes next
# Factors on that.
_AFTER_A_MISS = 0.4  # for each program in a row that was not cheap, and did not pay
_IF_BILINEAR = 0.08
_WITH_FUNCTIONS = 0.2  # which a program knows only by their linear rows; until one has paid
_WITH_INTEGERS = 0.3  # until the continuous relaxation tells more
_BY_INTEGRALITY = 0.015  # where the rows are about as good as that
_IF_THE_TREE_IS_SHORT = 0.4  # the least, once branching is not expected to close the gap

_LP_SOLVES_TO_PLAN = 3.0
_REDUCED_PLANS = 2  # the most that are run in place of plans that cost too much

# The most that a plan may cost, as a multiple of the work at hand. One that is cut short still proves a bound.
_MOST_COST_IF_NEEDED = 3.0
_MOST_COST_TO_PLAN = 10  # past this, not even a reduced plan of a higher degree will fit

# The work for a plan's rounds of cuts, in solves.
_SOLVES_IF_NEEDED = 6
_SOLVES = 3
_SOLVES_AFTER_A_MISS = 2


class ClimbHierarchy(Move):
    """Its first run on a relaxation makes the plans. Each further one solves the cheapest that is worth trying."""

    IS_LASTING = True

    def __init__(self, search: Search) -> None:
        super().__init__(search)
        self._planner: Planner | None = None
        self._pending: list[Plan] | None = None
        self._solved: list[Plan] = []
        self._fruitless: list[float] = []  # the work of each program since the last that paid
        self._reduced_plans_left = _REDUCED_PLANS
        self._room = _WITH_INTEGERS if search.has_integers else 1.0
        self._is_bilinear = False

    def applies(self) -> bool:
        """A degree that the user asked for is used even where the gap is closed."""
        search = self.search
        has_first_bound = search.cuts.have_begun or search.bound > -math.inf or search.is_lp_slow
        is_wanted = search.settings.degree is not None or super().applies()
        return search.relaxation.has_envelopes and has_first_bound and is_wanted

    @property
    def planner(self) -> Planner:
        if self._planner is None or self._planner.relaxation is not self.search.relaxation:
            self._planner, self._pending = Planner(self.search.relaxation), None
            self._is_bilinear = is_mostly_bilinear(self._planner)
        return self._planner

    def offer(self, budget: Budget) -> Offer | None:
        if not self.applies():
            return None
        planner, pending = self.planner, self._pending
        if pending is None:
            is_asked = self.search.settings.degree is not None and self.search.ceiling == math.inf
            gain = _GAIN_IF_ASKED if is_asked else self._discounted(_GAIN_OF_A_NEW_DEGREE)
            # A large model's plans must not come too late.
            work = min(_LP_SOLVES_TO_PLAN * self.usual_work(), STRATEGY.quick_work)
            return Offer(work, budget.work, min(gain, 1.0), gain)
        while pending and not self._is_worth_trying(pending[0], planner, STRATEGY.main_share * budget.work):
            del pending[0]
        if not pending:
            return None
        plan = pending[0]
        gain = self._discounted(_GAIN_OF_A_NEW_DEGREE if self._is_promising(plan, planner) else _GAIN_OF_OTHERS)
        gain = _GAIN_IF_ASKED if any(map(self._is_asked, pending)) else gain
        cost = STRATEGY.quick_work if self._is_left_to_the_box_form(plan) else plan.cost
        work = min(_SOLVES * cost, STRATEGY.main_share * budget.work) + self.usual_work()
        return Offer(work, budget.work, min(gain, 1.0), gain)

    def _discounted(self, gain: float) -> float:
        search, misses = self.search, sum(work > STRATEGY.quick_work for work in self._fruitless)
        prior = self._room * (_IF_BILINEAR if self._is_bilinear else 1.0)
        if search.record.is_tree_short and self._room > _BY_INTEGRALITY:
            prior = max(prior, _IF_THE_TREE_IS_SHORT)
        if search.scope.curves and not search.record.has_hierarchy_paid:
            prior *= _WITH_FUNCTIONS
        return gain * prior * _AFTER_A_MISS**misses

    def _make_plans(self, budget: Budget) -> None:
        search, incumbents = self.search, self.search.incumbents
        self._pending = self.planner.by_cost(search.settings.degree, _MOST_COST_TO_PLAN * budget.work)
        self._solved = [plan for plan in search.programs.plans if not plan.is_plain]
        if search.has_integers and incumbents.can_afford_a_descent(budget):
            # A program passes that value only through `x^2 = x` for binaries, whose products then show a gap too.
            found = incumbents.continuous_optimum(budget.portion(STRATEGY.side_share))
            if found.is_feasible:
                self._room = min(max(share_gained(search.best.value, found.value, search.target), _BY_INTEGRALITY), 1.0)

    def run(self, budget: Budget) -> Gain:
        planner = self.planner
        if self._pending is None:
            self._make_plans(budget)
            return Gain()
        plan = self._pending.pop(0)
        is_needed = self._is_asked(plan) or plan.degree <= planner.degree + planner.degree % 2
        if self._is_left_to_the_box_form(plan):
            self._reduced_plans_left -= 1
            if (smaller := planner.sparser(plan, _LEFT_TO_THE_BOX_FORM, budget)) is not None:
                self._solve(smaller, is_needed, budget)
        elif plan.cost <= (_MOST_COST_IF_NEEDED if is_needed else STRATEGY.main_share) * budget.work:
            self._solved.append(plan)
            self._solve(plan, is_needed, budget)
        elif (smaller := self._reduced(plan, planner, budget)) is not None:
            self._solve(smaller, is_needed, budget)
        elif self._is_asked(plan):
            budget.log.note(f"Degree {plan.degree} on the {plan.family} cliques is past the time or size limit.")
        return Gain()

    def _is_promising(self, plan: Plan, planner: Planner) -> bool:
        """The first degree above the problem's own often pays where every lower one did not."""
        return plan.degree <= planner.degree + 1 and all(other.degree < plan.degree for other in self._solved)

    def _is_asked(self, plan: Plan) -> bool:
        """Whether it would be the first plan of the degree that the user asked for."""
        is_of_that_degree = plan.degree == self.search.settings.degree and self.search.ceiling == math.inf
        return is_of_that_degree and all(other.degree != plan.degree for other in self._solved)

    def _is_worth_trying(self, plan: Plan, planner: Planner, most_fruitless_work: float) -> bool:
        if any(other.covers(plan) for other in self._solved):
            return False
        if self._is_asked(plan) or plan.cost <= STRATEGY.quick_work:
            return True
        if self._is_left_to_the_box_form(plan) and not (self._reduced_plans_left and planner.has_few_terms(plan)):
            return False
        has_stalled = len(self._fruitless) > 1 and sum(self._fruitless) > most_fruitless_work
        return not self.search.is_nearly_closed and (self._is_promising(plan, planner) or not has_stalled)

    def _is_left_to_the_box_form(self, plan: Plan) -> bool:
        """Then only a version with term sparsity is solved here, if that is quick."""
        if plan.degree <= 2 or plan.cost <= _LEFT_TO_THE_BOX_FORM or self.search.ceiling < math.inf:
            return False
        return self.search.box_form is not None and self.search.box_form.cost() < _LEFT_TO_THE_BOX_FORM

    def _reduced(self, plan: Plan, planner: Planner, budget: Budget) -> Plan | None:
        """The plan with sparser blocks or, failing that, on the cliques that hold the gap."""
        if not self._reduced_plans_left:
            return None
        search, work = self.search, STRATEGY.main_share * budget.work
        found = planner.sparser(plan, work, budget)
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
        solving = budget.share(min(max(solves * plan.cost, STRATEGY.quick_work), STRATEGY.last_share * work))
        if solve_plan(self.search, plan, solving, budget) > STRATEGY.costly_gain:
            self._fruitless, self.search.record.has_hierarchy_paid = [], True
        else:
            self._fruitless.append(work - budget.work)
