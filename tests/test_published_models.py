"""Models as people have them: data in fixed variables, changes after the fact, extensions, files, and notebooks."""

import json
import subprocess
import sys

import pyomo.environ as pyo
import pyomo.kernel as pmo
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.network import Arc, Port
from support import blank, disc, least_slack, optimum, relax

import pyomo_sosvalid as sv
from pyomo_sosvalid.cli import main


def test_rows_are_aimed_at_fixed_values_and_hold_without_them():
    model, demand, x, y = blank((None, None), (0, 10), (0, 10))
    demand.fix(3)
    model.c.add(x + y == demand)
    model.cost = pyo.Objective(expr=x**2 + 2 * y**2)
    lp = relax(model)
    assert optimum(lp) == pytest.approx(6, abs=1e-3) and sv.verify(lp).bound <= 0
    assert "about 6" in str(sv.get_report(lp)) and "assume_fixed_vars_permanent" in str(sv.get_report(lp))
    assert least_slack(lp, {demand.name: 9, x.name: 1, y.name: 8}) >= 0
    lp.x[0].fix(6)
    assert not sv.get_report(lp).stale and optimum(lp) <= 24


def with_a_param():
    model, x, y = blank((0, 4), (0, 4))
    model.area = pyo.Param(initialize=4, mutable=True)
    model.price = pyo.Param(initialize=1, mutable=True)
    model.product = pyo.Expression(expr=x * y)
    model.c.add(model.product >= model.area)
    model.c.add(x <= 3)
    model.cost = pyo.Objective(expr=model.price * x + y)
    return model


CHANGES = {
    "'area' was 4 and is 1": lambda m: m.area.set_value(1),
    "the bounds or the domain of 'x[1]'": lambda m: m.x[1].setub(5),
    "'c[2]' was deactivated": lambda m: m.c[2].deactivate(),
    "'c[2]' was rewritten": lambda m: m.c[2].set_value(m.x[0] <= 4),
    "'product' was rewritten": lambda m: m.product.set_value(2 * m.x[0] * m.x[1]),
}


@pytest.mark.parametrize("change", CHANGES)
def test_stale_rows_are_reported_and_not_refined(change):
    lp = relax(with_a_param()).clone()
    optimum(lp)
    lp.price.set_value(2)
    lp.x[0].setub(3.5)
    rows = len(lp.sosvalid.cuts)
    assert not sv.get_report(lp).stale and sv.refine(lp) == len(lp.sosvalid.cuts) - rows
    CHANGES[change](lp)
    assert change in sv.get_report(lp).stale[0] and "apply it again" in str(sv.get_report(lp))
    with pytest.raises(sv.InputError, match="has changed"):
        sv.refine(lp)


def test_the_loop_of_undoing_and_applying_again():
    model, transformation = with_a_param(), pyo.TransformationFactory("sosvalid.relax")
    for area in 4, 1, 9:
        model.area = area
        token = transformation.apply_to(model)
        assert optimum(model) == pytest.approx(2 * area**0.5, rel=1e-3) and not sv.get_report(model).stale
        transformation.apply_to(model, reverse=token)


def test_a_differential_equation_needs_discretising():
    model = pyo.ConcreteModel()
    model.t = ContinuousSet(bounds=(0, 1))
    model.x = pyo.Var(model.t, bounds=(0, 1))
    model.rate = DerivativeVar(model.x)
    model.ode = pyo.Constraint(model.t, rule=lambda m, t: m.rate[t] == -(m.x[t] ** 2))
    model.start, model.cost = pyo.Constraint(expr=model.x[0] == 1), pyo.Objective(expr=model.x[1])
    with pytest.raises(sv.InputError, match="'rate' is not discretised.*dae.finite_difference"):
        relax(model)
    pyo.TransformationFactory("dae.finite_difference").apply_to(model, nfe=4)
    x = 1
    for _ in range(4):  # a backward Euler step solves x + x^2 / 4 = the last x
        x = 2 * ((1 + x) ** 0.5 - 1)
    result = sv.relax_and_solve(model)
    assert result.incumbent == pytest.approx(x, abs=1e-5) and sv.verify(result.relaxation).bound > x - 1e-3


