"""Phasors, Hermitian programs and their move, on networks that are made to count as large."""

import cmath
import math

import numpy as np
import pyomo.environ as pyo
import pytest
from support import blank, optimum, relax, steps
from test_hierarchy import network

import pyomo_sosvalid as sv
from pyomo_sosvalid.algebra import polynomial as P
from pyomo_sosvalid.proof import minimum
from pyomo_sosvalid.sos.hermitian import form as hermitian
from pyomo_sosvalid.sos.hermitian.phasors import MatrixEntry, Phasors


@pytest.fixture(autouse=True)
def every_network_is_large(monkeypatch, vary):
    vary(fewest_products_for_phasors=0)
    monkeypatch.setattr(hermitian, "_REAL_PROGRAM", math.inf)
    vary(most_entries_of_blocks=0)


def line_flows(random, parts):
    """For each two neighbours on a ring, `a |v|^2 + b Re(v w*) + c Im(v w*)`."""
    for (e, f), (g, h) in zip(parts, parts[1:] + parts[:1]):
        a, b, c = random.normal(size=3)
        terms = {(e, e): a, (f, f): a, (e, g): b, (f, h): b, (f, g): c, (e, h): -c}
        yield {tuple(sorted(monomial)): value for monomial, value in terms.items()}


@pytest.mark.parametrize("seed", range(8))
def test_a_form_in_the_entries_has_the_value_of_its_polynomial_however_the_variables_are_numbered(seed):
    random = np.random.default_rng(seed)
    polynomials = list(line_flows(random, random.permutation(10).reshape(5, 2).tolist()))
    phasors, point = Phasors(polynomials), random.normal(size=10)
    v = np.array([complex(*point[list(phasor)]) for phasor in phasors.members])
    matrix = np.outer(v, v.conj())

    def value(entry: MatrixEntry):
        return matrix[entry.column, entry.row].imag if entry.row > entry.column else matrix[entry[1:]].real

    for poly in polynomials:
        in_entries = sum(c * value(entry) for entry, c in phasors.form_of(poly).items())
        assert in_entries == pytest.approx(P.evaluate(poly, point))


@pytest.mark.parametrize("poly", [{(0,): 1.0}, {(0, 1): 1.0}, {(0, 2): 1.0}, {(0, 0): 1.0, (1, 1): 2.0}])
def test_a_polynomial_that_changes_with_the_phase_has_no_form(poly):
    phasors = Phasors(line_flows(np.random.default_rng(0), [(0, 1), (2, 3), (4, 5)]))
    assert phasors.paired_share == 1 and phasors.form_of(poly) is None


def triangle(twist):
    """Three unit phasors. The cost is least where each pair is as near as can be to `twist` apart."""
    model, *x = blank(*[(-1, 1)] * 6)
    parts, turn = list(zip(x[::2], x[1::2])), cmath.exp(1j * twist)
    for e, f in parts:
        model.c.add(e**2 + f**2 == 1)
    pairs = zip(parts, parts[1:] + parts[:1])
    along = (turn.real * (e * g + f * h) + turn.imag * (f * g - e * h) for (e, f), (g, h) in pairs)
    model.cost = pyo.Objective(expr=-sum(along))
    return model


@pytest.mark.parametrize("solver", [None, "scs", "cvxpy:clarabel"])
@pytest.mark.parametrize("twist", [0.5, -0.9])
def test_the_cones_miss_that_the_angles_around_a_cycle_add_up_to_zero_and_the_block_does_not(twist, solver):
    if solver and solver.startswith("cvxpy"):
        pytest.importorskip("cvxpy")
    lp = relax(triangle(twist), solver=solver)
    bounds = {step["step"]: step["bound"] for step in sv.get_report(lp).steps}
    assert bounds["second-order cones"] == pytest.approx(-3, abs=1e-3)
    assert sv.verify(lp).bound == pytest.approx(-3 * math.cos(twist), abs=1e-3)


@pytest.mark.parametrize("is_polar", [False, True])
def test_a_network_s_rows_carry_a_bound_that_meets_a_local_optimum(is_polar):
    model, drawn_cost = network(18, is_polar)
    lp = relax(model, work_limit=5, objective_bound=False)
    bound = sv.verify(lp).bound
    assert steps(lp)[:2] == ["second-order cones", "sum of squares (Hermitian)"] and bound <= drawn_cost
    assert optimum(lp) == pytest.approx(bound, rel=1e-4)
    assert sv.relax_and_solve(model, work_limit=3).incumbent == pytest.approx(bound, rel=3e-4)


def test_angles_without_bounds_are_proven_without_a_repair(monkeypatch):
    """The repair gives up on a large network's many angles. A common shift of them all changes no flow."""
    model, _ = network(18, is_polar=True)
    with_bounds = sv.get_report(relax(model, work_limit=5)).bound
    for i, angle in model.b.items():
        angle.bounds = None, None
        model.c.add((-1, angle - model.b[(i + 1) % 18], 1))
    monkeypatch.setattr(minimum, "repair", lambda *_: pytest.fail("The residual has no bound."))
    lp = relax(model, work_limit=5)
    assert "second-order cones" in steps(lp) and sv.verify(lp).bound == pytest.approx(with_bounds, rel=1e-4)


def test_a_reference_bus_may_lack_its_imaginary_part():
    model, _ = network(18, is_polar=False)
    with_it = sv.get_report(relax(model)).bound
    model.b[0].fix(0)
    without = relax(model, assume_fixed_vars_permanent=True)
    assert "second-order cones" in steps(without) and sv.verify(without).bound == pytest.approx(with_it, rel=1e-5)
