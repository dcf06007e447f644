"""Outer approximation of a relaxation by the sandwich method.

The relaxation lies between the hull of its known points and the polytope of its known supports. The
distance from the polytope's farthest vertex to that hull bounds the Hausdorff distance, and the next
cut goes there.
"""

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
from .outer_polytope import Approximation, OuterPolytope, status_of, without_noise
from .polytopes import distance_to_hull, merged, project
from .programs import Programs
from .support import Support, support, target_of

if TYPE_CHECKING:
    from .own_programs import OwnPrograms

_SLACK = 0.5  # of the tolerance, by which a support from its own program may pass its point
_SOLVES_PER_VARIABLE = 20  # about as many as a polytope takes
_ROUNDS_PER_CUT = 4  # since a round may find only a point, or a cut that a later one makes redundant
_LEAST_PROGRESS = 0.01  # of a corner's distance; with less, the proofs cannot get closer there
_LEAST_SIZE = 1e-9  # that a polytope is taken to have
_KEY_DIGITS = 1e8  # the resolution at which two corners count as one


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
    solves, first = _SOLVES_PER_VARIABLE * len(request.variables), None
    for plan in region.plans(Limit(degree, is_asked, budget.seconds / solves)):
        is_slow = plan.cost * solves > budget.seconds and plan.degree > 1
        if is_slow and first is not None:
            continue
        has_a_fallback = is_slow and region.strengthen
        share = budget.share(math.inf, BEFORE_A_FALLBACK * budget.seconds) if has_a_fallback else budget
        sandwich = Sandwich(region, plan, request, share)
        found = sandwich.run()
        if first is not None:
            found = sandwich.joined(first[1].supports)
        if not region.has_failed(plan) and not (has_a_fallback and found.status == "time_limit"):
            break
        first = first or (sandwich, found)
    else:
        return first[1] if first is not None else Approximation([], math.inf, None, None, degree=degree)
    may_be_lower = region.strengthen and not is_asked  # the paper's module of a lower degree lacks whole constraints
    if found.degree == degree or may_be_lower:
        return found
    return found._replace(status="solver_failed" if first is None else first[1].status)


class Sandwich:
    """With `own` programs, each direction gets one of those in place of the plan's. Their points are feasible ones."""

    def __init__(
        self, region: Region, plan: Plan, request: PolytopeRequest, budget: Budget, own: OwnPrograms | None = None
    ) -> None:
        self._own = own
        self._region, self._plan, self._request, self._budget = region, plan, request, budget
        self._variables = variables = request.variables
        self._outer = OuterPolytope(len(variables))
        self._programs = Programs(region, variables, self._outer.axes, request.prove)
        self._points = np.zeros((0, len(variables)))
        self._distances: dict[bytes, float] = {}
        self._has_no_far_corner = False

    def run(self) -> Approximation:
        outer, tolerance, max_cuts = self._outer, self._request.tolerance, self._request.max_cuts
        if not all(self._touch(outer.axes)):
            self._open_window()
        spent: set[bytes] = set()
        for _ in range(_ROUNDS_PER_CUT * max_cuts if len(self._points) else 0):
            if (
                self._budget.expired
                or self._region.has_failed(self._plan)
                or not outer.has_room(max_cuts, self._points)
            ):
                break
            worst = self._far_corners(min(self._request.batch, max_cuts - len(outer.supports)), tolerance, spent)
            if not worst:
                self._has_no_far_corner = not spent
                break
            self._refine([corner for corner, _ in worst], tolerance)
            normals, sides = outer.inequalities()
            for corner, distance in worst:
                approached = distance - distance_to_hull(corner, self._points)
                if max(approached, (normals @ corner - sides).max()) < _LEAST_PROGRESS * distance:
                    spent.update(self._keys(corner[None]))
            self._budget.announce(f"{len(outer.supports)} cuts, distance {worst[0][1]:.2g}")
        return self._result()

    def joined(self, supports: list[Support]) -> Approximation:
        """With as many of a stronger program's supports as there is room for."""
        self._outer.supports += supports[: self._request.max_cuts - len(self._outer.supports)]
        return self._result()

    def _result(self) -> Approximation:
        """In too many variables to list the corners, the tolerance is tested at seeded ones."""
        has_room, found = len(self._outer.supports) < self._request.max_cuts, self._finish()
        is_within = (
            found.distance <= self._request.tolerance if self._outer.has_all_corners else self._has_no_far_corner
        )
        return found._replace(status=status_of(is_within, has_room, self._budget), degree=self._plan.degree)

    def _far_corners(self, most: int, tolerance: float, spent: set[bytes]) -> list[tuple[np.ndarray, float]]:
        """The corners that are farthest from the hull, and beyond the tolerance, with their distances."""
        corners, found = merged(self._outer.corners(self._points)), list[tuple[np.ndarray, float]]()
        while len(found) < most and (worst := self._worst(corners, spent))[1] > tolerance:
            found.append(worst)
            spent = spent.union(self._keys(worst[0][None]))
        return found

    def _finish(self) -> Approximation:
        outer = self._outer
        outer.drop_redundant(self._points)
        if not len(self._points):
            return Approximation(outer.supports, math.inf, None, outer.window)
        if not outer.has_all_corners:
            return Approximation(outer.supports, outer.reach_of_its_box(self._points), None, outer.window)
        corners = merged(outer.corners(self._points))
        return Approximation(outer.supports, self._worst(corners, set())[1], corners, outer.window)

    def _keep(self, found: Support | None) -> bool:
        if found is not None:
            self._outer.supports.append(found)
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
            self._outer.open_window(near.point)
            self._points = np.vstack([near.point, self._outer.within_window(self._points)])

    def _refine(self, corners: list[np.ndarray], tolerance: float) -> None:
        if self._outer.window is None:
            aways = [corner - project(corner, self._points) for corner in corners]
            self._touch(away / np.linalg.norm(away) for away in aways)
            return
        for corner in corners:
            if (near := self._programs.nearest(corner, self._plan, self._budget)) is not None:
                self._points = np.vstack([self._points, near.point])
                if np.linalg.norm(near.point - corner) > tolerance:
                    found = self._programs.settle(near.normal, corner, self._plan, self._budget)
                    self._outer.supports += [found.support] if found is not None and found.value < 0 else []

    def _keys(self, corners: np.ndarray) -> list[bytes]:
        """Names for corners that survive the rounding noise of computing them again."""
        size = max(float(np.ptp(self._points[: len(self._outer.axes)], axis=0).max()), _LEAST_SIZE)
        return [row.tobytes() for row in np.round((corners - self._points[0]) / size * _KEY_DIGITS) + 0.0]

    def _worst(self, corners: np.ndarray, spent: set[bytes]) -> tuple[np.ndarray, float]:
        """The corner farthest from the hull. The hull only grows, so an old distance is an upper bound."""
        keys = self._keys(corners)
        known = np.array([0.0 if key in spent else self._distances.get(key, math.inf) for key in keys])
        fresh = known == 0
        while not fresh[i := int(known.argmax())]:
            known[i] = self._distances[keys[i]] = distance_to_hull(corners[i], self._points)
            fresh[i] = True
        return corners[i], float(known[i])
