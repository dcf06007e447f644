"""Which sum-of-squares programs are worth trying: families of cliques, degrees, and their estimated cost."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

from .. import limits
from ..algebra import polynomial as P
from ..hierarchy.cliques import chordal_cliques
from ..hierarchy.module import Generators, Size
from ..solvers.conic import estimate
from .relaxation import Relaxation
from .tightening import product_errors

_LARGEST_CLIQUE = 260
_SHORT_ROW = 12
_SMALL_BLOCK = 28
_DEGREES = (2, 3, 4, 6, 8)
_TRIVIAL = 0.04  # estimated seconds


class Plan(NamedTuple):
    """`rank` orders the families of cliques, each of which refines the next."""

    family: str
    rank: int
    degree: int
    cliques: list[tuple[list[int], int]]
    cost: float

    def covers(self, other: Plan) -> bool:
        return self.rank >= other.rank and self.degree >= other.degree


class Planner:
    def __init__(self, relaxation: Relaxation) -> None:
        self._relaxation, ledger = relaxation, relaxation.ledger
        self.helpers = {relaxation.frame.twin[x] for x in relaxation.scope.helpers}
        facts = [fact for fact in relaxation.facts if self.helpers.isdisjoint(P.support(ledger[fact]))]
        self.generators = Generators(ledger, facts, relaxation.bounds)
        self._monomials = [m for m in relaxation.monomials if self.helpers.isdisjoint(m)]
        self.degree = max(2, P.degree(self._monomials))
        self._by_first = defaultdict(list)
        for monomial in self._monomials:
            self._by_first[monomial[0]].append(monomial)
        self._entries = sum(len(row.coefficients) for row in relaxation.constraints) + 8 * len(self._monomials)
        self._sizes: dict[tuple[tuple[int, ...], int], Size] = {}
        direct = relaxation.direct_cost()[1]
        rows = [row for row in relaxation.constraints if row is not direct]
        self.families = self._families([sorted(P.support(row.coefficients)) for row in rows])

    def _families(self, supports: list[list[int]]) -> dict[str, list[list[int]]]:
        terms = [list(group) for group in dict.fromkeys(tuple(sorted(set(m))) for m in self._monomials)]
        nonlinear = P.support(self._monomials)
        supports = [support for support in supports if self.helpers.isdisjoint(support)]
        short = [s for s in supports if len(s) <= _SHORT_ROW and 2 * len(nonlinear.intersection(s)) >= len(s) - 1]
        found = {
            "terms": chordal_cliques(terms, _LARGEST_CLIQUE, merge=self.degree == 2) or terms,
            "constraints": chordal_cliques(terms + short, _LARGEST_CLIQUE),
            "nonlinear variables": [sorted(nonlinear)],
            "all variables": [sorted(nonlinear.union(*supports))],
        }
        families: dict[str, list[list[int]]] = {}
        for name, cliques in found.items():
            if nonlinear and cliques and cliques not in families.values() and max(map(len, cliques)) <= _LARGEST_CLIQUE:
                families[name] = cliques
        return families

    def _size(self, clique: list[int], degree: int) -> Size:
        key = tuple(clique), degree
        if key not in self._sizes:
            self._sizes[key] = self.generators.size(clique, degree)
        return self._sizes[key]

    def _cost(self, cliques: list[tuple[list[int], int]], shared: bool = True) -> float:
        size = Size.total([self._size(*item) for item in cliques])
        if not size.fits:
            return float("inf")
        return estimate(size.blocks, size.entries + shared * self._entries) + 6e-6 * size.entries

    def _degree(self, clique: list[int], degree: int) -> int:
        """At least `degree`, and the even degree of the clique's own monomials if that is cheap."""
        members = set(clique)
        needed = max((len(m) for v in clique for m in self._by_first[v] if members.issuperset(m)), default=0)
        needed = min(needed + needed % 2, limits.MAX_DEGREE)
        if len(clique) <= 2 and len(self.generators.inside(clique)) == len(self._relaxation.bounds.cite(clique)):
            degree = min(degree, max(needed, 2))  # on a bare interval or rectangle, more degree adds nothing
        cheap = len(clique) <= 8 and max(self._size(clique, needed).blocks, default=0) <= _SMALL_BLOCK
        return needed if needed > degree and (cheap or (degree, needed) == (3, 4)) else degree

    def plan(self, family: str, degree: int, adapt: bool = True) -> Plan:
        cliques = [(c, self._degree(c, degree) if adapt else degree) for c in self.families[family]]
        degree = max(degree, min(level for _, level in cliques))
        return Plan(family, list(self.families).index(family), degree, cliques, self._cost(cliques))

    def ladder(self, degree: int | None, work: float) -> list[Plan]:
        """The plans in order of cost, without those that a trivially cheap one covers."""
        plans: list[Plan] = []
        for family in self.families:
            for level in _DEGREES if degree is None else sorted({min(2, degree), degree}):
                if degree is None and family == "terms" and level > max(4, self.degree + 1) and len(self.families) > 1:
                    break
                plan = self.plan(family, level, degree is None)
                if (
                    degree is None
                    and plan.cost > _TRIVIAL
                    and 2 * sum(len(m) > plan.degree for m in self._monomials) > len(self._monomials)
                ):
                    continue  # most of the problem is above this degree
                if all(plan.cliques != other.cliques for other in plans):
                    plans.append(plan)
                if plan.cost > 10 * work:
                    break
        cheap = [plan for plan in plans if plan.cost < _TRIVIAL and plan.degree <= (degree or 4)]
        plans = [plan for plan in plans if not any(other is not plan and other.covers(plan) for other in cheap)]
        return sorted(plans, key=lambda plan: plan.cost)

    def partial(self, plan: Plan, work: float) -> Plan | None:
        """The plan's degree on the cliques that matter most at the LP's optimum, as far as `work` goes."""
        errors = product_errors(self._relaxation)

        def score(item: tuple[list[int], int]) -> float:
            members = set(item[0])
            error = sum(errors[m] for v in item[0] for m in self._by_first[v] if members.issuperset(m))
            return error / self._cost([item], False)

        scores = [score(item) for item in plan.cliques]
        cliques = [(clique, 2) for clique, _ in plan.cliques] if plan.degree > 2 else []
        cliques = cliques if self._cost(cliques) < work / 3 else []
        left, raised = work - self._cost(cliques), []
        for i in sorted(range(len(scores)), key=lambda i: -scores[i]):
            if scores[i] > 1e-4 * max(scores) and (cost := self._cost([plan.cliques[i]], False)) <= left:
                left -= cost
                raised.append(plan.cliques[i])
        cliques = [item for item in cliques if all(item[0] is not clique for clique, _ in raised)] + raised
        return plan._replace(cliques=cliques, cost=self._cost(cliques)) if raised else None
