"""Facts that hold where a binary expression is 1, made to hold everywhere by multiplying them with it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from flint import fmpq

from ..algebra import polynomial as P
from ..algebra.polynomial import Poly
from ..algebra.rational import ONE
from ..checker.steps import Step, Term
from .ledger import Ledger

_HALF = fmpq(1, 2)
SLACK = fmpq(1, 2**70)  # a case is closed by a strict contradiction, so each fact that leaves one gives up this much


@dataclass(frozen=True)
class Indicator:
    """The case `form = 1`, for a polynomial in integer variables whose only values are 0 and 1."""

    form: Poly
    nonnegative: int  # the fact `form >= 0`
    assumption: int  # `form >= 1/2`
    holds: int  # `form >= 1`, which rests on the assumption

    @classmethod
    def assume(cls, ledger: Ledger, nonnegative: int) -> Indicator:
        form = ledger[nonnegative]
        assumption = ledger.assume(P.subtract(form, {(): _HALF}))
        holds = ledger.record(Step("round", P.subtract(form, {(): ONE}), premises=(assumption,)))
        return cls(form, nonnegative, assumption, holds)

    def refuted(self, ledger: Ledger, absurd: int) -> int:
        """The fact `form <= 0`, from a contradiction in this case."""
        return ledger.record(Step("round", P.scale(self.form, -ONE), premises=(ledger.deny(self.assumption, absurd),)))

    def times(self, ledger: Ledger, fact: int, slack: fmpq = SLACK) -> int:
        """The fact `form * (h + slack) >= 0`, which holds outright if `h >= 0` holds in this case.

        Suppose that `form * h <= -slack`. That contradicts this case, so `form` is 0, which contradicts it too.
        For a form that is not its own square under `x x = x`, the fact is `form * h + slack >= 0`.
        """
        product, absurd = P.multiply(self.form, ledger[fact]), P.constant(-slack)
        negative = Term(ONE, (ledger.assume(P.subtract(absurd, product)),))
        in_case = ledger.record(Step("sum", absurd, terms=(negative, Term(ONE, (self.nonnegative, fact)))))
        zero = zero_times(ledger[fact], self.nonnegative, self.refuted(ledger, in_case))
        outside = ledger.record(Step("sum", absurd, terms=(negative, *zero)))
        nearly = ledger.deny(negative.facts[0], outside)
        if P.reduce_binaries(P.multiply(self.form, self.form), ledger.variables.binaries) != self.form:
            return nearly
        claim = P.reduce_binaries(P.add_to(product, self.form, slack), ledger.variables.binaries)
        return ledger.record(Step("sum", claim, terms=(Term(ONE, (self.nonnegative, nearly)),)))


@dataclass(frozen=True)
class IdempotentIndicator(Indicator):
    """The same for one continuous variable `w`, which is 0 or 1 by the fact `w^2 - w = 0`."""

    idempotence: int

    @classmethod
    def assume_of(cls, ledger: Ledger, nonnegative: int, idempotence: int) -> IdempotentIndicator:
        """`w - 1 = 2 (1 - w)^2 (w - 1/2) + (3 - 2 w)(w^2 - w)`."""
        form = ledger[nonnegative]
        (w,) = form
        assumption = ledger.assume(P.subtract(form, {(): _HALF}))
        square = Term(2 * ONE, (assumption,), ((), w), ((1, -1),))
        holds = ledger.add_up([square, *multiples(idempotence, {(): 3 * ONE, w: -2 * ONE})])
        return cls(form, nonnegative, assumption, holds, idempotence)

    def refuted(self, ledger: Ledger, absurd: int) -> int:
        """`-w = 2 w (1/2 - w) + 2 (w^2 - w)`."""
        product = Term(2 * ONE, (self.nonnegative, ledger.deny(self.assumption, absurd)))
        terms = product, Term(2 * ONE, (self.idempotence,))
        return ledger.record(Step("sum", P.scale(self.form, -ONE), terms=terms))


def multiples(equation: int, poly: Poly) -> list[Term]:
    """An equation times a polynomial."""
    return [Term(coefficient, (equation,), (monomial,) if monomial else ()) for monomial, coefficient in poly.items()]


def zero_times(poly: Poly, nonnegative: int, nonpositive: int) -> Iterator[Term]:
    """`form * poly` as nonnegative terms, from `form >= 0` and `-form >= 0`, by `4 m = (m + 1)^2 - (m - 1)^2`."""
    for monomial, coefficient in poly.items():
        sign = 1 if coefficient > 0 else -1
        if not monomial:
            yield Term(abs(coefficient), (nonnegative if sign == 1 else nonpositive,))
            continue
        for fact, shift in (nonnegative, sign), (nonpositive, -sign):
            yield Term(abs(coefficient) / 4, (fact,), ((), monomial), ((shift, 1),))


def is_square(ledger: Ledger, form: Poly) -> int:
    """The fact `form >= 0`, for a form with integer coefficients that is its own square under `x x = x`."""
    square = Term(ONE, (), tuple(form), (tuple(int(c.p) for c in form.values()),))
    return ledger.record(Step("sum", form, terms=(square,)))
