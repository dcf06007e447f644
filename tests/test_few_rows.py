"""`max_rows` and `objective_row`."""

import math

import pyomo.environ as pyo
import pytest
from repeated_models import unit
from support import cuts, disc, linear_part, optimum, relax

import pyomo_sosvalid as sv


def saddle():
    """Its optimum is at `x = 0`, where the disc ends."""
    model = unit(pyo.ConcreteModel())
    model.cost = pyo.Objective(expr=2 * model.x + model.y - model.z)
    return model


def rows_of(model):
    return len(list(model.sosvalid.component_data_objects(pyo.Constraint)))


@pytest.mark.parametrize("transform", [relax, cuts])
@pytest.mark.parametrize("most", [3, 12])
def test_a_few_rows_carry_the_bound(transform, most):
    model = transform(saddle(), max_rows=most, objective_row=False, work_limit=1)
    assert sv.verify(model).rows == rows_of(model) <= most and "objective bound" not in sv.get_report(model).cuts
    assert 0.99 * math.sqrt(0.5) < optimum(linear_part(model)) <= math.sqrt(0.5) + 1e-6


@pytest.mark.parametrize(
    "options", [{}, {"keep_exact": True}, {"focus": "set"}, {"keep_exact": True, "focus": "set"}], ids=str
)
def test_the_limit_holds_with_a_nonlinear_objective(options):
    model = disc(objective=False)
    model.cost = pyo.Objective(expr=model.x * model.y)
    model = relax(model, max_rows=8, work_limit=0.3, **options)
    assert 0 < sv.verify(model).rows <= rows_of(model) <= 8


def test_only_the_objective_s_row_is_left_out():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(4), domain=pyo.Integers, bounds=(-2, 2))
    model.away = pyo.Constraint(expr=sum(x**2 for x in model.x.values()) >= 7)
    model.cost = pyo.Objective(expr=sum((x - 0.1 * i) ** 2 for i, x in model.x.items()))
    with_it, without = (
        sv.get_report(cuts(model, epigraph=True, objective_row=is_wanted, work_limit=0.5))
        for is_wanted in (True, False)
    )
    assert with_it.cuts.pop("objective bound") and with_it.cuts == without.cuts and with_it.bound == without.bound


def test_a_limit_of_no_rows_is_refused():
    with pytest.raises(sv.InputError, match="max_rows must be a whole number of at least 1"):
        relax(saddle(), max_rows=0)
