"""The programs of a set as the transformations strengthen them: with cliques, products, envelopes and the LP."""

from __future__ import annotations

import math
from functools import cached_property

from ..backends.conic.costs import solve_cost
from ..core.budget import Budget
from ..presolve.frame import Frame
from ..relaxation.lifted import Relaxation
from .cliques import Family
from .form import Options
from .module import Generators, Module, Plan
from .plans import Planner
from .program import MomentProgram
from .region_plans import QUICK, RegionPlanner
from .sparse import SparseProgram


class StrengthenedPlanner(RegionPlanner):
    HAS_AN_LP = True

    def __init__(self, frame: Frame) -> None:
        self._relaxation = Relaxation(frame, Budget(math.inf, math.inf))
        self._planner = Planner(self._relaxation)
        super().__init__(frame, self._relaxation.facts)

    @cached_property
    def _generators(self) -> Generators:
        return self._planner.generators

    def _finer_families(self) -> dict[str, Family]:
        return dict(reversed(self._planner.families.items()))

    def _make_plans(self, degree: int) -> list[Plan]:
        """Degree 1 is the LP of the envelopes. If it is slow, it gets no cuts, and perhaps none of those."""
        if degree == 1:
            cost = solve_cost([], self._planner.row_entries)
            return [Plan("linear", 0, 1, [], cost, Module, is_plain=cost > QUICK)]
        if degree == 2 and self._planner.is_large_quadratic:
            return [self._planner.chordal()]
        return super()._make_plans(degree)

    def assemble(self, plan: Plan, options: Options, budget: Budget) -> MomentProgram:
        """Constraints that fit in no clique, or are above the degree, still count through their envelopes.

        Facial reduction waits until a proof fails. Without it a solver drifts towards the value of a higher degree,
        which a proof by cases can often keep.
        """
        if not self._relaxation.has_envelopes:
            self._relaxation.add_envelopes(budget)
        return SparseProgram(self._relaxation, plan, options, budget, reduces_faces=False).program
