"""Linear rows over monomials. Each keeps the terms that prove it, and is proven only if it is used."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ..algebra import polynomial as P
from ..algebra.polynomial import FloatPoly, Monomial
from ..algebra.rational import ONE, exact, nearest, power_of_two
from ..checker.steps import Term
from ..proof.bounds import Bounds
from ..proof.ledger import Ledger
from ..proof.rounding import LARGEST_SIDE, TINY

Terms = tuple[Term, ...]

# The kinds of row, as the report counts them.
CONSTRAINT = "constraint"
ENVELOPE = "envelope"
TANGENT = "tangent"
PRODUCT = "product"
TRIANGLE = "triangle"
SQUARES = "sum of squares"
SUM = "sum of envelopes"
BOUND = "bound"
PERSPECTIVE = "perspective"
DISJUNCT = "disjunct"
PIECE = "piecewise"
CLIQUE = "clique"
HULL = "hull of a tree"
PART = "hull of a part"
PROJECTION = "projection"
ROUNDING = "integer rounding"
INTERSECTION = "intersection"

_SAFE_SIZE = 1e200  # coefficients between its inverse and itself can be scaled without overflow

TRIANGLE_SIGNS = ((1, 1, 1), (-1, 1, 1), (1, -1, 1), (1, 1, -1))  # of the three variables, in the four inequalities


class Role(Enum):
    STATED = "the model has this row itself"
    TERMWISE = "part of the termwise relaxation, and always written"
    OPTIONAL = "written only if it is not slack"


@dataclass(eq=False, slots=True)
class Row:
    """`coefficients` is, in floats, the sum of the terms divided by `unit`."""

    terms: Terms
    coefficients: FloatPoly
    unit: float
    equality: bool
    role: Role
    kind: str
    is_exact: bool = False  # whether no float was rounded on the way
    fact: int | None = None  # the sum of the terms, once a proof has cited it
    idle: int = 0  # solves in a row at which it was slack

    @property
    def signature(self) -> Hashable:
        """What two rows share if they are the same sum, weights aside."""
        return tuple(map(signature, self.terms))

    @property
    def is_bound(self) -> bool:
        """Whether it only restates the bound of a variable."""
        return len(self.coefficients) == 2 and sum(map(len, self.coefficients)) == 1 and self.kind == PRODUCT

    @property
    def is_implied_by_blocks(self) -> bool:
        """Whether it is a tangent under the square of a variable, which any moment program has already."""
        first = self.terms[0]
        return len(self.terms) == 1 and bool(first.factor) and not first.facts and len(first.basis[-1]) == 1

    def value(self, point: FloatPoly) -> float:
        """The slack at a point that gives each monomial a value; NaN if one is missing."""
        return sum([c * point.get(m, math.nan) for m, c in self.coefficients.items()])

    def terms_times(self, weight: float) -> list[Term]:
        """The row times `weight`, term by term, for a sum that becomes a row itself."""
        multiple = exact(weight / self.unit)
        return [term._replace(weight=term.weight * multiple) for term in self.terms]

    def weighted(self, ledger: Ledger, weight: float) -> Term:
        """The row times `weight`, as a term of an exact sum."""
        first, multiple = self.terms[0], exact(weight / self.unit)
        if len(self.terms) == 1 and (len(first.facts) <= 2 and not first.factor or self.is_exact):
            return Term(first.weight * multiple, first.facts, first.basis, first.factor)
        if self.fact is None:
            self.fact = ledger.add_up(self.terms)
        return Term(multiple, (self.fact,))


Multipliers = list[tuple[Row, float]]  # a dual point of the LP


def signature(term: Term) -> Hashable:
    return term.facts, term.basis, term.factor


def certificate_terms(ledger: Ledger, multipliers: Multipliers) -> list[Term]:
    return [row.weighted(ledger, weight) for row, weight in multipliers if weight > 0 or row.equality]


def float_product(ledger: Ledger, facts: Sequence[int]) -> FloatPoly:
    product: FloatPoly = ledger.floats(facts[0]) if facts else {(): 1.0}
    for fact in facts[1:]:
        product = P.multiply(product, ledger.floats(fact))
    return product


def _float_squares(term: Term) -> FloatPoly:
    factor = np.array(term.factor, dtype=float)
    gram = factor.T @ factor
    doubled = (2 * gram - np.diag(gram.diagonal())).tolist()
    squares: FloatPoly = {}
    for i, left in enumerate(term.basis):
        for right, entry in zip(term.basis[: i + 1], doubled[i]):
            monomial = P.join(right, left)
            squares[monomial] = squares.get(monomial, 0.0) + entry
    return squares


def _float_sum(ledger: Ledger, terms: Sequence[Term]) -> FloatPoly:
    total: FloatPoly = {}
    for term in terms:
        product = float_product(ledger, term.facts)
        if term.factor:
            product = P.multiply(product, _float_squares(term)) if term.facts else _float_squares(term)
        else:
            for monomial in term.basis:
                product = {P.join(m, monomial): c for m, c in product.items()}
        P.add_to(total, product, nearest(term.weight))
    return P.reduce_binaries(total, ledger.variables.binaries)


def make_row(ledger: Ledger, bounds: Bounds, terms: Terms, role: Role, kind: str) -> Row | None:
    """The row of a sum of terms, scaled to a largest coefficient near 1. None if it is constant or overflows."""
    return scaled_row(_float_sum(ledger, terms), bounds, terms, role, kind, all(map(ledger.vanishes, terms)))


def scaled_row(
    poly: FloatPoly, bounds: Bounds, terms: Terms, role: Role, kind: str, equality: bool = False, is_exact: bool = False
) -> Row | None:
    """The same for a sum that is known in floats already."""
    side = poly.pop((), 0.0)
    sizes = list(map(abs, poly.values()))
    largest = max(sizes, default=0.0)
    if not 1 / _SAFE_SIZE < largest < _SAFE_SIZE or not abs(side) < LARGEST_SIDE * largest:
        return None
    unit = power_of_two(largest)
    coefficients = poly if unit == 1 else {m: c / unit for m, c in poly.items()}
    coefficients[()] = side / unit
    row = Row(terms, coefficients, unit, equality, role, kind, is_exact)
    if min(sizes) < TINY * unit:
        row.is_exact = False
        fold(row, bounds, [m for m, c in coefficients.items() if m and abs(c) < TINY])
    return row


def fold(row: Row, bounds: Bounds, monomials: Iterable[Monomial]) -> None:
    """Move terms into an inequality's constant, as far as their ranges allow."""
    if not row.equality:
        for monomial in monomials:
            coefficient = row.coefficients[monomial]
            if (top := coefficient * bounds.range(monomial)[coefficient > 0]) < math.inf:
                row.coefficients[()] += top
                row.is_exact = False
                del row.coefficients[monomial]


def fact_row(ledger: Ledger, bounds: Bounds, fact: int, role: Role, kind: str) -> Row | None:
    return make_row(ledger, bounds, (Term(ONE, (fact,)),), role, kind)


def stack(polys: Iterable[Mapping[Any, float]], columns: dict[Any, int]) -> tuple[sp.csr_matrix, np.ndarray]:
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


def component_labels(supports: Iterable[Iterable[Monomial]]) -> list[int]:
    """A label for each set of monomials. Two have the same if a chain of shared nonconstant monomials links them."""
    incidence, _ = stack((dict.fromkeys(support, 1.0) for support in supports), {})
    count, width = incidence.shape
    graph = sp.bmat([[None, incidence], [incidence.T, None]]) if width else sp.identity(count)
    _, labels = connected_components(graph, directed=False)
    return list(labels[:count].tolist())


def vector(poly: FloatPoly, columns: dict[Monomial, int]) -> np.ndarray:
    """The coefficients of the monomials that have a column."""
    entries = np.zeros(len(columns))
    for monomial, coefficient in poly.items():
        if monomial in columns:
            entries[columns[monomial]] = coefficient
    return entries
