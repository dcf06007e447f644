"""The user's LP or MILP solver on a relaxed model."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from typing import Any

import numpy as np
import pyomo.environ as pyo
import scipy.sparse as sp
from pyomo.gdp import Disjunct, Disjunction
from pyomo.repn import generate_standard_repn

from ..common.linear import MixedIntegerProgram
from .pyomo_solvers import Answer, PyomoSolver


class Downstream:
    def __init__(self, solver: Any) -> None:
        self._solver = PyomoSolver(solver, "solver")
        self.notes: list[str] = []

    def solve(self, model: Any, seconds: float) -> Answer:
        """The answer's bound is on the minimised objective. A failure becomes a note."""
        with minimising(model) as objective, _without_logic(model):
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
    variables = model.component_data_objects(pyo.Var, descend_into=(pyo.Block, Disjunct))
    return any(not var.is_continuous() and not var.fixed for var in variables)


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


@contextmanager
def _without_logic(model: Any) -> Iterator[None]:
    """A relaxation's rows say what its disjunctions and logical constraints do, so a solver can do without those."""
    kinds = Disjunct, Disjunction, pyo.LogicalConstraint
    hidden = list(model.component_objects(kinds, active=True))
    # `deactivate` would fix a Disjunct's indicator, and `activate` would not put back which members were active.
    flags = [(item, item._active) for part in hidden for item in (part, *part.values())]
    try:
        for item, _ in flags:
            item._active = False
        yield
    finally:
        for item, was_active in flags:
            item._active = was_active


class Arrays:
    """A linear model, minimised, as a solver interface computes it. Each row is read only once."""

    def __init__(self, model: Any) -> None:
        self._model = model
        self._forms: dict[int, tuple[Any, list[Any], list[float], float]] = {}

    def _form(self, item: Any) -> tuple[Any, list[Any], list[float], float]:
        """The component, so that its `id` stays its own; and its variables, coefficients and constant."""
        if id(item) not in self._forms:
            form = generate_standard_repn(item.expr if item.ctype is pyo.Objective else item.body, quadratic=False)
            self._forms[id(item)] = (
                item,
                list(form.linear_vars),
                list(map(float, form.linear_coefs)),
                float(form.constant),
            )
        return self._forms[id(item)]

    def current(self) -> tuple[MixedIntegerProgram, list[Any]]:
        """The active rows, and the variable of each column."""
        objective = next(self._model.component_data_objects(pyo.Objective, active=True))
        rows = list(self._model.component_data_objects(pyo.Constraint, active=True))
        _, variables, coefficients, constants = zip(*map(self._form, [objective, *rows]))
        columns = {id(var): var for row in variables for var in row}
        places = {key: j for j, key in enumerate(columns)}
        starts = np.cumsum([0, *map(len, variables)])
        entries = (
            np.fromiter(chain.from_iterable(coefficients), float),
            [places[id(v)] for row in variables for v in row],
        )
        matrix, sense = sp.csr_matrix((*entries, starts), (len(variables), len(columns))), int(objective.sense)
        program = MixedIntegerProgram(
            sense * matrix[0].toarray().ravel(),
            sense * constants[0],
            matrix[1:],
            np.array([interval(row) for row in rows], dtype=float).reshape(-1, 2) - np.array(constants)[1:, None],
            np.array([interval(var) for var in columns.values()], dtype=float).reshape(-1, 2),
            np.array([var.is_integer() for var in columns.values()], dtype=bool),
        )
        return program, list(columns.values())


def interval(item: Any) -> tuple[float, float]:
    """The bounds of a variable or constraint."""
    return -math.inf if item.lb is None else item.lb, math.inf if item.ub is None else item.ub
