"""From a dual in floats to a proven bound.

The proof is in the unit box's own variables `t`, since only there does the box bound the residual as well as the
solver expects. They are defined variables of the proof, and each fact that is used is rewritten in them.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from ...algebra import polynomial as P
from ...algebra.polynomial import Poly
from ...algebra.rational import ONE, exact
from ...checker.steps import Step, Term
from ...core.numerics import ROUNDING
from ...presolve.shifting import shifted
from ...proof.bounds import Bounds
from ...proof.minimum import Bound, cholesky_factor, prove_minimum, squares_term
from .arrays import ArrayPoly
from .multipliers import Multiplier
from .unit_box import Generator, UnitBox

_BITS = 34  # of each entry of a Gram factor


class BoxProver:
    """For a box whose `bounds` are facts of the ledger."""

    def __init__(self, box: UnitBox, bounds: Bounds) -> None:
        self._box, self._problem, self._ledger = box, box.problem, box.problem.ledger
        self._least = ROUNDING * box.cost.spread
        self._scaled: list[int] = []  # for each variable, its `t`
        self._images: dict[int, Poly] = {}
        self._defined: dict[int, int] = {}  # for each variable that is not its own `t`, that
        self._restated: dict[int, int] = {}
        self._squares: dict[int, int] = {}
        self._bounds = Bounds()
        self._ends: dict[tuple[int, int], int] = {}  # the facts `1 + sign * t >= 0`
        for x, centre, radius in zip(self._problem.variables, box.centres[1:].tolist(), box.radii[1:].tolist()):
            self._define(x, centre, radius or 1.0)
        for number, x in enumerate(self._problem.variables, 1):
            self._bound(number, bounds.cite([x]))

    def _define(self, x: int, centre: float, radius: float) -> None:
        shift, scale = exact(centre), exact(radius)
        t = self._ledger.variables.define({(x,): 1 / scale, **P.constant(-shift / scale)})
        self._scaled.append(t)
        if t != x:
            self._images[x], self._defined[x] = {(t,): scale, **P.constant(shift)}, t

    def _bound(self, number: int, facts: Iterable[int]) -> None:
        """The box's ends are floats near the exact ones, so they are the generators only where they hold."""
        ledger, t = self._ledger, self._scaled[number - 1]
        for fact in map(self._restate, facts):
            slope = ledger[fact][(t,)]
            sign, terms = 1 if slope > 0 else -1, (Term(1 / abs(slope), (fact,)),)
            end = ledger.attempt(Step("sum", {(t,): exact(sign), (): ONE}, terms=terms))
            self._ends[number, sign] = ledger.add_up(terms) if end is None else end
            self._bounds.adopt(fact, ledger[fact])

    def _restate(self, fact: int) -> int:
        if fact not in self._restated:
            claim = self._ledger[fact]
            self._restated[fact] = self._ledger.rewrite(fact, self._image(claim), self._defined_in(claim))
        return self._restated[fact]

    def _image(self, poly: Poly) -> Poly:
        return shifted(poly, self._images)

    def _defined_in(self, poly: Poly) -> list[int]:
        return [self._defined[x] for x in P.support(poly) if x in self._defined]

    def prove(self, multipliers: Iterable[tuple[Multiplier, np.ndarray]]) -> Bound | None:
        """A bound on the problem's target."""
        ledger, target = self._ledger, self._problem.target
        terms = [Term(weight, tuple(map(self._restate, facts))) for weight, facts, *_ in self._problem.definitions]
        terms += [term for multiplier, values in multipliers for term in self._terms(multiplier, values)]
        image = self._image(target)
        if self._box.pivots or self._box.is_sign.any():
            terms = [Term(ONE, (ledger.add_up(terms),))]
            terms += self._of_equations(P.floats(P.subtract(image, ledger[terms[0].facts[0]])))
        bound = prove_minimum(ledger, image, terms, self._bounds)
        if bound is None:
            return None
        claim = P.subtract(target, P.constant(exact(bound.value)))
        return Bound(bound.value, ledger.rewrite(bound.fact, claim, self._defined_in(claim)))

    def _terms(self, multiplier: Multiplier, values: np.ndarray) -> list[Term]:
        generator, size = multiplier.generator, np.abs(multiplier.generator.poly.coefficients).max()
        basis = [tuple(sorted(self._scaled[v - 1] for v in monomial)) for monomial in multiplier.basis]
        if generator.is_equality:
            used = [(m, weight) for m, weight in zip(basis, values.tolist()) if abs(weight) * size > self._least]
            return [Term(exact(weight), self._facts_of(generator), (m,) if m else ()) for m, weight in used]
        factor = cholesky_factor(values, self._least / size)
        return [squares_term(self._facts_of(generator), basis, factor, _BITS)] if len(factor) else []

    def _facts_of(self, generator: Generator) -> tuple[int, ...]:
        if generator.fact is not None:
            return (self._restate(generator.fact),)
        if generator.is_equality:
            return (self._square_of(generator.ends[0][0]),)
        return tuple(self._ends[end] for end in generator.ends)

    def _square_of(self, number: int) -> int:
        """The equation `1 - t^2 = 0` of a sign. In its binary `x` that reads `4 x - 4 x^2 = 0`."""
        ledger, x, t = self._ledger, self._problem.variables[number - 1], self._scaled[number - 1]
        if number not in self._squares:
            in_binary = ledger.record(Step("sum", {(x,): exact(4), (x, x): exact(-4)}, True))
            self._squares[number] = ledger.rewrite(in_binary, {(): ONE, (t, t): -ONE}, [t])
        return self._squares[number]

    def _of_equations(self, residual: P.FloatPoly) -> Iterator[Term]:
        """The multiples of the equations that the solver's variables made needless, by dividing the residual."""
        box, numbers = self._box, {t: number for number, t in enumerate(self._scaled, 1)}
        moving = {t for t, number in numbers.items() if box.radii[number]}
        poly = ArrayPoly.of({m: c for m, c in residual.items() if moving.issuperset(m)}, numbers)
        for weights, quotient in zip(box.combinations.tolist(), poly.quotients(box.reduction, box.pivots)):
            parts = [Term(exact(w), (self._restate(fact),)) for w, fact in zip(weights, box.equations) if w]
            yield from self._multiples(self._ledger.add_up(parts), quotient)
        for number, quotient in poly.substituted(box.reduction).quotients_by_squares(box.is_sign):
            yield from self._multiples(self._square_of(number), quotient)

    def _multiples(self, equation: int, multiplier: ArrayPoly) -> Iterator[Term]:
        for monomial, weight in multiplier.as_dictionary(self._scaled).items():
            if abs(weight) > self._least:
                yield Term(exact(weight), (equation,), (monomial,) if monomial else ())
