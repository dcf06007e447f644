"""The weight of a node in the convex hull of a tree's leaves: 1 at the node's points, and 0 at all others.

It is the product of the binaries `[x >= t]` or `1 - [x >= t]` on the path to the node. Each factor defines a new
variable from the last, so a weight is one continuous column however deep its node lies.
"""

from __future__ import annotations

from typing import NamedTuple

from flint import fmpq

from ..algebra import polynomial as P
from ..algebra.rational import ONE
from ..checker.definitions import bound_claim
from ..checker.steps import Term
from .indicator import IdempotentIndicator, is_square, multiples, zero_times
from .ledger import Ledger


class Side(NamedTuple):
    """One side of a split, with a binary expression `b` that is 1 there. All fields but the last are facts."""

    nonnegative: int  # `b >= 0`
    at_most_one: int  # `1 - b >= 0`
    product: int  # `b h >= 0`
    bound: P.Poly  # `h`, which is nonnegative on this side


def sides_of_a_split(ledger: Ledger, x: int, at: fmpq) -> tuple[Side, Side]:
    """The one below, and the one above."""
    step = ledger.variables.apply("step", x, at)
    is_on, is_off = (is_square(ledger, bound_claim(step, fmpq(end), bool(end))) for end in (0, 1))
    above, below = ledger.define(step)
    return Side(is_off, is_on, below, bound_claim(x, at, True)), Side(is_on, is_off, above, bound_claim(x, at, False))


class Weight(NamedTuple):
    """A variable `w`. The other fields are facts."""

    variable: int
    definition: int
    nonnegative: int
    at_most_one: int
    idempotence: int  # `w^2 - w = 0`
    below_sides: tuple[int, ...]  # `b - w >= 0` for each side on the path

    @classmethod
    def of_the_root(cls, ledger: Ledger) -> Weight:
        w = ledger.variables.define({(): ONE})
        (definition,) = ledger.define(w)
        nonnegative = ledger.add_up([Term(ONE, (definition,)), Term(ONE, ())])
        at_most_one = ledger.add_up([Term(-ONE, (definition,))])
        return cls(w, definition, nonnegative, at_most_one, ledger.add_up(multiples(definition, P.variable(w))), ())

    def on(self, ledger: Ledger, side: Side) -> Weight:
        """Of the child on this side: `v = w b`."""
        binary = ledger[side.nonnegative]
        product = P.multiply(P.variable(self.variable), binary)
        v = ledger.variables.define(product)
        (definition,) = ledger.define(v)

        def plus_definition(sign: int, *factors: int) -> int:
            return ledger.add_up([Term(sign * ONE, (definition,)), Term(ONE, factors)])

        below_parent = plus_definition(-1, self.nonnegative, side.at_most_one)
        at_most_one, *below_sides = (
            ledger.add_up([Term(ONE, (fact,)), Term(ONE, (below_parent,))])
            for fact in (self.at_most_one, *self.below_sides)
        )
        below_sides.append(plus_definition(-1, side.nonnegative, self.at_most_one))
        # v^2 - v = (v - w b)(v + w b - 1) + b (w^2 - w)
        second_factor = P.add_to({(v,): ONE, (): -ONE}, product)
        idempotence = ledger.add_up([*multiples(definition, second_factor), *multiples(self.idempotence, binary)])
        nonnegative = plus_definition(1, self.nonnegative, side.nonnegative)
        return Weight(v, definition, nonnegative, at_most_one, idempotence, tuple(below_sides))

    def assume(self, ledger: Ledger) -> IdempotentIndicator:
        return IdempotentIndicator.assume_of(ledger, self.nonnegative, self.idempotence)

    def bound_in_case(self, ledger: Ledger, case: IdempotentIndicator, place: int, side: Side) -> list[Term]:
        """The bound `h = b h + (1 - b) h` of the side at this place on the path, where the weight is 1."""
        at_least_one = ledger.add_up([Term(ONE, (self.below_sides[place],)), Term(ONE, (case.holds,))])
        return [Term(ONE, (side.product,)), *zero_times(side.bound, side.at_most_one, at_least_one)]