def test_arcs_need_expanding():
    model, x, y = blank((0, 4), (0, 4))
    model.outlet, model.inlet = Port(initialize={"flow": x}), Port(initialize={"flow": y})
    model.pipe = Arc(source=model.outlet, destination=model.inlet)
    model.cost = pyo.Objective(expr=(x - 1) ** 2 + (y - 3) ** 2)
    assert "network.expand_arcs" in str(sv.get_report(relax(model)))
    with pytest.raises(sv.InputError, match="'pipe'.*network.expand_arcs"):
        sv.relax_and_solve(model)
    pyo.TransformationFactory("network.expand_arcs").apply_to(model)
    assert sv.relax_and_solve(model).bound == pytest.approx(2, abs=2e-3)


def test_a_kernel_model_is_named():
    for call in relax, sv.relax_and_solve, sv.FeasibleSet, sv.verify:
        with pytest.raises(sv.InputError, match="kernel.*ConcreteModel"):
            call(pmo.block())


def test_the_report_names_what_to_bound():
    model, x, y = blank((-1, 1), (None, None))
    model.duration = pyo.Var(bounds=(0, None))
    model.c.add(y == x * model.duration)
    model.cost = pyo.Objective(expr=y)
    (note,) = (note for note in sv.get_report(relax(model, work_limit=0.5)).notes if "no bound" in note)
    assert "'duration' in [0, inf]" in note and x.name not in note


def test_angles_with_a_bounded_difference_are_not_said_to_lack_bounds():
    model, first, second, gain, flow = blank((None, None), (None, None), (0, None), (None, None))
    model.c.add((-0.5, first - second, 0.5))
    model.c.add(flow == gain * pyo.sin(first - second))
    model.cost = pyo.Objective(expr=flow)
    (note,) = (note for note in sv.get_report(relax(model, work_limit=0.5)).notes if "missing bound" in note)
    assert gain.name in note and first.name not in note and second.name not in note


def test_the_report_names_what_holds_the_gap():
    model, x, y, z, w = blank((0, 50), (0, 50), (0, 1), (None, None))
    model.mixer = pyo.Constraint(expr=w <= x * y + z)
    model.total = pyo.Constraint(expr=x + y <= 50)
    model.pipe = pyo.Constraint(expr=z * z <= 4)
    model.cost = pyo.Objective(expr=-w)
    lp = relax(model, degree=1, objective_bound=False, targets=[model.mixer, model.pipe, model.cost])
    assert not [note for note in sv.get_report(lp).notes if "loosest" in note]  # its gap is closed
    model.mixer.set_value(w <= (pyo.sin(x) - pyo.sin(1.1 * x)) * y + z)
    (note,) = (note for note in sv.get_report(relax(model, objective_bound=False)).notes if "loosest" in note)
    assert "loosest in 'mixer'." in note and "'x[0]' in [0, 50]" in note and z.name not in note


IMPORT = "import pyomo.environ as pyo\n"
BUILD = "m = pyo.ConcreteModel(); m.x = pyo.Var(bounds=(0.1, 5)); m.o = pyo.Objective(expr=m.x + {} / m.x)\n"
BUILDER = "def {}():\n    " + BUILD + "    return m\n"
SOLVE = "result = pyo.SolverFactory('nonesuch').solve({})\nprint(result)\n"
SCRIPTS = {
    "builder": IMPORT + BUILDER.format("build_model", 4),
    "solves": IMPORT + BUILD.format(4) + SOLVE.format("m") + "for v in [m.x]:\n    print(v.value + 1)\n",
    "prints": IMPORT + BUILD.format(4) + "print(pyo.value(m.o))\n",
    "exits": IMPORT + BUILD.format(4) + "raise SystemExit\n",
    "main": IMPORT + "def main():\n    " + BUILD.format(4) + "    " + SOLVE.format("m").replace("\np", "\n    p")
    + "if __name__ == '__main__':\n    main()\n",
    "reads a neighbour": IMPORT + BUILD.format("float(open('four.txt').read())"),
    "imports a neighbour": IMPORT + "from . import sibling\n" + BUILD.format("sibling.FOUR"),
    "declares an encoding": "# coding: koi8-r\n" + IMPORT + BUILD.format("(ord('ж') - 1074)"),
}  # fmt: skip


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (package := tmp_path / "published").mkdir()
    for name, text in {"four.txt": "4", "sibling.py": "FOUR = 4", "__init__.py": ""}.items():
        (package / name).write_text(text)
    return package


