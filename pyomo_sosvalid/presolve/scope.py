"""What is known about the feasible set: constraints and bounds, each a proven fact."""

from __future__ import annotations

import copy
import math
from collections.abc import Collection, Container
from typing import NamedTuple

from flint import fmpq

from ..algebra import polynomial as P
from ..algebra.interval import WHOLE_LINE
from ..algebra.polynomial import Monomial, Poly
from ..algebra.rational import exact, nearest
from ..algebra.variables import INTEGER_KINDS, OPERATIONS
from ..checker.definitions import as_bound, bound_claim
from ..checker.steps import Step, Term
from ..core.failures import Finding
from ..core.limits import FEASIBILITY
from ..proof.bounds import Bounds, End
from ..proof.indicator import Indicator, is_square
from ..proof.ledger import Ledger

LARGEST_BOUND = 1e12  # a derived bound past this is of no use to a solver
# Data that is consistent only to rounding would squeeze a range to nothing, so none gets narrower than this.
_NARROWEST_RELATIVE = 1e-8
_NARROWEST_ABSOLUTE = 1e-12


class Contradiction(Finding):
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
    squares: dict[Monomial, float]

    @property
    def variables(self) -> set[int]:
        return {self.u, self.v, *P.support(self.squares)}


class Switch(NamedTuple):
    """The bounds that are tighter where an indicator is 1. Their facts rest on its assumption."""

    indicator: Indicator
    bounds: dict[End, int]


class MeanPart(NamedTuple):
    """`fact` states `multiplier * curve = height`, where the curve is an exponential."""

    weight: fmpq
    curve: int
    height: Poly
    fact: int


class Mean(NamedTuple):
    """The concave inequality `argument <= sum of weight * multiplier * log(height / multiplier)` over the parts.

    `sign` states that the multiplier is nonnegative. `fact` states that `argument` is the multiplier times the
    weighted sum of the exponents of the parts' curves.
    """

    multiplier: Poly
    sign: int
    parts: list[MeanPart]
    argument: Poly
    fact: int
    logarithm: int | None = None  # for a plain `x log x`, the variable of `log x`


