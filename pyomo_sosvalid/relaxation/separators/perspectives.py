"""Tangents of a convex `f` for its perspective `s f(x / s)`. They touch at `x / s`, and not at `x`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...algebra import polynomial as P
from ...algebra.polynomial import FloatPoly
from ...core import costs
from ...core.numerics import LEAST_COEFFICIENT
from ..curves import OVER, UNDER, tangent, tangent_sides
from ..perspectives import scaled_curves, times_fact
from ..rows import PERSPECTIVE, Role, Row, Terms
from .base import Separator, Space


class _Graph(NamedTuple):
    """The function `curve` of the scaled variable `operand`, or without one that scaled variable's square."""

    operand: int
    curve: int | None = None

    def axes(self, space: Space) -> list[FloatPoly]:
        """The columns of the argument and of the height."""
        height = (self.operand,) * 2 if self.curve is None else (space.frame.scaled_of[self.curve],)
        return [{(self.operand,): 1.0}, {height: 1.0}]

    def tangents(self, space: Space, argument: float, height: float, tolerance: float) -> Iterator[Terms]:
        """The tangent that cuts off a point, in scaled coordinates, by more than the tolerance."""
        frame = space.frame
        argument = space.bounds[self.operand].clip(argument)
        if self.curve is None:
            if height < argument**2 - tolerance:
                row = space.envelopes.under_square((self.operand,), argument, Role.OPTIONAL, PERSPECTIVE)
                yield from () if row is None else (row.terms,)
            return
        contact = frame.unscaled(frame.original[self.operand], argument)
        on_graph = frame.scaled(self.curve, frame.ledger.variables[self.curve].function.at(contact)[0])
        side = UNDER if height < on_graph else OVER
        if abs(height - on_graph) > tolerance and side in tangent_sides(frame, self.curve):
            yield from tangent(frame, self.curve, contact, [side])


def _graph_of(space: Space, t: int) -> _Graph:
    return _Graph(space.frame.scaled_of[space.ledger.variables[t].operand], t)


class ScaledTangents(Separator):
    """For a column `s f(x)` beside one for `s x`: a tangent of `f`, times a bound of `s`."""

    KIND = PERSPECTIVE
    WORK_PER_TERM = costs.PROOF

    def __init__(self, space: Space) -> None:
        super().__init__(space)
        monomials = [m for m in space.columns if len(m) in (2, 3)]
        products = [(s, _graph_of(space, t)) for s, t in scaled_curves(space.frame, monomials)]
        for a, b, c in (m for m in monomials if len(m) == 3 and len(set(m)) == 2):
            products.append((c if a == b else a, _Graph(b)))
        self._products = []
        for s, graph in products:
            for fact in space.bounds.cite([s]):
                weight = space.ledger.floats(fact)
                forms = [weight, *(P.multiply(weight, form) for form in graph.axes(space))]
                if all(not m or m in space.columns for form in forms for m in form):
                    self._products.append((fact, graph, forms))

    def violated(self, point: np.ndarray, most: int, tolerance: float) -> Iterator[Row | None]:
        for fact, graph, forms in self._products:
            weight, argument, height = (self.space.value(form, point) for form in forms)
            if weight > LEAST_COEFFICIENT:
                tangents = graph.tangents(self.space, argument / weight, height / weight, tolerance / weight)
                yield from self.rows(times_fact(terms, fact) for terms in tangents)

    @property
    def work(self) -> float:
        return costs.EXACT_TERM * len(self._products)


class SwitchedTangents(Separator):
    """For a function or square whose argument a binary switches off: a tangent, lifted by that binary."""

    KIND = PERSPECTIVE
    WORK_PER_TERM = costs.PROOF

    def __init__(self, space: Space) -> None:
        super().__init__(space)
        self._terms = []
        graphs = [_graph_of(space, t) for t in space.frame.scope.curves]
        graphs += [_Graph(m[0]) for m in space.columns if len(m) == 2 and m[0] == m[1]]
        if space.frame.scope.switches:
            for graph in graphs:
                off = space.switched.fixing(graph.operand)
                indicator = None if off is None else space.linear_form(space.switched.switches[off].indicator.form)
                forms = graph.axes(space)
                if off is not None and indicator is not None and all(m in space.columns for f in forms for m in f):
                    at_rest = [space.switched.range(off, monomial).low for (monomial,) in forms]
                    self._terms.append((graph, off, indicator, list(zip(forms, at_rest))))

    def violated(self, point: np.ndarray, most: int, tolerance: float) -> Iterator[Row | None]:
        space = self.space
        for graph, off, indicator, forms in self._terms:
            on = 1 - space.value(indicator, point)
            if on > LEAST_COEFFICIENT:
                argument, height = (rest + (space.value(form, point) - rest) / on for form, rest in forms)
                for row in self.rows(graph.tangents(space, argument, height, tolerance / on)):
                    yield space.switched.lifted(row, off)

    @property
    def work(self) -> float:
        return costs.EXACT_TERM * len(self._terms)
