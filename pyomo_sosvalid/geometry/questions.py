"""Which programs answer each question about a region. What falls short is noted in the budget's log."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

from ..core.budget import Budget
from ..core.numerics import CLOSED, EPSILON
from ..core.problem import Problem
from ..sos.region import Region
from ..sos.region_plans import Limit
from . import shortfalls
from .support import Support, best_support, support, tightest

# The search, the tree and the polytopes are imported on use: they take longer to load than a small set to bound.
if TYPE_CHECKING:
    from .hull import Hull, HullTools
    from .inner_points import InnerPoints
    from .outer_polytope import Approximation
    from .own_programs import OwnPrograms
    from .programs import Found, Programs
    from .relaxation_oracle import PolytopeRequest

T = TypeVar("T")


class Request(NamedTuple):
    degree: int | None
    prove: bool
    hull_tolerance: float | None


def _first_found(attempts: Iterable[T | None]) -> T | None:
    return next((found for found in attempts if found is not None), None)


class Questions:
    """Each inequality comes with its distance from the best one, if a `hull_tolerance` asked for that."""

    def __init__(self, region: Region, problem: Problem) -> None:
        self.region, self._problem = region, problem
        self._hull_tools: HullTools | None = None

    def limits(self, degree: int | None) -> list[Limit]:
        """The first to use, and higher ones to try if that yields nothing."""
        if degree is not None:
            return [Limit(degree, is_asked=True)]
        return [Limit(each, is_asked=False) for each in self.region.planner.default_degrees(self.region.own_degree)]

    @cached_property
    def _own_programs(self) -> OwnPrograms:
        from .own_programs import OwnPrograms

        return OwnPrograms(self.region, self._problem)

    def _goes_by_directions(self, limit: Limit) -> bool:
        return not self.region.is_quick(limit) and self._own_programs.are_quicker(limit)

    def _hull(self, variables: Sequence[int], degree: int | None, tolerance: float, budget: Budget) -> Hull:
        from .hull import Hull, HullTools

        self._hull_tools = self._hull_tools or HullTools(self.region, self._problem, self._own_programs, budget)
        return Hull(self._hull_tools, variables, self.limits(degree), tolerance)

    def with_normal(
        self, normal: dict[int, float], request: Request, budget: Budget
    ) -> tuple[Support | None, float | None]:
        found, tolerance = self._support(normal, request, budget), request.hull_tolerance
        if tolerance is None:
            return found, None
        from . import hull_programs

        hull = self._hull(list(normal), request.degree, tolerance, budget)
        found, distance = hull_programs.with_normal(hull, np.array(list(normal.values())), found, tolerance, budget)
        shortfalls.note_inequality(tolerance, distance, budget.log)
        return found, distance

    def _support(self, normal: dict[int, float], request: Request, budget: Budget) -> Support | None:
        """From the programs that serve any normal, if they are quick. One for this normal can be far smaller."""
        region, limits = self.region, self.limits(request.degree)

        def shared() -> Support | None:
            return _first_found(best_support(region, normal, limit, request.prove, budget) for limit in limits)

        def own() -> Support | None:
            """With `hull_tolerance` it branches, and leaves half of the time to the tree on the LP."""
            if request.hull_tolerance is None:
                return self._own_programs.support(normal, None, request.prove, budget)
            slack = request.hull_tolerance * math.hypot(*normal.values()) / 2
            return self._own_programs.support(normal, slack, request.prove, budget.share(math.inf, budget.seconds / 2))

        if request.degree is not None or not region.strengthen or region.cone != "sos":
            return shared()
        if not region.is_quick(limits[0]):
            return own() or shared()
        found = shared()
        is_settled = budget.expired or (found is not None and found.is_sharp)
        return found if is_settled else tightest(found, own())

    def nearest(
        self, programs: Programs, point: np.ndarray | None, request: Request, budget: Budget
    ) -> tuple[Found | None, float | None]:
        """To a feasible point or, without one, to the origin."""
        limits = self.limits(request.degree)
        if point is None:
            found = _first_found(programs.central(limit, budget) for limit in limits)
        else:
            found = _first_found(programs.near(point, limit, budget) for limit in limits)
        if request.hull_tolerance is None:
            return found, None
        anchor = np.zeros(len(programs.variables)) if point is None else point
        found, distance = self._on_the_hull(programs, anchor, found, request, math.inf, budget)
        shortfalls.note_inequality(request.hull_tolerance, distance, budget.log)
        return found, distance

    def deepest(
        self, programs: Programs, point: np.ndarray, request: Request, budget: Budget
    ) -> tuple[Found | None, float | None]:
        """None unless it cuts the point off."""
        limit, distance = self.limits(request.degree)[0], None
        by_directions = self._goes_by_directions(limit)
        found = None if by_directions else programs.deepest(point, limit, budget)
        if request.hull_tolerance is not None:
            found, distance = self._on_the_hull(programs, point, found, request, 0.0, budget)
            shortfalls.note_inequality(request.hull_tolerance, distance, budget.log)
        elif by_directions:
            within_bounds = np.clip(point, *np.transpose([self.region.scope.bounds[v] for v in programs.variables]))
            tolerance = CLOSED * max(1.0, float(np.abs(within_bounds).max()))
            found, left = self._on_the_hull(
                programs, point, None, request._replace(hull_tolerance=tolerance), 0.0, budget
            )
            shortfalls.note_separation(tolerance, left, budget.log)
        if not _cuts_off(found) and self.region.strengthen:
            found = programs.by_the_bounds(point)
        return found if _cuts_off(found) else None, distance

    def _on_the_hull(
        self,
        programs: Programs,
        anchor: np.ndarray,
        known: Found | None,
        request: Request,
        below: float,
        budget: Budget,
    ) -> tuple[Found | None, float]:
        from . import hull_programs

        tolerance = request.hull_tolerance
        assert tolerance is not None
        hull = self._hull(programs.variables, request.degree, tolerance, budget)
        hull.points.check(dict(zip(programs.variables, anchor.tolist())), budget)
        return hull_programs.nearest(hull, anchor, programs.vertices, known, tolerance, budget, below)

    def around_the_relaxation(self, request: PolytopeRequest, degree: int | None, budget: Budget) -> Approximation:
        from .relaxation_oracle import around_a_plan, around_a_relaxation

        region, limit = self.region, self.limits(degree)[0]
        if self._goes_by_directions(limit):
            found = around_a_plan(region, next(region.plans(limit)), request, budget, self._own_programs)
            found = found._replace(degree=limit.degree)
        else:
            found = around_a_relaxation(region, request, limit.degree, limit.is_asked, budget)
        shortfalls.note_polytope(found, "tolerance", request.tolerance, limit.degree, budget.log)
        return found

    def around_the_hull(
        self, variables: Sequence[int], degree: int | None, tolerance: float, max_cuts: int, budget: Budget
    ) -> tuple[Approximation, InnerPoints]:
        from .hull_oracle import HullOracle
        from .sandwich import Sandwich

        hull = self._hull(variables, degree, tolerance, budget)
        found = Sandwich(HullOracle(hull, budget), tolerance, max_cuts, budget).run()
        found = found._replace(degree=self.limits(degree)[0].degree)
        shortfalls.note_polytope(found, "hull_tolerance", tolerance, found.degree, budget.log)
        return found, hull.points

    def check_not_empty(self, budget: Budget) -> None:
        """Any program raises `Contradiction` if it proves the set empty."""
        limit = self.limits(None)[0]
        plan = None if budget.expired or self._goes_by_directions(limit) else next(self.region.plans(limit), None)
        if plan is not None and self._problem.bounds:
            support(self.region, {min(self._problem.bounds): 1.0}, plan, False, budget)


def _cuts_off(found: Found | None) -> bool:
    return found is not None and found.value <= -EPSILON * max(1.0, abs(found.support.rhs))
