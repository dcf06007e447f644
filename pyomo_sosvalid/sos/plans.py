"""The moment programs that could be built on a relaxation, and what each would cost."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

from ..algebra import polynomial as P
from ..algebra.polynomial import Monomial
from ..core import costs, limits
from ..core.budget import Budget
from ..core.strategy import STRATEGY
from ..relaxation.lifted import Relaxation
from ..relaxation.rows import ENVELOPE, Row
from . import term_sparsity
from .cliques import TERMS, Family, clique_families, term_cliques
from .module import Clique, Generators, Module, ModuleSize, Plan
from .symmetry import SignSymmetry

_DEGREES = (2, 3, 4, 6, 8)
_USUAL_DEGREE = 4  # the highest that is tried first, or on the cliques of terms alone
ENVELOPE_ENTRIES = 8  # for each monomial
# A clique is raised to the degree of its own monomials if it has at most so many variables, and so large a block.
_SMALL_CLIQUE = 8
_SMALL_BLOCK = 28
_MOST_ENTRIES_TO_SPLIT = 400_000  # of a module that is built just to be made smaller
_MOST_PLAIN_ENVELOPES = 4000
_MANY_VARIABLES = 500
_FEW_TERMS = 0.05  # as a share of the monomials of a clique's program
_TERM_SPARSITY_STEPS = (2, 1)  # the strongest first


def plain_rows(rows: list[Row]) -> list[Row]:
    """The rows for a plain program: without the envelopes, if they are many."""
    others = [row for row in rows if row.kind != ENVELOPE]
    return others if len(rows) - len(others) > _MOST_PLAIN_ENVELOPES else rows


class Planner:
    def __init__(self, relaxation: Relaxation) -> None:
        self.relaxation, self._ledger = relaxation, relaxation.ledger
        self.left_out = relaxation.frame.linear_only
        self.facts = [fact for fact in relaxation.facts if self.is_admitted(self._ledger[fact])]
        self.monomials = [m for m in relaxation.monomials if self.left_out.isdisjoint(m)]
        self.degree = max(2, P.degree(self.monomials))
        self.generators = Generators(self._ledger, self.facts, relaxation.bounds)
        self.constraint_entries = sum(len(row.coefficients) for row in relaxation.constraints)
        self.row_entries = self.constraint_entries + ENVELOPE_ENTRIES * len(self.monomials)

    def is_admitted(self, poly: Mapping[Monomial, object]) -> bool:
        """Whether a row has none of the variables that only the LP needs."""
        return not self.left_out or self.left_out.isdisjoint(P.support(poly))

    @property
    def is_large_quadratic(self) -> bool:
        """Whether only the chordal program, without products or cuts, is quick enough."""
        return P.degree(self.relaxation.monomials) == 2 and len(self.relaxation.frame.scaled_of) > _MANY_VARIABLES

    @cached_property
    def families(self) -> dict[str, Family]:
        objective_row = self.relaxation.objective_row
        rows = [row for row in self.relaxation.constraints if objective_row is None or row is not objective_row[0]]
        supports = [P.support(row.coefficients) for row in rows if self.is_admitted(row.coefficients)]
        return clique_families(self.monomials, supports)

    @cached_property
    def symmetry(self) -> SignSymmetry:
        """Without an objective the targets are linear, and any sign may matter to them."""
        relaxation, ledger = self.relaxation, self._ledger
        scope, frame = relaxation.scope, relaxation.frame
        in_tangents = scope.curve_variables()  # their rows are not among the facts, and would break a symmetry
        flippable = [
            z
            for z in sorted(P.support(self.monomials))
            if scope.objective is not None
            and frame.bounds[z].low == -frame.bounds[z].high
            and frame.original[z] not in in_tangents
        ]
        facts = self.facts if flippable else []
        inequalities = [ledger.floats(fact) for fact in facts if not ledger.steps[fact].equality]
        equalities = [ledger.floats(fact) for fact in facts if ledger.steps[fact].equality]
        return SignSymmetry(flippable, [relaxation.cost, *inequalities], equalities)

    @cached_property
    def _monomials_by_first(self) -> dict[int, list[Monomial]]:
        found = defaultdict(list)
        for monomial in self.monomials:
            found[monomial[0]].append(monomial)
        return found

    def monomials_within(self, variables: Sequence[int]) -> list[Monomial]:
        members = set(variables)
        return [m for v in variables for m in self._monomials_by_first[v] if members.issuperset(m)]

    def _size(self, cliques: Sequence[Clique]) -> ModuleSize:
        return ModuleSize.total([self.generators.size(clique) for clique in cliques])

    def _fitting_degree(self, variables: tuple[int, ...], degree: int) -> int:
        """At least `degree`, and the even degree of the clique's own monomials if that is cheap."""
        own = P.degree(self.monomials_within(variables))
        needed = min(own + own % 2, limits.MAX_DEGREE)
        if len(variables) <= 2 and not self.generators.constraints_within(variables):
            degree = min(degree, max(needed, 2))  # on a bare interval or rectangle, more degree adds nothing
        if needed <= degree:
            return degree
        blocks = (
            self.generators.size(Clique(variables, needed)).blocks if len(variables) <= _SMALL_CLIQUE else [math.inf]
        )
        return needed if max(blocks, default=0) <= _SMALL_BLOCK or (degree, needed) == (3, 4) else degree

    def plan(self, family: str, degree: int, adapt: bool = True) -> Plan:
        """With `adapt`, each clique gets the degree that fits it."""
        cliques = [Clique(c, self._fitting_degree(c, degree) if adapt else degree) for c in self.families[family]]
        degree = max(degree, min(clique.degree for clique in cliques))
        return self._on(cliques, family, list(self.families).index(family), degree)

    def _on(self, cliques: list[Clique], family: str, rank: int, degree: int) -> Plan:
        size = self._size(cliques)
        plan = Plan(family, rank, degree, cliques, size.cost(self.row_entries), lambda: self.generators.module(cliques))
        # At an odd degree the bounds have the largest multipliers, and a bound is not symmetric.
        is_worth_splitting = degree > 2 and degree % 2 == 0 and plan.cost > STRATEGY.tiny_work
        is_worth_splitting &= size.entries <= _MOST_ENTRIES_TO_SPLIT
        if is_worth_splitting and self.symmetry.exists:
            return self.reduced(plan, self.symmetry.split(plan.module(), self._ledger), "sign symmetry")
        return plan

    def reduced(self, plan: Plan, module: Module, reduction: str) -> Plan:
        cost = module.size(self._ledger).cost(self.constraint_entries if plan.is_plain else self.row_entries)
        return replace(plan, cost=cost, module=lambda: module, reduction=reduction)

    def chordal(self) -> Plan:
        """The plain program of degree 2 on the cliques of terms. Of the constraints it multiplies linear equations."""
        steps = self._ledger.steps
        equations = [fact for fact in self.facts if steps[fact].equality and P.degree(steps[fact].claim) == 1]
        generators = Generators(self._ledger, equations, self.relaxation.bounds, with_products=False)
        cliques = [Clique(c, 2) for c in term_cliques((m for m in self.monomials if len(m) == 2), merge=False)]
        cost = ModuleSize.total([generators.size(clique) for clique in cliques]).cost(self.constraint_entries)
        return Plan("chordal", 0, 2, cliques, cost, lambda: generators.module(cliques), is_plain=True)

    def by_cost(self, degree: int | None, most_cost: float) -> list[Plan]:
        """The plans of every family and degree, or up to one degree, without those that a trivial one covers.

        Past a plan that costs more than `most_cost`, no higher degree of its family is planned.
        """
        plans: list[Plan] = []
        for family in self.families:
            for each in self._degrees(family, degree):
                plan = self.plan(family, each, adapt=degree is None)
                is_mostly_above = 2 * sum(len(m) > plan.degree for m in self.monomials) > len(self.monomials)
                if degree is None and is_mostly_above and plan.cost > STRATEGY.tiny_work:
                    continue
                if all(plan.cliques != other.cliques for other in plans):
                    plans.append(plan)
                if plan.cost > most_cost:
                    break
        trivial = [
            plan for plan in plans if plan.cost < STRATEGY.tiny_work and plan.degree <= (degree or _USUAL_DEGREE)
        ]
        plans = [plan for plan in plans if not any(other is not plan and other.covers(plan) for other in trivial)]
        return sorted(plans, key=lambda plan: plan.cost)

    def _degrees(self, family: str, asked: int | None) -> list[int]:
        if asked is not None:
            return sorted({min(2, asked), asked})
        if family == TERMS and len(self.families) > 1:
            return [degree for degree in _DEGREES if degree <= max(_USUAL_DEGREE, self.degree + 1)]
        return list(_DEGREES)

    def has_few_terms(self, plan: Plan) -> bool:
        """Whether the problem has few of the monomials of the plan's largest clique, so that term sparsity may pay."""
        largest = max(len(clique.variables) for clique in plan.cliques)
        return len(self.monomials) <= _FEW_TERMS * math.comb(largest + plan.degree, largest)

    def sparser(self, plan: Plan, work: float, budget: Budget) -> Plan | None:
        """The plan with as little term sparsity as makes it cost at most this much work."""
        found = (self._with_term_sparsity(plan, steps, budget) for steps in _TERM_SPARSITY_STEPS)
        return next((other for other in found if other is not None and other.cost <= work), None)

    def _with_term_sparsity(self, plan: Plan, steps: int, budget: Budget) -> Plan | None:
        """The plan with its blocks split by some steps of term sparsity; None if even splitting costs too much."""
        entries = self._size(plan.cliques).entries
        work = steps * costs.ASSEMBLED_ENTRY * entries
        if plan.degree < _USUAL_DEGREE or entries > _MOST_ENTRIES_TO_SPLIT or work > budget.work / 4:
            return None
        budget.charge(work)
        terms = [*self.monomials, *((z,) for z in P.support(self.monomials))]
        sparse = term_sparsity.sparsify(plan.module(), terms, steps, self._ledger)
        return self.reduced(plan, sparse, f"term sparsity {steps}")

    def on_best_cliques(self, plan: Plan, errors: Mapping[Monomial, float], work: float) -> Plan | None:
        """The plan's degree on the cliques with the most error for their cost, as far as `work` goes."""
        costs = {clique: self._size([clique]).cost() for clique in plan.cliques}
        scores = {c: sum(errors[m] for m in self.monomials_within(c.variables)) / cost for c, cost in costs.items()}
        base = [Clique(clique.variables, 2) for clique in plan.cliques if plan.degree > 2]
        if self._size(base).cost(self.row_entries) >= work / 3:
            base = []
        left, raised = work - self._size(base).cost(self.row_entries), {}
        least_score = STRATEGY.least_score * max(scores.values())
        for clique in sorted(scores, key=lambda clique: -scores[clique]):
            if scores[clique] > least_score and costs[clique] <= left:
                left -= costs[clique]
                raised[clique.variables] = clique
        if not raised:
            return None
        cliques = [clique for clique in base if clique.variables not in raised] + list(raised.values())
        return self._on(cliques, plan.family, plan.rank, plan.degree)
