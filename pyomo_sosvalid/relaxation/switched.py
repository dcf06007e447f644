"""Rows made tighter by what probing has found of each binary.

If `h >= 0` holds everywhere and `h >= m` where `b = 0`, then `h >= m (1 - b)`. For a big-M row that is a smaller M.
For a tangent of a function whose argument `b` switches off, it is the perspective cut of Frangioni and Gentile.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property

from ..algebra import polynomial as P
from ..algebra.polynomial import Monomial
from ..algebra.rational import ONE, nearest
from ..checker.definitions import as_bound
from ..checker.steps import Step, Term
from ..core.numerics import NARROWEST
from ..presolve.frame import Frame
from ..presolve.scope import Switch
from ..proof.bounds import Range
from ..proof.indicator import is_square
from .curves import chord, chord_sides
from .envelopes import Envelopes
from .rows import PERSPECTIVE, Role, Row, Terms, fact_row

_LONGEST_ROW = 20  # entries, of a row that is lifted
_LIFTS = Range(1e-3, 1e4)  # the coefficients of a binary that are worth having in a scaled row
_AS_GOOD = 0.99  # of the largest slack
_MOST_SWITCHES = 12  # that are tried for each variable of a row
_NARROWED = 0.9  # the share of a range that is left where a switch is on, for envelopes of its own to pay


class Switched:
    """A frame's switches, each known by its place in `switches`."""

    def __init__(self, frame: Frame) -> None:
        self.frame, self._ledger = frame, frame.ledger
        self.switches: list[Switch] = []
        self._ranges: list[dict[int, Range]] = []  # scaled, of the scaled variables that each switch narrows
        # For each scaled variable, the switches on one binary that narrow it.
        self._narrowing: dict[int, list[int]] = defaultdict(list)
        self._monomial_ranges: dict[int, dict[Monomial, Range]] = defaultdict(lambda: {(): Range(1.0, 1.0)})
        self._views: dict[int, tuple[Frame, set[int]]] = {}
        # Of two switches with the same effect, the one that implies less holds more often, and gives the tighter row.
        binaries = frame.ledger.variables.binaries
        for switch in sorted(frame.scope.switches, key=lambda switch: sum(x in binaries for x, _ in switch.bounds)):
            form = switch.indicator.form
            ranges = self._narrowed(switch)
            is_open = frame.scaled_of.keys() >= P.support(form) and frame.scope.bounds.box.highest(form) != 0
            if is_open and all(low <= high for low, high in ranges.values()):
                if P.degree(form) == 1:
                    for z in ranges:
                        self._narrowing[z].append(len(self.switches))
                self.switches.append(switch)
                self._ranges.append(ranges)

    def _narrowed(self, switch: Switch) -> dict[int, Range]:
        frame, ranges = self.frame, dict[int, Range]()
        for (x, upper), fact in switch.bounds.items():
            if x in frame.scaled_of:
                z, end = frame.scaled_of[x], frame.scaled(x, nearest(as_bound(self._ledger[fact])[1]))
                low, high = ranges.get(z, frame.bounds[z])
                if end < high if upper else end > low:
                    ranges[z] = Range(low, end) if upper else Range(end, high)
        return ranges

    @cached_property
    def _by_form(self) -> dict[frozenset[Monomial], int]:
        return {frozenset(switch.indicator.form): i for i, switch in enumerate(self.switches)}

    def of_condition(self, condition: Monomial) -> int | None:
        return self._by_form.get(frozenset([condition]))

    def range(self, i: int, monomial: Monomial) -> Range:
        """Where a switch is on."""
        known = self._monomial_ranges[i].get(monomial)
        if known is None:
            exponent = monomial.count(monomial[0])
            known = self._ranges[i].get(monomial[0], self.frame.bounds[monomial[0]])
            known = known.power(exponent) if exponent > 1 else known
            known = known.times(self.range(i, monomial[exponent:])) if exponent < len(monomial) else known
            self._monomial_ranges[i][monomial] = known
        return known

    def fixing(self, z: int) -> int | None:
        """A switch that leaves a scaled variable only one value."""
        is_free = self.frame.bounds[z].width > NARROWEST
        return next((i for i in self._narrowing.get(z, ()) if is_free and self._ranges[i][z].width <= NARROWEST), None)

    def view(self, i: int, scaled_variables: Iterable[int]) -> Frame:
        """The frame where a switch is on, with the bounds that at least these scaled variables have there."""
        if i not in self._views:
            self._views[i] = self.frame.overlay(), set()
        view, done = self._views[i]
        for z in sorted((self._ranges[i].keys() & scaled_variables) - done):
            done.add(z)
            x = self.frame.original[z]
            for upper in False, True:
                fact = self.switches[i].bounds.get((x, upper))
                if fact is not None and self._ranges[i][z][upper] != self.frame.bounds[z][upper]:
                    view.scope.bounds.adopt(fact, self._ledger[fact])
            view.refresh(x)
        return view

    def _lowest(self, i: int, row: Row) -> float:
        return sum([c * self.range(i, m)[c < 0] for m, c in row.coefficients.items() if c])

    def lifted(self, row: Row | None, switch: int | None = None) -> Row | None:
        """The row lifted by this switch, or by the one that leaves it the most slack; itself if none leaves any."""
        if row is None or not self._narrowing or row.equality or len(row.coefficients) > _LONGEST_ROW:
            return row
        near = {i for z in P.support(row.coefficients) for i in self._narrowing.get(z, ())[:_MOST_SWITCHES]}
        slacks = {i: self._lowest(i, row) for i in (sorted(near) if switch is None else [switch])}
        enough = _AS_GOOD * max(slacks.values(), default=0.0)
        best = next((i for i, slack in slacks.items() if slack >= enough), None)
        if best is None or not _LIFTS.low < slacks[best] < _LIFTS.high:
            return row
        fact = self._ledger.add_up(row.terms)
        elsewhere = is_square(self._ledger, P.subtract({(): ONE}, self.switches[best].indicator.form))
        role = Role.TERMWISE if row.role is Role.STATED else row.role
        return self._joined(fact, Term(ONE, (elsewhere, fact)), best, role) or row

    def _joined(self, fact: int, elsewhere: Term, i: int, role: Role) -> Row | None:
        """`h >= m` times the indicator, plus the term that is `h >= 0` times 1 less the indicator."""
        ledger, claim = self._ledger, self._ledger[fact]
        bounds = self.view(i, P.support(claim)).bounds
        lowest = bounds.box.lowest(claim)
        if lowest is None:
            return None
        in_case = ledger.record(Step("sum", P.subtract(claim, P.constant(lowest)), box=bounds.cite(P.support(claim))))
        joined = ledger.add_up([elsewhere, Term(ONE, (self.switches[i].indicator.times(ledger, in_case),))])
        return fact_row(ledger, self.frame.bounds, joined, role, PERSPECTIVE)

    def tightened_constraints(self, rows: Iterable[Row]) -> Iterator[Row | None]:
        if self._narrowing:
            for row in rows:
                if (lifted := self.lifted(row)) is not row:
                    yield lifted

    def bounds_of_products(self, monomials: Iterable[Monomial]) -> Iterator[Terms]:
        """For `b x`, the bounds that `x` has where the binary is 1, times it."""
        binaries = self._ledger.variables.binaries
        if not self._narrowing:
            return
        for b, z in (pair for m in monomials if len(m) == 2 for pair in (m, m[::-1])):
            i = self.of_condition((b,)) if b in binaries and z not in binaries else None
            if i is None or z not in self._ranges[i]:
                continue
            for upper in False, True:
                if self._ranges[i][z][upper] != self.frame.bounds[z][upper]:
                    fact = self.view(i, [z]).bounds.facts[z, upper]
                    yield (Term(ONE, (self.switches[i].indicator.times(self._ledger, fact),)),)

    def envelopes_when_on(self, monomials: Iterable[Monomial]) -> Iterator[Row | None]:
        """For a term with a variable that a binary switches off, its envelope on the narrower ranges when on."""
        frame, binaries = self.frame, self._ledger.variables.binaries
        if self._narrowing:
            for monomial in monomials:
                if binaries.isdisjoint(monomial) and (pair := self._off_and_on(monomial)) is not None:
                    rows = Envelopes(self.view(pair[1], monomial), tangents=0).rows([monomial], Role.TERMWISE)
                    yield from (self._when_on(row.terms, *pair) for row in rows if monomial in row.coefficients)
            for t in frame.scope.curves:
                z = frame.scaled_of[self._ledger.variables[t].operand]
                if (pair := self._off_and_on((z,))) is not None:
                    view = self.view(pair[1], [z])
                    for side in chord_sides(view, t):
                        yield from (self._when_on(terms, *pair) for terms in chord(view, t, side))

    def _off_and_on(self, scaled_variables: Monomial) -> tuple[int, int] | None:
        for off in filter(lambda i: i is not None, map(self.fixing, scaled_variables)):
            assert off is not None
            on = self._by_form.get(frozenset(self.switches[off].indicator.form) ^ {()})
            if on is None:
                continue
            widths = [(self.range(on, (z,)).width, self.frame.bounds[z].width) for z in scaled_variables]
            if any(NARROWEST < narrow < _NARROWED * wide for narrow, wide in widths):
                return off, on
        return None

    def _when_on(self, terms: Terms, off: int, on: int) -> Row | None:
        fact = self._ledger.add_up(terms)
        when_on = self.switches[on].indicator.times(self._ledger, fact)
        return self._joined(fact, Term(ONE, (when_on,)), off, Role.TERMWISE)
