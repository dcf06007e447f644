"""Models that users write and textbooks do not: NumPy data, Blocks, guarded functions, odd domains, simulators."""

import itertools
import math
import threading

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pyomo.contrib.piecewise import PiecewiseLinearFunction
from pyomo.contrib.pynumero.interfaces.external_grey_box import ExternalGreyBoxBlock, ExternalGreyBoxModel
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from pyomo.gdp import Disjunction
from pyomo.mpec import Complementarity, complements
from scipy.optimize import linprog
from scipy.sparse import coo_matrix
from support import blank, cuts, least_slack, optimum, relax, snapshot

import pyomo_sosvalid as sv


def assert_solved(model, best, **options):
    result = sv.relax_and_solve(model, time_limit=30, **options)
    assert result.status == "optimal" and result.incumbent == pytest.approx(best, rel=1e-3, abs=1e-5), result
    assert sv.verify(result.relaxation).bound == result.proven_bound
    return result


DTYPES = [np.int8, np.uint8, np.int16, np.uint32, np.int64, np.uint64, np.float16, np.float32, np.longdouble]


@pytest.mark.parametrize("dtype", [*DTYPES, "Int64", "Float32", "UInt8"])
def test_numbers_of_every_dtype(dtype):
    """The products pass the range of the small types, and 1/3 their precision."""
    data = pd.Series([100, 3, 7, 1, 120, 2], dtype=dtype).array
    model, x, n, k = blank((data[3], data[2]), (data[3], data[2]), (None, None))
    n.domain, model.p = pyo.Integers, pyo.Param(initialize=data[1], mutable=True)
    k.fix(data[5])
    x.value = data[5]
    model.c.add(x * n * data[0] >= data[4] * 1.0 * 7)
    model.c.add(-(x * data[1] + n * data[5]) <= data[3])
    model.c.add(x * model.p == n * k + 1)
    model.cost = pyo.Objective(expr=x * x * data[0] + n * data[4])
    best = min(100 * ((2 * n + 1) / 3) ** 2 + 120 * n for n in range(1, 8) if 100 * n * (2 * n + 1) / 3 >= 840)
    assert_solved(model, best)
    assert x.value == pytest.approx(3, abs=1e-6) and n.value == 4


def plant():
    model = pyo.ConcreteModel()
    model.x, model.unused = pyo.Var(bounds=(1, 4)), pyo.Var()
    model.elsewhere = pyo.Constraint(expr=model.x >= 3.5)
    model.total = pyo.Objective(expr=model.x)
    model.unit = pyo.Block([1])
    unit = model.unit[1]
    unit.x, unit.y = pyo.Var(bounds=(1, 9)), pyo.Var(bounds=(1, 9))
    return model, unit


@pytest.mark.parametrize("solver", ["highs", "appsi_highs"])
@pytest.mark.parametrize("is_shared", [False, True])
def test_a_block_alone(is_shared, solver):
    model, unit = plant()
    x = model.x if is_shared else unit.y
    unit.area = pyo.Constraint(expr=unit.x * x >= 4)
    unit.cost = pyo.Objective(expr=unit.x + x)
    before = snapshot(model)
    assert_solved(unit, 4, solver=solver, load=False)
    assert snapshot(model) == before
    assert_solved(unit, 4, solver=solver)
    assert x.value == pytest.approx(2, abs=0.1) and model.unused.value is None
    assert (model.x.value is not None) == is_shared


def test_the_clone_of_a_block_with_its_parents_variable_verifies():
    model, unit = plant()
    unit.del_component("x")
    unit.area = pyo.Constraint(expr=unit.y * model.x >= 4)
    unit.cost = pyo.Objective(expr=unit.y + model.x)
    assert 3.99 < sv.verify(relax(unit)).bound <= 4


def test_mistakes_about_blocks_and_variables_are_named():
    model, unit = plant()
    unit.cost = pyo.Objective(expr=unit.x * (other := plant()[0]).x)
    with pytest.raises(sv.InputError, match=f"'{other.x.name}' is not part"):
        sv.relax_and_solve(unit)
    unit.cost.expr = unit.x * unit.y
    unit.y.fix(None)
    with pytest.raises(sv.InputError, match=r"'unit\[1\].y' is fixed at None"):
        sv.relax_and_solve(unit)
    unit.deactivate()
    with pytest.raises(sv.InputError, match="deactivated"):
        sv.relax_and_solve(unit)


