"""An exact change of variables `x = shift + scale * z` in a dense polynomial."""

from __future__ import annotations

import math
from collections.abc import Mapping

from flint import fmpq

from ..algebra import polynomial as P
from ..algebra.polynomial import Poly
from ..algebra.rational import ONE

_TERMS_PER_VARIABLE = 4  # with fewer, there is little to collect, and a pass for each variable would be slow
_MOST_VARIABLES = 200


def shifted(poly: Poly, images: Mapping[int, Poly]) -> Poly:
    """As `polynomial.substitute`, for images that each have one variable.

    A dense polynomial is shifted in one variable after another, and like terms are collected in between. So its
    length never multiplies, as it would by 2^d for a term of degree d that is expanded alone.
    """
    variables = sorted(P.support(poly) & images.keys())
    if P.degree(poly) <= 2 or len(poly) < _TERMS_PER_VARIABLE * len(variables) or len(variables) > _MOST_VARIABLES:
        return P.substitute(poly, images)
    total, scales, names = dict(poly), dict[int, fmpq](), dict[int, int]()
    for x in variables:
        (names[x],) = max(images[x])
        scales[x] = images[x][(names[x],)]
        if () in images[x]:
            _add_shift(total, x, images[x][()])
    result: Poly = {}
    for monomial, coefficient in total.items():
        renamed = tuple(sorted([names.get(x, x) for x in monomial]))
        P.add_to(result, {renamed: math.prod([scales.get(x, ONE) for x in monomial], start=coefficient)})
    return result


def _add_shift(poly: Poly, x: int, shift: fmpq) -> None:
    """Replace `x` by `x + shift`, in place."""
    weights: dict[int, list[fmpq]] = {}  # for each power of `x`, the lower terms of `(x + shift) ** power`
    for monomial, coefficient in [item for item in poly.items() if x in item[0]]:
        first, power = monomial.index(x), monomial.count(x)
        if power not in weights:
            weights[power] = [math.comb(power, k) * shift**k for k in range(1, power + 1)]
        for k, weight in enumerate(weights[power], 1):
            lower = monomial[:first] + monomial[first + k :]
            poly[lower] = poly[lower] + weight * coefficient if lower in poly else weight * coefficient