def bound_of(argument, capsys):
    assert main(["relax", str(argument), "--json"]) == 0, capsys.readouterr().err
    return json.loads(capsys.readouterr().out)["bound"]


@pytest.mark.parametrize("kind", SCRIPTS)
def test_scripts_as_they_are_published(kind, folder, capsys):
    (folder / "m.py").write_text(SCRIPTS[kind], encoding="koi8-r")
    assert bound_of("published/m.py", capsys) == pytest.approx(4, abs=1e-3)


def test_one_of_several_builders_is_chosen_by_name(folder, capsys):
    (path := folder / "m.py").write_text(IMPORT + BUILDER.format("small", 1) + BUILDER.format("large", 9))
    assert main(["relax", str(path)]) == 2 and "FILE:small" in capsys.readouterr().err
    assert main(["relax", f"{path}:huge"]) == 2 and "defines no 'huge'" in capsys.readouterr().err
    assert bound_of(f"{path}:large", capsys) == pytest.approx(6, abs=1e-3)


def test_a_solve_that_later_statements_build_on_is_run(folder, capsys):
    solve = "m.o.expr = m.x\npyo.SolverFactory('highs').solve(m)\nm.o.expr = m.x + 40 * m.x.value / m.x\n"
    (folder / "m.py").write_text(IMPORT + BUILD.format(1) + solve)
    assert bound_of(folder / "m.py", capsys) == pytest.approx(4, abs=1e-3)


@pytest.mark.parametrize(("suffix", "name"), [("mod", "AMPL"), ("lp", "LP"), ("MPS", "MPS"), ("gms", "GAMS")])
def test_other_formats_are_named(suffix, name, folder, capsys):
    (folder / f"m.{suffix}").write_text("g3 1 1 0\n")
    assert main(["relax", f"published/m.{suffix}"]) == 2
    assert name in (message := capsys.readouterr().err) and "Only Python files" in message


CELL = """
import pyomo.environ as pyo, pyomo_sosvalid as sv
from IPython.display import display
m = pyo.ConcreteModel()
m.x = pyo.Var(["<script>$a$", "b&c"], bounds=(-2, 2))
m.p = pyo.Param(["<img src=x>"], initialize=1, mutable=True)
m.c = pyo.Constraint(expr=sum(v**2 for v in m.x.values()) <= m.p["<img src=x>"])
m.f = pyo.ExternalFunction(abs)
m.e = pyo.Constraint(["<b>"], rule=lambda m, i: m.f(m.x["b&c"]) <= 9)
m.o = pyo.Objective(expr=sum(m.x.values()))
r = sv.relax_and_solve(m)
display(r, r.report, sv.verify(r.relaxation), sv.FeasibleSet(m).outer_approximation(tolerance=0.5))
"""


def test_results_are_readable_and_escaped_in_a_real_kernel():
    manager, client = pytest.importorskip("jupyter_client.manager").start_new_kernel(stderr=subprocess.DEVNULL)
    messages = []
    try:
        reply = client.execute_interactive(CELL, output_hook=messages.append, timeout=120)
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
    assert reply["content"]["status"] == "ok", (sys.executable, reply["content"])
    pages = [m["content"]["data"]["text/html"] for m in messages if m["msg_type"] == "display_data"]
    result, report, verification, polytope = pages
    assert "-1.41421" in result and "e[&lt;b&gt;]" in report and "&lt;img src=x&gt;" in verification
    assert "&lt;script&gt;<span>$</span>a" in polytope and "b&amp;c" in polytope
    assert not any(tag in page for page in pages for tag in ("<script", "<img"))


def test_an_infeasible_disc_names_its_premises():
    model = disc()
    model.x.setlb(2)
    with pytest.raises(sv.InfeasibleError, match=r"'c\[1\]', the bounds of 'x'"):
        relax(model)
