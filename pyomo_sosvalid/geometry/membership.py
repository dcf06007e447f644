"""Whether a point lies in a problem's feasible set, to a solver's tolerance."""

from __future__ import annotations

from ..algebra import polynomial as P
from ..core.limits import FEASIBILITY
from ..core.problem import Problem
from ..errors import PointNotInSetError

_REMEDY = "Give a feasible point, or use separate() to cut this one off."


def check_inside(problem: Problem, point: dict[int, float]) -> None:
    for v, value in point.items():
        (low, high), item = problem.bounds[v], problem.variables[v]
        slack = FEASIBILITY * max(1.0, abs(value))
        is_fractional = item.kind != "continuous" and abs(value - round(value)) > FEASIBILITY
        is_below = low is not None and value < float(low) - slack
        is_above = high is not None and value > float(high) + slack
        if is_fractional or is_below or is_above:
            raise PointNotInSetError(f"The point's value {value:g} is outside the domain of '{item.name}'. {_REMEDY}")
    values = problem.variables.complete(point, (v for relation in problem.relations for v in P.support(relation.poly)))
    for relation in problem.relations:
        name, poly = relation.name, relation.poly
        value = P.evaluate(P.floats(poly), values)
        violation = abs(value) if relation.is_equality else -value
        if not violation <= relation.tolerance:
            raise PointNotInSetError(f"The point violates '{name}' by {violation:.3g}. {_REMEDY}")
