"""All that a model asks of a point, read afresh. Unlike a bound, a feasible point may leave out no part of it."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

import pyomo.core.expr as expr
import pyomo.environ as pyo
from flint import fmpq

from ...algebra.polynomial import Poly
from ...algebra.variables import Variables
from ...checker.definitions import bound_claim
from ...checker.existence import Conditions
from ...checker.proof import Premise
from ...checker.refusal import BadPoint
from ...errors import InputError
from ..read.components import Reader, fixed_value
from ..read.constants import BadData, number
from ..read.domains import domain_facts, is_regular, restricted_values
from ..read.inventory import Part, expressions_of, take_inventory
from ..read.logic import Sides, alternatives_of
from ..read.nodes import Unsupported, nodes_of

# From a component's name and its alternatives, the place of the one that holds. Most components have only one.
Chooser = Callable[[str, list[Sides], Variables], int]


def conditions_of(model: Any, objective: Any, values: Mapping[str, fmpq], choose: Chooser) -> Conditions:
    """For a point with these values of the Disjuncts' indicators. Raises `BadPoint` if a part cannot be read."""
    inventory = take_inventory(model)
    for name, reason in inventory.reasons.items():
        raise BadPoint(f"cannot be checked exactly against '{name}', since {reason}")
    reading = _Reading(values, choose)
    parts = [part for parts in inventory.premises.values() for part in parts]
    items = [part.item for part in parts if reading.is_in_force(part)] + ([] if objective is None else [objective])
    # A function needs a value even if its term cancels. Only in a branch that is not taken does it need none.
    branching = {id(item) for item in items if _has_branches(item)}
    reading.read([item for item in items if id(item) not in branching])
    defined = set(reading.reader.variables)
    reading.read([item for item in items if id(item) in branching])
    reading.read_variables([var for component in inventory.variables for var in component.values()])
    return Conditions(reading.reader.variables, reading.facts, reading.objective, defined)


def _has_branches(item: Any) -> bool:
    return any(isinstance(node, expr.Expr_ifExpression) for node in nodes_of(expressions_of(item)))


class _Reading:
    def __init__(self, values: Mapping[str, fmpq], choose: Chooser) -> None:
        self._values, self._choose = values, choose
        self.reader = Reader(Variables(), fixed_are_constants=True)
        self.facts: dict[Premise, Poly] = {}
        self.objective: Poly = {}

    def is_in_force(self, part: Part) -> bool:
        return all(self._is_selected(disjunct.binary_indicator_var) for disjunct in part.disjuncts)

    def _is_selected(self, indicator: Any) -> bool:
        value = fixed_value(indicator) if indicator.fixed else self._values.get(indicator.name)
        if value not in (0, 1) or not (indicator.fixed or indicator.is_integer()):
            raise BadPoint(f"has no binary value for '{indicator.name}'")
        return bool(value)

    def read(self, items: list[Any]) -> None:
        for item in items:
            try:
                self._read(item)
            except (Unsupported, InputError) as reason:
                raise BadPoint(f"cannot be checked exactly against '{item.name}', since {reason}") from None

    def _read(self, item: Any) -> None:
        name, walker = item.name, self.reader.walker
        if item.ctype is pyo.Objective:
            self.objective = self.reader.objective(item)
        alternatives = alternatives_of(self.reader, item)
        choice = self._choose(name, alternatives, self.reader.variables)
        if not 0 <= choice < len(alternatives):
            raise BadPoint(f"names no alternative of '{name}'")
        self._add("constraint", name, alternatives[choice])
        self._add("constraint", name, {f"lower exponent {k}": p for k, p in enumerate(walker.exponents_of_zero)})
        walker.exponents_of_zero.clear()

    def read_variables(self, declared: list[Any]) -> None:
        """Those that the facts use, and those that nothing uses but that need some value too."""
        for var in declared:
            if var.is_numeric_type() and not var.fixed:
                self.reader.number(var)
        for v, var in self.reader.components.items():
            try:
                self._read_variable(v, var)
            except (Unsupported, BadData) as reason:
                raise BadPoint(f"cannot be checked exactly against '{var.name}', since {reason}") from None

    def _read_variable(self, v: int, var: Any) -> None:
        name = self.reader.variables[v].name
        for side, end, sign in ("lower", var.lb, -1), ("upper", var.ub, 1):
            if end is not None and float(end) != sign * math.inf:
                self.facts["bound", name, side] = bound_claim(v, number(end), side == "upper")
        if not is_regular(var):
            self._add("constraint", name, domain_facts(self.reader.variables, v, restricted_values(var, var.domain)))

    def _add(self, source: str, name: str, sides: Sides) -> None:
        self.facts.update(((source, name, side), poly) for side, poly in sides.items())
