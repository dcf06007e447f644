"""`sos/box/`: polynomials in arrays, and the tree of sums of squares, against enumeration and local solves."""

import itertools
import math
import random
from fractions import Fraction

import numpy as np
import pyomo.environ as pyo
import pytest
import scipy.sparse as sp
from flint import fmpq
from scipy.optimize import minimize
from support import blank, dense_polynomial, optimum, relax, steps

import pyomo_sosvalid as sv
from pyomo_sosvalid.algebra.variables import Variables
from pyomo_sosvalid.checker.rules import Rules
from pyomo_sosvalid.checker.steps import Term
from pyomo_sosvalid.presolve.shifting import shifted
from pyomo_sosvalid.proof.squares import multiplied_out
from pyomo_sosvalid.sos.box import form, multipliers
from pyomo_sosvalid.sos.box.arrays import ArrayPoly
from pyomo_sosvalid.sos.module import monomials

BOX = "sum of squares (box)"


def random_poly(rng, count):
    """With 0 for the constant, as in the arrays."""
    return ArrayPoly(rng.integers(0, count + 1, (30, 4)), rng.normal(size=30)).collected()


def value(poly, point):
    return sum(c * math.prod(point[v] for v in row) for row, c in zip(poly.monomials, poly.coefficients))


@pytest.mark.parametrize("seed", range(10))
def test_a_substitution_and_its_quotients_keep_the_value(seed):
    rng = np.random.default_rng(seed)
    poly, point, images = random_poly(rng, 5), np.r_[1, rng.normal(size=5)], np.identity(6)
    images[[2, 4]] = rng.normal(size=(2, 6)) * [1, 1, 0, 1, 0, 1]
    image = poly.substituted(sp.csr_matrix(images))
    assert value(image, point) == pytest.approx(value(poly, images @ point))
    quotients = zip([2, 4], poly.quotients(sp.csr_matrix(images), [2, 4]))
    rest = sum(value(quotient, point) * (point[v] - images[v] @ point) for v, quotient in quotients)
    assert value(image, point) + rest == pytest.approx(value(poly, point))


@pytest.mark.parametrize("seed", range(10))
def test_dividing_by_the_squares_of_signs_keeps_the_value(seed):
    rng = np.random.default_rng(seed)
    poly, point, is_sign = random_poly(rng, 3), np.r_[1, rng.normal(size=3)], np.array([False, True, False, True])
    remainder = poly.with_squares_removed(is_sign)
    assert all(list(row).count(v) <= 1 for row in remainder.monomials for v in (1, 3))
    rest = sum(value(quotient, point) * (1 - point[v] ** 2) for v, quotient in poly.quotients_by_squares(is_sign))
    assert value(remainder, point) + rest == pytest.approx(value(poly, point))


@pytest.mark.parametrize("seed", range(10))
def test_a_shift_is_exact(seed):
    rng = random.Random(seed)

    def number():
        return fmpq(rng.randint(1, 99) * rng.choice([1, -1]), rng.randint(1, 99))

    def at(poly, point):
        return sum(Fraction(str(c)) * math.prod(point[v] for v in monomial) for monomial, c in poly.items())

    poly = {tuple(sorted(rng.choices(range(4), k=rng.randint(0, 5)))): number() for _ in range(rng.choice([3, 200]))}
    images = {v: {(v + 10,): number(), (): number()} for v in range(3)}
    point = {v: Fraction(rng.randint(-9, 9), 7) for v in (3, 10, 11, 12)}
    assert at(shifted(poly, images), point) == at(poly, point | {v: at(image, point) for v, image in images.items()})


@pytest.fixture(params=["interior point", "ADMM"])
def tree_alone(request, monkeypatch, vary):
    """The box form goes first and stays at its lowest degree, so it has to branch. No other move helps."""
    monkeypatch.setattr("pyomo_sosvalid.engine.moves.sos_branching._work_of_the_lp", lambda search: math.inf)
    vary(largest_eliminated_group=0)
    monkeypatch.setattr("pyomo_sosvalid.engine.moves.branch_and_bound.BranchAndBound.applies", lambda move: False)
    monkeypatch.setattr("pyomo_sosvalid.engine.moves.climb_hierarchy.ClimbHierarchy.applies", lambda move: False)
    monkeypatch.setattr(form, "_without_needless", lambda plans: itertools.islice(plans, 1))
    monkeypatch.setattr(multipliers.Work, "is_small", request.param != "ADMM")


