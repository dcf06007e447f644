import json
import math
import pickle
import subprocess
import sys

import pyomo.environ as pyo
import pytest
from pyomo.core.expr import identify_variables
from pyomo.util.calc_var_value import calculate_variable_from_constraint
from support import ROOT, cuts, disc, linear_part, optimum, plane, relax, snapshot

import pyomo_sosvalid as sv

NAMES = ["sosvalid.relax", "sosvalid.cuts"]


@pytest.mark.parametrize("time_limit", [5, math.inf])
def test_relax_leaves_a_linear_model_with_the_bound(time_limit):
    lp = relax(disc(), time_limit=time_limit)
    assert all(row.body.polynomial_degree() == 1 for row in lp.component_data_objects(pyo.Constraint, active=True))
    assert optimum(lp) == pytest.approx(-math.sqrt(2), abs=2e-4)
    assert -math.sqrt(2) - 2e-4 <= sv.get_report(lp).bound <= -math.sqrt(2)


def test_cuts_only_add_rows_in_the_models_own_variables():
    model = disc()
    result = cuts(model)
    assert len(result.sosvalid.lifted) == 0
    assert optimum(linear_part(result)) == pytest.approx(-math.sqrt(2), abs=2e-4)
    sv.verify(result)
    result.del_component(result.sosvalid)
    assert snapshot(result) == snapshot(model)


def test_cuts_without_an_objective_go_beyond_the_bounds():
    result = linear_part(cuts(disc(objective=False)))
    reaches = []
    for a, b in (1, 1), (1, -1), (-1, 1), (-1, -1):
        result.del_component("reach")
        result.reach = pyo.Objective(expr=a * result.x + b * result.y, sense=pyo.maximize)
        reaches.append(optimum(result))
    assert math.sqrt(2) - 1e-7 <= min(reaches) and max(reaches) < 1.6


@pytest.mark.parametrize(("sense", "best"), [(pyo.minimize, 6.5), (pyo.maximize, 7.5)])
def test_a_polynomial_objective_in_either_sense(sense, best):
    model = disc(objective=False)
    model.cost = pyo.Objective(expr=model.x * model.y + 7, sense=sense)
    lp = relax(model)
    assert optimum(lp) == pytest.approx(best, abs=1e-3)
    assert int(sense) * sv.get_report(lp).bound <= int(sense) * best
    assert lp.sosvalid.objective.sense == sense and not lp.cost.active
    sv.verify(lp)


def test_integrality_stays_and_cuts_off_fractional_points():
    model = plane(lambda x, y: (x - 0.5) ** 2 + (y - 0.5) ** 2 <= 1)
    model.x.domain = model.y.domain = pyo.Integers
    model.cost = pyo.Objective(expr=model.x + model.y, sense=pyo.maximize)
    lp = relax(model)
    assert lp.x.is_integer() and sv.get_report(lp).bound == pytest.approx(2)


def test_triangle_inequalities_close_the_cut_of_a_triangle():
    model = pyo.ConcreteModel()
    model.x = x = pyo.Var(range(3), domain=pyo.Binary)
    model.cut = pyo.Objective(expr=sum((x[i] - x[i - 1 if i else 2]) ** 2 for i in x), sense=pyo.maximize)
    assert sv.get_report(relax(model)).bound == pytest.approx(2, abs=1e-6)  # the semidefinite bound is 2.25


def test_an_odd_cycle_cannot_be_cut_everywhere():
    model = pyo.ConcreteModel()
    model.x = x = pyo.Var(range(11), bounds=(-3, 5))
    model.agreement = pyo.Objective(expr=sum((x[i] - 1) * (x[(i + 1) % 11] - 1) for i in x))
    lp = relax(model, degree=1, objective_bound=False)
    sv.verify(lp)
    assert optimum(lp) == pytest.approx(-9 * 16)


def test_the_rows_describe_the_set_for_other_objectives():
    lp = relax(plane(lambda x, y: x * y >= 1, lambda x, y: x + y <= 2.5, bounds=(0, 10)))
    lp.cost = pyo.Objective(expr=lp.x)
    assert optimum(lp) == pytest.approx(0.5, abs=1e-2)


@pytest.mark.parametrize("name", NAMES)
def test_reverse_restores_the_model_once(name):
    model, transformation = disc(objective=False), pyo.TransformationFactory(name)
    model.cost = pyo.Objective(expr=model.x * model.y)
    before = snapshot(model)
    token = transformation.apply_to(model)
    assert snapshot(model) != before
    with pytest.raises(sv.InputError, match="model"):
        transformation.apply_to(disc(), reverse=token)
    transformation.apply_to(model, reverse=token)
    assert snapshot(model) == before
    with pytest.raises(sv.InputError, match="already undone"):
        transformation.apply_to(model, reverse=token)


@pytest.mark.parametrize("first", NAMES)
@pytest.mark.parametrize("second", NAMES)
def test_applying_twice_stacks_blocks_that_are_undone_in_order(first, second):
    model = disc()
    before = snapshot(model)
    tokens = [pyo.TransformationFactory(name).apply_to(model) for name in (first, second)]
    sv.verify(model)
    assert sv.get_report(model).transformation == second
    assert optimum(linear_part(model)) == pytest.approx(-math.sqrt(2), abs=2e-4)
    with pytest.raises(sv.InputError, match="Undo that one first"):
        pyo.TransformationFactory(first).apply_to(model, reverse=tokens[0])
    for name, token in (second, tokens[1]), (first, tokens[0]):
        pyo.TransformationFactory(name).apply_to(model, reverse=token)
    assert snapshot(model) == before


