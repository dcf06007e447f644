"""Models of many small parts: what is found, how strong the rows are, and what their one proof accepts."""

import copy
import json
import random
from concurrent.futures import ThreadPoolExecutor

import pyomo.environ as pyo
import pytest
import second_checker
from repeated_models import best_of_periods, over_the_hulls, periods, point_of_units, unit, units
from support import ROOT, cuts, least_claim, linear_part, optimum, relax, snapshot

import pyomo_sosvalid as sv
from pyomo_sosvalid.core.budget import Budget
from pyomo_sosvalid.engine.parts.finding import find_parts
from pyomo_sosvalid.engine.parts.rounds import _has_stalled
from pyomo_sosvalid.pyomo_io.read.reader import read

STORED = ROOT / "tests" / "data" / "certificate-4-parts.json"
LIMITS = (1.5, 0.875)


def parts_line(model):
    (line,) = (step["outcome"] for step in sv.get_report(model).steps if step["step"] == "parts")
    return line


def names_in_parts(model):
    parts = find_parts(read(model, Budget(9, 9)).problem)
    return [{relation.name for relation in part.relations} for part in parts]


@pytest.fixture(scope="module")
def equal_units():
    return cuts(units(), work_limit=3)


def test_parts_are_found_without_blocks():
    found = names_in_parts(periods(12))
    own = [{f"drop[{t}]", f"output[{t}]", f"most[{t}]"} for t in range(12)]
    assert found == [own[0] | {"store[0]"}, *own[1:]]


def test_a_first_stage_variable_in_every_product_does_not_join_the_parts():
    model = units(60)
    model.size = pyo.Var(bounds=(1, 2))
    model.scaled = pyo.Constraint(range(60), rule=lambda m, i: m.size * m.unit[i].x <= 1.5)
    assert names_in_parts(model)[7] == {"unit[7].saddle", "unit[7].outside", "unit[7].limit", "scaled[7]"}


def test_equal_parts_reach_the_bound_of_their_hulls(equal_units):
    best, bound = over_the_hulls(), sv.verify(equal_units).bound
    assert parts_line(equal_units) == "20 parts, 1 of them distinct"
    assert 0.985 * best < bound <= best and optimum(linear_part(equal_units)) == pytest.approx(bound, rel=1e-5)


def test_unequal_parts_do_too_on_any_executor_and_cut_off_no_point():
    model, draw = relax(units(limits=LIMITS), work_limit=4), random.Random(0)
    assert parts_line(model) == "20 parts, 2 of them distinct"
    assert 0.985 * over_the_hulls(limits=LIMITS) < sv.verify(model).bound <= over_the_hulls(limits=LIMITS)
    points = (point_of_units(model, draw, LIMITS) for _ in range(40))
    points = [point for point in points if sum(point[block.x.name] for block in model.unit.values()) >= 8]
    assert points and min(least_claim(sv.get_certificate(model), point) for point in points[:8]) >= 0
    with ThreadPoolExecutor(1) as executor:
        assert snapshot(relax(units(limits=LIMITS), work_limit=4, executor=executor)) == snapshot(model)


@pytest.mark.parametrize("most_variables", [2500, 10], ids=["with lifted rows", "with the cuts alone"])
def test_a_nonlinear_objective_keeps_its_prices(most_variables, vary):
    vary(most_variables_with_all_rows=most_variables)
    model = relax(periods(), work_limit=2)
    assert parts_line(model) == "16 parts, 2 of them distinct"
    assert 1.7 * best_of_periods(model) < sv.verify(model).bound <= best_of_periods(model)
    model.price.store_values({t: 1.5 * price.value for t, price in model.price.items()})
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(lp := model.clone())
    assert 2 * best_of_periods(model) < optimum(lp) <= best_of_periods(model)
    assert not sv.get_report(model).stale and sv.verify(model).bound is None


def test_parts_that_all_differ_share_cuts_that_follow_their_sides_and_bounds(tmp_path):
    """There is no time for a task on each. An equation's side, a limit and a bound differ, and some are equal."""
    limits = [0.875 + i / 64 for i in range(20)]
    model = units(limits=limits)
    for i, block in model.unit.items():
        block.x.setub(limits[i] if i < 8 else 1)
        block.rest = pyo.Var(bounds=(-2, 2))
        block.balance = pyo.Constraint(expr=block.x + block.rest == limits[i])
    lp, draw = cuts(model, work_limit=3), random.Random(0)
    assert parts_line(lp) == "20 parts, 20 of them distinct"
    assert 0.95 * over_the_hulls(limits=limits) < sv.verify(lp).bound <= over_the_hulls(limits=limits)
    for _ in range(10):
        point = point_of_units(lp, draw, limits)
        for i, block in lp.unit.items():
            block.x.value, block.y.value, block.z.value = (point[var.name] for var in (block.x, block.y, block.z))
            block.rest.value = limits[i] - block.x.value
        assert min(row.slack() for row in lp.sosvalid.cuts.values()) >= -1e-12
    sv.get_certificate(lp).save(tmp_path / "proof")
    assert sv.verify(model, sv.Certificate.load(tmp_path / "proof")).rows == len(lp.sosvalid.cuts)


def test_many_copies_take_the_cuts_of_the_first_ones(monkeypatch):
    monkeypatch.setattr("pyomo_sosvalid.engine.parts.excerpt.ENTRIES_PER_WORK", 50)
    model = cuts(units(40), work_limit=3)
    assert 0.97 * over_the_hulls(40) < sv.verify(model).bound <= over_the_hulls(40)


