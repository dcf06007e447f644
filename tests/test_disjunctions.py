"""Disjunctions, logic, complementarities and the other ways of saying "or"."""

import itertools
import math
import random

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity, complements
from support import blank, cuts, least_slack, optimum, relax, snapshot

import pyomo_sosvalid as sv


def discs(bounds=(-9, 9)):
    """Unit discs around (-3, 0) and (3, 1). The least `x / 2 - y` is on the first."""
    model, x, y = blank(bounds, bounds)
    model.either = Disjunction(expr=[[(x + 3) ** 2 + y**2 <= 1], [(x - 3) ** 2 + (y - 1) ** 2 <= 1]])
    model.cost = pyo.Objective(expr=x / 2 - y)
    return model, -1.5 - 1.25**0.5


def selecting(disjunction, chosen):
    return {item.binary_indicator_var.name: int(i == chosen) for i, item in enumerate(disjunction.disjuncts)}


def root_bound(gdp, reformulation):
    milp = pyo.TransformationFactory(reformulation).create_using(gdp)
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(milp)
    return optimum(milp)


@pytest.mark.parametrize("reformulation", ["gdp.bigm", "gdp.hull"])
@pytest.mark.parametrize("bounds", [(-9, 9), (None, None)])
def test_the_result_is_a_linear_gdp_as_tight_as_the_hull(reformulation, bounds):
    model, best = discs(bounds)
    gdp = relax(model, objective_bound=False)
    assert best - 1e-3 < sv.verify(gdp).bound <= best
    assert best - 1e-3 < root_bound(gdp, reformulation) <= best + 1e-6


@pytest.mark.parametrize("name", ["sosvalid.relax", "sosvalid.cuts"])
def test_rows_inside_are_verified_and_undone(name):
    model, _ = discs((None, None))
    before, transformation = snapshot(model), pyo.TransformationFactory(name)
    token = transformation.apply_to(model, work_limit=1)
    inner = model.either.disjuncts[0].sosvalid.cuts
    uppers = [row for row in inner.values() if row.body.linear_vars[0] is model.x[0] and row.body.nargs() == 1]
    sides = {round(row.lb / slope, 6) for row in uppers if (slope := row.body.linear_coefs[0]) < 0}
    assert sides == {-2} and sv.verify(model).rows == len(sv.get_certificate(model))
    row = next(iter(inner.values()))
    relation = row.expr
    row.set_value(row.body >= pyo.value(row.lower) + 1e-9)
    with pytest.raises(sv.VerificationError, match="is not the row"):
        sv.verify(model)
    row.set_value(relation)
    transformation.apply_to(model, reverse=token)
    assert snapshot(model) == before


def test_a_row_moved_to_another_disjunct_is_refused():
    gdp = relax(discs()[0], work_limit=0.5)
    first, second = gdp.either.disjuncts
    block = first.sosvalid
    first.del_component(block)
    second.moved = block
    with pytest.raises(sv.VerificationError, match="is not the row"):
        sv.verify(gdp)


def test_an_empty_disjunct_is_reported_and_ruled_out():
    model, best = discs()
    model.c.add(model.x[0] >= 0)
    gdp = relax(model)
    first = gdp.either.disjuncts[0]
    assert sv.get_report(gdp).empty_disjuncts == [first.name] and first.binary_indicator_var.ub == 0
    assert sv.verify(gdp).bound == pytest.approx(best + 2, abs=1e-3) and not sv.get_report(gdp).stale


def test_a_function_in_a_disjunct_restricts_nothing_outside_it():
    model, x = blank((-4, 4))
    model.either = Disjunction(expr=[[pyo.log(x) >= 0], [x <= -3]])
    model.cost = pyo.Objective(expr=x)
    gdp = relax(model)
    assert sv.verify(gdp).bound == -4 and least_slack(gdp, selecting(model.either, 1) | {x.name: -3.5}) >= 0


@pytest.mark.parametrize("reformulation", [None, "gdp.bigm", "gdp.hull"])
@pytest.mark.parametrize("solver", ["highs", "appsi_highs"])
def test_relax_and_solve_loads_the_indicators(reformulation, solver):
    model, x, y = blank((0.1, 10), (0, 50))
    model.tier = Disjunction(expr=[[y == 8 * x**0.6, x <= 3], [y == 6 + 4 * x**0.6], [y == 40, x >= 9]])
    model.c.add(x >= 2.5)
    model.cost = pyo.Objective(expr=y - 0.5 * x)
    if reformulation:
        pyo.TransformationFactory(reformulation).apply_to(model)
    result = sv.relax_and_solve(model, solver=solver, time_limit=20)
    assert result.status == "optimal" and result.incumbent == pytest.approx(4.75 + 4 * 2.5**0.6, rel=1e-4)
    assert [disjunct.indicator_var.value for disjunct in model.tier.disjuncts] == [False, True, False]


