"""The models behind the certificates in tests/data, which release 0.1.0 wrote in format 1."""

import pyomo.environ as pyo
from support import chain, plane


def every_rule():
    """A model whose proof uses every rule of format 1."""
    m = pyo.ConcreteModel()
    m.p = pyo.Param(initialize=4.0, mutable=True)
    m.x, m.y, m.t = pyo.Var(bounds=(0.5, 3)), pyo.Var(), pyo.Var(bounds=(0, 9))
    m.n = pyo.Var(domain=pyo.Integers, bounds=(-9, 9))
    m.ball = pyo.Constraint(expr=m.x**2 + m.y**2 + m.n**2 <= m.p + 1)
    m.cone = pyo.Constraint(expr=m.x**2 + m.y**2 <= m.t**2)
    m.curve = pyo.Constraint(expr=pyo.exp(m.x) <= 5 + m.y / 3)
    m.cost = pyo.Objective(expr=m.t - m.x * m.n + pyo.sin(3 * m.y))
    return m


def folded_constants():
    """Params and a fixed variable in coefficients, sides and an exponent, none of which folds to a float."""
    m = pyo.ConcreteModel()
    m.p, m.q = pyo.Param(initialize=0.1, mutable=True), pyo.Param(initialize=3, mutable=True)
    m.x, m.y, m.k = pyo.Var(bounds=(0.25, 4)), pyo.Var(bounds=(0.25, 4)), pyo.Var()
    m.k.fix(0.7)
    m.area = pyo.Constraint(expr=m.p * m.k * m.x * m.y >= m.p / m.q + pyo.sin(m.p * m.q) / 9)
    m.root = pyo.Constraint(expr=m.x ** (1 / m.q) + m.y / m.p <= 1 / m.p + 7)
    m.gain = pyo.Objective(expr=-m.x - m.y / m.q, sense=pyo.maximize)
    return m


def functions_in_the_objective():
    m = plane(lambda x, y: x * y >= 1, bounds=(0.5, 3))
    m.cost = pyo.Objective(expr=m.x / (1 + m.y) - pyo.sqrt(m.x) + abs(m.y - 1) + pyo.log(m.y) + 2**m.x)
    return m


def hyperbola():
    return plane(lambda x, y: x * y >= 1)


def infeasible():
    return plane(lambda x, y: x**2 + y**2 <= 1, lambda x, y: x * y >= 0.55)


def windows():
    return chain(12)


# For each file: its model, what `verify` must be told, and its number of rows.
STORED = {
    "certificate-1": (every_rule, {}, 11),
    "certificate-1-constants": (folded_constants, {}, 51),
    "certificate-1-functions": (functions_in_the_objective, {}, 77),
    "certificate-1-radius": (hyperbola, {"radius": 2}, 1),
    "certificate-1-infeasible": (infeasible, {}, 1),
    "certificate-1-windows": (windows, {}, 2),
}
