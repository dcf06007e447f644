"""Networks in both forms, structured and dense programs, rows for a floating-point solver, and a slow machine."""

import cmath
import itertools
import math
import random
import re

import numpy as np
import pyomo.environ as pyo
import pytest
from support import blank, chain, least_slack, optimum, plane, polar_pair, relax

import pyomo_sosvalid as sv
from pyomo_sosvalid.common import budget
from pyomo_sosvalid.drivers import whole_model
from pyomo_sosvalid.search.state import Search
from pyomo_sosvalid.selection import trial
from pyomo_sosvalid.solvers.linear.milp import MilpSolution


def steps(model):
    return [step["step"] for step in sv.get_report(model).steps]


def network(buses, is_polar, seed=0):
    """Loads on a ring with chords, made to fit drawn voltages. Returns the model and that feasible point."""
    rng, model = random.Random(seed), pyo.ConcreteModel()
    lines = [(i, (i + 1) % buses) for i in range(buses)] + [(i, i + 3) for i in range(0, buses - 3, 4)]
    drawn = [cmath.rect(rng.uniform(0.97, 1.03), i and rng.uniform(-0.05, 0.05)) for i in range(buses)]
    model.a, model.b = a, b = pyo.Var(range(buses)), pyo.Var(range(buses))
    model.p, model.q = pyo.Var(range(0, buses, 3), bounds=(-3, 3)), pyo.Var(range(0, buses, 3), bounds=(-3, 3))
    model.c, point = pyo.ConstraintList(), {}
    for i, voltage in enumerate(drawn):
        point[f"a[{i}]"], point[f"b[{i}]"] = cmath.polar(voltage) if is_polar else (voltage.real, voltage.imag)
        a[i].bounds, b[i].bounds = ((0.9, 1.1), (-0.5, 0.5)) if is_polar else ((-1.1, 1.1), (-1.1, 1.1))
        if not is_polar:
            model.c.add((0.81, a[i] ** 2 + b[i] ** 2, 1.21))
    b[0].bounds = 0, 0
    a[0].setlb(0.9)
    active, reactive, power = [0] * buses, [0] * buses, [0j] * buses
    for line in lines:
        y = 1 / complex(rng.uniform(0.02, 0.05), rng.uniform(0.1, 0.2))
        for i, j in line, line[::-1]:
            if is_polar:
                square, along, across = a[i] ** 2, *(a[i] * a[j] * wave(b[i] - b[j]) for wave in (pyo.cos, pyo.sin))
            else:
                square, along, across = a[i] ** 2 + b[i] ** 2, a[i] * a[j] + b[i] * b[j], b[i] * a[j] - a[i] * b[j]
            active[i] += y.real * (square - along) - y.imag * across
            reactive[i] += -y.imag * (square - along) - y.real * across
            power[i] += drawn[i] * (y * (drawn[i] - drawn[j])).conjugate()
    for i in range(buses):
        if i in model.p:
            model.c.add(active[i] == model.p[i])
            model.c.add(reactive[i] == model.q[i])
        else:
            model.c.add(active[i] == power[i].real)
            model.c.add(reactive[i] == power[i].imag)
    model.cost = pyo.Objective(expr=sum((p + 3) ** 2 * (1 + i / buses) for i, p in model.p.items()))
    return model, sum((power[i].real + 3) ** 2 * (1 + i / buses) for i in model.p)


def test_a_network_gives_the_same_bound_in_polar_and_in_rectangular_form():
    bounds = []
    for is_polar in False, True:
        model, drawn_cost = network(18, is_polar)
        lp = relax(model, time_limit=20)
        bounds.append(sv.verify(lp).bound)
        assert steps(lp)[0] == "sum of squares (chordal)" and bounds[-1] <= drawn_cost
        assert optimum(lp) == pytest.approx(bounds[-1], rel=1e-4)
    found = sv.relax_and_solve(model, time_limit=20).incumbent
    assert bounds == pytest.approx([found, found], rel=3e-4)


def test_polar_rows_hold_at_drawn_points():
    lp, rng = relax(polar_pair()), random.Random(0)
    assert sv.verify(lp).bound == pytest.approx(1.21 * (2 - math.sqrt(4.04)), abs=1e-4)
    for _ in range(30):
        point = {var.name: rng.choice([*var.bounds, rng.uniform(*var.bounds)]) for var in (*lp.v[:], *lp.a[:])}
        assert least_slack(lp, point) >= -1e-50  # the functions are evaluated to 60 digits


def test_a_higher_degree_on_the_cliques_that_hold_the_gap():
    """Each triangle's products add up to at least -1 on the cube, and to -1.5 in the degree-2 relaxation."""
    model, count = pyo.ConcreteModel(), 45
    model.x = x = pyo.Var(range(count), range(3), bounds=(-2, 2))
    model.unit = pyo.Constraint(x.index_set(), rule=lambda m, i, j: x[i, j] ** 2 == 1)
    model.t = pyo.Var(range(count))
    model.c = pyo.Constraint(
        range(count), rule=lambda m, i: m.t[i] == sum(x[i, j] * x[i, j - 1 if j else 2] for j in range(3))
    )
    model.cost = pyo.Objective(expr=model.t[0] - sum(model.t[i] for i in range(1, count)))
    lp = relax(model, time_limit=20)
    assert any("raised" in step for step in steps(lp))
    assert sv.verify(lp).bound == pytest.approx(-1 - 3 * (count - 1), rel=2e-4)