PROPOSITIONS = [
    lambda a, b, c: a.implies(b & ~c),
    lambda a, b, c: pyo.exactly(1, a, b, c) | (a & b & c),
    lambda a, b, c: a.xor(b).equivalent_to(c),
    lambda a, b, c: pyo.atmost(1, a, ~b, c) & pyo.atleast(1, a, c),
    lambda a, b, c: ~pyo.exactly(2, a, b, c).implies(~a),
]


@pytest.mark.parametrize("proposition", PROPOSITIONS)
def test_logical_constraints_against_their_truth_table(proposition):
    model, x = blank((0, 7))
    model.flag = pyo.BooleanVar(range(3))
    model.bit = pyo.Var(range(3), domain=pyo.Binary)
    for i in range(2):  # the third has no binary
        model.flag[i].associate_binary_var(model.bit[i])
    model.rule = pyo.LogicalConstraint(expr=proposition(*model.flag.values()))
    model.last = Disjunction(expr=[[x == 1], [x == 0]])
    model.tie = pyo.LogicalConstraint(expr=model.flag[2].equivalent_to(model.last.disjuncts[0].indicator_var))
    model.cost = pyo.Objective(expr=(4 * model.bit[0] + 2 * model.bit[1] + x - 2.3) ** 2)
    allowed = []
    for bits in itertools.product([False, True], repeat=3):
        model.flag.set_values(dict(enumerate(bits)))
        allowed += [((4 * bits[0] + 2 * bits[1] + bits[2] - 2.3) ** 2, bits)] if pyo.value(model.rule.expr) else []
    result = sv.relax_and_solve(model, time_limit=10)
    assert result.status == "optimal" and result.incumbent == pytest.approx(min(allowed)[0], abs=1e-5)
    assert tuple(flag.value for flag in model.flag.values()) == min(allowed)[1]
    sv.verify(result.relaxation)


def random_function(draw, x, y):
    terms = [x, y, x * y, x**2, (x - y) ** 2, pyo.exp(x / 2), pyo.sqrt(y + 2.5), x / (y + 3)]
    return sum(draw.randint(-4, 4) / 2 * term for term in draw.sample(terms, 3)) + x / 8


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("transform", [relax, cuts])
def test_no_point_of_a_random_gdp_is_cut_off(seed, transform):
    draw, (model, x, y) = random.Random(seed), blank((-2, 2), (-2, 2))
    model.d = Disjunct(range(4))
    model.d[0].inner = Disjunct(range(2))
    disjuncts = [*model.d.values(), *model.d[0].inner.values()]
    for disjunct in disjuncts:
        function = random_function(draw, x, y)
        x.value, y.value = draw.uniform(-1, 1), draw.uniform(-1, 1)
        disjunct.row = pyo.Constraint(expr=function <= pyo.value(function) + 0.3)
    model.first, model.second = Disjunction(expr=disjuncts[:2]), Disjunction(expr=disjuncts[2:4], xor=seed % 2 == 0)
    model.d[0].choice = Disjunction(expr=disjuncts[4:])
    model.rule = pyo.LogicalConstraint(expr=disjuncts[1].indicator_var.implies(~disjuncts[2].indicator_var))
    model.cost = pyo.Objective(expr=x + draw.uniform(-1, 1) * y)
    result = transform(model, work_limit=0.5)
    bound, checked = sv.verify(result).bound, 0
    for on in itertools.product([0, 1], repeat=6):
        is_case = on[0] + on[1] == 1 and on[2] + on[3] in (1, 1 + seed % 2) and on[4] + on[5] == on[0]
        points = ((draw.uniform(-2, 2), draw.uniform(-2, 2)) for _ in range(60 if is_case and not on[1] & on[2] else 0))
        for x.value, y.value in points:
            if all(disjunct.row.uslack() > 0 for disjunct in itertools.compress(disjuncts, on)):
                point = {disjunct.binary_indicator_var.name: flag for disjunct, flag in zip(disjuncts, on)}
                assert least_slack(result, point | {x.name: x.value, y.name: y.value}) >= -1e-50
                assert bound <= pyo.value(model.cost)
                checked += 1
                break
    assert checked


