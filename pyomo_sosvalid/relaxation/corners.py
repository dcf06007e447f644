"""Intersection cuts at the corners of the box that a nonconvex quadratic constraint excludes.

They see what McCormick inequalities cannot: that two circles do not fit into the same corner.

Let `d >= 0` hold each variable's distance from the corner, and scale the constraint to `-1 + b.d + d'Qd >= 0`.
With `Q + bb'/4 = P'P - N'N`, it reads `(1 - b.d/2)^2 + |Nd|^2 <= |Pd|^2`. So `1 - b.d/2 <= |Pd| <= u.d`, where `u`
has the lengths of the columns of `P`. That is the cut. For a convex `Q` it is Tuy's, through the points at which the
box's edges meet the constraint. The proof is by cases: `(u.d)^2 - |Pd|^2` is a nonnegative sum of products of two
distances, so where the cut fails, the constraint does too.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from ..algebra import polynomial as P
from ..algebra.polynomial import Poly
from ..algebra.rational import ONE, exact
from ..checker.steps import Term
from ..core import costs
from ..core.budget import Budget
from ..core.numerics import BITS, ROUNDING
from ..presolve.frame import Frame
from ..proof.cases import Case
from ..proof.minimum import prove_minimum, squares_term
from .rows import INTERSECTION, Role, Row, fact_row

_MOST_VARIABLES = 6  # of a constraint, whose box has two corners to this power
_LEAST_VIOLATION = 1e-4  # at the corner, of a constraint whose largest coefficient is about 1
_WIDEST = 1e5  # the ratio of a cut's coefficients
_TEST_POINT = 0.9  # the share of the way from the corner to the cut, at which McCormick inequalities must still hold
_MARGIN = 2.0**-10  # by which the cut's side stays below 1. Its square has to exceed the proof's rounding errors


class _Quadratic(NamedTuple):
    """The constraint `constant + linear.z + z' matrix z >= 0`, which is `sign` times a row."""

    row: Row
    sign: float
    variables: list[int]
    box: np.ndarray
    constant: float
    linear: np.ndarray
    matrix: np.ndarray

    def value(self, point: np.ndarray) -> float:
        return float(self.constant + (self.linear + self.matrix @ point) @ point)

    def termwise_value(self, point: np.ndarray) -> float:
        """With each product at the McCormick inequality that favours the constraint."""
        above_low, below_high = point - self.box[:, 0], self.box[:, 1] - point
        mixed = np.outer(above_low, below_high)
        excess = np.minimum(mixed, mixed.T)
        shortfall = np.minimum(np.outer(above_low, above_low), np.outer(below_high, below_high))
        np.fill_diagonal(shortfall, 0.0)  # a square has its tangents
        return self.value(point) + float((self.matrix * np.where(self.matrix > 0, excess, -shortfall)).sum())


class _Cut(NamedTuple):
    """In the terms of the formula at the top."""

    corner: np.ndarray
    inward: np.ndarray  # 1 at a lower bound, and -1 at an upper one
    violation: float
    gradient: np.ndarray  # b
    positive: np.ndarray  # P
    negative: np.ndarray  # N

    @property
    def lengths(self) -> np.ndarray:
        return np.asarray(np.linalg.norm(self.positive, axis=0))

    @property
    def normal(self) -> np.ndarray:
        """The cut is `normal.d >= 1`."""
        return self.gradient / 2 + self.lengths


def corner_cuts(frame: Frame, constraints: list[Row], budget: Budget) -> Iterator[Row | None]:
    """Those that the constraint's own McCormick inequalities do not imply, for as long as the budget lasts."""
    for quadratic in (side for row in constraints for side in _nonconvex_sides(frame, row)):
        if budget.spent:
            return
        budget.charge(costs.ARRAY_STEP * 2 ** len(quadratic.variables))
        for inward in product((1.0, -1.0), repeat=len(quadratic.variables)):
            cut = _cut_at(quadratic, np.array(inward))
            if cut is not None and _is_worth_a_row(quadratic, cut):
                budget.charge(costs.LONG_PROOF)
                if (fact := _proven(frame, quadratic, cut)) is not None:
                    yield fact_row(frame.ledger, frame.bounds, fact, Role.TERMWISE, INTERSECTION)


