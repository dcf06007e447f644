"""Intersection cuts at the corners of the box."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from support import blank, cuts, linear_part, optimum

import pyomo_sosvalid as sv
from pyomo_sosvalid.algebra import polynomial as P
from pyomo_sosvalid.core.budget import Budget
from pyomo_sosvalid.presolve.facts import state
from pyomo_sosvalid.presolve.frame import Frame
from pyomo_sosvalid.presolve.preparation import reformulate
from pyomo_sosvalid.proof.ledger import Ledger
from pyomo_sosvalid.pyomo_io.read.reader import read
from pyomo_sosvalid.relaxation.corners import corner_cuts
from pyomo_sosvalid.relaxation.lifted import Relaxation


def rows_of(model):
    budget = Budget(60, 60)
    problem = read(model, budget).problem
    scope = state(problem, Ledger(problem.variables), budget)
    reformulate(scope, budget)
    frame = Frame(scope)
    return frame, list(corner_cuts(frame, Relaxation(frame, budget).constraints, budget))


def two_points_apart():
    model, x, y, u, v = blank(*[(0, 8)] * 4)
    model.c.add((x - u) ** 2 + (y - v) ** 2 >= 1)
    return model, x, y, u, v


def test_two_points_get_one_cut_for_each_corner_of_their_square():
    assert len(rows_of(two_points_apart()[0])[1]) == 4


@pytest.mark.parametrize("right, top", [(0, 0), (0, 1), (1, 0), (1, 1)])
def test_one_of_two_points_has_to_leave_the_corner_by_their_distance(right, top):
    model, x, y, u, v = two_points_apart()
    result = cuts(model, focus="set", work_limit=0.2)
    x, y, u, v = map(result.find_component, (x, y, u, v))
    result.cost = pyo.Objective(expr=(16 - x - u if right else x + u) + (16 - y - v if top else y + v))
    assert 0.998 <= optimum(linear_part(result)) <= 1 + 1e-7
    result.del_component(result.cost)
    sv.verify(result)


def test_a_single_product_and_a_convex_constraint_get_none():
    model, x, y, z = blank(*[(0, 1)] * 3)
    model.c.add(x * y == z)
    model.c.add(x**2 + y**2 <= 1)
    assert not rows_of(model)[1]


@pytest.mark.parametrize("negative_squares", [0, 1])
def test_every_cut_holds_at_every_feasible_point_of_a_grid(negative_squares):
    count = 0
    for seed in range(12):
        random = np.random.default_rng(seed)
        lows = random.integers(-9, 9, 3)
        model, *x = blank(*[(int(low), int(low) + 4) for low in lows])
        slopes, corner = random.integers(-3, 4, (3, 3)), lows + 4 * random.integers(2, size=3)
        signs = np.array([1, 1, -0.125 if negative_squares else 1])
        forms = [sum(int(a) * (var - int(at)) for a, var, at in zip(row, x, corner)) for row in slopes]
        model.c.add(sum(float(sign) * form**2 for sign, form in zip(signs, forms)) >= 3)
        frame, rows = rows_of(model)
        assert all(map(frame.ledger.holds, frame.ledger.steps.values()))
        count += len(rows)
        grid = lows + np.array(list(itertools.product([0, 0.25, 0.5, 1, 2, 3, 3.5, 3.75, 4], repeat=3)))
        for point in grid[((grid - corner) @ slopes.T) ** 2 @ signs >= 3]:
            scaled = {frame.scaled_of[v]: frame.scaled(v, value) for v, value in enumerate(point)}
            assert all(P.evaluate(row.coefficients, scaled) >= 0 for row in rows)
    assert count >= 12
