"""Long, thin models of several forms. Each takes the number of its variables."""

import numpy as np
import pyomo.environ as pyo


def _blank(length, bounds):
    model = pyo.ConcreteModel()
    model.x, model.c = pyo.Var(range(length), bounds=bounds), pyo.ConstraintList()
    return model, list(model.x.values()), np.random.default_rng(0).uniform(0.5, 1.5, (length, 4)).round(3).tolist()


def seeded(length):
    """Each constraint is a nonconvex quadratic in three neighbours, with coefficients of its own."""
    model, x, data = _blank(length, (-1, 1))
    for i, (a, b, c, d) in enumerate(data[:-2]):
        model.c.add(a * x[i] ** 2 + b * x[i] * x[i + 1] + c * x[i + 1] * x[i + 2] - 0.3 * d * x[i] * x[i + 2] <= 0.5)
    model.gain = pyo.Objective(expr=sum(x), sense=pyo.maximize)
    return model


def drifting(length):
    """One coefficient changes slowly along the chain, so that neighbouring rows are nearly equal."""
    model, x, _ = _blank(length, (-2, 2))
    for i in range(length - 2):
        model.c.add(x[i] ** 2 + x[i + 1] ** 2 + (0.5 + i / length) * x[i] * x[i + 2] <= 1)
    model.cost = pyo.Objective(expr=sum(x))
    return model


def cubic(length):
    model, x, data = _blank(length, (-1, 2))
    for i, (a, b, c, _) in enumerate(data[:-1]):
        model.c.add(a * x[i] ** 3 - b * x[i] * x[i + 1] + c * x[i + 1] ** 2 <= 1)
    model.gain = pyo.Objective(expr=sum(x), sense=pyo.maximize)
    return model


def control(length):
    """A bilinear system of states and controls, which tracks a seeded signal."""
    model, x, data = _blank(length, (0, 1))
    states, controls = x[::2], x[1::2]
    for state, control, following in zip(states, controls, states[1:]):
        model.c.add(following == 0.9 * state + 0.3 * control - 0.4 * state * control)
    errors = ((state - 0.5 * row[0]) ** 2 + 0.1 * control for state, control, row in zip(states, controls, data))
    model.cost = pyo.Objective(expr=sum(errors))
    return model


def functions(length):
    model, x, data = _blank(length, (0.1, 2))
    for i, (a, b, _, _) in enumerate(data[:-1]):
        model.c.add(a * pyo.exp(x[i]) + b * x[i] * x[i + 1] <= 4)
    model.gain = pyo.Objective(expr=sum(x), sense=pyo.maximize)
    return model


FORMS = {form.__name__: form for form in (seeded, drifting, cubic, control, functions)}
