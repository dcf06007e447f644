"""Scaled coordinates `z = (x - shift) / scale`, in which monomials have ranges that solvers can handle."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from flint import fmpq

from ..algebra import polynomial as P
from ..algebra.polynomial import Poly
from ..algebra.rational import exact, power_of_two, round_down, round_up, shorten_outward
from ..checker.definitions import bound_claim
from ..checker.steps import Step, Term
from ..core.numerics import SHORT_BITS, WIDE
from ..proof.bounds import FREE, Bounds, End, Range
from ..proof.minimum import Bound, prove_minimum
from .scope import Scope
from .shifting import shifted

_SHORTENING_LOSS = 2.0**-22  # the share of a range by which a bound may move outward to become that short
_MOST_SHIFTED_TERMS = 256  # that shifting may make of one monomial
_WIDE_AROUND_ZERO = 2.0**12  # a value near zero, as of a unit that is switched off, says little of the size
_SHIFT_STEPS = 16  # a shift is a multiple of the range's width over this
_POINT_RELATIVE, _POINT_ABSOLUTE = 1e-7, 1e-9  # the widths up to which a range counts as a point
_LEAST_SCALE_PER_SHIFT = 2.0**-20  # keeps the two coefficients of a definition within reach of each other
_LEAST_SCALE, _MOST_SCALE = 2.0**-30, 2.0**36
_OVERHANG = 0.9  # a range may pass a power of two a little without doubling the scale


class Affine(NamedTuple):
    shift: float
    scale: float


_IDENTITY = Affine(0.0, 1.0)


class Frame:
    """The scaled variables, which are defined variables of the proof, and the facts restated in them.

    Scales are powers of two, so they round nothing. A shift fills in lower-degree terms, so only a
    range that lies far from zero is shifted, unless `centred` asks for it everywhere. `preset` fixes the
    shift and scale of some variables, so that parts of one model share their scaled variables.
    """

    def __init__(
        self, scope: Scope, extra: Iterable[int] = (), centred: bool = False, preset: Mapping[int, Affine] | None = None
    ) -> None:
        self.scope, self.ledger = scope, scope.ledger
        self.scaled_of: dict[int, int] = {}
        self.original: dict[int, int] = {}
        self.affine: dict[int, Affine] = {}
        self.bounds = Bounds()
        self._images: dict[int, Poly] = {}
        self._nonlinear = scope.nonlinear()
        shiftable = self._nonlinear - self._unshiftable()
        members = {*scope.variables(), *extra}
        for x in sorted(members):
            affine = (preset or {}).get(x) or self._choose(x, x in shiftable, centred)
            while (z := self._define(x, affine)) != x and z in members:
                affine = affine._replace(scale=2 * affine.scale)  # the model itself names this very sum
            self.affine[x], self.scaled_of[x], self.original[z] = affine, z, x
            if z != x:
                self._images[x] = {(z,): exact(affine.scale), **P.constant(exact(affine.shift))}
            self.refresh(x)

    def _define(self, x: int, affine: Affine) -> int:
        if affine == _IDENTITY:
            return x
        shift, scale = map(exact, affine)
        return self.ledger.variables.define({(x,): 1 / scale, **P.constant(-shift / scale)})

    def _unshiftable(self) -> set[int]:
        """Variables whose shift would multiply the terms, or put an unroundable coefficient on a free variable."""
        free = {v for v in self._nonlinear if self.scope.bounds[v] == FREE}
        found: set[int] = set()
        for monomial in (m for poly in self.scope.polynomials() for m in poly if len(m) > 1):
            is_large = len(monomial) > 3 and math.prod(k + 1 for _, k in P.powers(monomial)) > _MOST_SHIFTED_TERMS
            if is_large or (free and not free.isdisjoint(monomial)):
                found.update(monomial)
        return found

    def _choose(self, x: int, shiftable: bool, centred: bool) -> Affine:
        """Scale a variable by the part of its range that matters."""
        if x in self.ledger.variables.binaries:
            return _IDENTITY
        low, high = bounds = self.scope.bounds[x]
        typical = max(abs(self.scope.typical.get(x, 0.0)), abs(bounds.clip(0.0)), 1.0)
        is_wide = x in self.scope.typical and bounds.width > (WIDE * typical if typical > 1 else _WIDE_AROUND_ZERO)
        if bounds.width == math.inf or is_wide:
            return Affine(0.0, min(power_of_two(typical), _MOST_SCALE))
        if bounds.width <= max(_POINT_RELATIVE * abs(low), _POINT_ABSOLUTE):
            # Stretching what is a point but for rounding would only magnify the rounding.
            return Affine(0.0, min(power_of_two(abs(low)), _MOST_SCALE)) if abs(low) > 1 else _IDENTITY
        shift = 0.0
        if shiftable and (centred or abs(bounds.clip(0.0)) > bounds.width / 2):
            grid = power_of_two(bounds.width) / _SHIFT_STEPS
            shift = round((low + high) / 2 / grid) * grid
        reach = max(high - shift, shift - low, _LEAST_SCALE_PER_SHIFT * abs(shift))
        scale = Range(_LEAST_SCALE, _MOST_SCALE).clip(power_of_two(_OVERHANG * reach))
        return _IDENTITY if not shift and scale in (0.5, 1.0) else Affine(shift, scale)

    def admit(self, binary: int) -> None:
        """Give a binary variable that the scope lacks, and that needs no scaling, its bounds."""
        for fact in self.scope.admit(binary):
            self.bounds.adopt(fact, self.ledger[fact])

    def refresh(self, x: int) -> None:
        """Carry the scope's bounds of `x` over to its scaled variable, as floats."""
        z, (shift, scale) = self.scaled_of[x], self.affine[x]
        for upper, end in zip((False, True), self.scope.bounds.exact.get(x, ())):
            if end is None:
                continue
            fact = self.scope.bounds.facts[x, upper]
            scaled = end if z == x else (end - exact(shift)) / exact(scale)
            rounded = exact(self._outward(x, scaled, upper))
            if z != x or rounded != end:
                terms = (Term(1 / exact(scale), (self.restate(fact),)),)
                fact = self.ledger.record(Step("sum", bound_claim(z, rounded, upper), terms=terms))
            self.bounds.adopt(fact, self.ledger[fact])

    def _outward(self, x: int, end: fmpq, upper: bool) -> float:
        """A bound as a float; a short one where that costs nothing, so that its envelopes need no rounding."""
        value = round_up(end) if upper else round_down(end)
        if x not in self._nonlinear:
            return value
        short = shorten_outward(value, SHORT_BITS, upper)
        width = self.scope.bounds[x].width / self.affine[x].scale
        return short if abs(short - value) <= _SHORTENING_LOSS * width else value

    def overlay(self, changes: dict[End, int] | None = None) -> Frame:
        """The same coordinates, with bounds that can be tightened in a case without touching these."""
        other = copy.copy(self)
        other.scope, other.bounds = self.scope.overlay(changes), self.bounds.overlay()
        return other

    def image(self, poly: Poly) -> Poly:
        """A polynomial in the scaled coordinates."""
        return poly if self._images.keys().isdisjoint(P.support(poly)) else shifted(poly, self._images)

    def restate(self, fact: int) -> int:
        """A fact in the scaled coordinates."""
        claim = self.ledger[fact]
        scaled_variables = self._scaled_variables(claim)
        return self.ledger.rewrite(fact, shifted(claim, self._images), scaled_variables) if scaled_variables else fact

    def restore(self, fact: int, claim: Poly) -> int:
        """The fact `claim`, given the fact that is its image."""
        return self.ledger.rewrite(fact, claim, self._scaled_variables(claim))

    def prove_minimum(self, target: Poly, terms: Sequence[Term]) -> Bound | None:
        """A bound on a target in the problem's own coordinates, from terms in the scaled ones."""
        bound = prove_minimum(self.ledger, self.image(target), terms, self.bounds)
        if bound is None:
            return None
        return Bound(bound.value, self.restore(bound.fact, P.subtract(target, P.constant(exact(bound.value)))))

    @property
    def linear_only(self) -> set[int]:
        """The scaled variables that the LP has, and the moment programs do without."""
        return {self.scaled_of[x] for x in self.scope.linear_only if x in self.scaled_of}

    def _scaled_variables(self, poly: Poly) -> list[int]:
        return [self.scaled_of[x] for x in P.support(poly) if x in self._images]

    def scaled(self, x: int, value: float) -> float:
        shift, scale = self.affine[x]
        return (value - shift) / scale

    def unscaled(self, x: int, value: float) -> float:
        shift, scale = self.affine[x]
        return shift + scale * value

    def point(self, scaled_values: Sequence[float]) -> dict[int, float]:
        """The problem's variables at a point that starts with the scaled variables' values, in their order."""
        return {x: self.unscaled(x, value) for x, value in zip(self.scaled_of, scaled_values)}
