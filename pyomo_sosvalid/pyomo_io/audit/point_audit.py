"""All that a model asks of a point, read afresh. Unlike a bound, a feasible point may leave out no part of it."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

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
from ..read.domains import domain_facts, interval, is_regular, restricted_values
from ..read.in_force import InForce
from ..read.inventory import Part
from ..read.logic import Sides, alternatives_of
from ..read.names import Names
from ..read.nodes import Unsupported

# From a component's name and its alternatives, the place of the one that holds. Most components have only one.
Chooser = Callable[[str, list[Sides], Variables], int]


def conditions_of(model: InForce, objective: Any, values: Mapping[str, fmpq], choose: Chooser) -> Conditions:
    """For a point with these values of the Disjuncts' indicators. Raises `BadPoint` if a part cannot be read."""
    for name, reason in model.inventory.reasons.items():
        raise BadPoint(f"cannot be checked exactly against '{name}', since {reason}")
    reading = _Reading(model.names, values, choose)
    for name, part in model.parts.items():
        if part.item is objective or (part.item.ctype is not pyo.Objective and reading.is_in_force(part)):
            reading.read(name, part.item)
    reading.read_variables(model)
    return Conditions(reading.reader.variables, reading.facts, reading.objective)


class _Reading:
    def __init__(self, names: Names, values: Mapping[str, fmpq], choose: Chooser) -> None:
        self._values, self._choose = values, choose
        self.reader = Reader(Variables(), fixed_are_constants=True, names=names)
        self.facts: dict[Premise, Poly] = {}
        self.objective: Poly = {}

    def is_in_force(self, part: Part) -> bool:
        return all(self._is_selected(disjunct.binary_indicator_var) for disjunct in part.disjuncts)

    def _is_selected(self, indicator: Any) -> bool:
        value = fixed_value(indicator) if indicator.fixed else self._values.get(self.reader.names.of(indicator))
        if value not in (0, 1) or not (indicator.fixed or indicator.is_integer()):
            raise BadPoint(f"has no binary value for '{indicator.name}'")
        return bool(value)

    def read(self, name: str, item: Any) -> None:
        try:
            self._read(name, item)
        except (Unsupported, InputError) as reason:
            raise BadPoint(f"cannot be checked exactly against '{item.name}', since {reason}") from None

    def _read(self, name: str, item: Any) -> None:
        domains = self.reader.walker.domains
        domains.clear()
        if item.ctype is pyo.Objective:
            self.objective = self.reader.objective(item)
            alternatives = [domains.sides()]
        else:
            alternatives = alternatives_of(self.reader, item)
        choice = self._choose(name, alternatives, self.reader.variables)
        if not 0 <= choice < len(alternatives):
            raise BadPoint(f"names no alternative of '{name}'")
        self._add("constraint", name, alternatives[choice])
        self._add("constraint", name, {f"lower exponent {k}": p for k, p in enumerate(domains.exponents_of_zero)})

    def read_variables(self, model: InForce) -> None:
        """Those that the facts use, and those that nothing uses but that need some value too."""
        declared = set(map(id, model.inventory.declared_variables))
        for name, var in model.variables.items():
            # A file may lack the value of a variable from outside that no fact uses, if it can have one.
            if not var.fixed and (id(var) in declared or name in self._values or not _surely_has_a_value(var)):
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


def _surely_has_a_value(var: Any) -> bool:
    low, high = interval(var)
    if var.is_integer() and math.isfinite(low):
        low = math.ceil(low)
    return is_regular(var) and low <= high and low < math.inf and high > -math.inf
