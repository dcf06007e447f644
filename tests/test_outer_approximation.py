import math

import matplotlib.pyplot as plt
import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog
from scipy.spatial import ConvexHull
from support import cuts, disc, linear_part, optimum, plane

import pyomo_sosvalid as sv
from pyomo_sosvalid.geometry.outer_polytope import OuterPolytope
from pyomo_sosvalid.geometry.polytopes import project


def ball(dimension):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(dimension))
    model.c = pyo.Constraint(expr=sum(var**2 for var in model.x.values()) <= 1)
    return model


@pytest.mark.parametrize(("dimension", "tolerance", "most"), [(1, 1e-3, 2), (2, 1e-3, 150), (3, 2e-2, 500)])
def test_balls(dimension, tolerance, most):
    model = ball(dimension)
    polytope = sv.FeasibleSet(model).outer_approximation(model.x, tolerance=tolerance, degree=2)
    assert len(polytope.inequalities) == len(polytope.b) <= most
    assert (polytope.b >= np.linalg.norm(polytope.A, axis=1) - 1e-15).all()
    assert np.linalg.norm(polytope.vertices, axis=1).max() - 1 <= polytope.distance + 1e-6 <= tolerance + 1e-6
    assert (polytope.vertices @ polytope.A.T <= polytope.b + 1e-6).all()


def test_a_nonconvex_set_against_its_sampled_hull():
    model = plane(lambda x, y: 1 - x**2 - y**2, lambda x, y: x + y**3)
    polygon = sv.FeasibleSet(model).outer_approximation([model.x, model.y], tolerance=1e-3, degree=6)
    angles, heights = np.linspace(0, 2 * np.pi, 60000), np.linspace(-1, 1, 60000)
    x, y = np.r_[np.cos(angles), -(heights**3)], np.r_[np.sin(angles), heights]
    points = np.c_[x, y][(x**2 + y**2 <= 1 + 1e-15) & (x + y**3 >= -1e-15)]
    assert (points @ polygon.A.T <= polygon.b + 1e-14).all()
    ring = points[ConvexHull(points).vertices]
    edges = np.roll(ring, -1, axis=0) - ring
    for vertex in polygon.vertices:
        along = np.clip(((vertex - ring) * edges).sum(axis=1) / (edges**2).sum(axis=1), 0, 1)
        assert np.linalg.norm(ring + along[:, None] * edges - vertex, axis=1).min() <= 1e-3
    assert len(polygon.b) <= 150
    for i in range(len(polygon.b)):
        others = np.arange(len(polygon.b)) != i
        assert -linprog(-polygon.A[i], polygon.A[others], polygon.b[others], bounds=(-9, 9)).fun > polygon.b[i]


def test_a_projection_and_the_limit_on_cuts():
    model = ball(4)
    polygon = sv.FeasibleSet(model).outer_approximation([model.x[3], model.x[0]], tolerance=1e-6, max_cuts=8, degree=2)
    assert len(polygon.b) == 8 and polygon.variables[0] is model.x[3]
    assert polygon.distance == pytest.approx(1 / math.cos(math.pi / 8) - math.cos(math.pi / 8), abs=1e-4)


def test_many_variables_have_no_vertices():
    polytope = sv.FeasibleSet(ball(8)).outer_approximation(max_cuts=30, degree=2)
    assert polytope.vertices is None and polytope.A.shape == (30, 8) and polytope.distance > 0.1


def test_flat_sets():
    segment = sv.FeasibleSet(plane(lambda x, y: x == 2 * y, lambda x, y: y**2 <= 1)).outer_approximation(tolerance=1e-4)
    assert np.abs(segment.vertices) == pytest.approx(np.tile([2, 1], (len(segment.vertices), 1)), abs=1e-4)
    point = sv.FeasibleSet(plane(lambda x, y: x**2 + (y - 1) ** 2 <= 0)).outer_approximation(tolerance=1e-4)
    assert np.abs(point.vertices - [0, 1]).max() < 1e-4
    model = ball(3)
    model.flat = pyo.Constraint(expr=sum(model.x.values()) == 0)
    tilted = sv.FeasibleSet(model).outer_approximation(tolerance=0.05, degree=2)
    assert np.abs(tilted.vertices.sum(axis=1)).max() < 0.09 and np.linalg.norm(tilted.vertices, axis=1).max() < 1.05


