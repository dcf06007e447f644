"""What is known about the feasible set: constraints and bounds, each a proven fact."""

from __future__ import annotations

import copy
import math
from typing import NamedTuple

from flint import fmpq

from ..algebra import polynomial as P
from ..algebra.polynomial import Poly
from ..algebra.rational import exact, nearest
from ..proof.bounds import Bounds
from ..proof.checker import as_bound, bound_claim
from ..proof.ledger import Ledger
from ..proof.steps import Step, Term

FEASIBILITY = 1e-6  # what solvers tolerate; a smaller contradiction is not acted on
LARGEST_BOUND = 1e12


class Contradiction(Exception):
    """The facts in scope contradict each other. `fact` states that a negative number is nonnegative."""

    def __init__(self, fact: int) -> None:
        super().__init__(fact)
        self.fact = fact


class Cone(NamedTuple):
    """`sign * fact` reads `k u v - sum d_i x_i^2 >= 0`; `squares` maps each `x_i` (or 1) to `d_i / k`."""

    fact: int
    sign: int
    u: int
    v: int
    squares: dict[tuple[int, ...], float]


class Scope:
    """Facts in the problem's own coordinates. A copy may take on an assumption without touching the original."""

    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger
        self.bounds = Bounds()
        self.constraints: list[int] = []
        self.guides: list[int] = []  # restatements that only help propagation
        self.curves: list[int] = []
        self.cones: list[Cone] = []
        self.objective: Poly | None = None
        self.stated: set[int] = set()  # facts that the model's linear part states or implies
        self.helpers: set[int] = set()  # variables that only carry tangents of convex parts
        self.reference: dict[int, float] = {}  # typical values, for scaling unbounded variables

    def copy(self) -> Scope:
        other = copy.copy(self)
        other.bounds = self.bounds.copy()
        for name in "constraints", "guides", "stated", "helpers", "reference":
            setattr(other, name, copy.copy(getattr(self, name)))
        return other

    def polynomials(self) -> list[Poly]:
        return [*(self.ledger[fact] for fact in self.constraints), self.objective or {}]

    def variables(self) -> list[int]:
        found = {v for poly in self.polynomials() for v in P.support(poly)}
        found.update(self.curves, (self.ledger.variables[t].operand for t in self.curves))
        return sorted(found)

    def nonlinear(self) -> set[int]:
        """The variables that occur in a product or a function."""
        found = {v for poly in self.polynomials() for monomial in poly if len(monomial) > 1 for v in monomial}
        found.update(self.curves, (self.ledger.variables[t].operand for t in self.curves))
        found.update(v for cone in self.cones for v in (cone.u, cone.v, *P.support(cone.squares)))
        return found

    def is_integer(self, v: int) -> bool:
        return self.ledger.variables[v].kind in ("integer", "binary")

    def gain(self, v: int, value: float, upper: bool) -> float:
        """How much a new bound would narrow a variable, as a share of its range."""
        low, high = self.bounds[v]
        if not abs(value) <= LARGEST_BOUND:
            return 0.0
        if self.is_integer(v):
            value = math.floor(value + FEASIBILITY) if upper else math.ceil(value - FEASIBILITY)
        step = high - value if upper else value - low
        if step <= 0 or step == math.inf:
            return float(step > 0)
        crosses = value < low - _slack(low) if upper else value > high + _slack(high)
        if crosses or self.is_integer(v):
            return 1.0
        if high - low < math.inf:
            return step / (high - low) if high - low > 2 * _narrowest(value) else 0.0
        return step / max(1.0, abs(value))

    def tighten(self, fact: int) -> bool:
        """Take on a fact that bounds one variable, if it is tighter than what is known."""
        v, value, upper = as_bound(self.ledger[fact])
        sign, stated = -1 if upper else 1, fact in self.stated
        own, opposite = self.bounds.exact.get(v, (None, None))[::sign]
        if self.is_integer(v) and value.q != 1:
            whole = fmpq(sign * (sign * value - exact(FEASIBILITY)).ceil())
            fact, value, stated = self._restate(fact, v, whole, upper), whole, False
        if own is not None and sign * (value - own) <= 0:
            return False
        if opposite is not None and value != opposite:
            width = nearest(sign * (opposite - value))
            if width < -_slack(nearest(opposite)):
                other = self.bounds.facts[v, not upper]
                terms = tuple(Term(1 / abs(self.ledger[f][(v,)]), (f,)) for f in (fact, other))
                raise Contradiction(self.ledger.record(Step("sum", self.ledger.expand(terms), terms=terms)))
            if width < (least := _narrowest(nearest(opposite))) and self.ledger.steps[fact].rule != "given":
                # Data that is consistent only to rounding would otherwise squeeze the range to nothing.
                value = exact(nearest(opposite) - sign * least)
                if own is not None and sign * (value - own) <= 0:
                    return False
                fact = self._restate(fact, v, value, upper)
        if abs(self.ledger[fact][(v,)]) != 1:
            fact = self._restate(fact, v, value, upper)
        if stated:
            self.stated.add(fact)
        self.bounds.adopt(fact, self.ledger[fact])
        return True

    def _restate(self, fact: int, v: int, value: fmpq, upper: bool) -> int:
        """The bound `value`, which is weaker than the fact's or, for an integer, its rounding."""
        terms = (Term(1 / abs(self.ledger[fact][(v,)]), (fact,)),)
        claim = bound_claim(v, value, upper)
        weaker = self.ledger.attempt(Step("sum", claim, terms=terms))
        if weaker is not None:
            return weaker
        unit = self.ledger.record(Step("sum", self.ledger.expand(terms), terms=terms))
        rounded = self.ledger.attempt(Step("round", claim, premises=(unit,)))
        assert rounded is not None
        return rounded


def _slack(value: float) -> float:
    return FEASIBILITY * max(1.0, abs(value))


def _narrowest(value: float) -> float:
    return max(1e-8 * abs(value), 1e-12)
