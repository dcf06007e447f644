"""An outcome as the LP or MILP that a user's solver will see."""

from __future__ import annotations

import math

import numpy as np

from ...algebra import polynomial as P
from ...algebra.polynomial import FloatPoly, Monomial
from ...algebra.rational import nearest
from ...algebra.variables import INTEGER_KINDS
from ...core.linear import MixedIntegerProgram, relation_sides
from ...core.outcome import Outcome
from ...core.problem import Problem
from ...relaxation.rows import stack, vector


def as_written(problem: Problem, outcome: Outcome) -> MixedIntegerProgram:
    """The model's linear rows, and then the cuts outside Disjuncts."""
    ends: dict[Monomial, tuple[float | None, float | None]] = {
        (v,): (None if low is None else nearest(low), None if high is None else nearest(high))
        for v, (low, high) in sorted(problem.bounds.items())
    }
    ends |= outcome.columns | {(v,): (value, value) for v, value in problem.fixed.items()}
    ranges = [(-math.inf if low is None else low, math.inf if high is None else high) for low, high in ends.values()]
    columns = {monomial: j for j, monomial in enumerate(ends)}
    rows = [(P.floats(relation.poly), relation.is_equality) for relation in problem.relations if relation.linear]
    rows += [(cut.coefficients, cut.equality) for cut in outcome.cuts if not cut.condition]
    matrix, constants = stack((coefficients for coefficients, _ in rows), columns)
    cost: FloatPoly = P.floats(problem.objective or {}) if outcome.objective is None else outcome.objective
    integers = {(v,) for v in problem.bounds if problem.variables[v].kind in INTEGER_KINDS}
    return MixedIntegerProgram(
        cost=vector(cost, columns),
        offset=cost.get((), 0.0),
        matrix=matrix,
        sides=relation_sides(constants, [equality for _, equality in rows]),
        box=np.array(ranges).reshape(-1, 2),
        integer=np.array([monomial in integers for monomial in columns]),
    )


def seeded_cost(program: MixedIntegerProgram, variables: int, random: np.random.Generator) -> np.ndarray:
    """On those of the first columns that are bounded, each by the width of its range."""
    widths = program.box[:, 1] - program.box[:, 0]
    is_weighted = (np.arange(len(widths)) < variables) & (widths > 0)
    weights = random.normal(size=len(widths))
    cost = np.divide(weights, widths, out=np.zeros(len(widths)), where=is_weighted)
    return cost / (np.abs(cost).max(initial=0.0) or 1.0)
