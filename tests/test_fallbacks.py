"""A `FeasibleSet` falls back to cheaper programs, and says when an answer falls short."""

import logging
import math

import numpy as np
import pyomo.environ as pyo
import pytest
from support import blank, cuts, disc

import pyomo_sosvalid as sv
from pyomo_sosvalid.backends.conic.choice import ConicSolver
from pyomo_sosvalid.backends.conic.program import FAILED, Solution


@pytest.fixture
def warnings(caplog):
    caplog.set_level(logging.WARNING, "pyomo_sosvalid")
    return lambda: " ".join(record.getMessage() for record in caplog.records)


@pytest.fixture(params=["no answer", "nonsense"])
def failing_solver(request, monkeypatch):
    """It solves LPs only. Nonsense is what an interior-point method leaves after an error in its first step."""
    solve = ConicSolver._run

    def run(solver, *arguments):
        if not solver.program.blocks:
            return solve(solver, *arguments)
        nonsense = Solution("inaccurate", np.full(solver.program.matrix.shape[1], 0.1), 90 * solver.program.identity())
        return nonsense if request.param == "nonsense" else FAILED

    monkeypatch.setattr(ConicSolver, "_run", run)


@pytest.mark.parametrize("prove", [True, False])
def test_a_polytope_falls_back_to_the_lp(failing_solver, warnings, prove):
    polygon = sv.FeasibleSet(disc(), prove=prove).outer_approximation()
    assert (polygon.status, polygon.degree) == ("converged", 1) and "failed on a program of degree 4" in warnings()
    assert polygon.b / np.linalg.norm(polygon.A, axis=1) == pytest.approx(1, abs=0.02)


def test_a_degree_that_was_asked_for_and_failed_is_no_convergence(failing_solver):
    assert sv.FeasibleSet(disc()).outer_approximation(degree=2).status == "solver_failed"


@pytest.mark.parametrize("prove", [True, False])
def test_each_question_falls_back_to_the_lp(failing_solver, warnings, prove):
    def region():
        return sv.FeasibleSet(disc(), prove=prove)

    assert region().tight_inequality(normal=[3, 4]).rhs == pytest.approx(5, abs=0.05)
    assert region().separate([50, 50]).distance == pytest.approx(100 - math.sqrt(2), abs=0.02)
    assert region().tight_inequality(point=[0.5, 0]).distance == pytest.approx(0.5, abs=0.02)
    assert region().tight_inequality().rhs == pytest.approx(1, abs=0.02)
    assert region().separate([0.5, 0.5]) is None and "A cheaper program was tried" in warnings()


def test_without_an_lp_a_failure_is_still_told(failing_solver, warnings):
    region = sv.FeasibleSet(disc(), strengthen=False, prove=False)
    assert region.separate([50, 50]) is None and "failed" in warnings()
    assert region.outer_approximation().status == "solver_failed"


def test_a_transformation_s_report_has_the_failure(failing_solver):
    notes = sv.get_report(cuts(disc(), normals=[[1, 1]])).notes
    assert any("failed on a program" in note for note in notes)


@pytest.mark.parametrize("option", ["tolerance", "hull_tolerance"])
@pytest.mark.parametrize(
    ("status", "tolerance", "max_cuts", "work_limit"),
    [("converged", 0.05, 1000, 30), ("max_cuts", 1e-3, 6, 30), ("time_limit", 1e-5, 100_000, 0.15)],
)
def test_the_status_says_how_it_ended(status, tolerance, max_cuts, work_limit, option, warnings):
    region = sv.FeasibleSet(disc(), work_limit=work_limit)
    polygon = region.outer_approximation(max_cuts=max_cuts, **{option: tolerance})
    assert polygon.status == status and (polygon.distance <= tolerance) == (status == "converged")
    assert (f"misses {option}={tolerance:g}" in warnings()) == (status != "converged")


def test_a_chain_with_many_linear_equations_gets_its_chart():
    """Its last two sums are those of 20 points in discs of radius 0.05, so they fill the unit disc."""
    model, *v = blank(*[(-9, 9)] * 80)
    x, y, a, b = (v[i::4] for i in range(4))
    for i in range(20):
        model.c.add(a[i] ** 2 + b[i] ** 2 == 0.05**2)
        model.c.add(x[i] == a[i] + (x[i - 1] if i else 0))
        model.c.add(y[i] == b[i] + (y[i - 1] if i else 0))
    chart = sv.FeasibleSet(model, work_limit=6).outer_approximation([x[-1], y[-1]], tolerance=0.05)
    assert chart.status == "converged" and np.linalg.norm(chart.vertices, axis=1) == pytest.approx(1.03, abs=0.031)


def test_separation_from_the_hull_of_a_lattice():
    """The points of the disc are those of a square without its corners, so the hull has the facet x + y <= 3."""
    model, x, y = blank((-3, 3), (-3, 3))
    model.x.domain = pyo.Integers
    model.c.add(x**2 + y**2 <= 7.9)
    region = sv.FeasibleSet(model)
    cut = region.separate([1.6, 1.6], degree=2, hull_tolerance=0.01)
    assert 0.2 - 0.01 <= cut.distance <= 0.2 + 1e-9 and cut.hull_distance <= 0.01
    sv.verify(model, cut.certificate)
    assert region.separate([1.45, 1.45], degree=2, hull_tolerance=0.01) is None
    with pytest.raises(sv.InputError, match="hull_tolerance"):
        region.separate([1, 1], hull_tolerance=-1)
