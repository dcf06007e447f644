"""The semidefinite relaxation of a quadratic problem in phasors, with a Hermitian block for each clique.

It has half the columns of the same program in real variables, and the block of two phasors is a second-order cone.
With those cones alone it is Jabr's relaxation of a power network. Its dual is a sum of squares like any other.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np
import scipy.sparse as sp

from ...algebra.rational import power_of_two
from ...backends.conic.program import ConicProgram, triangle
from ...relaxation.blocks import GramBlock
from ...relaxation.rows import stack
from ..cliques import LARGEST_CLIQUE
from ..program import DualPoint, Gram
from .phasors import Column, MatrixEntry, entry
from .problem import HermitianProblem, PhasorClique

_COST_SCALE = 10.0  # on PGLib's cases, Clarabel stalls below 1, and takes half as many iterations again at 100
_MANY_CLIQUES = 1500  # with more, the multipliers outgrow the cost, so it is scaled down by their ratio to a power:
_COST_EXPONENT = 1.5


@lru_cache(maxsize=LARGEST_CLIQUE)
def _cone_of(order: int) -> sp.csr_matrix:
    """From a clique's entries, row by row, to a second-order cone for two phasors, or else to `[[C, -S], [S, C]]`."""
    if order == 2:
        return sp.csr_matrix([[1.0, 0, 0, 1], [1, 0, 0, -1], [0, 2, 0, 0], [0, 0, 2, 0]])
    rows, columns, weights = triangle(2 * order)
    i, k = rows % order, columns % order
    low, high, is_real = np.minimum(i, k), np.maximum(i, k), (rows < order) == (columns < order)
    places = np.where(is_real, low * order + high, high * order + low)
    values = weights * np.where(is_real, 1.0, np.sign(i - k))
    matrix = sp.csr_matrix((values, (np.arange(len(rows)), places)), (len(rows), order**2))
    matrix.eliminate_zeros()
    return matrix


def _real_gram(coefficients: np.ndarray) -> np.ndarray:
    """The matrix of the form with these coefficients of the entries, over the real and then the imaginary parts."""
    upper, lower = np.triu(coefficients), np.tril(coefficients, -1)
    symmetric, skew = (upper + upper.T) / 2, (lower.T - lower) / 2
    return np.block([[symmetric, -skew], [skew, symmetric]])


