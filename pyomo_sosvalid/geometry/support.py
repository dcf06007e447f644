"""The fixed-normal program, and the proof of its value."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..algebra import polynomial as P
from ..algebra.polynomial import Poly
from ..algebra.rational import exact
from ..backends.conic.program import Solution
from ..core.budget import Budget
from ..core.numerics import CLOSED
from ..proof.minimum import prove_minimum
from ..sos.module import Plan
from ..sos.region import Region
from ..sos.region_plans import Limit
from ..sos.region_proofs import proofs

# Where no certificate exists, a solver may drift far out and still call that a solution.
_FARTHEST_POINT = {"solved": 1e6, "inaccurate": 1e3}


class Support(NamedTuple):
    """`normal . x <= rhs`. `fact` is its proof, `numeric` the solver's value and `point` its maximiser."""

    normal: dict[int, float]
    rhs: float
    fact: int | None
    degree: int
    numeric: float = math.nan
    point: dict[int, float] | None = None

    @property
    def is_sharp(self) -> bool:
        """Whether the proof gave up next to nothing of the solver's value."""
        size = max(abs(self.numeric), *map(abs, self.normal.values()))
        return abs(self.rhs - self.numeric) <= CLOSED * size


def tightest(*supports: Support | None) -> Support | None:
    """Of those with one normal."""
    return min(filter(None, supports), key=lambda item: item.rhs, default=None)


def is_credible(solution: Solution, variables: int) -> bool:
    return solution.usable and np.abs(solution.primal[:variables]).max(initial=0.0) < _FARTHEST_POINT[solution.status]


def target_of(normal: Mapping[int, float]) -> Poly:
    """What to minimise for the support in this direction."""
    return {(v,): -exact(a) for v, a in normal.items() if a}


def best_support(
    region: Region, normal: Mapping[int, float], limit: Limit, prove: bool, budget: Budget
) -> Support | None:
    """Where a solve fails or its proof falls short, the next cheaper program is tried."""
    best = None
    for plan, allowed in region.attempts(limit, budget):
        found = support(region, normal, plan, prove, allowed)
        best = tightest(best, found)
        if found is not None and found.is_sharp:
            break
    return best


def support(region: Region, normal: Mapping[int, float], plan: Plan, prove: bool, budget: Budget) -> Support | None:
    """The least right-hand side for this normal that one program allows; None if none is found.

    Only a solve that located the optimum gives a point, or an answer without proof.
    """
    frame, target = region.frame, target_of(normal)
    cost = P.floats(frame.image(target))
    unproven, bounds = Support(dict(normal), math.nan, None, plan.degree), []
    if (solved := region.minimise(cost, plan, budget)) is not None:
        (built, solution), program = solved, solved[0].program
        if solution.status == "infeasible":
            program.refute(solution.dual)
        is_bounded = region.has_bounds_on(P.support(target))
        is_reliable = region.is_reliable(plan, program.conic, program.cost_vector(cost), solution, is_bounded, budget)
        if is_credible(solution, len(frame.scaled_of)):
            value = program.dual_value(cost, solution)
            if is_reliable:
                unproven = unproven._replace(rhs=-value, numeric=-value, point=frame.point(solution.primal.tolist()))
            if is_reliable and not prove:
                return unproven
            with budget.log.timing("proofs"):
                for bound in proofs(region, built, target, solution, value, budget):
                    bounds.append(bound)
                    if bound.value > value or unproven._replace(rhs=-bound.value).is_sharp:
                        break
    if region.strengthen and (boxed := prove_minimum(region.ledger, target, [], region.scope.bounds)):
        bounds.append(boxed)
    best = max(bounds, key=lambda bound: bound.value, default=None)
    return None if best is None else unproven._replace(rhs=0.0 - best.value, fact=best.fact if prove else None)
