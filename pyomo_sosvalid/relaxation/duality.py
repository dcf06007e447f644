"""What the relaxation's dual points say: proven bounds, and which products hold the gap."""

from __future__ import annotations

import math

import numpy as np

from ..algebra import polynomial as P
from ..algebra.polynomial import Monomial, Poly
from ..core import costs
from ..core.budget import Budget
from ..core.linear import LinearSolution
from ..presolve.frame import Frame
from ..presolve.sublevel import near_minimum
from ..proof.minimum import Bound
from .lifted import Relaxation
from .rows import Multipliers, certificate_terms, vector

_PERTURBATIONS = (1e-8, 1e-6)  # relative to the cost
_BASE_WEIGHT = 1e-6  # of a product that no multiplier reaches


def prove_by(frame: Frame, target: Poly, multipliers: Multipliers, budget: Budget) -> Bound | None:
    """A bound on a linear target in the problem's own coordinates."""
    entries = sum(len(row.coefficients) for row, _ in multipliers)
    budget.charge(costs.PROOF + costs.EXACT_TERM * len(multipliers) + costs.TERM * entries)
    with budget.log.timing("proofs"):
        return frame.prove_minimum(target, certificate_terms(frame.ledger, multipliers))


def prove_solution(relaxation: Relaxation, target: Poly, solution: LinearSolution, budget: Budget) -> Bound | None:
    """The same from an optimum of the LP, with two further means for unbounded columns."""
    if not solution.is_optimal:
        return None
    multipliers = relaxation.multipliers(solution.duals)
    bound = prove_by(relaxation.frame, target, multipliers, budget)
    is_objective = target is relaxation.scope.objective
    if bound is None and is_objective and (near := near_minimum(relaxation.frame, target, solution.value, budget)):
        case, frame = near
        in_case = prove_by(frame, target, multipliers, budget)
        bound = None if in_case is None else case.discharge(in_case)
    return bound or _prove_with_perturbed_cost(relaxation, target, budget)


def _prove_with_perturbed_cost(relaxation: Relaxation, target: Poly, budget: Budget) -> Bound | None:
    """Solve again with each half-bounded column pushed to its open end. The residual then has the harmless sign."""
    push = np.isfinite(relaxation.ranges) @ [1.0, -1.0]
    cost = vector(P.floats(relaxation.frame.image(target)), relaxation.columns)
    if push.any():
        for size in _PERTURBATIONS:
            perturbed = cost - size * np.abs(cost).max() * push
            solution = relaxation.minimise(dict(zip(relaxation.columns, perturbed.tolist())), budget)
            if solution.is_optimal and (
                bound := prove_by(relaxation.frame, target, relaxation.multipliers(solution.duals), budget)
            ):
                return bound
    return None


def product_errors(
    relaxation: Relaxation, point: dict[Monomial, float], multipliers: Multipliers
) -> dict[Monomial, float]:
    """How much of the bound rests on each monomial's column differing from the product that it stands for."""
    if not point:
        return dict.fromkeys(relaxation.monomials, 1.0)
    weights = dict.fromkeys(relaxation.monomials, _BASE_WEIGHT)
    constraints = set(relaxation.constraints)
    for row, multiplier in multipliers:
        if row in constraints:
            for monomial, coefficient in row.coefficients.items():
                if monomial in weights:
                    weights[monomial] += abs(multiplier * coefficient)
    products = {m: math.prod(point[(z,)] for z in m) for m in weights}
    return {m: weight * abs(point.get(m, products[m]) - products[m]) for m, weight in weights.items()}
