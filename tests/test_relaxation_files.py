"""The LP or MPS file that goes to the solver says what the model says, and `verify --relaxation` checks it."""

import json
import os
import re
import shutil
import subprocess
import sys

import pytest

from pyomo_sosvalid.cli import main

MODEL = """\
import pyomo.environ as pyo
model = m = pyo.ConcreteModel()
m.x, m.y, m.k = pyo.Var(bounds=(0, 3)), pyo.Var(bounds=(0, 3)), pyo.Var(bounds=(0, 1))
m.n, m.b, m.free = pyo.Var(domain=pyo.Integers, bounds=(-1, 9)), pyo.Var(domain=pyo.Binary), pyo.Var()
m.k.fix(0.1)
m.disc = pyo.Constraint(expr=m.x**2 + m.y**2 + m.k * m.x <= 4 + 0.1 * m.x)
m.third = pyo.Constraint(expr=(m.x + m.n + 0.1) / 3 + 0.7 * m.k <= 1.2)
m.link = pyo.Constraint(expr=m.free + 0.1 == m.b + 0.3 * m.k)
m.gain = pyo.Objective(expr=m.x * m.y + m.n + m.b + 3, sense=pyo.maximize)
"""
BEST = 2 + 1 + 1 + 3  # at x = y = sqrt(2), n = 1 and b = 1; n = 2 gives less than 1.99 + 2 + 1 + 3


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    (folder / "m.py").write_text(MODEL)
    for kind in "lp", "mps":
        outputs = ["-o", str(folder / f"m.{kind}"), "--certificate", str(folder / f"{kind}.json")]
        assert main(["relax", str(folder / "m.py"), *outputs, "--time-limit", "1"]) == 0
    return folder


def check(folder, kind, path=None):
    files = ["--certificate", str(folder / f"{kind}.json"), "--relaxation", str(path or folder / f"m.{kind}")]
    return main(["verify", str(folder / "m.py"), *files, "--json"])


@pytest.mark.parametrize("kind", ["lp", "mps"])
def test_the_written_file_passes_and_has_a_fixed_variable_as_a_column(written, capsys, kind):
    assert check(written, kind) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["relaxation_rows"] > found["rows"] and found["bound"] >= BEST
    assert found["assumptions"] == ["fixed variable 'k' = 0.1"]
    assert re.search(r"0\.1 <= k <= 0\.1|UP BOUND k 0\.1", (written / f"m.{kind}").read_text())


@pytest.mark.parametrize("options", [[], ["--assume-fixed-vars-permanent"]])
@pytest.mark.parametrize("objective", ["(m.x + m.k) / 3 + 0.1", "m.x * m.y"])
def test_other_objectives_and_fixed_values_as_constants(tmp_path, options, objective):
    (tmp_path / "m.py").write_text(MODEL.replace("m.x * m.y + m.n + m.b + 3", objective))
    outputs = ["-o", str(tmp_path / "m.lp"), "--certificate", str(tmp_path / "lp.json")]
    assert main(["relax", str(tmp_path / "m.py"), *outputs, "--time-limit", "1", *options]) == 0
    assert check(tmp_path, "lp") == 0


