"""Proof by cases: either a target is above some cutoff, or the point lies in its sublevel set."""

from __future__ import annotations

from typing import NamedTuple

from ..algebra import polynomial as P
from ..algebra.polynomial import Poly
from ..algebra.rational import ONE, exact
from ..checker.steps import Step, Term
from .ledger import Ledger
from .minimum import Bound


class Case(NamedTuple):
    """The assumption `target <= cutoff`."""

    ledger: Ledger
    target: Poly
    cutoff: float
    fact: int

    @classmethod
    def assume(cls, ledger: Ledger, target: Poly, cutoff: float) -> Case:
        claim = P.add_to(P.constant(exact(cutoff)), target, -ONE)
        return cls(ledger, target, cutoff, ledger.assume(claim))

    def discharge(self, found: Bound) -> Bound | None:
        """A bound that was proven in this case, made to hold without it. It is at most the cutoff."""
        value, fact = found
        if value > self.cutoff:
            value = self.cutoff
            fact = self.ledger.record(Step("sum", self._at_least(value), terms=(Term(ONE, (fact,)),)))
        return self._discharge(value, fact)

    def refuted(self, absurd: int) -> Bound | None:
        """The bound that follows from a contradiction in this case."""
        return self._discharge(self.cutoff, absurd)

    def _at_least(self, value: float) -> Poly:
        return P.subtract(self.target, P.constant(exact(value)))

    def _discharge(self, value: float, conclusion: int) -> Bound | None:
        fact = self.ledger.attempt(Step("discharge", self._at_least(value), premises=(self.fact, conclusion)))
        return None if fact is None else Bound(value, fact)
