"""The cuts of a part from one sum-of-squares program that serves every direction, where that is quick and tight."""

from __future__ import annotations

import math

import numpy as np

from ...algebra import polynomial as P
from ...algebra.polynomial import Poly
from ...core.budget import Budget
from ...core.outcome import Cut
from ...core.strategy import STRATEGY
from ...geometry.programs import Programs
from ...geometry.support import support
from ...presolve.preparation import reformulate
from ...presolve.scope import Scope
from ...relaxation.cuts import fact_cut
from ...relaxation.rows import SQUARES
from ...sos.form import Options
from ...sos.module import Plan
from ...sos.region import Region
from ...sos.region_plans import QUICK, Limit
from ..settings import Settings
from .program import PartProgram


class Squares:
    def __init__(self, region: Region, plan: Plan, program: PartProgram) -> None:
        self._region, self._plan, self._program = region, plan, program
        widths = np.diag([region.scope.bounds[v].width for v in program.coordinates])
        self._programs = Programs(region, program.coordinates, np.vstack([widths, -widths]), prove=True)

    @classmethod
    def of(cls, scope: Scope, program: PartProgram, settings: Settings, budget: Budget) -> Squares | None:
        """None unless the part is bounded, and has a quick program of its default degree in all its variables."""
        reformulate(scope, budget.portion(STRATEGY.side_share), expand_all=True)
        if not all(map(scope.bounds.is_finite, program.coordinates)):
            return None
        region = Region(scope, program.coordinates, Options(settings.choice), strengthen=True, cone="sos")
        degree = settings.degree or region.planner.default_degrees(region.own_degree)[0]
        plan = next(region.plans(Limit(degree, is_asked=False)), None)
        return cls(region, plan, program) if plan is not None and plan.cost <= QUICK else None

    def bound_on(self, objective: Poly, budget: Budget) -> float:
        found = support(self._region, {v: -c for (v,), c in P.floats(objective).items()}, self._plan, False, budget)
        return -math.inf if found is None else -found.rhs

    def cut_off(self, point: np.ndarray, budget: Budget) -> list[Cut]:
        scope, found = self._region.scope, self._programs.cut_off(point, self._plan, budget)
        cut = None if found is None else fact_cut(scope.ledger, scope.bounds, found.fact, SQUARES)
        return [] if cut is None else [cut]
