"""`engine/moves/`: on dense quadratics and narrow binary polynomials, the proven bound should be the optimum."""

import itertools
import math
import random

import numpy as np
import pyomo.environ as pyo
import pytest
from support import least_slack, optimum, relax, steps

import pyomo_sosvalid as sv
from pyomo_sosvalid.sos.quadratic import node
from pyomo_sosvalid.sos.quadratic.cuts import DenseCuts, with_variable_fixed


def corners(count):
    return np.array(list(itertools.product((0, 1), repeat=count)))


def step_named(model, name):
    (step,) = (step for step in sv.get_report(model).steps if step["step"] == name)
    return step


def clique_with_noise(count, seed):
    """Near the maximum cut of a complete graph of odd order, which triangles and semidefiniteness leave open."""
    random = np.random.default_rng(seed)
    weights = np.triu(1 + 0.2 * random.normal(size=(count, count)), 1)
    return 2 * weights, -(weights + weights.T).sum(axis=0)


@pytest.fixture
def early_branching(monkeypatch, vary):
    """Few variables, so that they can be enumerated, and one round for each node, so that the tree is deep."""
    vary(fewest_variables_for_triangles=5)
    for name in "_ROOT_ROUNDS", "_CHILD_ROUNDS":
        monkeypatch.setattr(node, name, node.StallRule(2.0, 1))


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", ["binary", "concave", "equation", "inequality"])
def test_branching_proves_the_optimum_of_a_dense_quadratic(kind, seed, early_branching):
    (products, slopes), model = clique_with_noise(11, seed), pyo.ConcreteModel()
    low, high = (-1, 2) if kind == "concave" else (0, 1)
    model.x = x = pyo.Var(range(11), bounds=(low, high), domain=pyo.Reals if kind == "concave" else pyo.Binary)
    points = low + (high - low) * corners(11)
    if kind == "concave":
        products -= 0.1 * np.eye(11)
    if kind in ("equation", "inequality"):
        total = sum((1 + i % 3) * x[i] for i in range(8))
        model.c = pyo.Constraint(expr=total == 5 if kind == "equation" else total <= 5)
        totals = points[:, :8] @ (1 + np.arange(8) % 3)
        points = points[totals == 5 if kind == "equation" else totals <= 5]
    model.cost = pyo.Objective(
        expr=sum(c * x[i] * x[j] for (i, j), c in np.ndenumerate(products) if c) + sum(slopes * list(x.values()))
    )
    values = np.einsum("ij,jk,ik->i", points, products, points) + points @ slopes
    lp = relax(model)
    assert step_named(lp, "sum of squares (dense)")["outcome"] != "leaves: 1"
    assert values.min() - 1e-4 * abs(values.min()) <= sv.verify(lp).bound <= values.min() + 1e-12
    for point in points[values.argsort()[:4]].tolist():
        assert least_slack(lp, {var.name: value for var, value in zip(x.values(), point)}) >= 0


def test_a_convex_variable_is_not_branched_to_its_bounds(early_branching):
    """`y` wants to be 0.5 whatever the binaries are, and either bound would cost 25 more."""
    (products, slopes), model = clique_with_noise(9, 0), pyo.ConcreteModel()
    model.x, model.y = pyo.Var(range(9), domain=pyo.Binary), pyo.Var(bounds=(0, 1))
    cut = sum(c * model.x[i] * model.x[j] for (i, j), c in np.ndenumerate(products) if c)
    model.cost = pyo.Objective(expr=cut + sum(slopes * list(model.x.values())) + 100 * model.y**2 - 100 * model.y)
    least = (np.einsum("ij,jk,ik->i", corners(9), products, corners(9)) + corners(9) @ slopes).min() - 25
    assert sv.verify(relax(model)).bound == pytest.approx(least, rel=1e-4)


@pytest.mark.parametrize("is_high", [False, True])
def test_a_cut_keeps_its_value_when_a_variable_is_fixed(is_high):
    random = np.random.default_rng(0)
    constraints, noise = random.normal(size=(3, 7)), random.uniform(-2, 2, (7, 7))
    cuts = DenseCuts(constraints)
    keys = cuts.violated(noise + noise.T, 200)
    substitution = np.delete(np.eye(7), 3, axis=1)
    substitution[3, 0] = 1 if is_high else -1
    smaller_keys, is_kept = with_variable_fixed(keys, 2, is_high)
    point = np.r_[1, random.uniform(-1, 1, 5)]
    before = cuts.rows(keys[is_kept]) @ np.outer(*[substitution @ point] * 2).ravel()
    after = DenseCuts(constraints @ substitution).rows(smaller_keys) @ np.outer(point, point).ravel()
    assert 50 < len(after) < len(keys) and after == pytest.approx(before)


@pytest.mark.parametrize("seed, width, with_height", [(0, 3, False), (1, 6, True), (2, 10, False)])
def test_elimination_proves_the_minimum_of_a_banded_binary_polynomial(seed, width, with_height):
    random, model = np.random.default_rng(seed), pyo.ConcreteModel()
    model.x = x = pyo.Var(range(13), domain=pyo.Binary)
    starts = random.integers(14 - width, size=120)
    terms = [(random.normal(), start + random.choice(width, 3, replace=False)) for start in starts]
    cost = sum(c * pyo.prod(x[i] for i in factors) for c, factors in terms)
    if with_height:
        model.height = pyo.Var()
        model.c = pyo.Constraint(expr=2 * model.height >= 2 * cost)
    model.cost = pyo.Objective(expr=model.height if with_height else cost)
    least = sum(c * corners(13)[:, factors].prod(axis=1) for c, factors in terms).min()
    lp = relax(model)
    assert [step["step"] for step in sv.get_report(lp).steps] == ["elimination of binaries", "proof"]
    assert sv.verify(lp).bound == pytest.approx(least, abs=1e-9)
    assert optimum(lp) == pytest.approx(least, abs=1e-5)


