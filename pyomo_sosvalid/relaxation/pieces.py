"""Piecewise envelopes on a partition of one variable's range.

Each breakpoint `t` has a binary `d = [x >= t]`, and the difference of two neighbours is the indicator of the piece
between them. A row that holds on a piece, times its indicator, holds everywhere. Summed over the pieces, the
indicators add up to 1 on the nonlinear column, so that only the linear terms need a column for each binary.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise, product
from typing import NamedTuple

from ..algebra import polynomial as P
from ..algebra.polynomial import Monomial
from ..algebra.rational import ONE, exact
from ..checker.steps import Term
from ..core.budget import Budget
from ..presolve.frame import Frame
from ..presolve.propagation import ConstraintGraph, Reach
from ..presolve.scope import Contradiction
from ..proof.bounds import End
from ..proof.indicator import Indicator
from .curves import OVER, chord, chord_sides
from .envelopes import Envelopes
from .rows import Terms

_REACH = Reach(visits=12)  # to bound the variable's neighbours on a piece


class _Piece(NamedTuple):
    """`view` has the bounds that hold on it, and `moved` says which of them are tighter than elsewhere."""

    indicator: Indicator
    view: Frame
    envelopes: Envelopes
    moved: dict[End, int]


class Partition:
    """The pieces of a variable `x` of the frame, between sorted `breakpoints`."""

    def __init__(
        self, frame: Frame, graph: ConstraintGraph, x: int, breakpoints: Sequence[float], budget: Budget
    ) -> None:
        self._frame, self._ledger, self._x = frame, frame.ledger, x
        self.steps = [frame.ledger.variables.apply("step", x, exact(point)) for point in breakpoints]
        for step in self.steps:
            frame.admit(step)
        self._facts: list[int] = []  # the order of the binaries, and the pieces that are empty
        self._pieces = [self._piece(sign, sides, graph, budget) for sign, sides in self._cases(breakpoints)]

    def _cases(self, breakpoints: Sequence[float]) -> Iterator[tuple[int, list[int]]]:
        """For each piece, the fact that its indicator is nonnegative, and the definitions that bound `x` on it."""
        ledger, bounds = self._ledger, self._frame.bounds
        above, below = zip(*map(ledger.define, self.steps))  # `d (x - t) >= 0` and `(1 - d)(t - x) >= 0`
        yield bounds.facts[self.steps[0], True], [below[0]]
        for i, j in pairwise(range(len(self.steps))):
            # `x` cannot be above the later breakpoint and below the earlier one.
            (is_on, is_off), (next_is_on, next_is_off) = bounds.cite([self.steps[i]]), bounds.cite([self.steps[j]])
            weight = 1 / (exact(breakpoints[j]) - exact(breakpoints[i]))
            excluded = Term(weight, (above[j], is_off)), Term(weight, (below[i], next_is_on))
            self._facts.append(ledger.add_up([*excluded, Term(ONE, (is_on, next_is_off))]))
            yield self._facts[-1], [above[i], below[j]]
        yield bounds.facts[self.steps[-1], False], [above[-1]]

    def _piece(self, nonnegative: int, sides: list[int], graph: ConstraintGraph, budget: Budget) -> _Piece:
        indicator, moved = Indicator.assume(self._ledger, nonnegative), dict[End, int]()
        view = self._frame.overlay(moved)
        try:
            graph.spread(view.scope, [indicator.holds, *sides], _REACH, budget)
        except Contradiction as contradiction:
            self._facts.append(indicator.refuted(self._ledger, contradiction.fact))
            view, moved = self._frame, {}
        for x in sorted({x for x, _ in moved} & view.scaled_of.keys()):
            view.refresh(x)
        return _Piece(indicator, view, Envelopes(view), moved)

    def _on(self, piece: _Piece, terms: Terms) -> Term:
        return Term(ONE, (piece.indicator.times(self._ledger, self._ledger.add_up(terms)),))

    def _summed(self, of_piece: Callable[[_Piece], Iterable[Terms]]) -> Iterator[Terms]:
        """The sum of one row from each piece, if each has it."""
        rows = [next(iter(of_piece(piece)), None) for piece in self._pieces]
        if None not in rows:
            yield tuple(self._on(piece, terms) for piece, terms in zip(self._pieces, rows) if terms)

    def bounds(self, is_column: Callable[[int], bool]) -> Iterator[Terms]:
        """The order of the binaries, and each variable between the bounds of the piece that is selected."""
        yield from ((Term(ONE, (fact,)),) for fact in self._facts)
        scaled_of = self._frame.scaled_of
        for x, upper in sorted({end for piece in self._pieces for end in piece.moved}):
            if x in scaled_of and x not in self.steps and is_column(scaled_of[x]):
                yield from self._bound((scaled_of[x], upper))

    def _bound(self, end: End) -> Iterator[Terms]:
        return self._summed(lambda p: [(Term(ONE, (p.view.bounds.facts[end],)),)] if end in p.view.bounds.facts else [])

    def product(self, monomial: Monomial) -> Iterator[Terms]:
        """The four products of a bound of `x` and one of the rest of a monomial."""
        z = self._frame.scaled_of[self._x]
        rest = P.cofactor(monomial, z)
        corners = [(False, True)] if rest == (z,) else product((False, True), repeat=2)  # a square has its tangents
        for upper, rest_upper in corners:
            yield from self._corner((z, upper), rest, rest_upper)

    def _corner(self, end: End, rest: Monomial, rest_upper: bool) -> Iterator[Terms]:
        def of_piece(piece: _Piece) -> Iterator[Terms]:
            facts, ranges = piece.view.bounds.facts, piece.envelopes.range(rest)
            if end in facts and len(ranges) == 2:
                yield (Term(ONE, (facts[end], ranges[rest_upper])),)

        return self._summed(of_piece)

    def curve(self, t: int) -> Iterator[Terms]:
        """Chords of `t = f(x)`, on each side that tangents do not cover."""
        for side in chord_sides(self._frame, t):
            yield from self._chords(t, side)

    def _chords(self, t: int, side: int) -> Iterator[Terms]:
        def of_piece(piece: _Piece) -> Iterator[Terms]:
            yield from chord(piece.view, t, side)
            if (fact := piece.view.bounds.facts.get((self._frame.scaled_of[t], side == OVER))) is not None:
                yield (Term(exact(self._frame.affine[t].scale), (fact,)),)  # for a piece that is one point

        return self._summed(of_piece)

    def copies(self, columns: Iterable[Monomial]) -> Iterator[Terms]:
        """For each column that is a binary times a monomial, that monomial's range on each piece."""
        steps = set(self.steps)
        copied = {tuple(v for v in column if v not in steps) for column in columns if not steps.isdisjoint(column)}
        for monomial in sorted(filter(None, copied)):
            for piece in self._pieces:
                yield from ((self._on(piece, (Term(ONE, (fact,)),)),) for fact in piece.envelopes.range(monomial))
