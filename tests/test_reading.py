"""We read the model that Pyomo means."""

import itertools
import math
import random
from fractions import Fraction

import pyomo.environ as pyo
import pytest
from pyomo.core.expr import numeric_expr
from pyomo.gdp import Disjunct, Disjunction
from support import blank, cuts, disc, optimum, plane, relax

import pyomo_sosvalid as sv
from pyomo_sosvalid.algebra import polynomial as P
from pyomo_sosvalid.algebra.variables import Variables
from pyomo_sosvalid.pyomo_io.read.components import Reader
from pyomo_sosvalid.pyomo_io.solve.evaluation import Evaluator

UNARY = [abs, lambda a: -a, pyo.sqrt, pyo.exp, pyo.log, pyo.log10, pyo.floor, pyo.ceil]
UNARY += [
    getattr(pyo, prefix + name + suffix)
    for name in ("sin", "cos", "tan")
    for prefix in ("", "a")
    for suffix in ("", "h")
]
DATA = [0.1, 0.2, 0.3, 0.7, 3, 49, -0.1, 1.1, 2]


class RandomExpressions:
    """Trees of every kind of node, over free and fixed variables, Params, units and named expressions."""

    def __init__(self, seed, fixed_are_data):
        self.random, self.fixed_are_data = random.Random(seed), fixed_are_data
        self.model = model = pyo.ConcreteModel()
        model.x = pyo.Var(range(3), initialize=lambda m, i: self.random.uniform(-2, 2))
        model.p = pyo.Param(range(len(DATA)), initialize=dict(enumerate(DATA)), mutable=True)
        model.k = pyo.Var(range(len(DATA)), initialize=dict(enumerate(DATA)))
        model.k.fix()
        model.named = pyo.Expression(pyo.NonNegativeIntegers)
        model.erf = pyo.ExternalFunction(math.erf)

    def name(self, expression):
        index = len(self.model.named)
        self.model.named[index] = expression
        return self.model.named[index]

    def constant(self, depth):
        choose = self.random.choice
        if not depth:
            return choose([self.model.p, self.model.k] if self.fixed_are_data else [self.model.p])[
                choose(range(len(DATA)))
            ]
        a, b = self.constant(depth - 1), self.constant(self.random.randrange(depth))
        forms = [
            lambda: a + b,
            lambda: a - b,
            lambda: a * b,
            lambda: a / b,
            lambda: 1 / a,
            lambda: a * (1 / a),
            lambda: a**b,
            lambda: choose(UNARY)(a),
            lambda: choose([pyo.floor, pyo.ceil])(a / b),
            lambda: choose([numeric_expr.MaxExpression, numeric_expr.MinExpression])((a, b)),
            lambda: self.model.erf(a),
            lambda: self.name(a),
        ]
        return choose(forms)()

    def condition(self):
        a, b = self.constant(1), self.constant(1)
        return self.random.choice([a <= b, a == b, a < b, pyo.inequality(-1, a, b)])

    def variable(self, depth):
        choose = self.random.choice
        if not depth:
            return choose([*self.model.x.values(), self.model.x[0] * pyo.units.m])
        a, b, c = (
            self.variable(depth - 1),
            self.variable(self.random.randrange(depth)),
            self.constant(choose([0, 1, 2])),
        )
        forms = [
            lambda: a + b + c,
            lambda: c * a - 2.5 * b + choose(list(self.model.k.values())),
            lambda: a * b,
            lambda: a / c,
            lambda: c / a,
            lambda: a / (b + 0.37),
            lambda: a**c,
            lambda: a ** choose([2, 3, -1, 0.5, 2.0]),
            lambda: c**a,
            lambda: a**b,
            lambda: choose(UNARY)(a),
            lambda: pyo.Expr_if(self.condition(), a, b + c),
            lambda: self.name(a) + b,
        ]
        return choose(forms)()


