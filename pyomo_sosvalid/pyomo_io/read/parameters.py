"""Mutable Params that are read as variables with a range, so that rows hold for any of their values."""

from __future__ import annotations

from collections.abc import Container, Iterable
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression

from ...errors import InputError
from .inventory import CONTAINERS
from .nodes import nodes_of


class Parameter(NamedTuple):
    param: Any  # one entry
    low: float
    high: float

    @property
    def is_in_range(self) -> bool:
        try:
            return bool(self.low <= pyo.value(self.param, exception=False) <= self.high)
        except TypeError:
            return False

    def outside(self) -> str:
        value = pyo.value(self.param, exception=False)
        return f"'{self.param.name}' is {value}, outside its range [{self.low:.9g}, {self.high:.9g}]"


Parameters = dict[int, Parameter]  # by the `id` of each entry


def parameters_of(model: Any, ranges: Iterable[tuple[Any, float, float]]) -> Parameters:
    """From the option. The range of an entry goes before that of its indexed Param."""
    found: Parameters = {}
    for component, low, high in sorted(ranges, key=lambda item: not item[0].is_indexed()):
        if component.model() is not model.model():
            raise InputError(f"Param '{component.name}' is not of '{model.name}'. Name the Params of that model.")
        found |= {id(param): Parameter(param, low, high) for param in _entries(component)}
    for parameter in found.values():
        if not parameter.is_in_range:
            raise InputError(f"Param {parameter.outside()}. Widen the range, or set the value first.")
    return found


def first_among(parameters: Parameters, roots: Iterable[Any]) -> Any:
    """The first of the parameters that stands in these expressions, or None."""
    return next((node for node in nodes_of(roots) if id(node) in parameters), None) if parameters else None


def ends_of(var: Any, upper: bool) -> list[Any]:
    """The numbers and expressions that bound a variable on one side: its own, and that of its domain."""
    end = var.upper if upper else var.lower
    ends = end.args if isinstance(end, MinExpression if upper else MaxExpression) else [end]
    return [item for item in ends if item is not None]


def check_all_are_used(model: Any, ranges: Iterable[tuple[Any, float, float]], was_read: Container[int]) -> None:
    """A Param that stands nowhere was used by its value, so a change to it would not reach the model."""
    unread = [component for component, _, _ in ranges if not any(id(item) in was_read for item in _entries(component))]
    if not unread:
        return
    holders = model.component_data_objects((pyo.Constraint, pyo.Objective), descend_into=CONTAINERS)
    variables = model.component_data_objects(pyo.Var, descend_into=CONTAINERS)
    roots = [*(item.expr for item in holders), *(end for var in variables for end in (var.lower, var.upper))]
    present = set(map(id, nodes_of(roots)))
    for component in (item.parent_component() for item in unread):
        if present.isdisjoint(map(id, _entries(component))):
            raise InputError(
                f"Param '{component.name}' stands in no constraint, bound or objective. If its value was used as an "
                "index or through value(), no rows can follow it. Leave it out of parameters."
            )


def _entries(component: Any) -> Iterable[Any]:
    return component.values() if component.is_indexed() else [component]
