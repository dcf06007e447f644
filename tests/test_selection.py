"""`engine/selection/`: only rows from which a floating-point solver gets the bound are written."""

import math
import random

import numpy as np
import pyomo.environ as pyo
import pytest
from support import blank, optimum, plane, points_in_a_square, relax

import pyomo_sosvalid as sv
from pyomo_sosvalid.backends.linear.milp import MilpSolution
from pyomo_sosvalid.core.linear import LinearSolution
from pyomo_sosvalid.engine.selection import trial
from pyomo_sosvalid.engine.selection.trial import Trial, TrialResult
from pyomo_sosvalid.engine.state import Search


@pytest.mark.parametrize("verdict", [trial.TrialResult.MISREAD, trial.TrialResult.SLOW])
def test_rows_that_highs_fails_on_are_left_out_and_the_bound_stays(monkeypatch, verdict):
    def fails_on_squares(self, outcome, least):
        return verdict if any(cut.kind == "sum of squares" for cut in outcome.cuts) else honest(self, outcome, least)

    honest = trial.Trial.verdict
    monkeypatch.setattr(trial.Trial, "verdict", fails_on_squares)
    model = plane(bounds=(-2, 2))
    model.cost = pyo.Objective(expr=model.x**4 - 2 * model.x**2 + (model.y - model.x) ** 2)
    lp = relax(model)
    assert f"rows were left out, since {verdict.value}" in str(sv.get_report(lp)) and sv.verify(lp).bound <= -1
    assert optimum(lp) == pytest.approx(-1, abs=1e-3)


@pytest.mark.parametrize("is_integer", [False, True])
def test_an_lp_that_never_finishes_loses_its_envelopes_unless_branching_needs_them(monkeypatch, is_integer):
    monkeypatch.setattr(trial.LinearProgram, "try_as_a_user", lambda *_: LinearSolution("unfinished"))
    model, x, y = blank((0, 3), (0, 3))
    y.domain = pyo.Integers if is_integer else pyo.Reals
    model.c.add(x * y >= 4)
    model.cost = pyo.Objective(expr=x + y)
    lp = relax(model)
    assert ("envelope" in sv.get_report(lp).cuts) == is_integer
    assert optimum(lp) == pytest.approx(4, abs=1e-3) and sv.verify(lp).bound <= 4


@pytest.mark.parametrize("seed", range(6))
def test_highs_gets_the_reported_bound_whatever_the_scales(seed):
    rng, model = np.random.default_rng(seed), pyo.ConcreteModel()
    sizes = (10.0 ** rng.integers(-4, 7, 4)).tolist()
    model.x = pyo.Var(range(4), bounds=lambda m, i: (sizes[i] / 100, sizes[i] * 100))
    a, b, c, d = (x / size for x, size in zip(model.x.values(), sizes))
    model.c = pyo.Constraint(range(2), rule=lambda m, i: [a * b == c**2, pyo.log(d) + a / b >= 1][i])
    model.cost = pyo.Objective(expr=a**3 + b + d + 1 / c)
    lp = relax(model, work_limit=1)
    assert sv.get_report(lp).bound - 1e-3 <= optimum(lp) <= 4  # the value at a = b = c = d = 1


def test_rows_that_a_milp_presolve_misreads_are_not_written(monkeypatch):
    """The stand-in calls the first program infeasible, with presolve only."""
    solve, programs = trial.solve_milp, []

    def misreads_once(program, *limits, presolve, **options):
        programs.append(program)
        if presolve == "on" and program is programs[0]:
            return MilpSolution("infeasible", math.inf)
        return solve(program, *limits, presolve=presolve, **options)

    monkeypatch.setattr(trial, "solve_milp", misreads_once)
    model, x, n = blank((0, 3), (0, 3))
    n.domain = pyo.Integers
    model.c.add(x * n >= 2)
    model.cost = pyo.Objective(expr=x + 0.9 * n)
    lp = relax(model)
    assert programs[-1] is not programs[0] and sv.verify(lp).bound <= 1 + 0.9 * 2
    assert optimum(lp) == pytest.approx(1 + 0.9 * 2, abs=1e-3)


def test_a_milp_whose_lp_is_too_slow_keeps_the_tangents_of_its_functions(monkeypatch):
    """No other row ties `y` to `exp(x)`. At `x = 1`, the tangents leave it a few percent below `e` at most."""
    monkeypatch.setattr(trial.LinearProgram, "try_as_a_user", lambda *_: LinearSolution("unfinished"))
    model, x, y, n = blank((0, 2), (0, 10), (0, 3))
    n.domain = pyo.Integers
    model.c.add(y >= pyo.exp(x))
    model.c.add(x * n >= 2)
    model.cost = pyo.Objective(expr=y + n)
    lp = relax(model)
    lp.x[0].fix(1)
    lp.x[2].fix(3)
    assert optimum(lp) == pytest.approx(math.e + 3, abs=0.1)


