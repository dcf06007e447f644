"""Scaled coordinates `z = (x - shift) / scale`, in which monomials have ranges that solvers can handle."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence

from ..algebra import polynomial as P
from ..algebra.polynomial import Poly
from ..algebra.rational import exact, nearest, power_of_two, round_down, round_up
from ..proof.bounds import Bounds
from ..proof.checker import as_bound, bound_claim
from ..proof.minimum import prove_minimum
from ..proof.steps import Step, Term
from .scope import Scope

_MOST_SHIFTED_TERMS = 256
_WIDE = 2.0**12  # a range this many times the typical value is scaled by that value instead


class Frame:
    """Each variable's scaled twin, a defined variable of the proof, and the facts restated in them.

    Scales are powers of two, so they round nothing. A shift fills in lower-degree terms, so only a
    range that lies far from zero is shifted, unless `centred` asks for it everywhere. `preset` fixes the
    shift and scale of some variables, so that parts of one model share their twins.
    """

    def __init__(
        self,
        scope: Scope,
        extra: Iterable[int] = (),
        centred: bool = False,
        preset: Mapping[int, tuple[float, float]] | None = None,
    ) -> None:
        self.scope, self.ledger = scope, scope.ledger
        self.twin: dict[int, int] = {}
        self.original: dict[int, int] = {}
        self.affine: dict[int, tuple[float, float]] = {}
        self.bounds = Bounds()
        self._images: dict[int, Poly] = {}
        movable = scope.nonlinear() - self._anchored()
        members = {*scope.variables(), *extra}
        for x in sorted(members):
            shift, scale = (preset or {}).get(x) or self._choose(x, x in movable, centred)
            while (z := self._define(x, shift, scale)) != x and z in members:
                scale *= 2  # the model itself names this very sum
            self.affine[x] = shift, scale
            self.twin[x], self.original[z] = z, x
            if z != x:
                self._images[x] = {(z,): exact(scale), **P.constant(exact(shift))}
            self.refresh(x)

    def _define(self, x: int, shift: float, scale: float) -> int:
        return self.ledger.variables.define({(x,): 1 / exact(scale), **P.constant(-exact(shift) / exact(scale))})

    def _anchored(self) -> set[int]:
        """Variables whose shift would multiply the terms, or put an unroundable coefficient on a free variable."""
        found: set[int] = set()
        for monomial in {m for poly in self.scope.polynomials() for m in poly if len(m) > 1}:
            many = len(monomial) > 3 and math.prod(k + 1 for _, k in P.powers(monomial)) > _MOST_SHIFTED_TERMS
            if many or any(self.scope.bounds[v] == (-math.inf, math.inf) for v in monomial):
                found.update(monomial)
        return found

    def _choose(self, x: int, movable: bool, centred: bool) -> tuple[float, float]:
        low, high = self.scope.bounds[x]
        typical = max(abs(self.scope.reference.get(x, 0.0)), abs(min(max(0.0, low), high)))
        if x in self.ledger.variables.binaries:
            return 0.0, 1.0
        width = high - low
        if width == math.inf or (x in self.scope.reference and width > _WIDE * max(typical, 1.0)):
            return 0.0, min(power_of_two(max(typical, 1.0)), 2.0**36)
        shift = 0.0
        if movable and (centred or min(abs(low), abs(high)) > width / 2 and low * high > 0):
            grid = power_of_two(max(width, 1e-9 * abs(low))) / 16
            shift = round((low + high) / 2 / grid) * grid
        reach = max(high - shift, shift - low, 2.0**-20 * abs(shift))
        scale = min(max(power_of_two(0.9 * reach), 2.0**-30), 2.0**36)
        return (0.0, 1.0) if not shift and 0.5 <= scale <= 1 else (shift, scale)

    def refresh(self, x: int) -> None:
        """Carry the scope's bounds of `x` over to its twin, as floats."""
        z, (shift, scale) = self.twin[x], self.affine[x]
        for upper in False, True:
            fact = self.scope.bounds.facts.get((x, upper))
            if fact is not None:
                end = (as_bound(self.ledger[fact])[1] - exact(shift)) / exact(scale)
                claim = bound_claim(z, exact((round_up if upper else round_down)(end)), upper)
                if claim != self.ledger[fact]:
                    fact = self.ledger.record(
                        Step("sum", claim, terms=(Term(1 / exact(scale), (self.restate(fact),)),))
                    )
                self.bounds.adopt(fact, claim)

    def image(self, poly: Poly) -> Poly:
        """A polynomial in the scaled coordinates."""
        return P.substitute(poly, self._images)

    def restate(self, fact: int) -> int:
        """A fact in the scaled coordinates."""
        claim = self.ledger[fact]
        return self.ledger.rewrite(fact, self.image(claim), self._twins(claim))

    def restore(self, fact: int, claim: Poly) -> int:
        """The fact `claim`, given the fact that is its image."""
        return self.ledger.rewrite(fact, claim, self._twins(claim))

    def prove_minimum(self, target: Poly, terms: Sequence[Term]) -> tuple[float, int] | None:
        """`L` and the fact `target >= L` in the problem's own coordinates, from terms in the scaled ones."""
        proven = prove_minimum(self.ledger, self.image(target), terms, self.bounds)
        if proven is None:
            return None
        return nearest(proven[0]), self.restore(proven[1], P.subtract(target, P.constant(proven[0])))

    def _twins(self, poly: Poly) -> list[int]:
        return [self.twin[x] for x in P.support(poly) if x in self._images]

    def unscale(self, x: int, value: float) -> float:
        shift, scale = self.affine[x]
        return shift + scale * value
