"""The command as an AMPL solver: called by Pyomo's interface, and directly."""

import os
import subprocess
import sys
import sysconfig

import nl_files
import pyomo.environ as pyo
import pytest

import pyomo_sosvalid as sv
from pyomo_sosvalid.cli import main

Ending = pyo.TerminationCondition
# min x + y on x^2 + y^2 <= 8, and max x.
DISC = "C0; o0; o5; v0; n2; o5; v1; n2; O0 0; n0; O1 1; n0; r; 1 8; b; 3; 3; 0 2 5; G0 2; 0 1; 1 1; G1 1; 0 1"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"])
    monkeypatch.delenv("sosvalid_options", raising=False)
    write_disc(tmp_path)
    return tmp_path


def write_disc(folder, **header):
    (folder / "stub.nl").write_text(nl_files.text(DISC, variables=3, constraints=1, objectives=2, **header))


def solve(model, **options):
    solver = pyo.SolverFactory("asl:sosvalid")
    solver.set_executable("sosvalid")
    return solver.solve(model, options=options, load_solutions=False)


def ring(sense, least=1):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var()
    m.outer, m.inner = pyo.Constraint(expr=m.x**2 + m.y**2 <= 8), pyo.Constraint(expr=m.x**2 + m.y**2 >= least)
    m.cost = pyo.Objective(expr=m.x + m.y, sense=sense)
    m.dual, m.provenbound = pyo.Suffix(direction=pyo.Suffix.IMPORT), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_optimal_with_duals_and_a_certificate(sense):
    """The optimum is `sqrt(2 b)` in size for the side `b`, so its slope at 8 is 1/4."""
    m, sign = ring(sense), -int(sense)
    results = solve(m, certificate="my proof.gz", nl="kept.nl", work_limit=2)
    m.solutions.load_from(results)
    assert results.solver.termination_condition == Ending.optimal
    assert (m.x.value, m.dual[m.outer], m.dual[m.inner]) == pytest.approx((2 * sign, sign / 4, 0), abs=1e-4)
    found = sv.verify(sv.read_nl("kept.nl"), sv.Certificate.load("my proof.gz"))
    assert found.bound == m.provenbound[m.cost] and 4 <= sign * found.bound <= 4.01


def test_infeasible():
    results = solve(ring(pyo.minimize, least=9), certificate="proof.gz", nl="kept.nl")
    assert results.solver.termination_condition == Ending.infeasible
    assert sv.verify(sv.read_nl("kept.nl"), sv.Certificate.load("proof.gz")).infeasible


def test_unbounded():
    m = ring(pyo.minimize)
    m.outer.deactivate()
    assert solve(m, work_limit=2).solver.termination_condition == Ending.unbounded


def test_a_time_limit_gives_the_point_with_its_duals():
    m = pyo.ConcreteModel()
    m.x, m.gap = pyo.Var(range(14), range(2), bounds=(0, 1)), pyo.Var(bounds=(0, 2))
    pairs = [(i, j) for i in range(14) for j in range(i)]
    m.apart = pyo.Constraint(pairs, rule=lambda m, i, j: sum((m.x[i, k] - m.x[j, k]) ** 2 for k in (0, 1)) >= m.gap)
    m.spread, m.dual = pyo.Objective(expr=m.gap, sense=pyo.maximize), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    results = solve(m, time_limit=2)
    m.solutions.load_from(results)
    assert (results.solver.termination_condition, results.solver.id) == (Ending.maxIterations, 400)
    assert min(row.slack() for row in m.apart.values()) > -1e-6 and len(m.dual) == len(pairs)


def test_the_solver_is_found_without_the_import():
    script = (
        "import sys, pyomo.environ as pyo; m = pyo.ConcreteModel(); m.x = pyo.Var(bounds=(-1, 2));"
        "m.o = pyo.Objective(expr=-m.x**2); results = pyo.SolverFactory('sosvalid').solve(m);"
        "print(results.solver.termination_condition, round(m.x.value), 'pyomo_sosvalid' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == ["optimal", "2", "False"]


def answer(folder):
    message, _, rest = (folder / "stub.sol").read_text().partition("\n\n")
    return message, rest.splitlines()


@pytest.mark.parametrize(
    ("options", "repeated"), [("3 1 1 0", "3 1 1 0 1 1 3 3"), ("3 0 3 0 1e-08", "5 0 3 0 1 1 3 3 1e-08")]
)
def test_the_layout_of_the_answer(options, repeated, folder):
    write_disc(folder, options=options)
    assert main(["stub", "-AMPL"]) == 0
    message, lines = answer(folder)
    start = len(repeated.split()) + 1
    assert message.startswith("sosvalid ") and lines[:start] == ["Options", *repeated.split()]
    dual, x, y, unused = map(float, lines[start : start + 4])
    assert (dual, x, y) == pytest.approx((-0.25, -2, -2), abs=1e-4) and 2 <= unused <= 5
    assert lines[start + 4] == "objno 0 0"


@pytest.mark.parametrize(
    ("environment", "words", "objno"),
    [
        ("objno=2", [], 1),
        ("objno = 2 TimeLimit 9", [], 1),
        ("objno=2 gap='0.01'", ["objno=1"], 0),
        ("", ["objno", "0"], -1),
    ],
)
def test_the_command_line_overrides_the_environment(environment, words, objno, folder, monkeypatch):
    monkeypatch.setenv("sosvalid_options", environment)
    assert main(["stub.nl", "-AMPL", *words]) == 0
    lines = answer(folder)[1]
    x, y = map(float, lines[lines.index(f"objno {objno} 0") - 3 :][:2])
    assert x * x + y * y <= 8.0001 and (objno < 0 or x == pytest.approx([-2, 8**0.5][objno], abs=0.01))


@pytest.mark.parametrize(
    ("word", "cause"),
    [
        ("speed=9", "no option 'speed'"),
        ("gap=tiny", "takes a number"),
        ("gap=-1", "gap"),
        ("time_limit", "no value"),
        ("objno=3", "2 objectives"),
        ("certificate=stub.nl", "named twice"),
        ("nl=kept.py", ".nl"),
    ],
)
def test_a_wrong_option_is_named(word, cause, folder, capsys):
    assert main(["stub", "-AMPL", word]) == 2
    assert cause in capsys.readouterr().err and not (folder / "stub.sol").exists()


def test_the_version_and_the_list_of_options(capsys):
    assert main(["-v"]) == 0 and capsys.readouterr().out.split() == ["sosvalid", "0.1.0"]
    assert main(["-="]) == 0 and {"time_limit", "certificate"} <= set(capsys.readouterr().out.split())
