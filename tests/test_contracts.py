"""What the solvers and the process really do: pipes, forks, daemons, signals, loggers and options."""

import logging
import math
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import flint
import highspy
import pyomo.environ as pyo
import pytest
from pyomo.core.expr.numeric_expr import MinExpression
from pyomo.gdp import Disjunction
from pyomo.opt import SolverResults, TerminationCondition
from support import ROOT, blank, chain, disc, is_installed, relax
from test_convergence import WEAK, ripples, three_points
from test_other_solvers import market_split

import pyomo_sosvalid as sv
from pyomo_sosvalid.backends.local import nonlinear_program, pounce_adapter
from pyomo_sosvalid.cli import main
from pyomo_sosvalid.core import processes
from pyomo_sosvalid.core.budget import Budget, Log
from pyomo_sosvalid.core.workers import local_processes
from pyomo_sosvalid.heuristics.local_search import LocalSearch
from pyomo_sosvalid.pyomo_io.files import certificate_files
from pyomo_sosvalid.pyomo_io.quiet import quiet_pyomo
from pyomo_sosvalid.pyomo_io.read.reader import read
from pyomo_sosvalid.pyomo_io.solve.global_solver import Help, solve_apart
from pyomo_sosvalid.pyomo_io.solve.pyomo_solvers import PyomoSolver, SolverLimits

needs_scip = pytest.mark.skipif(not is_installed("scip_direct"), reason="SCIP is not installed")
needs_linux = pytest.mark.skipif(sys.platform != "linux", reason="forks, and looks into /proc")


