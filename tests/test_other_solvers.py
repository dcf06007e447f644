"""No downstream or local solver is believed blindly. The real programs are tested where they are installed."""

import itertools
import math
import os
import random
import signal
import subprocess
import sys
import time
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pyomo.contrib import appsi
from pyomo.contrib.pynumero.asl import AmplInterface
from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory
from pyomo.opt import SolverResults, TerminationCondition
from support import ROOT, disc, plane

import pyomo_sosvalid as sv
from pyomo_sosvalid.pyomo_io.solve.downstream import Arrays, Downstream
from pyomo_sosvalid.pyomo_io.solve.pyomo_solvers import SolverLimits

DOWNSTREAM = {
    **{
        name: lambda name=name: pyo.SolverFactory(name)
        for name in ("highs", "appsi_highs", "cbc", "glpk", "scip_direct")
    },
    **{name: lambda name=name: pyo.SolverFactory(name) for name in ("gurobi", "gurobi_direct", "gurobi_persistent")},
    "APPSI object": appsi.solvers.Highs,
    "APPSI Gurobi": appsi.solvers.Gurobi,
    "new interface": lambda: NewFactory("highs"),
    "new Gurobi": lambda: NewFactory("gurobi_direct"),
}


def installed(make):
    solver = make()
    try:
        is_available = solver.available()
    except Exception:
        is_available = False
    if not is_available:
        pytest.skip("not installed")
    return solver


def needs_branching(sense=pyo.minimize):
    """The rows alone leave a gap here that only the MILP's own search closes. The best value is by enumeration."""
    model, rng = pyo.ConcreteModel(), random.Random(1)
    weights, gains = ([rng.randint(20, 60) for _ in range(9)] for _ in "wg")
    model.pick, model.x = pyo.Var(range(9), domain=pyo.Binary), pyo.Var(bounds=(0, 1))
    model.room = pyo.Constraint(expr=sum(w * model.pick[i] for i, w in enumerate(weights)) <= 150)
    gain = sum(g * model.pick[i] for i, g in enumerate(gains)) - (model.x - 0.5) ** 2
    model.cost = pyo.Objective(expr=-int(sense) * gain, sense=sense)
    choices = (c for c in itertools.product((0, 1), repeat=9) if sum(itertools.compress(weights, c)) <= 150)
    return model, -int(sense) * max(sum(itertools.compress(gains, choice)) for choice in choices)


def solve(model, **options):
    return sv.relax_and_solve(
        model, time_limit=20, relax_options={"time_limit": 1, "objective_bound": False, "degree": 2}, **options
    )


def market_split(sense=pyo.maximize):
    """A small MILP that no solver finishes, with an optimum of 0 or just beside it."""
    model, rng = pyo.ConcreteModel(), random.Random(0)
    model.x, model.slack = pyo.Var(range(60), domain=pyo.Binary), pyo.Var(range(7), [1, -1], bounds=(0, None))
    model.rows = pyo.ConstraintList()
    for i in range(7):
        weights = [rng.randrange(100) for _ in model.x]
        total = sum(w * x for w, x in zip(weights, model.x.values()))
        model.rows.add(total + model.slack[i, 1] - model.slack[i, -1] == sum(weights) // 2)
    model.cost = pyo.Objective(expr=int(sense) * (sum(model.slack.values()) + 100), sense=sense)
    return model


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize("name", DOWNSTREAM)
def test_each_downstream_solver_closes_the_gap(name, sense, without_a_tree):
    model, best = needs_branching(sense)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    result = solve(model, solver=installed(DOWNSTREAM[name]))
    assert (result.status, result.notes, result.proven) == ("optimal", [], [])
    assert result.incumbent == pytest.approx(best, abs=1e-5) and 0 <= int(sense) * (best - result.bound) + 1e-5 < 0.3
    assert "not proven" in str(result) and result.relaxation.dual.import_enabled()
    sv.verify(result.relaxation)


@pytest.mark.parametrize("name", DOWNSTREAM)
def test_each_downstream_solver_stops_at_the_limit_with_its_point_and_a_true_bound(name):
    downstream, model = Downstream(installed(DOWNSTREAM[name])), market_split()
    for _ in range(2 if "highs" in name else 1):  # the clock of a reused HiGHS model runs on
        answer = downstream.solve(Arrays(model).current(), SolverLimits(0.6))
        assert (answer.ending, answer.loaded, downstream.notes) == ("limit", True, [])
        assert (name, answer.bound) == ("glpk", None) or 99 <= answer.bound <= -pyo.value(model.cost)


class Lying:
    def __init__(self, lie):
        self.lie = lie

    def solve(self, model, **options):
        results = pyo.SolverFactory("highs").solve(model, **options)
        return self.lie(results) or results


def overstate(results):
    results.problem.lower_bound += 30


def call_infeasible(results):
    results = SolverResults()
    results.solver.termination_condition = TerminationCondition.infeasible
    return results


class Presolving:
    """Loses the optimum as a faulty presolve does, so that its bound and its point agree with each other."""

    def __init__(self, best):
        self.best = best

    def solve(self, model, **options):
        model.lost = pyo.Constraint(expr=model.sosvalid.objective.expr >= self.best + 5)
        results = pyo.SolverFactory("highs").solve(model, **options)
        model.del_component("lost")
        return results


@pytest.mark.parametrize("liar", [lambda best: Lying(overstate), lambda best: Lying(call_infeasible), Presolving])
def test_a_false_claim_is_discarded_with_a_note(liar, without_a_tree):
    model, best = needs_branching()
    result = solve(model, solver=liar(best))
    assert result.bound <= best + 1e-5 and result.incumbent == pytest.approx(best, abs=1e-5)
    assert any("was discarded" in note for note in result.notes)


def test_infeasibility_is_confirmed_by_a_second_solve():
    model = plane(lambda x, y: 2 * x + 4 * y == 7, lambda x, y: x * y <= 1000, bounds=(-40, 40))
    model.x.domain = model.y.domain = pyo.Integers
    model.z = pyo.Var(domain=pyo.Integers, bounds=(-40, 40))
    model.c[1].set_value(2 * model.x + 4 * model.y + 6 * model.z == 7)
    model.cost = pyo.Objective(expr=model.x)
    result = solve(model)
    assert result.status == "infeasible" and "status" not in result.proven and "solver's word" in str(result)


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("tiny", [1e-10, 1e-12, 1e-14])
def test_a_coefficient_that_highs_drops(tiny, integer):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(0, 0.5 / tiny)), pyo.Var(bounds=(0, 2e-6))
    model.z = pyo.Var(bounds=(-1, 1), domain=pyo.Integers if integer else pyo.Reals)
    model.c = pyo.Constraint(expr=tiny * model.x + 1e6 * model.y >= 1)
    model.cost = pyo.Objective(expr=1e6 * model.y + model.z**2)
    assert 0.49 <= solve(model).bound <= 0.5 + 1e-6


