"""Where a certificate loses the gap.

At a feasible point, the objective minus the bound is the sum of the certificate's terms, and none of them is
negative. So at the incumbent each term's value is its part of the gap.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from ..algebra import polynomial as P
from .program import MomentProgram


def gap_by_variable(program: MomentProgram, dual: np.ndarray, point: Mapping[int, float]) -> dict[int, float]:
    """Each term's value at a point of the problem, divided among the scaled variables of that term."""
    frame, conic = program.frame, program.conic
    scaled = {z: frame.scaled(x, point.get(x, 0.0)) for x, z in frame.scaled_of.items()}
    moments = np.array([math.prod([scaled[z] for z in monomial]) for monomial in program.columns])
    values = dual * (conic.matrix @ moments[: conic.matrix.shape[1]] + conic.offset)
    sizes = [1] * len(program.rows) + [order * (order + 1) // 2 for order in conic.blocks]
    supports = [P.support(row.coefficients) for row in program.rows] + [P.support(b.basis) for b in program.blocks]
    gaps: dict[int, float] = defaultdict(float)
    for variables, value in zip(supports, np.add.reduceat(values, np.cumsum([0, *sizes[:-1]])).tolist()):
        for z in variables:
            gaps[z] += max(value, 0.0) / len(variables)
    return gaps
