"""Bounds without a box, on ranges that reach 0, and on ranges of many orders of magnitude."""

import itertools
import math
import random

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_sosvalid as sv
from pyomo_sosvalid.proof.witness.pivoting import blocks_of

FREE = None, None


def model(objective, *bounds, rows=lambda *x: ()):
    m = pyo.ConcreteModel()
    m.x, m.c = pyo.Var(range(len(bounds)), bounds=dict(enumerate(bounds))), pyo.ConstraintList()
    for row in rows(*m.x.values()):
        m.c.add(row)
    if objective is not None:
        m.cost = pyo.Objective(expr=objective(*m.x.values()))
    return m


def proven_bound(m, work=3):
    result = sv.relax_and_solve(m, work_limit=work)
    assert sv.verify(m, result.certificate).bound == result.proven_bound
    return result.proven_bound


def assert_closes(m, optimum):
    assert optimum - 2e-3 * max(1, abs(optimum)) <= proven_bound(m) <= optimum + 1e-9


@pytest.mark.parametrize("seed", range(6))
def test_a_linear_program_in_free_variables_is_proven(seed):
    """The cost is a positive combination of three rows, so their common point is the optimum."""
    draw = np.random.default_rng(seed)
    matrix, corner, weights = draw.normal(size=(6, 3)), draw.normal(size=3), draw.uniform(0.5, 2, 3)
    sides, cost = matrix @ corner - [0, 0, 0, 1, 2, 3], weights @ matrix[:3]
    m = model(lambda *x: cost @ x, *[FREE] * 3, rows=lambda *x: [row @ x >= b for row, b in zip(matrix, sides)])
    assert_closes(m, cost @ corner)


def test_a_knapsack_is_proven():
    draw = random.Random(0)
    gains, weights = ([draw.randint(5, 40) for _ in range(10)] for _ in "gw")
    m = model(lambda *x: -np.dot(gains, x), *[(0, 1)] * 10, rows=lambda *x: [np.dot(weights, x) <= 90])
    m.x.domain = pyo.Binary
    choices = (x for x in itertools.product((0, 1), repeat=10) if np.dot(weights, x) <= 90)
    assert_closes(m, -max(np.dot(gains, x) for x in choices))


@pytest.mark.parametrize(("rate", "offset", "root"), [(2, 0, 0), (-0.5, 1, 0), (1, 0, 3), (3, -2, -1)])
def test_a_line_times_an_exponential_on_the_whole_line(rate, offset, root):
    """Its derivative vanishes at `root - 1 / rate`."""
    m = model(lambda t: rate * (t - root) * pyo.exp(rate * t + offset), FREE)
    assert_closes(m, -math.exp(rate * root - 1 + offset))


@pytest.mark.parametrize("seed", range(6))
def test_a_binary_mixture_whose_amounts_reach_zero(seed):
    draw = random.Random(seed)
    first, second, interaction = draw.choice([-1, 1, 2]), draw.uniform(0.5, 2), draw.uniform(2, 5)
    top = draw.choice([1, 1, 30])

    def energy(p, q, log=pyo.log):
        return first * p * log(p) + second * q * log(q) + interaction * p * q / top

    grid = top * np.linspace(1e-12, 1 - 1e-12, 200_001)
    m = model(energy, (0, top), (0, top), rows=lambda p, q: [p + q == top])
    assert_closes(m, energy(grid, top - grid, np.log).min())


def two_liquids(a, b, log=pyo.log):
    """UNIQUAC's form for one phase. Most of its terms cancel."""
    volume, area = 4.8 * a + 0.9 * b, 4.2 * a + 1.4 * b
    combinatorial = (30 * a + 6 * b) * log(volume) + 11 * a * log(a / volume) + 21 * a * log(a / area)
    return combinatorial + 7 * b * log(b / area) - 31 * a * log(a) - 6 * b * log(b) + area * log(area / (a + b))


def test_logarithms_of_ratios_that_mostly_cancel(tmp_path):
    m = model(two_liquids, (1e-7, 0.5), (1e-7, 0.5))
    grid = np.concatenate([np.geomspace(1e-7, 1e-3, 50), np.linspace(1e-3, 0.5, 1500)])
    least = two_liquids(*np.meshgrid(grid, grid), np.log).min()
    result = sv.relax_and_solve(m, work_limit=4)
    assert least - 5e-3 <= result.proven_bound <= least
    result.certificate.save(tmp_path / "proof")
    assert sv.verify(m, sv.Certificate.load(tmp_path / "proof")).bound == result.proven_bound


