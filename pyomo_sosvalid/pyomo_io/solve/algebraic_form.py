"""A model as a global solver gets it: algebraic constraints that every feasible point meets.

A constraint that always holds and is algebraic stays as it was written. Logic, Disjuncts, branches and irregular
domains are written anew from the facts that the reader makes of them, so no big-M of the user's and no domain of an
unselected function can cut off a point. What cannot be read is left out.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from ...algebra import functions
from ...algebra import polynomial as P
from ...algebra.interval import Box, Interval, times
from ...algebra.polynomial import Poly
from ...algebra.rational import ONE, ZERO, exact, round_down
from ...algebra.variables import OPERATIONS, Variables
from ...checker.definitions import identities
from ...checker.domains import is_defined_on
from ...checker.proof import is_equation
from ..read.branches import TRUE, guarded
from ..read.components import Reader, bounds_of
from ..read.domains import domain_facts, hull_of, is_regular, restricted_values
from ..read.inventory import Part, premise_type, take_inventory
from ..read.logic import sides_of
from ..read.nodes import Unsupported, is_algebraic
from ..write.formulas import Formulas

_LARGEST_BIG_M = 1e7  # past this, a solver's tolerance on a binary would undo the row, so a product takes its place


def restate(model: Any, variables: Sequence[Any]) -> list[Any]:
    """Add a block to a disposable copy, and return the objective and all the constraints that the solver is to see."""
    inventory, writer = take_inventory(model), _Restater()
    (objective,) = inventory.objectives
    kept = []
    for part in (part for parts in inventory.premises.values() for part in parts):
        if _can_stay(part):
            kept.append(part.item)
        else:
            writer.add(part)
    if not is_algebraic(objective.expr):
        objective.expr = writer.objective(objective)
    for var in variables:
        if not (var.fixed or is_regular(var)):
            writer.add_domain(var)
    model.add_component(unique_component_name(model, "sosvalid_restated"), writer.block)
    return [objective, *kept, *writer.block.rows.values()]


def _can_stay(part: Part) -> bool:
    kind = premise_type(part.item)
    return not part.disjuncts and (
        kind is pyo.SOSConstraint or (kind is pyo.Constraint and is_algebraic(part.item.expr))
    )


class _Restater:
    def __init__(self) -> None:
        self._reader = Reader(Variables(), fixed_are_constants=True)
        self._variables, self._formulas = self._reader.variables, Formulas(self._value)
        self._values: dict[int, Any] = {}
        self._ranges: dict[int, Interval | None] = {}  # None for a variable that may have no value
        self.block = pyo.Block(concrete=True)
        self.block.integers, self.block.rows = pyo.VarList(domain=pyo.Integers), pyo.ConstraintList()
        self.block.sizes = pyo.VarList(domain=pyo.NonNegativeReals)

    def objective(self, objective: Any) -> Any:
        expression = self._formulas.poly(self._reader.expression(objective.expr, objective))
        self.add(Part(objective))
        return expression

    def add(self, part: Part) -> None:
        try:
            sides = sides_of(self._reader, part.item)
        except Unsupported:
            return
        indicators = [self._reader.expression(item.binary_indicator_var, item) for item in part.disjuncts]
        if all(indicators):
            for side, poly in sides.items():
                self._require(poly, is_equation(side), [factor for factor in indicators if factor != TRUE])

    def add_domain(self, var: Any) -> None:
        try:
            facts = domain_facts(self._variables, self._reader.number(var), restricted_values(var, var.domain))
        except Unsupported:
            facts = {}
        var.domain = hull_of(var.domain)
        for side, poly in facts.items():
            self._require(poly, is_equation(side), [])

    def _require(self, poly: Poly, is_equality: bool, indicators: list[Poly]) -> None:
        """That the polynomial is nonnegative, or 0, where all the indicators are 1."""
        if not indicators:
            self._add_row(poly, is_equality)
            return
        box, product, count_off = self._box_of(poly), TRUE, P.constant(len(indicators) * ONE)
        for indicator in indicators:
            product, count_off = P.multiply(product, indicator), P.subtract(count_off, indicator)
        for side in (poly, P.scale(poly, -ONE)) if is_equality else (poly,):
            lowest = None if box is None else box.lowest(side)
            if lowest is None or lowest < -exact(_LARGEST_BIG_M):
                defined = guarded(self._variables, side, product) if box is None else side
                self._add_row(P.multiply(product, defined), False)
            elif lowest < 0:
                self._add_row(P.add_to(dict(side), count_off, -exact(round_down(lowest))), False)

    def _add_row(self, poly: Poly, is_equality: bool) -> None:
        if P.degree(poly):
            body = self._formulas.poly(poly)
            self.block.rows.add(body == 0 if is_equality else body >= 0)

    def _value(self, v: int) -> Any:
        """A step, floor or ceiling becomes an integer variable, and `abs` a continuous one. The rest is written out."""
        if v not in self._values:
            item = self._variables[v]
            if self._variables.is_own(v):
                self._values[v] = self._reader.components[v]
            elif item.kind == "step":
                self._values[v] = binary = self.block.integers.add()
                binary.domain, on, x = pyo.Binary, P.variable(v), P.variable(item.operand)
                self._require(x, False, [on])
                self._require(P.scale(x, -ONE), False, [P.subtract(TRUE, on)])
            elif item.kind in ("floor", "ceil"):
                self._values[v] = self.block.integers.add()
                for claim, _ in identities(v, self._variables):
                    self._add_row(claim, False)
            elif item.kind == "abs":
                self._values[v] = self._absolute_value(self._value(item.operand))
            else:
                self._values[v] = self._formulas.definition(item)
        return self._values[v]

    def _absolute_value(self, x: Any) -> Any:
        """Pyomo's `scip_direct` refuses `abs`, and SCIP gives false bounds for `sqrt(x**2)`."""
        size = self.block.sizes.add()
        for row in size >= x, size >= -x, (size - x) * (size + x) <= 0:
            self.block.rows.add(row)
        return size

    def _box_of(self, poly: Poly) -> Box | None:
        """The ranges of its variables within the model's bounds. None if a function in it may have no value there."""
        members = sorted(self._variables.closure(P.support(poly)))
        known: dict[int, Interval] = {}
        for v in members:
            if v not in self._ranges:
                self._ranges[v] = self._range_of(v, Box(known))
            if (found := self._ranges[v]) is None:
                return None
            known[v] = found
        return Box(known)

    def _range_of(self, v: int, box: Box) -> Interval | None:
        item = self._variables[v]
        if self._variables.is_own(v):
            return bounds_of(self._reader.components[v])
        if not is_defined_on(item, box):
            return None
        if item.kind not in OPERATIONS:
            return item.function.range(box.range((item.operand,)))
        first, *others = ((box.lowest(argument), box.highest(argument)) for argument in item.arguments)
        if item.kind == "quotient":
            return times(first, functions.function("power", -ONE).range(others[0]))
        return first if item.kind == "polynomial" else (ZERO, None)
