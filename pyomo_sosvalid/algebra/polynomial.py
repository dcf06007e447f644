"""Sparse polynomials as plain dictionaries.

A monomial is the sorted tuple of its variables' numbers, with repeats: `x0**2 * x3` is `(0, 0, 3)`.
A polynomial maps monomials to nonzero coefficients. FLINT's own multivariate type stores one exponent
for every variable in every term, which is quadratic in the size of a sparse model.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from itertools import groupby
from typing import Any

from flint import fmpq

from .rational import ONE, nearest

Monomial = tuple[int, ...]
Poly = dict[Monomial, fmpq]
FloatPoly = dict[Monomial, float]
AnyPoly = dict[Monomial, Any]
Operation = Callable[[AnyPoly, AnyPoly], AnyPoly]  # the checker passes ones that count their work


def variable(number: int) -> Poly:
    return {(number,): ONE}


def constant(value: fmpq) -> Poly:
    return {(): value} if value else {}


def add_to(total: AnyPoly, other: AnyPoly, weight: Any = None) -> AnyPoly:
    """Add `weight * other` to `total` in place, and return it."""
    if weight is not None and weight == 1:
        weight = None
    for monomial, coefficient in other.items():
        if weight is not None:
            coefficient = coefficient * weight
        if monomial in total:
            coefficient = coefficient + total[monomial]
        if coefficient:
            total[monomial] = coefficient
        else:
            total.pop(monomial, None)
    return total


def subtract(left: Poly, right: Poly) -> Poly:
    difference = dict(left)
    for monomial, coefficient in right.items():
        remainder = difference[monomial] - coefficient if monomial in difference else -coefficient
        if remainder:
            difference[monomial] = remainder
        else:
            difference.pop(monomial, None)
    return difference


def scale(poly: AnyPoly, weight: Any) -> AnyPoly:
    return {monomial: coefficient * weight for monomial, coefficient in poly.items()} if weight else {}


def join(left: Monomial, right: Monomial) -> Monomial:
    """The product of two monomials."""
    if not left or not right or left[-1] <= right[0]:
        return left + right
    return tuple(sorted(left + right))


def multiply(left: AnyPoly, right: AnyPoly) -> AnyPoly:
    product: AnyPoly = {}
    for first, a in left.items():
        for second, b in right.items():
            monomial = join(first, second)
            product[monomial] = product[monomial] + a * b if monomial in product else a * b
    return {monomial: coefficient for monomial, coefficient in product.items() if coefficient}


def substitute(poly: Poly, images: Mapping[int, Poly], times: Operation = multiply, add: Operation = add_to) -> Poly:
    """`poly` with each variable in `images` replaced by its image, all at once."""
    total: Poly = {}
    for monomial, coefficient in poly.items():
        kept = tuple([v for v in monomial if v not in images])
        term = {kept: coefficient}
        if len(kept) < len(monomial):
            for v in monomial:
                if v in images:
                    term = times(term, images[v])
        add(total, term)
    return total


def rename(poly: AnyPoly, names: Sequence[int] | Mapping[int, int], add: Operation = add_to) -> AnyPoly:
    """The polynomial in other variables. Terms that become alike are added up."""
    monomials = [tuple(sorted([names[v] for v in monomial])) for monomial in poly]
    renamed = dict(zip(monomials, poly.values()))
    if len(renamed) < len(poly):
        renamed.clear()
        for monomial, coefficient in zip(monomials, poly.values()):
            add(renamed, {monomial: coefficient})
    return renamed


def reduce_monomial(monomial: Monomial, binaries: Container[int]) -> Monomial:
    """The monomial under `x * x = x` for each binary variable."""
    if len(set(monomial)) == len(monomial):
        return monomial
    return tuple(v for i, v in enumerate(monomial) if not (i and monomial[i - 1] == v and v in binaries))


def reduce_binaries(poly: AnyPoly, binaries: Container[int], add: Operation = add_to) -> AnyPoly:
    """The polynomial under `x * x = x` for each binary variable."""
    if not binaries:
        return poly
    total: AnyPoly = {}
    for monomial, coefficient in poly.items():
        monomial = reduce_monomial(monomial, binaries)
        if monomial in total:
            add(total, {monomial: coefficient})
        elif coefficient:
            total[monomial] = coefficient
    return total


def degree(poly: Iterable[Monomial]) -> int:
    return max(map(len, poly), default=0)


def support(poly: Iterable[Monomial]) -> set[int]:
    """The variables that occur."""
    return {v for monomial in poly for v in monomial}


def powers(monomial: Monomial) -> list[tuple[int, int]]:
    """The monomial as (variable, exponent) pairs."""
    return [(v, len(list(run))) for v, run in groupby(monomial)]


def floats(poly: Poly) -> FloatPoly:
    return {monomial: nearest(coefficient) for monomial, coefficient in poly.items()}


def evaluate(poly: FloatPoly, point: Mapping[int, float]) -> float:
    return sum(coefficient * math.prod(point[v] for v in monomial) for monomial, coefficient in poly.items())


def cofactor(monomial: Monomial, v: int) -> Monomial:
    """The monomial divided by one of its variables, once."""
    at = monomial.index(v)
    return monomial[:at] + monomial[at + 1 :]