def in_child(call, daemon=False):
    """What the call returns in a forked process. A hang fails the test."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=lambda: sender.send(call()), daemon=daemon)
    process.start()
    sender.close()
    try:
        assert receiver.poll(120)
        return receiver.recv()
    finally:
        process.kill()
        process.join()


@needs_scip
@needs_linux
def test_scip_does_not_fill_the_pipe_of_its_log():
    solver = pyo.SolverFactory("scip_direct")
    solver.config.solver_options["display/freq"] = 1
    answer = in_child(lambda: PyomoSolver(solver, "solver").solve(market_split(pyo.minimize), SolverLimits(1.5)))
    assert answer.ending == "limit" and solver.config.solver_options.value() == {"display/freq": 1}


class Claiming:
    """A global solver that ends as told, and loads no point."""

    def __init__(self, ending, bound, incumbent):
        self.ending, self.bound, self.incumbent = ending, bound, incumbent

    def solve(self, model, **options):
        results = SolverResults()
        results.solver.termination_condition = self.ending
        results.problem.lower_bound, results.problem.upper_bound = self.bound, self.incumbent
        return results


def test_a_bound_that_equals_the_incumbent_at_a_limit_is_not_believed():
    solver = PyomoSolver(Claiming(TerminationCondition.maxTimeLimit, 5.0, 5.0), "global_solver")
    assert solver.solve(disc(), SolverLimits(1)).claim == -math.inf


@pytest.mark.parametrize("name", ["gurobi_direct", "gurobi_persistent"])
def test_gurobis_bound_on_a_continuous_model_at_its_limit(name):
    """Twelve points in the unit square can be more than 0.388 apart, and a tree cannot show quickly how much more."""
    if not is_installed(name):
        pytest.skip("not installed")
    model, *v, square = blank(*[(0, 1)] * 24, (0, 2))
    for i in range(0, 24, 2):
        for j in range(0, i, 2):
            model.c.add((v[i] - v[j]) ** 2 + (v[i + 1] - v[j + 1]) ** 2 >= square)
    model.cost = pyo.Objective(expr=-square)
    answer = PyomoSolver(name, "global_solver").solve(model, SolverLimits(0.5))
    assert answer.ending == "limit" and -2.01 < answer.claim < -0.16


@pytest.mark.parametrize(("ending", "excess"), [("infeasible", math.inf), ("optimal", 0.5)])
def test_a_global_solvers_false_word_does_not_become_the_status(ending, excess):
    model, best = ripples()
    liar = Claiming(TerminationCondition[ending], best + excess, best + excess)
    result = sv.relax_and_solve(model, global_solver=liar, time_limit=20)
    assert result.bound <= best + 1e-6 and result.incumbent == pytest.approx(best, abs=5e-3)
    assert "global solver's" in str(result) and "was discarded" in str(result)


@needs_linux
def test_a_global_solver_that_crashes_in_its_second_solve_is_not_believed(tmp_path):
    model, best = ripples()

    class Fragile:
        def solve(self, model, **options):
            if model.component("cutoff") is None and (tmp_path / "solved").exists():
                os._exit(3)
            (tmp_path / "solved").touch()
            return Claiming(TerminationCondition.optimal, best, best).solve(model)

    result = sv.relax_and_solve(model, global_solver=Fragile(), relax_options=WEAK, time_limit=20)
    assert "discarded: in a second solve, without presolve, it crashed with exit code 3." in str(result)


@needs_scip
@pytest.mark.parametrize(("sense", "right"), [(pyo.minimize, -0.5), (pyo.maximize, 0.5)])
def test_scip_gets_both_sides_of_a_ranged_constraint_with_a_constant(sense, right):
    model, x = blank((-5, 5))
    model.c.add((1, x + 1.5, 2))
    model.cost = pyo.Objective(expr=int(sense) * x)
    answer = PyomoSolver("scip_direct", "solver").solve(model, SolverLimits(20))
    assert int(sense) * answer.bound == pytest.approx(right) and len(list(model.component_objects(pyo.Constraint))) == 1


@needs_scip
def test_a_global_solver_gets_both_branches_of_a_minimum():
    """For n = 0 the least is at x = 2 and y = -2; a larger n breaks the constraint there."""
    model, x, y, n = blank((-1, 3), (-2, 2), (-1, 2))
    n.domain = pyo.Integers
    model.c.add(-1.5 * pyo.sin(2 * y) - x * y * n - 0.5 * x / (y + 3) <= 1.435)
    model.c.add(x + y >= 0)
    model.c.add((x + 1) * (x + y) == 0)
    model.cost = pyo.Objective(expr=-0.5 * x + 0.375 * y**3 + MinExpression((x + 1, y * y, 2 - n)))
    solver = PyomoSolver("scip_direct", "global_solver")
    assert solve_apart(solver, model, [x, y, n], Help(), SolverLimits(20), 30).bound == pytest.approx(-2, abs=1e-4)


@needs_scip
@pytest.mark.parametrize("big_m", [None, 0.5])
def test_a_global_solver_gets_no_domain_or_big_m_from_a_disjunct_that_is_off(big_m):
    model, x, y = blank((0, 4), (0, 5))
    model.either = Disjunction(expr=[[x >= 2, y >= pyo.sqrt(x - 1)], [x <= 0.25, y >= x]])
    model.cost = pyo.Objective(expr=x + y + 1)
    model.BigM = pyo.Suffix(direction=pyo.Suffix.LOCAL)
    model.BigM[None] = big_m
    result = sv.relax_and_solve(model, global_solver="scip_direct", time_limit=20)
    assert (result.status, result.notes) == ("optimal", []) and result.bound == pytest.approx(1, abs=1e-3)


@needs_scip
def test_a_global_solver_with_nested_logic_and_a_start(no_rounds):
    model, best = three_points()
    model.on = pyo.BooleanVar(range(4))
    model.rule = pyo.LogicalConstraint(expr=model.on[0].implies(pyo.atleast(2, *list(model.on.values())[1:])))

    class SecondTryOnly:
        def solve(self, model, **options):
            if model.component("cutoff") is None:
                return Claiming(TerminationCondition.maxTimeLimit, -9, None).solve(model)
            answer = PyomoSolver("scip_direct", "solver").solve(model, SolverLimits(20, has_start=False))
            return Claiming(TerminationCondition[answer.ending], answer.bound, None).solve(model)

    result = sv.relax_and_solve(model, global_solver=SecondTryOnly(), relax_options=WEAK | {"time_limit": 1})
    assert (result.status, result.notes) == ("optimal", []) and result.incumbent == pytest.approx(best, abs=2e-3)


class Unpicklable:
    def __init__(self):
        self.lock = threading.Lock()

    def solve(self, model, **options):
        return pyo.SolverFactory("scip_direct").solve(model, **options)


@needs_scip
@pytest.mark.parametrize("make", [lambda: "scip_direct", lambda: pyo.SolverFactory("scip_direct"), Unpicklable])
def test_a_global_solver_without_fork(make, monkeypatch):
    monkeypatch.setattr(processes, "_can_fork", lambda: False)
    monkeypatch.setattr(
        "pyomo_sosvalid.solver.global_solver._GlobalSolver.verify_claim", lambda self, _: self._run.relax(1, False)
    )
    model, best = three_points()
    result = sv.relax_and_solve(model, global_solver=make(), time_limit=200, relax_options=WEAK)
    assert result.bound == pytest.approx(best, abs=2e-3) and result.proven_bound < best - 0.1
    assert not any("global solver" in note for note in result.notes)


@needs_scip
@needs_linux
def test_a_daemon_may_use_a_global_solver_and_workers(vary):
    vary(fewest_variables_for_windows=40)

    def work():
        result = sv.relax_and_solve(disc(), global_solver="scip_direct", time_limit=20)
        return result.status, result.notes, sv.get_report(relax(chain(50), workers=2)).notes

    status, notes, report_notes = in_child(work, daemon=True)
    assert (status, notes) == ("optimal", []) and any("daemon" in note for note in report_notes)


STUCK = """
import subprocess, sys
from pyomo_sosvalid.core.processes import call_apart

