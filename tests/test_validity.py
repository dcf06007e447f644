"""Seeded random models, against exact feasible points and with zero tolerance."""

import itertools
import math
import random
from fractions import Fraction

import pyomo.environ as pyo
import pytest
from support import cuts, least_slack, optimum, relax

import pyomo_sosvalid as sv


def random_polynomial(rng, size, degree, scales):
    monomials = [[rng.randrange(size) for _ in range(rng.randint(1, degree))] for _ in range(rng.randint(2, 5))]
    return [(rng.uniform(-1, 1) / math.prod(scales[i] for i in m), m) for m in monomials]


def at(polynomial, x, number=lambda c: c):
    return sum(number(c) * math.prod(x[i] for i in monomial) for c, monomial in polynomial)


def random_model(seed, kind):
    """A model, and exact feasible points with their objective. Each constraint passes through one of them."""
    rng = random.Random(seed)
    size = rng.randint(2, 4)
    scales = [10.0 ** rng.randint(-4, 4) if kind == "scaled" else 1.0 for _ in range(size)]
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(size))
    if kind == "integer":
        ranges = [rng.choice([(0, 1), (-2, 2), (0, 3)]) for _ in range(size)]
        points = list(itertools.product(*(range(low, high + 1) for low, high in ranges)))
    else:
        starts = [rng.choice([-1, 0, 3]) * scale for scale in scales]
        ranges = [(start, start + 2 * scale) for start, scale in zip(starts, scales)]
        points = [[Fraction(rng.choice([*ends, rng.uniform(*ends)])) for ends in ranges] for _ in range(60)]
    for var, (low, high) in zip(model.x.values(), ranges):
        var.bounds = rng.choice([(low, None), (None, None), (low, high)]) if kind == "unbounded" else (low, high)
        var.domain = pyo.Integers if kind == "integer" else pyo.Reals
    model.c = pyo.ConstraintList()
    for _ in range(rng.randint(1, 3)):
        polynomial = random_polynomial(rng, size, 3, scales)
        if kind == "unbounded":
            polynomial += [(1.0, [i, i] * rng.randint(1, 2)) for i in range(size) if rng.random() < 0.8]
        values = sorted(at(polynomial, x, Fraction) for x in points)
        level = math.nextafter(float(values[len(values) * 2 // 3]), math.inf)
        model.c.add(at(polynomial, model.x) <= level)
        points = [x for x in points if at(polynomial, x, Fraction) <= level]
    objective = random_polynomial(rng, size, rng.choice([1, 2, 4]), scales)
    model.cost = pyo.Objective(expr=at(objective, model.x))
    return model, [({f"x[{i}]": v for i, v in enumerate(x)}, at(objective, x, Fraction)) for x in points]


@pytest.mark.parametrize("transform", [relax, cuts])
@pytest.mark.parametrize("kind", ["boxed", "scaled", "integer", "unbounded"])
@pytest.mark.parametrize("seed", range(5))
def test_no_feasible_point_is_cut_off(seed, kind, transform):
    model, points = random_model(seed, kind)
    result = transform(model, work_limit=0.75)
    sv.verify(result)
    bound = sv.get_report(result).bound
    for point, value in points[:25]:
        assert least_slack(result, point) >= 0
        assert kind == "unbounded" or transform is cuts if bound is None else bound <= value


@pytest.mark.parametrize("seed", range(6))
def test_a_binary_polynomial_becomes_an_exact_milp(seed):
    rng, model = random.Random(seed), pyo.ConcreteModel()
    polynomial = [term for _ in range(5) for term in random_polynomial(rng, 6, 4, [1] * 6)]
    model.x = pyo.Var(range(6), domain=pyo.Binary)
    model.cost = pyo.Objective(expr=at(polynomial, model.x))
    best = min(at(polynomial, x) for x in itertools.product((0, 1), repeat=6))
    assert optimum(relax(model)) == pytest.approx(best, abs=1e-3)


@pytest.mark.parametrize("kind", ["boxed", "scaled", "integer"])
@pytest.mark.parametrize("seed", range(4))
def test_single_inequalities_hold_exactly(seed, kind):
    model, points = random_model(seed, kind)
    rng = random.Random(seed)
    normal = [rng.uniform(-1, 1) for _ in model.x]
    found = sv.FeasibleSet(model).tight_inequality(normal=normal, degree=rng.choice([2, 3, 4]))
    sv.verify(model, found.certificate)
    assert list(found.coefficients.values()) == normal
    assert all(sum(Fraction(a) * v for a, v in zip(normal, point.values())) <= found.rhs for point, _ in points)


FUNCTIONS = {
    "exp": (pyo.exp, -2, 3),
    "log": (pyo.log, 0.01, 5),
    "log10": (pyo.log10, 0.5, 50),
    "sqrt": (pyo.sqrt, 0, 4),
    "abs": (abs, -2, 1),
    "sin": (pyo.sin, -4, 3),
    "cos": (pyo.cos, 0.1, 1.4),
    "tan": (pyo.tan, -1, 1.2),
    "tanh": (pyo.tanh, -1, 2),
    "cosh": (pyo.cosh, -1, 2),
    "sinh": (pyo.sinh, -1, 2),
    "asin": (pyo.asin, -0.9, 0.9),
    "acos": (pyo.acos, 0, 0.9),
    "atan": (pyo.atan, -3, 3),
    "asinh": (pyo.asinh, 0, 3),
    "acosh": (pyo.acosh, 1.1, 3),
    "atanh": (pyo.atanh, -0.9, 0),
    "floor": (pyo.floor, -1.5, 2.5),
    "ceil": (pyo.ceil, -1.5, 2.5),
    "reciprocal": (lambda x: 1 / x, -4, -0.25),
    "inverse square": (lambda x: x**-2, 0.5, 3),
    "quotient": (lambda x: x / (1 + x**2), -2, 3),
    "rational power": (lambda x: x**1.5, 0, 4),
    "irrational power": (lambda x: x**0.37, 0, 4),
    "exponential": (lambda x: 0.5**x, -1, 3),
}


@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.parametrize("sign", [1, -1])
def test_functions_are_enclosed_and_the_bound_is_near(name, sign):
    function, low, high = FUNCTIONS[name]
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(low, high))
    model.cost = pyo.Objective(expr=sign * function(model.x) + 0.3 * model.x**2)
    lp = relax(model, work_limit=0.75)
    sv.verify(lp)
    grid = [min(low + (high - low) * i / 400, high) for i in range(401)]
    assert all(least_slack(lp, {"x": x}) >= -1e-50 for x in grid[::40])
    best = min(sign * pyo.value(function(x)) + 0.3 * x**2 for x in grid)
    assert best - (1.01 if name in ("floor", "ceil") else 0.05) <= sv.get_report(lp).bound <= best + 1e-12


def test_a_second_order_cone_on_unbounded_variables():
    model = pyo.ConcreteModel()
    model.x, model.y, model.t = pyo.Var(), pyo.Var(), pyo.Var(bounds=(0, None))
    model.cone = pyo.Constraint(expr=model.x**2 + model.y**2 <= model.t**2)
    model.line = pyo.Constraint(expr=3 * model.x + 4 * model.y >= 10)
    model.cost = pyo.Objective(expr=model.t)
    lp = relax(model)
    sv.verify(lp)
    assert optimum(lp) == pytest.approx(2, abs=1e-3)
    assert least_slack(lp, {"x": 3 * 10**9, "y": 4 * 10**9, "t": 5 * 10**9}) >= 0


def test_a_convex_objective_without_bounds():
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(), pyo.Var()
    model.cost = pyo.Objective(expr=model.x**2 + model.x * model.y + model.y**2 - 3 * model.x)
    lp = relax(model)
    assert optimum(lp) == pytest.approx(-3, abs=3e-3)
    assert all(least_slack(lp, {"x": x, "y": y}) >= 0 for x, y in [(2, -1), (10**12, -(10**12)), (0, 0)])


def test_a_square_is_used_as_written():
    model = pyo.ConcreteModel()
    model.x = pyo.Var()
    model.cost = pyo.Objective(expr=(50000 - model.x) ** 2)
    assert sv.get_report(relax(model)).bound == 0
