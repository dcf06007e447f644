"""The three programs of Behrends and Schöbel, and separation. Limits come from geometry."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from support import cuts, disc, plane

import pyomo_sosvalid as sv

BOUNDED = lambda x, y: 1 - x**2 - y**2, lambda x, y: x + y**3
PARABOLAS = lambda x, y: y - x**2, lambda x, y: y**2 - x
HYPERBOLA = lambda x, y: 8 * x * y - 1, lambda x, y: 1 / 16 - (x + 0.5) ** 2


def value_of(inequality):
    return inequality.rhs if inequality.distance is None else inequality.distance


@pytest.mark.parametrize("prove", [True, False])
@pytest.mark.parametrize(
    ("functions", "ask", "values"),
    [
        (BOUNDED, {"point": [0.4, -0.5]}, {2: 0.416515, 3: 0.416515, 4: 0.236806, 5: 0.236806, 6: 0.236806}),
        (PARABOLAS, {"point": [0.25, 0.5]}, {2: 0.4375, 3: 0.4375}),
        (HYPERBOLA, {}, {2: -0.25, 3: -0.25, 6: -math.sqrt(0.5)}),
        (HYPERBOLA, {"normal": [-1, 1]}, {6: 7 / 12}),
    ],
)
def test_reference_values_of_the_plain_module(functions, ask, values, prove):
    model = plane(*functions)
    region = sv.FeasibleSet(model, strengthen=False, prove=prove)
    for degree, value in values.items():
        inequality = region.tight_inequality(degree=degree, **ask)
        assert value_of(inequality) == pytest.approx(value, abs=1e-4)
        assert inequality.proven == prove
        if prove:
            sv.verify(model, inequality.certificate)


@pytest.mark.parametrize(
    ("functions", "ask", "limit", "most"),
    [
        (BOUNDED, {"point": [0.4, -0.5]}, 0.236805, 0.23681),
        (PARABOLAS, {"point": [0.25, 0.5]}, 0.25, 0.4376),
        (HYPERBOLA, {}, -math.sqrt(0.5), 1e-3 - math.sqrt(0.5)),
        (HYPERBOLA, {"normal": [-1, 1]}, 7 / 12, 7 / 12 + 1e-3),
    ],
)
def test_defaults_prove_every_example_and_improve_with_the_degree(functions, ask, limit, most):
    model = plane(*functions)
    region = sv.FeasibleSet(model)
    found = [region.tight_inequality(degree=degree, **ask) for degree in (2, 3, 4, 6)]
    for inequality in found:
        sv.verify(model, inequality.certificate)
    values = list(map(value_of, found))
    assert limit <= values[-1] <= most
    assert all(later <= earlier + 1e-5 for earlier, later in zip(values, values[1:]))


def test_the_limit_inequality_of_the_first_example():
    model = plane(*BOUNDED)
    found = sv.FeasibleSet(model).tight_inequality(point=pyo.ComponentMap([(model.x, 0.4), (model.y, -0.5)]))
    assert [*found.coefficients.values(), found.rhs] == pytest.approx([-0.6140, -1, 0.49120], abs=1e-4)
    model.cut = pyo.Constraint(expr=found.expr)
    assert model.cut.ub == found.rhs


@pytest.mark.parametrize("solver", [None, "scs"])
@pytest.mark.parametrize("degree", [2, 3])
def test_no_inequality_exists_at_a_low_degree(degree, solver):
    region = sv.FeasibleSet(plane(*HYPERBOLA), strengthen=False, solver=solver)
    with pytest.raises(sv.NoInequalityError, match=f"degree {degree}.*higher degree"):
        region.tight_inequality(normal=[-1, 1], degree=degree)


def test_scs_cannot_cut_off_the_corner():
    region = sv.FeasibleSet(plane(*HYPERBOLA), strengthen=False, solver="scs")
    assert 7 / 12 <= region.tight_inequality(normal=[-1, 1], degree=8).rhs < 0.59


@pytest.mark.parametrize("solver", ["scs", "clarabel", "cvxpy:CLARABEL", "cvxpy:SCS"])
def test_solver_paths_agree_on_blocks_of_six(solver):
    region = sv.FeasibleSet(plane(*BOUNDED), strengthen=False, solver=solver)
    assert region.tight_inequality(point=[0.4, -0.5], degree=4).distance == pytest.approx(0.236806, abs=5e-4)


@pytest.mark.parametrize(
    ("gauge", "distance"),
    [("l1", 0.5), ("linf", (math.sqrt(7) - 1) / 4), ([[0.25, 0], [0, 0.25], [0, -0.25], [-3, 0]], 0.5)],
)
def test_gauges_measure_how_far_the_ball_can_grow(gauge, distance):
    found = sv.FeasibleSet(disc()).tight_inequality(point=[0.5, 0], gauge=gauge, degree=2)
    assert found.distance == pytest.approx(distance, abs=1e-5)


@pytest.mark.parametrize("gauge", [[[1, 0], [0, 1], [-1, 0]], [[1, 1], [-1, -1], [2, 2]], [[1, 0], [0, 1], [1, 1]], []])
def test_a_gauge_needs_zero_in_its_interior(gauge):
    with pytest.raises(sv.InputError, match="interior"):
        sv.FeasibleSet(disc()).tight_inequality(gauge=gauge)


def test_the_infinity_norm_is_refused_in_many_variables():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(11), bounds=(0, 1))
    with pytest.raises(sv.SizeLimitError, match="'l1'"):
        sv.FeasibleSet(model).tight_inequality(gauge="linf")


def test_equalities_ranges_and_bounds():
    circle = plane(lambda x, y: x**2 + y**2 == 4, bounds=(0, None))
    assert sv.FeasibleSet(circle).tight_inequality(normal=[-1, -1]).rhs == pytest.approx(-2, abs=1e-5)
    ring = plane(lambda x, y: pyo.inequality(1, x**2 + y**2, 9), bounds=(0, None))
    assert -1 <= sv.FeasibleSet(ring).tight_inequality(normal=[-1, -1]).rhs < -0.98
    assert sv.FeasibleSet(ring).tight_inequality(normal=[3, 4]).rhs == pytest.approx(15, abs=1e-5)


def test_a_radius_is_a_premise_that_verify_must_be_told():
    model = plane(lambda x, y: x * y >= 1)
    found = sv.FeasibleSet(model, radius=2).tight_inequality(normal=[1, 1], degree=2)
    assert found.rhs == pytest.approx(math.sqrt(8), abs=1e-5)
    sv.verify(model, found.certificate, radius=2)
    for radius in None, 3:
        with pytest.raises(sv.VerificationError, match="radius"):
            sv.verify(model, found.certificate, radius=radius)


def test_a_ball_from_the_bounds_makes_the_plain_module_work():
    model = plane(lambda x, y: x * y >= 0.25, bounds=(0, 1))
    plain, with_ball = (sv.FeasibleSet(model, strengthen=False, radius=radius) for radius in (None, "auto"))
    assert plain.tight_inequality(normal=[-1, -1], degree=2).rhs == pytest.approx(0, abs=1e-3)
    # The derived bounds are [1/4, 1]. At x = y, the ball gives 5/4 x - 1/4 >= x^2 >= x y >= 1/4.
    assert with_ball.tight_inequality(normal=[-1, -1], degree=2).rhs == pytest.approx(-0.8, abs=1e-5)
    with pytest.raises(sv.InputError, match="'x' is unbounded"):
        sv.FeasibleSet(plane(lambda x, y: x * y >= 1), radius="auto")


def test_separation_gives_the_deepest_cut():
    region = sv.FeasibleSet(disc())
    found = region.separate([1, 1])
    assert found.distance == pytest.approx(2 - math.sqrt(2), abs=1e-5)
    assert list(found.coefficients.values()) == pytest.approx([1, 1], abs=1e-3)
    assert region.separate([0.6, 0.7]) is None
    assert region.separate(pyo.ComponentMap([(region.model.x, 3)])).rhs == pytest.approx(1)


@pytest.mark.parametrize(
    ("ask", "error", "message"),
    [
        ({"point": [1, 1]}, sv.PointNotInSetError, r"'c\[1\]'.*separate"),
        ({"point": [0]}, sv.InputError, "2 numbers"),
        ({"point": [0, np.nan]}, sv.InputError, "'y'"),
        ({"normal": [0, 0]}, sv.InputError, "zero"),
        ({"normal": {"x": 1}}, sv.InputError, "'x'"),
        ({"normal": [1, 0], "point": [0, 0]}, sv.InputError, "one or the other"),
        ({"gauge": "l2"}, sv.InputError, "'linf'"),
        ({"degree": 2.5}, sv.InputError, "whole number"),
        ({"degree": 40}, sv.SizeLimitError, "limit of 20"),
    ],
)
def test_bad_requests_name_the_remedy(ask, error, message):
    with pytest.raises(error, match=message):
        sv.FeasibleSet(disc()).tight_inequality(**ask)


def test_each_program_is_available_declaratively():
    model = plane(*BOUNDED)
    point, normal = pyo.ComponentMap([(model.x, 0.4), (model.y, -0.5)]), pyo.ComponentMap([(model.x, 2)])
    result = cuts(model, points=(p for p in [point]), normals=normal, degree=4)
    assert [-row.lb for row in result.sosvalid.cuts.values()] == pytest.approx([0.4912, 2], abs=1e-4)
    sv.verify(result)
    assert -cuts(plane(*HYPERBOLA), gauge="l1").sosvalid.cuts[0].lb == pytest.approx(-math.sqrt(0.5), abs=1e-4)


def test_a_request_without_an_answer_is_reported():
    report = sv.get_report(cuts(plane(*PARABOLAS), normals=[[0, 1]], degree=2))
    assert not report.cuts and "No such inequality" in str(report)


def test_a_large_set_falls_back_on_neighbourhoods():
    model = pyo.ConcreteModel()
    model.x = x = pyo.Var(range(60))
    model.c = pyo.Constraint(range(59), rule=lambda m, i: x[i] ** 2 + x[i + 1] ** 2 <= 1)
    normal = pyo.ComponentMap((var, 1) for var in x.values())
    assert sv.FeasibleSet(model).tight_inequality(normal=normal, degree=4).rhs == pytest.approx(60 / 2**0.5, rel=1e-5)
    with pytest.raises(sv.SizeLimitError, match="strengthen=True"):
        sv.FeasibleSet(model, strengthen=False).tight_inequality(normal=normal, degree=4)
