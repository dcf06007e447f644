"""Polynomials of floats in arrays, for the assembly of large programs.

A monomial is a row of its variables' numbers, with repeats. The variables are numbered from 1, and 0 stands for the
constant 1, so rows of one width hold monomials of any lower degree too.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ...algebra.polynomial import FloatPoly, Monomial


@lru_cache(maxsize=16)
def _random_words(count: int) -> np.ndarray:
    """One for each variable, and 0 for the constant."""
    words = np.random.default_rng(0).integers(1, np.iinfo(np.uint64).max, count, dtype=np.uint64)
    words[0] = 0
    return words


def _hashes(monomials: np.ndarray) -> np.ndarray:
    """Equal for equal monomials. A collision, at odds of one in 2^64, would only weaken a bound."""
    words = _random_words(1 << int(monomials.max(initial=0)).bit_length())
    return np.asarray(words[monomials].sum(axis=1, dtype=np.uint64))


def rows_of(monomials: Iterable[Iterable[int]]) -> np.ndarray:
    listed = [list(monomial) for monomial in monomials]
    width = max([1, *map(len, listed)])
    return np.array([row + [0] * (width - len(row)) for row in listed], dtype=np.int64).reshape(-1, width)


def widened(monomials: np.ndarray, width: int) -> np.ndarray:
    return np.hstack([monomials, np.zeros((len(monomials), width - monomials.shape[1]), dtype=np.int64)])


def in_order(monomials: np.ndarray) -> np.ndarray:
    """With the highest variable first in each row, and no column of constants."""
    ordered = -np.sort(-monomials, axis=1)
    return ordered[:, : max(int(ordered.any(axis=0).sum()), 1)]


def gather(matrix: sp.csr_matrix, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The entries of some rows: the place of each one's row in `rows`, its column, and its value."""
    starts = matrix.indptr[rows]
    lengths = matrix.indptr[rows + 1] - starts
    owners = np.repeat(np.arange(len(rows)), lengths)
    entries = np.arange(len(owners)) + (starts - lengths.cumsum() + lengths)[owners]
    return owners, matrix.indices[entries], matrix.data[entries]