def _nonconvex_sides(frame: Frame, row: Row) -> Iterator[_Quadratic]:
    """Of a small quadratic constraint with bounded variables. The envelopes of a single product are its hull."""
    poly, variables = row.coefficients, sorted(P.support(row.coefficients))
    products = sum(len(monomial) == 2 for monomial in poly)
    if P.degree(poly) != 2 or products < 2 or len(variables) > _MOST_VARIABLES:
        return
    box = np.array([frame.bounds[z] for z in variables])
    linear = np.array([poly.get((z,), 0.0) for z in variables])
    upper = np.array([[poly.get((y, z), 0.0) for z in variables] for y in variables])
    for sign in (1.0, -1.0) if row.equality else (1.0,):
        matrix = sign * (upper + upper.T) / 2
        if np.isfinite(box).all() and np.linalg.eigvalsh(matrix)[-1] > ROUNDING:
            yield _Quadratic(row, sign, variables, box, sign * poly.get((), 0.0), sign * linear, matrix)


def _cut_at(quadratic: _Quadratic, inward: np.ndarray) -> _Cut | None:
    corner = np.where(inward > 0, *quadratic.box.T)
    violation = -quadratic.value(corner)
    if violation < _LEAST_VIOLATION:
        return None
    gradient = inward * (quadratic.linear + 2 * quadratic.matrix @ corner) / violation
    curvature = np.outer(inward, inward) * quadratic.matrix / violation
    eigenvalues, eigenvectors = np.linalg.eigh(curvature + np.outer(gradient, gradient) / 4)
    factor, flat = (eigenvectors * np.sqrt(np.abs(eigenvalues))).T, ROUNDING * np.abs(eigenvalues).max()
    return _Cut(corner, inward, violation, gradient, factor[eigenvalues > flat], factor[eigenvalues < -flat])


def _is_worth_a_row(quadratic: _Quadratic, cut: _Cut) -> bool:
    """Whether it is well scaled, and cuts off a point on the way to its centre that McCormick inequalities allow."""
    normal, widths = cut.normal, quadratic.box[:, 1] - quadratic.box[:, 0]
    rising = normal > ROUNDING * np.abs(normal).max()
    if not rising.any() or normal.max() > _WIDEST * normal[rising].min():
        return False
    to_centre = np.divide(1 / rising.sum(), normal, out=np.zeros(len(normal)), where=rising)
    point = cut.corner + cut.inward * np.minimum(_TEST_POINT * to_centre, widths)
    return quadratic.termwise_value(point) >= 0


def _proven(frame: Frame, quadratic: _Quadratic, cut: _Cut) -> int | None:
    """Where the cut fails by `_MARGIN + shortfall`, these nonnegative terms add up to `-_MARGIN^2`."""
    ledger = frame.ledger
    distances = [frame.bounds.facts[z, inward < 0] for z, inward in zip(quadratic.variables, cut.inward.tolist())]
    normal = cut.inward * cut.normal
    left_side: Poly = {(z,): exact(c) for z, c in zip(quadratic.variables, normal.tolist()) if c}
    case = Case.assume(ledger, left_side, 1 - _MARGIN + float(normal @ cut.corner))
    shortfall = case.fact
    terms = [
        quadratic.row.weighted(ledger, quadratic.sign / cut.violation),
        Term(ONE, (shortfall, shortfall)),
        Term(exact(2 * _MARGIN), (shortfall,)),
    ]
    for distance, length in zip(distances, cut.lengths.tolist()):
        terms += [Term(exact(2 * length), (shortfall, distance)), Term(exact(2 * _MARGIN * length), (distance,))]
    weights = np.outer(cut.lengths, cut.lengths) - cut.positive.T @ cut.positive
    for i, j in combinations(range(len(distances)), 2):
        terms.append(Term(exact(2 * float(weights[i, j])), (distances[i], distances[j])))
    if len(cut.negative):
        slopes = cut.negative * cut.inward
        basis = [(), *((z,) for z in quadratic.variables)]
        terms.append(squares_term((), basis, np.column_stack([-slopes @ cut.corner, slopes]), BITS))
    absurd = prove_minimum(ledger, {}, terms, frame.bounds)
    found = case.refuted(absurd.fact) if absurd is not None and absurd.value > 0 else None
    return None if found is None else found.fact
