"""An .nl file as a Pyomo model."""

from __future__ import annotations

import math
import os
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

import pyomo.core.expr as expr
import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

from ...algebra.functions import WITHOUT_PARAMETER
from ...algebra.interval import WHOLE_LINE
from ...core.threads import without_collector
from ...errors import InputError
from ..read.nodes import nodes_of
from .header import Header
from .naming import Components, Part, names_in, parts_of
from .operators import Truth, total
from .postfix import Postfix, built
from .segments import Complement, Contents, Linear, Sides, read_contents

_TOTAL_FUNCTIONS = {name for name, function in WITHOUT_PARAMETER.items() if function.is_defined_on(WHOLE_LINE)}


class NlModel(NamedTuple):
    """The lists are in the file's order. The logical constraints follow the others."""

    model: Any
    header: Header
    variables: list[Any]
    constraints: list[Any]
    objectives: list[Any]


def read_nl(path: str | os.PathLike[str]) -> pyo.ConcreteModel:
    """The model of a file in AMPL's .nl format, text or binary. No code is run.

    Its components have the names in the `.col` and `.row` files beside it, or else `x[0]`, `c[0]` and `objective[0]`.
    Of several objectives, the first is active. Raises `InputError`, with the line, for a file that is damaged or
    has what is not supported.
    """
    if not isinstance(path, (str, os.PathLike)):
        raise InputError(f"read_nl takes the path of an .nl file, not {type(path).__name__}.")
    return load_nl(Path(path)).model


def load_nl(path: Path) -> NlModel:
    with without_collector():
        return _Builder(path, read_contents(path)).build()


class _Builder:
    def __init__(self, path: Path, contents: Contents) -> None:
        self._contents, self._header = contents, contents.header
        self._column_names = names_in(path.with_suffix(".col"), contents.column_comments)
        self._row_names = names_in(
            path.with_suffix(".row"), [text for _, text in sorted(contents.row_comments.items())]
        )
        self._model = pyo.ConcreteModel(name=path.stem)
        self._components = Components(self._model)
        self._by_index: dict[int, Any] = {}  # the variables, and the Expressions of the defined ones

    def build(self) -> NlModel:
        contents, header = self._contents, self._header
        variables = self._variables()
        for index, definition in contents.defined.items():
            body = self._body(definition.linear, definition.nonlinear)
            self._by_index[index] = self._components.add(pyo.Expression, [("_defined", index)], body)
        constraints = [self._constraint(row) for row in range(header.constraints)]
        constraints += [self._logical_constraint(index) for index in range(header.logical_constraints)]
        objectives = [self._objective(index) for index in range(header.objectives)]
        self._add_ordered_sets()
        model = _in_order(self._model, variables, constraints)
        self._components = Components(model)
        self._add_suffixes([variables, constraints, objectives, [model]])
        return NlModel(model, header, variables, constraints, objectives)

    def _variables(self) -> list[Any]:
        contents, names = self._contents, self._column_names
        for index, sides in enumerate(contents.bounds):
            var = self._components.add(pyo.Var, [("x", index)] if names is None else parts_of(names[index]))
            var.bounds = _or_none(sides)
            if any(index in group for group in self._header.integers):
                var.domain = pyo.Binary if sides == (0, 1) else pyo.Integers
            if index in contents.values:
                var.set_value(contents.values[index], skip_validation=True)
            self._by_index[index] = var
        return list(self._by_index.values())

    def _row_name(self, row: int, default: Part) -> list[Part]:
        return [default] if self._row_names is None else parts_of(self._row_names[row])

    def _body(self, linear: Linear, nonlinear: Postfix) -> Any:
        """The linear part lists the variables of the nonlinear one too, with a coefficient of 0."""
        terms = [_product(coefficient, self._by_index[index]) for index, coefficient in linear if coefficient]
        value = built(nonlinear, self._by_index)
        if terms and isinstance(value, float) and not value:
            return total(*terms)
        return total(value, *terms) if terms or isinstance(value, float) else value

    def _constraint(self, row: int) -> Any:
        contents, add = self._contents, self._components.add
        body, sides = self._body(contents.constraint_terms.get(row, []), contents.constraints[row]), contents.sides[row]
        if isinstance(sides, Complement):
            if sides.has_lower or sides.has_upper:
                return add(Complementarity, self._row_name(row, ("complementarity", row)), self._pair(body, sides))
            sides = Sides(0.0, 0.0)
        return add(pyo.Constraint, self._row_name(row, ("c", row)), _relation(body, *sides))

    def _pair(self, body: Any, complement: Complement) -> Any:
        var, (low, high) = self._by_index[complement.variable], self._contents.bounds[complement.variable]
        if complement.has_lower and complement.has_upper:
            return complements(expr.RangedExpression((low, var, high), False), body)
        return complements(var >= low, body >= 0) if complement.has_lower else complements(var <= high, body <= 0)

    def _logical_constraint(self, index: int) -> Any:
        """Pyomo evaluates every part of a proposition, where AMPL takes `x <= 0 or log(x) >= 1` as true at 0."""
        row = self._header.constraints + index
        truth: Truth = built(self._contents.constraints[row], self._by_index)
        form = truth.proposition if all(map(_has_a_value, nodes_of([truth.proposition]))) else truth.comparison
        return self._components.add(pyo.LogicalConstraint, self._row_name(row, ("logical", index)), form)

    def _objective(self, index: int) -> Any:
        contents, header = self._contents, self._header
        body = self._body(contents.objective_terms.get(index, []), contents.objectives[index])
        name = self._row_name(header.constraints + header.logical_constraints + index, ("objective", index))
        objective = self._components.add(pyo.Objective, name, body)
        objective.sense = pyo.maximize if contents.is_maximised[index] else pyo.minimize
        if index:
            objective.deactivate()
        return objective

    def _add_ordered_sets(self) -> None:
        for level in 1, 2:
            groups = [members for kind, members in self._contents.ordered_sets if kind == level]
            if groups:
                sets = pyo.SOSConstraint(range(len(groups)), sos=level, rule=_no_members)
                self._components.declare(f"sos{level}", sets)
                for number, members in enumerate(groups):
                    sets.add(number, [self._by_index[index] for index in members])

    def _add_suffixes(self, items_of_kind: list[list[Any]]) -> None:
        """One Suffix for each name, whatever the kinds of its items."""
        entries: dict[str, list[tuple[Any, float]]] = defaultdict(list)
        for (kind, name), values in self._contents.suffixes.items():
            entries[name] += [(items_of_kind[kind][index], value) for index, value in values.items()]
        if self._contents.duals:
            entries["dual"] += [(items_of_kind[1][row], value) for row, value in self._contents.duals.items()]
        for name, pairs in entries.items():
            datatype = pyo.Suffix.INT if all(isinstance(value, int) for _, value in pairs) else pyo.Suffix.FLOAT
            direction = pyo.Suffix.IMPORT_EXPORT if name == "dual" else pyo.Suffix.EXPORT
            self._components.declare(name, pyo.Suffix(direction=direction, datatype=datatype)).update(pairs)


