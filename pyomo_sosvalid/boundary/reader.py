"""From a Pyomo model to a polynomial problem. Reading never changes the model."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.expr.visitor import identify_variables

from .. import limits
from ..algebra import polynomial as P
from ..algebra.interval import Interval
from ..algebra.polynomial import Poly
from ..algebra.rational import ONE
from ..budget import Budget
from ..errors import InputError
from ..problem import MODEL_KINDS, Problem, Relation, Variable, Variables
from .expressions import BadData, Unsupported, Walker, number


@dataclass
class Reading:
    """A problem, and the Pyomo objects behind it."""

    problem: Problem
    components: dict[int, Any] = field(default_factory=dict)
    used: list[str] = field(default_factory=list)
    skipped: dict[str, str] = field(default_factory=dict)
    nonlinear: list[Any] = field(default_factory=list)
    objective: Any = None
    notes: list[str] = field(default_factory=list)


class Reader:
    """Reads single components into one table of variables."""

    def __init__(self, variables: Variables, fixed_are_constants: bool) -> None:
        self.variables, self.fixed_are_constants = variables, fixed_are_constants
        self.components: dict[int, Any] = {}
        self._numbers: dict[int, int] = {}
        self._walker = Walker(variables, self._leaf)

    def _leaf(self, var: Any) -> Poly:
        if var.fixed and self.fixed_are_constants:
            return P.constant(_fixed_value(var))
        return P.variable(self.number(var))

    def number(self, var: Any) -> int:
        if id(var) not in self._numbers:
            v = self.variables.number(Variable(kind_of(var), var.name))
            if self.components.setdefault(v, var) is not var:
                raise InputError(f"Two variables are named '{var.name}'. Declare all variables on the one model.")
            self._numbers[id(var)] = v
        return self._numbers[id(var)]

    def expression(self, expression: Any, owner: Any) -> Poly:
        try:
            return self._walker.read(expression)
        except BadData as error:
            raise InputError(f"'{owner.name}' contains {error}. Give it finite real data, or deactivate it.") from None

    def objective(self, objective: Any) -> Poly:
        return P.scale(self.expression(objective.expr, objective), ONE * int(objective.sense))

    def sides(self, constraint: Any) -> dict[str, Poly]:
        """The constraint as polynomials that are nonnegative ("lower", "upper") or zero ("equal")."""
        try:
            lower, body, upper = constraint.to_bounded_expression()
        except ValueError:
            raise InputError(
                f"'{constraint.name}' is a range with a variable end. Split it into two constraints."
            ) from None
        poly, ends = self.expression(body, constraint), {}
        for side, end, sign in ("lower", lower, -1), ("upper", upper, 1):
            if end is not None and not _is_absent(end, sign, constraint.equality):
                ends[side] = self.expression(end, constraint)
        if len(ends) == 2 and ends["lower"] == ends["upper"]:
            return {"equal": P.subtract(poly, ends["lower"])}
        return {side: P.subtract(poly, end) if side == "lower" else P.subtract(end, poly) for side, end in ends.items()}

    def is_linear(self, poly: Poly) -> bool:
        return P.degree(poly) <= 1 and all(self.variables[v].kind in MODEL_KINDS for v in P.support(poly))


def _is_absent(end: Any, sign: int, equality: bool) -> bool:
    if equality or pyo.is_potentially_variable(end):
        return False
    size = pyo.value(end, exception=False)
    return isinstance(size, (int, float)) and sign * size == math.inf


def _fixed_value(var: Any) -> Any:
    try:
        return number(var.value)
    except BadData:
        raise InputError(f"Variable '{var.name}' is fixed at {var.value}. Fix it at a number, or unfix it.") from None


def bounds_of(var: Any) -> Interval:
    """The declared bounds, widened to hold the value of a variable that is fixed outside them."""
    try:
        low, high = var.bounds
        low = None if low is None or low <= -limits.INFINITE_BOUND else number(low)
        high = None if high is None or high >= limits.INFINITE_BOUND else number(high)
    except (BadData, ValueError, TypeError) as error:
        raise InputError(
            f"Variable '{var.name}' has a bound that is no number ({error}). Set it or remove it."
        ) from None
    if var.fixed and var.value is not None:
        at = _fixed_value(var)
        low, high = low if low is None else min(low, at), high if high is None else max(high, at)
    return low, high


def kind_of(var: Any) -> str:
    if not var.is_integer() or (var.fixed and var.value is not None and var.value % 1):
        return "continuous"
    low, high = bounds_of(var)
    return "binary" if low is not None and high is not None and low >= 0 and high <= 1 else "integer"


def check_model(model: Any) -> None:
    if not isinstance(model, BlockData):
        raise InputError(f"Expected a Pyomo model or a single block, not {type(model).__name__}.")
    if not model.parent_component().is_constructed():
        raise InputError(f"Model '{model.name}' is abstract. Call create_instance() and pass the result.")


def _members(model: Any, target: Any) -> Iterator[Any]:
    """The active constraints and objectives that a target stands for. Disjuncts are never entered."""
    ctype = getattr(target, "ctype", None)
    name = getattr(target, "name", repr(target))
    if target is not model and ctype not in (pyo.Block, pyo.Constraint, pyo.Objective):
        raise InputError(f"Target '{name}' is not a Block, Constraint or Objective. Pass one of those.")
    for item in target.values() if target.is_indexed() else [target]:
        parent, active = item, item.active
        while parent is not model:
            if parent is None:
                raise InputError(f"Target '{name}' is not part of '{model.name}'. Pass a component of that model.")
            if isinstance(parent, BlockData) and parent.ctype is not pyo.Block:
                raise InputError(
                    f"Target '{name}' is inside the {parent.ctype.__name__} '{parent.name}', so it does not always "
                    "hold. Apply the transformation to that block itself, or reformulate the model first."
                )
            parent, active = parent.parent_block(), active and parent.active
        if active and isinstance(item, BlockData):
            yield from item.component_data_objects((pyo.Constraint, pyo.Objective), active=True, descend_into=pyo.Block)
        elif active:
            yield item


def read(
    model: Any,
    budget: Budget,
    targets: Sequence[Any] | None = None,
    fixed_are_constants: bool = False,
    with_objective: bool = True,
    extra: Iterable[Any] = (),
) -> Reading:
    """Read the active parts of `targets`. `extra` lists variables to include even if nothing uses them."""
    check_model(model)
    reader = Reader(Variables(), fixed_are_constants)
    problem = Problem(reader.variables)
    reading = Reading(problem, reader.components)
    members = {
        id(item): item for target in ([model] if targets is None else targets) for item in _members(model, target)
    }
    objectives = [item for item in members.values() if item.ctype is pyo.Objective]
    if with_objective and objectives:
        if len(objectives) > 1:
            names = ", ".join(f"'{item.name}'" for item in objectives[:3])
            raise InputError(f"Several objectives are active ({names}). Deactivate all but one.")
        _read_objective(objectives[0], reader, reading)
    for item in members.values():
        if item.ctype is pyo.Constraint:
            _read_constraint(item, reader, reading, budget)
    for var in extra:
        reader.number(var)
    for v, var in reader.components.items():
        problem.bounds[v] = bounds_of(var)
        if var.value is not None and math.isfinite(var.value):
            problem.start[v] = float(var.value)
    reading.notes += _notes(model, reading, fixed_are_constants)
    return reading


def _read_objective(objective: Any, reader: Reader, reading: Reading) -> None:
    reading.objective, reading.problem.objective_name = objective, objective.name
    try:
        reading.problem.objective = reader.objective(objective)
        reading.problem.objective_is_linear = reader.is_linear(reading.problem.objective) and _looks_linear(
            objective.expr
        )
    except Unsupported as reason:
        reading.skipped[objective.name] = str(reason)
        reading.problem.objective_is_linear = False


def _read_constraint(constraint: Any, reader: Reader, reading: Reading, budget: Budget) -> None:
    name = constraint.name
    try:
        if budget.expired:
            raise Unsupported("the time limit passed before it was read")
        sides = reader.sides(constraint)
    except Unsupported as reason:
        reading.skipped[name] = str(reason)
        body = constraint.to_bounded_expression()[1]
        linear = _looks_linear(body) and (reader.fixed_are_constants or not _fixed_in([body]))
    else:
        reading.used.append(name)
        linear = all(map(reader.is_linear, sides.values())) and _looks_linear(constraint.to_bounded_expression()[1])
        reading.problem.relations += [Relation(name, side, poly, linear) for side, poly in sides.items()]
    if not linear:
        reading.nonlinear.append(constraint)


def _looks_linear(expression: Any) -> bool:
    """Whether a solver interface will take the expression as linear; `x*y - x*y` is not."""
    try:
        return not hasattr(expression, "polynomial_degree") or expression.polynomial_degree() in (0, 1)
    except RecursionError:
        return False


def _fixed_in(expressions: Iterable[Any]) -> list[str]:
    return list({var.name: None for item in expressions for var in identify_variables(item) if var.fixed})


def _notes(model: Any, reading: Reading, fixed_are_constants: bool) -> Iterator[str]:
    if not fixed_are_constants and any(var.fixed for var in reading.components.values()):
        parts = [*reading.nonlinear, *([] if reading.problem.objective_is_linear else [reading.objective])]
        if fixed := _fixed_in(part.expr for part in parts):
            yield (
                f"Fixed variables ({', '.join(fixed[:3])}{', ...' * (len(fixed) > 3)}) in nonlinear parts were "
                "taken as free within their bounds. assume_fixed_vars_permanent=True would use their values."
            )
    for ctype in sorted(model.collect_ctypes(active=True, descend_into=pyo.Block), key=lambda ctype: ctype.__name__):
        if ctype.__name__ in ("Disjunct", "SOSConstraint", "LogicalConstraint", "Complementarity"):
            yield f"{ctype.__name__} components were neither used nor changed."
