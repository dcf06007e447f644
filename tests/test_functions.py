"""Enclosures and derivatives of the functions, against mpmath."""

import random

import mpmath
import numpy as np
import pytest

from pyomo_sosvalid.algebra import functions
from pyomo_sosvalid.algebra.rational import exact
from pyomo_sosvalid.backends.local.derivatives import Polynomials, jet

DOMAINS = dict.fromkeys(("exp", "sin", "cos", "sinh", "cosh", "tanh", "atan", "asinh"), (-7, 7))
DOMAINS |= dict.fromkeys(("asin", "acos", "atanh"), (-0.99, 0.99))
DOMAINS |= dict.fromkeys(("log", "log10", "acosh"), (1.01, 50)) | {"tan": (-1.5, 1.5)}


@pytest.mark.parametrize("name", DOMAINS)
def test_ranges_and_lines_enclose_the_graph_closely(name):
    rng, function, reference = random.Random(0), functions.function(name, None), getattr(mpmath, name)
    for _ in range(25):
        low, high = sorted(rng.uniform(*DOMAINS[name]) for _ in "lh")
        points = np.linspace(low, high, 200)
        values = np.array([float(reference(x)) for x in points])
        bottom, top = map(float, function.range((exact(low), exact(high))))
        assert values.min() - 1e-3 <= bottom <= values.min() and values.max() <= top <= values.max() + 1e-3
        weight, near = rng.choice([-1, 1]), rng.uniform(low, high)
        tilt = -weight * float(mpmath.diff(reference, near))
        least = (weight * values + tilt * points).min()
        lowest = float(function.lowest(exact(weight), exact(tilt), (exact(low), exact(high)), exact(near)))
        assert least - 0.05 * (1 + np.abs(values).max()) <= lowest <= least + 1e-12


@pytest.mark.parametrize("name", [*DOMAINS, "power", "exponential"])
def test_derivatives_of_functions(name):
    x = np.linspace(*DOMAINS.get(name, (0.1, 3)), 7)
    reference = {"power": lambda t: t**-1.5, "exponential": lambda t: 1.5**t}.get(name) or getattr(mpmath, name)
    for order, found in enumerate(jet(name, np.full(7, -1.5 if name == "power" else 1.5), x)):
        assert found == pytest.approx([float(mpmath.diff(reference, t, order)) for t in x.tolist()], rel=1e-7, abs=1e-9)


def test_derivatives_of_polynomials():
    polys = Polynomials([{(0, 0, 1): 2.0, (): 1.0}, {(1, 1, 1): 1.0, (0,): -1.0}], {0: 0, 1: 1})
    x, jacobian, hessian = np.array([3.0, 5.0]), np.zeros((2, 2)), np.zeros((2, 2))
    np.add.at(jacobian, (polys.slope_rows, polys.slope_columns), polys.slopes(x))
    np.add.at(hessian, tuple(polys.curvature_pairs.T), polys.curvatures(x, np.array([1.0, 10.0])))
    assert polys.values(x).tolist() == [91, 122] and jacobian.tolist() == [[60, 18], [-1, 75]]
    assert hessian.tolist() == [[20, 12], [0, 300]]  # its upper triangle