class ArrayPoly(NamedTuple):
    monomials: np.ndarray
    coefficients: np.ndarray

    @classmethod
    def of(cls, poly: FloatPoly, numbers: Mapping[int, int]) -> ArrayPoly:
        """`numbers` gives each variable of `poly` its number here."""
        return cls(rows_of([numbers[v] for v in monomial] for monomial in poly), np.array(list(poly.values())))

    @classmethod
    def total(cls, parts: list[ArrayPoly]) -> ArrayPoly:
        width = max(part.monomials.shape[1] for part in parts)
        monomials = np.vstack([widened(part.monomials, width) for part in parts])
        return cls(monomials, np.concatenate([part.coefficients for part in parts])).collected()

    def as_dictionary(self, variables: list[int]) -> FloatPoly:
        """`variables` has the one that is numbered 1 here first."""
        return dict(zip(monomials_in(self.monomials, variables), self.coefficients.tolist()))

    @property
    def degree(self) -> int:
        return int(np.count_nonzero(self.monomials, axis=1).max(initial=0))

    @property
    def support(self) -> list[int]:
        return [v for v in np.unique(self.monomials).tolist() if v]

    @property
    def constant(self) -> float:
        return float(self.coefficients[~self.monomials.any(axis=1)].sum())

    @property
    def spread(self) -> float:
        """How far it can be from its constant on [-1, 1]."""
        return float(np.abs(self.coefficients[self.monomials.any(axis=1)]).sum())

    def at(self, point: np.ndarray) -> float:
        """The value at `(1, t)`."""
        return float(self.coefficients @ point[self.monomials].prod(axis=1))

    def collected(self) -> ArrayPoly:
        """With each monomial once."""
        merged = self._merged(_hashes(self.monomials))
        return merged._replace(monomials=in_order(merged.monomials))

    def without_noise(self, share: float) -> ArrayPoly:
        """Without the terms below this share of the largest."""
        kept = np.abs(self.coefficients) > share * np.abs(self.coefficients).max(initial=0.0)
        return ArrayPoly(in_order(self.monomials[kept]), self.coefficients[kept])

    def _merged(self, keys: np.ndarray) -> ArrayPoly:
        _, firsts, places = np.unique(keys, return_index=True, return_inverse=True)
        return ArrayPoly(self.monomials[firsts], np.bincount(places, self.coefficients, len(firsts)))

    def with_squares_removed(self, is_sign: np.ndarray) -> ArrayPoly:
        """Under `t * t = 1` for each variable that is a sign."""
        return self._divided_by_squares(is_sign)[0].collected()

    def quotients_by_squares(self, is_sign: np.ndarray) -> list[tuple[int, ArrayPoly]]:
        """For the signs, the `q_t` in `poly = poly without their squares + sum of q_t * (1 - t * t)`."""
        _, signs, (monomials, coefficients) = self._divided_by_squares(is_sign)
        parts = ((t, signs == t) for t in np.unique(signs).tolist())
        return [(t, ArrayPoly(monomials[has_it], -coefficients[has_it]).collected()) for t, has_it in parts]

    def _divided_by_squares(self, is_sign: np.ndarray) -> tuple[ArrayPoly, np.ndarray, ArrayPoly]:
        """The remainder. Then, for each square that was removed, its sign and what was left of its term."""
        monomials = np.hstack([in_order(self.monomials), np.zeros((len(self.monomials), 1), dtype=np.int64)])
        signs, rests, weights = [], [], []
        for j in range(monomials.shape[1] - 1):
            is_square = (monomials[:, j] == monomials[:, j + 1]) & is_sign[monomials[:, j]]
            signs.append(monomials[is_square, j])
            monomials[is_square, j : j + 2] = 0
            rests.append(monomials[is_square])
            weights.append(self.coefficients[is_square])
        cofactors = ArrayPoly(np.vstack(rests), np.concatenate(weights))
        return ArrayPoly(monomials, self.coefficients), np.concatenate(signs), cofactors

    def _with_factor_substituted(self, place: int, images: sp.csr_matrix) -> ArrayPoly:
        """The factors before `place` are in the new variables already, and those after it in the old ones."""
        owners, variables, weights = gather(images, self.monomials[:, place])
        monomials = self.monomials[owners]
        monomials[:, place] = variables
        marked = monomials + images.shape[1] * (np.arange(monomials.shape[1]) > place)
        return ArrayPoly(monomials, self.coefficients[owners] * weights)._merged(_hashes(marked))

    def substituted(self, images: sp.csr_matrix) -> ArrayPoly:
        """With `(1, old variables) = images @ (1, new variables)`."""
        poly = self._replace(monomials=in_order(self.monomials))
        for place in range(poly.monomials.shape[1]):
            poly = poly._with_factor_substituted(place, images)
        return poly.collected()

    def quotients(self, images: sp.csr_matrix, replaced: Iterable[int]) -> list[ArrayPoly]:
        """The `q_v` in `poly = poly(images) + sum of q_v * (v - image of v)`, for images in the same variables."""
        poly = self._replace(monomials=in_order(self.monomials))
        parts: dict[int, list[ArrayPoly]] = {v: [] for v in replaced}
        for place in range(poly.monomials.shape[1]):
            for v, found in parts.items():
                has_it = poly.monomials[:, place] == v
                cofactors = poly.monomials[has_it]
                cofactors[:, place] = 0
                found.append(ArrayPoly(cofactors, poly.coefficients[has_it]))
            poly = poly._with_factor_substituted(place, images)
        return [ArrayPoly.total(found) for found in parts.values()]


def monomials_in(rows: np.ndarray, variables: list[int]) -> list[Monomial]:
    return [tuple(sorted([variables[v - 1] for v in row if v])) for row in rows.tolist()]


class Keys(NamedTuple):
    """Hashes of monomials from which that of a product follows: a sum for the variables, and XOR for the signs."""

    summed: np.ndarray
    toggled: np.ndarray

    @classmethod
    def of(cls, monomials: np.ndarray, is_sign: np.ndarray) -> Keys:
        words = _random_words(1 << len(is_sign).bit_length())[monomials]
        of_signs = words * is_sign[monomials]
        return cls((words - of_signs).sum(axis=1, dtype=np.uint64), np.bitwise_xor.reduce(of_signs, axis=1))

    def at(self, places: np.ndarray | tuple[slice, None]) -> Keys:
        return Keys(self.summed[places], self.toggled[places])

    def times(self, other: Keys) -> Keys:
        return Keys(self.summed + other.summed, self.toggled ^ other.toggled)

    @property
    def hashes(self) -> np.ndarray:
        """That of the constant is 0."""
        return np.asarray(self.summed + self.toggled)
