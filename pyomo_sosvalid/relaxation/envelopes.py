"""The termwise envelopes: for each monomial, the products of its variables' bounds, and tangents of its root."""

from __future__ import annotations

import math
from collections.abc import Container, Iterable, Iterator
from functools import lru_cache
from itertools import combinations_with_replacement, product

from flint import fmpq

from ..algebra import polynomial as P
from ..algebra.polynomial import FloatPoly, Monomial
from ..algebra.rational import ONE, exact, power_of_two, round_down, round_up
from ..checker.definitions import bound_claim
from ..checker.steps import Step, Term
from ..core.numerics import WIDE
from ..presolve.frame import Frame
from ..proof.rounding import LARGEST_SIDE
from .rows import ENVELOPE, Role, Row, Terms, make_row, scaled_row

TANGENTS = 7  # under the square of a bounded variable
TYPICAL_SIZES = (0.125, 0.5, 1, 2, 8)  # where tangents go on a wide range: in scaled coordinates, near 1
_MOST_PRODUCTS = 16  # of bounds for one monomial; past this it is split into two factors
_TANGENT_BITS = 24  # of a point of contact, so that its square is a float
_FINEST_TANGENT_GRID = 2.0**-40
# Whether each of the two bounds that are multiplied is the upper one.
_ENDS_OF_A_PRODUCT = tuple(product((False, True), repeat=2))
_ENDS_OF_A_SQUARE = tuple(combinations_with_replacement((False, True), 2))

Side = tuple[Monomial, bool]  # of a monomial's envelope, and whether it is the one under it


