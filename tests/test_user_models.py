"""Models as people write them: each gives the result of its clean twin, or a message that names the cause."""

import math
from fractions import Fraction

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction
from pyomo.mpec import Complementarity, complements
from pyomo.util.check_units import assert_units_consistent
from support import cuts, disc, least_slack, linear_part, optimum, plane, relax, snapshot

import pyomo_sosvalid as sv

BEST = -math.sqrt(2)


def bound(model, **options):
    lp = relax(model, **options)
    sv.verify(lp)
    return sv.get_report(lp).bound


def named(m):
    m.inner = pyo.Expression(expr=m.x**2)
    m.outer = pyo.Expression(expr=m.inner + m.y**2)
    return m.outer <= 1


def deep(m):
    body = m.x**2 + m.y**2
    for _ in range(5000):
        body = 1 - (1 - body)
    return body <= 1


SPELLINGS = {
    "float exponent": lambda m: m.x**2.0 + m.y**2.0 <= 1,
    "products of sums": lambda m: (m.x + 1) * (m.x - 1) + m.y * m.y <= 0,
    "powers of sums": lambda m: (m.x + m.y) ** 2 + (m.x - m.y) ** 2 <= 2,
    "division": lambda m: m.x**2 / 3 + m.y**2 / (m.two + 1) <= 1 / 3,
    "params": lambda m: m.two * m.x**m.two + 2 * m.y**2 <= m.two,
    "numpy": lambda m: np.float32(2) * m.x ** np.int64(2) + np.float64(2) * m.y**2 <= np.int8(2),
    "named expressions": named,
    "variable on the right": lambda m: m.x**2 <= 1 - m.y**2,
    "infinite side": lambda m: (-math.inf, m.x**2 + m.y**2, 1),
    "square root": lambda m: pyo.sqrt(m.x**2 + m.y**2) <= 1,
    "tiny": lambda m: 1e-9 * m.x**2 + 1e-9 * m.y**2 <= 1e-9,
    "huge": lambda m: 1e9 * m.x**2 + 1e9 * m.y**2 <= 1e9,
    "nested 10,000 deep": deep,
}


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("limit", [None, 1e15])
def test_spellings_of_the_disc(spelling, limit):
    model = plane(bounds=(limit and -limit, limit))
    model.two = pyo.Param(initialize=2, mutable=True)
    model.c.add(SPELLINGS[spelling](model))
    model.cost = pyo.Objective(expr=model.x + model.y)
    lp = relax(model)
    sv.verify(lp)
    assert optimum(lp) == pytest.approx(BEST, abs=3e-4)


@pytest.mark.parametrize("transform", [relax, cuts])
def test_units(transform):
    u, model = pyo.units, pyo.ConcreteModel()
    model.x, model.y = pyo.Var(units=u.m), pyo.Var(units=u.cm)
    model.c = pyo.Constraint(expr=model.x**2 + u.convert(model.y, u.m) ** 2 <= 1 * u.m**2)
    model.cost = pyo.Objective(expr=model.x + u.convert(model.y, u.m))
    result = transform(model)
    assert_units_consistent(result)
    sv.verify(result)
    assert optimum(linear_part(result)) == pytest.approx(BEST, abs=3e-4)


def test_fixed_variables_stay_variables_unless_promised():
    model = plane(lambda x, y: x * y >= 1, bounds=(0.25, 4))
    model.cost = pyo.Objective(expr=model.x)
    model.y.fix(2)
    lp = relax(model)
    assert "assume_fixed_vars_permanent" in str(sv.get_report(lp))
    lp.y.unfix()
    sv.verify(lp)
    assert optimum(lp) == pytest.approx(0.25, abs=1e-6)
    promised = relax(model, assume_fixed_vars_permanent=True)
    assert optimum(promised) == pytest.approx(0.5)
    model = disc()
    model.y.fix(0.5)
    promised = cuts(model, assume_fixed_vars_permanent=True)
    assert sv.get_report(promised).bound == pytest.approx(0.5 - math.sqrt(0.75), abs=1e-4)
    promised.y.unfix()
    with pytest.raises(sv.VerificationError, match=r"c\[1\]"):
        sv.verify(promised)


