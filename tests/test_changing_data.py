"""Rows that follow a model's Params: `parameters=`, and the prices of an objective."""

import json
import random

import numpy as np
import pyomo.environ as pyo
import pytest
from repeated_models import blend, points_of_a_blend, ranges_of_a_blend
from support import cuts, least_claim, optimum, relax, snapshot

import pyomo_sosvalid as sv

RELAX = pyo.TransformationFactory("sosvalid.relax")


def best_of(model):
    x, y = points_of_a_blend(model)
    return (x + y - model.price.value * (x - y) ** 2).min()


@pytest.fixture(scope="module")
def relaxed():
    model = blend()
    return relax(model, parameters=ranges_of_a_blend(model), work_limit=3)


@pytest.fixture
def lp(relaxed):
    return relaxed.clone()


def test_no_feasible_point_is_cut_off_for_any_values_and_a_persistent_solver_follows_them(lp):
    draw, solver, gaps = random.Random(0), pyo.SolverFactory("appsi_highs"), []
    for _ in range(10):
        for param, (low, high) in ranges_of_a_blend(lp).items():
            param.value = low + (high - low) * draw.randint(0, 16) / 16
        lp.price = draw.uniform(1.6, 2.4)
        values = {param.name: param.value for param in ranges_of_a_blend(lp)}
        for x, y in draw.sample(list(zip(*points_of_a_blend(lp, 16))), 5):
            assert least_claim(sv.get_certificate(lp), values | {"x": x, "y": y}) >= 0
        solver.solve(lp)
        assert pyo.value(lp.sosvalid.objective) == pytest.approx(optimum(lp.clone()), abs=1e-6)
        gaps.append(best_of(lp) - pyo.value(lp.sosvalid.objective))
        assert not sv.get_report(lp).stale
    assert min(gaps) > -1e-6 and np.mean(gaps) < 0.4
    assert "Param 'demand' in [0.5, 1.5]" in sv.verify(lp).assumptions


def test_a_linear_constraint_with_a_parameter_stays_in_the_model(lp):
    assert lp.mix.active and not lp.enough.active
    optimum(lp)
    sv.refine(lp)
    sv.verify(lp)


def test_functions_of_parameters_are_written_as_they_are():
    model = blend()
    total = (model.rate + model.demand) ** 2
    model.more = pyo.Constraint(expr=pyo.exp(model.rate) * model.x + model.y / model.demand + total * model.y <= 5)
    model.cost.set_value(-model.x - 3 * model.y)
    lp = relax(model, parameters=ranges_of_a_blend(model), work_limit=0.5)
    lp.rate, lp.demand = 0.875, 0.625
    optimum(lp)
    assert sv.verify(lp).rows and pyo.value(lp.more.body) == pytest.approx(5, abs=1e-5)


def test_a_value_that_leaves_its_range_is_stale(lp):
    lp.demand = 1.6
    assert sv.get_report(lp).stale == ["'demand' is 1.6, outside its range [0.5, 1.5]"]
    with pytest.raises(sv.VerificationError, match="outside its range"):
        sv.verify(lp)


def test_a_bound_that_no_longer_follows_its_parameter_is_stale(lp):
    lp.x.setub(5)
    assert "'x'" in sv.get_report(lp).stale[0]


def test_a_certificate_fails_once_a_range_is_widened(lp, tmp_path):
    for name in "proof.gz", "proof.json":
        sv.get_certificate(lp).save(path := tmp_path / name)
        assert sv.verify(blend(), sv.Certificate.load(path)).rows == len(lp.sosvalid.cuts)
    document = json.loads(path.read_text())
    next(entry for entry in document["parameters"] if entry[0] == "demand")[1] = "1/4"
    path.write_text(json.dumps(document))
    with pytest.raises(sv.VerificationError, match="lower bound of 'demand'"):
        sv.verify(blend(), sv.Certificate.load(path))


def test_the_first_note_names_the_params_that_rows_rest_on():
    note = sv.get_report(relax(blend(), work_limit=0.2)).notes[0]
    assert all(word in note for word in ("'demand'", "'rate'", "'capacity'", "parameters=")) and "price" not in note


OBJECTIVES = {
    "a product": lambda x, y, p, q: p * x * y + q * x,
    "within a factor": lambda x, y, p, q: (p - q * x) * x - y * y / 3,
    "a divisor and a constant": lambda x, y, p, q: x * y / (3 + p) + q - (x + y) ** 2,
    "a function": lambda x, y, p, q: p * pyo.log(1 + x + y) + (p - q) * (x - y) ** 2,
}


def priced(name, sense=pyo.minimize, first=1.0):
    model = pyo.ConcreteModel()
    model.p, model.q = pyo.Param(initialize=first, mutable=True), pyo.Param(initialize=0.3, mutable=True)
    model.x, model.y = pyo.Var(bounds=(0, 2)), pyo.Var(bounds=(0, 1))
    model.room = pyo.Constraint(expr=model.x + model.y <= 2.5)
    model.cost = pyo.Objective(expr=OBJECTIVES[name](model.x, model.y, model.p, model.q), sense=sense)
    return model


