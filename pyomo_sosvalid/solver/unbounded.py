"""Whether a model without a bound is unbounded.

Feasible points in ever larger boxes, or ever nearer to a pole, suggest a curve. `proof/witness/ray.py` has to show
that it stays feasible and that the objective falls along it without end.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.budget import Budget
from ..core.failures import contained
from ..core.numerics import SOLVER_NOISE
from ..core.strategy import STRATEGY
from ..proof.witness.ray import STAGE
from ..pyomo_io.read.domains import interval
from ..pyomo_io.solve.points import NO_POINT, CheckedPoint, Values
from .claims import noise_at
from .run import SolverRun

_RADII = [float(STAGE) ** k for k in range(1, 9)]  # the last is past what counts as a finite bound
_DISTANCES = [1e-3 / STAGE**k for k in range(5)]  # from a bound, relative to it or to 1
_NEAR_A_BOUND = 1e-4
_SLOWEST_FALL = 0.9  # of the fall at the stage before
_FAR = 1e12  # a point with a variable this large, on a side without a bound, has run off
_OVERHANG = 2.0  # a continued point may pass a stage's limits by this factor

Limits = Sequence[tuple[float, float]]  # for each variable


def seek_unboundedness(run: SolverRun) -> None:
    """Sets `is_unbounded`. It costs a few descents on a model that merely has no bound."""
    best_known, points = run.best_known, run.points
    if best_known.bound > -math.inf or best_known.is_unbounded or not (points.can_pass and run.primal.can_descend):
        return
    ranges, outward = _ranges(run), _Path([])
    with contained("The search for an unbounded curve", run.clock.log):
        best_known.is_unbounded = bool(points.best) and _has_a_pole(run, ranges, _clock(run))
        if not best_known.is_unbounded:
            outward = _follow(run, [[(-radius, radius)] * len(ranges) for radius in _RADII], _clock(run))
            best_known.is_unbounded = outward.is_unbounded
    if best_known.is_unbounded:
        run.notes.append("The model is unbounded: the objective improves without end along a curve of feasible points.")
    elif outward.points:
        run.near_point = outward.points[0]
        if len(outward.points) == len(_RADII):
            run.notes.append(
                f"The model may be unbounded: the objective still improves where a variable is {_RADII[-1]:g}."
            )


def leave_out_a_runaway(run: SolverRun) -> None:
    """Without a bound, an incumbent that has run off shows only that the model may be unbounded."""
    points, ranges = run.points, _ranges(run)
    if run.best_known.bound > -math.inf or not points.best or not _has_run_off(points.best, ranges):
        return
    seek_unboundedness(run)
    if not run.best_known.is_unbounded:
        candidates = [*points.kept, *filter(None, [run.near_point])]
        run.fallback = next((point for point in candidates if not _has_run_off(point.values, ranges)), NO_POINT)
        run.notes.append(f"The model may be unbounded. A point with a variable past {_FAR:g} was found, and left out.")


def _clock(run: SolverRun) -> Budget:
    return run.clock.with_grace().share(math.inf, max(STRATEGY.side_share * run.clock.seconds, STRATEGY.quick_work))


def _ranges(run: SolverRun) -> np.ndarray:
    return np.array([interval(var) for var in run.points.variables]).reshape(-1, 2)


class _Path(NamedTuple):
    points: list[CheckedPoint]
    is_unbounded: bool = False


def _follow(run: SolverRun, stages: list[Limits], clock: Budget) -> _Path:
    """A point within each stage's limits, for as long as the objective falls. The first stages may have none."""
    trail: list[CheckedPoint] = []
    for limits in stages:
        found = _point_within(run, limits, trail, clock)
        if found.value == math.inf and (trail or clock.expired):
            return _Path(trail)
        if trail and found.value >= trail[-1].value - noise_at(trail[-1].value):
            return _Path(trail)
        if found.value < math.inf:
            trail.append(found)
        if len(trail) >= 3 and run.primal.is_unbounded_along([point.values for point in trail], clock.with_grace()):
            return _Path(trail, is_unbounded=True)
    return _Path(trail)


def _point_within(run: SolverRun, limits: Limits, trail: list[CheckedPoint], clock: Budget) -> CheckedPoint:
    """Far out a local solver is unreliable, so the trail's own continuation is tried first."""
    points = run.points

    lows, highs = np.array(limits).reshape(-1, 2).T
    is_fixed = np.array([var.fixed for var in points.variables], dtype=bool)

    def checked(values: Values) -> CheckedPoint:
        value, loaded = points.objective_at(values, is_far=bool(trail)), points.loaded
        reach = np.abs(np.array(loaded, dtype=float))
        is_within = is_fixed | (reach <= _OVERHANG * np.maximum(np.abs(lows), np.abs(highs)))
        return CheckedPoint(value, loaded) if is_within.all() else NO_POINT

    start = points.best or points.loaded
    if len(trail) >= 2:
        start = _continuation([point.values for point in trail[-3:]])
        continued = checked(start)
        if trail[-1].value - continued.value >= _SLOWEST_FALL * (trail[-2].value - trail[-1].value):
            return continued
    if clock.expired:
        return NO_POINT
    found = checked(run.primal.descend_within(start, limits, clock.seconds))
    if (
        not trail
        and (overhang := np.abs(np.array(start, dtype=float)).max(initial=0.0) / highs.max(initial=1.0)) > _OVERHANG
    ):
        # From the edge of the box, an interior-point method can end at a worse point than it starts from.
        pulled_in = checked((np.array(start, dtype=float) / overhang).tolist())
        found = min(found, pulled_in, key=lambda point: point.value)
    if trail and not found.value < trail[-1].value:
        found = checked(run.primal.descend_within(trail[-1].values, limits, clock.seconds))
    return found


def _continuation(last: list[Values]) -> Values:
    """Each variable's next step is its last one, grown by the same factor as before. That is exact for `a + b r^p`.

    With only two points to go by, `a` is taken to be 0.
    """
    *earlier, second, third = np.array(last, dtype=float)
    first = earlier[0] if earlier else np.nan_to_num(second * second / third, posinf=0.0, neginf=0.0)
    growth = np.nan_to_num((third - second) / (second - first), posinf=0.0, neginf=0.0)
    is_moving = np.abs(second - first) > SOLVER_NOISE * np.maximum(np.abs(second), SOLVER_NOISE)
    return np.where(is_moving, third + growth * (third - second), third).tolist()


def _has_a_pole(run: SolverRun, ranges: np.ndarray, clock: Budget) -> bool:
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

    return _follow(run, [limits(distance) for distance in _DISTANCES], clock).is_unbounded


def _has_run_off(values: Values, ranges: np.ndarray) -> bool:
    point = np.array(values, dtype=float)
    return bool((((point < -_FAR) & np.isinf(ranges[:, 0])) | ((point > _FAR) & np.isinf(ranges[:, 1]))).any())
