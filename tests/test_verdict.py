"""A status is a claim. Each needs its evidence, whichever path has led to it."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
import scipy.sparse as sp
from flint import fmpq
from support import blank, cuts, disc, optimum, plane, relax, snapshot

import pyomo_sosvalid as sv
from pyomo_sosvalid.backends.linear.second_opinion import is_badly_scaled
from pyomo_sosvalid.checker.steps import Step
from pyomo_sosvalid.core.budget import Budget
from pyomo_sosvalid.core.linear import MixedIntegerProgram
from pyomo_sosvalid.heuristics.validation import Validated
from pyomo_sosvalid.presolve.facts import state
from pyomo_sosvalid.presolve.infeasibility import refute_by_the_box
from pyomo_sosvalid.presolve.scope import Contradiction
from pyomo_sosvalid.proof.ledger import Ledger
from pyomo_sosvalid.proof.minimum import Bound
from pyomo_sosvalid.pyomo_io.read.reader import read
from pyomo_sosvalid.solver.claims import SolverClaims
from pyomo_sosvalid.solver.verdict import Evidence, Tolerance, verdict

INF = math.inf


@pytest.mark.parametrize(
    ("incumbent", "proven", "claimed", "confirmed", "status", "is_proven"),
    [
        (100, 99.95, -INF, -INF, "optimal", True),
        (100, 99.8, -INF, -INF, "feasible", False),
        (100, 100.2, -INF, -INF, "feasible", False),
        (100, 100.2, 100, 100, "feasible", False),
        (100, 90, 100, -INF, "feasible", False),
        (100, 90, 100, 99.8, "feasible", False),
        (100, 90, 100, 99.95, "optimal", False),
        (5e-4, 0, -INF, -INF, "feasible", False),
        (5e-7, 0, -INF, -INF, "optimal", True),
        (INF, 3, INF, -INF, "no incumbent", False),
        (INF, 3, INF, INF, "infeasible", False),
        (INF, -INF, -INF, -INF, "no incumbent", False),
    ],
)
def test_the_gate(incumbent, proven, claimed, confirmed, status, is_proven):
    assert verdict(Evidence(incumbent, proven, claimed, confirmed), Tolerance(1e-3, 1e-6))[:2] == (status, is_proven)


def program(matrix, cost):
    """The least `cost @ x` with `matrix @ x >= 1` and `x >= 0`."""
    rows, columns = np.shape(matrix)
    sides, box = np.tile([1.0, INF], (rows, 1)), np.tile([0.0, INF], (columns, 1))
    return MixedIntegerProgram(np.array(cost), 0.0, sp.csr_matrix(matrix), sides, box, np.zeros(columns, bool))


@pytest.mark.parametrize("unit", [1, 1e-9])
def test_a_second_solve_confirms_only_what_it_reaches(unit):
    claims = SolverClaims("solver", 1)
    claims.add_claim(2 * unit, INF, program([[1.0, 2.0]], [3 * unit, 2 * unit]))
    claims.cross_check(Budget(10, INF), INF, 1e-3 * unit)
    assert claims.bound <= unit and claims.confirmed <= unit


def test_a_bound_on_a_program_that_no_scaling_mends_is_not_believed():
    claims = SolverClaims("solver", 1)
    claims.add_claim(1.0, INF, program([[1.0, 1e-13], [1e-13, 1.0]], [0.5, 0.5]))
    claims.cross_check(Budget(10, INF), INF, 1e-3)
    assert claims.bound == claims.confirmed == -INF and "too far apart" in claims.notes[0]


def test_the_gap_is_relative_to_a_small_objective():
    """The two wells are 2e-5 apart, and the start is in the worse one."""
    model, x = blank((-2, 2))
    x.value = 1
    model.cost = pyo.Objective(expr=1e-4 * (pyo.cos(3 * x) + 2 + x / 10))
    grid = np.linspace(-2, 2, 400_001)
    result = sv.relax_and_solve(model, time_limit=20, abs_gap=0)
    assert result.status == "optimal"
    assert result.incumbent == pytest.approx(1e-4 * (np.cos(3 * grid) + 2 + grid / 10).min(), rel=1e-3)
    assert result.gap == abs(result.incumbent - result.bound)
    with pytest.raises(sv.InputError, match="abs_gap"):
        sv.relax_and_solve(model, abs_gap=-1)


def test_a_point_that_is_below_the_proven_bound_is_not_optimal():
    model = plane(lambda x, y: 1e-9 * x * y >= 4e-9, bounds=(0, 4))
    model.cost = pyo.Objective(expr=model.x + model.y)
    result = sv.relax_and_solve(model, work_limit=2.5)
    assert result.proven_bound == pytest.approx(4, rel=1e-3)
    assert abs(result.incumbent - 4) <= 8e-3 if result.status == "optimal" else "tolerance" in str(result)


@pytest.mark.parametrize("solver", ["highs", "appsi_highs"])
@pytest.mark.parametrize("option", ["targets", "keep_exact"])
def test_the_solver_gets_a_relaxation_whatever_the_options(option, solver):
    model = plane(lambda x, y: x**2 + y**2 <= 16, lambda x, y: x + y**2 >= 3, bounds=(0, 4))
    model.cost = pyo.Objective(expr=model.x + model.y + model.x**2)
    options = {"targets": model.c[1]} if option == "targets" else {"keep_exact": True}
    result = sv.relax_and_solve(model, solver=solver, work_limit=1.5, relax_options=options)
    assert 0 <= result.bound + 1e-6 <= 3**0.5 + 2e-6 and result.incumbent == pytest.approx(3**0.5, abs=1e-4)
    assert not any("failed" in note for note in result.notes)


UNBOUNDED = {
    "outside an interval": lambda x, y: (x, [x**2 >= 1]),
    "linear": lambda x, y: (-x - y, [x - 2 * y == 1]),
    "along a parabola": lambda x, y: (-x, [y == x**2 + 1]),
    "along a hyperbola": lambda x, y: (x, [x * y >= 1]),
    "a saddle": lambda x, y: (x * y, []),
    "a cubic": lambda x, y: (x**3 + y**2, []),
    "slowly": lambda x, y: (-pyo.log(x), [x >= 1]),
    "at a pole": lambda x, y: (pyo.log(x), [x <= 1, x >= 0]),
    "far from the origin": lambda x, y: (-x * y, [y == 1, x >= 1e5]),
}


@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize("name", UNBOUNDED)
def test_an_unbounded_model_is_called_so(name, sense):
    model, x, y = blank((0, None) if name == "at a pole" else (None, None), (None, None))
    objective, rows = UNBOUNDED[name](x, y)
    for row in rows:
        model.c.add(row)
    model.cost = pyo.Objective(expr=sense * objective, sense=sense)
    before = snapshot(model)
    result = sv.relax_and_solve(model, time_limit=10)
    assert (result.status, result.bound, result.incumbent, result.proven) == ("unbounded", None, None, [])
    assert snapshot(model) == before


def test_an_unbounded_integer_model():
    model, x, n = blank((0, 1), (None, None))
    n.domain = pyo.Integers
    model.c.add(n * x >= 1)
    model.cost = pyo.Objective(expr=-n)
    assert sv.relax_and_solve(model, time_limit=10).status == "unbounded"


@pytest.mark.parametrize(
    "function", [lambda x: math.exp(-min(x, 700)), lambda x: -math.atan(x), lambda x: -x + 1e-11 * x * x]
)
def test_a_model_without_a_bound_need_not_be_unbounded(function):
    model, x = blank((0, None))
    model.f = pyo.ExternalFunction(function)
    model.cost = pyo.Objective(expr=model.f(x))
    result = sv.relax_and_solve(model, work_limit=2.5)
    assert result.status == "feasible" and result.incumbent < function(10)


def nearly_feasible(miss):
    """x + y <= 2 and x y >= 1 touch at (1, 1). The last equation is the first one again, but for rounding."""
    model, x, y, z = blank((0, 3), (0, 3), (0, 3))
    for row in x + y + z == 3, 1e4 * (x * y - 1) >= miss, 1e4 * (z - 1) == 0, 1e3 * (0.1 * x + 0.1 * y) == 200:
        model.c.add(row)
    model.cost = pyo.Objective(expr=x + 2 * y)
    return model


@pytest.mark.parametrize("miss", [5e-7, 1e-3])
def test_a_model_that_is_feasible_to_a_solvers_tolerance_is_not_called_infeasible(miss):
    """A miss of 1e-3 is made up by moving the first equation by 1e-7."""
    model = nearly_feasible(miss)
    assert sv.relax_and_solve(model, work_limit=2).status != "infeasible"
    assert sv.verify(cuts(model)).rows and sv.verify(lp := relax(model)).bound <= optimum(lp) + 1e-6 <= 3.001
    assert sv.FeasibleSet(model).tight_inequality(normal=[1, 0, 0]).rhs >= 1


def test_a_contradiction_within_the_tolerance_of_a_chain():
    """Each link misses by 5e-7, and together they miss by far more than any one tolerance."""
    model, *x = blank((0, 0), *[(None, None)] * 19, (None, 0))
    for first, second in zip(x, x[1:]):
        model.c.add(second >= first + 5e-7)
    model.cost = pyo.Objective(expr=x[10] ** 2)
    assert sv.verify(relax(model)).bound <= 0


def test_a_clear_contradiction_is_proven():
    with pytest.raises(sv.InfeasibleError, match=r"c\[2\]") as caught:
        sv.relax_and_solve(model := nearly_feasible(500))
    assert sv.verify(model, caught.value.certificate).rows == 1


def test_a_relaxed_or_stale_model_is_not_solved_as_the_original():
    with pytest.raises(sv.InputError, match="has been relaxed.*reverse="):
        sv.relax_and_solve(relax(disc()))
    for model in relax(disc(), keep_exact=True), cuts(disc()):
        assert sv.relax_and_solve(model).incumbent == pytest.approx(-(2**0.5), rel=1e-3)
        model.c.deactivate()
        with pytest.raises(sv.InputError, match=r"may cut off.*c\[1\]"):
            sv.relax_and_solve(model)


def test_rows_in_different_units_do_not_make_a_program_badly_scaled():
    assert not is_badly_scaled(program([[1e-7, 2e-7], [1e5, 3e5]], [1.0, 1.0]))
    assert is_badly_scaled(program([[1e-7, 1e5], [1.0, 1.0]], [1.0, 1.0]))


SHOWN_UNBOUNDED = {
    "coupled equations": lambda x, y, z: (-z, [0.3 * x + 0.7 * y - z == 0.1, x - 1.1 * y + 0.2 * z == 3]),
    "a narrow cone": lambda x, y, z: (-x - y, [0.3 * x <= 0.7 * y + 1, 0.7 * y <= 0.3001 * x, z * z <= 1]),
    "beside a circle": lambda x, y, z: (z + x, [x**2 + y**2 == 2]),
    "under a root": lambda x, y, z: (-y, [y <= pyo.sqrt(1 + x**2), z == pyo.sin(x)]),
    "to the pole of a ratio": lambda x, y, z: (-y, [x * y == 1, x >= 0]),
    "along a logarithm": lambda x, y, z: (-y, [y == pyo.log(x), x >= 1]),
}
LEVELLING_OUT = {
    "a valley near a pole": ((0, 1), lambda x: pyo.log(x) + 1e-12 / x),
    "a valley of a ratio": ((0, 1), lambda x: -1 / x + 1e-14 / x**2),
    "a pole just outside": ((0, 1), lambda x: pyo.log(x + 1e-30)),
    "a distant minimum": ((0, None), lambda x: -x + 1e-40 * x**2),
    "a distant turn of a logarithm": ((1, None), lambda x: -pyo.log(x) + 1e-20 * x),
}


@pytest.mark.parametrize("name", SHOWN_UNBOUNDED)
def test_an_unbounded_curve_is_shown(name):
    model, *x = blank(*[(None, None)] * 3)
    objective, rows = SHOWN_UNBOUNDED[name](*x)
    for row in rows:
        model.c.add(row)
    model.cost = pyo.Objective(expr=objective)
    assert sv.relax_and_solve(model, work_limit=4).status == "unbounded"


@pytest.mark.parametrize("name", LEVELLING_OUT)
def test_an_objective_that_levels_out_beyond_the_search_is_not_unbounded(name):
    bounds, objective = LEVELLING_OUT[name]
    model, x = blank(bounds)
    model.cost = pyo.Objective(expr=objective(x))
    assert sv.relax_and_solve(model, work_limit=1).status != "unbounded"


# The bounds, the objective, the constraints and the least value.
OWED_TO_FLOATS = {
    "0 / 0": ([(0, 10)] * 2, lambda s, q: s / q, lambda s, q: [2 * q <= s], 2),
    "0 / 0 in an epigraph": (
        [(0, 10), (1e-9, 10), (0, 9)],
        lambda s, q, t: t,
        lambda s, q, t: [2 * q <= s, t * q >= s],
        2,
    ),
    "a steep root": ([(0, 1), (0, 1)], lambda x, y: -pyo.sqrt(pyo.sqrt(x)), lambda x, y: [x <= y * y - y], 0),
    "a tiny constraint": ([(0, 9)] * 2, lambda x, y: x + y, lambda x, y: [1e-8 * x * y >= 4e-8], 4),
    "cancellation": ([(0, None)] * 3, lambda a, b, c: a**3 + 8 * b**3 + 27 * c**3 - 18 * a * b * c, lambda *x: [], 0),
    "cancellation in an epigraph": (
        [(0, 1e6)] * 3 + [(None, None)],
        lambda a, b, c, t: t,
        lambda a, b, c, t: [t >= a**3 + 8 * b**3 + 27 * c**3 - 18 * a * b * c],
        0,
    ),
    "a narrow range": ([(1e-8, 4e-8)], lambda x: (1e8 * x) ** 2, lambda x: [], 1),
}


@pytest.mark.parametrize("name", OWED_TO_FLOATS)
def test_an_incumbent_owes_nothing_to_rounding_or_to_the_tolerance(name):
    bounds, objective, rows, least = OWED_TO_FLOATS[name]
    model, *x = blank(*bounds)
    for row in rows(*x):
        model.c.add(row)
    model.cost = pyo.Objective(expr=objective(*x))
    result = sv.relax_and_solve(model, work_limit=1.5)
    assert result.incumbent == pytest.approx(least, rel=2e-3, abs=1e-3), result
    assert result.attained == pytest.approx(least, rel=2e-3, abs=1e-3), result


def test_an_incumbent_that_its_exact_neighbour_contradicts_is_replaced(monkeypatch):
    """Here the validation sees nothing, and the bound is too weak to rule the point out."""
    monkeypatch.setattr("pyomo_sosvalid.solver.primal.validated", lambda local, found, *rest: Validated(found, False))
    model, s, q = blank((0, 10), (0, 10))
    model.c.add(2 * q <= s)
    model.cost, s.value, q.value = pyo.Objective(expr=s / q), 0, 1e-7
    result = sv.relax_and_solve(model, work_limit=1)
    assert result.incumbent >= 2 - 1e-9 and result.incumbent == pytest.approx(s.value / q.value)
    assert result.status == "feasible" and "owed that to the feasibility tolerance" in str(result)


def test_a_bound_above_the_box_is_a_contradiction():
    """Whatever has proven that bound."""
    model, x = blank((0, 2))
    model.cost = pyo.Objective(expr=3 * x)
    problem = read(model, budget := Budget(9, 9)).problem
    scope = state(problem, ledger := Ledger(problem.variables), budget)
    bounds = [Bound(value, ledger.record(Step("assume", problem.objective | {(): fmpq(-value)}))) for value in (6, 7)]
    refute_by_the_box(scope, bounds[0])
    with pytest.raises(Contradiction) as caught:
        refute_by_the_box(scope, bounds[1])
    assert ledger[caught.value.fact] == {(): -1}
