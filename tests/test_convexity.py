"""Structure that termwise envelopes lose. Each optimum is known in closed form, or by enumeration."""

import itertools
import math
import random

import numpy as np
import pyomo.environ as pyo
import pytest
from support import blank, least_slack, optimum, relax

import pyomo_sosvalid as sv


def assert_reaches(model, best, share=1e-3, **options):
    """The rows alone, without a bound by cases, give the optimum; and they are proven."""
    lp = relax(model, objective_bound=False, **options)
    sv.verify(lp)
    assert best - share * max(1, abs(best)) <= optimum(lp) <= best + 1e-6 * max(1, abs(best))
    return lp


def entropy():
    model, *x = blank(*[(1e-9, 1)] * 12)
    model.c.add(sum(x) == 1)
    model.cost = pyo.Objective(expr=sum(v * pyo.log(v) for v in x))
    return model, -math.log(12)


def relative_entropy(as_quotient):
    """At least `sum(x) log(sum(x) / sum(y))`, by the log-sum inequality."""
    model, *v = blank(*[(0.01, 3)] * 12)
    x, y = v[:6], v[6:]
    model.c.add(sum(x) == 2)
    model.c.add(sum(y) == 5)
    terms = (a * pyo.log(a / b) if as_quotient else a * pyo.log(a) - a * pyo.log(b) for a, b in zip(x, y))
    model.cost = pyo.Objective(expr=sum(terms))
    return model, 2 * math.log(2 / 5)


def log_sum_exp():
    """The conjugate of log-sum-exp at the uniform distribution."""
    model, *x = blank(*[(-4, 4)] * 8)
    model.cost = pyo.Objective(expr=pyo.log(sum(pyo.exp(v) for v in x)) - sum(x) / 8)
    return model, math.log(8)


def geometric_mean():
    model, *x = blank(*[(0.1, 10)] * 5)
    model.c.add(sum(x) <= 15)
    model.cost = pyo.Objective(expr=-pyo.prod(v**0.2 for v in x))
    return model, -3


def posynomial():
    """By the inequality of the means, with weights 1 : 1 : 1 : 10/3."""
    model, *x = blank(*[(0.1, 10)] * 3)
    model.cost = pyo.Objective(expr=0.3 * sum(x) + pyo.prod(v**-0.3 for v in x))
    return model, 1.9


def quotient_of_powers():
    model, x, y, z = blank(*[(0.1, 10)] * 3)
    model.cost = pyo.Objective(expr=0.7 * x + 0.4 * y + 0.2 * z + z**-0.2 / (x**0.7 * y**0.4))
    return model, 2.3


def quadratic_over_linear():
    """At least `(sum x)^2 / sum y`, by Cauchy-Schwarz."""
    model, *v = blank(*[(0.1, 4)] * 10)
    model.c.add(sum(v[:5]) == 6)
    model.c.add(sum(v[5:]) == 4)
    model.cost = pyo.Objective(expr=sum(a**2 / b for a, b in zip(v[:5], v[5:])))
    return model, 9


def variable_power():
    model, x, y = blank((0.1, 2), (1, 3))
    model.c.add(x**y >= 4)
    model.cost = pyo.Objective(expr=y)
    return model, 2


FORMS = {
    "entropy": entropy,
    "relative entropy": lambda: relative_entropy(False),
    "logarithm of a ratio": lambda: relative_entropy(True),
    "log-sum-exp": log_sum_exp,
    "geometric mean": geometric_mean,
    "posynomial": posynomial,
    "quotient of powers": quotient_of_powers,
    "quadratic over linear": quadratic_over_linear,
    "variable power": variable_power,
}


@pytest.mark.parametrize("form", FORMS)
def test_convex_forms_reach_their_optimum_and_hold_everywhere(form):
    model, best = FORMS[form]()
    assert_reaches(model, best, 2e-3, work_limit=2)
    model.c.deactivate()
    lp, draw = relax(model, work_limit=0.25, objective_bound=False), random.Random(0)
    for _ in range(3 if form != "variable power" else 0):
        assert least_slack(lp, {var.name: draw.uniform(*var.bounds) for var in model.x.values()}) >= -1e-50


def switched(cost):
    """Four units with a fixed cost of 1 each, which have to supply 3."""
    model, *x = blank(*[(0, 10)] * 4)
    model.on = pyo.Var(range(4), domain=pyo.Binary)
    model.c.add(sum(x) == 3)
    for flow, on in zip(x, model.on.values()):
        model.c.add(flow <= 10 * on)
    model.cost = pyo.Objective(expr=sum(map(cost, x)) + sum(model.on.values()))
    return model


@pytest.mark.parametrize(("cost", "best"), [(lambda x: x**2, 6), (lambda x: pyo.exp(x) - 1, 3 * math.e)])
def test_perspective_rows_give_the_convex_hull(cost, best):
    """Each unit is cheapest for its output at 1, so three run. Without perspectives the LP gives under 5."""
    lp = relax(switched(cost), objective_bound=False, degree=1)
    sv.verify(lp)
    for pattern in [1, 0, 0, 0], [1, 1, 0, 1]:
        point = {f"on[{i}]": on for i, on in enumerate(pattern)}
        assert least_slack(lp, point | {f"x[{i}]": 3 * on / sum(pattern) for i, on in enumerate(pattern)}) >= -1e-50
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(lp)
    assert optimum(lp) == pytest.approx(best, rel=2e-3)


