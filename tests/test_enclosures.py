"""`checker/enclosures.py`: the values and slopes of every kind of defined variable, against Python's floats."""

import math

import pytest
from flint import arb, fmpq

from pyomo_sosvalid.algebra.variables import Variable, Variables
from pyomo_sosvalid.checker.enclosures import Enclosures

X, Y = {(0,): fmpq(1)}, {(1,): fmpq(1)}
PLAIN = "exp log log10 sin cos tan sinh cosh tanh asin acos atan asinh atanh"
KINDS = {name: (Variable(name, "", (X,)), lambda x, y, name=name: getattr(math, name)(x)) for name in PLAIN.split()}
KINDS |= {
    "acosh": (Variable("acosh", "", (Y,)), lambda x, y: math.acosh(y)),
    "abs": (Variable("abs", "", (X,)), lambda x, y: abs(x)),
    "root": (Variable("power", "", (X,), fmpq(1, 3)), lambda x, y: x ** (1 / 3)),
    "reciprocal": (Variable("power", "", (X,), fmpq(-2)), lambda x, y: x**-2),
    "exponential": (Variable("exponential", "", (X,), fmpq(3)), lambda x, y: 3**x),
    "quotient": (Variable("quotient", "", (X, Y)), lambda x, y: x / y),
    "general_power": (Variable("general_power", "", (X, Y)), lambda x, y: x**y),
    "polynomial": (Variable("polynomial", "", ({(0, 0, 1): fmpq(3)},)), lambda x, y: 3 * x * x * y),
}


def enclosures(item, x, y):
    variables = Variables(enumerate([Variable("continuous", "x"), Variable("continuous", "y"), item]))
    return Enclosures(variables, {0: x, 1: y})


@pytest.mark.parametrize("kind", KINDS)
def test_values_and_slopes(kind):
    (item, function), x, y, h = KINDS[kind], 0.3, 1.7, 1e-6
    found, product = enclosures(item, arb(x, 1e-12), arb(y, 1e-12)), {(1, 2): fmpq(2)}
    slopes = found.slopes(product)
    assert float(found.value(product)) == pytest.approx(2 * y * function(x, y))
    for v, (dx, dy) in enumerate([(h, 0), (0, h)]):
        rise = 2 * (y + dy) * function(x + dx, y + dy) - 2 * (y - dy) * function(x - dx, y - dy)
        assert float(slopes.get(v, 0)) == pytest.approx(rise / (2 * h), rel=1e-6, abs=1e-8)


@pytest.mark.parametrize(
    ("kind", "x", "y"),
    [
        *((kind, x, 1) for kind in ("log", "log10", "reciprocal") for x in (fmpq(0), arb(0, 1e-30))),
        *((kind, x, 1) for kind in ("root", "log") for x in (fmpq(-1), arb(0, 1e-30))),
        *((kind, x, 1) for kind in ("asin", "acos", "atanh") for x in (fmpq(2), arb(1, 1e-30))),
        *(("quotient", x, y) for x in (fmpq(0), fmpq(1)) for y in (0, arb(0, 1e-30))),
        ("atanh", fmpq(1), 1),
        ("acosh", fmpq(0), arb(1, 1e-30)),
        ("tan", arb.pi() / 2, 1),
        ("general_power", fmpq(-1), arb(2, 1e-30)),
        ("general_power", fmpq(0), -1),
    ],
)
def test_a_function_that_may_have_no_value_is_not_finite(kind, x, y):
    value = enclosures(KINDS[kind][0], x, fmpq(y) if isinstance(y, int) else y).value({(2,): fmpq(1)})
    assert not arb(value).is_finite()


@pytest.mark.parametrize(("x", "value"), [(fmpq(1, 3), 1), (arb(1, 1e-9), 1), (arb(0, 1e-9), 0)])
def test_a_step_is_exact_off_its_threshold_and_at_it(x, value):
    assert enclosures(Variable("step", "", (X,), fmpq(1, 3)), x, x).reduced({(2,): fmpq(1)}).get((), 0) == value


def test_a_step_across_its_threshold_has_no_slope():
    found = enclosures(Variable("step", "", (X,), fmpq(0)), arb(0, 1e-9), fmpq(0))
    assert not found.slopes({(2,): fmpq(1)})[0].is_finite()