@pytest.mark.parametrize(
    ("kind", "old", "new", "message"),
    [
        ("lp", r"(sosvalid_cuts\(9\)_:\n(.*\n)*?)>= \S+", r"\1>= 5", "follows from no"),
        ("lp", r"(third_:\n(.*\n)*?)<= \S+", r"\1<= 1.1666666666666665", "'c_u_third_'"),
        ("lp", r"\nbounds", r"\nextra:\n+1 x\n<= 1\n\nbounds", "'extra'"),
        ("lp", r"0 <= x <= 3", r"0 <= x <= 2.9", "bounds of 'x'"),
        ("lp", r"   -inf <= free <= \+inf\n|   -inf <= _free <= \+inf\n", r"", "bounds of '_free'"),
        ("lp", r"\S+ <= (sosvalid_lifted\(1\)) <=", r"0.5 <= \1 <=", "bounds of 'sosvalid_lifted"),
        ("lp", r"general\n", r"general\n  y\n", "'y' is an integer"),
        ("lp", r"\nmax", r"\nmin", "objective"),
        ("lp", r"(\d) x\n", r"\1 z\n", "'z' is neither"),
        ("lp", r"\nend", r"\nSOS\ns: S1::\n  x:1\n  y:2\nend", "cannot be checked"),
        ("lp", r"\nend", r"\n", "ends early"),
        ("mps", r"(RHS c_l_sosvalid_cuts\(9\)_) \S+", r"\1 5", "follows from no"),
        ("mps", r" L  c_u_third_", r" E  c_u_third_", "'c_u_third_'"),
        ("mps", r"UP BOUND x 3", r"UP BOUND x 3\n UP BOUND x 2", "twice"),
        ("mps", r"\nROWS", r"\nOBJSENSE\n MAX\nROWS", "objective"),
        ("mps", r"\nBOUNDS", r"\nRANGES\n RNG c_u_third_ 1\nBOUNDS", "RANGES"),
    ],
)
def test_a_changed_file_fails(written, tmp_path, capsys, kind, old, new, message):
    text, count = re.subn(old, new, (written / f"m.{kind}").read_text(), count=1)
    (changed := tmp_path / f"changed.{kind}").write_text(text)
    assert count == 1 and check(written, kind, changed) == 1
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_again_on_windows_passes(written, tmp_path, encoding):
    (again := tmp_path / "again.LP").write_text((written / "m.lp").read_text(), encoding=encoding, newline="\r\n")
    assert check(written, "lp", again) == 0


@pytest.mark.parametrize("kind", ["lp", "mps"])
@pytest.mark.parametrize("program", ["cbc", "glpsol"])
def test_cbc_and_glpk_read_a_maximisation(written, tmp_path, program, kind):
    if shutil.which(program) is None:
        pytest.skip(f"{program} is not installed")
    model, solution = written / f"m.{kind}", tmp_path / "solution"
    arguments = {"cbc": [model, "solve", "solu"], "glpsol": ["--lp" if kind == "lp" else "--freemps", model, "-o"]}
    subprocess.run([program, *arguments[program], solution], check=True, capture_output=True)
    value = float(re.search(r"(?:objective value|Objective:.*=) +(\S+)", solution.read_text())[1])
    assert BEST - 1e-6 <= (-value if kind == "mps" else abs(value)) <= BEST + 1.1


def test_a_model_file_may_change_the_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (inner := tmp_path / "work").mkdir()
    (inner / "m.py").write_text("import os\nos.chdir(os.path.dirname(__file__))\n" + MODEL)
    (inner / "out.lp").write_text("mine")
    assert main(["relax", "work/m.py", "-o", "out.lp", "--certificate", "proof.json", "--time-limit", "1"]) == 0
    assert main(["verify", "work/m.py", "proof.json", "--relaxation", "out.lp"]) == 0
    assert (inner / "out.lp").read_text() == "mine" and (tmp_path / "proof.json").exists()


def test_files_do_not_depend_on_the_locale(tmp_path):
    source = (
        "import pyomo.environ as pyo\nmodel = m = pyo.AbstractModel('mod\u00e8le')\n"
        "m.I = pyo.Set()\nm.x = pyo.Var(m.I)\n"
        "m.c = pyo.Constraint(rule=lambda m: sum(x**2 for x in m.x.values()) <= 1)\n"
        "m.o = pyo.Objective(rule=lambda m: sum(m.x.values()))"
    )
    (tmp_path / "m.py").write_text(source, encoding="utf-8")
    (tmp_path / "m.dat").write_text("set I := '\u65e5\u672c' '\u00e9';", encoding="utf-8")
    script = (
        "from pyomo_sosvalid.cli import main\n"
        "exit(sum(main(['relax', 'm.py', 'm.dat', '-o', 'm.' + k]) for k in ('nl', 'lp')))"
    )
    ascii_locale = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=ascii_locale, check=True, capture_output=True)
    assert "\u65e5\u672c" in (tmp_path / "m.col").read_text(encoding="utf-8")
