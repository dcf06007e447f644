"""The moment program of a module on a unit box. Its dual is the certificate."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ...backends.conic.program import ConicProgram, triangle, unpack
from .arrays import Keys, rows_of
from .multipliers import Multiplier
from .unit_box import UnitBox

# Each monomial of a basis is scaled by its degree, since a few of low degree carry most of a certificate. On the
# dense instances this makes ADMM ten times as accurate after 200 steps. The first degree, and each further one:
_FIRST_SCALE, _FURTHER_SCALE = 0.38, 0.56
# The weights of the generators, each of length 1, beside that of the plain sum of squares.
_WEIGHT_OF_A_PARABOLA = 0.7
_WEIGHT_OF_A_CONSTRAINT = 1.5


class _Part(NamedTuple):
    """The rows of one multiplier, before each is multiplied by the generator."""

    multiplier: Multiplier
    monomials: np.ndarray  # of its basis
    scales: np.ndarray  # for each of those
    weight: float

    @classmethod
    def of(cls, multiplier: Multiplier) -> _Part:
        generator, degrees = multiplier.generator, np.array([len(monomial) for monomial in multiplier.basis])
        weight = _WEIGHT_OF_A_PARABOLA if len(generator.ends) == 2 else 1.0
        if generator.fact is not None or len(generator.poly.coefficients) > 2:
            weight = _WEIGHT_OF_A_CONSTRAINT
        scales = np.where(degrees, _FIRST_SCALE * _FURTHER_SCALE ** (degrees - 1.0), 1.0)
        return cls(multiplier, rows_of(multiplier.basis), scales, weight / np.linalg.norm(generator.poly.coefficients))

    def rows(self, is_sign: np.ndarray) -> tuple[Keys, np.ndarray]:
        """The monomial and the factor of each row."""
        keys = Keys.of(self.monomials, is_sign)
        if self.multiplier.generator.is_equality:
            return keys, self.weight * self.scales
        i, j, packing = triangle(len(self.scales))
        return keys.at(i).times(keys.at(j)), self.weight * packing * self.scales[i] * self.scales[j]


class BoxProgram:
    """One column for each monomial but the constant. The cost is divided by `unit`, to a length of 1."""

    def __init__(self, box: UnitBox, module: list[Multiplier]) -> None:
        self.box = box
        module = sorted(module, key=lambda item: (not item.generator.is_equality, len(item.basis) > 1))
        self._parts = list(map(_Part.of, module))
        self._ends = np.cumsum([0, *(item.rows for item in module)])
        whole = self._assemble()
        zeros = sum(item.rows for item in module if item.generator.is_equality)
        blocks = [len(item.basis) for item in module if not item.generator.is_equality]
        self.conic = ConicProgram(
            whole[:, 1:], whole[:, 0].toarray().ravel(), zeros, blocks.count(1), [n for n in blocks if n > 1]
        )
        places, is_present = self._columns_of(box.cost.monomials)
        cost = np.bincount(places[is_present], box.cost.coefficients[is_present], whole.shape[1])
        # A term above the module's degree is bounded on the box.
        self._constant = cost[0] - np.abs(box.cost.coefficients[~is_present]).sum()
        self.unit = float(np.linalg.norm(cost[1:])) or 1.0
        self.cost = cost[1:] / self.unit

    def _assemble(self) -> sp.csc_matrix:
        hashes, values, lengths = [np.zeros(1, dtype=np.uint64)], [], []
        for part in self._parts:
            (keys, factors), poly = part.rows(self.box.is_sign), part.multiplier.generator.poly
            hashes.append(keys.at(np.s_[:, None]).times(Keys.of(poly.monomials, self.box.is_sign)).hashes.ravel())
            values.append(np.outer(factors, poly.coefficients).ravel())
            lengths.append(np.full(len(factors), len(poly.coefficients)))
        self._hashes, columns = np.unique(np.concatenate(hashes), return_inverse=True)
        starts = np.concatenate([[0], *lengths]).cumsum()
        matrix = sp.csr_matrix((np.concatenate(values), columns[1:], starts), (len(starts) - 1, len(self._hashes)))
        return matrix.tocsc()

    def _columns_of(self, monomials: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Their places, with the constant's as 0, and whether the program has each."""
        hashes = Keys.of(monomials, self.box.is_sign).hashes
        places = np.minimum(np.searchsorted(self._hashes, hashes), len(self._hashes) - 1)
        return places, self._hashes[places] == hashes

    def value(self, primal: np.ndarray) -> float:
        return float(self._constant + self.unit * (self.cost @ primal))

    def bound(self, dual: np.ndarray) -> float:
        """What a dual in the cones proves, however far it is from optimal: no monomial passes 1 on the box."""
        residual = self.cost - self.conic.matrix.T @ dual
        return float(self._constant - self.unit * (self.conic.offset @ dual + np.abs(residual).sum()))

    def slack_at(self, point: np.ndarray) -> np.ndarray:
        """The localising matrices of the measure that has all its mass at this `(1, t)`."""
        slacks = []
        for part in self._parts:
            generator, values = part.multiplier.generator, part.scales * point[part.monomials].prod(axis=1)
            if generator.is_equality:
                slacks.append(0 * values)
            else:
                i, j, packing = triangle(len(values))
                slacks.append(part.weight * max(generator.poly.at(point), 0.0) * packing * values[i] * values[j])
        return np.concatenate(slacks)

    def mean_and_covariance(self, primal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of `(1, t)` under the moments. Two variables that share no block count as uncorrelated."""
        count, moments = len(self.box.ranges), np.concatenate([[1.0], primal])
        places, is_present = self._columns_of(np.indices((count, count)).reshape(2, -1).T)
        second = np.where(is_present, moments[places], 0.0).reshape(count, count)
        covariance = np.where(is_present.reshape(count, count), second - np.outer(second[0], second[0]), 0.0)
        reduction = self.box.reduction
        return reduction @ second[0], reduction @ covariance @ reduction.T

    def multipliers(self, dual: np.ndarray) -> Iterator[tuple[Multiplier, np.ndarray]]:
        """Each with its Gram matrix or, for an equation, the coefficients of its basis."""
        for part, start, end in zip(self._parts, self._ends, self._ends[1:]):
            scales, packed = part.scales, self.unit * part.weight * dual[start:end]
            if part.multiplier.generator.is_equality:
                yield part.multiplier, packed * scales
            else:
                yield part.multiplier, unpack(packed, len(scales)) * np.outer(scales, scales)
