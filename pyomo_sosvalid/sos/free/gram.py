"""The Gram matrices of `multiplier * (f - bound)`, on a face of the semidefinite cone in which they have an interior.

Without a box, a proof can leave no residual, so a rounded Gram matrix has to be corrected exactly, and stay
semidefinite. That needs a definite one. But each zero of `f` at infinity puts a vector in the kernel of every Gram
matrix. Those vectors are usually rational, so they are read off a numerical solution and taken out of the basis.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from itertools import combinations

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from ...algebra import polynomial as P
from ...algebra.polynomial import Monomial, Poly
from ...algebra.rational import ZERO, exact, nearest, power_of_two
from ...backends.conic.choice import ConicSolver, SolverChoice
from ...backends.conic.program import ConicProgram, triangle, unpack
from ...checker.steps import Term
from ...core.budget import Budget
from ...core.numerics import RANK_TOLERANCE
from ..module import monomials
from .rounding import Squares, exact_squares, independent_columns

_MOST_MONOMIALS = 130  # of half the degree
_LARGEST_BASIS = 60  # of those that can occur, which an interior-point method still takes in a few seconds
_SOLVER, _TOLERANCE = SolverChoice("clarabel"), 1e-7  # a first-order method could not tell a kernel
_DENOMINATORS = (1, 4, 16, 64, 256, 4096)  # the largest in a kernel's vectors; the least that fits is taken
_FIT = 2e-3  # of such a fraction. A solver gets a kernel only to the root of its tolerance
_MOST_REDUCTIONS = 4


class GramSpace:
    """In variables that are divided by their `scales`, and for `f` divided by `unit`.

    The rows of `face` are integer combinations of the `basis`, and a Gram matrix is over those.
    """

    def __init__(self, poly: Poly, multiplier: Poly, scales: dict[int, float]) -> None:
        self._scales = scales
        self.unit = power_of_two(max(abs(nearest(c)) * self._scale(m) for m, c in poly.items() if m))
        product = P.multiply(poly, multiplier)
        self.basis = _usable(monomials(sorted(scales), P.degree(product) // 2), {*product, *multiplier})
        self.face = np.identity(len(self.basis), dtype=np.int64)
        pairs = [P.join(left, right) for left in self.basis for right in self.basis]
        self._places = {m: i for i, m in enumerate(dict.fromkeys([(), *pairs, *product, *multiplier]))}
        self._place_of_pair = np.array([self._places[m] for m in pairs])
        self._product, self._multiplier = self._vector(product) / self.unit, self._vector(multiplier)
        self._moments: np.ndarray = np.zeros(len(self._places))

    @classmethod
    def of(cls, poly: Poly, multiplier: Poly, scales: dict[int, float], budget: Budget) -> GramSpace | None:
        """None if it is too large, or no bound makes a sum of squares."""
        half = (P.degree(poly) + P.degree(multiplier)) // 2
        if math.comb(len(scales) + half, half) > _MOST_MONOMIALS:
            return None
        space = cls(poly, multiplier, scales)
        return space if len(space.basis) <= _LARGEST_BASIS and space._find_the_face(budget) else None

    def _scale(self, monomial: Monomial) -> float:
        return math.prod(self._scales[v] for v in monomial)

    def _vector(self, poly: Poly) -> np.ndarray:
        vector = np.zeros(len(self._places))
        for monomial, coefficient in poly.items():
            vector[self._places[monomial]] = nearest(coefficient) * self._scale(monomial)
        return vector

    @property
    def _lengths(self) -> np.ndarray:
        return np.asarray(np.linalg.norm(self.face, axis=1))

    def _products(self) -> np.ndarray:
        """A column for each pair of the face's rows, with the coefficients of their product."""
        i, j, _ = triangle(len(self.face))
        matrix = np.zeros((len(self._places), len(i)), dtype=np.int64)
        np.add.at(matrix, self._place_of_pair, np.einsum("ka,kb->abk", self.face[i], self.face[j]).reshape(-1, len(i)))
        return matrix

    def _coefficients(self) -> np.ndarray:
        """The map from a packed Gram matrix, over the face's rows at length 1, to its polynomial."""
        i, j, weights = triangle(len(self.face))
        return np.asarray(self._products() * weights / (self._lengths[i] * self._lengths[j]))

    def _maximise(self, target: np.ndarray, direction: np.ndarray, budget: Budget) -> tuple[float, np.ndarray] | None:
        """The largest `t` for which `target - t * direction` is a sum of squares on the face, and its Gram matrix.

        It is solved on the moment side, with as many moments as the equations' rank.
        """
        table = np.column_stack([direction, self._coefficients()])
        kept = independent_columns(table.T)
        program = ConicProgram(sp.csc_matrix(table[kept].T), -np.eye(1, table.shape[1])[0], 1, 0, [len(self.face)])
        solution = ConicSolver(program, _SOLVER, _TOLERANCE, budget).solve(target[kept], budget)
        if not solution.usable or np.abs(table @ solution.dual - target).max() > RANK_TOLERANCE * np.abs(target).max():
            return None
        self._moments = np.bincount(kept, solution.primal, len(self._places))
        return float(solution.dual[0]), unpack(solution.dual[1:], len(self.face))

    def _most_definite(self, target: np.ndarray, budget: Budget) -> np.ndarray | None:
        """The Gram matrix of a polynomial whose least eigenvalue is largest."""
        rows, columns, _ = triangle(len(self.face))
        found = self._maximise(target, self._coefficients() @ (rows == columns), budget)
        return None if found is None else found[1] + found[0] * np.identity(len(self.face))

    def _find_the_face(self, budget: Budget) -> bool:
        """Far below the best bound, the only kernel is the one that every bound has."""
        for _ in range(_MOST_REDUCTIONS):
            if (found := self._maximise(self._product, self._multiplier, budget)) is None:
                return False
            low = found[0] - max(1.0, abs(found[0]))
            if (gram := self._most_definite(self._product - low * self._multiplier, budget)) is None:
                return False
            values, vectors = np.linalg.eigh(gram)
            is_zero = values < RANK_TOLERANCE * values[-1]
            if not is_zero.any():
                return True
            combinations_of_rows = _integer_rows(vectors[:, ~is_zero].T / self._lengths)
            if values[0] < -RANK_TOLERANCE * values[-1] or combinations_of_rows is None:
                return values[0] > 0
            self.face = combinations_of_rows @ self.face
        return True

    def best_bound(self, budget: Budget) -> float | None:
        """In floats."""
        found = self._maximise(self._product, self._multiplier, budget)
        return None if found is None else found[0] * self.unit

    def starting_points(self) -> Iterator[dict[int, float]]:
        """A standard deviation to each side of the mean of the last solve, which may lie between several optima."""

        def moment(monomial: Monomial) -> float:
            mass = self._moments[0] or 1.0
            return float(self._moments[self._places[monomial]] / mass) if monomial in self._places else 0.0

        spreads = {v: math.sqrt(max(moment((v, v)) - moment((v,)) ** 2, 0.0)) for v in self._scales}
        return iter([{v: s * (moment((v,)) + sign * spreads[v]) for v, s in self._scales.items()} for sign in (1, -1)])

    def squares(self, poly: Poly, budget: Budget) -> list[Term] | None:
        """Squares on the face that add up to a polynomial, whose terms are among those of the product."""
        if (gram := self._most_definite(self._vector(poly) / self.unit, budget)) is None:
            return None
        target = [poly.get(m, ZERO) * exact(self._scale(m) / self.unit) for m in self._places]
        found = exact_squares(gram / np.outer(self._lengths, self._lengths), self._products(), target)
        return None if found is None else list(map(self._term, found))

    def _term(self, squares: Squares) -> Term:
        """In the variables as they were before scaling."""
        largest = max(map(self._scale, self.basis))
        unscaling = np.array([int(largest / self._scale(monomial)) for monomial in self.basis], dtype=object)
        rows = np.array(squares.rows, dtype=object) @ self.face.astype(object) * unscaling
        used = np.flatnonzero(rows.astype(bool).any(axis=0))
        basis, factor = tuple(self.basis[i] for i in used), tuple(map(tuple, rows[:, used].tolist()))
        return Term(squares.weight * exact(self.unit) / exact(largest) ** 2, (), basis, factor)


