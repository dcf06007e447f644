"""Linear rows over monomials. Each keeps the terms that prove it, and is proven only if it is used."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from ..algebra import polynomial as P
from ..algebra.polynomial import FloatPoly, Monomial
from ..algebra.rational import ONE, exact, nearest, power_of_two
from ..proof.bounds import Bounds
from ..proof.ledger import Ledger
from ..proof.rounding import TINY
from ..proof.steps import Step, Term

STATED, FLOOR, OPTIONAL = "stated", "floor", "optional"


@dataclass(eq=False, slots=True)
class Row:
    """`coefficients` is, in floats, the sum of the terms divided by `unit`.

    The role says whether the model states the row itself, or it is always written, or only if it carries weight.
    """

    terms: tuple[Term, ...]
    coefficients: FloatPoly
    unit: float
    equality: bool
    role: str
    kind: str
    fact: int | None = None
    idle: int = 0  # solves in a row at which it was slack

    def value(self, point: FloatPoly) -> float:
        """The slack at a point that gives each monomial a value; NaN if one is missing."""
        return sum(c * point.get(m, math.nan) for m, c in self.coefficients.items())

    def weighted(self, ledger: Ledger, weight: float) -> Term:
        """The row times `weight`, as a term of an exact sum."""
        first = self.terms[0]
        if len(self.terms) == 1 and len(first.facts) <= 2 and not first.factor:
            return first._replace(weight=first.weight * exact(weight / self.unit))
        if self.fact is None:
            self.fact = ledger.record(Step("sum", ledger.expand(self.terms), self.equality, terms=self.terms))
        return Term(exact(weight / self.unit), (self.fact,))


Weighted = list[tuple[Row, float]]


def float_product(ledger: Ledger, facts: Sequence[int]) -> FloatPoly:
    product: FloatPoly = ledger.floats(facts[0]) if facts else {(): 1.0}
    for fact in facts[1:]:
        product = P.multiply(product, ledger.floats(fact))
    return product


def _float_sum(ledger: Ledger, terms: Sequence[Term]) -> FloatPoly:
    total: FloatPoly = {}
    for term in terms:
        product = float_product(ledger, term.facts)
        if term.factor:
            factor = np.array(term.factor, dtype=float)
            gram, squares = (factor.T @ factor).tolist(), FloatPoly()
            for i, left in enumerate(term.basis):
                for j in range(i + 1):
                    monomial = P.join(term.basis[j], left)
                    squares[monomial] = squares.get(monomial, 0.0) + gram[i][j] * (1 if i == j else 2)
            product = P.multiply(product, squares) if term.facts else squares
        else:
            for monomial in term.basis:
                product = {P.join(m, monomial): c for m, c in product.items()}
        P.add_to(total, product, nearest(term.weight))
    return P.reduce_binaries(total, ledger.variables.binaries)


def make_row(ledger: Ledger, bounds: Bounds, terms: tuple[Term, ...], role: str, kind: str) -> Row | None:
    """The row of a sum of terms, scaled to a largest coefficient near 1. None if it is constant or overflows."""
    poly = _float_sum(ledger, terms)
    side = poly.pop((), 0.0)
    largest = max(map(abs, poly.values()), default=0.0)
    if not 1e-200 < largest < 1e200 or not abs(side) < 1e15 * largest:
        return None
    unit, equality = power_of_two(largest), all(map(ledger.vanishes, terms))
    row = Row(terms, {(): side / unit} | {m: c / unit for m, c in poly.items()}, unit, equality, role, kind)
    if not equality and min(map(abs, poly.values())) < TINY * unit:
        fold(row, bounds, [m for m, c in poly.items() if abs(c) < TINY * unit])
    return row


def fold(row: Row, bounds: Bounds, monomials: Iterable[Monomial]) -> None:
    """Move terms into an inequality's constant, as far as their ranges allow."""
    for monomial in () if row.equality else monomials:
        coefficient = row.coefficients[monomial]
        if (top := coefficient * bounds.range(monomial)[coefficient > 0]) < math.inf:
            row.coefficients[()] += top
            del row.coefficients[monomial]


def fact_row(ledger: Ledger, bounds: Bounds, fact: int, role: str, kind: str) -> Row | None:
    return make_row(ledger, bounds, (Term(ONE, (fact,)),), role, kind)


def stack(polys: Iterable[FloatPoly], columns: dict[Monomial, int]) -> tuple[sp.csr_matrix, np.ndarray]:
    """The polynomials as a matrix and their constants. New monomials are added to `columns`."""
    starts, indices, values, constants = [0], [], [], []
    for poly in polys:
        constants.append(poly.get((), 0.0))
        for monomial, coefficient in poly.items():
            if monomial:
                indices.append(columns.setdefault(monomial, len(columns)))
                values.append(coefficient)
        starts.append(len(indices))
    shape = len(constants), len(columns)
    return sp.csr_matrix((np.array(values), np.array(indices, dtype=np.int32), starts), shape), np.array(constants)
