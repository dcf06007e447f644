"""Failing solvers, interruptions and the time limit cost cuts, never validity and never the model."""

import io
import math
import signal
import sys

import numpy as np
import pyomo.environ as pyo
import pytest
from support import chain, disc, plane, relax, snapshot
from test_convergence import ripples

import pyomo_sosvalid as sv
from pyomo_sosvalid.backends.conic import clarabel_adapter, scs_adapter
from pyomo_sosvalid.backends.conic.program import FAILED, Solution
from pyomo_sosvalid.backends.linear import incremental
from pyomo_sosvalid.core import display
from pyomo_sosvalid.engine.moves.branch_and_bound import EarlyBranchAndBound
from pyomo_sosvalid.pyomo_io.write import writer


def crash(*args):
    raise RuntimeError("out of order")


def interrupt(*args):
    raise KeyboardInterrupt


FAULTS = {
    "raises": crash,
    "fails": lambda *args: FAILED,
    "nan": lambda self, cost, start, effort: Solution("solved", cost * np.nan, np.full(self._row_map.shape[0], np.nan)),
    "wrong size": lambda self, cost, start, effort: Solution("solved", cost, np.ones(1)),
}


def saddle():
    """The least x y on the unit disc is -1/2, which envelopes alone do not give."""
    model = disc(objective=False)
    model.cost = pyo.Objective(expr=model.x * model.y)
    return model


@pytest.mark.parametrize("fault", FAULTS)
def test_the_other_solver_steps_in(monkeypatch, fault):
    monkeypatch.setattr(clarabel_adapter.Workspace, "solve", FAULTS[fault])
    report = sv.get_report(relax(saddle(), objective_bound=False))
    assert report.bound == pytest.approx(-0.5, abs=1e-3) and "'scs' was tried" in str(report)


def test_a_stalled_solver_is_replaced():
    options = {"solver": "scs", "solver_options": {"max_iters": 2}}
    report = sv.get_report(relax(saddle(), objective_bound=False, **options))
    assert report.bound == pytest.approx(-0.5, abs=1e-3) and "'clarabel' was tried" in str(report)


def test_without_any_conic_solver_the_envelopes_and_the_tree_remain(monkeypatch):
    for adapter in clarabel_adapter, scs_adapter:
        monkeypatch.setattr(adapter.Workspace, "solve", crash)
    monkeypatch.setattr(incremental.LinearProgram, "solve", lambda *args: incremental.LinearSolution("failed"))
    lp = relax(saddle())
    sv.verify(lp)
    assert sv.get_report(lp).bound == pytest.approx(-0.5, abs=1e-4) and "out of order" in str(sv.get_report(lp))
    with pytest.raises(sv.NoInequalityError, match="out of order"):
        sv.FeasibleSet(disc(), strengthen=False).tight_inequality(normal=[1, 1])


@pytest.mark.parametrize(
    ("owner", "method"),
    [
        (incremental.LinearProgram, "solve"),
        (clarabel_adapter.Workspace, "solve"),
        (writer.Writer, "add_rows"),
        (pyo.Objective, "deactivate"),
    ],
)
def test_an_interruption_leaves_the_model_as_it_was(monkeypatch, owner, method):
    model = saddle()
    before = snapshot(model)
    monkeypatch.setattr(type(model.cost) if owner is pyo.Objective else owner, method, interrupt)
    with pytest.raises(KeyboardInterrupt):
        pyo.TransformationFactory("sosvalid.relax").apply_to(model)
    assert snapshot(model) == before


@pytest.mark.parametrize("readings", [0, 2, 8, 30, 60, 100, 200, 400])
@pytest.mark.parametrize("name", ["sosvalid.relax", "sosvalid.cuts"])
def test_the_time_limit_may_strike_anywhere(monkeypatch, readings, name):
    model, ticks = chain(12), iter(range(10**9))
    monkeypatch.setattr("pyomo_sosvalid.core.budget.monotonic", lambda: 0.0 if next(ticks) <= readings else 1e3)
    pyo.TransformationFactory(name).apply_to(model)
    sv.verify(model)
    report = sv.get_report(model)
    assert report.timed_out or next(ticks) <= readings + 1
    assert report.timed_out if report.bound is None else report.bound <= -12 * math.sqrt(1 / 2.8)  # a feasible point
    assert name == "sosvalid.cuts" or not any(row.active for row in model.c.values())


def test_progress_shows_on_a_terminal_only(monkeypatch, capsys):
    monkeypatch.setattr(display, "_QUIET_SECONDS", 0)
    relax(plane(lambda x, y: x * y >= 1, bounds=(0, 2)))
    assert capsys.readouterr() == ("", "")
    terminal = type("Terminal", (io.StringIO,), {"isatty": lambda self: True})()
    monkeypatch.setattr(sys, "stderr", terminal)
    relax(plane(lambda x, y: x * y >= 1, bounds=(0, 2)))
    assert "sosvalid.relax" in terminal.getvalue()


@pytest.mark.parametrize(
    "part",
    [
        "heuristics.multistart.Multistart.attempt",
        "engine.moves.separate.Separate.run",
        "engine.moves.tighten_bounds.TightenBounds.offer",
        "engine.moves.raise_degree.RaiseDegree.applies",
        "heuristics.incumbents.Incumbents.descend_first",
        "solver.certifying.prove_point",
    ],
)
def test_a_fault_in_a_move_or_a_heuristic_costs_only_that(part, monkeypatch):
    monkeypatch.setattr(f"pyomo_sosvalid.{part}", crash)
    monkeypatch.setattr(EarlyBranchAndBound, "goes_first", False)  # or it would close the gap alone
    with pytest.raises(RuntimeError, match="out of order"):
        sv.relax_and_solve(ripples()[0], work_limit=2)
    monkeypatch.delenv("PYOMO_SOSVALID_RAISE")
    model, best = ripples()
    result = sv.relax_and_solve(model, work_limit=2)
    assert sv.verify(model, result.certificate).bound <= best and result.incumbent == pytest.approx(best, abs=5e-3)
    assert sum("out of order" in note for note in result.notes) == 1


def test_a_signal_handler_s_exception_is_no_fault_of_a_move(monkeypatch):
    def handler(*details):
        raise TimeoutError

    monkeypatch.delenv("PYOMO_SOSVALID_RAISE")
    monkeypatch.setattr(
        "pyomo_sosvalid.engine.moves.separate.Separate.run", lambda *_: signal.raise_signal(signal.SIGINT)
    )
    before = signal.signal(signal.SIGINT, handler)
    try:
        with pytest.raises(TimeoutError):
            relax(ripples()[0])
    finally:
        signal.signal(signal.SIGINT, before)
