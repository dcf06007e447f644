"""Whether a model without a bound is unbounded: feasible points in ever larger boxes, or ever nearer to a pole.

The objective has to fall at each stage by about as much as at the one before. A logarithm does, and anything that
levels out does not. This is evidence, and no proof.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..boundary.components import interval
from ..boundary.points import NO_POINT, CheckedPoint, Values
from .claims import noise_at
from .run import Run

_RADII = (1e2, 1e4, 1e6, 1e8, 1e10, 1e12, 1e14, 1e16)  # the last is past what counts as a finite bound
_DISTANCES = (1e-3, 1e-5, 1e-7, 1e-9, 1e-11)  # from a bound, relative to it or to 1
_NEAR_A_BOUND = 1e-4
_SLOWEST_FALL = 0.9  # of the fall at the stage before
_FEWEST_FALLS = 3
_STILL = 1e-7  # relative; a variable that moves less between stages does so by the solver's noise
_FAR = 1e12  # a point with a variable this large, on a side without a bound, has run off
_STAGE_SHARE = 0.3  # of the time that is left
_LEAST_SECONDS = 0.1

Limits = Sequence[tuple[float, float]]  # for each variable


def seek_unboundedness(run: Run) -> None:
    """Sets `is_unbounded`. Where that stays in doubt, it keeps a point that has run off from being reported."""
    standing, points = run.standing, run.points
    if standing.bound > -math.inf or not points.can_pass:
        return
    ranges = np.array([interval(var) for var in points.variables]).reshape(-1, 2)
    has_run_off = bool(points.best) and _has_run_off(points.best, ranges)
    if run.clock.expired and not has_run_off:
        return
    outward = _follow(run, [[(-radius, radius)] * len(ranges) for radius in _RADII])
    standing.is_unbounded = outward.never_levels_out or (bool(points.best) and _has_a_pole(run, ranges))
    if standing.is_unbounded:
        run.notes.append("The model is unbounded: it has feasible points whose objective improves without end.")
    elif has_run_off and not outward.has_levelled_out:
        candidates = [*points.kept, *(point for point in outward.points[:1] if points.offer(point.values))]
        run.fallback = next((point for point in candidates if not _has_run_off(point.values, ranges)), NO_POINT)
        run.notes.append(f"The model may be unbounded. A point with a variable past {_FAR:g} was found, and left out.")


class _Trail(NamedTuple):
    points: list[CheckedPoint]
    has_levelled_out: bool = False
    is_complete: bool = False  # whether it has a point for the last stage

    @property
    def never_levels_out(self) -> bool:
        falls = [before.value - after.value for before, after in pairwise(self.points)][-_FEWEST_FALLS:]
        keeps_falling = all(second >= _SLOWEST_FALL * first for first, second in pairwise(falls))
        return self.is_complete and len(falls) == _FEWEST_FALLS and keeps_falling


def _follow(run: Run, stages: list[Limits]) -> _Trail:
    """A point within each stage's limits, for as long as the objective falls. The first stages may have none."""
    trail: list[CheckedPoint] = []
    for limits in stages:
        found = _point_within(run, limits, trail)
        if found.value == math.inf and (trail or run.clock.expired):
            return _Trail(trail)
        if trail and found.value >= trail[-1].value - noise_at(trail[-1].value):
            return _Trail(trail, has_levelled_out=True)
        if found.value < math.inf:
            trail.append(found)
    return _Trail(trail, is_complete=True)


def _point_within(run: Run, limits: Limits, trail: list[CheckedPoint]) -> CheckedPoint:
    """Far out a local solver is unreliable, so the trail's own continuation is tried first."""
    points = run.points

    def checked(values: Values) -> CheckedPoint:
        return CheckedPoint(points.objective_at(values, is_far=bool(trail)), points.loaded)

    start = trail[-1].values if trail else points.best or points.loaded
    continued = NO_POINT
    if len(trail) >= 3:
        start = _continuation(*(point.values for point in trail[-3:]))
        continued = checked(start)
        if trail[-1].value - continued.value >= _SLOWEST_FALL * (trail[-2].value - trail[-1].value):
            return continued
    seconds = max(_STAGE_SHARE * run.clock.seconds, _LEAST_SECONDS)
    return min(checked(run.primal.descend_within(start, limits, seconds)), continued, key=lambda point: point.value)


def _continuation(*last_three: Values) -> Values:
    """Each variable's next step is its last one, grown by the same factor as before. That is exact for `a + b r^p`."""
    first, second, third = np.array(last_three, dtype=float)
    growth = np.nan_to_num((third - second) / (second - first), posinf=0.0, neginf=0.0)
    is_moving = np.abs(second - first) > _STILL * np.maximum(np.abs(second), _STILL)
    return np.where(is_moving, third + growth * (third - second), third).tolist()


def _has_a_pole(run: Run, ranges: np.ndarray) -> bool:
    """Whether the objective falls without end as the variables that are nearly at a bound approach it."""
    point, sizes = np.array(run.points.best, dtype=float), np.maximum(np.abs(ranges), 1.0)
    distances = np.abs(ranges - point[:, None])
    is_near = (distances > 0) & (distances < _NEAR_A_BOUND * sizes) & np.isfinite(ranges)
    if not is_near.any():
        return False

    def limits(distance: float) -> Limits:
        held = np.where(is_near, ranges + distance * np.where(is_near, sizes, 0.0) * [1, -1], np.nan)
        at = np.fmax(*held.T)
        return np.where(np.isnan(at)[:, None], ranges, at[:, None]).tolist()

    trail = _follow(run, [limits(distance) for distance in _DISTANCES])
    return trail.never_levels_out and _point_within(run, limits(0.0), trail.points[-1:]).value == math.inf


def _has_run_off(values: Values, ranges: np.ndarray) -> bool:
    point = np.array(values, dtype=float)
    return bool((((point < -_FAR) & np.isinf(ranges[:, 0])) | ((point > _FAR) & np.isinf(ranges[:, 1]))).any())