def start_a_program():
    program = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
    print(program.pid, flush=True)
    program.wait()

call_apart(start_a_program, float(sys.argv[1]))
"""


@needs_linux
@pytest.mark.parametrize("ending", ["timeout", signal.SIGTERM, signal.SIGKILL])
def test_no_program_is_left_running(ending):
    def is_running(pid):
        stat = Path(f"/proc/{pid}/stat")
        return stat.exists() and stat.read_text().split()[2] != "Z"

    command = [sys.executable, "-c", STUCK, "1.5" if ending == "timeout" else "600"]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as caller:
        program = int(caller.stdout.readline())
        assert is_running(program)
        if ending != "timeout":
            time.sleep(1)  # for the watchdog to start
            caller.send_signal(ending)
    deadline = time.monotonic() + 30
    while is_running(program) and time.monotonic() < deadline:
        time.sleep(0.02)
    assert not is_running(program)


def test_two_threads_leave_pyomos_logger_as_it_was(caplog):
    logger, barrier = logging.getLogger("pyomo"), threading.Barrier(2)
    before = logger.level, logger.propagate, list(logger.handlers)

    def overlap(is_first):
        with quiet_pyomo():
            barrier.wait()
            logger.error("hidden")
            time.sleep(0 if is_first else 0.05)
        return sv.relax_and_solve(three_points()[0], solver="appsi_highs", time_limit=1).proven_bound

    with ThreadPoolExecutor(2) as threads:
        assert None not in list(threads.map(overlap, [True, False]))
    logger.error("shown")
    assert (logger.level, logger.propagate, logger.handlers) == before
    assert [record.message for record in caplog.records] == ["shown"]


@pytest.mark.parametrize(("making", "checking"), [(200, 53), (53, 200), (20, 53), (53, 20)])
def test_a_certificate_does_not_depend_on_flints_precision(making, checking):
    model, x, y = blank((0.3, 2.7), (-3, 30))
    model.c.add(y == pyo.exp(x) + pyo.sin(3 * x) + pyo.log(x) + x**1.7)
    model.cost = pyo.Objective(expr=y - 7 * x)
    with flint.ctx.workprec(making):
        lp = relax(model, time_limit=1)
        assert flint.ctx.prec == making
    with flint.ctx.workprec(checking):
        assert sv.verify(lp).rows == len(lp.sosvalid.cuts) > 10


@pytest.mark.parametrize("cause", ["option", "callback"])
def test_a_failure_of_pounce_is_reported(cause, monkeypatch):
    if cause == "option":
        monkeypatch.setitem(pounce_adapter._OPTIONS, "no_such_option", 1)
    else:
        monkeypatch.setattr(nonlinear_program.NonlinearProgram, "curvatures", lambda *args: {}["no_such_option"])
    result = sv.relax_and_solve(ripples()[0], time_limit=2)
    assert "POUNCE, failed" in str(result) and "no_such_option" in str(result)


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
@pytest.mark.parametrize("solver", ["POUNCE", "the user's"])
def test_the_exception_of_a_signal_handler_gets_through(solver, monkeypatch, without_a_tree):
    class Late(Exception):
        pass

    def handler(*details):
        raise Late

    def ring(*args, **options):
        signal.raise_signal(signal.SIGUSR1)
        return SolverResults()

    options = {"solver": type("Ringing", (), {"solve": ring})()} if solver != "POUNCE" else {}
    if solver == "POUNCE":
        monkeypatch.setattr(pounce_adapter._Reduced, "intermediate", ring)
    before = signal.signal(signal.SIGUSR1, handler)
    try:
        with pytest.raises(Late):
            sv.relax_and_solve(ripples()[0], time_limit=5, relax_options=WEAK, **options)
        assert signal.getsignal(signal.SIGUSR1) is handler
    finally:
        signal.signal(signal.SIGUSR1, before)


def test_an_option_that_highs_refuses_is_not_passed_over(monkeypatch):
    monkeypatch.setattr(highspy.Highs, "setOptionValue", lambda *args: highspy.HighsStatus.kError)
    with pytest.raises(sv.SosValidError, match="refuses the option"):
        relax(disc())


KEYWORDS = ["scenario", "PWL", "pwlobj", "eels", "Ee", "E8cats", "gencons", "lazy", "user", "constraints", "semi"]


def test_an_lp_file_has_no_keyword_as_a_name(tmp_path):
    lines = [f"m.{name} = pyo.Var(bounds=(0, 1), domain=pyo.Integers)" for name in KEYWORDS]
    lines += ["m.k = pyo.Var(); m.k.fix(1); m.idle = pyo.Constraint(expr=m.k <= 3)"]
    lines += [f"m.o = pyo.Objective(expr=m.Ee * m.user - {' - '.join(f'm.{name}' for name in KEYWORDS)})"]
    script, path = tmp_path / "m.py", tmp_path / "m.lp"
    script.write_text("\n".join(["import pyomo.environ as pyo", "m = pyo.ConcreteModel()", *lines]))
    assert main(["relax", str(script), "-o", str(path), "--time-limit", "1", "--assume-fixed-vars-permanent"]) == 0
    assert not set(KEYWORDS) & set(path.read_text().split())
    if is_installed("gurobi_direct"):
        import gurobipy

        (read := gurobipy.read(str(path))).optimize()
        assert read.ObjVal == pytest.approx(1 - len(KEYWORDS))


@pytest.mark.parametrize(("name", "is_run"), [("m.txt", False), ("m.cip", False), ("m", False), ("M.PY", True)])
def test_only_a_python_file_is_run(name, is_run, tmp_path, capsys):
    (tmp_path / name).write_text(f"open({str(tmp_path / 'ran')!r}, 'w').close()")
    assert main(["relax", str(tmp_path / name)]) == 2
    assert (tmp_path / "ran").exists() == is_run and ("Only Python files" in capsys.readouterr().err) != is_run


@pytest.mark.skipif(sys.platform != "linux", reason="It counts the threads in /proc.")
def test_pounce_starts_no_thread_and_the_environment_is_left_as_it_was():
    script = """
