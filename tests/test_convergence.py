"""Partitions, cutoffs, feasible points and a global solver."""

import itertools
import json
import math
import os
import random
from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo
import pytest
from support import blank, least_slack, optimum, points_in_a_square, relax, snapshot

import pyomo_sosvalid as sv
from pyomo_sosvalid.core.budget import Budget
from pyomo_sosvalid.heuristics.flat_start import flat_start
from pyomo_sosvalid.heuristics.local_search import LocalSearch
from pyomo_sosvalid.pyomo_io.read.reader import read
from pyomo_sosvalid.solver.global_solver import _TakeoverRule

WEAK = {"objective_bound": False, "degree": 1}  # which leaves the gap to the partitions


def ripples():
    model, x, y = blank((0, 6), (0, 6))
    model.c.add(x * y <= 8)
    model.cost = pyo.Objective(expr=pyo.sin(3 * x) + pyo.cos(2 * y) + 0.1 * (x - 4) ** 2 - 0.05 * x * y)
    a, b = np.meshgrid(*[np.linspace(0, 6, 1501)] * 2)
    return model, (np.sin(3 * a) + np.cos(2 * b) + 0.1 * (a - 4) ** 2 - 0.05 * a * b)[a * b <= 8].min()


def three_points():
    """Three points of the unit square are at most sqrt(6) - sqrt(2) apart."""
    return points_in_a_square(3), -((6**0.5 - 2**0.5) ** 2)


def test_partitions_close_a_nonconvex_gap_with_proven_rows(tmp_path):
    model, best = ripples()
    lp = relax(model, work_limit=0.5, **WEAK)
    bounds = [optimum(lp)]
    rows = len(lp.sosvalid.cuts)
    assert sv.refine(lp) == len(lp.sosvalid.cuts) - rows
    assert not any(var.is_integer() for var in lp.sosvalid.lifted.values())
    while bounds[-1] < best - 5e-3 and len(bounds) < 20 and sv.refine(lp, partition=True):
        bounds.append(optimum(lp))
    assert bounds[0] < best - 0.05 and best - 5e-3 <= bounds[-1] <= best + 1e-6
    assert sv.verify(lp).rows == len(lp.sosvalid.cuts) and any(var.is_binary() for var in lp.sosvalid.lifted.values())
    sv.get_certificate(lp).save(tmp_path / "proof.json")
    sv.verify(model, sv.Certificate.load(tmp_path / "proof.json"))
    next(var for var in lp.sosvalid.lifted.values() if var.is_continuous()).domain = pyo.Integers
    with pytest.raises(sv.VerificationError, match="restricted further"):
        sv.verify(lp)


@pytest.mark.parametrize("seed", range(6))
def test_no_partition_cuts_off_a_feasible_point(seed):
    draw, (model, x, y, n) = random.Random(seed), blank((-1, 2), (0.5, 3), (-2, 3))
    n.domain = pyo.Integers
    terms = [x * y, x * n, n * n, x**3, x * x * y, pyo.log(y), pyo.sin(2 * x), x / y, abs(x), y**0.6 * x]
    for _ in range(2):
        model.c.add(sum(draw.uniform(-1, 1) * term for term in draw.sample(terms, 4)) <= 1.5)
    model.cost = pyo.Objective(expr=sum(draw.uniform(-1, 1) * term for term in draw.sample(terms, 5)))
    lp = relax(model, work_limit=0.5, **WEAK)
    for _ in range(3):
        optimum(lp)
        sv.refine(lp, partition=True)
    sv.verify(lp)
    checked = 0
    while checked < 4:
        x.value, y.value, n.value = draw.uniform(-1, 2), draw.uniform(0.5, 3), draw.randint(-2, 3)
        if all(row.uslack() > 0 for row in model.c.values()):
            assert least_slack(lp, {var.name: var.value for var in (x, y, n)}) >= -1e-50
            checked += 1


