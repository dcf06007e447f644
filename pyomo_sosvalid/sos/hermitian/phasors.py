"""Pairs of variables that act as complex numbers, as the voltages of a power network do.

If turning all `v = e + jf` by one angle leaves a quadratic as it is, then it is linear in the entries of the Hermitian
matrix `v v*`: the squared magnitudes `e_i^2 + f_i^2`, and the parts `e_i e_k + f_i f_k` and `f_i e_k - e_i f_k`.
Nothing here is trusted: a wrong pairing only leaves constraints out.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from typing import NamedTuple

from ...algebra import polynomial as P
from ...algebra.polynomial import FloatPoly, Monomial

Occurrence = tuple[int, float]  # the place of a polynomial, and a coefficient in it


class Phasor(NamedTuple):
    """That of a reference bus may have no imaginary part."""

    real: int
    imaginary: int | None = None

    @property
    def parts(self) -> tuple[int, ...]:
        return (self.real,) if self.imaginary is None else (self.real, self.imaginary)


class MatrixEntry(NamedTuple):
    """Of `v v*`, by the places of two phasors. Below the diagonal stands the imaginary part of its mirror."""

    kind: str
    row: int
    column: int


def entry(row: int, column: int) -> MatrixEntry:
    return MatrixEntry("entry", row, column)  # never equal to a monomial


Column = MatrixEntry | Monomial
Form = dict[Column, float]


class Phasors:
    """Every variable that is multiplied by another is a part of one."""

    def __init__(self, polynomials: Iterable[FloatPoly]) -> None:
        occurrences: dict[Monomial, list[Occurrence]] = defaultdict(list)
        for place, poly in enumerate(polynomials):
            for monomial, coefficient in poly.items():
                if len(monomial) == 2:
                    occurrences[monomial].append((place, coefficient))
        products = {monomial: found[0] for monomial, found in occurrences.items() if monomial[0] != monomial[1]}
        self.members = _oriented(_paired(P.support(products), occurrences), products)
        self._place_of = {x: place for place, phasor in enumerate(self.members) for x in phasor.parts}

    @property
    def paired_share(self) -> float:
        return sum(phasor.imaginary is not None for phasor in self.members) / max(len(self.members), 1)

    def form_of(self, poly: FloatPoly) -> Form | None:
        """One of the polynomials over the entries, the other variables and their squares. None if it has none."""
        form: Form = {}
        terms_missing: dict[MatrixEntry, int] = {}
        for monomial, coefficient in poly.items():
            if self._place_of.keys().isdisjoint(monomial) and len(monomial) <= 2:
                form[monomial] = coefficient
                continue
            if len(monomial) != 2 or (found := self._entry_of(*monomial)) is None:
                return None
            key, sign, terms = found
            if form.setdefault(key, sign * coefficient) != sign * coefficient:
                return None
            terms_missing[key] = terms_missing.get(key, terms) - 1
        return None if any(terms_missing.values()) else form

    def _entry_of(self, x: int, y: int) -> tuple[MatrixEntry, float, int] | None:
        """The entry that has this product, the product's sign in it, and its number of terms."""
        (i, x), (k, y) = sorted([(self._place_of[x], x), (self._place_of[y], y)])
        first, second = self.members[i], self.members[k]
        terms = min(len(first.parts), len(second.parts))
        if (x == first.real) == (y == second.real):
            return entry(i, k), 1.0, terms
        return None if i == k else (entry(k, i), 1.0 if y == second.real else -1.0, terms)


def _paired(variables: set[int], occurrences: Mapping[Monomial, list[Occurrence]]) -> list[Phasor]:
    """Two variables whose squares always occur together, with equal coefficients."""
    groups: dict[Hashable, list[int]] = defaultdict(list)
    for x in sorted(variables):
        groups[tuple(occurrences.get((x, x), ()))].append(x)
    pairs = [Phasor(*group) for group in groups.values() if len(group) == 2]
    return pairs + [Phasor(x) for group in groups.values() if len(group) != 2 for x in group]


def _oriented(phasors: list[Phasor], products: Mapping[Monomial, Occurrence]) -> list[Phasor]:
    """With the two parts of each in the order that agrees with a neighbour's, along a spanning tree."""
    place_of = {x: place for place, phasor in enumerate(phasors) if phasor.imaginary is not None for x in phasor.parts}
    neighbours = defaultdict(list)
    for x, y in products:
        if x in place_of and y in place_of:
            neighbours[place_of[x]].append(place_of[y])
            neighbours[place_of[y]].append(place_of[x])
    oriented, reached = list(phasors), set[int]()
    for root in neighbours:
        stack = [] if root in reached else [root]
        reached.add(root)
        while stack:
            place = stack.pop()
            for other in neighbours[place]:
                if other not in reached:
                    if not _agree(oriented[place], oriented[other], products):
                        oriented[other] = Phasor(*reversed(oriented[other].parts))
                    reached.add(other)
                    stack.append(other)
    return oriented


def _agree(first: Phasor, second: Phasor, products: Mapping[Monomial, Occurrence]) -> bool:
    def coefficient(x: int, y: int) -> float:
        return products.get(P.join((x,), (y,)), (0, 0.0))[1]

    (e, f), (g, h) = first.parts, second.parts
    return coefficient(e, g) == coefficient(f, h) and coefficient(f, g) == -coefficient(e, h)