def _no_members(block: Any, index: Any) -> Any:
    return pyo.SOSConstraint.Skip


def _relation(body: Any, low: float, high: float) -> Any:
    if low == high:
        return expr.EqualityExpression((body, low))
    if math.isfinite(low) and math.isfinite(high):
        return expr.RangedExpression((low, body, high), False)
    return expr.InequalityExpression((low, body) if math.isfinite(low) else (body, high), False)


def _or_none(sides: Sides) -> tuple[float | None, float | None]:
    return None if math.isinf(sides.low) else sides.low, None if math.isinf(sides.high) else sides.high


def _product(coefficient: float, factor: Any) -> Any:
    kind = expr.MonomialTermExpression if factor.is_variable_type() else expr.ProductExpression
    return kind((coefficient, factor))


def _has_a_value(node: Any) -> bool:
    """Whether it has one for all values of its operands."""
    if isinstance(node, expr.PowExpression):
        return type(node.arg(1)) is int and node.arg(1) >= 0
    if isinstance(node, expr.UnaryFunctionExpression):
        return node.getname() in _TOTAL_FUNCTIONS
    return not isinstance(node, expr.DivisionExpression)


def _in_order(model: Any, variables: list[Any], constraints: list[Any]) -> Any:
    """Names may group the variables and the constraints otherwise than the file does.

    Pyomo goes through a Reference that is declared first, and then skips its members. So one restores the order.
    """
    ordered = pyo.ConcreteModel(name=model.local_name)
    for name, kind, listed in ("_columns", pyo.Var, variables), ("_rows", pyo.Constraint, constraints):
        items = [item for item in listed if item.ctype is kind]
        if not hasattr(model, name) and any(a is not b for a, b in zip(items, model.component_data_objects(kind))):
            ordered.add_component(name, pyo.Reference(items))
    if not ordered.component_map():
        return model
    ordered.transfer_attributes_from(model)
    return ordered