def test_equations_without_an_objective():
    model, x, y = blank((0, None), (None, None))
    model.c.add(x**2 + y**2 == 25)
    model.c.add(x - y == 7)
    before = len(list(model.component_objects()))
    result = assert_solved(model, 0)
    assert (round(x.value, 4), round(y.value, 4)) in [(3, -4), (4, -3)] and "status" in result.proven
    assert len(list(model.component_objects())) == before


def test_complementarities_without_an_objective():
    model, x, y = blank((None, None), (None, None))
    model.first = Complementarity(expr=complements(x >= 0, 2 * x + y >= 5))
    model.second = Complementarity(expr=complements(y >= 0, x + 2 * y >= 1))
    assert_solved(model, 0)
    assert (x.value, y.value) == pytest.approx((2.5, 0), abs=1e-5)


@pytest.mark.parametrize("solver", ["highs", "appsi_highs"])
def test_every_variable_fixed(solver):
    model, x, y = blank((0, 4), (0, 4))
    x.fix(2), y.fix(3)
    model.c.add(x * y <= 7)
    model.cost = pyo.Objective(expr=pyo.exp(x) * y, sense=pyo.maximize)
    assert_solved(model, 3 * math.exp(2), solver=solver)
    y.fix(4)
    with pytest.raises(sv.InfeasibleError, match=r"c\[1\]"):
        sv.relax_and_solve(model, solver=solver)


@pytest.mark.parametrize(
    ("domain", "bounds", "value"),
    [(pyo.Integers, (0.5, 2.5), 1), (pyo.Integers, (-2.5, -0.5), -1), (pyo.Integers, (0.2, 0.8), None)]
    + [(pyo.Reals, (3, 2), None), (pyo.Binary, (2, None), None)],
)
def test_a_variable_that_no_constraint_uses(domain, bounds, value):
    model, x = blank((1, 2))
    model.cost, model.idle = pyo.Objective(expr=x * x), pyo.Var(domain=domain, bounds=bounds)
    if value is None:
        with pytest.raises(sv.InfeasibleError, match="'idle'") as caught:
            sv.relax_and_solve(model)
        assert sv.verify(model, caught.value.certificate).rows == 1
    else:
        assert_solved(model, 1)
        assert model.idle.value == value


GUARDED = {
    "log": (pyo.log, np.log),
    "root": (lambda x: pyo.sqrt(x - 1), lambda x: np.sqrt(x - 1)),
    "ratio": (lambda x: 3 - 2 / x, lambda x: 3 - 2 / x),
    "nested": (lambda x: pyo.sqrt(pyo.log(x)) + x / (x + x * x), lambda x: np.sqrt(np.log(x)) + 1 / (1 + x)),
    "power": (lambda x: x ** (1 / x), lambda x: x ** (1 / x)),
}


@pytest.mark.parametrize("form", ["Disjunct", "Expr_if"])
@pytest.mark.parametrize("fee", [0.5, 20])
@pytest.mark.parametrize("name", GUARDED)
def test_a_function_that_only_its_own_condition_keeps_defined(name, fee, form):
    """With the high fee, the optimum is at x = -1, where the function has no value."""
    (model, x, y), (in_pyomo, in_numpy) = blank((-1, 6), (-30, 30)), GUARDED[name]
    if form == "Disjunct":
        model.unit = Disjunction(expr=[[x >= 1.25, y == fee - 4 * in_pyomo(x)], [x <= 0, y == 0]])
    else:
        model.c.add(y == pyo.Expr_if(x >= 1.25, fee - 4 * in_pyomo(x), 0))
    model.cost = pyo.Objective(expr=x + y)
    grid = np.linspace(1.25, 6, 100_001)
    assert_solved(model, min(-1, (grid + fee - 4 * in_numpy(grid)).min()), gap=0.01)


