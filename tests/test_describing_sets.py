"""Rows for any objective, epigraphs, inner polytopes, and the smaller cones."""

import itertools
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction
from scipy.spatial import ConvexHull
from support import blank, cuts, disc, least_slack, linear_part, optimum, relax, snapshot

import pyomo_sosvalid as sv


def ellipsoid():
    """`x' A x <= 1`, whose support in a direction `a` is `sqrt(a' A^-1 a)`."""
    model, *x = blank(*[(-9, 9)] * 3)
    matrix = np.array([[2, 1, 0], [1, 3, -1], [0, -1, 1.5]])
    model.c.add(sum(float(matrix[i, j]) * x[i] * x[j] for i in range(3) for j in range(3)) <= 1)
    model.cost = pyo.Objective(expr=x[0])
    return model, lambda a: math.sqrt(a @ np.linalg.solve(matrix, a))


@pytest.mark.parametrize("transform", [relax, cuts])
def test_rows_for_the_set_are_tight_in_every_direction(transform):
    model, support = ellipsoid()
    result = transform(model, focus="set")
    sv.verify(result)
    lp, shares = linear_part(result), []
    for direction in np.random.default_rng(7).normal(size=(6, 3)):
        lp.cost.expr = sum(float(a) * var for a, var in zip(direction, lp.x.values()))
        shares.append(1 + support(direction) / optimum(lp))
    report = sv.get_report(result)
    assert min(shares) >= -1e-6 and np.mean(shares) < 0.02
    assert report.slack == pytest.approx(np.mean(shares), abs=0.01) and "local solver" in str(report)


def test_inner_points_reach_the_corners_of_a_square():
    model, x, y, z = blank((0, 1), (0, 1), (None, None))
    model.c.add(z == x * y)
    square = sv.FeasibleSet(model).outer_approximation([x, y])
    assert len(square.b) == 4 and ConvexHull(square.inner_points).volume == pytest.approx(1, abs=1e-3)


