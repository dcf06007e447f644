"""`heuristics/`: each finds points that enumeration or a formula confirms, and the table learns."""

import itertools
import math
from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo
import pytest
import scipy.sparse as sp
from support import blank

from pyomo_sosvalid.core.budget import Budget
from pyomo_sosvalid.engine.relaxed_milp import RelaxedMilp
from pyomo_sosvalid.engine.settings import Settings
from pyomo_sosvalid.engine.state import Search
from pyomo_sosvalid.heuristics import table
from pyomo_sosvalid.heuristics.base import Heuristic
from pyomo_sosvalid.heuristics.bifurcation import Bifurcation
from pyomo_sosvalid.heuristics.exchange_search import ExchangeSearch
from pyomo_sosvalid.heuristics.exchanges import Exchanges
from pyomo_sosvalid.heuristics.incumbents import Incumbents
from pyomo_sosvalid.heuristics.moving_point import MovingPoint
from pyomo_sosvalid.heuristics.multistart import Multistart
from pyomo_sosvalid.heuristics.neighbourhood import Neighbourhood
from pyomo_sosvalid.heuristics.pump import FeasibilityPump, Flip, RandomRounding
from pyomo_sosvalid.heuristics.relaxed_neighbourhood import RelaxedNeighbourhood
from pyomo_sosvalid.heuristics.successive_lp import SuccessiveLp
from pyomo_sosvalid.heuristics.tabu import TabuSearch
from pyomo_sosvalid.heuristics.undercover import Undercover
from pyomo_sosvalid.presolve.facts import state
from pyomo_sosvalid.presolve.preparation import reformulate
from pyomo_sosvalid.proof.ledger import Ledger
from pyomo_sosvalid.pyomo_io.read.reader import read


def plenty():
    return Budget(600, math.inf)


def store_of(model):
    return Incumbents.after_propagation(read(model, plenty()).problem, plenty())


def best_after(kind, store, attempts):
    heuristic = kind(store)
    for _ in range(attempts):
        assert heuristic.applies()
        heuristic.attempt(plenty().share(5))
        heuristic.attempts += 1
    return store.value


def binary_quadratic(seed, picks=None):
    """Also returns its optimum, by enumeration."""
    weights, model = np.triu(np.random.default_rng(seed).integers(-9, 10, (12, 12))), pyo.ConcreteModel()
    model.x = x = pyo.Var(range(12), domain=pyo.Binary)
    model.cost = pyo.Objective(expr=sum(int(w) * x[i] * x[j] for (i, j), w in np.ndenumerate(weights)))
    points = np.array(list(itertools.product((0, 1), repeat=12)))
    if picks is not None:
        model.count = pyo.Constraint(expr=sum(x.values()) == picks)
        points = points[points.sum(axis=1) == picks]
    return model, np.einsum("pi,ij,pj->p", points, weights, points).min()


@pytest.mark.parametrize("picks", [None, 5])
@pytest.mark.parametrize("seed", range(4))
def test_tabu_search_reaches_the_optimum_of_a_binary_quadratic(seed, picks):
    model, best = binary_quadratic(seed, picks)
    assert best_after(TabuSearch, store_of(model), 6) == best


@pytest.mark.parametrize("seed", range(4))
def test_simulated_bifurcation_reaches_the_optimum_of_a_binary_quadratic(seed):
    model, best = binary_quadratic(seed)
    assert best_after(Bifurcation, store_of(model), 3) == best


def test_simulated_bifurcation_cuts_every_edge_of_an_even_torus_behind_an_objective_variable():
    model, side = pyo.ConcreteModel(), 12
    model.x, model.cut = pyo.Var(range(side), range(side), domain=pyo.Binary), pyo.Var()
    x = model.x
    edges = [(x[i, j], x[(i + a) % side, (j + 1 - a) % side]) for i, j in x for a in (0, 1)]
    model.c = pyo.Constraint(expr=model.cut <= sum(u + v - 2 * u * v for u, v in edges))
    model.cost = pyo.Objective(expr=model.cut, sense=pyo.maximize)
    assert best_after(Bifurcation, store_of(model), 3) == pytest.approx(-len(edges))


@pytest.mark.parametrize("seed", range(5))
def test_the_exchanges_are_all_the_short_steps_that_keep_the_equations(seed):
    rng = np.random.default_rng(seed)
    matrix, (can_fall, can_rise) = rng.integers(0, 2, (2, 8)), rng.random((2, 8)) < 0.6
    steps = np.array(list(itertools.product((-1, 0, 1), repeat=8)))
    falls, rises = steps < 0, steps > 0
    is_short = (falls.sum(axis=1) <= 2) & (rises.sum(axis=1) <= 2) & steps.any(axis=1)
    is_allowed = (falls <= can_fall).all(axis=1) & (rises <= can_rise).all(axis=1) & ~(steps @ matrix.T).any(axis=1)
    found = Exchanges(sp.csr_matrix(matrix), np.ones(8, bool), rng).among(can_fall, can_rise)
    listed = np.tensordot([-1, -1, 1, 1], np.eye(9, dtype=int)[found], 1)[:, :8]
    assert set(map(tuple, listed)) >= set(
        map(tuple, steps[is_short & is_allowed & falls.any(axis=1) & rises.any(axis=1)])
    )
    assert set(map(tuple, listed)) <= set(map(tuple, steps[is_short & is_allowed]))