@pytest.mark.parametrize(("name", "sense", "first"), list(zip(OBJECTIVES, [1, -1, 1, -1], [0.0, 1.0, 1.0, 0.7])))
def test_a_price_stays_live_without_being_named(name, sense, first):
    lp = relax(priced(name, sense, first), work_limit=0.3)
    grid = [(x, y) for x in np.linspace(0, 2, 9) for y in np.linspace(0, 1, 9) if x + y <= 2.5]
    for lp.p, lp.q in (first, 0.3), (-2, 1.5), (0, 0), (3.1, -1):
        best = min(sense * OBJECTIVES[name](x, y, lp.p.value, lp.q.value) for x, y in grid)
        assert best - 4 < sense * optimum(lp) <= best + 1e-6
        assert not sv.get_report(lp).stale and sv.verify(lp).rows == len(lp.sosvalid.cuts)


@pytest.mark.parametrize(("transform", "option"), [(relax, "keep_exact"), (cuts, "epigraph")])
def test_an_exact_model_keeps_its_objective_at_new_prices(transform, option):
    model = transform(priced("within a factor"), work_limit=0.3, **{option: True})
    model.x.value, model.y.value = 1.25, 0.5
    at_first = pyo.value(model.cost)
    model.p, model.q = -2, 1.5
    sv.verify(model)
    if option == "epigraph":
        model.sosvalid.lifted[0].value = at_first
        assert pyo.value(model.sosvalid.objective) == pytest.approx(pyo.value(model.cost))
        assert pyo.value(model.sosvalid.definitions[0].body) == pytest.approx(0)
    assert not sv.get_report(model).stale


def test_a_param_inside_a_term_is_frozen_and_named():
    model = priced("a product")
    model.cost.set_value(model.p * (model.x - model.q) ** 2)
    lp = relax(model, work_limit=0.2)
    lp.p, lp.q = 2, 1
    assert sv.get_report(lp).stale == ["'q' was 0.3 and is 1"] and "'q'" in sv.get_report(lp).notes[0]


def test_fixed_variables_get_rows_for_their_whole_range():
    """The least `x + y` with `x y >= d` is `2 sqrt(d)`. Its convex envelope on [1, 4] is exact at both ends."""
    model = pyo.ConcreteModel()
    model.x, model.y, model.d = pyo.Var(bounds=(0, 4)), pyo.Var(bounds=(0, 4)), pyo.Var(bounds=(1, 4))
    model.enough = pyo.Constraint(expr=model.x * model.y >= model.d)
    model.cost = pyo.Objective(expr=model.x + model.y)
    model.d.fix(1)
    lp = relax(model, work_limit=3)
    lp.d.fix(4)
    assert 3.9 < optimum(lp) <= 4 + 1e-6


def test_infeasibility_for_all_values_has_a_certificate():
    model = blend()
    model.demand = 20
    with pytest.raises(sv.InfeasibleError) as caught:
        relax(model, parameters=pyo.ComponentMap([(model.demand, (19, 21))]), work_limit=0.3)
    assert sv.verify(model, caught.value.certificate).infeasible


@pytest.mark.parametrize(
    ("name", "ends", "message"),
    [
        ("constant", (0, 2), "'constant' is not mutable"),
        ("x", (0, 2), "'x', which is no mutable Param"),
        ("demand", (2, 0), "'demand' is empty"),
        ("demand", (2, 3), "'demand' is 1.0, outside its range"),
        ("demand", (0, None), "two finite numbers"),
        ("demand", 1, "two finite numbers"),
        ("power", (1, 3), "'power' stands in an exponent"),
        ("place", (0, 1), "'place' stands in no constraint.*an index"),
    ],
)
def test_bad_parameters_are_refused_and_leave_the_model_as_it_was(name, ends, message):
    model = blend()
    model.constant = pyo.Param(initialize=1)
    model.power, model.place = pyo.Param(initialize=2, mutable=True), pyo.Param(initialize=1, mutable=True)
    model.more = pyo.Constraint(expr=[model.x, model.y][model.place.value] ** model.power <= 9)
    before = snapshot(model)
    with pytest.raises(sv.InputError, match=message):
        RELAX.apply_to(model, parameters=pyo.ComponentMap([(model.component(name), ends)]))
    assert snapshot(model) == before


def test_parameters_go_only_with_rows_that_can_follow_them():
    model = blend()
    with pytest.raises(sv.InputError, match="cannot have 'parameters'"):
        sv.relax_and_solve(model, relax_options={"parameters": ranges_of_a_blend(model)})
    with pytest.raises(sv.InputError, match="parameters does not go with"):
        cuts(model, parameters=ranges_of_a_blend(model), normals=[[1, 1]])
    with pytest.raises(sv.InputError, match="is not of"):
        RELAX.apply_to(blend(), parameters=ranges_of_a_blend(model))