class Envelopes:
    """Hands out each monomial's envelope once."""

    def __init__(self, frame: Frame, tangents: int = TANGENTS) -> None:
        self._frame, self._ledger, self._bounds = frame, frame.ledger, frame.bounds
        self._tangents = tangents
        self._done: set[Monomial] = set()
        self._range_facts: dict[Monomial, tuple[int, ...]] = {}
        self._splits: dict[tuple[int, int], int] = {}

    def rows(self, monomials: Iterable[Monomial], role: Role, sides: Container[Side] | None = None) -> Iterator[Row]:
        """Those of these monomials and of the factors that they are split into. Of a quadratic one, only `sides`."""
        stack = list(monomials)[::-1]
        while stack:
            monomial = stack.pop()
            if len(monomial) > 1 and monomial not in self._done:
                self._done.add(monomial)
                if len(monomial) == 2:
                    made = self._quadratic(monomial, role, sides)
                else:
                    made = self._higher(monomial, role, stack)
                for row in made:
                    if row is not None and len(row.coefficients) > 2:  # less would be the column's own range
                        yield row

    def _quadratic(self, monomial: Monomial, role: Role, sides: Container[Side] | None) -> Iterator[Row | None]:
        facts, (x, y) = self._bounds.facts, monomial
        is_wanted = {is_under: sides is None or (monomial, is_under) in sides for is_under in (False, True)}
        if x == y and is_wanted[True]:
            yield from (self.under_square((x,), at, role, ENVELOPE) for at in self._contacts((x,)))
        for first, second in _ENDS_OF_A_SQUARE if x == y else _ENDS_OF_A_PRODUCT:
            if is_wanted[first == second] and (x, first) in facts and (y, second) in facts:
                yield self._mccormick((facts[x, first], facts[y, second]), role)

    def _higher(self, monomial: Monomial, role: Role, stack: list[Monomial]) -> Iterator[Row | None]:
        ledger, bounds, powers = self._ledger, self._bounds, P.powers(monomial)
        if all(k % 2 == 0 for _, k in powers):
            yield from (self.under_square(monomial[::2], at, role, ENVELOPE) for at in self._contacts(monomial[::2]))
        has_few_products = math.prod(k + 1 for _, k in powers) <= _MOST_PRODUCTS
        is_direct = has_few_products and not ledger.variables.binaries.issuperset(monomial)
        products: list[tuple[int, ...]] = []
        if is_direct:
            choices = [combinations_with_replacement(bounds.cite([v]), k) for v, k in powers]
            products += [sum(facts, ()) for facts in product(*choices)]
        if is_direct and all(map(bounds.is_finite, monomial)):
            stack += [(v, v) for v, k in powers if k > 1]
        else:
            # Split off the last variable, or for one variable an even power near half of it.
            cut = len(monomial) - powers[-1][1] if len(powers) > 1 else (len(monomial) + 2) // 4 * 2
            products += product(self.range(monomial[:cut]), self.range(monomial[cut:]))
            stack += [monomial[:cut], monomial[cut:]]
        yield from (make_row(ledger, bounds, (Term(ONE, facts),), role, ENVELOPE) for facts in products)

    def _mccormick(self, facts: tuple[int, ...], role: Role) -> Row | None:
        """The product of two bounds."""
        first, second = map(self._ledger.floats, facts)
        poly = P.reduce_binaries(P.multiply(first, second), self._ledger.variables.binaries)
        is_exact = _combine_exactly(first.get((), 0.0), second.get((), 0.0))
        return scaled_row(poly, self._bounds, (Term(ONE, facts),), role, ENVELOPE, is_exact=is_exact)

    def range(self, monomial: Monomial) -> tuple[int, ...]:
        """The facts that bound a monomial."""
        if len(monomial) == 1:
            return self._bounds.cite(monomial)
        if monomial not in self._range_facts:
            facts = []
            for sign, end in zip((1, -1), self._bounds.box.range(monomial)):
                if end is not None and abs(end) < exact(LARGEST_SIDE):
                    side = exact(round_down(end) if sign == 1 else round_up(end))
                    claim = {monomial: sign * ONE, **P.constant(-sign * side)}
                    facts.append(self._ledger.record(Step("sum", claim, box=self._bounds.cite(set(monomial)))))
            self._range_facts[monomial] = tuple(facts)
        return self._range_facts[monomial]

    def _contacts(self, root: Monomial) -> list[float]:
        """Where the first tangents of `root^2` touch."""
        low, high = self._bounds.range(root)
        if high - low > WIDE:
            points = [sign * size for size in TYPICAL_SIZES for sign in (1, -1)]
        else:
            count = self._tangents if len(root) == 1 else 1
            points = [low + (high - low) * (i + 1) / (count + 1) for i in range(count)]
        if self.is_integer(root):
            half_step = 0.5 / self._frame.affine[self._frame.original[root[0]]].scale
            points += [end for end in (low + half_step, high - half_step) if abs(end) < WIDE]
        return [point for point in points if low < point < high]

    def is_integer(self, root: Monomial) -> bool:
        return len(root) == 1 and self._frame.scope.is_integer(self._frame.original[root[0]])

    def under_square(self, root: Monomial, at: float, role: Role, kind: str) -> Row | None:
        """The best underestimator of `root^2` at a point: a tangent or, for an integer, a secant between two."""
        if self.is_integer(root):
            return make_row(self._ledger, self._bounds, self._split(root[0], at), role, kind)
        grid = max(power_of_two(abs(at)) / 2**_TANGENT_BITS, _FINEST_TANGENT_GRID)
        at = round(at / grid) * grid
        top, bottom = at.as_integer_ratio()
        terms = (Term(fmpq(1, bottom**2), (), ((), root), ((-top, bottom),)),)
        square: FloatPoly = {m: c for m, c in {P.join(root, root): 1.0, root: -2 * at, (): at * at}.items() if c}
        if not self._ledger.variables.binaries.isdisjoint(root):
            return make_row(self._ledger, self._bounds, terms, role, kind)
        return scaled_row(square, self._bounds, terms, role, kind, is_exact=True)

    def _split(self, z: int, at: float) -> Terms:
        """`(x - k)(x - k - 1) >= 0` for the integer `k` just below the point."""
        x = self._frame.original[z]
        k = math.floor(self._frame.unscaled(x, at))
        if (x, k) not in self._splits:
            claim = P.multiply(bound_claim(x, k * ONE, False), bound_claim(x, (k + 1) * ONE, False))
            self._splits[x, k] = self._frame.restate(self._ledger.record(Step("split", claim, data=(x, k))))
        return (Term(ONE, (self._splits[x, k],)),)


def sides_of(constraints: Iterable[Row]) -> Iterator[Side]:
    """Those that the signs of the coefficients require. The others do not bind the model's own variables."""
    for row in constraints:
        for monomial, coefficient in row.coefficients.items():
            yield monomial, coefficient < 0
            if row.equality:
                yield monomial, coefficient > 0


@lru_cache(maxsize=4096)
def _combine_exactly(a: float, b: float) -> bool:
    """Whether floats give the product, the sum and the difference of two bounds without rounding."""
    first, second = exact(a), exact(b)
    results = (a * b, first * second), (a + b, first + second), (a - b, first - second)
    return all(math.isfinite(rounded) and exact(rounded) == rational for rounded, rational in results)