def test_targets_limit_what_is_used_and_replaced():
    model = plane(lambda x, y: x**2 + y**2 <= 1, lambda x, y: x * y >= 0.1)
    lp = relax(model, targets=(row for row in [model.c[1]]))
    assert sv.get_report(lp).used == ["c[1]"] and lp.c[2].active and not lp.c[1].active
    with pytest.raises(sv.InputError, match="not part of"):
        relax(model, targets=disc().c)


def test_the_result_clones_and_pickles():
    lp = relax(disc())
    for twin in lp.clone(), pickle.loads(pickle.dumps(lp)):
        sv.verify(twin)
        assert optimum(twin) == pytest.approx(optimum(lp))
        twin.x.value, twin.y.value = 1, 1
        assert sv.refine(twin) > 0
        sv.verify(twin)
    sv.verify(lp)


def test_runs_are_reproducible():
    model = plane(lambda x, y: x**4 + y**4 - x * y <= 1, lambda x, y: x + y**3 >= 0)
    model.cost = pyo.Objective(expr=model.x * model.y**2 - model.x)
    assert snapshot(relax(model)) == snapshot(relax(model))


def test_the_report_is_plain_data_and_a_table():
    report = sv.get_report(lp := relax(disc(), degree=4))
    data = json.loads(json.dumps(report.to_dict(), allow_nan=False))
    assert sum(data["cuts"].values()) == len(lp.sosvalid.cuts) and data["used"] == ["c[1]"]
    assert max(step.get("degree", 0) for step in data["steps"]) == 4
    assert "proven bound" in str(report) and not report.timed_out
    with pytest.raises(sv.InputError, match="create_using"):
        sv.get_report(disc())


def test_rows_are_distinct_and_well_scaled():
    model = plane(lambda x, y: 1e-6 * x**2 + 1e4 * y**2 + x * y / 30 <= 1, lambda x, y: x * y >= 1)
    model.cost = pyo.Objective(expr=model.x * model.y**2)
    rows = list(relax(model).sosvalid.cuts.values())
    assert len({str(row.body) for row in rows}) == len(rows)
    assert all(1e-9 < abs(a) < 1e9 for row in rows for a in row.body.linear_coefs)


def test_keep_exact_defines_every_column():
    model = plane(lambda x, y: x * y + pyo.exp(x) <= 9, bounds=(1, 3))
    model.cost = pyo.Objective(expr=(model.x - 2) ** 2 - model.y)
    exact = relax(model, keep_exact=True, objective_bound=False)
    sv.verify(exact)
    assert pyo.value(exact.cost) == pytest.approx(pyo.value(exact.sosvalid.objective)) and exact.c[1].slack() > -1e-6
    assert model.x.value is None
    for var in exact.sosvalid.lifted.values():
        var.value = None
    exact.x.fix(1.5), exact.y.fix(2)
    pending = [*exact.sosvalid.definitions.values(), *(row for row in exact.sosvalid.cuts.values() if row.equality)]
    for _ in range(6):
        for row in pending:
            unknown = [var for var in identify_variables(row.body) if var.value is None]
            if len(unknown) == 1:
                calculate_variable_from_constraint(unknown[0], row)
    assert exact.c[1].active and pyo.value(exact.sosvalid.objective) == pytest.approx(0.25 - 2)
    assert all(row.lslack() >= -1e-9 for row in exact.sosvalid.cuts.values())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"degre": 2}, "no option 'degre'"),
        ({"degree": 0}, "degree must be"),
        ({"time_limit": -1}, "time_limit must be"),
        ({"workers": "many"}, "workers must be"),
        ({"solver": "nonesuch"}, "nonesuch"),
        ({"solver": "scs", "solver_options": {"bogus": 1}}, "bogus"),
        ({"solver_options": {"eps_abs": 1}}, "Name it"),
        ({"executor": 3}, "Executor"),
        ({"targets": "c"}, "not a Block"),
        ({"reverse": True}, "token"),
    ],
)
@pytest.mark.parametrize("name", NAMES)
def test_bad_options_leave_the_model_alone(name, options, message):
    model = disc()
    before = snapshot(model)
    with pytest.raises(sv.InputError, match=message):
        pyo.TransformationFactory(name).apply_to(model, **options)
    assert snapshot(model) == before


def test_highs_still_takes_the_users_number_of_threads():
    lp = relax(disc())
    pyo.SolverFactory("highs").solve(lp, options={"threads": 3})
    assert pyo.value(lp.cost) == pytest.approx(-math.sqrt(2), abs=2e-4)
    assert sv.get_report(relax(disc())).bound == pytest.approx(-math.sqrt(2), abs=2e-4)


def test_the_default_path_loads_no_heavy_package():
    script = (
        "import sys, pyomo.environ; before = set(sys.modules); import pyomo_sosvalid as sv; import support;"
        "sv.verify(support.relax(support.disc()));"
        "print(sorted({'cvxpy', 'sympy', 'matplotlib'} & set(sys.modules) - before))"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT / "tests", capture_output=True, text=True)
    assert done.stdout.strip() == "[]", done.stderr


def test_pyomo_solve_finds_the_transformation(tmp_path):
    source = (ROOT / "examples" / "pooling.py").read_text().partition("if __name__")[0]
    (tmp_path / "model.py").write_text(source.replace("import pyomo_sosvalid as sv", ""))
    command = [
        "solve",
        "--solver=highs",
        "--transform=sosvalid.relax",
        "--save-results=out.json",
        "--results-format=json",
        "model.py",
    ]
    launch = "from pyomo.scripting.pyomo_main import main_console_script as main; main()"
    done = subprocess.run([sys.executable, "-c", launch, *command], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert json.loads((tmp_path / "out.json").read_text())["Problem"][0]["Upper bound"] == pytest.approx(400, abs=0.5)