@pytest.mark.parametrize("fixed_are_data", [False, True])
def test_random_expressions_have_the_value_that_pyomo_gives_them(fixed_are_data):
    compared = refused = 0
    for seed in range(1500):
        trees = RandomExpressions(seed, fixed_are_data)
        try:
            expression = trees.variable(2)
            expected = expression(exception=True)
        except (ArithmeticError, ValueError, TypeError):
            continue
        if isinstance(expected, complex) or not abs(expected) < 1e6:
            continue
        reader = Reader(Variables(), fixed_are_data)
        try:
            poly = reader.expression(expression, trees.model)
        except Exception as error:
            assert type(error).__name__ in ("Unsupported", "InputError")
            refused += 1
            continue
        values = reader.variables.complete({v: var.value for v, var in reader.components.items()}, P.support(poly))
        if max(map(abs, values.values()), default=0) > 1e6:
            continue  # the cosine of such a number, say, is decided by how its last digit is rounded
        assert P.evaluate(P.floats(poly), values) == pytest.approx(expected, rel=1e-7, abs=1e-7), (
            f"{seed}: {expression}"
        )
        compared += 1
    assert compared > 800 and refused < compared / 10


def with_param(value, fixed):
    model = plane(bounds=(-2, 2))
    model.p = pyo.Var(initialize=value) if fixed else pyo.Param(initialize=value, mutable=True)
    if fixed:
        model.p.fix()
    model.cost = pyo.Objective(expr=model.x)
    return model


@pytest.mark.parametrize("fixed", [False, True])
@pytest.mark.parametrize(
    ("constraint", "least"),
    [
        (lambda x, p: x ** (1 / p) <= 1, -1),
        (lambda x, p: x**2 <= pyo.floor(1 / p) - 9, -1),
        (lambda x, p: x**2 <= pyo.ceil(p * 10), -1),
        (lambda x, p: pyo.Expr_if(p * 10 == 1, x**2, 4 * x**2) <= 1, -1),
        (lambda x, p: x**2 + (1e17 + p - 1e17) * 5 <= 1, -1),
    ],
)
def test_a_constant_that_decides_something_is_pyomos(constraint, least, fixed):
    model = with_param(0.1, fixed)
    model.c.add(constraint(model.x, model.p))
    lp = relax(model, assume_fixed_vars_permanent=fixed)
    assert least - 1e-2 <= sv.verify(lp).bound <= least


@pytest.mark.parametrize("keep_exact", [False, True])
def test_a_power_with_a_variable_base_and_exponent_in_the_objective(keep_exact, tmp_path):
    """The optimum has a base of 0, where `exp(exponent * log(base))` has no value."""
    model = plane(lambda x, y: x * y + y * y >= 1, bounds=(0, 2))
    model.cost = pyo.Objective(expr=5 * (model.x**2) ** (0.25 + model.y / 8) + model.y)
    lp = relax(model, keep_exact=keep_exact, work_limit=1)
    sv.get_certificate(lp).save(tmp_path / "proof.json")
    assert 0.4 <= sv.verify(model, sv.Certificate.load(tmp_path / "proof.json")).bound == sv.verify(lp).bound <= 1
    assert "base and the exponent" in str(sv.get_report(lp))


def test_a_power_of_a_base_that_may_be_negative_has_no_sign():
    model = plane(bounds=(-2, 3))
    model.cost = pyo.Objective(expr=model.x**model.y)  # -8 at (-2, 3)
    assert sv.verify(relax(model, work_limit=0.5)).bound is None


def test_a_divisor_that_is_zero_in_floats_is_named():
    model = with_param(0.1, False)
    model.c.add(model.x**2 / (model.p * 10 - 1) <= 1)
    with pytest.raises(sv.InputError, match=r"'c\[1\]'.*division by zero"):
        relax(model)


@pytest.mark.parametrize("transform", [relax, cuts])
@pytest.mark.parametrize("alias", ["constraints", "block", "target"])
def test_a_reference_into_a_disjunct_is_a_premise_only_there(alias, transform):
    model = plane(lambda x, y: y <= x**2, bounds=(0, 100))
    model.d = Disjunct([0, 1])
    for disjunct, cap in zip(model.d.values(), (2, 8)):
        disjunct.inner = pyo.Block()
        disjunct.inner.cap = pyo.Constraint(expr=model.x <= cap)
    model.pick = Disjunction(expr=list(model.d.values()))
    model.alias = pyo.Reference(model.d[:].inner if alias == "block" else model.d[:].inner.cap)
    model.gain = pyo.Objective(expr=model.y, sense=pyo.maximize)
    if alias == "target":
        with pytest.raises(sv.InputError, match="does not always hold"):
            transform(model, targets=[model.alias, model.c])
    else:
        result = transform(model)
        assert 64 <= sv.verify(result).bound < 64.01  # with both caps as premises it would be 4


