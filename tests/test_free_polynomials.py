"""`sos/free/`: nonnegative polynomials that are no sum of squares. Each minimum follows from AM-GM or Schur."""

import random

import pyomo.environ as pyo
import pytest
from support import blank, optimum, relax

import pyomo_sosvalid as sv

FREE = (None, None)


def motzkin(x, y):
    return x**4 * y**2 + x**2 * y**4 - 3 * x**2 * y**2 + 1


def robinson(x, y):
    a, b = x**2, y**2
    return a * (a - b) * (a - 1) + b * (b - a) * (b - 1) + (1 - a) * (1 - b)


AT_LEAST_ZERO = {
    "Motzkin": motzkin,
    "turned": lambda x, y: motzkin(x + y, x - y),
    "Robinson, with zeros at infinity": robinson,
    "Choi and Lam's sextic": lambda x, y: x**4 * y**2 + y**4 + x**2 - 3 * x**2 * y**2,
    "Choi and Lam's quartic": lambda x, y, z: 1 + x**2 * y**2 + y**2 * z**2 + z**2 * x**2 - 4 * x * y * z,
    "two parts": lambda x, y, z, w: motzkin(x, y) + motzkin(z, w),
}


@pytest.mark.parametrize("name", AT_LEAST_ZERO)
def test_a_classic_is_proven_and_highs_gets_the_bound(name):
    function = AT_LEAST_ZERO[name]
    model, *x = blank(*[FREE] * function.__code__.co_argcount)
    model.cost = pyo.Objective(expr=function(*x))
    lp = relax(model)
    assert -1e-5 <= sv.verify(lp).bound <= 0 and optimum(lp) == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_scaled_shifted_and_maximised(seed):
    rng, (model, x, y) = random.Random(seed), blank(FREE, FREE)
    a, b, weight = (10 ** rng.uniform(-1, 1) for _ in range(3))
    shifts = [rng.randint(-4, 4) / 2 for _ in range(2)]
    model.cost = pyo.Objective(expr=7 - weight * motzkin(a * (x - shifts[0]), b * (y - shifts[1])), sense=pyo.maximize)
    assert 7 <= sv.verify(relax(model)).bound <= 7.002


def test_a_polynomial_without_a_minimum_gets_no_bound():
    model, x, y = blank(FREE, FREE)
    model.cost = pyo.Objective(expr=motzkin(x, y) - 1e-3 * x**2)
    assert sv.verify(relax(model, work_limit=1)).bound is None


def test_the_support_of_an_epigraph():
    model, x, y, z = blank(FREE, FREE, FREE)
    model.c.add(z >= motzkin(x, y) + 2)
    found = sv.FeasibleSet(model).tight_inequality(normal=[0, 0, -1])
    assert -2 <= found.rhs <= -2 + 1e-5
    sv.verify(model, found.certificate)
