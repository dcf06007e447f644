"""Sines and cosines made polynomial, by `sin^2 + cos^2 = 1` and the addition formulas.

Give a magnitude `u` at an angle `a` the coordinates `e = u cos a` and `f = u sin a`, and `w` at `b` the
coordinates `g` and `h`. Then `e^2 + f^2 = u^2`, and for `t = a - b`

    u w cos t = e g + f h,        u w sin t = f g - e h.

So a problem in polar form becomes quadratic. An angle that is no difference is taken as `t - 0`.
A binary that switches a product stays a factor of its quadratic form.
"""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

from flint import fmpq

from ..algebra import polynomial as P
from ..algebra.polynomial import Monomial
from ..algebra.rational import ONE, ZERO, exact, round_down
from ..checker.definitions import addition_claim, circle_claim
from ..checker.steps import Step, Term
from ..core import costs
from ..core.budget import Budget
from .propagation import bound_function, propagate
from .scope import Scope

# With more products than this, the LP does without the envelopes that tie them to their angles.
_MOST_TIED_PRODUCTS = 60


class Product(NamedTuple):
    """Two magnitudes, which multiply the sine or cosine of an angle."""

    first: int
    second: int
    angle: int


class Difference(NamedTuple):
    """`fact` states that an angle is `plus - minus`."""

    plus: int
    minus: int
    fact: int


def use_trigonometry(scope: Scope, budget: Budget) -> None:
    variables = scope.ledger.variables
    sinusoids = {t for t in scope.curves if variables[t].kind in ("sin", "cos")}
    if not sinusoids:
        return
    rewriter = _Rewriter(scope, sinusoids)
    products = _products(scope, sinusoids)
    if products:
        rewriter.rewrite(products, budget)
    sinusoids_per_angle = Counter(variables[t].operand for t in scope.curves if t in sinusoids)
    scope.constraints += [rewriter.circle(angle) for angle, count in sinusoids_per_angle.items() if count == 2]


def _split_off_switches(scope: Scope, monomial: Monomial) -> tuple[Monomial, Monomial]:
    """Its other factors, and its binaries."""
    binaries = scope.ledger.variables.binaries
    if binaries.isdisjoint(monomial):
        return monomial, ()
    return tuple(v for v in monomial if v not in binaries), tuple(v for v in monomial if v in binaries)


def _products(scope: Scope, sinusoids: set[int]) -> list[Product]:
    found: dict[Product, None] = {}
    for monomial in (_split_off_switches(scope, monomial)[0] for poly in scope.polynomials() for monomial in poly):
        magnitudes = [v for v in monomial if v not in sinusoids]
        if (
            len(monomial) == 3
            and len(set(magnitudes)) == 2 == len(magnitudes)
            and not any(map(scope.is_integer, magnitudes))
        ):
            (sinusoid,) = sinusoids.intersection(monomial)
            found[Product(magnitudes[0], magnitudes[1], scope.ledger.variables[sinusoid].operand)] = None
    return list(found)