def test_blocks_references_and_inactive_parts():
    model = pyo.ConcreteModel()
    model.store = pyo.Block()
    model.store.x = x = pyo.Var([1, 2])
    model.store.ignored = pyo.Constraint(expr=x[1] ** 2 <= 0.01)
    model.store.deactivate()
    model.site = pyo.Block([1, 2])
    model.site[1].inner = pyo.Block()
    model.site[1].inner.c = pyo.Constraint(expr=x[1] ** 2 + x[2] ** 2 <= 1)
    model.site[2].off = pyo.Constraint(expr=x[2] ** 2 <= 0.01)
    model.site[2].off.deactivate()
    model.alias, model.again = pyo.Reference(x), pyo.Reference(model.site[1].inner.c)
    model.sosvalid = pyo.Var()
    model.cost = pyo.Objective(expr=sum(model.alias.values()))
    lp = relax(model)
    sv.verify(lp)
    assert sv.get_report(lp).used == ["site[1].inner.c"] and lp.sosvalid.ctype is pyo.Var
    assert optimum(lp) == pytest.approx(BEST, abs=3e-4)
    pyo.TransformationFactory("sosvalid.cuts").apply_to(model.site[1])
    sv.verify(model)
    assert len(model.site[1].sosvalid.cuts) > 4


@pytest.mark.parametrize("transform", [relax, cuts])
def test_models_with_nothing_to_do(transform):
    linear = plane(lambda x, y: x + y >= 1)
    linear.cost = pyo.Objective(expr=linear.x + linear.y)
    for model in pyo.ConcreteModel(), linear:
        result = transform(model)
        sv.verify(result)
        assert len(result.sosvalid.cuts) == 0 and "Nothing nonlinear" in str(sv.get_report(result))
    with pytest.raises(sv.InputError, match="create_instance"):
        transform(pyo.AbstractModel())


def test_terms_that_cancel_leave_a_linear_model():
    model = plane(lambda x, y: x * y - y * x + x >= 1, bounds=(0, 5))
    model.cost = pyo.Objective(expr=model.x + model.y**2 - model.y**2)
    lp = relax(model)
    sv.verify(lp)
    assert optimum(lp) == pytest.approx(1)


def test_disjuncts_are_not_global_facts():
    model = disc()
    model.either = Disjunction(expr=[[model.x**2 <= 0.01], [model.y**2 <= 1]])
    assert bound(model) <= BEST
    disjunct = model.either.disjuncts[0]
    with pytest.raises(sv.InputError, match="does not always hold"):
        relax(model, targets=disjunct.constraint)
    pyo.TransformationFactory("sosvalid.cuts").apply_to(disjunct)
    sv.verify(model)
    with pytest.raises(sv.VerificationError, match="differs from what the proof used"):
        sv.verify(model, sv.get_certificate(disjunct))


def test_other_kinds_of_constraint_are_reported_and_harmless():
    model = disc()
    model.pair = pyo.Reference([model.x, model.y])
    model.sos = pyo.SOSConstraint(var=model.pair, sos=2)
    model.flag = pyo.BooleanVar()
    model.logic = pyo.LogicalConstraint(expr=model.flag.implies(model.flag))
    model.either = Complementarity(expr=complements(model.x >= -5, model.y))
    model.function = pyo.ExternalFunction(math.erf)
    model.external = pyo.Constraint(expr=model.function(model.x) <= 1)
    model.branch = pyo.Constraint(expr=pyo.Expr_if(model.x >= 0, pyo.sqrt(model.x), model.y) <= 9)
    model.tower = pyo.Constraint(expr=(model.x + 3) ** model.y <= 9)
    lp = relax(model)
    report = sv.get_report(lp)
    assert set(report.skipped) == {"external", "logic", "either"} and not lp.external.active and not lp.sos.active
    assert report.bound == pytest.approx(BEST, abs=3e-4) and "core.logical_to_linear" in str(report)
    model.cost.set_value(model.function(model.x))
    with pytest.raises(sv.InputError, match="'cost' cannot be relaxed"):
        relax(model)
    assert "cost" in sv.get_report(cuts(model)).skipped