# Each form, with the segments of which its set is the union.
FORMS = {
    "two lower bounds": (lambda x, y: complements(x >= 0, y >= 1), [(0, 1, 0, 3), (0, 1, 3, 1)]),
    "an upper bound": (lambda x, y: complements(x <= 1, y >= x), [(1, 1, 1, 3), (-3, -3, 1, 1)]),
    "a range": (lambda x, y: complements(pyo.inequality(-1, x, 2), y), [(-1, 0, -1, 3), (-1, 0, 2, 0), (2, 0, 2, -3)]),
    "a range last": (lambda x, y: (y - 1, pyo.inequality(0, x, 1)), [(0, 1, 0, 3), (0, 1, 1, 1), (1, 1, 1, -3)]),
    "an equation": (lambda x, y: complements(x + y == 1, y), [(-2, 3, 3, -2)]),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("seed", range(2))
def test_complementarities_against_their_segments(form, seed):
    draw, (model, x, y), (condition, segments) = random.Random(seed), blank((-3, 3), (-3, 3)), FORMS[form]
    model.pair = Complementarity(expr=condition(x, y))
    a, b = draw.uniform(-2, 2), draw.uniform(-2, 2)
    model.cost = pyo.Objective(expr=(x - a) ** 2 + (y - b) ** 2)
    points = np.vstack([np.linspace(ends[:2], ends[2:], 4097) for ends in segments])
    result = sv.relax_and_solve(model, time_limit=10)
    assert result.status == "optimal"
    assert result.incumbent == pytest.approx(((points - (a, b)) ** 2).sum(axis=1).min(), abs=1e-4)
    assert sv.verify(result.relaxation).rows and not result.relaxation.pair.active
    for first, second in points[::1024]:
        assert least_slack(result.relaxation, {x.name: first, y.name: second}) >= 0


BRANCHES = {
    "if": (lambda x, y: pyo.Expr_if(x >= y, x * y, 1 - x), lambda x, y: np.where(x >= y, x * y, 1 - x)),
    "strict": (lambda x, y: pyo.Expr_if(x < 0.5, 2 + y, x - y), lambda x, y: np.where(x < 0.5, 2 + y, x - y)),
    "range": (
        lambda x, y: pyo.Expr_if(pyo.inequality(0, x, 1), y - 1, y * y),
        lambda x, y: np.where((x >= 0) & (x <= 1), y - 1, y * y),
    ),
    "max": (lambda x, y: MaxExpression((x, y, 1 - x - y)), lambda x, y: np.max([x, y, 1 - x - y], axis=0)),
    "min": (lambda x, y: MinExpression((x * x, 0.5 + y)), lambda x, y: np.minimum(x * x, 0.5 + y)),
}


@pytest.mark.parametrize("kind", BRANCHES)
def test_branches_against_a_grid(kind):
    model, x, y = blank((-1, 2), (-1, 2))
    in_pyomo, in_numpy = BRANCHES[kind]
    model.cost = pyo.Objective(expr=in_pyomo(x, y) + (x - 1) ** 2 / 4)
    a, b = np.meshgrid(*[np.linspace(-1, 2, 901)] * 2)
    best = (in_numpy(a, b) + (a - 1) ** 2 / 4).min()
    result = sv.relax_and_solve(model, time_limit=10)
    assert best - 5e-3 <= result.bound <= best + 1e-6 and result.incumbent == pytest.approx(best, abs=5e-3)
    sv.verify(result.relaxation)


@pytest.mark.parametrize("representation", ["SOS2", "INC", "DCC"])
def test_piecewise_functions(representation):
    model, x, y = blank((0, 4), (None, None))
    heights = [3, 0.5, 4, 0, 2]
    model.f = pyo.Piecewise(y, x, pw_pts=list(range(5)), f_rule=heights, pw_constr_type="EQ", pw_repn=representation)
    model.cost = pyo.Objective(expr=y + (x - 1.9) ** 2)
    result = sv.relax_and_solve(model, time_limit=10)
    assert result.status == "optimal" and result.incumbent == pytest.approx(1.1**2, abs=1e-4)
    sv.verify(result.relaxation)


def test_an_sos1_of_either_sign():
    model, *x = blank(*[(-2, 2)] * 3)
    model.one = pyo.SOSConstraint(var=model.x, sos=1)
    model.cost = pyo.Objective(expr=sum((var - target) ** 2 for var, target in zip(x, (1, -1.5, 0.5))))
    result = sv.relax_and_solve(model, time_limit=10)
    assert result.status == "optimal" and math.isclose(result.incumbent, 1.25, abs_tol=1e-5)