def test_the_hull_of_an_entropy():
    m = model(None, (0, 1), FREE, rows=lambda x, y: [y == x * pyo.log(x)])
    hull = sv.FeasibleSet(m, work_limit=3).outer_approximation(m.x, hull_tolerance=0.01)
    assert all(hull.contains([x, x * math.log(x)]) for x in np.linspace(1e-9, 1, 101))
    assert not any(hull.contains([x, x * math.log(x) - 0.06]) for x in np.linspace(0.05, 1, 20))


@pytest.mark.parametrize(
    ("objective", "optimum"),
    [
        (lambda x, y, z: x / y + y / z + z / x, 3),
        (lambda x, y, z: x * y + y * z + z * x + 8e6 / (x * y * z), 5 * (8e6 / 2) ** 0.4),
    ],
)
def test_posynomials_over_eight_orders_of_magnitude(objective, optimum):
    """Both optima follow from the inequality of the means."""
    assert_closes(model(objective, *[(1, 1e8)] * 3), optimum)


def controlled(matrices, steps, weight):
    """`x' = (A + u B) x` from `(1, 0)`, by the theta method."""
    m = pyo.ConcreteModel()
    m.x, m.u, m.c = pyo.Var(range(steps + 1), range(2)), pyo.Var(range(steps), bounds=(0, 1)), pyo.ConstraintList()
    m.x[0, 0].bounds, m.x[0, 1].bounds = (1, 1), (0, 0)
    for k, i in itertools.product(range(steps), range(2)):
        between = [(1 - weight) * m.x[k, j] + weight * m.x[k + 1, j] for j in range(2)]
        rate = sum((matrices[0, i, j] + matrices[1, i, j] * m.u[k]) * between[j] for j in range(2))
        m.c.add(m.x[k + 1, i] == m.x[k, i] + rate / steps)
    m.cost = pyo.Objective(expr=m.x[steps, 0] + m.x[steps, 1])
    return m


@pytest.mark.parametrize("seed", range(4))
def test_implicit_steps_of_a_differential_equation_get_bounds(seed):
    draw, steps, weight = np.random.default_rng(seed), 8, (0.5, 1.0)[seed % 2]
    matrices = draw.uniform(-1, 1, (2, 2, 2))

    def simulated(controls):
        x = np.array([1.0, 0.0])
        for u in controls:
            rates = (matrices[0] + u * matrices[1]) / steps
            x = np.linalg.solve(np.eye(2) - weight * rates, x + (1 - weight) * rates @ x)
        return x.sum()

    least = min(map(simulated, itertools.product((0, 1), repeat=steps)))
    m = controlled(matrices, steps, weight)
    pyo.TransformationFactory("sosvalid.relax").apply_to(m, work_limit=1)
    assert least - 0.1 <= sv.verify(m).bound <= least


@pytest.mark.parametrize("point", [(3, 4), (0.5, -1.25), (-2.25, 7)])
def test_a_rational_point_on_three_circles_is_proven(point):
    def circles(x, y):
        return [(x - a) ** 2 + (y - b) ** 2 == (point[0] - a) ** 2 + (point[1] - b) ** 2 for a, b in np.eye(3, 2)]

    m = model(lambda x, y: x + y, FREE, FREE, rows=circles)
    assert sv.verify(m, sv.relax_and_solve(m, work_limit=1).certificate).attained == sum(point)


@pytest.mark.parametrize("seed", range(5))
def test_the_blocks_of_a_shuffled_chain_of_steps(seed):
    draw = random.Random(seed)
    patterns = [((k, i), {2 * j + n for j in (k - 1, k) if j >= 0 for n in (0, 1)}) for k in range(200) for i in (0, 1)]
    found = blocks_of(dict(draw.sample(patterns, len(patterns))), draw.sample(range(400), 400))
    assert [sorted(unknowns) for _, unknowns in found] == [[2 * k, 2 * k + 1] for k in range(200)]
    assert blocks_of({"a": {0}, "b": {0}}, [0, 1]) is None
