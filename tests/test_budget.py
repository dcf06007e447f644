"""The clock of a `work_limit`, alone and under each entry point, and a time limit that is too short."""

import itertools
import math
import re
import time

import pyomo.environ as pyo
import pytest
from support import chain, disc, relax
from test_convergence import ripples
from test_other_solvers import market_split

import pyomo_sosvalid as sv
from pyomo_sosvalid.core import budget
from pyomo_sosvalid.core.budget import Budget


def test_a_counted_clock_moves_with_the_work_alone():
    whole = Budget.counted(10, math.inf, 1000)
    part = whole.share(math.inf, 3)
    part.charge(2)
    assert (whole.seconds, part.seconds, whole.elapsed) == (8, 1, 2) and 900 < part.real_seconds < 1001
    whole.charge(1)
    assert part.expired and not whole.expired and not whole.log.timed_out


def test_the_time_limit_still_ends_a_counted_run(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(budget, "monotonic", lambda: now[0])
    whole = Budget.counted(10, math.inf, 100)
    now[0] = 79.0
    assert whole.seconds == 10
    now[0] = 100.0
    assert whole.expired and whole.log.timed_out


def at_two_speeds(monkeypatch, run):
    """The second time, the clock that the budgets read runs forty times as fast."""
    first, start = run(), time.monotonic()
    monkeypatch.setattr(budget, "monotonic", lambda: start + 40 * (time.monotonic() - start))
    return first, run()


def test_the_rows_do_not_depend_on_the_machines_speed(monkeypatch):
    def rows():
        lp = relax(ripples()[0], work_limit=0.5)
        return [str(row.expr) for row in lp.sosvalid.cuts.values()], sv.verify(lp).bound, sv.get_report(lp).timed_out

    quick, slow = at_two_speeds(monkeypatch, rows)
    assert quick == slow and quick[0] and not quick[2]


def test_an_unfinished_solve_does_not_depend_on_it_either(monkeypatch):
    def figures():
        model = market_split()
        result = sv.relax_and_solve(model, work_limit=0.6)
        values = [var.value for var in model.component_data_objects(pyo.Var)]
        return result.status, result.proven_bound, result.bound, result.incumbent, values

    quick, slow = at_two_speeds(monkeypatch, figures)
    assert quick == slow and quick[0] == "feasible"


@pytest.mark.parametrize("call", [relax, sv.relax_and_solve, sv.FeasibleSet])
@pytest.mark.parametrize("limit", [0, -1, "much", math.nan])
def test_a_bad_work_limit_is_named(call, limit):
    with pytest.raises(sv.InputError, match="work_limit must be a positive number"):
        call(disc(), work_limit=limit)


@pytest.mark.parametrize("slowness", [8, 12])
def test_a_slow_machine_gets_a_weaker_result_and_says_so(monkeypatch, slowness):
    """The clock moves with the work alone, and that much faster than it is estimated to."""
    charge, charges = budget.Budget.charge, []
    monkeypatch.setattr(budget.Budget, "charge", lambda self, work: charges.append(work) or charge(self, work))
    monkeypatch.setattr(budget, "monotonic", lambda: slowness * math.fsum(charges))
    lp = relax(chain(150), time_limit=4)
    assert budget.monotonic() <= 1.1 * 4 + 1
    report = sv.get_report(lp)
    assert report.timed_out and report.cuts["constraint"] == 148
    assert -150 <= sv.verify(lp).bound <= -150 * 0.59  # which all the variables can be


def test_an_objective_too_large_for_the_limit_is_refused_with_the_limit_that_it_needs():
    model = pyo.ConcreteModel()
    model.x = x = pyo.Var(range(260), bounds=(0, 1))
    model.cost = pyo.Objective(expr=pyo.quicksum(-x[i] * x[j] for i, j in itertools.combinations(x, 2)))
    with pytest.raises(sv.SizeLimitError, match="'cost' has 33,670 terms") as caught:
        relax(model, time_limit=0.1)
    needed = float(re.search(r"time_limit=(\d+)", str(caught.value))[1])
    assert sv.get_report(relax(model, time_limit=2 * needed)).bound <= -33_670


def test_a_pass_over_the_model_that_does_not_fit_is_left_out_and_named(monkeypatch):
    ticks = iter(range(0, 99, 5))
    monkeypatch.setattr("time.thread_time", lambda: next(ticks))  # the first pass seems to take 5 seconds
    monkeypatch.setattr("pyomo_sosvalid.pyomo_io.solve.working_copy.clone", None)
    model = disc()
    model.x.value = model.y.value = -0.5
    result = sv.relax_and_solve(model, time_limit=10)
    assert (result.status, result.incumbent, result.relaxation) == ("feasible", -1, None)
    assert any("time_limit of" in note for note in result.notes)
