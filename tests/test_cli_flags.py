import inspect
import json

import pytest
from support import blank

import pyomo_sosvalid as sv
from pyomo_sosvalid.cli import main
from pyomo_sosvalid.cli_flags import options_of, parser
from pyomo_sosvalid.pyomo_io.options import CUTS_CONFIG, RELAX_CONFIG

PYTHON_ONLY = {"executor", "reverse", "parameters"}
LATTICE = """\
import pyomo.environ as pyo
model = pyo.ConcreteModel()
model.x = pyo.Var([(0, "a"), (1, "b")], domain=pyo.Integers)
model.c = pyo.Constraint(expr=sum(x**2 for x in model.x.values()) <= 7)
"""


@pytest.fixture
def script(tmp_path):
    (path := tmp_path / "lattice.py").write_text(LATTICE, encoding="utf-8")
    return str(path)


def flags_of(command):
    return vars(parser().parse_args([command, "model.py"])).keys()


def test_each_option_has_a_flag():
    assert set(RELAX_CONFIG) - flags_of("relax") == set(CUTS_CONFIG) - flags_of("cuts") == PYTHON_ONLY
    assert set(RELAX_CONFIG) - flags_of("solve") == PYTHON_ONLY | {"keep_exact", "max_rows", "objective_row"}
    assert inspect.signature(sv.relax_and_solve).parameters.keys() - flags_of("solve") == {
        "executor",
        "load",
        "relax_options",
    }


def test_flags_become_options():
    model, x, y = blank((0, 1), (0, 1))
    line = "cuts m.py --target c --point x[0]=1,x[1]=-.5 --gauge linf --solver-option eps=1e-3 --solver-option a=True"
    options = options_of(parser().parse_args(f"{line} --radius auto --no-strengthen".split()), CUTS_CONFIG, model)
    assert options["targets"] == [model.c]
    assert (options["points"][0][x], options["points"][0][y], options["gauge"]) == (1, -0.5, "linf")
    assert options["solver_options"] == {"eps": 1e-3, "a": True}
    assert (options["radius"], options["strengthen"], options["objective_bound"]) == ("auto", False, True)


def test_a_cut_to_a_hull_tolerance(script, tmp_path, capsys):
    """The lattice points of this disc reach x + y = 3, and the disc itself 3.74."""
    written, proof = str(tmp_path / "out.lp"), str(tmp_path / "proof.json")
    flags = ["--normal", "x[0,a]=1, x[1,b]=1", "--hull-tolerance", "1e-3", "--degree", "2", "--no-strengthen"]
    assert main(["cuts", script, *flags, "--json", "-o", written, "--certificate", proof]) == 0
    assert "<= 3" in (outcome := json.loads(capsys.readouterr().out)["steps"][-1]["outcome"])
    assert float(outcome.split("<= ")[1].split(",")[0]) == pytest.approx(3, abs=2e-3)
    assert main(["verify", script, "--certificate", proof]) == 0


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--point", "x[0,a]"], "does not give each variable one number"),
        (["--point", "x[0,a]=one"], "does not give each variable one number"),
        (["--point", "x[0,a]=1,x[0,a]=2"], "does not give each variable one number"),
        (["--normal", "z=1"], "no component 'z'"),
        (["--normal", "x[=1"], "no component 'x['"),
        (["--normal", "c=1"], "not a single free variable"),
        (["--normal", "x[0,a]=nan"], "Give a finite number"),
        (["--outer-approximation", "x[7]"], "no component 'x[7]'"),
        (["--gauge", "l1", "--gauge", "x[0,a]=1"], "one name"),
        (["--gauge", "l2"], "no gauge 'l2'"),
        (["--solver-option", "eps"], "KEY=VALUE"),
        (["--focus", "all"], "invalid choice"),
        (["--hull-tolerance", "0"], "hull_tolerance must be a positive number"),
    ],
)
def test_a_bad_flag_is_named(script, capsys, flags, words):
    assert main(["cuts", script, *flags]) == 2
    assert words in capsys.readouterr().err
