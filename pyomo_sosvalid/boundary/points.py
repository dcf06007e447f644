"""Feasible points of a Pyomo model, checked by Pyomo's own evaluation on a clone."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import pyomo.core.expr as expr
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity

from ..common.limits import FEASIBILITY
from .cloning import clone
from .downstream import interval, minimising
from .logic import PREMISES
from .pyomo_solvers import PyomoSolver
from .selection import placed_members

_EVERYWHERE = (pyo.Block, Disjunct)


def model_variables(model: Any, like: Any = None, ctype: type = pyo.Var) -> list[Any]:
    """Every variable once. For a clone, those that `like` has, in the same order."""
    found = {var.name: var for var in model.component_data_objects(ctype, descend_into=_EVERYWHERE)}
    return list(found.values()) if like is None else [found[var.name] for var in model_variables(like, None, ctype)]


def give_booleans_binaries(model: Any) -> None:
    """Each BooleanVar that has no binary variable gets one, so that its logical constraints can be read."""
    lone = [var for var in model_variables(model, ctype=pyo.BooleanVar) if var.get_associated_binary() is None]
    if lone:
        binaries = pyo.Var(range(len(lone)), domain=pyo.Binary)
        model.add_component(unique_component_name(model, "sosvalid_binaries"), binaries)
        for boolean, binary in zip(lone, binaries.values()):
            boolean.associate_binary_var(binary)
            binary.value, binary.fixed = None if boolean.value is None else int(boolean.value), boolean.fixed


def _holds(item: Any) -> bool:
    """Whether the loaded point meets one of the `PREMISES`."""
    if item.ctype is pyo.Constraint:
        return _is_within(_evaluated(item.body), item)
    if item.ctype is Disjunction:
        selected = sum(bool(disjunct.binary_indicator_var.value) for disjunct in item.disjuncts)
        return selected == 1 or (selected > 1 and not item.xor)
    if item.ctype is Complementarity:
        return _is_complementary(item._args)
    if item.ctype is pyo.LogicalConstraint:
        return bool(pyo.value(item.expr, exception=False))
    members = sorted(item.get_items(), key=lambda member: member[1])
    nonzero = [i for i, (var, _) in enumerate(members) if abs(var.value or 0.0) > FEASIBILITY]
    return not nonzero or nonzero[-1] - nonzero[0] < item.level


def _is_complementary(arguments: Sequence[Any]) -> bool:
    for argument in arguments:
        if isinstance(argument, expr.EqualityExpression):
            return abs(_evaluated(argument.arg(0) - argument.arg(1))) <= FEASIBILITY
    chains = [item.args for item in arguments if isinstance(item, (expr.InequalityExpression, expr.RangedExpression))]
    slacks = [_evaluated(high - low) for chain in chains for low, high in pairwise(chain)]
    if len(slacks) != 2 or not all(slack >= -FEASIBILITY for slack in slacks):
        return False
    if len(chains) == 2:
        return min(slacks) <= FEASIBILITY
    (free,) = (_evaluated(item) for item in arguments if not isinstance(item, expr.RangedExpression))
    return min(free, slacks[0]) <= FEASIBILITY and min(-free, slacks[1]) <= FEASIBILITY


def _is_in_domain(var: Any) -> bool:
    if var.value is None or var.fixed:
        return True
    if var.is_integer():
        return not var.value % 1 and _is_within(var.value, var, 0.0)
    return _is_within(var.value, var) and (var.is_continuous() or var.value in var.domain)


def _evaluated(expression: Any) -> float:
    try:
        value = pyo.value(expression, exception=False)
    except (ArithmeticError, ValueError):
        return math.nan
    return float(value) if isinstance(value, (int, float)) else math.nan


def _is_within(value: float, item: Any, relative: float = FEASIBILITY) -> bool:
    low, high = interval(item)
    below, above = (max(FEASIBILITY, relative * abs(end)) for end in (low, high))
    return math.isfinite(value) and low - below <= value <= high + above


class CheckedPoints:
    """Keeps the best point that passes. A point has a value for each of `variables`, which are those of `scratch`."""

    def __init__(self, model: Any) -> None:
        self._model = model
        self.scratch = clone(model)
        give_booleans_binaries(self.scratch)
        self.variables = model_variables(self.scratch)
        self._booleans = model_variables(self.scratch, like=model, ctype=pyo.BooleanVar)
        self._objective = next(self.scratch.component_data_objects(pyo.Objective, active=True))
        self._premises = [placed for ctype in PREMISES for placed in placed_members(self.scratch, None, ctype)]
        self.value = math.inf  # of the minimised objective
        self.best: list[float | None] = []
        self.notes: list[str] = []

    @property
    def loaded(self) -> list[float | None]:
        """The point that was last offered, as it was checked."""
        return [var.value for var in self.variables]

    def best_of_the_model(self) -> Iterator[tuple[Any, Any]]:
        """The user's free variables, Boolean ones too, with their values at the best point."""
        values = {var.name: value for var, value in zip(self.variables, self.best)}
        if values:
            yield from ((var, values[var.name]) for var in model_variables(self._model) if not var.fixed)
            for own, twin in zip(model_variables(self._model, ctype=pyo.BooleanVar), self._booleans):
                if not own.fixed:
                    yield own, bool(values[twin.get_associated_binary().name])

    def offer(self, values: Sequence[float | None]) -> bool:
        """Check a point, once it is within the bounds and its integers are rounded. Returns whether it passes."""
        for var, value in zip(self.variables, values):
            if not var.fixed:
                low, high = interval(var)
                value = min(max(value if value is not None and math.isfinite(value) else 0.0, low), high)
                var.set_value(round(value) if var.is_integer() else value, skip_validation=True)
        for boolean in self._booleans:
            if not boolean.fixed:
                boolean.set_value(bool(boolean.get_associated_binary().value))
        if not self._is_feasible():
            return False
        value = int(self._objective.sense) * _evaluated(self._objective.expr)
        if value < self.value:
            self.value, self.best = value, self.loaded
        return math.isfinite(value)

    def _is_feasible(self) -> bool:
        in_force = (item for item, around in self._premises if all(d.binary_indicator_var.value for d in around))
        return all(map(_holds, in_force)) and all(map(_is_in_domain, self.variables))

    def improve_with(self, solver: PyomoSolver, seconds: float) -> bool:
        """Run the user's local solver from the last point with its integers fixed, and offer where it ends."""
        if any(item.ctype not in (pyo.Constraint, pyo.SOSConstraint) for item, _ in self._premises):
            self.notes.append("An NLP solver takes no disjunction or complementarity, so the built-in one was used.")
            return False
        integers = [var for var in self.variables if var.is_integer() and not var.fixed]
        for var in integers:
            var.fix()
        try:
            with minimising(self.scratch):
                solver.solve(self.scratch, seconds)
        except Exception as error:
            self.notes.append(f"The local solver failed: {type(error).__name__}: {error}")
        for var in integers:
            var.unfix()
        return self.offer(self.loaded)
