"""`stale` sees each change that fails `verify`, but for a tighter bound, which leaves the rows valid."""

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity, complements
from support import blank, optimum, relax

import pyomo_sosvalid as sv


@pytest.fixture(scope="module")
def relaxed():
    model, x, y, z, n = blank((0, 4), (0, 4), (0, 4), (None, None))
    model.sizes = pyo.Set(initialize=[0, 1.5, 4])
    n.domain = model.sizes
    model.outer = pyo.Block([0])
    model.outer[0].inner = pyo.Block()
    model.outer[0].inner.area = pyo.Constraint(expr=x * y >= 2 + n * z)
    model.d = Disjunct(range(3))
    for disjunct, row in zip(model.d.values(), (x**2 <= 1, x * z >= 9, y <= 0.1)):
        disjunct.row = pyo.Constraint(expr=row)
    model.either = Disjunction(expr=list(model.d.values()))
    model.d[2].deactivate()
    model.rule = pyo.LogicalConstraint(expr=model.d[0].indicator_var | ~model.d[1].indicator_var)
    model.pair = Complementarity(expr=complements(z >= 0, x + y >= 3.5))
    model.members = pyo.Reference([z, n])
    model.one = pyo.SOSConstraint(var=model.members, sos=1)
    model.cost = pyo.Objective(expr=x + y - pyo.sqrt(3 - y))
    return relax(model, work_limit=1)


def move_into_a_disjunct(model):
    inner = model.outer[0].inner
    model.outer[0].del_component(inner)
    model.d[0].inner = inner


def edit_a_row(model):
    row = next(row for row in model.sosvalid.cuts.values() if not row.equality)
    row.set_value(row.body >= row.lb + 1)


def change_the_objective(model):
    model.sosvalid.objective.deactivate()
    model.other = pyo.Objective(expr=model.x[0])


CHANGES = {
    "a Block off": (lambda m: m.outer[0].inner.deactivate(), "'outer[0].inner' was deactivated"),
    "its parent off": (lambda m: m.outer.deactivate(), "'outer[0]' was deactivated"),
    "a Block deleted": (lambda m: m.del_component("outer"), "deleted"),
    "a Block moved": (move_into_a_disjunct, "moved"),
    "a Disjunct off": (lambda m: m.d[0].deactivate(), "'d[0]' was deactivated"),
    "a Disjunct on": (lambda m: m.d[2].activate(), "'either'"),
    "xor": (lambda m: setattr(m.either, "xor", False), "'either'"),
    "a Disjunction off": (lambda m: m.either.deactivate(), "'either' was deactivated"),
    "logic off": (lambda m: m.rule.deactivate(), "'rule' was deactivated"),
    "logic rewritten": (lambda m: m.rule.set_value(m.d[1].indicator_var), "'rule' was rewritten"),
    "a complementarity": (lambda m: m.pair.set_value(complements(m.x[2] >= 0, m.x[0] >= 0)), "'pair'"),
    "an SOS level": (lambda m: setattr(m.one, "level", 2), "'one'"),
    "a member of a domain": (lambda m: m.sizes.add(1), "the domain of 'x[3]'"),
    "a fractional indicator": (lambda m: setattr(m.d[0].binary_indicator_var, "domain", pyo.UnitInterval), "wider"),
    "a variable deleted": (lambda m: m.x.__delitem__(2), "deleted"),
    "the sense": (lambda m: m.cost.set_sense(pyo.maximize), "'cost'"),
    "an added row": (edit_a_row, "sosvalid.cuts"),
    "an objective with a root": (change_the_objective, "'cost'"),
}


@pytest.mark.parametrize("name", CHANGES)
def test_what_fails_verify_is_stale(relaxed, name):
    model, (change, words) = relaxed.clone(), CHANGES[name]
    assert sv.verify(model).rows and not sv.get_report(model).stale
    change(model)
    with pytest.raises(sv.VerificationError):
        sv.verify(model)
    assert words in sv.get_report(model).stale[0]


@pytest.mark.parametrize("reformulation", ["gdp.bigm", "gdp.hull", "core.logical_to_linear"])
def test_a_reformulation_is_no_change(relaxed, reformulation):
    model = pyo.TransformationFactory(reformulation).create_using(relaxed)
    assert not sv.get_report(model).stale


def test_another_objective_is_no_change_where_bounds_keep_the_first_defined():
    model, x, y = blank((1, 4), (1, 4))
    model.c.add(x * y >= 4)
    model.cost = pyo.Objective(expr=pyo.log(x) + y)
    lp = relax(model, work_limit=0.5)
    change_the_objective(lp)
    assert not sv.get_report(lp).stale and optimum(lp) == pytest.approx(1) and sv.verify(lp).rows


def test_a_second_application_on_bounds_that_the_first_has_set():
    model, x, y = blank((0, 10), (0, None))
    model.either = Disjunction(expr=[[x * y == 4], [x * y == 9]])
    model.c.add(x**2 + y**2 <= 100)
    model.cost = pyo.Objective(expr=x + y)
    for name in "sosvalid.relax", "sosvalid.cuts":
        pyo.TransformationFactory(name).apply_to(model, work_limit=0.5)
    assert y.ub < 10.01 and 3 < sv.verify(model).bound <= 4 and not sv.get_report(model).stale
