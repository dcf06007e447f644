"""`engine/windows/`: the windows of a long model, on one core, on several and on Dask."""

import math
import os
import subprocess
import sys
from concurrent.futures import Future, ThreadPoolExecutor

import pyomo.environ as pyo
import pytest
from pyomo.core.expr import identify_variables
from support import ROOT, blank, chain, cuts, least_slack, linear_part, optimum, relax

import pyomo_sosvalid as sv
from pyomo_sosvalid.solver import primal

LENGTH = 90
OPTIONS = {"time_limit": 600, "degree": 2}


@pytest.fixture(autouse=True)
def small_windows(vary):
    vary(fewest_variables_for_windows=50, window_core=15)


def rows(model):
    return [str(row.expr) for row in model.sosvalid.cuts.values()]


@pytest.mark.parametrize("transform", [relax, cuts])
def test_windows_are_proven_and_reach_the_bound_of_the_whole(vary, transform):
    result = transform(chain(LENGTH), **OPTIONS)
    assert "6 windows" in str(sv.get_report(result))
    sv.verify(result)
    assert least_slack(result, {f"x[{i}]": 0.59 for i in range(LENGTH)}) >= 0
    vary(fewest_variables_for_windows=math.inf)
    whole = sv.get_report(relax(chain(LENGTH), objective_bound=False, **OPTIONS)).bound
    assert optimum(linear_part(result)) == pytest.approx(whole, rel=2e-3 if transform is relax else 5e-2)
    assert sv.get_report(result).bound == pytest.approx(whole, rel=2e-2)


def test_in_a_hurry_every_window_still_gives_its_termwise_bound():
    """Two neighbours add up to at most sqrt(2), and the tangents of their squares at 3/4 alone allow 17/12."""
    model, *x = blank(*[(-1, 1)] * LENGTH)
    for first, second in zip(x, x[1:]):
        model.c.add(first**2 + second**2 <= 1)
    model.cost = pyo.Objective(expr=-sum(x))
    hurried, full = relax(model, work_limit=0.07), relax(model, **OPTIONS)
    bound = sv.verify(hurried).bound
    assert -0.77 * LENGTH <= bound <= optimum(hurried) + 1e-6 <= -LENGTH / math.sqrt(2) + 1e-5
    assert len(hurried.sosvalid.cuts) < len(full.sosvalid.cuts) / 3


@pytest.mark.parametrize("has_an_integer", [False, True])
def test_a_long_model_gets_few_rows_unless_branching_needs_its_envelopes(vary, has_an_integer):
    model = chain(LENGTH)
    model.x[5].domain = pyo.Integers if has_an_integer else pyo.Reals
    full = relax(model, **OPTIONS)
    vary(most_variables_with_all_rows=LENGTH - 1)
    long = relax(model, **OPTIONS)
    assert rows(long) == rows(full) if has_an_integer else len(rows(long)) < len(rows(full)) / 4
    assert sv.verify(long).bound == pytest.approx(sv.get_report(full).bound, abs=1e-4)
    assert sv.get_report(long).bound - 0.1 <= optimum(long) <= -(LENGTH - 1) / math.sqrt(2.8)  # x[5] = 0


def test_relax_and_solve_reads_a_long_model_once(monkeypatch):
    monkeypatch.setattr(primal, "read", lambda *arguments, **options: pytest.fail("it was read again"))
    result = sv.relax_and_solve(chain(LENGTH), gap=0.05, work_limit=5)
    assert "windows" in str(result.report) and result.incumbent <= -LENGTH / math.sqrt(2.8)  # all equal


def test_a_nonlinear_objective_s_variable_has_no_bounds_that_would_keep_its_row_from_presolve():
    model = chain(LENGTH)
    model.cost.set_value(sum((var - 1) ** 2 for var in model.x.values()))
    lp = relax(model, **OPTIONS)
    (variable,) = identify_variables(lp.sosvalid.objective.expr)
    assert variable.bounds == (None, None) and optimum(lp) >= sv.verify(lp).bound - 1e-6 > 0


def test_equal_windows_are_solved_once():
    lp = relax(chain(LENGTH, vary=False), **OPTIONS)
    assert "6 windows, 3 of them distinct" in str(sv.get_report(lp))
    sv.verify(lp)


def test_functions_a_long_row_and_a_nonlinear_objective(vary):
    vary(widest_row_in_a_window=10)
    model = chain(LENGTH)
    model.curve = pyo.Constraint(range(LENGTH - 1), rule=lambda m, i: pyo.exp(m.x[i]) + m.x[i + 1] <= 2)
    model.long = pyo.Constraint(
        expr=model.x[0] * model.x[LENGTH - 1] + sum(model.x[i] for i in range(0, LENGTH, 9)) <= 9
    )
    model.cost.set_value(sum(var**2 - var / 2 for var in model.x.values()))
    lp = relax(model, **OPTIONS)
    assert "windows" in str(sv.get_report(lp))
    sv.verify(lp)
    assert -LENGTH / 16 - 0.01 <= sv.get_report(lp).bound <= optimum(lp) + 1e-6
    assert least_slack(lp, {f"x[{i}]": 0.125 for i in range(LENGTH)}) >= 0


def test_an_infeasible_window_is_proven():
    model = chain(LENGTH)
    model.clash = pyo.Constraint(expr=model.x[40] * model.x[41] >= 0.1)
    model.opposite = pyo.Constraint(expr=model.x[40] + model.x[41] == 0)
    with pytest.raises(sv.InfeasibleError, match="clash") as caught:
        relax(model, **OPTIONS)
    sv.verify(model, caught.value.certificate)


def test_the_cuts_do_not_depend_on_who_computes_them():
    class Broken:
        def submit(self, *args):
            future = Future()
            future.set_exception(OSError("lost"))
            return future

    alone = rows(relax(chain(LENGTH), **OPTIONS))
    assert rows(relax(chain(LENGTH), workers=2, **OPTIONS)) == alone
    with ThreadPoolExecutor(2) as executor:
        assert rows(relax(chain(LENGTH), executor=executor, **OPTIONS)) == alone
    rescued = relax(chain(LENGTH), executor=Broken(), **OPTIONS)
    assert rows(rescued) == alone and "lost a task" in str(sv.get_report(rescued))


def test_workers_need_no_main_guard(tmp_path):
    (tmp_path / "script.py").write_text(
        "import support, pyomo_sosvalid as sv\nprint('started')\n"
        "print(sv.get_report(support.relax(support.chain(900, vary=False), workers=2, time_limit=60)))"
    )
    environment = os.environ | {"PYTHONPATH": str(ROOT / "tests")}
    done = subprocess.run([sys.executable, tmp_path / "script.py"], env=environment, capture_output=True, text=True)
    assert done.stdout.count("started") == 1 and "4 windows" in done.stdout and "task" not in done.stdout, done.stderr


def test_dask_with_a_worker_killed_midway(tmp_path):
    distributed = pytest.importorskip("distributed")
    marker = tmp_path / "killed"

    def dying(function, *args):
        if not marker.exists():
            marker.touch()
            os._exit(1)
        return function(*args)

    class Saboteur:
        def __init__(self, executor):
            self.executor, self.count = executor, 0

        def submit(self, function, *args):
            self.count += 1
            return self.executor.submit(*[dying] * (self.count == 3), function, *args)

    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**settings) as cluster, distributed.Client(cluster) as client:
        lp = relax(chain(LENGTH), executor=Saboteur(client.get_executor()), **OPTIONS)
    assert marker.exists() and rows(lp) == rows(relax(chain(LENGTH), **OPTIONS))
    sv.verify(lp)