def test_a_dense_quadratic_over_contradictory_constraints_is_proven_infeasible():
    (products, _), model = clique_with_noise(24, 0), pyo.ConcreteModel()
    model.x = x = pyo.Var(range(24), bounds=(0, 1))
    model.few = pyo.Constraint(expr=sum(x.values()) <= 10)
    model.many = pyo.Constraint(range(2), rule=lambda m, half: sum(x[i] for i in range(half, 24, 2)) >= 6)
    model.cost = pyo.Objective(expr=-sum(c * x[i] * x[j] for (i, j), c in np.ndenumerate(products) if c))
    with pytest.raises(sv.InfeasibleError, match="few"):
        relax(model)


@pytest.mark.parametrize("domain", [pyo.Reals, pyo.Binary])
def test_a_dense_quadratic_with_a_planted_optimum(domain):
    """With `s = 2 x - 1`, the sum of `w_ij s_i s_j` is greatest where each term is `|w_ij|`."""
    model, count, rng = pyo.ConcreteModel(), 120, random.Random(0)
    model.x = x = pyo.Var(range(count), bounds=(0, 1), domain=domain)
    signs = [rng.choice([-1, 1]) for _ in x]
    weights = {(i, j): rng.randint(1, 9) * signs[i] * signs[j] for i, j in itertools.combinations(x, 2)}
    gain = pyo.quicksum(4 * w * x[i] * x[j] - 2 * w * x[i] - 2 * w * x[j] + w for (i, j), w in weights.items())
    model.gain = pyo.Objective(expr=gain, sense=pyo.maximize)
    lp, best = relax(model, work_limit=13), sum(map(abs, weights.values()))
    assert steps(lp)[0] == "sum of squares (low rank)" and best <= sv.verify(lp).bound <= best * (1 + 1e-4)


def test_probing_bounds_a_choice_among_stages_that_have_no_bounds_of_their_own():
    """The last stage of line `i` is at most `3 + i` if that line is chosen, and free otherwise."""
    model, lines, stages = pyo.ConcreteModel(), range(2), 50
    model.chosen, model.x = pyo.Var(lines, domain=pyo.Binary), pyo.Var(lines, range(stages), bounds=(0, None))
    model.output, model.c = pyo.Var(), pyo.ConstraintList()
    model.c.add(sum(model.chosen.values()) == 1)
    for i in lines:
        model.c.add(model.chosen[i] * model.x[i, 0] <= 3 + i)
        for k in range(1, stages):
            model.c.add(model.x[i, k] <= model.x[i, k - 1])
    model.c.add(model.output == sum(model.chosen[i] * model.x[i, stages - 1] for i in lines))
    model.cost = pyo.Objective(expr=model.output**2, sense=pyo.maximize)
    relaxed = relax(model, objective_bound=False)
    assert "probing for bounds" in steps(relaxed) and 16 <= sv.verify(relaxed).bound < math.inf


def test_a_meshed_network_is_described_by_its_cliques():
    """Each edge has `x^2 - x y + y^2 <= 1`, so no variable passes `2 / sqrt(3)`."""
    model, side = pyo.ConcreteModel(), 7
    model.x, model.c = pyo.Var(range(side), range(side), bounds=(-2, 2)), pyo.ConstraintList()
    for i, k in itertools.product(range(side), range(side - 1)):
        for x, y in (model.x[i, k], model.x[i, k + 1]), (model.x[k, i], model.x[k + 1, i]):
            model.c.add(x**2 - x * y + y**2 <= 1)
    relaxed = relax(model, work_limit=1)
    assert step_named(relaxed, "directions")["cliques"] > 1 and sv.verify(relaxed).bound is None
    assert least_slack(relaxed, {var.name: 1 for var in model.x.values()}) >= 0
    relaxed.cost = pyo.Objective(expr=relaxed.x[0, 0], sense=pyo.maximize)
    assert 2 / math.sqrt(3) - 1e-6 <= optimum(relaxed) < 2


@pytest.mark.parametrize("seed", range(3))
def test_gomory_cuts_close_independent_fixed_charges_with_a_small_tree(seed):
    """Each plant meets its own demand from two units. Branching alone would need a node for each set of plants."""
    draw, m, optimum = np.random.default_rng(seed), pyo.ConcreteModel(), 0.0
    m.on, m.x = pyo.Var(range(25), range(2), domain=pyo.Binary), pyo.Var(range(25), range(2), bounds=(0, 10))
    m.c, total = pyo.ConstraintList(), 0
    for i in range(25):
        demand, charges, prices = draw.uniform(2, 6), draw.uniform(5, 15, 2), draw.uniform(1, 2, 2)
        m.c.add(m.x[i, 0] + m.x[i, 1] >= demand)
        for j in range(2):
            m.c.add(m.x[i, j] <= 10 * m.on[i, j])
            total += charges[j] * m.on[i, j] + prices[j] * m.x[i, j]
        optimum += min(charges + prices * demand)
    m.cost = pyo.Objective(expr=total)
    result = sv.relax_and_solve(m, work_limit=5)
    assert 0.998 * optimum <= sv.verify(m, result.certificate).bound <= optimum
    assert any(step["step"] == "integer rounding" for step in result.report.steps)
