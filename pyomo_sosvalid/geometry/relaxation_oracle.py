"""Supports and points of a relaxation, for the sandwich method."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..algebra import polynomial as P
from ..core.budget import Budget
from ..sos.module import Plan
from ..sos.region import BEFORE_A_FALLBACK, Region
from ..sos.region_plans import Limit
from .outer_polytope import Approximation, without_noise
from .programs import Programs
from .sandwich import Sandwich, SupportOracle
from .support import Support, support, target_of

if TYPE_CHECKING:
    from .own_programs import OwnPrograms

_SLACK = 0.5  # of the tolerance, by which a support from its own program may pass its point
_SOLVES_PER_VARIABLE = 20  # about as many as a polytope takes


class PolytopeRequest(NamedTuple):
    """An executor solves `batch` directions at a time."""

    variables: Sequence[int]
    tolerance: float
    max_cuts: int
    prove: bool
    executor: Executor | None
    batch: int


def around_a_relaxation(
    region: Region, request: PolytopeRequest, degree: int, is_asked: bool, budget: Budget
) -> Approximation:
    """Where a program fails or runs out of time, a cheaper one follows, and the polytope has the supports of both."""
    solves = _SOLVES_PER_VARIABLE * len(request.variables)
    first: Approximation | None = None
    for plan in region.plans(Limit(degree, is_asked, budget.seconds / solves)):
        is_slow = plan.cost * solves > budget.seconds and plan.degree > 1
        if is_slow and first is not None:
            continue
        has_a_fallback = is_slow and region.strengthen
        share = budget.share(math.inf, BEFORE_A_FALLBACK * budget.seconds) if has_a_fallback else budget
        earlier = [] if first is None else first.supports
        found = around_a_plan(region, plan, request, share, earlier=earlier)
        if not region.has_failed(plan) and not (has_a_fallback and found.status == "time_limit"):
            break
        first = first or found
    else:
        return first or Approximation([], math.inf, None, None, degree=degree)
    may_be_lower = region.strengthen and not is_asked  # the paper's module of a lower degree lacks whole constraints
    if found.degree == degree or may_be_lower:
        return found
    return found._replace(status="solver_failed" if first is None else first.status)


def around_a_plan(
    region: Region,
    plan: Plan,
    request: PolytopeRequest,
    budget: Budget,
    own: OwnPrograms | None = None,
    earlier: Sequence[Support] = (),
) -> Approximation:
    """It gets as many of the `earlier` supports, from a stronger program, as there is room for."""
    oracle = RelaxationOracle(region, plan, request, budget, own)
    sandwich = Sandwich(oracle, request.tolerance, request.max_cuts, budget)
    found = sandwich.run()
    if earlier:
        oracle.outer.supports += earlier[: request.max_cuts - len(found.supports)]
        found = sandwich.result()
    return found._replace(degree=plan.degree)


class RelaxationOracle(SupportOracle):
    """With `own` programs, each direction gets one of those in place of the plan's. Their points are feasible ones."""

    TRUSTS_SEEDED_CORNERS = True

    def __init__(
        self, region: Region, plan: Plan, request: PolytopeRequest, budget: Budget, own: OwnPrograms | None
    ) -> None:
        super().__init__(len(request.variables), request.batch, corners_per_round=request.batch)
        self._region, self._plan, self._request, self._budget, self._own = region, plan, request, budget, own
        self._variables = request.variables
        self._programs = Programs(region, self._variables, self.outer.axes, request.prove)
        self._points = np.zeros((0, len(self._variables)))

    @property
    def points(self) -> np.ndarray:
        return self._points

    @property
    def has_failed(self) -> bool:
        return self._region.has_failed(self._plan)

    def enclose_in_a_box(self, tolerance: float) -> None:
        if not all(self._touch(self.outer.axes)):
            self._open_window()

    def _keep(self, found: Support | None) -> bool:
        if found is not None:
            self.outer.supports.append(found)
            if found.point is not None:
                self._points = np.vstack([self._points, [found.point[v] for v in self._variables]])
        return found is not None

    def _touch(self, directions: Iterable[np.ndarray]) -> list[bool]:
        """Whether a support was found in each direction."""
        region = self._region
        normals = [dict(zip(self._variables, without_noise(direction).tolist())) for direction in directions]
        if self._request.executor is not None and self._own is None:
            costs = [P.floats(region.frame.image(target_of(normal))) for normal in normals]
            region.solve_ahead(costs, self._plan, self._request.executor, self._budget)
        return [self._keep(self._support(normal)) for normal in normals]

    def _support(self, normal: dict[int, float]) -> Support | None:
        prove, budget, found = self._request.prove, self._budget, None
        if self._own is not None and not budget.expired:
            found = self._own.one_of_many(normal, _SLACK * self._request.tolerance, prove, budget)
        return found or support(self._region, normal, self._plan, prove, budget)

    def _open_window(self) -> None:
        """A box around the part of an unbounded set that is near the origin."""
        bounds = np.array([self._region.scope.bounds[v] for v in self._variables])
        near = self._programs.nearest(np.clip(0.0, *bounds.T), self._plan, self._budget)
        if near is None:
            self._points = self._points[:0]
        else:
            self.outer.open_window(near.point)
            self._points = np.vstack([near.point, self.outer.within_window(self._points)])

    def approach(self, corners: list[np.ndarray], aways: list[np.ndarray], tolerance: float) -> None:
        if self.outer.window is None:
            self._touch(away / np.linalg.norm(away) for away in aways)
            return
        for corner in corners:
            if (near := self._programs.nearest(corner, self._plan, self._budget)) is not None:
                self._points = np.vstack([self._points, near.point])
                if np.linalg.norm(near.point - corner) > tolerance:
                    found = self._programs.settle(near.normal, corner, self._plan, self._budget)
                    self.outer.supports += [found.support] if found is not None and found.value < 0 else []