@pytest.mark.parametrize(("centre", "radius"), [(1e6, 1), (-3e4, 1e-2), (0, 1e-5), (0, 1e6), (0.3, 0)])
@pytest.mark.parametrize("transform", [relax, cuts])
def test_discs_far_away_tiny_huge_and_of_one_point(centre, radius, transform):
    model = plane(lambda x, y: (x - centre) ** 2 + (y - centre) ** 2 <= radius**2)
    model.cost = pyo.Objective(expr=(model.x - centre) + (model.y - centre))
    result = transform(model)
    sv.verify(result)
    assert sv.get_report(result).bound == pytest.approx(BEST * radius, rel=1e-3, abs=2e-6)
    assert least_slack(result, {"x": Fraction(centre) - Fraction(radius) * Fraction(999, 1000), "y": centre}) >= 0
    found = sv.FeasibleSet(model).tight_inequality(normal=[1, -1])
    assert found.rhs == pytest.approx(-BEST * radius, rel=1e-3, abs=2e-6)


def test_data_that_is_consistent_only_to_rounding_is_not_called_infeasible():
    model = plane(lambda x, y: x + y == 0.3, lambda x, y: x * y <= 1)
    model.x.bounds, model.y.bounds = (0.1, 0.1), (0.2, 0.2)
    model.cost = pyo.Objective(expr=model.x * model.y)
    assert optimum(relax(model)) == pytest.approx(0.02, abs=1e-6)


@pytest.mark.parametrize("value", [math.nan, math.inf, None])
@pytest.mark.parametrize("name", ["sosvalid.relax", "sosvalid.cuts"])
def test_data_that_is_no_number_is_named(value, name):
    model = disc()
    model.p = pyo.Param(mutable=True, **({} if value is None else {"initialize": value}))
    model.broken = pyo.Constraint(expr=model.p * model.x**2 <= 1)
    pyo.value(model.p, exception=False)  # Pyomo creates an empty Param's entry on the first look
    before = snapshot(model)
    with pytest.raises(sv.InputError, match="'broken'.*'p'"):
        pyo.TransformationFactory(name).apply_to(model)
    assert snapshot(model) == before


def test_crossed_bounds_variable_ranges_and_two_objectives_are_named():
    model = disc()
    model.x.bounds = (0.5, 0.25)
    with pytest.raises(sv.InfeasibleError, match="bounds of 'x'"):
        relax(model)
    model = disc()
    model.band = pyo.Constraint(expr=pyo.inequality(model.x - 1, model.y, model.x + 1))
    with pytest.raises(sv.InputError, match="'band'.*Split"):
        relax(model)
    model = disc()
    model.other = pyo.Objective(expr=model.x)
    with pytest.raises(sv.InputError, match="'cost', 'other'"):
        relax(model)


def test_expressions_past_the_limits_are_skipped_unexpanded():
    model = disc()
    model.z = pyo.Var(range(200), bounds=(0, 1))
    model.wide = pyo.Constraint(expr=sum(model.z.values()) ** 12 <= 1)
    model.high = pyo.Constraint(expr=model.x**1000 <= 1)
    report = sv.get_report(relax(model))
    assert set(report.skipped) == {"wide", "high"} and "2,000,000 terms" in report.skipped["wide"]
    assert report.bound == pytest.approx(BEST, abs=3e-4)
