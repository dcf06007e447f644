"""The table of functions, against mpmath, the second checker and the specification."""

import random
from fractions import Fraction
from itertools import combinations_with_replacement

import mpmath
import numpy as np
import pyomo.environ as pyo
import pytest
from second_checker import functions as second
from support import ROOT

import pyomo_sosvalid as sv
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


REFERENCES = {
    "power": lambda t: t**-1.5,
    "exponential": lambda t: 1.5**t,
    "abs": abs,
    "step": lambda t: mpmath.mpf(t >= 1.5),
}


def cases(name):
    """Its parameter, and seeded points on both sides of 0 at which it has a value."""
    parameter = None if name in functions.WITHOUT_PARAMETER else -1.5 if name == "power" else 1.5
    function = functions.function(name, None if parameter is None else exact(parameter))
    points = np.random.default_rng(0).uniform(-1, 1, 40) * np.repeat([1, 4], 20)
    return function, parameter, np.array([x for x in points.tolist() if function.is_defined_on((exact(x),) * 2)])


@pytest.mark.parametrize("name", functions.KINDS)
def test_floats_balls_and_the_shape_agree_with_mpmath(name):
    function, parameter, x = cases(name)
    reference = REFERENCES.get(name) or getattr(mpmath, name)
    expected = np.array([[float(mpmath.diff(reference, t, order)) for t in x.tolist()] for order in range(3)])
    assert len(x) >= 5 and np.array(jet(name, np.full(len(x), parameter), x)) == pytest.approx(expected, abs=1e-9)
    for t, (value, slope, curvature) in zip(x.tolist(), expected.T):
        direction, bend = function.shape((exact(t),) * 2)
        assert function.at(t)[0] == pytest.approx(value) and direction * slope >= 0 and bend * curvature >= 0
        assert name in functions.WITH_JUMPS or function.at(t)[1] == pytest.approx(slope)


@pytest.mark.parametrize("name", functions.KINDS)
def test_the_second_checker_has_the_same_function(name):
    function, parameter, x = cases(name)
    k = None if parameter is None else Fraction(parameter)
    for t in x.tolist():
        low, high = second.ends(second.FUNCTIONS[name][0](second.interval(t), k))
        assert [float(low), float(high)] == pytest.approx([function.at(t)[0]] * 2)
    for low, high in combinations_with_replacement((-1.5, -1, -0.5, 0, 0.5, 1, 1.5), 2):
        assert function.is_defined_on((exact(low), exact(high))) == second.has_value(name, k, low, high)


def test_the_specification_and_the_second_checker_list_every_function():
    specification = (ROOT / "docs" / "certificates.md").read_text("utf-8")
    assert second.FUNCTIONS.keys() == functions.KINDS.keys()
    assert [name for name in functions.KINDS if f"`{name}`" not in specification] == []


@pytest.mark.parametrize("name", functions.WITHOUT_PARAMETER)
def test_each_function_is_read_and_bounded(name):
    """On a range without a jump, on which it is monotone."""
    low, high = (1.25, 1.5) if name == "acosh" else (0.25, 0.5)
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(low, high))
    model.cost = pyo.Objective(expr=getattr(pyo, name, abs)(model.x))
    relaxed = pyo.TransformationFactory("sosvalid.relax").create_using(model, work_limit=0.2)
    least = min(float((REFERENCES.get(name) or getattr(mpmath, name))(end)) for end in (low, high))
    assert sv.verify(relaxed).bound == pytest.approx(least, abs=1e-4)


def test_derivatives_of_polynomials():
    polys = Polynomials([{(0, 0, 1): 2.0, (): 1.0}, {(1, 1, 1): 1.0, (0,): -1.0}], {0: 0, 1: 1})
    x, jacobian, hessian = np.array([3.0, 5.0]), np.zeros((2, 2)), np.zeros((2, 2))
    np.add.at(jacobian, (polys.slope_rows, polys.slope_columns), polys.slopes(x))
    np.add.at(hessian, tuple(polys.curvature_pairs.T), polys.curvatures(x, np.array([1.0, 10.0])))
    assert polys.values(x).tolist() == [91, 122] and jacobian.tolist() == [[60, 18], [-1, 75]]
    assert hessian.tolist() == [[20, 12], [0, 300]]  # its upper triangle