@pytest.mark.parametrize("solver", ["highs", "appsi_highs"])
def test_relax_and_solve_converges_and_leaves_no_cutoff_behind(solver):
    model, best = three_points()
    result = sv.relax_and_solve(model, solver=solver, gap=0.05, time_limit=60, relax_options=WEAK | {"work_limit": 0.5})
    assert result.status == "optimal" and result.incumbent == pytest.approx(best, abs=1e-5) and result.bound <= best
    assert result.report.steps[0]["bound"] < best - 0.2
    lp = result.relaxation
    assert [block.name for block in lp.component_objects(pyo.Block)] == ["sosvalid"] and lp.sosvalid.active
    assert sv.verify(lp).bound == result.proven_bound
    assert least_slack(lp, {var.name: 0 for var in model.x.values()}) >= 0  # feasible, and far from optimal
    assert result.cutoff is None or f"under the cutoff {result.cutoff:.9g}" in str(result)


def test_the_history_is_monotone_and_can_be_drawn():
    model, best = ripples()
    model.cost.sense, model.cost.expr = pyo.maximize, -model.cost.expr
    result = sv.relax_and_solve(model, relax_options=WEAK | {"work_limit": 0.5})
    bounds = [moment.bound for moment in result.history if moment.bound is not None]
    points = [moment.incumbent for moment in result.history if moment.incumbent is not None]
    assert bounds == sorted(bounds, reverse=True) and points == sorted(points) and len(set(bounds)) > 1
    assert (bounds[-1], points[-1]) == (result.bound, result.incumbent) == pytest.approx((-best, -best), abs=5e-3)
    assert [line.get_ydata()[-1] for line in result.plot().get_lines()] == [result.incumbent, result.bound]
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["history"][-1]["gap"] == result.gap


def test_redundant_equalities_and_many_variables():
    model, *x = blank(*[(1, 100)] * 1000)
    for i in range(0, 1000, 2):
        model.c.add(x[i] * x[i + 1] >= 900 + i)
        model.c.add(x[i] == x[i + 1])
        model.c.add(2 * x[i] - 2 * x[i + 1] == 0)
    model.cost = pyo.Objective(expr=sum(x))
    result = sv.relax_and_solve(model, time_limit=30, relax_options={"work_limit": 1.5})
    best = sum(2 * math.sqrt(900 + i) for i in range(0, 1000, 2))
    assert result.status == "optimal" and result.incumbent == pytest.approx(best, rel=1e-6)


def test_integer_points_that_rounding_misses():
    """A cutting stock problem: two patterns, each used a whole number of times."""
    model, *v = blank(*[(0, 6)] * 6)
    for var in v:
        var.domain = pyo.Integers
    (m, a, b), (n, c, d) = v[:3], v[3:]
    for row in 3 * a + 4 * b <= 13, 3 * c + 4 * d <= 13, m * a + n * c == 11, m * b + n * d == 7:
        model.c.add(row)
    model.cost = pyo.Objective(expr=m + n)
    patterns = [(a, b) for a in range(5) for b in range(4) if 3 * a + 4 * b <= 13]
    uses = itertools.product(range(7), range(7), patterns, patterns)
    best = min(m + n for m, n, (a, b), (c, d) in uses if (m * a + n * c, m * b + n * d) == (11, 7))
    result = sv.relax_and_solve(model, time_limit=20, relax_options={"work_limit": 0.5})
    assert (result.status, result.incumbent) == ("optimal", best)


@pytest.mark.parametrize("name", ["scip_direct", "gurobi_direct_minlp"])
@pytest.mark.parametrize("sense", [1, -1])
def test_a_global_solver_closes_the_gap(name, sense):
    if name not in pyo.SolverFactory or not pyo.SolverFactory(name).available(exception_flag=False):
        pytest.skip(f"{name} is not installed")
    model, best = three_points()
    model.cost.sense, model.cost.expr = sense, sense * model.cost.expr
    before = snapshot(model)
    result = sv.relax_and_solve(model, global_solver=name, load=False)
    assert result.status == "optimal" and snapshot(model) == before
    assert result.incumbent == pytest.approx(sense * best, abs=2e-3) and sense * result.bound <= best + 1e-6


