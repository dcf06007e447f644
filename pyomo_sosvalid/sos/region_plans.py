"""Which program answers a question about a set, and which cheaper ones follow it, down to the LP."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from ..algebra import polynomial as P
from ..core import limits
from ..core.budget import Budget
from ..errors import SizeLimitError
from ..presolve.frame import Frame
from .cliques import Family
from .form import Options
from .module import WORTH_SPARSITY, Clique, Generators, ModuleSize, Plan
from .program import MomentProgram

_USUAL_DEGREE = 4
_GIGABYTE = 2**30

# Estimated seconds for one program.
QUICK = 0.3  # a higher default degree is taken up to this
_AFFORDABLE = 20.0  # and a lower one above this


class Limit(NamedTuple):
    """The highest degree, and the estimated seconds that one solve should take at most."""

    degree: int
    is_asked: bool  # whether the user gave that degree
    work: float = math.inf


class RegionPlanner:
    """The paper's modules of the constraints `facts` and the declared bounds. A plan's `rank` is 0 for one clique."""

    HAS_AN_LP = False

    def __init__(self, frame: Frame, facts: list[int]) -> None:
        self._frame, self._ledger, self.facts = frame, frame.ledger, facts
        self._plans: dict[int, list[Plan]] = {}

    @cached_property
    def _generators(self) -> Generators:
        steps = self._ledger.steps.items()
        bounds = [fact for fact, step in steps if step.rule == "given" and step.data[0] == "bound"]
        return Generators(self._ledger, [*self.facts, *map(self._frame.restate, bounds)], None)

    @cached_property
    def _families(self) -> dict[str, Family]:
        """The coarsest first. That one has the linear constraints too, whose products help with integers."""
        tied = set().union(*(P.support(self._ledger[fact]) for fact in self.facts))
        alone: Family = [(z,) for z in self._frame.original if z not in tied]
        whole = [tuple(sorted(tied)), *alone] if tied else alone
        return {"whole": whole} | {name: other for name, other in self._finer_families().items() if other != whole[:1]}

    def _finer_families(self) -> dict[str, Family]:
        return {}

    def _of_degree(self, degree: int) -> list[Plan]:
        if degree not in self._plans:
            self._plans[degree] = self._make_plans(degree)
        return self._plans[degree]

    def _make_plans(self, degree: int) -> list[Plan]:
        """The coarsest first. One that is past the limits on size costs an infinite amount."""
        return [self._on(name, rank, degree) for rank, name in enumerate(self._families)]

    def assemble(self, plan: Plan, options: Options, budget: Budget) -> MomentProgram:
        return MomentProgram(self._frame, plan.module())

    def _on(self, name: str, rank: int, degree: int) -> Plan:
        cliques, cost = [Clique(variables, degree) for variables in self._families[name]], math.inf
        if degree == 1 or all(len(clique.variables) <= limits.MAX_BLOCK for clique in cliques):
            cost = ModuleSize.total([self._generators.size(clique) for clique in cliques]).cost()
        return Plan(name, rank, degree, cliques, cost, lambda: self._generators.module(cliques))

    def default_degrees(self, own: int) -> list[int]:
        """The degree to use if none is given, and higher ones to try if it yields nothing."""
        first = _USUAL_DEGREE if own == 2 and self._of_degree(_USUAL_DEGREE)[0].cost <= QUICK else own
        while first > 2 and min(plan.cost for plan in self._of_degree(first)) > _AFFORDABLE:
            first -= 2
        higher = [degree for degree in (first + 2, first + 4) if degree <= limits.MAX_DEGREE]
        return [first, *(degree for degree in higher if self._of_degree(degree)[0].cost <= QUICK)]

    def plans(self, limit: Limit) -> Iterator[Plan]:
        """At each degree from the highest down: the coarsest that is quick enough or the cheapest, then finer ones."""
        for degree in range(limit.degree, 0, -1):
            plans = [plan for plan in self._of_degree(degree) if plan.cost < math.inf]
            if not plans and degree == limit.degree and (limit.is_asked or not self.HAS_AN_LP):
                raise self._too_large(degree)
            most = max(min(limit.work, WORTH_SPARSITY), min((plan.cost for plan in plans), default=0.0))
            yield from (plan for plan in plans if plan.cost <= most)

    def _too_large(self, degree: int) -> SizeLimitError:
        remedy = "Lower the degree or choose targets"
        if not self.HAS_AN_LP:
            remedy += ", or leave strengthen=True to use sparsity"
        return SizeLimitError(
            f"Degree {degree} in {max(map(len, self._families['whole']))} variables is past the limit of "
            f"{limits.MAX_BLOCK} rows in a block, or of {limits.MAX_PROGRAM_BYTES // _GIGABYTE} GB. {remedy}."
        )