def _usable(basis: list[Monomial], terms: set[Monomial]) -> list[Monomial]:
    """Without each monomial whose square nothing could cancel. That leaves half the Newton polytope at most."""
    while True:
        products = Counter(P.join(*pair) for pair in combinations(basis, 2))
        kept = [m for m in basis if P.join(m, m) in terms or P.join(m, m) in products]
        if len(kept) == len(basis):
            return basis
        basis = kept


def _integer_rows(rows: np.ndarray) -> np.ndarray | None:
    """Rows of small integers that span about the same space, from its reduced row echelon form."""
    pivots = scipy.linalg.qr(rows, mode="r", pivoting=True)[1][: len(rows)]
    echelon, found = np.linalg.solve(rows[:, pivots], rows), []
    for row in echelon.tolist():
        fractions = list(map(_fraction_near, row))
        if None in fractions:
            return None
        common = math.lcm(*(fraction.denominator for fraction in fractions if fraction is not None))
        if common > _DENOMINATORS[-1]:
            return None
        found.append([int(common * fraction) for fraction in fractions if fraction is not None])
    return np.array(found, dtype=np.int64)


def _fraction_near(number: float) -> Fraction | None:
    fractions = (Fraction(number).limit_denominator(most) for most in _DENOMINATORS)
    return next((fraction for fraction in fractions if abs(fraction - number) <= _FIT), None)