@pytest.mark.parametrize(("root_bound", "has_the_row"), [(-2.0, True), (-13 / 36, False), (0.0, True)])
def test_the_objective_s_row_is_left_out_only_for_a_better_root_node(monkeypatch, root_bound, has_the_row):
    """Six points in the unit square are at best sqrt(13) / 6 apart, so a bound of 0 is false."""
    monkeypatch.setattr(trial, "solve_milp", lambda *_, **options: MilpSolution("limit", root_bound))
    monkeypatch.setattr(trial, "_survives_presolve", lambda *_: True)
    model = points_in_a_square(6)
    model.x[0].domain = pyo.Binary
    report = sv.get_report(relax(model, work_limit=1.5))
    assert ("objective bound" in report.cuts) == has_the_row and report.bound <= -13 / 36


def test_an_lp_value_that_no_proof_confirms_is_not_handed_on(monkeypatch):
    """Far out on an unbounded variable, a better point can hide below the LP solver's tolerances."""
    model, x = blank((None, None))
    model.cost = pyo.Objective(expr=x**4 - 3 * x**2)
    assert optimum(relax(model)) == pytest.approx(-9 / 4, abs=1e-3)
    monkeypatch.setattr(Search, "offer_proof", lambda search, bound: None)
    lp = relax(model, work_limit=1, objective_bound=False)
    assert "No proof confirms" in str(sv.get_report(lp)) and "sum of squares" not in sv.get_report(lp).cuts


@pytest.mark.parametrize("bounds", [(None, None), (0, 9)])
def test_rows_that_are_too_slow_leave_their_bound_at_fixed_values(bounds, monkeypatch):
    """On the disc of squared radius `r`, the least `x y` is `-r / 2`. The termwise rows give less."""
    model, x, y, r = blank((-3, 3), (-3, 3), bounds)
    model.c.add(x**2 + y**2 <= r)
    model.cost = pyo.Objective(expr=x * y)
    r.fix(2)
    verdict = Trial.verdict

    def slow_at_first(trial, outcome, least):
        has_only_termwise = {cut.kind for cut in outcome.cuts}.isdisjoint(["sum of squares", "product"])
        return verdict(trial, outcome, least) if has_only_termwise else TrialResult.SLOW

    monkeypatch.setattr(Trial, "verdict", slow_at_first)
    lp = relax(model)
    assert "in time" in str(sv.get_report(lp)) and sv.verify(lp).rows
    assert optimum(lp) == pytest.approx(-1, abs=1e-3)
    lp.x[2].fix(5)
    assert optimum(lp) <= -2.5 + 1e-6


@pytest.mark.parametrize("seed", range(6))
def test_written_coefficients_stay_within_a_range_that_solvers_read(seed):
    draw = random.Random(seed)
    sizes = [10.0 ** draw.choice([-8, -3, 0, 5, 10]) for _ in range(4)]
    model, *x = blank(*[(0, size) for size in sizes])
    a, b, c, d = (var / size for var, size in zip(x, sizes))
    model.c.add(a * b + 1e-8 * c * d >= 0.25)
    model.c.add(pyo.log(c + 1e-7) <= d - 1)
    model.cost = pyo.Objective(expr=a * a + b * b + c * d)
    lp = relax(model, work_limit=0.5)
    written = [abs(c) for row in lp.sosvalid.cuts.values() for c in row.body.linear_coefs]
    assert min(written) >= 2**-21 and max(written) <= 2**21 and sv.verify(lp).bound <= 0.5


def test_a_milp_with_a_very_wide_range_gets_no_equation_in_added_columns_and_keeps_its_bound():
    model, x, y, n = blank((0, 1e9), (0, 1e3), (1, 3))
    n.domain = pyo.Integers
    model.c.add(x * y == 4 * n)
    model.c.add(x * x >= 1e13 * n)
    model.cost = pyo.Objective(expr=n + 1e-9 * x)
    lp = relax(model, work_limit=1)
    equations = [row for row in lp.sosvalid.cuts.values() if row.equality]
    assert len(equations) == sv.get_report(lp).cuts["link"] > 0
    assert optimum(lp) == pytest.approx(sv.verify(lp).bound, abs=1e-3)
