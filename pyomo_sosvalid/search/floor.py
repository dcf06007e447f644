"""The termwise envelopes: for each monomial, the products of its variables' bounds."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from itertools import combinations_with_replacement, product

from ..algebra import polynomial as P
from ..algebra.polynomial import Monomial
from ..algebra.rational import ONE, exact, power_of_two, round_down, round_up
from ..presolve.frame import Frame
from ..proof.checker import bound_claim
from ..proof.steps import Step, Term

Terms = tuple[Term, ...]
_MOST_PRODUCTS = 16
_TANGENTS = 8


def tangent(monomial: Monomial, at: float) -> Terms:
    """`(monomial - at)^2`, with `at` rounded so that the square's coefficients are floats."""
    grid = max(power_of_two(abs(at)) / 2**24, 2.0**-40)
    point = exact(round(at / grid) * grid)
    return (Term(ONE / point.q**2, (), ((), monomial), ((-int(point.p), int(point.q)),)),)


class Floor:
    """Hands out each monomial's envelope once."""

    def __init__(self, frame: Frame) -> None:
        self._frame, self._ledger, self._bounds = frame, frame.ledger, frame.bounds
        self._done: set[Monomial] = set()
        self._ranges: dict[Monomial, tuple[int, ...]] = {}
        self._splits: dict[tuple[int, int], int] = {}

    def envelopes(self, monomials: Iterable[Monomial]) -> Iterator[Terms]:
        stack = list(monomials)[::-1]
        while stack:
            monomial = stack.pop()
            if len(monomial) < 2 or monomial in self._done:
                continue
            self._done.add(monomial)
            powers = P.powers(monomial)
            if all(k % 2 == 0 for _, k in powers):
                yield from self._tangents(monomial[::2])
            few = math.prod(k + 1 for _, k in powers) <= _MOST_PRODUCTS
            binary = self._ledger.variables.binaries.issuperset(monomial)
            if len(monomial) == 2 or (few and not binary):
                choices = [combinations_with_replacement(self._bounds.cite([v]), k) for v, k in powers]
                yield from ((Term(ONE, sum(facts, ())),) for facts in product(*choices))
            if len(monomial) > 2 and (binary or not few or not all(map(self._bounds.is_finite, monomial))):
                cut = len(monomial) - powers[-1][1] if len(powers) > 1 else (len(monomial) + 2) // 4 * 2
                left, right = monomial[:cut], monomial[cut:]
                yield from ((Term(ONE, facts),) for facts in product(self._range(left), self._range(right)))
                stack += [left, right]
            elif len(monomial) > 2:
                stack += [(v, v) for v, k in powers if k > 1]

    def _range(self, monomial: Monomial) -> tuple[int, ...]:
        """The facts that bound a monomial."""
        if len(monomial) == 1:
            return self._bounds.cite(monomial)
        if monomial not in self._ranges:
            facts = []
            for sign, end in zip((1, -1), self._bounds.box.range(monomial)):
                if end is not None and abs(end) < 10**15:
                    side = exact(round_down(end) if sign == 1 else round_up(end))
                    claim = {monomial: sign * ONE, **P.constant(-sign * side)}
                    facts.append(self._ledger.record(Step("sum", claim, box=self._bounds.cite(set(monomial)))))
            self._ranges[monomial] = tuple(facts)
        return self._ranges[monomial]

    def _tangents(self, root: Monomial) -> Iterator[Terms]:
        low, high = self._bounds.range(root)
        if high - low <= 64:
            count = _TANGENTS if len(root) == 1 else 2
            points = [low + (high - low) * i / count for i in range(1, count)]
        else:
            # In scaled coordinates, typical values are near 1 however wide the range is.
            points = [sign * size for size in (0.125, 0.5, 1, 2, 8) for sign in (1, -1) if low < sign * size < high]
        for point in points:
            yield self.under_square(root, point)
        if len(root) == 1 and self._is_integer(root[0]):
            scale = self._frame.affine[self._frame.original[root[0]]][1]
            for end in low + 0.5 / scale, high - 0.5 / scale:
                if low < end < high and abs(end) < 64:
                    yield self.under_square(root, end)

    def _is_integer(self, z: int) -> bool:
        return self._frame.scope.is_integer(self._frame.original[z])

    def under_square(self, root: Monomial, at: float) -> Terms:
        """The best underestimator of `root^2` at a point: a tangent or, for an integer, `(x - k)(x - k - 1) >= 0`."""
        if len(root) > 1 or not self._is_integer(root[0]):
            return tangent(root, at)
        x = self._frame.original[root[0]]
        k = math.floor(self._frame.unscale(x, at))
        if (x, k) not in self._splits:
            claim = P.multiply(bound_claim(x, k * ONE, False), bound_claim(x, (k + 1) * ONE, False))
            self._splits[x, k] = self._frame.restate(self._ledger.record(Step("split", claim, data=(x, k))))
        return (Term(ONE, (self._splits[x, k],)),)
