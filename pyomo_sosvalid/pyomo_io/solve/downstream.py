"""A relaxed model as a linear program, and the user's LP or MILP solver on it."""

from __future__ import annotations

import math
from collections.abc import Iterable
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pyomo.core.expr as expr
import pyomo.environ as pyo
import scipy.sparse as sp

from ...algebra import polynomial as P
from ...algebra.variables import Variables
from ...core.linear import MixedIntegerProgram
from ..read.components import Reader
from ..read.domains import interval
from ..read.inventory import take_inventory, unconditional_constraints
from ..read.nodes import VARIABLE_TYPES, Unsupported
from .evaluation import Evaluator
from .pyomo_solvers import Answer, PyomoSolver, SolverLimits
from .solver_view import minimising, showing_only


class LinearPart(NamedTuple):
    """The linear constraints that always hold, and the objective, minimised. Leaving out the rest relaxes the model."""

    model: Any
    objective: Any
    rows: list[Any]
    columns: list[Any]  # the variables
    program: MixedIntegerProgram


class Downstream:
    def __init__(self, solver: Any) -> None:
        self._solver = PyomoSolver(solver, "solver")
        self.notes: list[str] = []

    def solve(self, part: LinearPart, effort: SolverLimits) -> Answer:
        """The answer's bound is on the minimised objective. A failure becomes a note."""
        with minimising(part.objective), showing_only(part.model, [part.objective, *part.rows]):
            answer = self._solver.solve(part.model, effort)
            value = Evaluator().value(part.objective.expr) if answer.loaded else np.nan
        if answer.failure:
            self.notes.append(f"The solver failed on the relaxation: {answer.failure}")
        elif answer.ending not in ("optimal", "limit"):
            self.notes.append(f"The solver ended with '{answer.ending}' on the relaxation.")
        elif part.program.integer.any():
            return answer
        else:
            # Only at the optimum is an LP's value a bound. Some interfaces report it as one even before.
            return answer._replace(bound=value if answer.ending == "optimal" and np.isfinite(value) else None)
        return Answer(answer.ending, None, False)


class _Form(NamedTuple):
    variables: list[Any]
    coefficients: list[float]
    constant: float


class Arrays:
    """Reads a model's linear part again and again, and each row only once."""

    def __init__(self, model: Any) -> None:
        self._model, self._reader = model, Reader(Variables(), fixed_are_constants=True)
        self._forms: dict[int, tuple[Any, _Form | None]] = {}  # with the component, so that its `id` stays its own

    def _form(self, item: Any) -> _Form | None:
        """None unless it is linear."""
        if id(item) not in self._forms:
            body = item.expr if item.ctype is pyo.Objective else item.body
            self._forms[id(item)] = item, _plain_form(body) or self._read(body, item)
        return self._forms[id(item)][1]

    def _read(self, body: Any, item: Any) -> _Form | None:
        try:
            poly = self._reader.expression(body, item)
        except Unsupported:
            return None
        if not self._reader.is_linear(poly):
            return None
        terms = P.floats(poly)
        constant = terms.pop((), 0.0)
        return _Form([self._reader.components[v] for (v,) in terms], list(terms.values()), constant)

    def current(self) -> LinearPart:
        inventory = take_inventory(self._model)
        (objective,) = inventory.objectives
        rows = [row for row in unconditional_constraints(inventory) if self._form(row) is not None]
        forms = [form for form in map(self._form, [objective, *rows]) if form is not None]
        assert len(forms) > len(rows), "a relaxation's objective is linear"
        variables, coefficients, constants = zip(*forms)
        columns = {id(var): var for row in variables for var in row}
        matrix, sense = _matrix(variables, coefficients, list(columns)), int(objective.sense)
        program = MixedIntegerProgram(
            sense * matrix[0].toarray().ravel(),
            sense * constants[0],
            matrix[1:],
            np.array([interval(row) for row in rows], dtype=float).reshape(-1, 2) - np.array(constants)[1:, None],
            np.array([interval(var) for var in columns.values()], dtype=float).reshape(-1, 2),
            np.array([var.is_integer() for var in columns.values()], dtype=bool),
        )
        return LinearPart(self._model, objective, rows, list(columns.values()), program)


def _plain_form(body: Any) -> _Form | None:
    """A shortcut for a sum of numbers times free variables, as every added row is, and most of a large model's."""
    if type(body) is not expr.LinearExpression:
        return None
    variables, coefficients = [], []
    for term in body.args:
        coefficient, var = term.args if type(term) is expr.MonomialTermExpression else (1.0, term)
        if type(coefficient) not in (int, float) or type(var) not in VARIABLE_TYPES or var.fixed:
            return None
        variables.append(var)
        coefficients.append(coefficient)
    return _Form(variables, coefficients, 0.0) if math.isfinite(sum(coefficients)) else None


def _matrix(variables: Iterable[list[Any]], coefficients: Iterable[list[float]], columns: list[int]) -> sp.csr_matrix:
    places, variables = {key: j for j, key in enumerate(columns)}, list(variables)
    starts = np.cumsum([0, *map(len, variables)])
    entries = np.fromiter(chain.from_iterable(coefficients), float)
    indices = np.fromiter((places[id(var)] for row in variables for var in row), int)
    matrix = sp.csr_matrix((entries, indices, starts), (len(variables), len(columns)))
    matrix.sum_duplicates()
    return matrix