def test_an_unbounded_set_is_followed_within_a_window():
    model = plane(lambda x, y: y >= x**2)
    found = sv.FeasibleSet(model).outer_approximation(tolerance=0.02, degree=2)
    x = np.linspace(-50, 50, 200001)
    curve = np.c_[x, x**2]
    assert (curve @ found.A.T <= found.b + 1e-9).all() and found.distance <= 0.02
    below = [vertex for vertex in found.vertices if vertex[1] < vertex[0] ** 2]
    assert len(below) > 5 and max(np.linalg.norm(curve - vertex, axis=1).min() for vertex in below) <= 0.021
    assert found.window.shape == (2, 2)
    everything = sv.FeasibleSet(plane(lambda x, y: x * y >= 1)).outer_approximation(degree=2)
    assert everything.A.shape == (0, 2)


def test_as_a_block_and_declaratively():
    model = disc()
    declared = cuts(model, outer_approximation=[model.x, model.y], tolerance=0.01)
    polygon = sv.FeasibleSet(model).outer_approximation([model.x, model.y], tolerance=0.01)
    assert len(polygon.add_to(model).cuts) == len(declared.sosvalid.cuts) == len(polygon.b)
    for result in model, declared:
        sv.verify(result)
        assert optimum(linear_part(result)) == pytest.approx(-math.sqrt(2), abs=0.015)


def test_pictures():
    region = sv.FeasibleSet(plane(lambda x, y: x**2 + y**2 <= 1, lambda x, y: pyo.exp(x) >= y))
    axes = region.outer_approximation(tolerance=0.1).plot(point=[0.5, 0], cuts=region.tight_inequality(point=[0.5, 0]))
    labels = {text.get_text() for text in axes.get_legend().get_texts()}
    assert labels == {"outer approximation", "inner approximation", "feasible set", "point", "cut"}
    shaded = axes.collections[0].get_paths()[0]
    assert shaded.contains_point((0.5, 0)) and not shaded.contains_point((-0.5, 0.75))
    solid = sv.FeasibleSet(ball(3)).outer_approximation(tolerance=0.3, degree=2)
    axes = solid.plot()
    axes.figure.canvas.draw()
    assert len(axes.collections[0].get_paths()) == len(solid.b)
    with pytest.raises(sv.InputError, match="2 or 3"):
        sv.FeasibleSet(ball(1)).outer_approximation().plot()
    plt.close("all")


def test_the_nearest_point_of_a_cube_among_points_inside_it():
    rng = np.random.default_rng(0)
    hull = np.vstack([rng.uniform(0, 1, (40, 3)), list(np.ndindex(2, 2, 2))])
    for point in rng.uniform(-1, 2, (50, 3)):
        assert project(point, hull) == pytest.approx(np.clip(point, 0, 1), abs=1e-9)


def test_a_window_that_holds_none_of_the_points_has_its_corners():
    outer = OuterPolytope(2)
    outer.open_window(np.zeros(2))
    corners = outer.corners(np.array([[-100.0, 0.0], [100.0, 0.0]]))
    assert sorted(corners.round(9).tolist()) == [[-4, -4], [-4, 4], [4, -4], [4, 4]]


def test_a_quick_program_serves_every_direction_of_a_quartic_set(monkeypatch):
    """A program for each direction would take several times as long."""
    model = pyo.ConcreteModel()
    model.on = pyo.Var(domain=pyo.Binary)
    model.flow, model.level, model.head, model.power = (pyo.Var(bounds=(0, 2)) for _ in range(4))
    model.most = pyo.Constraint(expr=model.flow <= 2 * model.on)
    model.drop = pyo.Constraint(expr=model.head == model.level - 0.1 * model.level**2 - 0.1 * model.flow**2)
    model.output = pyo.Constraint(expr=model.power == model.head * model.flow * (1 - 0.1 * (model.flow - 1) ** 2))
    monkeypatch.delattr("pyomo_sosvalid.geometry.own_programs.OwnPrograms.support")
    polygon = sv.FeasibleSet(model).outer_approximation([model.flow, model.power], tolerance=0.2)
    assert polygon.degree == 4 and polygon.contains([1, 1.5]) and not polygon.contains([0.2, 1.5])