def test_an_empty_part_proves_the_model_infeasible():
    with pytest.raises(sv.InfeasibleError, match=r"unit\[1\]") as caught:
        relax(units(limits=(1.5, 0.7)), work_limit=2)
    assert sv.verify(units(limits=(1.5, 0.7)), caught.value.certificate).infeasible


def test_the_solver_proves_the_bound_of_the_hulls():
    result = sv.relax_and_solve(units(), work_limit=3)
    assert 0.985 * over_the_hulls() < sv.verify(units(), result.certificate).bound <= result.incumbent


@pytest.mark.parametrize("name", ["proof.gz", "proof.json"])
def test_the_certificate_fails_once_one_copy_is_changed(name, tmp_path):
    sv.Certificate.load(STORED).save(path := tmp_path / name)
    stored = sv.Certificate.load(path)
    assert float(second_checker.check(path, units())[0]) == sv.verify(units(), stored).bound < over_the_hulls()
    assert "unit[0]" in str(stored.to_sympy(0))
    changed = units()
    changed.unit[13].outside.set_value(changed.unit[13].outside.body >= 0.4)
    with pytest.raises(sv.VerificationError, match=r"unit\[13\].outside"):
        sv.verify(changed, stored)


def _forgeries(document):
    """Each changes the last instance, or the lemma."""
    instance = [step for step in document["steps"] if step["rule"] == "instance"][-1]
    first = next(step for step in document["steps"] if step["rule"] == "instance")
    lemma = document["lemmas"][0]
    hypothesis = next(step for step in lemma["steps"] if step["data"][::2] == ["bound", "upper"])
    row = next(step for step in lemma["steps"] if step["id"] == lemma["rows"][0])
    return {
        "swapped variables": lambda: instance["data"].insert(0, instance["data"].pop(1)),
        "one variable twice": lambda: instance["data"].__setitem__(0, instance["data"][1]),
        "the premises of another copy": lambda: instance.update(premises=first["premises"]),
        "a missing premise": lambda: instance["premises"].pop(),
        "an instance with a claim": lambda: instance.update(claim=[[[], "-1"]]),
        "a stronger hypothesis": lambda: hypothesis.update(
            claim=[[m, c if m else "1/2"] for m, c in hypothesis["claim"]]
        ),
        "an integer in the lemma": lambda: lemma["variables"][0].update(kind="integer"),
        "a false row": lambda: row.update(claim=[[[], "-1"]]),
    }


def test_both_checkers_refuse_a_forged_lemma_or_instance(tmp_path):
    sound, path = json.loads(STORED.read_text()), tmp_path / "proof.json"
    for name in _forgeries(sound):
        _forgeries(document := copy.deepcopy(sound))[name]()
        path.write_text(json.dumps(document))
        with pytest.raises(sv.VerificationError):
            sv.verify(units(), sv.Certificate.load(path))
        with pytest.raises(second_checker.Refused):
            second_checker.check(path)


def relaxed_scenario(price):
    model = unit(pyo.ConcreteModel())
    model.cost = pyo.Objective(expr=price * model.y - model.z)
    return relax(model, work_limit=0.3)


def test_the_extensive_form_of_mpi_sppy_takes_relaxed_scenarios():
    sputils = pytest.importorskip("mpisppy.utils.sputils")

    def scenario(name):
        model = relaxed_scenario(1 + int(name[-1]))
        sputils.attach_root_node(model, 0 * model.x, [model.x])
        model._mpisppy_probability = 0.5
        return model

    whole = sputils.create_EF(["s0", "s1"], scenario)
    assert 0.4 < optimum(whole) <= 0.5 + 1e-6  # at x = sqrt(0.5) and y = 0
    assert sv.verify(whole).rows == len(whole.s0.sosvalid.cuts) + len(whole.s1.sosvalid.cuts)


def test_the_benders_cuts_of_pyomo_take_relaxed_scenarios():
    pytest.importorskip("mpi4py.MPI")
    from pyomo.contrib.benders.benders_cuts import BendersCutGenerator

    master, relaxed = pyo.ConcreteModel(), relaxed_scenario(1)
    master.x, master.eta = pyo.Var(bounds=(0, 1)), pyo.Var(bounds=(-9, None))
    master.cost = pyo.Objective(expr=master.eta - master.x)
    master.benders = BendersCutGenerator()
    master.benders.set_input(root_vars=[master.x], tol=1e-7)
    sv.verify(subproblem := relaxed.clone())
    master.benders.add_subproblem(
        lambda root: (subproblem, pyo.ComponentMap([(root.x, subproblem.x)])),
        {"root": master},
        master.eta,
        "highs",
    )
    for _ in range(30):
        value = optimum(master)
        if not master.benders.generate_cut():
            break
    relaxed.cost.set_value(relaxed.cost.expr - relaxed.x)
    assert value == pytest.approx(optimum(relaxed), abs=1e-5)


@pytest.mark.parametrize(
    ("values", "has_stalled"),
    [([-9, -9, -9 - 1e-12], True), ([-9, -8, -8], True), ([-9, -8, -7], False), ([-9, -9, -7], False)],
)
def test_rounds_stall_when_the_last_gains_nothing(values, has_stalled):
    assert _has_stalled(values, 1e-3) is has_stalled
