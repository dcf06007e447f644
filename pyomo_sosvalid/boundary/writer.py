"""From proven cuts to a Pyomo block. The block is built apart, so that a failure leaves the model untouched."""

from __future__ import annotations

import math
from collections.abc import Container, Iterable, Mapping, Sequence
from typing import Any

import pyomo.environ as pyo
from flint import fmpq
from pyomo.common.modeling import unique_component_name
from pyomo.core.expr import numeric_expr
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression
from pyomo.core.expr.relational_expr import EqualityExpression, InequalityExpression

from ..algebra import polynomial as P
from ..algebra.polynomial import FloatPoly, Monomial, Poly
from ..algebra.rational import exact, nearest
from ..algebra.variables import Variables
from ..common.outcome import Cut, Outcome
from .provenance import Provenance, Shared, remember
from .reader import Reading


def build_block(reading: Reading, outcome: Outcome, replace: bool = False, define: bool = False) -> Any:
    """With `replace` the block stands in for the nonlinear constraints; with `define` it defines its columns."""
    block = pyo.Block(concrete=True)
    block.lifted = pyo.VarList(starting_index=0, doc="Each stands for a monomial, in scaled coordinates")
    block.cuts = pyo.Constraint(pyo.NonNegativeIntegers, doc="Proven linear rows")
    for bounds in outcome.columns.values():
        block.lifted.add().bounds = bounds
    writer = Writer(block, reading.components, outcome.columns)
    writer.add_rows(outcome.cuts, 0)
    replaced = list(reading.nonlinear) if replace else []
    if outcome.objective is not None:
        sense = reading.objective.sense
        objective = P.scale(outcome.objective, float(int(sense)))
        block.objective = pyo.Objective(expr=writer.linear(objective) + objective.get((), 0.0), sense=sense)
        replaced.append(reading.objective)
    if define:
        block.definitions = pyo.ConstraintList(starting_index=0, doc="Each added variable equals what it stands for")
        for definition in writer.definitions(outcome.variables, outcome.linked):
            block.definitions.add(definition)
    provenance = Provenance(
        outcome.proof,
        replaced=replaced,
        components=reading.components,
        radius=reading.problem.radius,
        point=outcome.point,
        state=None if outcome.state is None else Shared(outcome.state),
    )
    remember(block, provenance)
    return block


class Writer:
    """Appends rows to a block. `components` gives the model's variable for each number."""

    def __init__(self, block: Any, components: Mapping[int, Any], columns: Iterable[Monomial]) -> None:
        self._block = block
        self._added = dict(zip(columns, block.lifted.values()))
        self._vars = {(v,): var for v, var in components.items()} | self._added
        self._units = {(v,): units for v, var in components.items() if (units := var.get_units()) is not None}

    def linear(self, poly: FloatPoly) -> Any:
        """The non-constant terms. Dividing by a variable's units makes every row dimensionless."""
        units, columns = self._units, self._vars
        terms = [MonomialTermExpression((c / units[m] if m in units else c, columns[m])) for m, c in poly.items() if m]
        return LinearExpression(terms)

    def add_rows(self, cuts: Iterable[Cut], first_index: int) -> None:
        rows = self._block.cuts
        for index, cut in enumerate(cuts, first_index):
            body, side = self.linear(cut.coefficients), 0.0 - cut.coefficients.get((), 0.0)
            relation = EqualityExpression((body, side)) if cut.equality else InequalityExpression((side, body), False)
            # Pyomo's own way in, without the check of the index against an infinite set, which triples the time.
            rows._setitem_when_not_present(index, relation)

    def definitions(self, variables: Variables, linked: Container[int]) -> list[Any]:
        """For each column, the equality that gives it its meaning. The `linked` ones have theirs among the rows."""
        found = []
        for monomial, var in self._added.items():
            if len(monomial) > 1:
                found.append(EqualityExpression((var, self._monomial(monomial))))
            elif monomial[0] not in linked:
                found.append(EqualityExpression((var, self._definition(variables, monomial[0]))))
        return found

    def _value(self, v: int) -> Any:
        var = self._vars[(v,)]
        return var / self._units[(v,)] if (v,) in self._units else var

    def _monomial(self, monomial: Monomial) -> Any:
        return pyo.prod(self._value(v) ** k for v, k in P.powers(monomial))

    def _poly(self, poly: Poly) -> Any:
        # Pyomo's operators would fold each coefficient into a float, so the nodes are made directly.
        terms = [numeric_expr.ProductExpression((literal(c), self._monomial(m))) for m, c in poly.items()]
        return numeric_expr.SumExpression(terms) if terms else 0

    def _definition(self, variables: Variables, v: int) -> Any:
        kind, _, arguments, parameter = variables[v]
        if kind == "polynomial":
            return self._poly(arguments[0])
        if kind == "quotient":
            return numeric_expr.DivisionExpression(tuple(map(self._poly, arguments)))
        if kind == "general_power":
            return numeric_expr.PowExpression(tuple(map(self._poly, arguments)))
        operand = self._value(variables[v].operand)
        if kind == "power":
            return numeric_expr.PowExpression((operand, literal(parameter)))
        if kind == "exponential":
            return numeric_expr.PowExpression((literal(parameter), operand))
        return abs(operand) if kind == "abs" else getattr(pyo, kind)(operand)


def literal(number: fmpq) -> Any:
    """A rational in a Pyomo expression, unrounded: a float where one equals it, and otherwise a ratio of integers."""
    value = nearest(number)
    if math.isfinite(value) and exact(value) == number:
        return value
    return numeric_expr.NPV_DivisionExpression((int(number.p), int(number.q)))


def feasible_start(reading: Reading, outcome: Outcome, block: Any) -> list[tuple[Any, float]]:
    """Values for a model that has none: a feasible point, which a global solver takes as its first incumbent."""
    point, components = outcome.point or {}, reading.components
    if not all(var.value is None and v in point for v, var in components.items()):
        return []
    values = outcome.variables.complete({v: point[v] for v in components}, P.support(outcome.columns))
    own = [(var, values[v]) for v, var in components.items()]
    return own + [(var, math.prod(values[v] for v in m)) for var, m in zip(block.lifted.values(), outcome.columns)]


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
