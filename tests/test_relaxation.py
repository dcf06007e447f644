"""`relaxation/`: the termwise rows hold at feasible points, and the LP that changes in place stays the right one."""

import lifted_points as models
import numpy as np
import pyomo.environ as pyo
import pytest
from lifted_points import feasible_points, least_value, lifted, termwise
from scipy.optimize import linprog
from support import blank, optimum

import pyomo_sosvalid as sv
from pyomo_sosvalid.presolve.scope import Contradiction
from pyomo_sosvalid.relaxation.duality import prove_solution
from pyomo_sosvalid.relaxation.rows import Role
from pyomo_sosvalid.relaxation.separators.separation import Separation

MODELS = [
    models.squares,
    models.integer_square,
    models.curves,
    models.cone,
    models.entropy,
    models.scaled_square,
    models.switched_square,
    models.simplex,
    models.high_powers,
]


@pytest.mark.parametrize("build", MODELS)
def test_the_rows_and_the_ranges_hold_at_feasible_points(build):
    relaxation, _ = termwise(model := build())
    assert any(row.role is Role.TERMWISE for row in relaxation.rows)
    assert least_value(relaxation.rows, relaxation, model) >= -1e-9
    for point in feasible_points(model, np.random.default_rng(1), tries=50):
        values = lifted(relaxation, point)
        assert (relaxation.ranges[:, 0] - 1e-9 <= values).all() and (values <= relaxation.ranges[:, 1] + 1e-9).all()


@pytest.mark.parametrize("build", MODELS)
def test_the_proven_bound_is_the_lps_and_no_feasible_point_is_below_it(build):
    relaxation, budget = termwise(model := build())
    solution = relaxation.solve(budget)
    proven = prove_solution(relaxation, relaxation.scope.objective, solution, budget).value
    assert proven == pytest.approx(solution.value, rel=1e-6, abs=1e-6)
    assert proven <= min(pyo.value(model.cost) for _ in feasible_points(model, np.random.default_rng(1))) + 1e-12


@pytest.mark.parametrize("seed", range(10))
def test_mccormick_inequalities_are_the_hull_of_a_product(seed):
    """Its least value with any linear part is at a corner."""
    rng = np.random.default_rng(seed)
    (a, b, c), box = rng.normal(size=3).tolist(), np.sort(rng.uniform(-20, 20, (2, 2))).tolist()
    model, x, y = blank(*map(tuple, box))
    model.cost = pyo.Objective(expr=a * x * y + b * x + c * y)
    relaxation, budget = termwise(model)
    least = min(a * u * v + b * u + c * v for u in box[0] for v in box[1])
    assert relaxation.solve(budget).value == pytest.approx(least, rel=1e-6)


def value_from_scratch(relaxation):
    def matrix(polys):
        return np.array([[poly.get(monomial, 0.0) for monomial in [(), *relaxation.columns]] for poly in polys])

    rows, (cost,) = matrix(row.coefficients for row in relaxation.rows), matrix([relaxation.cost])
    rows = np.vstack([rows, -rows[[row.equality for row in relaxation.rows]]])
    return cost[0] + linprog(cost[1:], -rows[:, 1:], rows[:, 0], bounds=relaxation.ranges).fun


@pytest.mark.parametrize("build", [models.squares, models.curves, models.cone])
def test_adding_and_removing_rows_gives_the_lp_of_those_that_are_left(build):
    (relaxation, budget), rng = termwise(build()), np.random.default_rng(0)
    separation = Separation(relaxation.frame, relaxation.facts, relaxation.columns)
    added, kept = 0, len(relaxation.rows)
    for _ in range(8):
        solution = relaxation.solve(budget)
        assert solution.value == pytest.approx(value_from_scratch(relaxation), rel=1e-6, abs=1e-6)
        cuts = separation.cuts(solution.point, budget, most=10)
        added += relaxation.add(cuts)
        assert relaxation.add(cuts) == 0
        relaxation.remove(lambda row: rng.random() < 0.3)
    relaxation.remove(lambda row: True)
    assert added > 0 and len(relaxation.rows) == kept


def test_an_empty_lp_is_proven_empty():
    """At most two edges of a triangle are cut. Propagation does not see that, and triangle inequalities do."""
    model = models.max_cut_of_a_cycle(3)
    model.x.domain = pyo.UnitInterval
    model.c.add(model.cost.expr <= -2.5)
    relaxation, budget = termwise(model)
    separation = Separation(relaxation.frame, relaxation.facts, relaxation.columns)
    relaxation.add(separation.cuts(relaxation.solve(budget).point, budget, most=10))
    with pytest.raises(Contradiction):
        relaxation.solve(budget)


@pytest.mark.parametrize("form", ["polar", "rectangular"])
def test_no_line_with_a_switch_gains_energy(form):
    """So the generator has to give at least the two loads, and all lines together lose less than 5% of those."""
    m, lines = pyo.ConcreteModel(), [(0, 1), (1, 2), (0, 2)]
    m.on, m.power = pyo.Var(lines, domain=pyo.Binary), pyo.Var(bounds=(0, 9))
    m.v, m.angle = pyo.Var(range(3), bounds=(0.9, 1.1)), pyo.Var(range(3), bounds=(-1, 1))
    m.e, m.f = pyo.Var(range(3), bounds=(-1.1, 1.1)), pyo.Var(range(3), bounds=(-1.1, 1.1))

    def flow(i, j):
        if form == "polar":
            across = m.angle[i] - m.angle[j]
            return m.v[i] ** 2 - m.v[i] * m.v[j] * (pyo.cos(across) - 9 * pyo.sin(across))
        return m.e[i] * (m.e[i] - m.e[j] - 9 * m.f[j]) + m.f[i] * (m.f[i] - m.f[j] + 9 * m.e[j])

    def balance(m, i):
        leaving = sum(m.on[line] * flow(i, sum(line) - i) for line in lines if i in line)
        return leaving == (m.power, -0.6, -0.4)[i]

    m.balance, m.cost = pyo.Constraint(range(3), rule=balance), pyo.Objective(expr=m.power)
    pyo.TransformationFactory("sosvalid.relax").apply_to(m, work_limit=0.3, objective_bound=False)
    assert 1 - 1e-6 <= optimum(m) <= 1.05 and sv.verify(m).rows
