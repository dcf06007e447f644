"""Single components of a Pyomo model, read exactly: variables, constraints and objectives."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping, Sequence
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
from .domains import is_regular
from .expressions import Walker
from .inventory import CONTAINERS
from .names import Names
from .parameters import Parameters, ends_of, first_among
from .prices import PricedTerm, priced_terms


class Reader:
    """Reads components into one table of variables. `known` gives numbers to variables by their `id`."""

    def __init__(
        self,
        variables: Variables,
        fixed_are_constants: bool,
        known: Mapping[int, int] | None = None,
        names: Names | None = None,
        parameters: Parameters | None = None,
    ) -> None:
        self.parameters = parameters or {}
        self.variables, self.names = variables, names or Names()
        self.components: dict[int, Any] = {}
        self._numbers = dict(known or {})
        self.walker = Walker(variables, self.number, fixed_are_constants, self.parameters)
        self._price_walker = Walker(variables, self.number, fixed_are_constants, {})

    def number(self, var: Any) -> int:
        v = self._numbers.get(id(var))
        if v is None:
            v = self._numbers[id(var)] = self.variables.number(Variable(self.kind(var), self.names.of(var)))
            if self.components.setdefault(v, var) is not var:
                raise InputError(f"Two variables are named '{var.name}'. Declare all variables on the one model.")
        return v

    def kind(self, var: Any) -> str:
        """An integer is no binary by a bound that a parameter moves."""
        if id(var) in self.parameters:
            return "continuous"
        kind = kind_of(var)
        return "integer" if kind == "binary" and self.moving_sides(var) and not var.is_binary() else kind

    def moving_sides(self, var: Any) -> list[bool]:
        """Those of its bounds that a parameter stands in: False for the lower, and True for the upper."""
        if not self.parameters or id(var) in self.parameters or var.fixed or not is_regular(var):
            return []
        return [upper for upper in (False, True) if first_among(self.parameters, ends_of(var, upper)) is not None]

    def bounds(self, var: Any) -> Interval:
        """Those that hold for all values of the parameters. A parameter's are its range."""
        if id(var) in self.parameters:
            return number(self.parameters[id(var)].low), number(self.parameters[id(var)].high)
        ends = list(bounds_of(var))
        for upper in self.moving_sides(var):
            of_its_domain = var.domain.bounds()[upper]
            ends[upper] = None if of_its_domain is None else number(of_its_domain)
        return ends[0], ends[1]

    def moving_bounds(self, var: Any) -> dict[str, Poly]:
        """The others, as the sides of a constraint."""
        found = {}
        for upper in self.moving_sides(var):
            for k, end in enumerate(ends_of(var, upper)):
                slack = P.subtract(P.variable(self.number(var)), self.expression(end, var))
                found[f"{'upper' if upper else 'lower'} bound {k}"] = P.scale(slack, -ONE) if upper else slack
        return found

    def expression(self, expression: Any, owner: Any, walker: Walker | None = None) -> Poly:
        try:
            return (walker or self.walker).read(expression)
        except BadData as error:
            raise InputError(f"'{owner.name}' contains {error}. Give it finite real data, or deactivate it.") from None

    def objective(self, objective: Any) -> Poly:
        """The objective to minimise. A parameter that multiplies one of its terms is read as its value."""
        if first_among(self.parameters, [objective.expr]) is None:
            poly = self.expression(objective.expr, objective)
        else:
            terms = priced_terms(objective.expr)
            poly = self.sum_of(terms, [self.expression(term.body, objective) for term in terms], objective)
        return poly if objective.sense == pyo.minimize else P.scale(poly, -ONE)

    def sum_of(self, terms: Sequence[PricedTerm], bodies: Sequence[Poly], owner: Any) -> Poly:
        total: Poly = {}
        for term, body in zip(terms, bodies):
            P.add_to(total, P.multiply(self.expression(term.coefficient, owner, self._price_walker), body))
        return total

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
