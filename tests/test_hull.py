"""`hull_tolerance`, against hulls that are known from geometry or by enumeration."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from known_hulls import FAMILIES, disjunction_of_balls, distance_from_below, lattice, product_of_balls, spiral
from scipy.spatial import ConvexHull
from support import blank, cuts, disc, plane, snapshot

import pyomo_sosvalid as sv

ENOUGH = {"work_limit": 60}


def assert_holds_the_set(polytope, known):
    assert (known.support(polytope.A) <= polytope.b + 1e-12).all()
    assert distance_from_below(polytope, known) <= polytope.hull_distance


@pytest.mark.parametrize(("dimension", "tolerance"), [(2, 0.01), (3, 0.3)])
@pytest.mark.parametrize("family", FAMILIES)
def test_a_polytope_meets_the_tolerance_and_is_proven(family, dimension, tolerance):
    known = family(dimension, seed=11)
    polytope = sv.FeasibleSet(known.model, **ENOUGH).outer_approximation(known.variables, hull_tolerance=tolerance)
    assert_holds_the_set(polytope, known)
    assert polytope.hull_distance == polytope.distance <= tolerance
    assert (polytope.inner_points @ polytope.A.T <= polytope.b + 1e-5).all()
    polytope.add_to(known.model)
    assert sv.verify(known.model).rows == len(polytope.b)


@pytest.mark.parametrize("work", [0.3, 0.6])
@pytest.mark.parametrize("family", [lattice, disjunction_of_balls, spiral])
def test_at_the_limit_it_gives_the_distance_that_it_reached(family, work):
    known = family(3, seed=12)
    polytope = sv.FeasibleSet(known.model, work_limit=work).outer_approximation(known.variables, hull_tolerance=1e-5)
    assert polytope.hull_distance > 1e-5
    assert (known.support(polytope.A) <= polytope.b + 1e-12).all()
    assert polytope.vertices is None or distance_from_below(polytope, known) <= polytope.hull_distance


@pytest.mark.parametrize("hull_tolerance", [None, 0.01])
def test_the_distance_allows_for_rounding_where_the_polytope_is_the_hull(hull_tolerance):
    known = lattice(2, seed=42)
    polytope = sv.FeasibleSet(known.model, **ENOUGH).outer_approximation(hull_tolerance=hull_tolerance)
    assert_holds_the_set(polytope, known)


def test_max_cuts_holds():
    known = product_of_balls(2, seed=13)
    polytope = sv.FeasibleSet(known.model, **ENOUGH).outer_approximation(hull_tolerance=1e-4, max_cuts=9)
    assert len(polytope.b) == 9
    assert_holds_the_set(polytope, known)


def ring():
    """Its hull is the unit disc, but a point that misses its rows by 1e-6 lies 0.005 outside that."""
    return plane(lambda x, y: 1e-4 * (1 - x**2 - y**2), lambda x, y: 1e-4 * (x**2 + y**2 - 0.5))


def flat_circle():
    """A point that misses its row by 1e-6 lies 0.0005 outside the unit disc."""
    return plane(lambda x, y: (x**2 + y**2 - 1) ** 2 <= 0, bounds=(-2, 2))


@pytest.mark.parametrize("build", [ring, flat_circle])
@pytest.mark.parametrize("hull_tolerance", [None, 0.01])
def test_a_point_that_is_only_nearly_feasible_does_not_shrink_the_distance(build, hull_tolerance):
    polytope = sv.FeasibleSet(build(), work_limit=2).outer_approximation(hull_tolerance=hull_tolerance)
    assert polytope.hull_distance >= np.linalg.norm(polytope.vertices, axis=1).max() - 1


@pytest.mark.parametrize("strengthen", [False, True])
@pytest.mark.parametrize(
    ("functions", "request_", "limit"),
    [
        ((lambda x, y: 1 - x**2 - y**2, lambda x, y: x + y**3), {"point": [0.4, -0.5]}, 0.236806),
        ((lambda x, y: y - x**2, lambda x, y: y**2 - x), {"point": [0.25, 0.5]}, 0.25),
        ((lambda x, y: 8 * x * y - 1, lambda x, y: 1 / 16 - (x + 0.5) ** 2), {}, -(0.5**0.5)),
        ((lambda x, y: 8 * x * y - 1, lambda x, y: 1 / 16 - (x + 0.5) ** 2), {"normal": [-1, 1]}, 7 / 12),
    ],
)
def test_the_papers_examples_reach_their_limits_at_degree_2(functions, request_, limit, strengthen):
    region = sv.FeasibleSet(plane(*functions), strengthen=strengthen, **ENOUGH)
    found = region.tight_inequality(degree=2, hull_tolerance=1e-3, **request_)
    excess = (found.rhs - limit) / 2**0.5 if "normal" in request_ else found.distance - limit
    assert -1e-6 <= excess <= found.hull_distance + 1e-6
    assert found.hull_distance <= 1e-3
    assert sv.verify(region.model, found.certificate).rows == 1


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("gauge", "dual_norm"), [("l1", np.inf), ("linf", 1)])
def test_the_nearest_inequality_of_a_lattice_is_a_facet_of_its_hull(seed, gauge, dual_norm):
    known = lattice(2, seed)
    region = sv.FeasibleSet(known.model, **ENOUGH)
    facets = ConvexHull(known.points).equations
    point = known.points[len(known.points) // 2].astype(float)
    least = (-(facets @ [*point, 1]) / np.linalg.norm(facets[:, :2], dual_norm, axis=1)).min()
    found = region.tight_inequality(point=point, gauge=gauge, degree=2, hull_tolerance=1e-3)
    assert least - 1e-9 <= found.distance <= least + found.hull_distance + 1e-9
    assert found.hull_distance <= 1e-3


def test_without_a_point_it_finds_the_facet_nearest_to_the_origin():
    """The lattice points outside a disc of radius 3, within one of radius 3.7, have the facets |x| <= 3."""
    model = plane(lambda x, y: x**2 + y**2 >= 9, lambda x, y: x**2 + y**2 <= 13.69)
    model.x.domain = model.y.domain = pyo.Integers
    found = sv.FeasibleSet(model, strengthen=False, **ENOUGH).tight_inequality(degree=2, hull_tolerance=1e-3)
    assert 3 <= found.distance <= 3.001


def test_an_unbounded_set_gets_a_window():
    region = sv.FeasibleSet(plane(lambda x, y: y - x**2, lambda x, y: y**2 - x), **ENOUGH)
    polytope = region.outer_approximation(hull_tolerance=0.05, degree=2)
    x = np.concatenate([np.linspace(-50, 0, 5001), np.linspace(1, 50, 5001)])
    assert (polytope.A @ [x, x**2] <= polytope.b[:, None] + 1e-9).all()
    assert polytope.window is not None
    assert polytope.hull_distance <= 0.05
    with pytest.raises(sv.NoInequalityError):
        region.tight_inequality(normal=[0, 1], hull_tolerance=0.05)


def test_a_tree_of_empty_leaves_is_a_proof_of_infeasibility():
    """No sum of two squares is 21."""
    model = plane(lambda x, y: x**2 + y**2 == 21)
    model.x.domain = model.y.domain = pyo.Integers
    with pytest.raises(sv.InfeasibleError):
        sv.FeasibleSet(model, strengthen=False, **ENOUGH).outer_approximation(hull_tolerance=0.01, degree=2)


def test_a_fixed_variable_counts_with_all_its_values():
    model = disc(objective=False)
    model.y.fix(0.0)
    found = sv.FeasibleSet(model, **ENOUGH).tight_inequality(normal=[3, 4], hull_tolerance=1e-3)
    assert 5 <= found.rhs <= 5.005
    assert found.hull_distance <= 1e-3


def test_no_distance_is_claimed_where_a_constraint_was_not_read():
    model = disc(objective=False)
    model.f = pyo.ExternalFunction(lambda x: x)
    model.unread = pyo.Constraint(expr=model.f(model.x) <= 0)
    region = sv.FeasibleSet(model, **ENOUGH)
    assert region.tight_inequality(normal=[1, 0], hull_tolerance=0.01).hull_distance == math.inf
    assert region.outer_approximation(hull_tolerance=0.1).hull_distance == math.inf


def test_a_direction_that_comes_again_adds_no_cell_to_the_tree():
    known = spiral(3, seed=14)
    region = sv.FeasibleSet(known.model, **ENOUGH)
    normal, cells = pyo.ComponentMap(zip(known.variables, [1, 2, -1])), []
    for _ in range(4):
        found = region.tight_inequality(normal=normal, degree=2, hull_tolerance=1e-4)
        cells.append(region._questions._hull_tools.tree(None)._tree.rule.cells)
        assert 0 <= found.rhs - known.support(np.array([[1, 2, -1]]))[0] <= 1e-4 * 6**0.5
    assert 0 < cells[0] == cells[-1]


def test_the_proofs_survive_when_the_tree_frees_its_memory(vary):
    vary(tree_bytes_before_freeing=0)
    known = spiral(2, seed=15)
    polytope = sv.FeasibleSet(known.model, **ENOUGH).outer_approximation(known.variables, hull_tolerance=0.02, degree=2)
    assert_holds_the_set(polytope, known)
    assert polytope.hull_distance <= 0.02
    polytope.add_to(known.model)
    sv.verify(known.model)


def test_in_many_variables_the_distance_is_coarse_and_sure():
    model, *x = blank(*[(-1, 1)] * 7)
    model.c.add(sum(v**2 for v in x) == 1)
    polytope = sv.FeasibleSet(model, work_limit=2).outer_approximation(hull_tolerance=0.5, max_cuts=30, degree=2)
    assert polytope.vertices is None
    assert (polytope.b >= np.linalg.norm(polytope.A, axis=1) - 1e-12).all()
    assert polytope.hull_distance > 0.5


def test_the_transformation_takes_it_alone_or_with_requests():
    known = lattice(2, seed=16)
    wrapped = cuts(known.model, hull_tolerance=1e-3, **ENOUGH)
    sv.verify(wrapped)
    assert len(wrapped.sosvalid.cuts) >= len(ConvexHull(known.points).equations)
    assert not sv.get_report(wrapped).notes
    (row,) = cuts(known.model, normals=[[0.5, 1]], degree=2, hull_tolerance=1e-3, **ENOUGH).sosvalid.cuts.values()
    assert -row.lb == pytest.approx(known.support(np.array([[0.5, 1]]))[0], abs=2e-3)


def test_the_report_says_where_the_tolerance_was_missed():
    wrapped = cuts(disc(), hull_tolerance=1e-6, max_cuts=8)
    assert any("misses hull_tolerance=1e-06" in note for note in sv.get_report(wrapped).notes)


@pytest.mark.parametrize("bad", [0, -1, math.nan, math.inf, "0.1", True])
def test_a_bad_tolerance_is_refused(bad):
    model = disc()
    before, region = snapshot(model), sv.FeasibleSet(model)
    transform = pyo.TransformationFactory("sosvalid.cuts").apply_to
    for call in region.tight_inequality, region.outer_approximation, lambda **options: transform(model, **options):
        with pytest.raises(sv.InputError, match="hull_tolerance must be"):
            call(hull_tolerance=bad)
    assert snapshot(model) == before
