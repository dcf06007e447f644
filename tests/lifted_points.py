"""Small models with one kind of structure each, and the values of a relaxation's columns at their feasible points."""

import itertools
import math

import numpy as np
import pyomo.environ as pyo
from support import blank
from test_presolve import presolved

from pyomo_sosvalid.presolve.frame import Frame
from pyomo_sosvalid.presolve.helpers import add_helpers
from pyomo_sosvalid.presolve.probing import probe_binaries
from pyomo_sosvalid.relaxation.lifted import Relaxation


def _with_cost(model, cost):
    model.cost = pyo.Objective(expr=cost)
    return model


def squares():
    model, x, y = blank((-2, 3), (10, 14))
    return _with_cost(model, x**2 + y**2 - 23 * y - x * y / 10)


def integer_square():
    model, n, x = blank((20, 60), (0, 1))
    n.domain = pyo.Integers
    return _with_cost(model, n**2 - 67 * n + n * x)


def curves():
    model, x, y = blank((-2, 3), (0.5, 4))
    return _with_cost(model, pyo.exp(x) - pyo.log(y) + pyo.sqrt(y) * pyo.sin(x))


def cone():
    model, x, y, t = blank((-3, 3), (-3, 3), (0, 2))
    model.c.add(x**2 + y**2 <= t**2)
    return _with_cost(model, t / 2 - x + y / 3)


def entropy():
    model, x, y = blank((0.1, 3), (0.2, 2))
    return _with_cost(model, x * pyo.log(x) + x * pyo.log(x / y))


def scaled_square():
    model, s, x = blank((0, 1), (-1, 1))
    return _with_cost(model, s * x**2 - s * x + x / 4)


def switched_square():
    model, on, x = blank((0, 1), (0, 4))
    on.domain = pyo.Binary
    model.c.add(x <= 4 * on)
    return _with_cost(model, x**2 - 4 * x + 3 * on)


def implied_bound():
    """The big M is 40, where 8 would do."""
    model, on, x, y = blank((0, 1), (0, 10), (0, 10))
    on.domain = pyo.Binary
    model.c.add(x <= 2 + 40 * on)
    return _with_cost(model, 5 * on - x * y)


def simplex():
    model, x, y, z = blank((0, 1), (0, 1), (0, 1))
    model.c.add(x + y + z <= 1.5)
    return _with_cost(model, x**2 - y**2 - z**2 - x * y + 2 * y * z - x * z)


def max_cut_of_a_cycle(length):
    model, *sides = blank(*[(0, 1)] * length)
    model.x.domain = pyo.Binary
    return _with_cost(model, -sum(a + b - 2 * a * b for a, b in itertools.pairwise([*sides, sides[0]])))


def high_powers():
    model, x, y, z = blank((-1, 2), (0.5, 3), (-2, -1))
    return _with_cost(model, x**5 * y**3 - x * y * z + z**4 * x**2 + x**3 / y)


def termwise(model):
    """The relaxation, and a budget without limits."""
    scope, budget = presolved(model)
    probe_binaries(scope, budget)
    add_helpers(scope, budget)
    relaxation = Relaxation(Frame(scope), budget)
    relaxation.add_envelopes(budget)
    return relaxation, budget


def feasible_points(model, rng, tries=300):
    """Pyomo says which are feasible. Each is in the model's variables while it is yielded. Many are at bounds."""
    for _ in range(tries):
        for var in model.x.values():
            value = float(rng.choice([*var.bounds, *rng.uniform(*var.bounds, 3)]))
            var.value = round(value) if var.is_integer() else value
        if all(row.slack() >= 0 for row in model.c.values()):
            yield {var.name: var.value for var in model.x.values()}


def lifted(relaxation, point):
    """The value of each column, of a `Relaxation` or of a tree's `RootProgram`."""
    variables = relaxation.ledger.variables
    own = {v: point[variables[v].name] for v in variables if variables.is_own(v)}
    values = variables.complete(own, variables)
    return np.array([math.prod(values[v] for v in monomial) for monomial in relaxation.columns])


def by_monomial(relaxation, values):
    """The columns' values as a `Row` takes them."""
    return dict(zip(relaxation.columns, values)) | {(): 1.0}


def least_value(rows, relaxation, model):
    """Of any row at the model's feasible points. An equation counts in both directions."""
    feasible = feasible_points(model, np.random.default_rng(0))
    points = [by_monomial(relaxation, lifted(relaxation, point)) for point in feasible]
    values = np.array([[row.value(point) for point in points] for row in rows])
    is_equation = np.array([[row.equality] for row in rows])
    return np.where(is_equation, -np.abs(values), values).min()