DIAGONAL = np.eye(3).ravel()
LINES = [(0, 1), (3, 1), (6, 1), (0, 3), (1, 3), (2, 3)]  # the first cell and the stride of each, in a square
# A feasible point, the largest value of each integer, and the constraints.
CONSTRAINTS = {
    "assignment": (DIAGONAL, 1, lambda x: [sum(x[i + k * s] for k in range(3)) == 1 for i, s in LINES]),
    "stable set": (0 * DIAGONAL, 1, lambda x: [x[i] + x[(i + k) % 9] <= 1 for i in range(9) for k in (1, 3)]),
    "knapsack": (0 * DIAGONAL, 1, lambda x: [sum((i + 2) * x[i] for i in range(9)) <= 21]),
    "quadratic row": (DIAGONAL, 1, lambda x: [sum(x) == 3, sum(i * x[i] * x[i - 1] for i in range(9)) <= 3]),
    "fixed total": (np.ones(6), 3, lambda x: [sum(x) == 6, x[0] * x[0] + x[1] <= 5]),
}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", CONSTRAINTS)
def test_exchanges_lead_from_a_feasible_point_to_the_optimum(name, seed):
    start, top, constraints = CONSTRAINTS[name]
    weights = np.random.default_rng(seed).integers(-9, 8, (len(start),) * 2)
    model, *x = blank(*[(0, top)] * len(start))
    for var, value in zip(x, start):
        var.domain, var.value = pyo.Integers, int(value)
    for constraint in constraints(x):
        model.c.add(constraint)
    model.cost = pyo.Objective(expr=sum(int(w) * x[i] * x[j] for (i, j), w in np.ndenumerate(weights)))
    points = (p for p in itertools.product(range(top + 1), repeat=len(x)) if all(constraints(p)))
    store = store_of(model)
    store.check(read(model, plenty()).problem.start, plenty())
    assert best_after(ExchangeSearch, store, 2) == min(p @ weights @ p for p in points)


def test_a_moving_point_keeps_the_values_of_all_rows():
    model, *x = blank(*[(-3, 3)] * 4)
    model.c.add(x[0] * x[1] - 2 * x[2] ** 2 + x[3] <= 4)
    model.cost = pyo.Objective(expr=3 * x[0] ** 2 - x[1] * x[3] + x[2] * x[0] + x[1])
    program, rng = store_of(model).local.program, np.random.default_rng(0)
    point = MovingPoint(program)
    point.jump_to(np.zeros(len(program.order)))
    for _ in range(50):
        point.move(rng.integers(len(point.x)), rng.choice([-1.0, 1.0]))
        assert point.values == pytest.approx(program.values(point.x))


def test_multistart_leaves_a_local_minimum():
    model, x = blank((-2, 2))
    model.cost = pyo.Objective(expr=(x**2 - 1) ** 2 + x / 2)
    store, grid = store_of(model), np.linspace(-2, 2, 40001)
    store.hint = dict.fromkeys(store.flat_start, 1.0)
    assert best_after(Multistart, store, 1) > 0
    assert best_after(Multistart, store, 20) == pytest.approx(((grid**2 - 1) ** 2 + grid / 2).min(), abs=1e-6)


FIXED_COSTS = (9, 1, 5, 2)


def two_of_four_units():
    """Two open units share a load of 4, at `2^2 + 2^2` and their fixed costs."""
    model, *loads = blank(*[(0, 4)] * 4)
    model.is_open = pyo.Var(range(4), domain=pyo.Binary)
    for load, is_open in zip(loads, model.is_open.values()):
        model.c.add(load <= 4 * is_open)
    model.c.add(sum(model.is_open.values()) == 2)
    model.c.add(sum(loads) == 4)
    fixed = sum(cost * b for cost, b in zip(FIXED_COSTS, model.is_open.values()))
    model.cost = pyo.Objective(expr=fixed + sum(load**2 for load in loads))
    return model


@pytest.mark.parametrize("kind", [FeasibilityPump, RandomRounding, Undercover])
def test_a_rounding_ends_at_the_optimum_for_its_integers(kind):
    value = best_after(kind, store_of(two_of_four_units()), 3)
    assert any(value == pytest.approx(8 + a + b, abs=1e-5) for a, b in itertools.combinations(FIXED_COSTS, 2))


@pytest.mark.parametrize("kind", [Flip, Neighbourhood])
def test_a_poor_choice_of_integers_is_improved(kind):
    store = store_of(two_of_four_units())
    numbers = {item.name: v for v, item in store.local.program.variables.items()}
    store.descend({numbers[f"is_open[{i}]"]: float(i in (0, 2)) for i in range(4)}, plenty())
    assert store.value == pytest.approx(8 + 9 + 5, abs=1e-5)
    assert best_after(kind, store, 12) == pytest.approx(8 + 1 + 2, abs=1e-5)