class HermitianProgram:
    """Each column is scaled by the magnitudes of its variables, and each row to a largest coefficient of 1."""

    def __init__(self, problem: HermitianProblem, cliques: Sequence[PhasorClique]) -> None:
        self._problem, self._frame = problem, problem.relaxation.frame
        self._cliques = sorted(cliques, key=len)
        self._squared = [monomial[0] for monomial in problem.monomials if len(monomial) == 2]
        self._relations = sorted(problem.relations, key=lambda relation: not relation.is_equality)
        self._columns: dict[Column, int] = {}
        rows, sides = stack((relation.form for relation in self._relations), self._columns)
        pairs = [clique for clique in self._cliques if len(clique) == 2]
        # The second-order cones come first.
        places = [self._place(entry(i, k)) for clique in self._cliques for i in clique for k in clique]
        square_places = [self._place((x,) * power) for x in self._squared for power in (1, 2)]
        cost = {self._place(column): c for column, c in problem.cost.items() if column}
        count = len(self._columns)
        self._phasor_scales = [max(map(self._magnitude, phasor.parts)) for phasor in problem.phasors.members]
        self._scales = np.array([self._scale_of(column) for column in self._columns])
        rows.resize(len(sides), count)
        rows = rows @ sp.diags(self._scales)
        self._units = np.maximum(abs(rows).max(axis=1).toarray().ravel(), np.finfo(float).tiny)
        self._cones = sp.block_diag([_cone_of(len(clique)) for clique in self._cliques], format="csr")
        squares = sp.kron(sp.identity(len(self._squared)), [[0.0, 0.0], [math.sqrt(2), 0.0], [0.0, 1.0]], "csr")
        parts = [
            sp.diags(1 / self._units) @ rows,
            self._cones @ _picking(places, count),
            squares @ _picking(square_places, count),
        ]
        offsets = [sides / self._units, np.zeros(self._cones.shape[0]), np.tile([1.0, 0.0, 0.0], len(self._squared))]
        equalities = sum(relation.is_equality for relation in self._relations)
        self.conic = ConicProgram(
            sp.vstack(parts, format="csc"),
            np.concatenate(offsets),
            equalities,
            len(sides) - equalities,
            [2 * len(clique) for clique in self._cliques[len(pairs) :]] + [2] * len(self._squared),
            second_order=[4] * len(pairs),
            cost_scale=_COST_SCALE * min(_MANY_CLIQUES / len(cliques), 1.0) ** _COST_EXPONENT,
        )
        self.cost = np.bincount(list(cost), list(cost.values()), count) * self._scales

    def _place(self, column: Column) -> int:
        return self._columns.setdefault(column, len(self._columns))

    def _magnitude(self, x: int) -> float:
        shift, scale = self._frame.affine[x]
        return power_of_two(max(abs(shift), scale))

    def _scale_of(self, column: Column) -> float:
        if isinstance(column, MatrixEntry):
            return self._phasor_scales[column.row] * self._phasor_scales[column.column]
        return math.prod(map(self._magnitude, column))

    def safe_value(self, dual: np.ndarray) -> float:
        """About what a proof will keep of the solver's bound. The range of each column is near [-1, 1]."""
        residual = np.abs(self.cost - self.conic.matrix.T @ dual).sum()
        return self._problem.cost.get((), 0.0) - float(self.conic.offset @ dual + residual)

    def dual_point(self, dual: np.ndarray) -> DualPoint:
        """In the relaxation's coordinates. It needs no multipliers of bounds: a proof bounds the rest on the box."""
        count, end = len(self._relations), len(self._relations) + self._cones.shape[0]
        weights = (dual[:count] / self._units).tolist()
        rows = [(row, weight * row.unit) for (_, _, row), weight in zip(self._relations, weights) if row is not None]
        grams = [*self._clique_grams(self._cones.T @ dual[count:end]), *self._square_grams(dual[end:])]
        return DualPoint(rows, grams, float(np.abs(self.cost).max()), len(self._columns))

    def _clique_grams(self, coefficients: np.ndarray) -> Iterator[Gram]:
        members, start = self._problem.phasors.members, 0
        for clique in self._cliques:
            order = len(clique)
            gram = _real_gram(coefficients[start : start + order**2].reshape(order, order))
            start += order**2
            variables = [members[i].real for i in clique] + [members[i].imaginary for i in clique]
            scales = np.array([self._phasor_scales[i] for i in clique] * 2)
            present = [place for place, x in enumerate(variables) if x is not None]
            gram = (gram / np.outer(scales, scales))[np.ix_(present, present)]
            yield self._in_the_frame([x for x in variables if x is not None], np.pad(gram, (1, 0)))

    def _square_grams(self, dual: np.ndarray) -> Iterator[Gram]:
        for x, (constant, mixed, square) in zip(self._squared, dual.reshape(-1, 3).tolist()):
            scale = self._magnitude(x)
            mixed /= math.sqrt(2) * scale
            yield self._in_the_frame([x], np.array([[constant, mixed], [mixed, square / scale**2]]))

    def _in_the_frame(self, variables: list[int], gram: np.ndarray) -> Gram:
        """From a Gram matrix over 1 and these variables to one over 1 and their scaled variables."""
        shifts, scales = zip(*(self._frame.affine[x] for x in variables))
        change = np.diag([1.0, *scales])
        change[1:, 0] = shifts
        scaled = [self._frame.scaled_of[x] for x in variables]
        order = [0, *(1 + place for place in sorted(range(len(scaled)), key=scaled.__getitem__))]
        change = change[:, order]
        return Gram(GramBlock((), ((), *((z,) for z in sorted(scaled)))), change.T @ gram @ change, 1.0)


def _picking(places: list[int], count: int) -> sp.csr_matrix:
    return sp.csr_matrix((np.ones(len(places)), (np.arange(len(places)), places)), (len(places), count))
