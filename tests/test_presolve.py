"""`presolve/`: the convex forms that it brings out, and the bounds that it derives or takes back."""

import itertools
import math

import numpy as np
import pyomo.environ as pyo
import pytest
from support import blank, least_slack, optimum, relax
from test_hierarchy import network

import pyomo_sosvalid as sv
from pyomo_sosvalid.core.budget import Budget
from pyomo_sosvalid.presolve import preparation
from pyomo_sosvalid.presolve.facts import state
from pyomo_sosvalid.presolve.helpers import add_helpers
from pyomo_sosvalid.presolve.preparation import reformulate
from pyomo_sosvalid.proof.ledger import Ledger
from pyomo_sosvalid.pyomo_io.read.reader import read


def presolved(model):
    """The scope that a relaxation starts from, and a budget without limits."""
    budget = Budget(600, math.inf)
    problem = read(model, budget).problem
    scope = state(problem, Ledger(problem.variables), budget)
    reformulate(scope, budget)
    return scope, budget


def cones_of(model):
    scope, budget = presolved(model)
    add_helpers(scope, budget)
    return scope.cones


def test_a_polar_network_becomes_quadratic_though_propagation_takes_all_of_its_time(monkeypatch):
    monkeypatch.setattr(preparation, "propagate", lambda scope, budget, **_: budget.charge(budget.seconds))
    budget = Budget.counted(10, math.inf, 600)
    problem = read(network(60, is_polar=True)[0], budget).problem
    scope = state(problem, Ledger(problem.variables), budget)
    reformulate(scope, budget)
    assert max(len(monomial) for poly in scope.polynomials() for monomial in poly) == 2


def test_the_delay_of_a_queue_is_a_cone():
    """With `y = 9 f / (9 - f)`, the cost `y - 4 f` is least at `f = 4.5`."""
    model, first, second, delay = blank((0, None), (0, None), (0, None))
    model.c.add((9 - first - second) * delay >= 9 * (first + second))
    model.cost = pyo.Objective(expr=delay - 4 * (first + second))
    assert len(cones_of(model)) == 1
    lp = relax(model, objective_bound=False, degree=1)
    sv.verify(lp)
    assert -9.01 < optimum(lp) <= -9 + 1e-7
    for flow in np.linspace(0, 8.9, 12).tolist():
        point = {"x[0]": flow / 2, "x[1]": flow / 2, "x[2]": 9 * flow / (9 - flow) + 1e-9}
        assert least_slack(lp, point) >= 0


def test_a_queue_that_a_binary_opens_gets_its_perspective():
    """Open, it costs `0.5 + u / (1 - u) - 4 u`, which is -0.5 at `u = 1/2`. The hull has the same least value."""
    model, load, delay = blank((0, None), (0, None))
    model.is_open = b = pyo.Var(domain=pyo.Binary)
    model.c.add(load <= b)
    model.c.add(load * b + load * delay - delay * b <= 0)
    model.cost = pyo.Objective(expr=0.5 * b + delay - 4 * load)
    assert len(cones_of(model)) == 1
    lp = relax(model, objective_bound=False, degree=1)
    sv.verify(lp)
    lp.is_open.domain = pyo.UnitInterval
    assert -0.505 < optimum(lp) <= -0.5 + 1e-7
    points = [(0, 0, 0), (0, 7, 0), *((u, u / (1 - u) + 1e-9, 1) for u in (0, 0.3, 0.5, 0.99))]
    assert all(least_slack(lp, dict(zip(("x[0]", "x[1]", "is_open"), point))) >= 0 for point in points)


def test_a_hyperbola_with_both_branches_is_no_cone():
    model, x, y = blank((-5, 5), (-5, 5))
    model.c.add((x - 1) * (y + 1) >= 1)
    assert not cones_of(model)