def test_a_guarded_function_vouches_for_no_unguarded_one(tmp_path):
    """The proof for `log(x)` that always holds uses `x >= 0`, which a Disjunct's logarithm does not give."""
    always, x = blank((-4, 4))
    always.d = pyo.Block()
    always.d.row = pyo.Constraint(expr=pyo.log(x) <= 1)
    always.cost = pyo.Objective(expr=x)
    certificate = sv.get_certificate(relax(always))
    assert sv.verify(always, certificate).bound > -1e-6
    always.c.add(pyo.Expr_if(x >= 1, pyo.log(x), 0) <= 1)
    always.d.row.set_value(pyo.Expr_if(x >= 1, pyo.log(x), 0) <= 1)
    with pytest.raises(sv.VerificationError):
        sv.verify(always, certificate)


@pytest.mark.parametrize("extremum", [MaxExpression, MinExpression])
def test_the_bound_of_a_long_maximum_is_that_of_its_epigraph(extremum):
    """A Chebyshev fit of a line to 40 points."""
    sign, (model, slope, offset) = 1 if extremum is MaxExpression else -1, blank((None, None), (None, None))
    times, values = np.linspace(0, 1, 40), np.random.default_rng(0).normal(size=40)
    errors = [side * (slope * t + offset - v) for t, v in zip(times.tolist(), values.tolist()) for side in (1, -1)]
    model.cost = pyo.Objective(expr=extremum(errors), sense=sign)
    rows = [[side * t, side, -1] for t in times for side in (1, -1)]
    best = linprog([0, 0, 1], rows, [side * v for v in values for side in (1, -1)], bounds=(None, None)).fun
    assert sign * optimum(relax(model, objective_bound=False)) == pytest.approx(best, rel=1e-6)
    assert_solved(model, sign * best)


def test_the_least_of_several_parabolas():
    model, x = blank((-3, 3))
    centres, heights = [-2, -0.5, 1, 2.5], [0.4, 0.3, 0.25, 0.5]
    model.cost = pyo.Objective(expr=MinExpression([(x - c) ** 2 + h for c, h in zip(centres, heights)]))
    assert_solved(model, 0.25)


def test_a_base_of_zero():
    model, x, n = blank((0, 2), (1, 3))
    model.dose = pyo.Param(initialize=0, mutable=True)
    model.cost = pyo.Objective(expr=(x - 1 + (model.dose / (x + 1)) ** n) ** 2 + 0**n + n)
    assert_solved(model, 1)
    n.setlb(0)
    model.cost.expr = 3 * 0**n + n
    assert sv.verify(relax(model)).bound <= 0 and sv.relax_and_solve(model, work_limit=1.5).incumbent < 3.001


@pytest.mark.parametrize("is_in_objective", [False, True])
def test_a_function_of_contrib_piecewise_within_wider_bounds(is_in_objective):
    model, x, y = blank((-9, 9), (None, None))
    model.f = PiecewiseLinearFunction(tabular_data={0: 3, 1: 0.5, 2: 4, 3: 0, 4: -0.25})
    if not is_in_objective:
        model.c.add(y == model.f(x))
    model.cost = pyo.Objective(expr=(model.f(x) if is_in_objective else y) - x * x / 100)
    assert_solved(model, -0.25 - 0.16)
    assert -0.5 < optimum(relax(model)) <= -0.41 + 1e-9


@pytest.mark.parametrize("first", [0, 1])
def test_a_jump_in_a_piecewise_function_has_the_value_of_the_first_piece(first):
    model, x = blank((1, 1))
    pieces = [([0, 1], lambda x: x), ([1, 2], lambda x: x + 5)][:: 1 - 2 * first]
    model.f = PiecewiseLinearFunction(simplices=[ends for ends, _ in pieces], linear_functions=[f for _, f in pieces])
    model.c.add(model.f(x) <= 9)
    model.cost = pyo.Objective(expr=model.f(x))
    lp = relax(model)
    assert sv.verify(lp).bound <= model.f(1) == 1 + 5 * first and least_slack(lp, {x.name: 1}) >= 0