class _Rewriter:
    def __init__(self, scope: Scope, sinusoids: set[int]) -> None:
        self._scope, self._ledger, self._variables = scope, scope.ledger, scope.ledger.variables
        self._sinusoids = sinusoids
        self._constants: dict[int, int] = {}
        self._circles: dict[int, int] = {}
        self._coordinates: dict[tuple[int, int], tuple[int, int]] = {}
        self._definitions: list[int] = []  # of the coordinates
        self._lengths: list[int] = []  # the facts `e^2 + f^2 = u^2`
        self._ties: dict[Monomial, int] = {}  # the fact that a product, or a magnitude's square, is its quadratic form

    def _cos_and_sin(self, angle: int) -> tuple[int, int]:
        return self._variables.apply("cos", angle), self._variables.apply("sin", angle)

    def circle(self, angle: int) -> int:
        """The fact `cos^2 + sin^2 = 1`."""
        if angle not in self._circles:
            pair = self._cos_and_sin(angle)
            self._circles[angle] = self._ledger.record(Step("circle", circle_claim(*pair), True, data=pair))
            for sinusoid in pair:
                bound_function(self._scope, sinusoid)
        return self._circles[angle]

    def rewrite(self, products: list[Product], budget: Budget) -> None:
        scope = self._scope
        differences = self._differences({product.angle for product in products})
        # Either magnitude may go with either angle. Those that meet most often belong together.
        meetings = Counter(
            (magnitude, angle)
            for first, second, t in products
            for magnitude in (first, second)
            for angle in differences[t][:2]
        )
        limits = []
        for first, second, t in products:
            if budget.expired:
                break
            plus, minus, _ = differences[t]
            if meetings[second, plus] + meetings[first, minus] > meetings[first, plus] + meetings[second, minus]:
                first, second = second, first
            self._tie(Product(first, second, t), differences[t])
            limits += self._angle_limits(Product(first, second, t))
            budget.charge(costs.LONG_PROOF)
        scope.restatements += self._definitions
        propagate(scope, budget, only=self._definitions)
        as_written = list(scope.constraints)
        limits += [limit for monomial in self._ties if len(monomial) == 2 for limit in self._range_of(monomial)]
        scope.constraints = [self._quadratic(fact) for fact in as_written + limits] + self._lengths
        scope.restatements += [old for old, new in zip(as_written, scope.constraints) if old != new]
        self._settle_sinusoids(len(products) <= _MOST_TIED_PRODUCTS)

    def _settle_sinusoids(self, keep_ties: bool) -> None:
        """Unused sine and cosine variables stay as LP columns, or are dropped."""
        scope = self._scope
        unused = self._sinusoids.difference(*map(P.support, scope.polynomials()))
        if keep_ties:
            scope.constraints += [
                tie for monomial, tie in self._ties.items() if not self._sinusoids.isdisjoint(monomial)
            ]
            scope.linear_only |= unused
        else:
            scope.curves = [t for t in scope.curves if t not in unused]

    def _differences(self, angles: set[int]) -> dict[int, Difference]:
        """From a definition `t = a - b` or an equation that says so, where one may be a constant; else `t - 0`."""
        ledger = self._ledger
        found: dict[int, Difference] = {}
        for fact in self._scope.constraints:
            claim = ledger[fact]
            if not ledger.steps[fact].equality or len(claim) > 3 or P.degree(claim) != 1:
                continue
            for t in sorted(angles.intersection(P.support(claim)) - found.keys()):
                others = {m[0]: -c / claim[(t,)] for m, c in claim.items() if m and m != (t,)}
                terms = [Term(1 / claim[(t,)], (fact,))]
                if list(map(abs, others.values())) == [1]:
                    (sign,) = others.values()
                    constant, definition = self._constant(sign * claim.get((), ZERO) / claim[(t,)])
                    others[constant] = -sign
                    terms.append(Term(sign, (definition,)))
                if sorted(others.values()) == [-1, 1]:
                    minus, plus = sorted(others, key=others.__getitem__)
                    found[t] = Difference(plus, minus, ledger.add_up(terms))
        return {t: found.get(t) or Difference(t, *self._constant(ZERO)) for t in angles}

    def _constant(self, value: fmpq) -> tuple[int, int]:
        """A variable that is a constant angle, as that of a reference bus is, and the fact that says so."""
        v = self._variables.define(P.constant(value))
        if v not in self._constants:
            (self._constants[v],) = self._ledger.define(v)
            for sign in ONE, -ONE:
                claim, terms = P.scale(self._ledger[self._constants[v]], sign), (Term(sign, (self._constants[v],)),)
                self._scope.tighten(self._ledger.record(Step("sum", claim, terms=terms)))
        return v, self._constants[v]

    def _coordinates_of(self, magnitude: int, angle: int) -> tuple[int, int]:
        """`e` and `f`, with the constraint `e^2 + f^2 = u^2`."""
        if (magnitude, angle) not in self._coordinates:
            ledger = self._ledger
            e, f = (
                self._variables.define({P.join((magnitude,), (sinusoid,)): ONE})
                for sinusoid in self._cos_and_sin(angle)
            )
            self._coordinates[magnitude, angle] = e, f
            self._definitions += ledger.define(e) + ledger.define(f)
            square = magnitude, magnitude
            scaled_circle = ledger.add_up([Term(-ONE, (self.circle(angle),), (square,))])
            self._lengths.append(ledger.rewrite(scaled_circle, {square: ONE, (e, e): -ONE, (f, f): -ONE}, (e, f)))
            self._ties.setdefault(square, self._lengths[-1])
        return self._coordinates[magnitude, angle]

    def _tie(self, product: Product, difference: Difference) -> None:
        """The addition formulas, times the two magnitudes, in the coordinates."""
        ledger, magnitudes = self._ledger, P.join((product.first,), (product.second,))
        parts = *self._cos_and_sin(difference.plus), *self._cos_and_sin(difference.minus)
        coordinates = (
            *self._coordinates_of(product.first, difference.plus),
            *self._coordinates_of(product.second, difference.minus),
        )
        for sinusoid in self._cos_and_sin(product.angle):
            kind, monomial = self._variables[sinusoid].kind, P.join(magnitudes, (sinusoid,))
            formula = Step(
                "addition", addition_claim(sinusoid, kind, *parts), True, (difference.fact,), data=(sinusoid, *parts)
            )
            scaled = ledger.add_up([Term(ONE, (ledger.record(formula),), (magnitudes,))])
            claim = addition_claim(sinusoid, kind, *coordinates)
            claim[monomial] = claim.pop((sinusoid,))
            self._ties[monomial] = ledger.rewrite(scaled, claim, coordinates)

    def _range_of(self, monomial: Monomial) -> list[int]:
        """The facts that bound a monomial on the box, the lower one first."""
        bounds, facts = self._scope.bounds, []
        for sign, end in zip((ONE, -ONE), bounds.box.range(monomial)):
            if end is not None:
                claim = {monomial: sign, **P.constant(-exact(round_down(sign * end)))}
                facts.append(self._ledger.record(Step("sum", claim, box=bounds.cite(set(monomial)))))
        return facts

    def _angle_limits(self, product: Product) -> list[int]:
        """What a range of the angle says of `u w cos t` and `u w sin t` alone: a floor, and a cone around them."""
        ledger, bounds = self._ledger, self._scope.bounds
        cosine, sine = self._cos_and_sin(product.angle)
        for sinusoid in cosine, sine:
            bound_function(self._scope, sinusoid)
        magnitudes = product.first, product.second
        if min(bounds[v].low for v in (*magnitudes, cosine)) < 0:
            return []
        limits = self._range_of(tuple(sorted((*magnitudes, cosine))))[:1]
        signs = tuple(ledger.record(Step("sum", P.variable(v), box=bounds.cite([v]))) for v in magnitudes)
        for upper in False, True:
            # The ray from the origin through a corner of the box of (cos t, sin t).
            reach = ledger[bounds.facts[sine, upper]].get((), 0 * ONE)
            beside = bounds.facts[cosine, reach < 0]
            distance = abs(ledger[beside].get((), 0 * ONE))
            if distance:
                terms = [Term(ONE, (bounds.facts[sine, upper], *signs)), Term(abs(reach) / distance, (beside, *signs))]
                limits.append(ledger.add_up(terms))
        return limits

    def _quadratic(self, fact: int) -> int:
        """The fact with each product replaced by its quadratic form."""
        terms = []
        for monomial, coefficient in self._ledger[fact].items():
            product, switches = _split_off_switches(self._scope, monomial)
            if product in self._ties:
                terms.append(Term(-coefficient, (self._ties[product],), (switches,) if switches else ()))
        return self._ledger.add_up([Term(ONE, (fact,)), *terms]) if terms else fact