def test_a_reference_into_an_inactive_block_is_no_premise():
    model = disc()
    model.off = pyo.Block()
    model.off.tight = pyo.Constraint(expr=model.x**2 <= 0.01)
    model.alias = pyo.Reference(model.off.tight)
    model.off.deactivate()
    assert sv.verify(relax(model)).bound <= -math.sqrt(2)


@pytest.mark.parametrize("transform", [relax, cuts])
@pytest.mark.parametrize("size", [1e16, 1e100, 1e200, 1.7e308])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("fixed", [False, True])
def test_a_huge_bound_keeps_its_sign(size, sign, fixed, transform):
    model = plane(lambda x, y: x * x + x * y >= 1, lambda x, y: pyo.exp(y) <= 2)
    model.x.bounds = (size, None) if sign > 0 else (None, -size)
    if fixed:
        model.x.fix(sign * size)
    model.cost = pyo.Objective(expr=sign * model.x)
    assert 1e12 <= sv.verify(transform(model, work_limit=0.5)).bound <= size


def test_many_linear_rows_do_not_crowd_out_a_nonlinear_one():
    model = pyo.ConcreteModel()
    model.x = x = pyo.Var(range(6001), bounds=(0, 1))
    model.far = pyo.Constraint(range(6000), rule=lambda m, i: x[i] + 2 * x[i + 1] <= 2.5)
    model.near = pyo.Constraint(expr=x[5999] <= 0.4)
    model.product = pyo.Constraint(expr=x[5999] * x[6000] >= 0.25)
    model.cost = pyo.Objective(expr=x[5999] + x[6000])
    lp = relax(model, work_limit=1)
    assert Fraction(1025, 1000) - Fraction(1, 1000) <= sv.verify(lp).bound <= 1.025 + 1e-12
    assert "nearest to the nonlinear parts" in str(sv.get_report(lp)) and all(row.active for row in lp.far.values())
    assert optimum(lp) == pytest.approx(1.025, abs=1e-3)


NESTINGS = {
    "tiers": lambda x, y, k, inner: pyo.Expr_if(x >= k, (x + k) * y, inner),
    "tiers with domains": lambda x, y, k, inner: pyo.Expr_if(x >= k, pyo.log(x - k + 1) / (y + 1), inner),
    "first branches": lambda x, y, k, inner: pyo.Expr_if(pyo.inequality(-k, x, 40 - k), inner, k * y),
    "in sums": lambda x, y, k, inner: pyo.Expr_if(x >= k, pyo.sqrt(x - k), 2 * inner + y),
    "a running maximum": lambda x, y, k, inner: pyo.Expr_if(inner >= k * x - k * k / 2, inner, k * x - k * k / 2),
    "in both branches": lambda x, y, k, inner: pyo.Expr_if(x >= k, inner, pyo.Expr_if(y >= 0.5, inner, k)),
}


@pytest.mark.parametrize("name", NESTINGS)
def test_nested_branches_are_read_truly_and_in_a_size_that_is_linear_in_their_depth(name):
    def read(depth):
        model, x, y = blank((0, 9), (0, 1))
        expression, reader = y, Reader(Variables(), False)
        for k in range(depth):
            expression = NESTINGS[name](x, y, k, expression)
        return model, expression, reader, reader.expression(expression, model)

    def size(depth):
        _, _, reader, poly = read(depth)
        return len(poly) + sum(len(argument) for item in reader.variables.values() for argument in item.arguments)

    assert size(400) < 2.1 * size(200)
    model, expression, reader, poly = read(6)
    for point in itertools.product([0, 0.5, 2, 3.25, 7], [0, 0.75]):
        for var in reader.components.values():
            var.value = point[var.index()]
        values = reader.variables.complete({v: var.value for v, var in reader.components.items()}, reader.variables)
        assert P.evaluate(P.floats(poly), values) == pytest.approx(Evaluator().value(expression))
