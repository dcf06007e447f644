"""Small models, and checks that use Python's fractions in place of the package's own arithmetic."""

import io
import itertools
import math
import random
from fractions import Fraction
from pathlib import Path

import mpmath
import pyomo.environ as pyo
from pyomo.gdp import Disjunct

import pyomo_sosvalid as sv

ROOT = Path(__file__).parent.parent


def plane(*functions, bounds=(None, None)):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=bounds), pyo.Var(bounds=bounds)
    model.c = pyo.ConstraintList()
    for function in functions:
        relation = function(model.x, model.y)
        model.c.add(relation if relation.is_logical_type() else relation >= 0)
    return model


def disc(objective=True):
    """The least x + y on the unit disc is -sqrt(2)."""
    model = plane(lambda x, y: x**2 + y**2 <= 1)
    if objective:
        model.cost = pyo.Objective(expr=model.x + model.y)
    return model


def chain(length, vary=True):
    model = pyo.ConcreteModel()
    model.x = x = pyo.Var(range(length), bounds=(-1, 1))
    wobble = [0.3 * math.sin(i) * vary for i in range(length)]
    model.c = pyo.Constraint(
        range(length - 2), rule=lambda m, i: x[i] ** 2 + x[i + 1] ** 2 + (0.5 + wobble[i]) * x[i] * x[i + 2] <= 1
    )
    model.cost = pyo.Objective(expr=-sum(x.values()))
    return model


def polar_pair():
    """Two magnitudes at two angles. At 1.1 each, the least value is 1.21 (2 - sqrt(4.04))."""
    model = pyo.ConcreteModel()
    model.v, model.a = pyo.Var([0, 1], bounds=(0.9, 1.1)), pyo.Var([0, 1], bounds=(-0.7, 0.7))
    v, t = model.v, model.a[0] - model.a[1]
    model.cost = pyo.Objective(expr=v[0] ** 2 + v[1] ** 2 - v[0] * v[1] * (2 * pyo.cos(t) + 0.2 * pyo.sin(t)))
    return model


def power_and_kink():
    """Its proof needs a logarithm and a step."""
    model, x, y = blank((0.5, 2), (1, 2))
    model.cost = pyo.Objective(expr=x**y + pyo.Expr_if(x >= y, x, 4 - y))
    return model


def blank(*bounds):
    """A model with an empty list of constraints `c`, and a variable `x[i]` for each pair of bounds."""
    model = pyo.ConcreteModel()
    model.x, model.c = pyo.Var(range(len(bounds)), bounds=lambda m, i: bounds[i]), pyo.ConstraintList()
    return model, *model.x.values()


def limited(options):
    """By counted work, so that a busy machine gives the same rows, unless the test sets a limit of its own."""
    return options if {"time_limit", "work_limit"} & options.keys() else {"work_limit": 2.5, **options}


def points_in_a_square(count):
    """So many points of the unit square, as far apart as can be. The cost is their least squared distance, negated."""
    model, *v, square = blank(*[(0, 1)] * (2 * count), (0, 2))
    for (a, b), (c, d) in itertools.combinations(zip(v[::2], v[1::2]), 2):
        model.c.add((a - c) ** 2 + (b - d) ** 2 >= square)
    model.cost = pyo.Objective(expr=-square)
    return model


def relax(model, **options):
    return pyo.TransformationFactory("sosvalid.relax").create_using(model, **limited(options))


def cuts(model, **options):
    return pyo.TransformationFactory("sosvalid.cuts").create_using(model, **limited(options))


def steps(model):
    return [step["step"] for step in sv.get_report(model).steps]


def is_installed(solver):
    return solver in pyo.SolverFactory and pyo.SolverFactory(solver).available(exception_flag=False)


def optimum(model):
    pyo.SolverFactory("highs").solve(model)
    return pyo.value(next(model.component_data_objects(pyo.Objective, active=True)))


