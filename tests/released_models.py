"""The models behind the certificates in tests/data. c79840e wrote format 1, f22163d format 2, and 431a67d format 3."""

import pyomo.environ as pyo
from pyomo.contrib.piecewise import PiecewiseLinearFunction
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


def nested_branches():
    """Each branch has a function without a value outside it. One condition is a range, and one an equation."""
    m, x, y, n = blank((-2, 4), (0, 2), (0, 2))
    n.domain = pyo.Integers
    inner = pyo.Expr_if(x >= 1, pyo.log(x) + y, pyo.Expr_if(x < 0, pyo.sqrt(-x) - y, x * y + 1))
    m.c.add(pyo.Expr_if(n == 1, x * y, pyo.Expr_if(pyo.inequality(1, y, 1.5), 1 / y, x + y)) >= 0.75)
    m.cost = pyo.Objective(expr=pyo.Expr_if(x >= 3, y / (x - 2), inner) + n / 4)
    return m


def tariff():
    """Four tiers, each in the second branch of the next."""
    m, x, y = blank((0, 4), (0, 1))
    cost = y
    for tier in range(4):
        cost = pyo.Expr_if(x >= tier, (x + tier) * y - tier % 3, cost)
    m.cost = pyo.Objective(expr=cost)
    return m


def tables():
    """Piecewise linear functions, whose domains bound `x[1]`. One is in a branch that stays within its domain."""
    m, x, y = blank((0, 2), (None, None))
    m.f = PiecewiseLinearFunction(tabular_data={0: 1, 1: -1, 2: 0.5})
    m.c.add(m.f(y) + x * y >= 0.25)
    m.cost = pyo.Objective(expr=pyo.Expr_if(x >= 0.5, m.f(x), 2) - y)
    return m


def domains():
    """A Set of values, a union of intervals with an endless piece, and a long stepped range."""
    m, x, y, z = blank((None, None), (None, 6), (None, None))
    m.sizes, m.grid = pyo.Set(initialize=[-1.5, 0.25, 2]), pyo.RangeSet(0, 900, 3)
    x.domain, y.domain, z.domain = m.sizes, pyo.RangeSet(None, 1, 0) | pyo.RangeSet(3, 8, 0), m.grid
    m.cost = pyo.Objective(expr=(x - 1) ** 2 + (y - 2.2) ** 2 + (z - 4) ** 2)
    return m


def booleans():
    """Booleans without binaries, a fixed variable, and a Disjunct that alone keeps its logarithm defined."""
    m, x, y, k = blank((-2, 3), (-2, 2), (0, 4))
    k.fix(1.5)
    m.flag = pyo.BooleanVar([0, 1])
    m.rule = pyo.LogicalConstraint(expr=m.flag[0].implies(x * y >= 1) & (m.flag[0] | m.flag[1]) & ~m.flag[1])
    m.either = Disjunction(expr=[[x >= 1, y <= pyo.log(x)], [x <= -1.75]])
    m.cost = pyo.Objective(expr=k * x * x + y, sense=pyo.minimize)
    return m


def without_an_objective():
    return plane(lambda x, y: x**2 + y**2 == 3, lambda x, y: x * y >= 1, bounds=(0, 2))


def with_an_external_function():
    """It gets a bound, and no point."""
    m, x, y = blank((0, 2), (0, 2))
    m.f = pyo.ExternalFunction(lambda t: t * t)
    m.c.add(m.f(x) <= 9)
    m.gain = pyo.Objective(expr=x * y - x * x, sense=pyo.maximize)
    return m


def without_a_bound():
    """It gets a point, and no bound."""
    m, t = blank((None, None))
    m.cost = pyo.Objective(expr=t * pyo.exp(2 * t))
    return m


def in_a_block():
    """Only the Block is solved, and it uses a variable of its parent. The parent lives on in `PARENTS`."""
    m, x = blank((0, 4))
    m.part = pyo.Block([7])
    part = m.part[7]
    part.y = pyo.Var(bounds=(0, 4))
    part.area = pyo.Constraint(expr=x * part.y >= 2)
    part.cost = pyo.Objective(expr=x + 2 * part.y)
    PARENTS.append(m)
    return part


PARENTS = []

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

# For each file `certificate-3-NAME.gz`: its model, what `verify` must be told, and the rows, the bound and the attained
# value that 431a67d's own `verify` gave. Those of tests/solved_models.py are tested against their known optima.
COMPRESSED = {
    "nested_branches": (nested_branches, {}, 0, -2.0017470491763834, -1.999947097193273),
    "tariff": (tariff, {}, 0, -2.0018000000000002, -2.0),
    "tables": (tables, {}, 0, -3.0000000000000004, -2.999999999999999),
    "domains": (domains, {}, 0, 2.2005177499999995, 2.2025),
    "booleans": (booleans, {}, 0, 2.5937499999999996, 2.59375),
    "without_an_objective": (without_an_objective, {}, 0, 0.0, 0.0),
    "with_an_external_function": (with_an_external_function, {}, 0, 1.0, None),
    "without_a_bound": (without_a_bound, {}, 0, None, -0.18393972058572114),
    "in_a_block": (in_a_block, {}, 0, 3.99999999625432, 4.000000000000001),
    "complementarities": (complementarities, {}, 0, 0.42139231640453073, 2.0),
    "extrema": (extrema, {}, 0, 1.4986499999100509, 1.5000000000900306),
    "every_rule": (every_rule, {}, 0, -1.7687319280959741, -1.767141500655151),
    "folded_constants": (folded_constants, {}, 0, -1.1236002869781514, -1.1236003810059818),
    "power_and_kink": (power_and_kink, {}, 0, 1.9982, 2.0),
    "rows-every_rule": (every_rule, {}, 114, -1.767300543478499, None),
    "rows-polar_pair": (polar_pair, {}, 268, -0.0120699061980885, None),
    "rows-disjunctions": (disjunctions, {}, 281, 3.5023283064365383, None),
    "rows-nested_branches": (nested_branches, {}, 502, None, None),
    "rows-power_and_kink": (power_and_kink, {}, 90, 1.99982, None),
    "rows-in_a_block": (in_a_block, {}, 17, 3.99999999625432, None),
    "infeasible": (infeasible, {}, 1, None, None),
    "radius": (hyperbola, {"radius": 2}, 1, None, None),
}
