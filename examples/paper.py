"""The four examples of Behrends and Schöbel, J. Optim. Theory Appl. 186 (2020) 911-935."""

import pyomo.environ as pyo

import pyomo_sosvalid as sv


def plane_set(first, second):
    """The points (x, y) at which both functions are nonnegative."""
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(), pyo.Var()
    model.first = pyo.Constraint(expr=first(model.x, model.y) >= 0)
    model.second = pyo.Constraint(expr=second(model.x, model.y) >= 0)
    return model


bounded = plane_set(lambda x, y: 1 - x**2 - y**2, lambda x, y: x + y**3)
parabolas = plane_set(lambda x, y: y - x**2, lambda x, y: y**2 - x)
hyperbola = plane_set(lambda x, y: 8 * x * y - 1, lambda x, y: 1 / 16 - (x + 1 / 2) ** 2)

requests = [
    ("near (0.4, -0.5)", bounded, {"point": [0.4, -0.5], "degree": 4}),
    ("near (0.25, 0.5)", parabolas, {"point": [0.25, 0.5], "degree": 2}),
    ("without a point", hyperbola, {"gauge": "l1", "degree": 6}),
    ("normal (-1, 1)", hyperbola, {"normal": [-1, 1], "degree": 6}),
]
inequalities = []
for title, model, request in requests:
    inequality = sv.FeasibleSet(model).tight_inequality(**request)
    sv.verify(model, inequality.certificate)
    inequalities.append(inequality)
    print(f"{title:18} {inequality}")
