"""`sos/`: chordal programs on power networks, raised degrees, sign symmetry and term sparsity."""

import cmath
import itertools
import math
import random

import numpy as np
import pyomo.environ as pyo
import pytest
from support import blank, least_slack, optimum, polar_pair, relax, steps

import pyomo_sosvalid as sv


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
        lp = relax(model, work_limit=2.5)
        bounds.append(sv.verify(lp).bound)
        assert steps(lp)[0] == "sum of squares (chordal)" and bounds[-1] <= drawn_cost
        assert optimum(lp) == pytest.approx(bounds[-1], rel=1e-4)
    found = sv.relax_and_solve(model, work_limit=1.5).incumbent
    assert bounds == pytest.approx([found, found], rel=3e-4)


def test_polar_rows_hold_at_drawn_points():
    lp, rng = relax(polar_pair()), random.Random(0)
    assert sv.verify(lp).bound == pytest.approx(1.21 * (2 - math.sqrt(4.04)), abs=1e-4)
    for _ in range(30):
        point = {var.name: rng.choice([*var.bounds, rng.uniform(*var.bounds)]) for var in (*lp.v[:], *lp.a[:])}
        assert least_slack(lp, point) >= -1e-50  # the functions are evaluated to 60 digits


def test_a_higher_degree_on_the_cliques_that_hold_the_gap(monkeypatch):
    """Each triangle's products add up to at least -1 on the cube, and to -1.5 in the degree-2 relaxation."""
    model, count = pyo.ConcreteModel(), 45
    model.x = x = pyo.Var(range(count), range(3), bounds=(-2, 2))
    model.unit = pyo.Constraint(x.index_set(), rule=lambda m, i, j: x[i, j] ** 2 == 1)
    model.t = pyo.Var(range(count))
    model.c = pyo.Constraint(
        range(count), rule=lambda m, i: m.t[i] == sum(x[i, j] * x[i, j - 1 if j else 2] for j in range(3))
    )
    model.cost = pyo.Objective(expr=model.t[0] - sum(model.t[i] for i in range(1, count)))
    monkeypatch.setattr("pyomo_sosvalid.engine.parts.decomposition.repeated_parts", lambda problem: [])
    lp = relax(model, work_limit=13)
    assert any("raised" in step for step in steps(lp))
    assert sv.verify(lp).bound == pytest.approx(-1 - 3 * (count - 1), rel=2e-4)


def test_sign_symmetry_splits_the_blocks_and_loses_nothing():
    """The least sum of fourth powers on the unit sphere is 1/n."""
    model, count = pyo.ConcreteModel(), 9
    model.x = pyo.Var(range(count), bounds=(-1, 1))
    model.sphere = pyo.Constraint(expr=sum(x**2 for x in model.x.values()) == 1)
    squares = [x**2 for x in model.x.values()]
    model.cost = pyo.Objective(expr=sum(a * b for a, b in itertools.combinations(squares, 2)), sense=pyo.maximize)
    lp = relax(model, degree=4, work_limit=13)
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
    lp = relax(model, work_limit=6.5)
    assert any("term sparsity" in step for step in steps(lp)) and -1e-3 <= sv.verify(lp).bound <= 0


CAMELS = {
    "three humps": lambda x, y: 2 * x**2 - 1.05 * x**4 + x**6 / 6 - x * y + y**2,
    "six humps": lambda x, y: 4 * x**2 - 2.1 * x**4 + x**6 / 3 + x * y - 4 * y**2 + 4 * y**4,
    "tilted": lambda x, y: x**6 - 3 * x**3 + x * x * y + y**4 - y,
}


@pytest.mark.parametrize("bounds", [(None, None), (-5, None)])
@pytest.mark.parametrize("name", CAMELS)
def test_a_polynomial_with_unequal_degrees_is_bounded_without_a_box(name, bounds):
    model, x, y = blank(bounds, bounds)
    model.cost = pyo.Objective(expr=CAMELS[name](x, y))
    best = CAMELS[name](*np.meshgrid(*[np.linspace(-3, 3, 1201)] * 2)).min()
    assert best - 2e-3 < sv.verify(relax(model)).bound <= best