def test_a_relaxed_piecewise_is_a_linear_program():
    model, x, y = blank((0, 3), (None, None))
    model.p = pyo.Piecewise(y, x, pw_pts=[0, 1, 2, 3], f_rule=[0, 3, 1, 4], pw_constr_type="EQ")
    model.cost = pyo.Objective(expr=x * y + 10 * (x - 2) ** 2)
    assert 0 <= optimum(relax(model)) <= 2 + 1e-9


def test_comparisons_in_a_logical_constraint():
    model, x, y = blank((0, 4), (0, 4))
    model.large = pyo.BooleanVar()
    model.rule = pyo.LogicalConstraint(expr=model.large.implies(x * y >= 9) & (model.large | (x == y + 3)))
    model.cost = pyo.Objective(expr=(x - 2) ** 2 + (y - 2) ** 2)
    assert_solved(model, 2)
    assert model.large.value is True


DOMAINS = {
    "values": (lambda: pyo.Set(initialize=[8, 0, 4.5, -1.25]), [8, 0, 4.5, -1.25]),
    "steps": (lambda: pyo.RangeSet(-3, 9, 3), range(-3, 10, 3)),
    "halves": (lambda: pyo.Set(initialize=[0.5, 1.5, 2.5]), [0.5, 1.5, 2.5]),
    "endless steps": (lambda: pyo.RangeSet(1, None, 4), range(1, 99, 4)),
    "many steps": (lambda: pyo.RangeSet(-3000, 3000, 5), range(-3000, 3001, 5)),
    "semicontinuous": (lambda: pyo.RangeSet(0, 0) | pyo.RangeSet(3.5, 9, 0), [0, *np.linspace(3.5, 9, 12)]),
    "endless intervals": (lambda: pyo.RangeSet(None, 1, 0) | pyo.RangeSet(4, None, 0), [1, 4]),
}


@pytest.mark.parametrize("name", DOMAINS)
def test_a_domain_that_is_no_interval(name):
    (model, x, y), (domain, values) = blank((None, None), (0, 5)), DOMAINS[name]
    model.allowed = domain()
    x.domain = model.allowed
    model.c.add(y >= (x - 2.2) ** 2 / 4)
    model.cost = pyo.Objective(expr=y + 1)
    assert_solved(model, 1 + min((value - 2.2) ** 2 / 4 for value in values))
    assert x.value in model.allowed
    before, transformation = snapshot(model), pyo.TransformationFactory("sosvalid.relax")
    token = transformation.apply_to(model, work_limit=0.5)
    assert sv.verify(model).bound <= optimum(model) + 1e-6 and not sv.get_report(model).stale
    transformation.apply_to(model, reverse=token)
    assert x.domain is model.allowed and snapshot(model).count("\n") == before.count("\n")


def test_inner_points_lie_in_the_domain():
    model, n, y = blank((None, None), (0, 3))
    model.sizes = pyo.Set(initialize=[0, 4, 8])
    n.domain = model.sizes
    model.c.add(n**2 + y**2 <= 49)
    polygon = sv.FeasibleSet(model).outer_approximation([n, y], tolerance=0.1)
    assert set(polygon.inner_points[:, 0].round(6)) == {0, 4} and polygon.vertices[:, 0].max() < 4.01


class Reactor(ExternalGreyBoxModel):
    """Its output is `u^2 + 1`, and its equation says `u = w`. It cannot be copied."""

    def __init__(self, has_slopes=True, is_broken=False):
        self.lock, self.has_slopes, self.is_broken = threading.Lock(), has_slopes, is_broken

    def input_names(self):
        return ["u", "w"]

    def output_names(self):
        return ["v"]

    def equality_constraint_names(self):
        return ["same"]

    def set_input_values(self, values):
        self.u, self.w = values

    def evaluate_outputs(self):
        if self.is_broken:
            raise OSError("no licence")
        return np.array([self.u**2 + 1])

    def evaluate_equality_constraints(self):
        return np.array([self.u - self.w])

    def evaluate_jacobian_outputs(self):
        return coo_matrix([[2 * self.u, 0]]) if self.has_slopes else super().evaluate_jacobian_outputs()

    def evaluate_jacobian_equality_constraints(self):
        return coo_matrix([[1, -1]])


