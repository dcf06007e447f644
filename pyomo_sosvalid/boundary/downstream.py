"""The user's LP or MILP solver on a relaxed model."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyomo.environ as pyo
import scipy.sparse as sp
from pyomo.repn import generate_standard_repn

from ..common.linear import MixedIntegerProgram
from .pyomo_solvers import Answer, PyomoSolver


class Downstream:
    def __init__(self, solver: Any) -> None:
        self._solver = PyomoSolver(solver, "solver")
        self.notes: list[str] = []

    def solve(self, model: Any, seconds: float) -> Answer:
        """The answer's bound is on the minimised objective. A failure becomes a note."""
        with minimising(model) as objective:
            try:
                answer = self._solver.solve(model, seconds)
            except Exception as error:
                self.notes.append(f"The solver failed on the relaxation: {type(error).__name__}: {error}")
                return Answer("failed", None, False)
            if answer.ending not in ("optimal", "limit"):
                self.notes.append(f"The solver ended with '{answer.ending}' on the relaxation.")
                return Answer(answer.ending, None, False)
            value = pyo.value(objective, exception=False) if answer.loaded else None
        if not is_discrete(model):
            # Only at the optimum is an LP's value a bound. Some interfaces report it as one even before.
            return answer._replace(bound=value if answer.ending == "optimal" else None)
        return answer


def is_discrete(model: Any) -> bool:
    if any(True for _ in model.component_data_objects(pyo.SOSConstraint, active=True)):
        return True
    return any(not var.is_continuous() and not var.fixed for var in model.component_data_objects(pyo.Var))


@contextmanager
def minimising(model: Any) -> Iterator[Any]:
    """The model's objective, turned to a minimisation for the while. CBC negates the bound of a maximisation."""
    objective = next(model.component_data_objects(pyo.Objective, active=True))
    expression, sense = objective.expr, objective.sense
    if sense == pyo.maximize:
        objective.expr, objective.sense = -expression, pyo.minimize
    try:
        yield objective
    finally:
        objective.expr, objective.sense = expression, sense


def as_arrays(model: Any) -> tuple[MixedIntegerProgram, list[Any]]:
    """A linear model, minimised, as a solver interface computes it; and the variable of each column."""
    columns = pyo.ComponentMap()
    rows, entries, sides = list[int](), list[tuple[int, float]](), list[tuple[float, float]]()

    def linear(expression: Any) -> tuple[list[tuple[int, float]], float]:
        form = generate_standard_repn(expression, quadratic=False)
        terms = zip(form.linear_vars, form.linear_coefs)
        return [(columns.setdefault(var, len(columns)), float(a)) for var, a in terms], float(form.constant)

    with minimising(model) as objective:
        costs, offset = linear(objective.expr)
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        terms, constant = linear(constraint.body)
        low, high = interval(constraint)
        rows += [len(sides)] * len(terms)
        entries += terms
        sides.append((low - constant, high - constant))
    cost = np.zeros(len(columns))
    for j, coefficient in costs:
        cost[j] = coefficient
    places, values = np.array(entries).reshape(-1, 2).T
    program = MixedIntegerProgram(
        cost,
        offset,
        sp.csr_matrix((values, (rows, places.astype(int))), (len(sides), len(columns))),
        np.array(sides, dtype=float).reshape(-1, 2),
        np.array([interval(var) for var in columns], dtype=float).reshape(-1, 2),
        np.array([var.is_integer() for var in columns], dtype=bool),
    )
    return program, list(columns)


def interval(item: Any) -> tuple[float, float]:
    """The bounds of a variable or constraint."""
    return -math.inf if item.lb is None else item.lb, math.inf if item.ub is None else item.ub