@pytest.mark.parametrize("seed", range(6))
def test_the_tree_proves_the_minimum_over_a_lattice(seed, tree_alone):
    """Binaries and integers, with a nonlinear inequality, and a linear equation for every other seed."""
    ranges, cost, side = (
        [(0, 1)] * 3 + [(-2, 3), (1, 4)],
        dense_polynomial(3, 5, seed),
        dense_polynomial(2, 5, -seed - 1),
    )
    model, *x = blank(*ranges)
    for var in x:
        var.domain = pyo.Binary if var.bounds == (0, 1) else pyo.Integers
    points = [p for p in itertools.product(*(range(a, b + 1) for a, b in ranges)) if seed % 2 or sum(p[1:]) == 4]
    limit = np.median([side(*p) for p in points]) + 1e-3
    model.c.add(side(*x) <= limit)
    if not seed % 2:
        model.c.add(sum(x[1:]) == 4)
    model.cost = pyo.Objective(expr=cost(*x))
    least = min(cost(*p) for p in points if side(*p) <= limit)
    lp = relax(model)
    assert steps(lp)[0] == BOX and least - 2e-4 * abs(least) <= sv.verify(lp).bound <= least + 1e-9


def local_minimum(cost, ranges, constraints=()):
    starts = np.random.default_rng(0).uniform(*np.transpose(ranges), (20, len(ranges)))
    ends = (minimize(lambda x: cost(*x), x, bounds=ranges, constraints=constraints, method="SLSQP") for x in starts)
    return min(end.fun for end in ends if end.success)


@pytest.mark.parametrize("seed", range(4))
def test_the_tree_closes_a_gap_that_its_root_leaves(seed, tree_alone):
    """A cubic on a box that is far from the origin, outside a ball, and on a plane."""
    ranges, cubic = [(9, 11), (-1, 1), (-0.1, 0.1), (-1, 1)], dense_polynomial(3, 4, seed)

    def cost(a, b, c, d):
        return cubic(a - 10, b, 10 * c, d)

    rows = {"ineq": lambda x: (x[0] - 10) ** 2 + x[1] ** 2 - 0.5, "eq": lambda x: x[0] + x[1] + 0.3 * x[3] - 10.1}
    model, *x = blank(*ranges)
    model.c.add(rows["ineq"](x) >= 0)
    model.c.add(rows["eq"](x) == 0)
    model.cost = pyo.Objective(expr=cost(*x))
    least = local_minimum(cost, ranges, [{"type": kind, "fun": row} for kind, row in rows.items()])
    assert least - 1e-3 <= sv.verify(relax(model)).bound <= least + 1e-6


def dense_quartic():
    cost, (model, *x) = dense_polynomial(4, 9, 3), blank(*[(0, 1)] * 9)
    model.cost = pyo.Objective(expr=cost(*x))
    return model, local_minimum(cost, [(0, 1)] * 9)


def test_a_dense_quartic_gets_its_program_before_the_lp_and_few_rows():
    model, least = dense_quartic()
    lp = relax(model)
    assert steps(lp)[0] == BOX and len(lp.sosvalid.cuts) < 10
    assert optimum(lp) == pytest.approx(least, rel=2e-4) == sv.verify(lp).bound


def test_without_the_objective_s_row_the_other_rows_still_give_a_bound():
    model, least = dense_quartic()
    lp = relax(model, objective_bound=False)
    assert BOX not in steps(lp) and 10 * least < optimum(lp) <= least


@pytest.mark.parametrize("hull_tolerance", [None, 1e-2])
def test_a_support_of_a_graph_has_its_variable_and_the_linear_equations_substituted(hull_tolerance):
    height, (model, *x, y) = dense_polynomial(5, 6, 2), blank(*[(0, 1)] * 6, (None, None))
    model.c.add(y == height(*x))
    model.c.add(sum(x) == 3)
    least = local_minimum(height, [(0, 1)] * 6, [{"type": "eq", "fun": lambda x: sum(x) - 3}])
    region = sv.FeasibleSet(model, work_limit=5)
    found = region.tight_inequality(normal=pyo.ComponentMap([(y, -1)]), hull_tolerance=hull_tolerance)
    assert least - (hull_tolerance or 1e-3) <= -found.rhs <= least + 1e-6
    sv.verify(model, found.certificate)


