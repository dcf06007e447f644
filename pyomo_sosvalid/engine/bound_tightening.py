"""Optimisation-based bound tightening: minimise and maximise each nonlinear variable over a relaxation."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..algebra import polynomial as P
from ..algebra.polynomial import Poly
from ..algebra.rational import ONE
from ..core.budget import Budget
from ..core.limits import FEASIBILITY
from ..core.strategy import STRATEGY
from ..presolve.frame import Frame
from ..presolve.propagation import propagate
from ..proof.minimum import Bound
from ..relaxation.duality import product_errors, prove_solution
from ..relaxation.lifted import Relaxation
from ..relaxation.obbt import PendingBounds
from .state import Search

_FIRST_TRIES = 24  # programs without any gain; the likeliest variables come first
_MORE_TRIES_PER_GAIN = 8


class Minimum(NamedTuple):
    """The value that a solver claims for a target, a point of the relaxation if it has one, and a way to a proof."""

    value: float
    point: np.ndarray
    prove: Callable[[], Bound | None]
    add_rows: Callable[[], object] = lambda: None  # those of its certificate, to the relaxation


NO_MINIMUM = Minimum(-math.inf, np.zeros(0), lambda: None)
Minimiser = Callable[[Poly, Budget], Minimum]


def over_the_lp(relaxation: Relaxation) -> Minimiser:
    def minimise(target: Poly, budget: Budget) -> Minimum:
        solution = relaxation.minimise(P.floats(relaxation.frame.image(target)), budget, is_for_obbt=True)
        if not solution.is_optimal:
            return NO_MINIMUM
        return Minimum(solution.value, solution.point, lambda: prove_solution(relaxation, target, solution, budget))

    return minimise


def tighten(search: Search, minimise: Minimiser, budget: Budget) -> float:
    """One pass over the variables. Returns the mean share by which their ranges shrank."""
    scope, variables = search.scope, _by_importance(search)
    # A variable that has no bound to find must not use up the patience or the work for the others.
    unbounded = [x for x in variables if not scope.bounds.is_finite(x)]
    share = max(len(unbounded) / max(len(variables), 1), STRATEGY.main_share)
    kept_shares = tighten_each(search, unbounded, minimise, budget.portion(share))
    kept_shares |= tighten_each(search, variables[len(unbounded) :], minimise, budget)
    if kept_shares:
        propagate(scope, budget, kept_shares)
    return sum(1 - kept for kept in kept_shares.values()) / max(len(variables), 1)


def tighten_each(search: Search, variables: list[int], minimise: Minimiser, budget: Budget) -> dict[int, float]:
    """The share of its range that each variable which moved has kept."""
    scope, relaxation = search.scope, search.relaxation
    ends = [(x, upper) for x in variables for upper in (False, True) if scope.bounds[x].width > 0]
    pending = _pending(relaxation.frame, ends, budget)
    kept_shares: dict[int, float] = {}
    for tries, i in enumerate(pending):
        if tries >= _FIRST_TRIES + _MORE_TRIES_PER_GAIN * len(kept_shares):
            break
        x, upper = ends[i]
        sign = -1 if upper else 1
        minimum = minimise({(x,): sign * ONE}, budget)
        bound = minimum.prove() if scope.gain(x, sign * minimum.value, upper) > STRATEGY.least_gain else None
        gain = 0.0 if bound is None else scope.gain(x, sign * bound.value, upper)
        width = scope.bounds[x].width
        if bound is not None and gain > 0 and scope.tighten(bound.fact):
            kept = scope.bounds[x].width / width if width < math.inf else 1 - min(gain, 1.0)
            kept_shares[x] = kept_shares.get(x, 1.0) * kept
            relaxation.refresh(x)
        if len(minimum.point):
            pending.filter_by(minimum.point)
    return kept_shares


def _pending(frame: Frame, ends: list[tuple[int, bool]], budget: Budget) -> PendingBounds:
    """In the frame's coordinates."""

    def wanted(x: int, upper: bool) -> float:
        bounds, (shift, scale) = frame.scope.bounds[x], frame.affine[x]
        room = bounds.width if bounds.width < math.inf else max(1.0, min(map(abs, bounds)))
        step = FEASIBILITY if frame.scope.is_integer(x) or room == math.inf else STRATEGY.least_gain * room
        return ((bounds.high - step if upper else bounds.low + step) - shift) / scale

    places = {x: place for place, x in enumerate(frame.scaled_of)}
    columns = np.array([places[x] for x, _ in ends], dtype=int)
    is_upper = np.array([upper for _, upper in ends], dtype=bool)
    return PendingBounds(columns, is_upper, np.array([wanted(*end) for end in ends]), budget)


def _by_importance(search: Search) -> list[int]:
    """The nonlinear variables: the unbounded ones, then those whose products the best point gets most wrong."""
    scope, frame = search.scope, search.relaxation.frame
    ranges = scope.nonlinear() - (scope.linear_only - scope.factors) - scope.ledger.variables.binaries
    scores = dict.fromkeys(sorted(ranges), 0.0)
    for monomial, error in product_errors(search.relaxation, search.best.point, search.best.multipliers).items():
        for x in (frame.original[z] for z in monomial):
            if x in scores:
                scores[x] += error
    return sorted(scores, key=lambda x: (scope.bounds.is_finite(x), -scores[x]))