class Crashing:
    def solve(self, model, **options):
        os._exit(139)


class Witness:
    """It gives up at its first try, and tells what it was handed at the second."""

    def solve(self, model, **options):
        if model.component("cutoff") is None:
            raise RuntimeError("no cutoff")
        widths = sum(var.ub - var.lb for var in model.x.values())
        raise RuntimeError(json.dumps([pyo.value(model.cutoff.level.upper), pyo.value(model.cost), widths]))


def test_a_crash_of_the_global_solver_costs_only_its_answer(no_rounds):
    model, best = three_points()
    result = sv.relax_and_solve(model, global_solver=Crashing(), relax_options=WEAK)
    assert result.incumbent == pytest.approx(best, abs=1e-5) and -2.01 < result.bound == result.proven_bound <= best
    assert "crashed with exit code 139" in str(result)


def test_the_global_solver_is_handed_the_incumbent_and_the_bounds_under_it(no_rounds):
    model, best = three_points()
    result = sv.relax_and_solve(model, global_solver=Witness(), relax_options={"degree": 1, "work_limit": 0.2})
    cutoff, start, widths = json.loads(str(result).rpartition("RuntimeError: ")[2].partition(". The")[0])
    assert best - 1e-3 < cutoff < best and start == pytest.approx(best, abs=1e-5) and widths < 7.1


def test_our_own_search_closes_the_gap_that_a_global_solver_leaves():
    model, best = ripples()
    result = sv.relax_and_solve(model, global_solver=Crashing())
    assert (result.status, result.proven) == ("optimal", ["bound", "status"])
    assert result.incumbent == pytest.approx(best, abs=5e-3)


@pytest.mark.parametrize(
    ("solvers_bound", "bound_at", "end"),
    [
        (-1.0, lambda t: -2 + t / 200, 35),  # behind the solver's first try
        (-1.0, lambda t: -0.5, 55),  # ahead of it, but stalled
        (-1.0, lambda t: -0.9 + t / 200, 100),
        (-math.inf, lambda t: -math.inf if t < 60 else -0.5, 100),  # a large model's first LP
    ],
)
def test_the_global_solver_takes_over_from_a_search_that_is_behind_or_has_stalled(solvers_bound, bound_at, end):
    run = SimpleNamespace(
        clock=Budget.counted(100, math.inf, 600), seconds=100, best_known=SimpleNamespace(incumbent=0)
    )
    referee = _TakeoverRule(run, solvers_bound)
    while not referee.clock.expired:
        run.clock.charge(1)
        referee.review(bound_at(run.clock.elapsed), 0.0)
    assert run.clock.elapsed == end


def test_a_descent_ends_feasible_behind_a_large_coefficient():
    """An interior-point method relaxes the bound of `x` by a hair, which the equation magnifies past the tolerance."""
    model, x, y, z = blank((0, 600), (0, None), (1, 2))
    model.c.add(y == 1000 * x * z)
    model.cost = pyo.Objective(expr=y, sense=pyo.maximize)
    reading = read(model, budget := Budget(60, math.inf))
    ranges = {v: (var.lb, math.inf if var.ub is None else var.ub) for v, var in reading.components.items()}
    found = LocalSearch(reading.problem).descend({}, ranges.__getitem__, budget)
    assert found.is_feasible and found.value == pytest.approx(-1000 * 600 * 2)


def test_a_flat_start_leaves_the_hole_of_a_ring():
    model, real, imaginary, flow = blank((-1.1, 1.1), (-1.1, 1.1), (-5, 3))
    model.c.add(pyo.inequality(0.9**2, real**2 + imaginary**2, 1.1**2))
    model.c.add(flow**2 <= 4)
    reading = read(model, Budget(60, math.inf))
    start = {reading.components[v].index(): value for v, value in flat_start(reading.problem).items()}
    assert start == pytest.approx({0: 1.0, 1: 0.0, 2: -1.0})
