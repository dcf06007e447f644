"""The benchmark on a folder of models runs end to end. Its figures belong to the docs."""

import json
import re
import runpy
import subprocess
import sys

import pytest
from support import ROOT

POOLING = (ROOT / "examples" / "pooling.py").read_text()
BALL = """
import pyomo.environ as pyo

model = pyo.ConcreteModel()
model.x = pyo.Var(range(3), bounds=(-1, 1))
model.ball = pyo.Constraint(expr=sum(x**2 for x in model.x.values()) <= 1)
model.cost = pyo.Objective(expr=model.x[0])
"""


def run(script, folder, source, best, *options):
    pytest.importorskip("pyscipopt")
    (folder / "one.py").write_text(source)
    (folder / "all.solu").write_text(f"=bestdual= one 500\n=opt=  one  {best}\n", "utf-8-sig", newline="\r\n")
    command = [sys.executable, ROOT / "benchmarks" / script, folder, folder / "all.solu", *options]
    subprocess.run([*command, "--json", folder / "figures.json"], check=True)
    return json.loads((folder / "figures.json").read_text())["one"]


def test_root_bounds_on_a_folder(tmp_path):
    assert run("root_bounds.py", tmp_path, POOLING, 400)["gap"] < 1e-3


def test_another_objective_on_a_folder(tmp_path):
    result = run("other_objective.py", tmp_path, BALL, -1, "--time-limit", "4")
    assert result["termwise"] < result["ours"] <= result["point"] + 1e-6


def test_help_for_scip_on_a_folder(tmp_path):
    result = run("global_solver.py", tmp_path, BALL, -1, "--time-limit", "9")
    assert result["alone_solved"] and result["keep_exact_solved"]


def test_a_table_takes_the_place_of_the_old_one_and_each_has_its_marker():
    tables = runpy.run_path(str(ROOT / "benchmarks" / "tables.py"))
    page = "<!-- a -->\n| old |\n<!-- end -->\ntext\n<!-- b -->\n| kept |\n<!-- end -->\n"
    assert tables["with_table"](page, "a", ["noise\n", "| new |\n"]) == page.replace("| old |\n", "\n| new |\n\n")
    markers = re.findall(r"<!-- ([\w-]+) -->", tables["PAGE"].read_text("utf-8"))
    assert sorted(name for name in markers if name != "end") == sorted(tables["TABLES"])


def test_ablation_on_a_folder(tmp_path, capfd):
    result = run("ablation.py", tmp_path, POOLING, 400, "--time-limit", "0.5", "--parts", "Products")
    assert result["gap"] < 1e-3 and "| `Products` | 1 |" in capfd.readouterr().out


def test_other_values_of_the_strategy_on_a_folder(tmp_path, capfd):
    result = run("strategy.py", tmp_path, POOLING, 400, "--time-limit", "0.5", "--vary", "cut_rounds=1,memory=0.5")
    assert result["gap"] < 1e-3 and "| `cut_rounds=1,memory=0.5` | 1 |" in capfd.readouterr().out


def test_digests_are_repeatable_and_show_a_change(tmp_path):
    options = "--work-limit", "0.1", "--uses", "relax"
    (before := tmp_path / "before.json").write_text(
        json.dumps({"one": run("digests.py", tmp_path, BALL, -1, *options)})
    )
    run("digests.py", tmp_path, BALL, -1, *options, "--against", before)
    with pytest.raises(subprocess.CalledProcessError):
        run("digests.py", tmp_path, BALL.replace("<= 1", "<= 0.5"), -1, *options, "--against", before)


def test_polynomials_on_a_folder(tmp_path):
    """The least x y z on the unit ball is at coordinates of size 1 / sqrt(3)."""
    source = BALL.replace("model.x[0]", "model.x[0] * model.x[1] * model.x[2]")
    result = run("polynomials.py", tmp_path, source, -(3**-1.5), "--time-limit", "5")
    assert result["certified"] and max(result[f"{name}_gap"] for name in ("relax", "solve", "plain")) < 1e-3
