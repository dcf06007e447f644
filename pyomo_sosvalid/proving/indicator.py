"""Facts that hold where a binary expression is 1, made to hold everywhere by multiplying them with it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from flint import fmpq

from ..algebra import polynomial as P
from ..algebra.polynomial import Poly
from ..algebra.rational import ONE
from ..checker.steps import Step, Term
from .ledger import Ledger

_HALF = fmpq(1, 2)
SLACK = fmpq(1, 2**70)  # a case is closed by a strict contradiction, so each fact that leaves one gives up this much


class Indicator(NamedTuple):
    """The case `form = 1`, for a polynomial in integer variables whose only values are 0 and 1."""

    form: Poly
    nonnegative: int  # the fact `form >= 0`
    assumption: int  # `form >= 1/2`
    holds: int  # `form >= 1`, which rests on the assumption

    @classmethod
    def assume(cls, ledger: Ledger, nonnegative: int) -> Indicator:
        form = ledger[nonnegative]
        assumption = ledger.record(Step("assume", P.subtract(form, {(): _HALF})))
        holds = ledger.record(Step("round", P.subtract(form, {(): ONE}), premises=(assumption,)))
        return cls(form, nonnegative, assumption, holds)

    def refuted(self, ledger: Ledger, absurd: int) -> int:
        """The fact `form <= 0`, from a contradiction in this case."""
        below_half = Step("discharge", P.subtract({(): _HALF}, self.form), premises=(self.assumption, absurd))
        return ledger.record(Step("round", P.scale(self.form, -ONE), premises=(ledger.record(below_half),)))

    def times(self, ledger: Ledger, fact: int, slack: fmpq = SLACK) -> int:
        """The fact `form * (h + slack) >= 0`, which holds outright if `h >= 0` holds in this case.

        Suppose that `form * h <= -slack`. That contradicts this case, so `form` is 0, which contradicts it too.
        For a form that is not its own square under `x x = x`, the fact is `form * h + slack >= 0`.
        """
        product, absurd = P.multiply(self.form, ledger[fact]), P.constant(-slack)
        negative = Term(ONE, (ledger.record(Step("assume", P.subtract(absurd, product))),))
        in_case = ledger.record(Step("sum", absurd, terms=(negative, Term(ONE, (self.nonnegative, fact)))))
        zero = self._zero_times(ledger[fact], self.refuted(ledger, in_case))
        outside = ledger.record(Step("sum", absurd, terms=(negative, *zero)))
        nearly = ledger.record(Step("discharge", P.subtract(product, absurd), premises=(*negative.facts, outside)))
        if P.reduce_binaries(P.multiply(self.form, self.form), ledger.variables.binaries) != self.form:
            return nearly
        claim = P.reduce_binaries(P.add_to(product, self.form, slack), ledger.variables.binaries)
        return ledger.record(Step("sum", claim, terms=(Term(ONE, (self.nonnegative, nearly)),)))

    def _zero_times(self, poly: Poly, nonpositive: int) -> Iterator[Term]:
        """`form * poly` as nonnegative terms where `form` is 0, by `4 m = (m + 1)^2 - (m - 1)^2`."""
        for monomial, coefficient in poly.items():
            sign = 1 if coefficient > 0 else -1
            if not monomial:
                yield Term(abs(coefficient), (self.nonnegative if sign == 1 else nonpositive,))
                continue
            for fact, shift in (self.nonnegative, sign), (nonpositive, -sign):
                yield Term(abs(coefficient) / 4, (fact,), ((), monomial), ((shift, 1),))


def is_square(ledger: Ledger, form: Poly) -> int:
    """The fact `form >= 0`, for a form with integer coefficients that is its own square under `x x = x`."""
    square = Term(ONE, (), tuple(form), (tuple(int(c.p) for c in form.values()),))
    return ledger.record(Step("sum", form, terms=(square,)))
