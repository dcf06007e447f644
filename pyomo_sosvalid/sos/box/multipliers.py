"""The truncated quadratic module on a unit box: the basis of each generator's multiplier.

At an even degree the generators of the box are 1 and each `1 - t^2`, as in Putinar's theorem. At an odd degree they
are each `1 + t` and `1 - t`. That module lies between its even neighbours, and needs no block of the higher one's size.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from ...algebra import polynomial as P
from ...algebra.polynomial import Monomial
from ...backends.conic.costs import TYPICAL_ITERATIONS, iteration_costs
from ...backends.conic.normal_equations import SHORT_ROW, dense_order
from ...core import costs, limits
from ..cliques import chordal_cliques
from ..symmetry import SignSymmetry
from .arrays import ArrayPoly
from .unit_box import ONE, Generator, UnitBox, end_of, parabola_of

# Terms of a constraint's multiplier. Each gives a long row, and on the dense instances more gained nothing.
_MOST_TERMS = 500
_MOST_ROWS = 1_000_000  # of a program; the acceleration keeps forty vectors of that length
_FEWEST_STEPS = 50
_USUAL_STEPS = 200  # of ADMM, to come within 0.1%


class Multiplier(NamedTuple):
    """A sum of squares over the `basis` or, for an equation, any combination of it."""

    generator: Generator
    basis: list[Monomial]

    @property
    def rows(self) -> int:
        return len(self.basis) if self.generator.is_equality else math.comb(len(self.basis) + 1, 2)


class Truncation(NamedTuple):
    """One program of the hierarchy. A sparse one multiplies only variables that share a clique."""

    degree: int
    is_sparse: bool


class Work(NamedTuple):
    """Estimated seconds."""

    to_assemble: float
    of_a_step: float
    to_prove: float
    by_interior_point: float  # for a whole solve

    @property
    def is_small(self) -> bool:
        """Whether an interior-point method is as quick as ADMM. It is far more accurate."""
        return self.by_interior_point <= _USUAL_STEPS * self.of_a_step

    @property
    def least(self) -> float:
        """For a solve that is of any use."""
        return self.to_assemble + _FEWEST_STEPS * self.of_a_step

    @property
    def total(self) -> float:
        """For a usual solve by the quicker method, and its proof."""
        return self.to_assemble + min(_USUAL_STEPS * self.of_a_step, self.by_interior_point) + self.to_prove


class BoxPlanner:
    """The modules of one unit box."""

    def __init__(self, box: UnitBox) -> None:
        self._box = box
        self._signs = set(np.flatnonzero(box.is_sign).tolist())
        self._bases: dict[tuple[tuple[int, ...], int], list[Monomial]] = {}

    @cached_property
    def _supports(self) -> list[Monomial]:
        """The variables of each term."""
        polys = [self._box.cost, *(item.poly for item in self._box.constraints)]
        return list({tuple(sorted(set(row) - {0})) for poly in polys for row in poly.monomials.tolist()} - {()})

    @cached_property
    def _sparse_cliques(self) -> list[tuple[int, ...]]:
        return list(map(tuple, chordal_cliques(self._supports, len(self._box.free)) or ()))

    @cached_property
    def _dense_clique(self) -> tuple[int, ...]:
        return tuple(sorted(P.support(self._supports)))

    @property
    def has_sparsity(self) -> bool:
        return len(self._sparse_cliques) > 1

    @cached_property
    def _symmetry(self) -> SignSymmetry:
        def terms(poly: ArrayPoly) -> Iterator[Monomial]:
            return (tuple(filter(None, row)) for row in poly.monomials.tolist())

        constraints = self._box.constraints
        invariant = [self._box.cost, *(item.poly for item in constraints if not item.is_equality)]
        equations = (list(terms(item.poly)) for item in constraints if item.is_equality)
        return SignSymmetry(self._dense_clique, map(terms, invariant), equations)

    def module(self, truncation: Truncation) -> list[Multiplier] | None:
        """None if it is past the limits on a block or on memory."""
        cliques = self._sparse_cliques if truncation.is_sparse else [self._dense_clique]
        if max((self._size(clique, truncation.degree // 2) for clique in cliques), default=0) > 4 * limits.MAX_BLOCK:
            return None
        holders = defaultdict(list)
        for clique in cliques:
            for v in clique:
                holders[v].append(clique)
        module = []
        for generator in self._generators_of_the_box(truncation.degree):
            around = holders[generator.ends[0][0]] if generator.ends else cliques
            module += self._multipliers(generator, around, (truncation.degree - generator.poly.degree) // 2, truncation)
        for generator in self._box.constraints:
            support = set(generator.poly.support)
            around = [clique for clique in holders[min(support, default=0)] if support.issubset(clique)]
            module += self._of_a_constraint(generator, around[:1] or [()], truncation)
        largest = max((len(item.basis) for item in module if not item.generator.is_equality), default=0)
        return module if largest <= limits.MAX_BLOCK and sum(item.rows for item in module) <= _MOST_ROWS else None

    def _generators_of_the_box(self, degree: int) -> list[Generator]:
        if degree % 2:
            return [end_of(v, sign) for v in self._dense_clique for sign in (1, -1)]
        return [ONE, *(parabola_of(v) for v in self._dense_clique if v not in self._signs)]

    def _of_a_constraint(
        self, generator: Generator, around: list[tuple[int, ...]], truncation: Truncation
    ) -> list[Multiplier]:
        room = truncation.degree - generator.poly.degree
        if room < 0:
            return []
        while room and self._size(around[0], room if generator.is_equality else room - room % 2) > _MOST_TERMS:
            room -= 1
        if generator.is_equality:
            return [Multiplier(generator, self._basis(around[0], room))]
        return self._multipliers(generator, around, room // 2, truncation)

    def _multipliers(
        self, generator: Generator, cliques: list[tuple[int, ...]], half: int, truncation: Truncation
    ) -> list[Multiplier]:
        """One for each clique, or one over all their monomials where that is cheaper. Sign symmetry splits them."""
        if generator.ends and generator.ends[0][0] in self._signs and not generator.fact and truncation.degree % 2:
            v = generator.ends[0][0]  # beside `1 + t`, a sign `t` is 1
            cliques = [tuple(u for u in clique if u != v) for clique in cliques]
        apart = [self._basis(clique, half) for clique in cliques]
        joined = [list(dict.fromkeys(monomial for basis in apart for monomial in basis))]
        choices = [self._split(bases, truncation) for bases in (joined, apart)]
        bases = min(choices, key=lambda bases: _projection_cost(map(len, bases)))
        return [Multiplier(generator, basis) for basis in bases]

    def _split(self, bases: list[list[Monomial]], truncation: Truncation) -> list[list[Monomial]]:
        """The generators of an odd degree are not symmetric."""
        if truncation.degree % 2 or not self._symmetry.exists:
            return bases
        return [part for basis in bases for part in self._symmetry.classes(basis)]

    def _size(self, clique: tuple[int, ...], degree: int) -> int:
        """Of its basis."""
        signs = len(self._signs.intersection(clique))
        others = len(clique) - signs
        return sum(math.comb(signs, k) * math.comb(others + degree - k, others) for k in range(degree + 1))

    def _basis(self, clique: tuple[int, ...], degree: int) -> list[Monomial]:
        if (clique, degree) not in self._bases:
            found = (m for d in range(degree + 1) for m in combinations_with_replacement(clique, d))
            self._bases[clique, degree] = [m for m in found if P.reduce_monomial(m, self._signs) == m]
        return self._bases[clique, degree]

    def work(self, module: list[Multiplier], truncation: Truncation) -> Work:
        rows = sum(item.rows for item in module)
        entries = sum(item.rows * len(item.generator.poly.coefficients) for item in module)
        long_rows = sum(item.rows for item in module if len(item.generator.poly.coefficients) > SHORT_ROW)
        dense = dense_order(long_rows, min(self._size(self._dense_clique, truncation.degree), rows))
        orders = [len(item.basis) for item in module if not item.generator.is_equality and len(item.basis) > 1]
        terms = self._box.problem.terms
        return Work(
            to_assemble=costs.SETUP
            + costs.ASSEMBLED_ENTRY * terms
            + costs.ITERATION * len(module)
            + costs.INDEXED_ENTRY * entries
            + costs.FLOP * dense**3,
            of_a_step=3 * costs.ARRAY_STEP
            + _projection_cost(orders)
            + costs.SPARSE_ENTRY * entries
            + costs.DENSE_ENTRY * dense**2,
            by_interior_point=TYPICAL_ITERATIONS["clarabel"] * iteration_costs(orders, entries)["clarabel"],
            to_prove=costs.LONG_PROOF * len(module) + costs.ASSEMBLED_ENTRY * rows + costs.ROW * terms,
        )


def _projection_cost(orders: Iterable[int]) -> float:
    return sum(
        costs.ARRAY_STEP + costs.INDEXED_ENTRY * order**2 / 2 + costs.FLOP * order**3
        if order <= limits.MAX_BLOCK
        else math.inf
        for order in orders
    )