def test_the_table_gives_most_attempts_to_the_heuristic_that_finds_points(monkeypatch):
    turns = []

    class Barren(Heuristic):
        def applies(self):
            return True

        def attempt(self, budget):
            turns.append(type(self))
            budget.charge(0.1)

    class Fruitful(Barren):
        def attempt(self, budget):
            super().attempt(budget)
            self.incumbents.store.value = -len(turns)

    monkeypatch.setattr(table, "HEURISTICS", (Barren, Fruitful))
    heuristics = table.Heuristics(store_of(two_of_four_units()))
    heuristics.incumbents.store = SimpleNamespace(value=math.inf, tolerance=lambda value: 0.0)
    for _ in range(30):
        assert heuristics.attempt(plenty())
    assert 0 < turns.count(Barren) < turns.count(Fruitful) / 3


def test_a_descent_whose_first_step_would_pass_the_time_limit_is_left_out_with_a_note():
    """Rows that tie variables at random fill the factor. As many in a band do not."""

    def notes(partners):
        model, *x = blank(*[(0, 1)] * 4000)
        model.rows = pyo.ConstraintList()
        for i, j, k in partners:
            model.rows.add(x[i] + x[j] - x[k] <= 1.5)
        model.cost = pyo.Objective(expr=x[0] * x[1] - sum(x))
        store, budget = store_of(model), Budget.counted(1.0, 0.1, 600)
        store.descend({}, budget)
        return " ".join(budget.log.notes)

    at_random = np.random.default_rng(0).integers(0, 3990, (16_000, 3))
    assert "local search was left out" in notes(at_random)
    assert not notes(at_random[:, :1] + at_random % 10)


def relaxed_store(model):
    """With the model's first relaxation, as `SeekPoints` gives it."""
    problem = read(model, plenty()).problem
    scope = state(problem, Ledger(problem.variables), plenty())
    reformulate(scope, plenty())
    search = Search(scope, Settings(), Incumbents(problem, scope), plenty())
    search.relaxation.add_envelopes(plenty())
    search.incumbents.relaxation = RelaxedMilp(search.relaxation, search.separation)
    return search.incumbents


@pytest.mark.parametrize("seed", range(3))
def test_neighbourhoods_of_the_relaxation_reach_the_optimum_of_a_convex_model(seed):
    """Each of five loads goes to one of three queues. Some integers are scaled in the relaxation, as the counts are."""
    draw, model = np.random.default_rng(seed), pyo.ConcreteModel()
    loads, prices = draw.uniform(0.5, 2, 5), draw.uniform(1, 3, 3)
    model.to, model.count = pyo.Var(range(5), range(3), domain=pyo.Binary), pyo.Var(range(3), domain=pyo.Integers)
    model.spare, model.c = pyo.Var(range(3), bounds=(0.1, 40)), pyo.ConstraintList()
    for i in range(5):
        model.c.add(sum(model.to[i, :]) == 1)
    for j in range(3):
        model.count[j].bounds = 1, 40
        model.c.add(model.spare[j] == model.count[j] - sum(loads[i] * model.to[i, j] for i in range(5)))
    model.cost = pyo.Objective(expr=sum(prices[j] * model.count[j] + 9 / model.spare[j] for j in range(3)))

    def cost(price, load):
        return min(price * count + 9 / (count - load) for count in range(1, 41) if count - load >= 0.1)

    choices = map(np.array, itertools.product(range(3), repeat=5))
    best = min(sum(cost(prices[j], loads[choice == j].sum()) for j in range(3)) for choice in choices)
    assert best_after(RelaxedNeighbourhood, relaxed_store(model), 12) == pytest.approx(best, rel=0.01)


def test_successive_lps_reach_the_optimum_of_a_pool_with_wide_ranges(monkeypatch):
    """Haverly's first model, whose published optimum is 400."""
    m = pyo.ConcreteModel()
    m.flow, m.sulphur = pyo.Var(range(6), bounds=(0, 1e6)), pyo.Var(bounds=(1, 3))
    a, b, to_x, to_y, c_x, c_y = m.flow.values()
    rows = [a + b == to_x + to_y, m.sulphur * (to_x + to_y) == 3 * a + b, to_x + c_x <= 100, to_y + c_y <= 200]
    rows += [m.sulphur * to_x + 2 * c_x <= 2.5 * (to_x + c_x), m.sulphur * to_y + 2 * c_y <= 1.5 * (to_y + c_y)]
    m.c = pyo.Constraint(range(6), rule=lambda m, i: rows[i])
    m.cost = pyo.Objective(expr=6 * a + 16 * b + 10 * (c_x + c_y) - 9 * (to_x + c_x) - 15 * (to_y + c_y))
    store = store_of(m)
    assert not SuccessiveLp(store).applies()  # for a transformation's rows
    monkeypatch.setattr(store.store, "IS_THE_RESULT", True)
    assert best_after(SuccessiveLp, store, 12) == pytest.approx(-400, abs=1e-3)
