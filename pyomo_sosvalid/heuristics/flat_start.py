"""A start for a local search on a model without initial values."""

from __future__ import annotations

import math

from ..algebra import polynomial as P
from ..algebra.polynomial import Poly
from ..algebra.rational import nearest
from ..core.problem import Problem

_WIDE = 1e4  # a wider range says nothing of where its variable lies


def flat_start(problem: Problem) -> dict[int, float]:
    """The centre of the declared box, moved out of each ball that a constraint forbids.

    At a ball's centre no derivative points the way. Its first variable makes the whole move, which in a power network
    gives voltages of 1 at an angle of 0.
    """
    point, highs = {}, {}
    for v, ends in problem.bounds.items():
        low = -math.inf if ends[0] is None else nearest(ends[0])
        high = highs[v] = math.inf if ends[1] is None else nearest(ends[1])
        point[v] = (low + high) / 2 if high - low < _WIDE else min(max(0.0, low), high)
    point |= problem.fixed
    for relation in problem.relations:
        movable = [x for x in _ball_around(relation.poly, point) if highs[x] > 0 and x not in problem.fixed]
        if movable:
            x, terms = movable[0], P.floats(relation.poly)
            value = P.evaluate(terms, point)
            if (value < 0 or relation.is_equality) and value * terms[x, x] < 0:
                radius = math.sqrt(-value / terms[x, x])
                point[x] = radius if relation.is_equality or highs[x] > 2 * radius else (radius + highs[x]) / 2
    return point


def _ball_around(poly: Poly, point: dict[int, float]) -> list[int]:
    """The squared variables, if their squares are the only nonlinear terms and all are 0 at the point."""
    nonlinear = sorted(monomial for monomial in poly if len(monomial) > 1)
    is_ball = all(monomial == monomial[:1] * 2 and point.get(monomial[0]) == 0 for monomial in nonlinear)
    return [x for x, _ in nonlinear] if is_ball and nonlinear and point.keys() >= P.support(poly) else []
