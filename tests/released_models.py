"""The models behind the certificates in tests/data. c79840e wrote those in format 1, and f22163d those in format 2."""

import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity, complements
from support import blank, chain, plane, polar_pair, power_and_kink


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


def disjunctions():
    """Nested and inclusive ones, an empty Disjunct, a logarithm that the bounds keep defined, and nested logic."""
    m, x, y = blank((0.5, 6), (0, None))
    m.d = Disjunct(range(5))
    rows = [y == pyo.log(x) + 2, x * y == 9, x * y >= 400, x <= 2, y**2 >= 5]
    for disjunct, row in zip(m.d.values(), rows):
        disjunct.row = pyo.Constraint(expr=row)
    m.first = Disjunction(expr=[m.d[0], m.d[1], m.d[2]])
    m.second = Disjunction(expr=[m.d[3], m.d[4]], xor=False)
    m.d[1].inner = Disjunction(expr=[[x >= 4], [y >= 4]])
    on = [disjunct.indicator_var for disjunct in m.d.values()]
    m.rule = pyo.LogicalConstraint(expr=on[0].implies(pyo.exactly(1, on[3], on[4])) & (on[1] | on[4]))
    m.c.add(x**2 + y**2 <= 64)
    m.cost = pyo.Objective(expr=x + y)
    return m


def complementarities():
    m, x, y, z = blank((-3, 3), (-3, 3), (0, 3))
    m.signs = Complementarity(expr=complements(x >= 0, y + z >= 1))
    m.band = Complementarity(expr=complements(pyo.inequality(0, z, 2), x - y))
    m.one = pyo.SOSConstraint(var=m.x, sos=2)
    m.cost = pyo.Objective(expr=(x - 1) ** 2 + (y - 2) ** 2 + (z - 1) ** 2)
    return m


def extrema():
    """Maxima and minima, in a constraint and in the objective, and a power of 0."""
    m, x, y, z = blank((-1, 2), (-1, 2), (1, 2))
    m.c.add(MinExpression((x * x, 0.5 + y)) >= 0.25)
    m.cost = pyo.Objective(expr=MaxExpression((x, y, 1 - x - y)) + z + abs(x - y) + 0**z)
    return m


def ripples():
    m, x, y = blank((0, 6), (0, 6))
    m.c.add(x * y <= 8)
    m.cost = pyo.Objective(expr=pyo.sin(3 * x) - 0.05 * x * y)
    return m


# For each file: its model, what `verify` must be told, and its number of rows.
STORED = {
    "certificate-1": (every_rule, {}, 11),
    "certificate-1-constants": (folded_constants, {}, 51),
    "certificate-1-functions": (functions_in_the_objective, {}, 77),
    "certificate-1-radius": (hyperbola, {"radius": 2}, 1),
    "certificate-1-infeasible": (infeasible, {}, 1),
    "certificate-1-windows": (windows, {}, 2),
    "certificate-2": (polar_pair, {}, 53),
    "certificate-2-logarithm": (power_and_kink, {}, 123),
    "certificate-2-rules": (every_rule, {}, 16),
    "certificate-2-disjunctions": (disjunctions, {}, 281),
    "certificate-2-complementarities": (complementarities, {}, 106),
    "certificate-2-extrema": (extrema, {}, 244),
    "certificate-2-partition": (ripples, {}, 66),
}

# The bound that f22163d's own `verify` gave for each of its files.
BOUNDS = {
    "certificate-2": -0.012069902279366147,
    "certificate-2-logarithm": 1.7937005259811054,
    "certificate-2-rules": -2.032884007279926,
    "certificate-2-disjunctions": 3.5023283064365383,
    "certificate-2-complementarities": 1.9999999252318983,
    "certificate-2-extrema": -1.2086956640218296,
    "certificate-2-partition": -1.4000000000000001,
}