def test_a_proof_that_closes_the_gap_is_called_so():
    result = sv.relax_and_solve(disc())
    assert "status" in result.proven and "optimal (proven)" in str(result)


def local_solver(name):
    """POUNCE's executable takes Ipopt's options and files, so it can stand in for it behind Pyomo's interface."""
    if name == "cyipopt" and not AmplInterface.available():
        pytest.skip("PyNumero's ASL library is not built")
    if name == "pounce as ipopt":
        return installed(lambda: pyo.SolverFactory("ipopt", executable=str(Path(sys.executable).with_name("pounce"))))
    return installed(lambda: pyo.SolverFactory(name))


@pytest.mark.parametrize("name", ["ipopt", "ipopt_v2", "cyipopt", "pounce as ipopt"])
def test_each_local_solver_on_large_numbers(name):
    model = plane(lambda x, y: x * y >= 4e8, bounds=(1e3, 1e5))
    model.x.setub(1e4)
    model.cost = pyo.Objective(expr=-model.x - model.y, sense=pyo.maximize)
    result = solve(model, local_solver=local_solver(name))
    assert result.incumbent == pytest.approx(-5e4, rel=1e-6) and not result.notes


def test_a_local_solvers_point_may_miss_a_large_side_by_its_own_tolerance():
    class Sloppy:
        def solve(self, model, **options):
            model.x.value, model.y.value = 1e4, 4e4 * (1 - 1e-8)
            return SolverResults()

    model = plane(lambda x, y: x * y == 4e8, bounds=(1e3, 1e5))
    model.x.setub(1e4)
    model.cost = pyo.Objective(expr=model.x + model.y)
    solve(model, local_solver=Sloppy())
    assert model.y.value == 4e4 * (1 - 1e-8)


INTERRUPTED = """
import signal, sys, pyomo_sosvalid as sv, support, test_other_solvers as t
from pyomo_sosvalid import cli
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
kind, name = sys.argv[1:]
if kind == "downstream":
    model, arguments = t.market_split(), ["solve", "--solver", name]
    from pyomo_sosvalid.solver import rounds
    owner, method = (rounds, "solve_milp") if name == "highs" else (rounds.Downstream, "solve")
else:
    model, arguments = t.dense_quartic(), ["relax", "--solver", name, "--degree", "4"]
    from pyomo_sosvalid.engine.moves.climb_hierarchy import ClimbHierarchy as owner
    method = "run"
original, before = getattr(owner, method), support.snapshot(model)
setattr(owner, method, lambda *a, **k: print("inside", file=sys.__stdout__, flush=True) or original(*a, **k))
cli.load_model = lambda *files: model
code = cli.main([*arguments, "model.py", "--time-limit", "200"])
sys.exit(code if support.snapshot(model) == before else 99)
"""


def dense_quartic():
    model, rng = pyo.ConcreteModel(), random.Random(0)
    model.x = x = pyo.Var(range(11), bounds=(-1, 2))
    model.cost = pyo.Objective(
        expr=sum(rng.uniform(-1, 1) * math.prod(rng.choices(list(x.values()), k=4)) for _ in range(150))
    )
    return model


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
@pytest.mark.parametrize(
    ("kind", "name"),
    [("downstream", name) for name in ("highs", "scip_direct", "gurobi", "gurobi_direct", "cbc")]
    + [("conic", name) for name in ("scs", "clarabel", "cvxpy:SCS", "cvxpy:CLARABEL")],
)
def test_ctrl_c_inside_a_solver_ends_the_command(kind, name):
    if kind == "downstream":
        installed(DOWNSTREAM[name])
    command = [sys.executable, "-c", INTERRUPTED, kind, name]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=ROOT / "tests", start_new_session=True, **pipes) as process:
        try:
            assert process.stdout.readline() == "inside\n", process.stderr.read()
            time.sleep(1)  # for the native code to start
            os.killpg(process.pid, signal.SIGINT)
            sent = time.monotonic()
            assert process.wait(60) == 130, process.stderr.read()
            print(f"stopped after {time.monotonic() - sent:.2f} s")
        finally:
            process.kill()
