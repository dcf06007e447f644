"""Single components of a Pyomo model, read exactly: variables, constraints and objectives."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo
from flint import fmpq
from pyomo.core.base.block import BlockData
from pyomo.core.kernel.block import IBlock

from ...algebra import polynomial as P
from ...algebra.interval import Interval
from ...algebra.polynomial import Poly
from ...algebra.rational import ONE
from ...algebra.variables import Variable, Variables
from ...core import limits
from ...errors import InputError
from .constants import BadData, number
from .expressions import Walker
from .inventory import CONTAINERS
from .names import Names


class Reader:
    """Reads components into one table of variables. `known` gives numbers to variables by their `id`."""

    def __init__(
        self,
        variables: Variables,
        fixed_are_constants: bool,
        known: Mapping[int, int] | None = None,
        names: Names | None = None,
    ) -> None:
        self.variables, self.names = variables, names or Names()
        self.components: dict[int, Any] = {}
        self._numbers = dict(known or {})
        self.walker = Walker(variables, self.number, fixed_are_constants)

    def number(self, var: Any) -> int:
        v = self._numbers.get(id(var))
        if v is None:
            v = self._numbers[id(var)] = self.variables.number(Variable(kind_of(var), self.names.of(var)))
            if self.components.setdefault(v, var) is not var:
                raise InputError(f"Two variables are named '{var.name}'. Declare all variables on the one model.")
        return v

    def expression(self, expression: Any, owner: Any) -> Poly:
        try:
            return self.walker.read(expression)
        except BadData as error:
            raise InputError(f"'{owner.name}' contains {error}. Give it finite real data, or deactivate it.") from None

    def objective(self, objective: Any) -> Poly:
        """The objective to minimise."""
        poly = self.expression(objective.expr, objective)
        return poly if objective.sense == pyo.minimize else P.scale(poly, -ONE)

    def sides(self, constraint: Any) -> dict[str, Poly]:
        """The constraint as polynomials that are nonnegative ("lower", "upper") or zero ("equal")."""
        lower, body, upper = parts_of(constraint)
        poly = self.expression(body, constraint)
        ends = {}
        for side, end, sign in ("lower", lower, -1), ("upper", upper, 1):
            if end is not None and not _is_absent(end, sign, constraint):
                ends[side] = self.expression(end, constraint)
        if len(ends) == 2 and ends["lower"] == ends["upper"]:
            return {"equal": P.subtract(poly, ends["lower"])}
        return {side: P.subtract(poly, end) if side == "lower" else P.subtract(end, poly) for side, end in ends.items()}

    def is_linear(self, poly: Poly) -> bool:
        return P.degree(poly) <= 1 and all(map(self.variables.is_own, P.support(poly)))


def parts_of(constraint: Any) -> tuple[Any, Any, Any]:
    """The lower side, the body and the upper side."""
    try:
        return constraint.to_bounded_expression()
    except ValueError:
        raise InputError(
            f"'{constraint.name}' is a range with a variable end. Split it into two constraints."
        ) from None


def _is_absent(end: Any, sign: int, constraint: Any) -> bool:
    """Whether the side of an inequality is infinite, and so no side at all."""
    try:
        size = end if type(end) in (int, float) else pyo.value(end, exception=False)
    except (ArithmeticError, ValueError):
        return False  # reading it will name the fault
    return isinstance(size, numbers.Real) and sign * float(size) == math.inf and not constraint.equality


def interval(item: Any) -> tuple[float, float]:
    """The bounds of a variable or constraint, as floats."""
    low, high = item.lb, item.ub
    return -math.inf if low is None else float(low), math.inf if high is None else float(high)


def fixed_value(var: Any) -> fmpq:
    try:
        return number(var.value)
    except BadData:
        raise InputError(f"Variable '{var.name}' is fixed at {var.value}. Fix it at a number, or unfix it.") from None


def bounds_of(var: Any) -> Interval:
    """The declared bounds, widened to hold the value of a variable that is fixed outside them."""
    try:
        low, high = var.bounds
        low = None if low is None or float(low) <= -limits.INFINITE_BOUND else number(low)
        high = None if high is None or float(high) >= limits.INFINITE_BOUND else number(high)
    except (BadData, ValueError, TypeError, ArithmeticError) as error:
        raise InputError(
            f"Variable '{var.name}' has a bound that is no number ({error}). Set it or remove it."
        ) from None
    if var.fixed and var.value is not None:
        at = fixed_value(var)
        low = None if low is None else min(low, at)
        high = None if high is None else max(high, at)
    return low, high


def kind_of(var: Any) -> str:
    if not var.is_integer() or (var.fixed and var.value is not None and var.value % 1):
        return "continuous"
    low, high = bounds_of(var)
    return "binary" if low is not None and high is not None and low >= 0 and high <= 1 else "integer"


def check_model(model: Any) -> None:
    if isinstance(model, IBlock):
        raise InputError(f"'{model.name}' is a pyomo.kernel model. Build it with pyomo.environ, as a ConcreteModel.")
    if not isinstance(model, BlockData):
        raise InputError(f"Expected a Pyomo model or a single block, not {type(model).__name__}.")
    owner = model.parent_component()  # the clone of one member of an indexed Block has none
    if owner is not None and not owner.is_constructed():
        raise InputError(f"Model '{model.name}' is abstract. Call create_instance() and pass the result.")
    for component in model.component_objects(pyo.Constraint, descend_into=CONTAINERS):
        if type(component).__name__ == "MatrixConstraint":
            raise InputError(
                f"Pyomo cannot list the rows of the MatrixConstraint '{component.name}'. Use a Constraint."
            )