@pytest.mark.parametrize("seed", range(12))
def test_no_row_cuts_off_a_point_of_a_random_hyperbola(seed):
    rng = np.random.default_rng(seed)
    a, b, c = rng.integers(-2, 3, 3).tolist()
    sign, low = rng.choice([-1, 1]).item(), rng.choice([-2, 0, 2]).item()
    model, x, y, z = blank((low, 6), (-6, 6), (0, 3))

    def slack(x, y, z):
        return sign * (x + a + c * z) * (y + b) - 2

    model.c.add(slack(x, y, z) >= 0)
    model.cost = pyo.Objective(expr=x + sign * y + z)
    lp = relax(model, objective_bound=False, degree=1, work_limit=0.3)
    sv.verify(lp)
    points = [p for p in itertools.product(range(low, 7, 2), range(-6, 7, 2), (0, 3)) if slack(*p) >= 0]
    assert points and all(least_slack(lp, dict(zip(("x[0]", "x[1]", "x[2]"), p))) >= 0 for p in points)


def test_a_ratio_of_linear_forms_is_seen_to_be_convex():
    """`x / (1 - x) - 4 x` is least at `x = 1/2`."""
    model, x = blank((0, 0.999))
    model.cost = pyo.Objective(expr=x / (1 - x) - 4 * x)
    lp = relax(model, objective_bound=False, degree=1)
    sv.verify(lp)
    assert -1.001 < optimum(lp) <= -1 + 1e-7


def test_products_of_exponentials_are_one_exponential():
    """By the inequality of the means, the three terms add up to at least 3."""
    model, x, y = blank((-9, 9), (-9, 9))
    model.cost = pyo.Objective(expr=pyo.exp(x) * pyo.exp(y) + pyo.exp(-x) + pyo.exp(-y))
    lp = relax(model, objective_bound=False, degree=1)
    sv.verify(lp)
    assert 2.99 < optimum(lp) <= 3 + 1e-7


def test_bounds_that_run_away_are_taken_back():
    model, x, y = blank((0, None), (0, None))
    model.c.add(x >= y**2 + 2)
    model.c.add(y >= x**2 + 2)
    scope, _ = presolved(model)
    own = filter(scope.ledger.variables.is_own, scope.variables())
    assert all(2 <= scope.bounds[v].low < 100 and scope.bounds[v].high == math.inf for v in own)


@pytest.mark.parametrize("seed", range(6))
def test_a_leading_power_bounds_a_free_variable_on_both_sides(seed):
    """Its polynomial's other coefficients are variables, as in a cubic equation of state."""
    rng, degree = np.random.default_rng(seed), 3 + seed % 3
    ranges = np.sort(rng.integers(-8, 9, (degree, 2))) + np.array([0, 1])
    model, z, *coefficients = blank((None, None), *map(tuple, ranges.tolist()))
    model.c.add(z**degree + sum(c * z**k for k, c in enumerate(coefficients)) == 0)
    model.cost = pyo.Objective(expr=z)
    scope = presolved(model)[0]
    low, high = next(scope.bounds[v] for v, item in scope.ledger.variables.items() if item.name == z.name)
    roots = np.concatenate([np.roots([1, *corner[::-1]]) for corner in itertools.product(*ranges)])
    real = roots[roots.imag == 0].real
    assert -1000 < low <= real.min() + 1e-9 and real.max() - 1e-9 <= high < 1000
    assert -1000 < sv.verify(relax(model, degree=1, objective_bound=False)).bound <= real.min() + 1e-9


def test_bounds_reach_the_end_of_a_long_recursion_whatever_the_order_of_its_constraints():
    """Each period's output is at most the root of its capital, and the next capital is 1 more than that output."""
    periods = np.random.default_rng(0).permutation(60).tolist()
    model, *x = blank((4, 4), *[(0, None)] * 120)
    capital, output = x[:61], x[61:]
    for t in periods:
        model.c.add(output[t] <= pyo.sqrt(capital[t]))
        model.c.add(capital[t + 1] == 1 + output[t])
    model.cost = pyo.Objective(expr=-capital[-1])
    scope = presolved(model)[0]
    last = next(scope.bounds[v] for v, item in scope.ledger.variables.items() if item.name == capital[-1].name)
    assert last.high == pytest.approx((3 + 5**0.5) / 2, abs=0.02)
