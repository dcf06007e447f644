"""Rows from trees: the hulls of their leaves, the cuts that are projected from those, and a network's cliques."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from known_hulls import disjunction_of_balls, lattice, spiral
from support import blank, cuts, least_slack, linear_part, optimum, relax, steps

import pyomo_sosvalid as sv
from pyomo_sosvalid.engine.selection import trial

HULL = "hull of a tree"


def with_cost(model, variables, direction):
    for objective in model.component_data_objects(pyo.Objective, active=True):
        objective.deactivate()
    model.del_component("drawn")
    model.drawn = pyo.Objective(expr=sum(float(a) * x for a, x in zip(direction, variables)), sense=pyo.maximize)
    return model


def supports(model, directions):
    """Of the linear part, with the integers relaxed."""
    lp = linear_part(model)
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(lp)
    return np.array([optimum(with_cost(lp, lp.x.values(), direction)) for direction in directions])


def without_hulls(model):
    """Their rows are those whose variables rest on a split."""
    report, result = sv.get_report(model), model.clone()
    rows = list(result.sosvalid.cuts.values())
    proof = sv.get_certificate(model)._proof
    for row, fact in zip(rows, proof.claims.rows):
        closure = proof.variables.closure(v for monomial in proof.steps[fact].claim for v in monomial)
        if any(proof.variables[v].kind == "step" for v in closure):
            row.deactivate()
    assert sum(not row.active for row in rows) == report.cuts[HULL]
    return result


def knapsack_of_products(seed):
    """Six integers in 0..3 under one bilinear and one linear row. Returns all its points too."""
    random, (model, *x) = np.random.default_rng(seed), blank(*[(0, 3)] * 6)
    model.x.domain = pyo.Integers
    weights, sizes = random.integers(-4, 5, (6, 6)).tolist(), random.integers(2, 9, 6).tolist()

    def slacks(x):
        products = sum(weights[i][j] * x[i] * x[j] for i, j in itertools.combinations(range(6), 2))
        return products - 9, 37.5 - sum(size * value for size, value in zip(sizes, x))

    for slack in slacks(x):
        model.c.add(slack >= 0)
    return model, np.array([point for point in itertools.product(range(4), repeat=6) if min(slacks(point)) >= 0])


@pytest.mark.parametrize("seed", [1, 2])
def test_the_hulls_of_trees_hold_every_point_and_remove_much_of_the_slack(seed):
    model, points = knapsack_of_products(seed)
    result = relax(model, degree=2, work_limit=1.5)
    sv.verify(result)
    assert not any(column.is_integer() for column in result.sosvalid.lifted.values())
    for point in points[:: len(points) // 3]:
        assert least_slack(result, {f"x[{i}]": int(value) for i, value in enumerate(point)}) >= 0
    directions = np.random.default_rng(100).normal(size=(6, 6))
    true = (directions @ points.T).max(axis=1)
    ours, others = supports(result, directions) - true, supports(without_hulls(result), directions) - true
    assert ours.min() >= -1e-6
    assert ours.sum() < 0.8 * others.sum()


@pytest.mark.parametrize("transform", [relax, cuts])
@pytest.mark.parametrize("family", [lattice, spiral])
def test_rows_for_a_set_with_a_known_hull_are_proven_and_hold_it(family, transform):
    known = family(3, seed=21)
    result = transform(known.model, degree=2, work_limit=1.5)
    sv.verify(result)
    directions = np.random.default_rng(101).normal(size=(8, 3))
    assert (supports(result, directions) >= known.support(directions) - 1e-6).all()


def test_a_disjunction_keeps_its_meaning():
    known = disjunction_of_balls(2, seed=22)
    result = relax(known.model)
    sv.verify(result)
    pyo.TransformationFactory("gdp.bigm").apply_to(result)
    directions = np.random.default_rng(102).normal(size=(4, 2))
    assert (supports(result, directions) >= known.support(directions) - 1e-6).all()


def haverly():
    """Haverly's pooling problem. Its least cost is -400, with 100 of the second crude, and McCormick's bound -500."""
    model, a, b, x, y, cx, cy, quality = blank(*[(0, 300)] * 2, *[(0, 100), (0, 200)] * 2, (1, 3))
    for relation in (
        a + b == x + y,
        3 * a + b == quality * x + quality * y,
        x + cx <= 100,
        y + cy <= 200,
        quality * x + 2 * cx <= 2.5 * (x + cx),
        quality * y + 2 * cy <= 1.5 * (y + cy),
    ):
        model.c.add(relation)
    model.cost = pyo.Objective(expr=6 * a + 16 * b + 10 * (cx + cy) - 9 * (x + cx) - 15 * (y + cy))
    return model


@pytest.mark.parametrize("transform", [relax, cuts])
def test_rows_lead_the_lp_to_the_optimum_that_a_tree_has_proven(transform):
    result = transform(haverly(), degree=2)
    sv.verify(result)
    assert HULL in steps(result) and "objective bound" not in sv.get_report(result).cuts
    lp = linear_part(result)
    assert optimum(lp) == pytest.approx(-400, abs=0.1)
    assert transform is cuts or lp.x[1].value == pytest.approx(100, abs=1)


def test_refine_goes_on_after_a_hull():
    model, points = knapsack_of_products(seed=2)
    model.x.domain = pyo.Reals
    model.cost = pyo.Objective(expr=sum(model.x.values()))
    result = relax(model, focus="set", degree=2, work_limit=1.5)
    assert sv.get_report(result).cuts[HULL]
    before = optimum(result)
    assert sv.refine(result, partition=True, work_limit=2) > 0
    assert before - 1e-6 <= optimum(result) <= points.sum(axis=1).min()
    sv.verify(result)


def test_hulls_that_highs_cannot_solve_are_left_out(monkeypatch):
    monkeypatch.setattr(trial.LinearProgram, "try_as_a_user", lambda *_: trial.LinearSolution("unfinished"))
    result = relax(haverly(), degree=2)
    report = sv.get_report(result)
    assert HULL not in report.cuts and any("did not solve the LP with them in time" in note for note in report.notes)
    assert optimum(result) == pytest.approx(-400, abs=0.1)


def mesh(side):
    """Neighbours in a grid lie in a common disc."""
    model, *x = blank(*[(-1, 1)] * side**2)
    for i, j in itertools.product(range(side**2), repeat=2):
        if j == i + side or (j == i + 1 and j % side):
            model.c.add(x[i] ** 2 + x[i] * x[j] + x[j] ** 2 <= 0.75)
    model.cost = pyo.Objective(expr=-sum(x))
    return model


def test_a_meshed_network_keeps_its_cliques_apart(vary):
    """The least cost has 1/2 everywhere. With their sum alone, one variable could make up for another."""
    vary(most_entries_of_blocks=100)
    apart = relax(mesh(8), objective_bound=False)
    vary(most_entries_apart=0)
    summed = relax(mesh(8), objective_bound=False)
    sv.verify(apart)
    assert sv.get_report(apart).cuts["clique"] > 20 and "clique" not in sv.get_report(summed).cuts
    assert optimum(apart) == pytest.approx(-32, abs=0.01)
    directions = np.abs(np.random.default_rng(103).normal(size=(1, 64)))
    assert 0.5 * directions.sum() <= supports(apart, directions)[0] < supports(summed, directions)[0] - 0.1