def test_sign_symmetry_splits_the_blocks_and_loses_nothing():
    """The least sum of fourth powers on the unit sphere is 1/n."""
    model, count = pyo.ConcreteModel(), 9
    model.x = pyo.Var(range(count), bounds=(-1, 1))
    model.sphere = pyo.Constraint(expr=sum(x**2 for x in model.x.values()) == 1)
    squares = [x**2 for x in model.x.values()]
    model.cost = pyo.Objective(expr=sum(a * b for a, b in itertools.combinations(squares, 2)), sense=pyo.maximize)
    lp = relax(model, degree=4, time_limit=20)
    split = [step for step in sv.get_report(lp).steps if "sign symmetry" in step["step"]]
    assert split and max(step["largest_block"] for step in split) == count + 1  # of 55 monomials, 1 and the squares
    assert sv.verify(lp).bound == pytest.approx((1 - 1 / count) / 2, abs=1e-4)


def test_term_sparsity_makes_a_large_quartic_affordable():
    """A sum of squares that is 0 at (1/2, ..., 1/2), multiplied out, on a graph with large cliques."""
    model, count, rng = pyo.ConcreteModel(), 22, random.Random(0)
    model.x = x = pyo.Var(range(count), bounds=(-1, 1))
    quads = [rng.sample(list(x.values()), 4) for _ in range(30)]
    cost = sum(a * a * b * b - 2 * a * b * c * d + c * c * d * d for a, b, c, d in quads)
    model.cost = pyo.Objective(expr=cost + sum(v * v - v + 0.25 for v in x.values()))
    lp = relax(model, time_limit=10)
    assert any("term sparsity" in step for step in steps(lp)) and -1e-3 <= sv.verify(lp).bound <= 0


@pytest.mark.parametrize("domain", [pyo.Reals, pyo.Binary])
def test_a_dense_quadratic_with_a_planted_optimum(domain):
    """With `s = 2 x - 1`, the sum of `w_ij s_i s_j` is greatest where each term is `|w_ij|`."""
    model, count, rng = pyo.ConcreteModel(), 120, random.Random(0)
    model.x = x = pyo.Var(range(count), bounds=(0, 1), domain=domain)
    signs = [rng.choice([-1, 1]) for _ in x]
    weights = {(i, j): rng.randint(1, 9) * signs[i] * signs[j] for i, j in itertools.combinations(x, 2)}
    gain = pyo.quicksum(4 * w * x[i] * x[j] - 2 * w * x[i] - 2 * w * x[j] + w for (i, j), w in weights.items())
    model.gain = pyo.Objective(expr=gain, sense=pyo.maximize)
    lp, best = relax(model, time_limit=20), sum(map(abs, weights.values()))
    assert steps(lp)[0] == "sum of squares (low rank)" and best <= sv.verify(lp).bound <= best * (1 + 1e-4)


def test_rows_that_highs_misreads_are_left_out_and_the_bound_stays(monkeypatch):
    def misreads_squares(problem, outcome, *details):
        return all(cut.kind != "sum of squares" for cut in outcome.cuts) and passes(problem, outcome, *details)

    passes = whole_model.passes_trial
    monkeypatch.setattr(whole_model, "passes_trial", misreads_squares)
    model = plane(bounds=(-2, 2))
    model.cost = pyo.Objective(expr=model.x**4 - 2 * model.x**2 + (model.y - model.x) ** 2)
    lp = relax(model)
    assert "rows were left out" in str(sv.get_report(lp)) and sv.verify(lp).bound <= -1
    assert optimum(lp) == pytest.approx(-1, abs=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_highs_gets_the_reported_bound_whatever_the_scales(seed):
    rng, model = np.random.default_rng(seed), pyo.ConcreteModel()
    sizes = (10.0 ** rng.integers(-4, 7, 4)).tolist()
    model.x = pyo.Var(range(4), bounds=lambda m, i: (sizes[i] / 100, sizes[i] * 100))
    a, b, c, d = (x / size for x, size in zip(model.x.values(), sizes))
    model.c = pyo.Constraint(range(2), rule=lambda m, i: [a * b == c**2, pyo.log(d) + a / b >= 1][i])
    model.cost = pyo.Objective(expr=a**3 + b + d + 1 / c)
    lp = relax(model, time_limit=2)
    assert sv.get_report(lp).bound - 1e-3 <= optimum(lp) <= 4  # the value at a = b = c = d = 1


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


def test_an_lp_value_that_no_proof_confirms_is_not_handed_on(monkeypatch):
    """Far out on an unbounded variable, a better point can hide below the LP solver's tolerances."""
    model, x = blank((None, None))
    model.cost = pyo.Objective(expr=x**4 - 3 * x**2)
    assert optimum(relax(model)) == pytest.approx(-9 / 4, abs=1e-3)
    monkeypatch.setattr(Search, "offer_proof", lambda search, bound: None)
    lp = relax(model, time_limit=2, objective_bound=False)
    assert "No proof confirms" in str(sv.get_report(lp)) and "sum of squares" not in sv.get_report(lp).cuts
