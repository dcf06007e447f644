"""Optimisation-based bound tightening: minimise and maximise each nonlinear variable over a relaxation."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..algebra import polynomial as P
from ..algebra.polynomial import Poly
from ..algebra.rational import ONE
from ..core import costs
from ..core.budget import Budget
from ..core.strategy import STRATEGY
from ..presolve.propagation import propagate
from ..proof.minimum import Bound
from ..relaxation.duality import product_errors, prove_solution
from ..relaxation.lifted import Relaxation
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
    pending = [(x, upper) for x in variables for upper in (False, True) if scope.bounds[x].width > 0]
    kept_shares: dict[int, float] = {}
    tries = 0
    while pending and not budget.spent and tries < _FIRST_TRIES + _MORE_TRIES_PER_GAIN * len(kept_shares):
        tries += 1
        x, upper = pending.pop(0)
        sign = -1 if upper else 1
        minimum = minimise({(x,): sign * ONE}, budget)
        bound = minimum.prove() if scope.gain(x, sign * minimum.value, upper) > STRATEGY.least_gain else None
        gain = 0.0 if bound is None else scope.gain(x, sign * bound.value, upper)
        width = scope.bounds[x].width
        if bound is not None and gain > 0 and scope.tighten(bound.fact):
            kept = scope.bounds[x].width / width if width < math.inf else 1 - min(gain, 1.0)
            kept_shares[x] = kept_shares.get(x, 1.0) * kept
            relaxation.refresh(x)
        if len(minimum.point):  # a bound that a point of the relaxation attains cannot be improved
            point = relaxation.frame.point(minimum.point[: len(relaxation.frame.scaled_of)].tolist())
            pending = [(v, side) for v, side in pending if scope.gain(v, point[v], side) > STRATEGY.least_gain]
            budget.charge(costs.ASSEMBLED_ENTRY * (len(pending) + len(point)))
    return kept_shares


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
