"""Which program answers a question about a set, and which cheaper ones follow it, down to the LP."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from ..algebra import polynomial as P
from ..common import limits
from ..errors import SizeLimitError
from ..relaxation.lifted import Relaxation
from ..solvers.conic.costs import solve_cost
from .families import Family
from .module import Clique, Generators, Module, Size
from .plans import WORTH_SPARSITY, Plan, Planner

_USUAL_DEGREE = 4
_GIGABYTE = 2**30

# Estimated seconds for one program.
_QUICK = 0.3  # a higher default degree is taken up to this
_AFFORDABLE = 20.0  # and a lower one above this


class Limit(NamedTuple):
    """The highest degree, and the estimated seconds that one solve should take at most."""

    degree: int
    is_asked: bool  # whether the user gave that degree
    work: float = math.inf


class RegionPlanner:
    """A plan's `rank` is 0 if its cliques are as large as they can be."""

    def __init__(self, relaxation: Relaxation, strengthen: bool) -> None:
        self.relaxation, self._strengthen, self._ledger = relaxation, strengthen, relaxation.ledger
        self._planner = Planner(relaxation)
        self._plans: dict[int, list[Plan]] = {}

    @cached_property
    def _generators(self) -> Generators:
        """The paper's are the constraints and the declared bounds."""
        if self._strengthen:
            return self._planner.generators
        steps = self._ledger.steps.items()
        bounds = [fact for fact, step in steps if step.rule == "given" and step.data[0] == "bound"]
        return Generators(self._ledger, [*self.relaxation.facts, *map(self.relaxation.frame.restate, bounds)], None)

    @cached_property
    def _families(self) -> dict[str, Family]:
        """The coarsest first. That one has the linear constraints too, whose products help with integers."""
        tied = set().union(*(P.support(self._ledger[fact]) for fact in self.relaxation.facts))
        alone: Family = [(z,) for z in self.relaxation.frame.original if z not in tied]
        families = {"whole": [tuple(sorted(tied)), *alone] if tied else alone}
        for name, cliques in reversed(self._planner.families.items()) if self._strengthen else ():
            if cliques != families["whole"][:1]:
                families[name] = cliques
        return families

    def _of_degree(self, degree: int) -> list[Plan]:
        """The coarsest first. One that is past the limits on size costs an infinite amount."""
        if degree not in self._plans:
            if self._strengthen and degree == 1:
                self._plans[degree] = [self._linear()]
            elif self._strengthen and degree == 2 and self._planner.is_large_quadratic:
                self._plans[degree] = [self._planner.chordal()]
            else:
                self._plans[degree] = [self._on(name, rank, degree) for rank, name in enumerate(self._families)]
        return self._plans[degree]

    def _on(self, name: str, rank: int, degree: int) -> Plan:
        cliques, cost = [Clique(variables, degree) for variables in self._families[name]], math.inf
        if degree == 1 or all(len(clique.variables) <= limits.MAX_BLOCK for clique in cliques):
            cost = Size.total([self._generators.size(clique) for clique in cliques]).cost()
        return Plan(name, rank, degree, cliques, cost, lambda: self._generators.module(cliques))

    def _linear(self) -> Plan:
        """The LP of the envelopes. If it is slow, it gets no cuts, and perhaps none of those."""
        cost = solve_cost([], self._planner.row_entries)
        return Plan("linear", 0, 1, [], cost, Module, is_plain=cost > _QUICK)

    def default_degrees(self, own: int) -> list[int]:
        """The degree to use if none is given, and higher ones to try if it yields nothing."""
        first = _USUAL_DEGREE if own == 2 and self._of_degree(_USUAL_DEGREE)[0].cost <= _QUICK else own
        while first > 2 and min(plan.cost for plan in self._of_degree(first)) > _AFFORDABLE:
            first -= 2
        higher = [degree for degree in (first + 2, first + 4) if degree <= limits.MAX_DEGREE]
        return [first, *(degree for degree in higher if self._of_degree(degree)[0].cost <= _QUICK)]

    def plans(self, limit: Limit) -> Iterator[Plan]:
        """At each degree from the highest down: the coarsest that is quick enough or the cheapest, then finer ones."""
        for degree in range(limit.degree, 0, -1):
            plans = [plan for plan in self._of_degree(degree) if plan.cost < math.inf]
            if not plans and degree == limit.degree and (limit.is_asked or not self._strengthen):
                raise self._too_large(degree)
            most = max(min(limit.work, WORTH_SPARSITY), min((plan.cost for plan in plans), default=0.0))
            yield from (plan for plan in plans if plan.cost <= most)

    def _too_large(self, degree: int) -> SizeLimitError:
        remedy = "Lower the degree or choose targets"
        if not self._strengthen:
            remedy += ", or leave strengthen=True to use sparsity"
        return SizeLimitError(
            f"Degree {degree} in {max(map(len, self._families['whole']))} variables is past the limit of "
            f"{limits.MAX_BLOCK} rows in a block, or of {limits.MAX_PROGRAM_BYTES // _GIGABYTE} GB. {remedy}."
        )