class Scope:
    """Facts in the problem's own coordinates. A copy may take on an assumption without touching the original."""

    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger
        self.bounds = Bounds()
        self.constraints: list[int] = []
        self.curves: list[int] = []  # the variables that are functions of one other
        self.cones: list[Cone] = []
        self.pairs: list[int] = []  # the constraints that are one product of two variables: complementarities
        self.means: list[Mean] = []
        self.switch_of: dict[frozenset[Monomial], Switch] = {}  # by the monomials of its indicator
        self.conditions: dict[int, Monomial] = {}  # for a Disjunct's constraint, the product of its indicators
        self.empty: dict[Monomial, int] = {}  # the nested conditions that cannot hold, each with the fact that says so
        self.compact: dict[int, int] = {}  # for a constraint with sums of squares, the form that has their variables
        self.objective: Poly | None = None  # linear, except in a window
        self.epigraph_variable: int | None = None  # it stands for a nonlinear objective
        self.objective_terms: list[int] = []  # in a part, they stand for its nonlinear terms of the whole objective
        self.cuts: list[int] = []  # from the model's parts. Every relaxation starts with them
        self.left_out: frozenset[int] = frozenset()  # constraints that a relaxation does without
        self.restatements: list[int] = []  # constraints in another form, which only propagation uses
        self.stated: set[int] = set()  # facts that the model's linear part states or implies
        self.linear_only: set[int] = set()  # variables that the LP has, and the moment programs do without
        self.expanded: set[int] = set()  # named sums that were multiplied out, and have no column
        self.as_written: list[int] = []  # the constraints and definitions that have those sums
        self.expansions: set[int] = set()  # the constraints that took their place
        self.factors: set[int] = set()  # those of them whose ranges are worth tightening
        self.runaways: frozenset[End] = frozenset()  # ends that stay until their range has the other one
        self.fixed_values: dict[int, float] = {}  # rows are made tight at these, and hold for any
        self.typical: dict[int, float] = {}  # values of variables, for scaling those with a wide range

    @property
    def switches(self) -> Collection[Switch]:
        return self.switch_of.values()

    def copy(self) -> Scope:
        other = copy.copy(self)
        other.bounds = self.bounds.copy()
        for name in "constraints", "restatements", "stated", "linear_only", "typical", "empty":
            setattr(other, name, copy.copy(getattr(self, name)))
        return other

    def overlay(self, changes: dict[End, int] | None = None) -> Scope:
        """A copy that costs nothing, in which only the bounds may change. See `Bounds.overlay`."""
        other = copy.copy(self)
        other.bounds, other.stated = self.bounds.overlay(changes), set()
        return other

    def add_helper(self, v: int) -> int:
        """Take on a defined variable that only the LP is to have, with its identities."""
        is_present = v in self.linear_only or (v in self.ledger.origins and v not in self.expanded)
        if not is_present and not self.ledger.variables.is_own(v):
            self.linear_only.add(v)
            self.constraints += self.ledger.define(v)
            if self.ledger.variables[v].kind not in OPERATIONS:
                self.curves.append(v)
        return v

    def admit(self, step: int) -> tuple[int, ...]:
        """The bounds of a step, which it gets here if it is new."""
        for upper in False, True:
            if (step, upper) not in self.bounds.facts:
                fact = is_square(self.ledger, bound_claim(step, fmpq(int(upper)), upper))
                self.bounds.adopt(fact, self.ledger[fact])
        return self.bounds.cite([step])

    def facts(self) -> list[int]:
        """All that the scope holds."""
        facts = [*self.constraints, *self.restatements, *self.bounds.facts.values(), *self.compact.values()]
        facts += [cone.fact for cone in self.cones] + self.pairs + self.cuts
        for mean in self.means:
            facts += [mean.sign, mean.fact, *(part.fact for part in mean.parts)]
        for indicator, bounds in self.switches:
            facts += [indicator.nonnegative, indicator.holds, *bounds.values()]
        return facts + list(self.conditions)

    def polynomials(self) -> list[Poly]:
        return [*(self.ledger[fact] for fact in self.constraints), self.objective or {}]

    def curve_variables(self) -> set[int]:
        return {*self.curves, *(self.ledger.variables[t].operand for t in self.curves)}

    def variables(self) -> list[int]:
        found = {v for poly in self.polynomials() for monomial in poly for v in monomial}
        return sorted(found | self.curve_variables())

    def nonlinear(self) -> set[int]:
        """The variables that occur in a product or a function."""
        found = {v for poly in self.polynomials() for monomial in poly if len(monomial) > 1 for v in monomial}
        return found.union(self.curve_variables(), *(cone.variables for cone in self.cones))

    def is_integer(self, v: int) -> bool:
        return self.ledger.variables[v].kind in INTEGER_KINDS

    def gain(self, v: int, value: float, upper: bool) -> float:
        """How much a new bound would narrow a variable, as a share of its range."""
        low, high = self.bounds[v]
        if not abs(value) <= LARGEST_BOUND:
            return 0.0
        if self.is_integer(v):
            value = math.floor(value + FEASIBILITY) if upper else math.ceil(value - FEASIBILITY)
        step = high - value if upper else value - low
        if step <= 0:
            return 0.0
        crosses = value < low - _tolerance(low) if upper else value > high + _tolerance(high)
        if step == math.inf or crosses or self.is_integer(v):
            return 1.0
        if high - low == math.inf:
            return 0.0 if (v, upper) in self.runaways else step / max(1.0, abs(value))
        return step / (high - low) if high - low > 2 * _narrowest(value) else 0.0

    def tighten(self, fact: int) -> bool:
        """Take on a fact that bounds one variable, if it is tighter than what is known."""
        v, value, upper = as_bound(self.ledger[fact])
        inward = -1 if upper else 1
        low, high = self.bounds.exact.get(v, WHOLE_LINE)
        own, opposite = (high, low) if upper else (low, high)
        is_stated = fact in self.stated
        if self.is_integer(v) and value.q != 1:
            value = fmpq(inward * (inward * value - exact(FEASIBILITY)).ceil())
            fact, is_stated = self._restate(fact, value), False
        if own is not None and inward * (value - own) <= 0:
            return False
        if opposite is not None and value != opposite:
            width, edge = nearest(inward * (opposite - value)), nearest(opposite)
            if width < -_tolerance(edge):
                raise self._contradiction(fact, self.bounds.facts[v, not upper])
            if width < _narrowest(edge) and self.ledger.steps[fact].rule != "given":
                value = exact(edge - inward * _narrowest(edge))
                if own is not None and inward * (value - own) <= 0:
                    return False
                fact = self._restate(fact, value)
        if abs(self.ledger[fact][(v,)]) != 1:
            fact = self._restate(fact, value)
        if is_stated:
            self.stated.add(fact)
        self.bounds.adopt(fact, self.ledger[fact])
        return True

    def _with_unit_slope(self, fact: int) -> Term:
        v = as_bound(self.ledger[fact])[0]
        return Term(1 / abs(self.ledger[fact][(v,)]), (fact,))

    def _contradiction(self, *crossed_bounds: int) -> Contradiction:
        return Contradiction(self.ledger.add_up(map(self._with_unit_slope, crossed_bounds)))

    def _restate(self, fact: int, value: fmpq) -> int:
        """The bound `value`, which is weaker than the fact's or, for an integer, its rounding."""
        v, _, upper = as_bound(self.ledger[fact])
        terms, claim = (self._with_unit_slope(fact),), bound_claim(v, value, upper)
        restated = self.ledger.attempt(Step("sum", claim, terms=terms))
        if restated is None:
            restated = self.ledger.attempt(Step("round", claim, premises=(self.ledger.add_up(terms),)))
        assert restated is not None
        return restated


def _tolerance(value: float) -> float:
    return FEASIBILITY * max(1.0, abs(value))


def _narrowest(value: float) -> float:
    return max(_NARROWEST_RELATIVE * abs(value), _NARROWEST_ABSOLUTE)


def in_known_variables(ledger: Ledger, fact: int, known: Container[int]) -> int:
    """The fact, with each other `polynomial` variable replaced by what it stands for."""
    claim, replaced = ledger[fact], set[int]()
    while named := {v for v in P.support(claim) if v not in known and ledger.variables[v].kind == "polynomial"}:
        claim = P.substitute(claim, {v: ledger.variables[v].arguments[0] for v in named})
        replaced |= named
    return ledger.rewrite(fact, claim, replaced)
