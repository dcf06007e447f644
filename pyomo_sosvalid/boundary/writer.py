"""From proven cuts to a Pyomo block. The block is built apart, so that a failure leaves the model untouched."""

from __future__ import annotations

import math
from collections.abc import Container, Iterable, Mapping, Sequence
from typing import Any

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression
from pyomo.core.expr.relational_expr import EqualityExpression, InequalityExpression

from .. import limits
from ..algebra.interval import Box
from ..algebra.polynomial import FloatPoly, Monomial, Poly, powers
from ..algebra.rational import nearest, round_down, round_up
from ..problem import Variables


def column_bounds(box: Box, monomial: Monomial) -> tuple[float | None, float | None]:
    low, high = box.range(monomial)
    ends = -math.inf if low is None else round_down(low), math.inf if high is None else round_up(high)
    return ends[0] if abs(ends[0]) < limits.INFINITE_BOUND else None, ends[1] if abs(
        ends[1]
    ) < limits.INFINITE_BOUND else None


def new_block() -> Any:
    block = pyo.Block(concrete=True)
    block.lifted = pyo.VarList(starting_index=0, doc="Each stands for a monomial, in scaled coordinates")
    block.cuts = pyo.Constraint(pyo.NonNegativeIntegers, doc="Proven linear rows")
    return block


class Writer:
    """Appends columns and rows to a block. `components` gives the model's variable for each number."""

    def __init__(
        self, block: Any, variables: Variables, components: Mapping[int, Any], columns: Sequence[Monomial] = ()
    ):
        self.block, self._variables = block, variables
        self.columns = list(columns)
        self._vars = {(v,): var for v, var in components.items()} | dict(zip(columns, block.lifted.values()))
        self._units = {(v,): units for v, var in components.items() if (units := var.get_units()) is not None}

    def add_columns(self, polys: Iterable[FloatPoly], box: Box) -> None:
        for monomial in sorted(
            {m for poly in polys for m in poly if m and m not in self._vars}, key=lambda m: (len(m), m)
        ):
            self._vars[monomial] = var = self.block.lifted.add()
            var.bounds = column_bounds(box, monomial)
            self.columns.append(monomial)

    def linear(self, poly: FloatPoly) -> Any:
        """The non-constant terms. Dividing by a variable's units makes every row dimensionless."""
        units, columns = self._units, self._vars
        terms = [MonomialTermExpression((c / units[m] if m in units else c, columns[m])) for m, c in poly.items() if m]
        return LinearExpression(terms)

    def add_row(self, index: int, poly: FloatPoly, equality: bool) -> None:
        body, side = self.linear(poly), 0.0 - poly.get((), 0.0)
        self.block.cuts[index] = (
            EqualityExpression((body, side)) if equality else InequalityExpression((side, body), False)
        )

    def definitions(self, linked: Container[int]) -> list[Any]:
        """For each column, the equality that gives it its meaning. The `linked` ones have theirs among the rows."""
        return [
            self._vars[m] == (self._monomial(m) if len(m) > 1 else self._definition(m[0]))
            for m in self.columns
            if len(m) > 1 or m[0] not in linked
        ]

    def _value(self, v: int) -> Any:
        var = self._vars.get((v,))
        if var is None:
            return self._definition(v)
        return var / self._units[(v,)] if (v,) in self._units else var

    def _monomial(self, monomial: Monomial) -> Any:
        return pyo.prod(self._value(v) ** k for v, k in powers(monomial))

    def _poly(self, poly: Poly) -> Any:
        return sum(nearest(c) * self._monomial(m) for m, c in poly.items())

    def _definition(self, v: int) -> Any:
        kind, _, arguments, parameter = self._variables[v]
        first = self._poly(arguments[0])
        if kind in ("polynomial", "quotient"):
            return first if kind == "polynomial" else first / self._poly(arguments[1])
        if kind in ("power", "exponential"):
            return first ** nearest(parameter) if kind == "power" else nearest(parameter) ** first
        return abs(first) if kind == "abs" else getattr(pyo, kind)(first)


def attach(model: Any, block: Any, replaced: Sequence[Any] = (), start: Sequence[tuple[Any, float]] = ()) -> None:
    """The only change to the model. It happens whole or not at all. `start` is for variables without a value."""
    try:
        model.add_component(unique_component_name(model, "sosvalid"), block)
        for component in replaced:
            component.deactivate()
        for var, value in start:
            var.set_value(value, skip_validation=True)
    except BaseException:
        for var, _ in start:
            var.set_value(None)
        for component in replaced:
            component.activate()
        if block.parent_block() is model:
            model.del_component(block)
        raise
