"""Supports from a hierarchy that is built for one normal, and so gets every reduction that an objective would."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

from ..algebra import polynomial as P
from ..algebra.polynomial import Poly
from ..algebra.rational import ONE
from ..core.budget import Budget
from ..core.limits import WORK_PER_SECOND
from ..core.problem import Problem
from ..core.strategy import STRATEGY
from ..heuristics.incumbents import Incumbents
from ..heuristics.store import ProblemStore
from ..presolve.frame import Frame
from ..proof.minimum import prove_minimum
from ..relaxation.lifted import Relaxation
from ..sos.box.problem import box_problem
from ..sos.core import Hierarchy
from ..sos.region import Region
from ..sos.region_plans import QUICK, Limit
from .support import Support, target_of


class OwnPrograms:
    def __init__(self, region: Region, problem: Problem) -> None:
        self._region, self._problem = region, problem

    def are_quicker(self, limit: Limit) -> bool:
        """Whether they beat the programs that serve any normal even for many directions, as the box form does.

        Each of these has its own presolve and local search, so it cannot beat a program that is quick.
        """
        return not limit.is_asked and not self._region.is_quick(limit, QUICK) and self._is_on_a_box

    @cached_property
    def _is_on_a_box(self) -> bool:
        region = self._region
        is_allowed = region.strengthen and region.cone == "sos" and region.options.choice.name is None
        target: Poly = {(v,): ONE for v in region.scope.nonlinear()}
        return is_allowed and region.own_degree > 2 and box_problem(region.scope, target) is not None

    def one_of_many(self, normal: Mapping[int, float], slack: float, prove: bool, budget: Budget) -> Support | None:
        return self.support(normal, slack, prove, budget.share(math.inf, STRATEGY.step_share * budget.seconds))

    def support(self, normal: Mapping[int, float], slack: float | None, prove: bool, budget: Budget) -> Support | None:
        """Its point is a feasible one. With a `slack` it branches until it is that near the point."""
        hierarchy = self._minimised(target_of(normal), slack, budget.share(WORK_PER_SECOND * budget.seconds))
        (bound, degree, _), point, own = hierarchy.best, hierarchy.points.point, self._region.own_degree
        if bound is None:
            return None
        if degree < own and not hierarchy.is_closed and slack is None:
            budget.log.note_failure(f"Degree {own} did not fit in the time limit. Raise it.")
        point = point if point is not None and normal.keys() <= point.keys() else None
        return Support(dict(normal), 0.0 - bound.value, bound.fact if prove else None, degree, point=point)

    def _minimised(self, target: Poly, slack: float | None, budget: Budget) -> Hierarchy:
        region, scope = self._region, self._region.scope.copy()
        scope.objective, scope.fixed_values = target, {}
        incumbents = Incumbents(replace(self._problem, objective=target, fixed={}), scope, ProblemStore(slack))
        incumbents.seek_a_first_point(budget)
        options = region.options
        if slack is None:
            options = replace(options, highest_degree=region.own_degree, may_branch=False)
        hierarchy = Hierarchy(Relaxation(Frame(scope, P.support(target)), budget), incumbents, options)
        by_the_box = prove_minimum(scope.ledger, target, [], scope.bounds)
        if by_the_box is not None and by_the_box.value >= incumbents.cutoff:
            hierarchy.best = hierarchy.best._replace(bound=by_the_box, degree=1)
        elif region.own_degree > 2:
            hierarchy.minimise(budget)
        else:
            hierarchy.solve_forms(budget)  # a quadratic's sparse programs gain nothing from knowing the target
        return hierarchy