def with_a_reactor(**options):
    """The least is 2 (2^2 + 1)."""
    model, x, y = blank((2, 3), (0, 20))
    model.reactor = ExternalGreyBoxBlock(external_model=Reactor(**options))
    model.c.add(model.reactor.inputs["w"] == x)
    model.c.add(model.reactor.outputs["v"] == y)
    model.cost = pyo.Objective(expr=x * y)
    return model


@pytest.mark.parametrize("has_slopes", [True, False])
def test_a_grey_box_counts_in_the_search_for_points(has_slopes):
    model = with_a_reactor(has_slopes=has_slopes)
    result = sv.relax_and_solve(model, time_limit=10)
    assert (result.status, result.bound) == ("feasible", 0) and result.incumbent == pytest.approx(10, abs=1e-4)
    assert "'reactor'" in str(result) and model.reactor.inputs["u"].value == pytest.approx(2, abs=1e-5)
    assert sv.verify(result.relaxation).bound == 0 == optimum(result.relaxation)


def test_a_grey_box_that_fails_is_named():
    result = sv.relax_and_solve(with_a_reactor(is_broken=True), work_limit=1.5)
    assert result.status == "no incumbent" and "'reactor' could not be evaluated: OSError: no licence" in str(result)


def test_external_functions_in_a_disjunct_and_in_the_objective():
    model, x, y = blank((-2, 3), (-9, 9))
    model.f, model.g = pyo.ExternalFunction(math.log), pyo.ExternalFunction(lambda a, b: (a - 2) ** 2 + b)
    model.unit = Disjunction(expr=[[x >= 1, y == model.f(x)], [x <= 0, y == 0]])
    model.cost = pyo.Objective(expr=-model.g(x, y), sense=pyo.maximize)
    result, grid = sv.relax_and_solve(model, time_limit=10), np.linspace(1, 3, 10_001)
    assert (result.status, result.bound, result.report.bound) == ("feasible", None, None) and "'cost'" in str(result)
    assert -result.incumbent == pytest.approx(((grid - 2) ** 2 + np.log(grid)).min(), abs=1e-4)


@pytest.mark.parametrize("transform", [relax, cuts])
def test_disjuncts_in_a_model_that_splits_into_windows(transform, vary):
    vary(fewest_variables_for_windows=40, window_core=15)
    model, *x = blank(*[(0, 2)] * 60)
    for first, second in itertools.pairwise(x):
        model.c.add(first**2 + second**2 <= 2)
    model.d = Disjunction(range(0, 59, 10), rule=lambda m, i: [[x[i] * x[i + 1] >= 1], [pyo.log(x[i] - 1) <= -1]])
    model.cost = pyo.Objective(expr=sum(x), sense=pyo.maximize)
    result = transform(model, time_limit=30)
    assert sv.get_report(result).steps[-1]["step"] == "windows" and sv.verify(result).bound >= 60


@pytest.mark.parametrize("transform", [relax, cuts])
@pytest.mark.parametrize("where", ["Suffix", "argument"])
def test_our_rows_in_a_disjunct_do_not_inherit_a_big_m(transform, where):
    """An M of 10 suits the logarithms, and not our bound `x <= e`."""
    model, x = blank((1, 1000))
    model.either = Disjunction(expr=[[pyo.log(x) <= 1], [pyo.log(x) >= 6]])
    model.cost = pyo.Objective(expr=x, sense=pyo.maximize)
    if where == "Suffix":
        model.BigM = pyo.Suffix(direction=pyo.Suffix.LOCAL)
        model.BigM[None] = 10
    gdp = transform(model, work_limit=0.5)
    inner = gdp.either.disjuncts[0].sosvalid
    row, ends = next(iter(inner.BigM.items()))
    inner.BigM[row] = (ends[0] / 2, ends[1] / 2)
    with pytest.raises(sv.VerificationError, match="BigM"):
        sv.verify(gdp)
    inner.BigM[row] = ends
    assert sv.verify(gdp).rows
    for disjunct in gdp.either.disjuncts:
        disjunct.constraint.deactivate()
    pyo.TransformationFactory("gdp.bigm").apply_to(gdp, bigM=10 if where == "argument" else None)
    assert optimum(gdp) == pytest.approx(1000)
