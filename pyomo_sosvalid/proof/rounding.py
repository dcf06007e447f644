"""From an exact sum of terms to a row of floats that it implies."""

from __future__ import annotations

import math
import sys
from collections.abc import Container, Sequence
from itertools import combinations

from flint import fmpq

from ..algebra import polynomial as P
from ..algebra.interval import Box
from ..algebra.polynomial import Monomial, Poly
from ..algebra.rational import ZERO, exact, nearest, power_of_two, round_down, round_up
from ..checker.steps import Step, Term
from .bounds import Bounds
from .ledger import Ledger

TINY = 2.0**-27  # relative to a row's largest coefficient; LP solvers drop entries below 1e-9
WIDEST = 2.0**40  # the range allowed when a tiny term is unbounded and cannot be folded away
LARGEST_SIDE = 1e15  # solvers refuse a larger one
_HIGHEST_SPLIT_DEGREE = 12  # of a monomial whose halves are sought; their number grows exponentially


def halves(monomial: Monomial, present: Container[Monomial]) -> tuple[Monomial, Monomial] | None:
    """Two different monomials with this product whose squares are both present (or 1)."""
    for size in range(len(monomial) // 2, -1, -1):
        if len(monomial) <= _HIGHEST_SPLIT_DEGREE:
            for left in dict.fromkeys(combinations(monomial, size)):
                rest = list(monomial)
                for v in left:
                    rest.remove(v)
                right = tuple(rest)
                if left != right and (not left or P.join(left, left) in present) and P.join(right, right) in present:
                    return left, right
    return None


def prove_row(
    ledger: Ledger,
    terms: Sequence[Term],
    bounds: Bounds,
    equality: bool = False,
    keep: Container[Monomial] | None = None,
) -> int | None:
    """A fact with float coefficients of bounded range that follows from the terms; None if there is none.

    The row is scaled by a power of two. Whatever rounding or dropping a term changes is bounded over
    the box and moved into the constant. An equality must come out exact. Monomials outside `keep`
    are dropped where their range allows it.
    """
    poly = ledger.expand(terms)
    box = bounds.box
    is_boxed = all(map(bounds.is_finite, P.support(poly)))
    for multiple in _multiples(poly, box, equality, is_boxed):
        scaled = poly if multiple == 1 else P.scale(poly, multiple)
        used = [term._replace(weight=term.weight * multiple) for term in terms] if multiple != 1 else list(terms)
        if equality:
            if _is_writable(scaled):
                return ledger.record(Step("sum", scaled, True, terms=tuple(used)))
            continue
        squares = [] if is_boxed else _absorb_free_terms(scaled, box)
        if squares:
            scaled = P.add_to(dict(scaled), ledger.expand(squares))
        rounded = round_over(scaled, box, keep)
        if rounded is not None:
            claim, touched = rounded
            return ledger.record(Step("sum", claim, box=bounds.cite(touched), terms=(*used, *squares)))
    return None


def _multiples(poly: Poly, box: Box, equality: bool, is_boxed: bool) -> list[fmpq]:
    """Scalings to try: a power of two, then one that clears a denominator such as the 3 of `x / 3`."""
    sizes = {monomial: abs(nearest(c)) for monomial, c in poly.items() if monomial}
    largest = max(sizes.values(), default=0.0)
    if not 0 < largest < sys.float_info.max / 2:
        return []
    unit = power_of_two(largest)
    small = [
        size for m, size in sizes.items() if size < TINY * unit and (equality or not is_boxed and _unbounded(box, m))
    ]
    if small and min(small) * WIDEST >= unit:
        unit = power_of_two(min(small)) / (2 * TINY)
    found = [1 / exact(unit)]
    if equality or (not is_boxed and any(_is_free(box, monomial) for monomial in sizes)):
        odd = math.lcm(*(int(c.q) // (int(c.q) & -int(c.q)) for c in poly.values()))
        if 1 < odd < 2**53:
            found.append(found[0] * odd / exact(power_of_two(odd) / 2))
    return found


def _unbounded(box: Box, monomial: Monomial) -> bool:
    return any(end is None for end in box.range(monomial))


def _is_free(box: Box, monomial: Monomial) -> bool:
    low, high = box.range(monomial)
    return low is None and high is None


def _is_writable(poly: Poly) -> bool:
    values = P.floats(poly)
    in_range = all((abs(c) >= TINY or not m) and abs(c) < LARGEST_SIDE for m, c in values.items())
    return in_range and all(exact(values[monomial]) == c for monomial, c in poly.items())


def _absorb_free_terms(poly: Poly, box: Box) -> list[Term]:
    """Small squares `(p +- q)^2` that make the coefficient of each free monomial `p q` a float."""
    squares = []
    for monomial, coefficient in poly.items():
        if _is_free(box, monomial):
            value = nearest(coefficient)
            change = (exact(value) if abs(value) >= TINY else ZERO) - coefficient
            pair = halves(monomial, poly) if change else None
            if pair:
                squares.append(Term(abs(change) / 2, (), pair, ((1, 1 if change > 0 else -1),)))
    return squares


def round_over(poly: Poly, box: Box, keep: Container[Monomial] | None = None) -> tuple[Poly, set[int]] | None:
    """A polynomial with float coefficients that is at least `poly` on the box, and the variables it used."""
    claim: Poly = {}
    change: Poly = {}
    for monomial, coefficient in poly.items():
        if not monomial:
            continue
        value = nearest(coefficient)
        dropped = keep is not None and monomial not in keep and box.range(monomial)[value > 0] is not None
        rounded = ZERO if dropped or abs(value) < TINY else exact(value)
        if rounded != coefficient:
            low, high = box.range(monomial)
            if (low if rounded > coefficient else high) is None:
                if abs(value) < TINY:
                    rounded = exact(math.copysign(TINY, value))
                else:
                    rounded = exact(round_down(coefficient) if rounded > coefficient else round_up(coefficient))
            change[monomial] = rounded - coefficient
        if rounded:
            claim[monomial] = rounded
    lowest = box.lowest(change)
    side = math.inf if lowest is None else round_up(poly.get((), ZERO) - lowest)
    if not claim or abs(side) >= LARGEST_SIDE:
        return None
    return claim | P.constant(exact(side)), P.support(change)
