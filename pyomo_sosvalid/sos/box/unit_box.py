"""A problem on one box, in the coordinates that a first-order solver needs.

Each variable is `x = centre + radius * t` with `t` in [-1, 1], so a binary becomes a sign, with `t * t = 1`.
A fixed variable has `t = 0`, and each linear equation gives one `t` from the others. The rest are `free`.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from ...algebra.rational import power_of_two
from ...core.numerics import CANCELLED, RANK_TOLERANCE
from .arrays import ArrayPoly, rows_of
from .problem import BoxProblem

_GRID = 2.0**-26  # of a range, for its centre and radius: short numbers keep the exact proof quick
_SIGN_AS_A_PIVOT = 1e-3  # the weight of its column: a sign that is substituted needs an equation for its square


class Generator(NamedTuple):
    """`poly >= 0`, or equal to it. It is the product of a `fact` and of `1 + sign * t` for each of the `ends`."""

    poly: ArrayPoly
    fact: int | None = None
    ends: tuple[tuple[int, int], ...] = ()  # a variable's number, and the sign
    is_equality: bool = False


ONE = Generator(ArrayPoly(rows_of([()]), np.ones(1)))


def end_of(v: int, sign: int) -> Generator:
    return Generator(ArrayPoly(rows_of([(), (v,)]), np.array([1.0, sign])), ends=((v, sign),))


def parabola_of(v: int) -> Generator:
    return Generator(ArrayPoly(rows_of([(), (v, v)]), np.array([1.0, -1.0])), ends=((v, 1), (v, -1)))


class UnitBox:
    """`ranges` has the ends of each entry of `(1, x)`."""

    def __init__(self, problem: BoxProblem, ranges: np.ndarray) -> None:
        self.problem, self.ranges = problem, ranges
        self.centres, self.radii = np.array([_centre_and_radius(*ends) for ends in ranges.tolist()]).T
        self.is_sign = problem.is_binary & (self.radii > 0)
        centring = np.diag(self.radii)
        centring[:, 0] = self.centres
        self.equations = [fact for fact, poly in problem.constraints.items() if self._is_linear_equation(fact, poly)]
        rows = np.array([_linear_form(problem.constraints[fact], len(ranges)) for fact in self.equations])
        self.pivots, self.combinations, reduction = self._solved(rows.reshape(-1, len(ranges)) @ centring)
        self.reduction = sp.csr_matrix(reduction)  # it gives `(1, t)` from its free entries
        self.images = sp.csr_matrix(centring @ reduction)  # the same for `(1, x)`
        self.free = [v for v in np.flatnonzero(self.radii).tolist() if v not in self.pivots]
        self.cost = self._image(problem.cost)
        self.constraints = [item for item in self._constraints() if not _holds_on_the_box(item)]

    def _is_linear_equation(self, fact: int, poly: ArrayPoly) -> bool:
        return poly.degree == 1 and self.problem.ledger.steps[fact].equality

    def _solved(self, rows: np.ndarray) -> tuple[list[int], np.ndarray, np.ndarray]:
        """The pivots, the weights of the equations that leave each one alone, and the substitution."""
        count = len(self.ranges)
        if not rows[:, 1:].any():
            return [], np.zeros((0, len(rows))), np.identity(count)
        units = np.maximum(np.abs(rows[:, 1:]).max(axis=1, keepdims=True), np.finfo(float).tiny)
        weighted = rows[:, 1:] / units * np.where(self.is_sign[1:], _SIGN_AS_A_PIVOT, 1.0)
        triangle, order = scipy.linalg.qr(weighted, mode="r", pivoting=True)
        pivots = (order[: (np.abs(triangle.diagonal()) > RANK_TOLERANCE).sum()] + 1).tolist()
        is_used = rows[:, 1:].any(axis=1, keepdims=True)
        units = np.where(is_used, units, 1.0)
        combinations = np.linalg.pinv(rows[:, pivots] / units) / units.T
        reduction = np.identity(count)
        reduction[pivots] -= combinations @ rows
        reduction[np.abs(reduction) < CANCELLED] = reduction[:, pivots] = 0.0
        return pivots, combinations, reduction

    def _image(self, poly: ArrayPoly) -> ArrayPoly:
        return self._simplified(poly.substituted(self.images))

    def _simplified(self, poly: ArrayPoly) -> ArrayPoly:
        return (poly.with_squares_removed(self.is_sign) if self.is_sign.any() else poly).without_noise(CANCELLED)

    def _constraints(self) -> Iterator[Generator]:
        """The problem's, and the ranges of the pivots. An equation that was solved stays only if it cannot hold."""
        for fact, poly in self.problem.constraints.items():
            image = self._image(poly)
            size = np.abs(poly.coefficients) @ np.abs(self.ranges).max(axis=1)[poly.monomials].prod(axis=1)
            if fact not in self.equations or np.abs(image.coefficients).sum() > RANK_TOLERANCE * size:
                yield Generator(image, fact, is_equality=self.problem.ledger.steps[fact].equality)
        for v in self.pivots:
            parabola = parabola_of(v)
            image = self._simplified(parabola.poly.substituted(self.reduction))
            yield parabola._replace(poly=image, is_equality=bool(self.is_sign[v]))

    @property
    def degree(self) -> int:
        return max([2, self.cost.degree, *(item.poly.degree for item in self.constraints)])

    def scaled(self, point: np.ndarray) -> np.ndarray:
        """The `(1, t)` in the box that is nearest to this `(1, x)`."""
        scaled = np.clip((point - self.centres) / np.where(self.radii > 0, self.radii, np.inf), -1.0, 1.0)
        scaled[0] = 1.0
        return np.asarray(scaled)


def _centre_and_radius(low: float, high: float) -> tuple[float, float]:
    """Of a range that holds this one."""
    if low == high:
        return low, 0.0
    grid = _GRID * power_of_two(high - low)
    centre = round((low + high) / 2 / grid) * grid
    return centre, float(np.ceil(max(high - centre, centre - low) / grid)) * grid


def _linear_form(poly: ArrayPoly, count: int) -> np.ndarray:
    return np.bincount(poly.monomials.max(axis=1), poly.coefficients, count)


def _holds_on_the_box(generator: Generator) -> bool:
    """Whether it is an inequality that its constant alone secures, or has no terms."""
    poly = generator.poly
    return not len(poly.coefficients) or (not generator.is_equality and poly.constant >= poly.spread)