def linear_part(model):
    model = model.clone()
    for row in model.component_data_objects(pyo.Constraint, active=True):
        if row.body.polynomial_degree() not in (0, 1):
            row.deactivate()
    return model


def snapshot(model):
    model.pprint(ostream=(stream := io.StringIO()))
    return stream.getvalue()


def _fraction(number):
    return Fraction(int(number.p), int(number.q))


def _function(kind, parameter, argument):
    """To 60 digits, which is exact as far as any float row can tell."""
    with mpmath.workdps(60):
        x = mpmath.mpf(argument.numerator) / argument.denominator
        if parameter is None:
            value = abs(x) if kind == "abs" else getattr(mpmath, kind)(x)
        else:
            fixed = mpmath.mpf(int(parameter.p)) / int(parameter.q)
            value = x**fixed if kind == "power" else fixed**x
        return Fraction(*mpmath.libmp.to_rational(mpmath.mpf(value)._mpf_))


def _at(poly, values):
    return sum((_fraction(c) * math.prod(values[v] for v in m) for m, c in poly.items()), Fraction(0))


def _values(proof, point):
    """Every variable of a proof at a point, given by the names of the model's variables."""
    values = {}
    for v, (kind, name, arguments, parameter) in sorted(proof.variables.items()):
        if not arguments:
            values[v] = Fraction(point[name])
        elif kind in ("polynomial", "quotient"):
            values[v] = _at(arguments[0], values) / (_at(arguments[1], values) if kind == "quotient" else 1)
        elif kind == "step":
            values[v] = Fraction(_at(arguments[0], values) >= _fraction(parameter))
        elif kind == "general_power":
            base, exponent = (_at(argument, values) for argument in arguments)
            values[v] = _function("exp", None, exponent * _function("log", None, base))
        else:
            values[v] = _function(kind, parameter, _at(arguments[0], values))
    return values


def least_claim(certificate, point):
    """The least slack of a certificate's conclusions at a point."""
    proof = certificate._proof
    values = _values(proof, point)
    steps = [proof.steps[fact] for fact in proof.claims.facts]
    return min((-abs(_at(s.claim, values)) if s.equality else _at(s.claim, values) for s in steps), default=0)


def _is_on(block, point):
    if block is None:
        return True
    return (block.ctype is not Disjunct or point[block.binary_indicator_var.name]) and _is_on(
        block.parent_block(), point
    )


def least_slack(model, point):
    """The least slack of the added rows and column bounds at a point."""
    proof = sv.get_certificate(model)._proof
    values = _values(proof, point)
    block, slacks = model.sosvalid, [math.inf]
    selected = [
        d for d in model.component_data_objects(Disjunct, descend_into=(pyo.Block, Disjunct)) if _is_on(d, point)
    ]
    rows = [row for owner in (model, *selected) if hasattr(owner, "sosvalid") for row in owner.sosvalid.cuts.values()]
    named = {name: Fraction(value) for name, value in point.items()}
    named |= {var.name: math.prod(values[v] for v in m) for var, m in zip(block.lifted.values(), proof.claims.columns)}
    items = [(var, named[var.name]) for var in block.lifted.values()]
    for row in rows:
        form = row.body
        items.append((row, sum(Fraction(a) * named[var.name] for a, var in zip(form.linear_coefs, form.linear_vars))))
    for item, value in items:
        slacks += [value - Fraction(item.lb)] if item.lb is not None else []
        slacks += [Fraction(item.ub) - value] if item.ub is not None else []
    return min(slacks)


def dense_polynomial(degree, count, seed):
    """A function with every term up to this degree, which takes Pyomo's variables and NumPy's arrays alike."""
    draw = random.Random(seed)
    keys = (key for d in range(1, degree + 1) for key in itertools.combinations_with_replacement(range(count), d))
    terms = [(draw.uniform(-1, 1), key) for key in keys]
    return lambda *x: sum(weight * math.prod(x[i] for i in key) for weight, key in terms)