def test_probing_fixes_a_binary_and_bounds_a_variable_by_both_cases():
    model, x, y = blank((-1e4, 1e4), (0, 1e4))
    model.a, model.b = pyo.Var(domain=pyo.Binary), pyo.Var(domain=pyo.Binary)
    model.c.add(x**2 <= 4 + 1e6 * model.a)
    model.c.add(x**2 <= 9 + 1e6 * (1 - model.a))
    model.c.add(y * y <= 1 - 2 * model.b)
    model.cost = pyo.Objective(expr=x - model.b)
    assert_reaches(model, -3, 1e-6, degree=1)


def test_a_product_of_coercive_factors_needs_no_box():
    model, x, y = blank((None, None), (None, None))
    u, v = x + 2 * y, 3 * x - y
    first = x**2 + 4 * x * y + 4 * y**2 - 1
    model.cost = pyo.Objective(expr=(2 + first * (u**2 - 1)) * (5 + v**2 * (v * v - 4 * v + 4)))
    found = sv.verify(relax(model))
    assert 10 - 1e-4 < found.bound <= 10


def test_a_product_of_factors_that_equations_define():
    """Each factor is least on a line, and the two lines cross inside the box."""
    model, x, y, a, b = blank((-2, 2), (-2, 2), (None, None), (None, None))
    model.c.add(a == 1 + (x + y + 1) ** 2 * (19 - 14 * (x + y) + 3 * (x + y) ** 2))
    model.c.add(b == 3 + (x * y - 0.2) ** 2)
    model.cost = pyo.Objective(expr=a * b - 2 * a)
    lp = relax(model)
    assert 0.99 < sv.verify(lp).bound <= 1


def test_a_ratio_is_bounded_through_its_denominator():
    model, x, y, z = blank((0, None), (0, None), (1, 2))
    model.c.add(x - y >= 4)
    model.c.add(x - y <= 8)
    model.cost = pyo.Objective(expr=-z / (x - y))
    assert_reaches(model, -0.5)


def test_a_ratio_has_a_sign_though_its_denominator_may_be_near_zero():
    model, load, difference = blank((0, 5), (0, 10))
    model.cost = pyo.Objective(expr=load / difference + difference)
    assert_reaches(model, 0)


def test_a_covariance_of_low_rank_that_rounding_made_indefinite():
    draw = np.random.default_rng(0)
    loadings = np.c_[np.ones(36), draw.normal(size=(36, 3))]
    loadings[:, 1:] -= loadings[:, 1:].mean(axis=0)
    matrix = (loadings @ loadings.T).round(6)
    assert np.linalg.eigvalsh(matrix)[0] < -1e-7
    model, *x = blank(*[(0, 100)] * 36)
    model.c.add(sum(x) == 100)
    model.cost = pyo.Objective(expr=sum(matrix[i, j] * x[i] * x[j] for i in range(36) for j in range(36)))
    assert 0.999e4 < sv.verify(relax(model, objective_bound=False)).bound <= matrix.sum() * (100 / 36) ** 2


def test_a_dense_assignment_problem_is_bounded_with_its_equations():
    """By the rearrangement inequality, the least `(sum a_i b_p(i))^2` pairs the largest with the smallest."""
    size, model = 11, pyo.ConcreteModel()
    model.x = pyo.Var(range(size), range(size), domain=pyo.Binary)
    model.rows = pyo.Constraint(range(size), rule=lambda m, i: sum(m.x[i, :]) == 1)
    model.columns = pyo.Constraint(range(size), rule=lambda m, j: sum(m.x[:, j]) == 1)
    weights = [((i + 1) * (j + 1), var) for (i, j), var in model.x.items()]
    model.cost = pyo.Objective(expr=sum(a * b * u * v for (a, u), (b, v) in itertools.product(weights, repeat=2)))
    best = sum((i + 1) * (size - i) for i in range(size)) ** 2
    lp = relax(model, work_limit=2, objective_bound=False, degree=2)
    assert "doubly nonnegative" in str(sv.get_report(lp)) and 0.98 * best < sv.verify(lp).bound <= best


def test_a_dense_quadratic_over_packing_constraints_is_bounded_with_its_conflicts():
    """At most two of 112 binaries can be 1, one from each half, so the pairs can be enumerated."""
    weights, model = np.triu(np.random.default_rng(0).integers(-9, 10, (112, 112))), pyo.ConcreteModel()
    model.x = x = pyo.Var(range(112), domain=pyo.Binary)
    model.half = pyo.Constraint([0, 56], rule=lambda m, first: sum(x[first + i] for i in range(56)) <= 1)
    model.cost = pyo.Objective(expr=pyo.quicksum(int(w) * x[i] * x[j] for (i, j), w in np.ndenumerate(weights) if w))
    own = weights.diagonal()
    best = (own[:56, None] + weights[:56, 56:] + own[56:]).min()
    lp = relax(model, work_limit=1, objective_bound=False)
    assert "doubly nonnegative" in str(sv.get_report(lp)) and 1.5 * best < sv.verify(lp).bound <= best