def test_no_cut_for_the_set_is_redundant():
    lp = linear_part(cuts(ellipsoid()[0], focus="set", work_limit=2))
    rows = [row for row in lp.sosvalid.cuts.values() if len(row.body.linear_vars) > 1]
    for row in rows[:: len(rows) // 8]:
        row.deactivate()
        lp.cost.expr = row.body
        assert optimum(lp) < pyo.value(row.lower)
        row.activate()


@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize(("cost", "best"), [(lambda x, y: -x * y, -0.25), (lambda x, y: pyo.exp(x - y), math.exp(-1))])
def test_an_epigraph_is_cut(sense, cost, best):
    model, x, y = blank((0, 1), (0, 1))
    model.c.add(x + y <= 1)
    model.cost = pyo.Objective(expr=sense * cost(x, y), sense=sense)
    text = str(sv.get_report(cuts(model)))
    assert "epigraph=True" in text and "Nothing nonlinear" not in text
    before, transformation = snapshot(model), pyo.TransformationFactory("sosvalid.cuts")
    token = transformation.apply_to(model, epigraph=True)
    assert len(model.sosvalid.lifted) == len(model.sosvalid.definitions) == 1
    assert sense * sv.verify(model).bound == pytest.approx(best, abs=1e-3)
    assert best - 1e-3 <= sense * optimum(linear_part(model)) <= best + 1e-9
    definition = model.sosvalid.definitions[0]
    definition.set_value(definition.body + 0.1 <= 0)
    with pytest.raises(sv.VerificationError, match="not the definition"):
        sv.verify(model)
    transformation.apply_to(model, reverse=token)
    assert snapshot(model) == before


def test_mistakes_are_named():
    model, _ = ellipsoid()
    with pytest.raises(sv.InputError, match="focus must be"):
        relax(model, focus="all")
    with pytest.raises(sv.InputError, match="cone must be"):
        sv.FeasibleSet(model, cone="psd")
    with pytest.raises(sv.InputError, match="epigraph=True does not go"):
        cuts(model, epigraph=True, normals=[[1, 0, 0]])


@pytest.mark.parametrize("is_parallel", [False, True])
def test_the_hull_of_a_disjunction_lies_between_two_polygons(is_parallel):
    """The hull of two unit discs at a distance of 4 has the area pi + 8."""
    model, x, y = blank((-9, 9), (-9, 9))
    model.either = Disjunction(expr=[[(x + 2) ** 2 + y**2 <= 1], [(x - 2) ** 2 + y**2 <= 1]])
    with ThreadPoolExecutor(2) as executor:
        options = {"executor": executor} if is_parallel else {}
        polygon = sv.FeasibleSet(model).outer_approximation([x, y], tolerance=0.02, **options)
    inner, outer = (ConvexHull(points).volume for points in (polygon.inner_points, polygon.vertices))
    assert 0.98 * outer < inner <= math.pi + 8 <= outer and polygon.hull_distance < 0.05
    assert (np.hypot(np.abs(polygon.inner_points[:, 0]) - 2, polygon.inner_points[:, 1]) <= 1 + 1e-6).all()
    assert "inner approximation" in [text.get_text() for text in polygon.plot().get_legend().get_texts()]


def test_the_smaller_cones_are_proven_and_near_after_changes_of_basis():
    model, support = ellipsoid()
    direction = np.array([1.0, -2.0, 0.5])
    found = {}
    for cone in "sos", "sdsos", "dsos":
        inequality = sv.FeasibleSet(model, cone=cone, strengthen=False).tight_inequality(normal=direction, degree=2)
        sv.verify(model, inequality.certificate)
        found[cone] = inequality.rhs / support(direction)
    assert 1 <= found["sos"] < 1.0001 and 1 <= found["dsos"] < 1.2 and 1 <= found["sdsos"] < 1.02


def test_integer_rounding_gives_the_hull_of_a_knapsack():
    """Any two of the three items are too heavy, so the hull has `x + y + z <= 1`. The constraint alone allows 5/3."""
    model, *items = blank(*[(0, 1)] * 3)
    model.x.domain = pyo.Binary
    model.c.add(3 * sum(items) <= 5)
    model.cost = pyo.Objective(expr=items[0] * items[1] - items[2] ** 2 * items[0])
    lp = relax(model, focus="set", work_limit=1.3)
    sv.verify(lp)
    lp.x.domain = pyo.UnitInterval
    lp.sosvalid.objective.set_value(-sum(lp.x.values()))
    assert optimum(lp) == pytest.approx(-1, abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_integer_rounding_cuts_off_no_point_of_a_mixed_set(seed):
    random = np.random.default_rng(seed)
    model, *x = blank((0, 1), (0, 1), (-3, 4), (20, 26), (0, 2))
    for var in x[:4]:
        var.domain = pyo.Integers
    rows = random.integers(-9, 10, (3, 5)).tolist()
    sides = [np.dot(row, [0, 1, 1, 23, 1]) + 2.5 for row in rows]
    for row, side in zip(rows, sides):
        model.c.add(sum(a * var for a, var in zip(row, x)) <= side)
    model.c.add(x[2] * x[4] <= 3)
    lp = relax(model, work_limit=1)
    assert sv.get_report(lp).cuts["integer rounding"] and sv.verify(lp).rows
    grid = itertools.product((0, 1), (0, 1), range(-3, 5), range(20, 27), (0, 0.75, 2))
    points = [point for point in grid if all(np.dot(rows, point) <= sides) and point[2] * point[4] <= 3]
    for i in random.permutation(len(points))[:12]:
        assert least_slack(lp, {var.name: value for var, value in zip(x, points[i])}) >= 0


def test_a_variable_that_rounding_alone_leaves_room_does_not_drown_the_directions():
    model = disc(objective=False)
    model.z = pyo.Var(bounds=(1, 1 + 1e-13))
    model.c.add(model.z * model.x <= 2)
    lp = relax(model, work_limit=1.3)
    lp.cost = pyo.Objective(expr=5 * lp.x + 12 * lp.y)
    assert optimum(lp) == pytest.approx(-13, rel=2e-3)
