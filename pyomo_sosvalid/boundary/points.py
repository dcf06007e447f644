"""Feasible points of a Pyomo model, checked by Pyomo's own evaluation on a clone."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo

from .cloning import clone
from .downstream import interval, minimising
from .pyomo_solvers import PyomoSolver

TOLERANCE = 1e-6  # on each bound and side, relative to it where it is above 1


def model_variables(model: Any, like: Any = None) -> list[Any]:
    """Every variable once. For a clone, those that `like` has, in the same order."""
    found = {var.name: var for var in model.component_data_objects(pyo.Var, descend_into=pyo.Block)}
    return list(found.values()) if like is None else [found[var.name] for var in model_variables(like)]


def is_feasible(model: Any) -> bool:
    """Whether the loaded point meets every active constraint, bound and domain."""
    if not all(_is_in_domain(var) for var in model.component_data_objects(pyo.Var, descend_into=pyo.Block)):
        return False
    for row in model.component_data_objects(pyo.Constraint, active=True):
        if not _is_within(_evaluated(row.body), row):
            return False
    for group in model.component_data_objects(pyo.SOSConstraint, active=True):
        members = sorted(group.get_items(), key=lambda item: item[1])
        nonzero = [i for i, (var, _) in enumerate(members) if abs(var.value or 0.0) > TOLERANCE]
        if nonzero and nonzero[-1] - nonzero[0] >= group.level:
            return False
    return True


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


def _is_within(value: float, item: Any, relative: float = TOLERANCE) -> bool:
    low, high = interval(item)
    below, above = (max(TOLERANCE, relative * abs(end)) for end in (low, high))
    return math.isfinite(value) and low - below <= value <= high + above


class CheckedPoints:
    """Keeps the best point that passes. `value` is its minimised objective, and `best` its free variables' values."""

    def __init__(self, model: Any) -> None:
        self.variables = model_variables(model)
        self.scratch = clone(model)
        self.twins = model_variables(self.scratch, like=model)
        self._objective = next(self.scratch.component_data_objects(pyo.Objective, active=True))
        self.value = math.inf
        self.best: list[tuple[Any, float]] = []
        self.notes: list[str] = []

    @property
    def loaded(self) -> list[float | None]:
        """The point that was last offered, as it was checked."""
        return [twin.value for twin in self.twins]

    def offer(self, values: Sequence[float | None]) -> bool:
        """Check a point, once it is within the bounds and its integers are rounded. Returns whether it passes."""
        for twin, value in zip(self.twins, values):
            if not twin.fixed:
                low, high = interval(twin)
                value = min(max(value if value is not None and math.isfinite(value) else 0.0, low), high)
                twin.set_value(round(value) if twin.is_integer() else value, skip_validation=True)
        if not is_feasible(self.scratch):
            return False
        value = int(self._objective.sense) * _evaluated(self._objective.expr)
        if value < self.value:
            self.value = value
            self.best = [(var, twin.value) for var, twin in zip(self.variables, self.twins) if not var.fixed]
        return math.isfinite(value)

    def improve_with(self, solver: PyomoSolver, seconds: float) -> bool:
        """Run the user's local solver from the last point with its integers fixed, and offer where it ends."""
        integers = [twin for twin in self.twins if twin.is_integer() and not twin.fixed]
        for twin in integers:
            twin.fix()
        try:
            with minimising(self.scratch):
                solver.solve(self.scratch, seconds)
        except Exception as error:
            self.notes.append(f"The local solver failed: {type(error).__name__}: {error}")
        for twin in integers:
            twin.unfix()
        return self.offer(self.loaded)
