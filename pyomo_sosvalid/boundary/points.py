"""Feasible points of a Pyomo model: sought by a local solver on a clone, and checked by Pyomo's own evaluation."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..budget import Budget
from ..solvers.local import LocalSearch
from ..solvers.threads import steady
from .cloning import clone
from .downstream import resolve_solver, solve_and_load
from .reader import read

TOLERANCE = 1e-6


def model_variables(model: Any, like: Any = None) -> list[Any]:
    """Every variable once. For a clone, those that `like` has, in the same order."""
    found = {var.name: var for var in model.component_data_objects(pyo.Var, descend_into=pyo.Block)}
    return list(found.values()) if like is None else [found[var.name] for var in model_variables(like)]


def is_feasible(model: Any) -> bool:
    """Whether the loaded point meets every active constraint, bound and domain."""
    for var in model_variables(model):
        if var.value is not None and not var.fixed:
            if not _within(var.lb, var.value, var.ub) or (var.is_integer() and var.value % 1):
                return False
            if not var.is_integer() and not var.is_continuous() and var.value not in var.domain:
                return False
    for row in model.component_data_objects(pyo.Constraint, active=True):
        if not _within(row.lb, _evaluated(row.body), row.ub):
            return False
    for group in model.component_data_objects(pyo.SOSConstraint, active=True):
        members = sorted(group.get_items(), key=lambda item: item[1])
        nonzero = [i for i, (var, _) in enumerate(members) if abs(var.value or 0.0) > TOLERANCE]
        if nonzero and nonzero[-1] - nonzero[0] >= group.level:
            return False
    return True


def _evaluated(expression: Any) -> float:
    try:
        value = pyo.value(expression, exception=False)
    except (ArithmeticError, ValueError):
        return math.nan
    return float(value) if isinstance(value, (int, float)) else math.nan


def _within(low: float | None, value: float, high: float | None) -> bool:
    return (
        math.isfinite(value)
        and (low is None or value >= low - TOLERANCE)
        and (high is None or value <= high + TOLERANCE)
    )


class PointFinder:
    """Keeps the best checked point. `value` is its minimised objective."""

    def __init__(self, model: Any, local_solver: Any) -> None:
        self._solver = None if local_solver is None else resolve_solver(local_solver, "local_solver")
        self.variables, self._scratch = model_variables(model), clone(model)
        self._twins = model_variables(self._scratch, like=model)
        self._reading = read(self._scratch, Budget(math.inf, math.inf), fixed_are_constants=True)
        self._search, self._random = LocalSearch(self._reading.problem), np.random.default_rng(0)
        self.value, self.best, self.notes = math.inf, list[tuple[Any, float]](), list[str]()
        if self._solver is None and not self._search.is_affordable:
            self.notes.append("The model is too large for SciPy's local solver. Pass local_solver='ipopt'.")

    def try_from(self, start: list[float | None], seconds: float, scatter: float = 0.0) -> None:
        """Check the start itself and where the local solver gets to from it, with the integers rounded and fixed."""
        for var, value in zip(self._twins, start):
            if not var.fixed:
                low, high = -math.inf if var.lb is None else var.lb, math.inf if var.ub is None else var.ub
                value = min(max(value if value is not None and math.isfinite(value) else 0.0, low), high)
                reach = min(high - low, 10 * max(1.0, abs(value))) * (0.5 if var.is_integer() else 1.0)
                value = min(max(value + scatter * reach * self._random.uniform(-1, 1), low), high)
                var.set_value(round(value) if var.is_integer() else value, skip_validation=True)
        self._check()
        if seconds > 0:
            self._descend(seconds) if self._solver is None else self._call_solver(seconds)
            self._check()

    def _descend(self, seconds: float) -> None:
        components = self._reading.components
        start = {v: var.value for v, var in components.items()}
        ranges = {
            v: (-math.inf if var.lb is None else var.lb, math.inf if var.ub is None else var.ub)
            for v, var in components.items()
        }
        with steady():
            found = self._search.search(start, ranges, Budget(seconds, math.inf), 300)
        if found is not None:
            for v, var in components.items():
                var.set_value(found.point[v], skip_validation=True)

    def _call_solver(self, seconds: float) -> None:
        integers = [var for var in self._twins if var.is_integer() and not var.fixed]
        for var in integers:
            var.fix()
        try:
            solve_and_load(self._solver, self._scratch, seconds)
        except Exception as error:
            self.notes.append(f"The local solver failed: {type(error).__name__}: {error}")
        for var in integers:
            var.unfix()

    def _check(self) -> None:
        objective = self._reading.objective
        value = int(objective.sense) * _evaluated(objective.expr)
        if value < self.value and is_feasible(self._scratch):
            self.value = value
            self.best = [(var, twin.value) for var, twin in zip(self.variables, self._twins) if not var.fixed]