@pytest.mark.parametrize("seed", range(6))
def test_a_sum_of_squares_in_arrays_is_the_checker_s(seed):
    """Also with every entry at the limit, where a sum would overflow first."""
    rng, basis = np.random.default_rng(seed), tuple(monomials(range(4), 2) if seed else monomials([0], 499))
    factor = rng.integers(-(2**44), 2**44, (500 if seed < 2 else 9, len(basis)), endpoint=True)
    factor = np.full_like(factor, 2**44 - 2**22) if seed < 2 else factor
    term = Term(fmpq(1), (), basis, tuple(map(tuple, factor.tolist())))
    assert multiplied_out(term) == Rules(Variables(), {}).sum_of_squares(term)
    assert multiplied_out(term._replace(factor=((2**44 + 1,) * len(basis),))) is None


def test_the_polygon_around_a_dense_graph_is_near_its_extremes():
    height, (model, *x, y) = dense_polynomial(4, 8, 5), blank(*[(0, 1)] * 8, (None, None))
    model.c.add(y == height(*x))
    low, high = (sign * local_minimum(lambda *x, s=sign: s * height(*x), [(0, 1)] * 8) for sign in (1, -1))
    polygon = sv.FeasibleSet(model, work_limit=12).outer_approximation([x[0], y], tolerance=0.3)
    heights = polygon.vertices[:, 1]
    assert polygon.status == "converged" and low - 0.3 <= heights.min() <= low and high <= heights.max() <= high + 0.3
    polygon.add_to(model)
    sv.verify(model)


def test_a_point_past_a_bound_is_cut_off_however_short_the_time():
    model, *x = blank(*[(0, 1)] * 8)
    model.c.add(dense_polynomial(4, 8, 5)(*x) <= 0)
    cut = sv.FeasibleSet(model, work_limit=0.3).separate(pyo.ComponentMap([(x[0], 0.5), (x[1], 9)]))
    assert cut.distance >= 8 - 1e-6


def test_the_lp_starts_once_the_sums_of_squares_that_went_first_have_stopped(monkeypatch, vary):
    """They stop after one program, which leaves a gap on a multilinear cubic. Its minimum is at a corner."""
    monkeypatch.setattr("pyomo_sosvalid.engine.moves.sos_branching.SosFirst.applies", lambda move: True)
    monkeypatch.setattr(form.BoxForm, "can_go_on", lambda self, budget: self.stage is None)
    monkeypatch.setattr(multipliers.Work, "is_small", False)
    vary(largest_eliminated_group=0)
    rng, (model, *x) = random.Random(0), blank(*[(-1, 1)] * 7)
    terms = {triple: rng.randint(-9, 9) for triple in itertools.combinations(range(7), 3)}

    def cubic(point):
        return sum(weight * math.prod(point[i] for i in triple) for triple, weight in terms.items())

    model.cost = pyo.Objective(expr=cubic(x))
    lp = relax(model, work_limit=1.5)
    names = [step["step"] for step in sv.get_report(lp).steps]
    assert names.index("sum of squares (box)") < names.index("termwise envelopes and products")
    assert sv.verify(lp).bound <= min(map(cubic, itertools.product((-1, 1), repeat=7)))


def test_the_small_programs_of_a_symmetric_sextic_close_its_gap_in_little_work():
    """Schur's inequality says that it is nonnegative, and it is 0 at (1, 1)."""
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(-3, 3)), pyo.Var(bounds=(-3, 3))
    a, b = model.x**2, model.y**2
    model.cost = pyo.Objective(expr=a * (a - b) * (a - 1) + b * (b - a) * (b - 1) + (1 - a) * (1 - b))
    assert -1e-4 <= sv.relax_and_solve(model, work_limit=2, abs_gap=1e-4).proven_bound <= 0
