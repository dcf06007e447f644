"""Optimisation-based bound tightening: minimise and maximise each nonlinear variable over a relaxation."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..algebra import polynomial as P
from ..algebra.polynomial import Poly
from ..algebra.rational import ONE, nearest
from ..budget import Budget
from ..presolve.propagation import propagate
from .relaxation import Relaxation

# Takes a linear target and a test of whether a bound on it is worth proving. Gives a point and perhaps a fact.
Oracle = Callable[[Poly, Callable[[float], bool], Budget], tuple[np.ndarray, int | None]]
_WORTHWHILE = 5e-3
_PATIENCE = 24  # programs without any gain; the likeliest variables come first


def linear_oracle(relaxation: Relaxation) -> Oracle:
    def bound(target: Poly, wanted: Callable[[float], bool], budget: Budget) -> tuple[np.ndarray, int | None]:
        solution = relaxation.minimise(P.floats(relaxation.frame.image(target)), budget, cheap=True)
        proven = relaxation.prove(target, solution, budget) if wanted(solution.value) else None
        return solution.point if solution.status == "optimal" else np.zeros(0), proven and proven[1]

    return bound


def tighten(relaxation: Relaxation, oracle: Oracle, budget: Budget) -> float:
    """One pass over the variables. Returns the mean share by which their ranges shrank."""
    scope, frame = relaxation.scope, relaxation.frame
    variables = _by_importance(relaxation)
    pending = {
        (x, upper): None for x in variables for upper in (False, True) if scope.bounds[x][0] < scope.bounds[x][1]
    }
    places = {x: relaxation.columns[(frame.twin[x],)] for x in variables}
    gains: dict[int, float] = {}

    def skip_attained(point: np.ndarray) -> None:
        """A bound that a point of the relaxation attains cannot be improved."""
        if len(point):
            values = point[: len(frame.twin)].tolist()
            for x, upper in list(pending):
                if scope.gain(x, frame.unscale(x, values[places[x]]), upper) <= _WORTHWHILE:
                    del pending[x, upper]
            budget.charge(1.5e-6 * len(pending))

    tries = 0
    while pending and not budget.spent and (tries := tries + 1) <= _PATIENCE + 8 * len(gains):
        x, upper = next(iter(pending))
        del pending[x, upper]
        sign = -1 if upper else 1

        def wanted(value: float, x: int = x, upper: bool = upper, sign: int = sign) -> bool:
            return scope.gain(x, sign * value, upper) > _WORTHWHILE

        point, fact = oracle({(x,): sign * ONE}, wanted, budget)
        if fact is not None:
            gain = scope.gain(x, -sign * nearest(scope.ledger[fact].get((), 0 * ONE)), upper)
            before = scope.bounds[x]
            if gain > 0 and scope.tighten(fact):
                low, high = scope.bounds[x]
                if before[1] - before[0] < np.inf:
                    gain = 1 - (high - low) / (before[1] - before[0])
                gains[x] = 1 - (1 - gains.get(x, 0.0)) * (1 - min(gain, 1.0))
                relaxation.refresh(x)
        skip_attained(point)
    if gains:
        propagate(scope, budget, gains)
    return sum(gains.values()) / max(len(variables), 1)


def _by_importance(relaxation: Relaxation) -> list[int]:
    """The nonlinear variables, those first whose products the LP's optimum gets most wrong."""
    scope, frame = relaxation.scope, relaxation.frame
    scores = dict.fromkeys(sorted(scope.nonlinear() - scope.helpers - scope.ledger.variables.binaries), 0.0)
    for monomial, error in product_errors(relaxation).items():
        for z in monomial:
            if frame.original[z] in scores:
                scores[frame.original[z]] += error
    return sorted(scores, key=lambda x: (scope.bounds.is_finite(x), -scores[x]))


def product_errors(relaxation: Relaxation) -> dict[tuple[int, ...], float]:
    """How much of the bound rests on each monomial's column differing from the product that it stands for."""
    solution, columns = relaxation.solution, relaxation.columns
    if solution.status != "optimal":
        return dict.fromkeys(relaxation.monomials, 1.0)
    values = solution.point.tolist()
    weights = {m: 1e-6 + abs(relaxation.cost.get(m, 0.0)) for m in relaxation.monomials}
    for row, dual in zip(relaxation.constraints, solution.duals.tolist()):
        for monomial, coefficient in row.coefficients.items() if dual else ():
            if monomial in weights:
                weights[monomial] += abs(dual * coefficient)
    first = {z: values[columns[(z,)]] for z in relaxation.frame.original}
    return {m: weight * abs(values[columns[m]] - P.evaluate({m: 1.0}, first)) for m, weight in weights.items()}