import os, pyomo.environ as pyo, pyomo_sosvalid as sv
from pyomo_sosvalid.backends.local import pounce_adapter
solved, started = pounce_adapter._solved, []
def counting(*args, **ends):
    before = set(os.listdir("/proc/self/task"))
    end = solved(*args, **ends)
    started.append(len(set(os.listdir("/proc/self/task")) - before))
    return end
pounce_adapter._solved, environment = counting, dict(os.environ)
model = pyo.ConcreteModel()
model.x = pyo.Var(range(9), bounds=(-3, 5))
model.ball = pyo.Constraint(expr=sum(x * x for x in model.x.values()) <= 4)
model.cost = pyo.Objective(expr=sum((x - 1) ** 4 for x in model.x.values()))
sv.relax_and_solve(model, work_limit=1)
assert started and not any(started) and dict(os.environ) == environment, started
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
def test_ctrl_c_is_not_lost_while_scs_factorises():
    script = """
import os, signal, threading, numpy as np, scipy.sparse as sp, scs
from pyomo_sosvalid.backends.conic import scs_adapter
from pyomo_sosvalid.backends.conic.program import ConicProgram, Effort
signal.signal(signal.SIGINT, signal.default_int_handler)
program = ConicProgram(sp.random(6000, 3000, 0.01, format="csc", random_state=0), np.ones(6000), 0, 6000, [])
set_up = scs.SCS
scs.SCS = lambda *a, **k: threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start() or set_up(*a, **k)
try:
    scs_adapter.Workspace(program, 1e-4, {}).solve(np.ones(3000), None, Effort(100, 60))
except KeyboardInterrupt:
    os._exit(130)
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 130


def test_local_workers_end_cleanly_after_their_tasks_are_given_up(monkeypatch):
    errors = []
    monkeypatch.setattr(threading, "excepthook", errors.append)
    before = set(multiprocessing.active_children())
    with local_processes(1, Log()) as executor:
        futures = [executor.submit(time.sleep, 60) for _ in range(12)]
        for future in futures:
            future.cancel()
    assert not errors and all(future.done() for future in futures) and set(multiprocessing.active_children()) <= before


def test_pounce_does_not_solve_again_after_a_failure(monkeypatch):
    model, *x = blank(*[(-3, 3)] * 2)
    model.c.add(x[0] ** 2 + x[1] ** 2 <= 1)
    model.c.add(x[0] * x[1] >= 0.7)
    model.cost, endings, problem = pyo.Objective(expr=x[0]), [], pounce_adapter.pounce.Problem

    class Watched:
        def __init__(self, **arguments):
            self.problem = problem(**arguments)
            self.add_option = self.problem.add_option

        def solve(self, start):
            endings.append(self.problem.solve(start))
            return endings[-1]

    monkeypatch.setattr(pounce_adapter.pounce, "Problem", Watched)
    local = LocalSearch(read(model, Budget(9, 9)).problem)
    assert not local.descend({0: 0.3, 1: 0.1}, lambda v: (-3, 3), Budget(9, 9)).is_feasible
    assert [(info["status"], info.get("second_opinion")) for _, info in endings] == [(2, None)]


@needs_linux
def test_a_full_temporary_folder_is_named(monkeypatch):
    monkeypatch.setattr(certificate_files, "_MOST_IN_MEMORY", 10)
    monkeypatch.setattr("tempfile.TemporaryFile", lambda **options: open("/dev/full", "r+b"))  # noqa: SIM115
    with pytest.raises(sv.CertificateFileError, match="temporary folder: No space.*TMPDIR"):
        sv.Certificate.load(ROOT / "tests" / "data" / "certificate-3-ripple.gz")
