import json
import math
import os
import subprocess
import sys

import highspy
import pytest

from pyomo_sosvalid.cli import main

DISC = """\
import pyomo.environ as pyo
print("noise")  # café
model = pyo.ConcreteModel()
model.x = pyo.Var(range(2))
model.c = pyo.Constraint(expr=model.x[0] ** 2 + model.x[1] ** 2 <= 1)
model.gain = pyo.Objective(expr=model.x[0] * model.x[1] + 3, sense=pyo.maximize)
"""
ABSTRACT = """\
import pyomo.environ as pyo
def pyomo_create_model(options, model_options):
    m = pyo.AbstractModel()
    m.I = pyo.Set()
    m.r = pyo.Param()
    m.x = pyo.Var(m.I)
    m.c = pyo.Constraint(rule=lambda m: sum(m.x[i] ** 2 for i in m.I) <= m.r ** 2)
    m.cost = pyo.Objective(rule=lambda m: sum(m.x.values()))
    return m
"""
ODD = """\
import pyomo.environ as pyo
model = pyo.ConcreteModel("two\\nlines")
model.x = pyo.Var(["a b", "a_b", "a-b", "é", "e", "日本", "中国", "x\\ny >= 1", ":", "q" * 400, "q" * 401])
names = ["end", "st", "Bounds", "free", "inf", "2x", "e1", "min", "ONE_VAR_CONSTANT", "x(e)", "a\\nb"]
for name in names:
    model.add_component(name, pyo.Var())
every = [*model.x.values(), *map(model.component, names)]
model.c = pyo.Constraint(range(len(every)), rule=lambda m, i: every[i] ** 2 <= (i + 1) ** 2)
model.add_component("subject to", pyo.Objective(expr=sum(every) + 1))
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "disc.py").write_text(DISC, encoding="utf-8")
    return tmp_path


def highs_alone(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    return highs.getInfo().objective_function_value, highs.getLp().col_names_


@pytest.mark.parametrize(("name", "sign"), [("out.lp", 1), ("out.mps", -1)])
def test_highs_alone_gives_the_reported_bound(capsys, name, sign):
    assert main(["relax", "disc.py", "-o", name, "--json"]) == 0
    bound, (value, columns) = json.loads(capsys.readouterr().out)["bound"], highs_alone(name)
    assert (
        sign * value == pytest.approx(bound, abs=1e-6) and bound == pytest.approx(3.5, abs=1e-3) and "x(0)" in columns
    )


@pytest.mark.parametrize("name", ["out.lp", "out.mps"])
def test_odd_names_cannot_corrupt_the_file(folder, name):
    (folder / "odd.py").write_text(ODD, encoding="utf-8")
    assert main(["relax", "odd.py", "-o", name, "--time-limit", "3"]) == 0
    assert highs_alone(name)[0] == pytest.approx(1 - 22 * 23 / 2)


def test_nl_files_keep_one_name_on_each_line(folder):
    (folder / "odd.py").write_text(ODD, encoding="utf-8")
    assert main(["cuts", "odd.py", "-o", "out.nl", "--time-limit", "3"]) == 0
    header = (folder / "out.nl").read_text().splitlines()[1].split()
    names = (folder / "out.col").read_text().splitlines()
    assert int(header[0]) == len(set(names)) == len(names) == 22


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_from_windows(folder, capsys, encoding):
    (place := folder / "mes modèles").mkdir()
    (place / "modèle 1.py").write_text("# café\n" + ABSTRACT, encoding=encoding, newline="\r\n")
    (place / "données.dat").write_text("set I := 'é' b;\nparam r := 2;", encoding=encoding, newline="\r\n")
    files = [str(place / "modèle 1.py"), str(place / "données.dat")]
    assert main(["relax", *files, "-o", str(place / "résultat.lp"), "--certificate", "proof.json", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["bound"] == pytest.approx(-2 * math.sqrt(2), abs=1e-3)
    assert main(["verify", *files, "proof.json"]) == 0 and (place / "résultat.lp").exists()


def test_verify_tells_a_changed_model(folder, capsys):
    assert main(["cuts", "disc.py", "-o", "out.lp", "--certificate", "proof.json"]) == 0
    assert main(["verify", "disc.py", "--certificate", "proof.json"]) == 0
    (folder / "disc.py").write_text(DISC.replace("<= 1", "<= 2"), encoding="utf-8")
    assert main(["verify", "disc.py", "--certificate", "proof.json"]) == 1
    assert "'c'" in capsys.readouterr().err


def test_solve(folder):
    assert main(["solve", "disc.py", "-o", "result.json", "--certificate", "proof.json"]) == 0
    result = json.loads((folder / "result.json").read_text())
    assert result["incumbent"] == pytest.approx(3.5, abs=1e-5) and abs(result["values"]["x[0]"]) == pytest.approx(
        0.7071, abs=1e-3
    )
    assert main(["verify", "disc.py", "proof.json"]) == 0


def test_infeasibility_has_its_own_exit_code_and_a_proof(folder):
    (folder / "disc.py").write_text(DISC.replace("<= 1", "<= -1"), encoding="utf-8")
    assert main(["relax", "disc.py", "--certificate", "proof.json"]) == 3
    assert main(["verify", "disc.py", "proof.json"]) == 0


@pytest.mark.parametrize(
    ("source", "arguments", "message"),
    [
        (DISC, ["relax", "missing.py"], "Cannot read"),
        (DISC, ["relax", "m.py", "-o", "out.txt"], ".lp"),
        (DISC, ["relax", "m.py", "-o", "nowhere/out.lp"], "Cannot write"),
        (DISC, ["relax", "m.py", "--certificate", "m.py"], "overwritten"),
        (DISC, ["relax", "m.py", "--degree", "x"], "--degree"),
        (DISC, ["relax", "m.py", "--degree", "40"], "limit"),
        (DISC, ["relax", "m.py", "disc.py"], "concrete"),
        (DISC, ["verify", "m.py"], "--certificate"),
        (DISC, ["verify", "m.py", "out.lp"], "not JSON"),
        (DISC, ["solve", "m.py", "--solver", "nonesuch"], "nonesuch"),
        (DISC, ["relux", "m.py"], "relux"),
        (DISC.replace("** 2 +", "** 4 +"), ["cuts", "m.py", "-o", "out.lp"], ".nl"),
        ("x = (", ["relax", "m.py", "-o", "out.lp"], "SyntaxError"),
        ("\n1 / 0", ["relax", "m.py", "-o", "out.lp"], "line 2"),
        ("x = 1", ["relax", "m.py", "-o", "out.lp"], "no Pyomo model"),
        (ABSTRACT, ["relax", "m.py", "-o", "out.lp"], ".dat"),
        (ABSTRACT, ["relax", "m.py", os.devnull], "is empty"),
        (ABSTRACT, ["relax", "m.py", "out.lp"], "out.lp"),
    ],
)
def test_a_mistake_gets_one_line_and_spares_the_output(folder, capsys, source, arguments, message):
    (folder / "m.py").write_text(source.replace('print("noise")', ""), encoding="utf-8")
    (folder / "out.lp").write_text("old file")
    assert main(arguments) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line and (folder / "out.lp").read_text() == "old file"
    assert {path.name for path in folder.iterdir()} == {"m.py", "disc.py", "out.lp"}


def test_help_from_a_real_process():
    done = subprocess.run(
        [sys.executable, "-m", "pyomo_sosvalid", "--help"], capture_output=True, text=True, check=True
    )
    assert all(word in done.stdout for word in ("relax", "cuts", "solve", "verify", "exit codes"))


def test_solve_and_verify_certify_an_optimum(capsys):
    assert main(["solve", "disc.py", "--certificate", "optimum.gz"]) == 0
    capsys.readouterr()
    assert main(["verify", "disc.py", "--certificate", "optimum.gz", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert 3.49 < found["attained"] <= 3.5 <= found["bound"] < 3.51


@pytest.mark.parametrize(
    "place", ["engine.scheduler.Scheduler.step", "application.attach", "solver.api.leave_out_a_runaway"]
)
def test_after_ctrl_c_solve_still_writes_its_result_and_certificate(place, folder, monkeypatch, capsys):
    def ctrl_c(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(f"pyomo_sosvalid.{place}", ctrl_c)
    assert main(["solve", "disc.py", "--certificate", "optimum.gz", "-o", "result.json"]) == 130
    result = json.loads((folder / "result.json").read_text())
    assert "interrupted" in capsys.readouterr().err and result["attained"] <= 3.5
    assert "step" in place or result["proven_bound"] >= 3.5
    assert main(["verify", "disc.py", "--certificate", "optimum.gz", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["bound"], found["attained"]) == (result["proven_bound"], result["attained"])
