"""`tree/`: a node's rows and bounds hold at true points, and a tree's proof verifies."""

import itertools
import math

import numpy as np
import pyomo.environ as pyo
import pytest
from lifted_points import lifted
from support import blank, relax
from test_presolve import presolved

import pyomo_sosvalid as sv
from pyomo_sosvalid.backends.linear.node_lp import NodeSolution
from pyomo_sosvalid.checker.proof import Claims
from pyomo_sosvalid.core.budget import Budget
from pyomo_sosvalid.presolve.frame import Frame
from pyomo_sosvalid.proof.extraction import LedgerProof
from pyomo_sosvalid.tree.bounding import Bounder
from pyomo_sosvalid.tree.candidates import Candidates
from pyomo_sosvalid.tree.node import NodeState
from pyomo_sosvalid.tree.node_program import NodeProgram
from pyomo_sosvalid.tree.program import RootProgram
from pyomo_sosvalid.tree.proof import Prover
from pyomo_sosvalid.tree.propagation import Propagator
from pyomo_sosvalid.tree.rows import NodeRows
from pyomo_sosvalid.tree.trail import AT_THE_ROOT, Domain, Trail
from pyomo_sosvalid.tree.tree import default_tree

# Of x in [-2, 3] and y in [0.5, 4]. `f` is Pyomo or NumPy.
FUNCTIONS = {
    "polynomial": lambda f, x, y: x**3 * y - 4 * x * y**2 + x**4,
    "exponential": lambda f, x, y: f.exp(x) * f.log(y) - 3 * x - y,
    "waves": lambda f, x, y: f.sin(3 * x) * y + f.cos(x + y),
    "ratio": lambda f, x, y: (x * x - 2) / y + f.sqrt(y) * x,
    "kink": lambda f, x, y: y * abs(x - 1) - abs(x * y - 1),
    "inflection": lambda f, x, y: f.tanh(x * y) - x / 4 + y**-1.5,
    "least squares": lambda f, x, y: sum((d - x * f.exp(-t * y / 4)) ** 2 for t, d in enumerate([2, 0.4, 0.9])),
}
GRID = np.meshgrid(np.linspace(-2, 3, 801), np.linspace(0.5, 4, 801))


def two_variables(name):
    model, x, y = blank((-2, 3), (0.5, 4))
    model.cost = pyo.Objective(expr=FUNCTIONS[name](pyo, x, y))
    return model


def root_of(model):
    """With no cuts, so that the tree has to do the work."""
    return RootProgram(Frame(presolved(model)[0]), [])


class Cutoff:
    def __init__(self, cutoff):
        self.cutoff = cutoff

    def wants(self, is_whole):
        return False

    def take(self, point):
        pass


def grown(program, cutoff, work=20):
    tree, budget = default_tree(program, Cutoff(cutoff)), Budget(600, work)
    tree.grow(work, budget)
    return tree


def verified(model, program, tree, budget=None):
    bound = tree.prove(budget or Budget(600, math.inf))
    certificate = sv.Certificate(LedgerProof(program.ledger, Claims((), bound=bound.fact)))
    assert sv.verify(model, certificate).bound == bound.value
    return bound.value


@pytest.mark.parametrize("name", FUNCTIONS)
def test_propagation_and_the_rows_of_a_node_keep_its_true_points(name):
    program, rng = root_of(two_variables(name)), np.random.default_rng(0)
    rows, narrowed = NodeRows(program), 0
    for _ in range(25):
        point = lifted(program, {"x[0]": rng.uniform(-2, 3), "x[1]": rng.uniform(0.5, 4)})
        inside = np.outer(point, [-1, 1]).ravel()
        limits = np.minimum(program.limits, inside + 10 ** rng.uniform(-3, 1, len(inside)))
        domain = Domain(limits.copy(), np.full(len(limits), AT_THE_ROOT))
        contacts = [rng.uniform(-1, 1, first.shape) for first in rows.first_contacts()]
        with np.errstate(all="ignore"):
            assert Propagator(rows, Trail()).propagate(domain, contacts, Budget(60, math.inf)) is None
        assert (inside <= domain.limits + 1e-9).all() and (rows.matrix @ point + rows.constants >= -1e-9).all()
        narrowed += (domain.limits < limits).sum()
    assert narrowed > 25


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_tree_proves_a_level_just_below_the_optimum(name):
    model, best = two_variables(name), FUNCTIONS[name](np, *GRID).min()
    program = root_of(model)
    assert verified(model, program, grown(program, best - 0.01)) == pytest.approx(best - 0.01, abs=1e-6)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_cutoff_above_the_optimum_is_never_proven(name):
    model, best = two_variables(name), FUNCTIONS[name](np, *GRID).min()
    program = root_of(model)
    assert best - 0.5 < verified(model, program, grown(program, best + 0.05, work=0.15)) <= best


def knapsack(seed):
    """Binaries, a shifted integer and their products, with the optimum by enumeration."""
    rng, model = np.random.default_rng(seed), pyo.ConcreteModel()
    weights, pairs = rng.integers(5, 40, 8).tolist(), rng.integers(-9, 10, (8, 8)).tolist()
    model.pick, model.n = pyo.Var(range(8), domain=pyo.Binary), pyo.Var(domain=pyo.Integers, bounds=(20, 27))

    def load(pick, n):
        return sum(w * p for w, p in zip(weights, pick)) + n * n / 10

    def cost(pick, n):
        return sum(pairs[i][j] * pick[i] * pick[j] for i in range(8) for j in range(i + 1)) - n * (1 + pick[0])

    picks = list(model.pick.values())
    model.load_limit = pyo.Constraint(expr=load(picks, model.n) <= 120.05)
    model.cost = pyo.Objective(expr=cost(picks, model.n))
    choices = itertools.product(itertools.product((0, 1), repeat=8), range(20, 28))
    return model, min(cost(*choice) for choice in choices if load(*choice) <= 120.05)


@pytest.mark.parametrize("seed", range(5))
def test_without_an_incumbent_the_bound_reaches_the_integer_optimum(seed):
    model, best = knapsack(seed)
    program = root_of(model)
    tree = grown(program, math.inf)
    assert tree.is_finished and best - 1e-4 <= verified(model, program, tree) <= best


@pytest.mark.parametrize("seed", range(2))
def test_the_choice_between_integers_and_ranges_does_not_depend_on_the_unit_of_the_objective(seed):
    nodes = set()
    for unit in 2**3, 2**30:
        model, best = knapsack(seed)
        model.x, model.y, model.level = pyo.Var(bounds=(-2, 3)), pyo.Var(bounds=(0.5, 4)), pyo.Var()
        model.c = pyo.Constraint(expr=model.cost.expr + FUNCTIONS["waves"](pyo, model.x, model.y) <= model.level)
        model.cost.expr = unit * model.level
        nodes.add(grown(root_of(model), unit * (best + FUNCTIONS["waves"](np, *GRID).min() - 0.1)).nodes)
    assert len(nodes) == 1 and min(nodes) > 1


def test_a_leaf_is_proven_with_the_bounds_that_only_its_node_has():
    """The products of free variables get ranges by branching. The least is at `a + b = s` and `u = v = w = 1`."""
    model, a, b, u, v, w, s = blank((None, None), (None, None), *[(1, None)] * 4)
    model.c.add(a + b >= s)
    model.cost = pyo.Objective(expr=(0.3 * a + 0.3 * b) * (0.7 * u + 1.1 * v + 0.9 * w) / s)
    assert 0.809 < sv.verify(relax(model, work_limit=0.5, degree=1)).bound <= 0.3 * (0.7 + 1.1 + 0.9)


@pytest.mark.parametrize("seed", range(3))
def test_a_tree_on_an_unbounded_lp_splits_the_objective_until_it_has_a_bound(seed):
    """The one eigenvalue of a positive matrix that has a nonnegative eigenvector is its largest."""
    matrix = np.random.default_rng(seed).uniform(0.5, 9, (3, 3))
    model, value, *vector = blank(*[(0, None)] * 4)
    for row, entry in zip(matrix.tolist(), vector):
        model.c.add(sum(a * x for a, x in zip(row, vector)) == value * entry)
    model.c.add(sum(vector) == 1)
    model.cost = pyo.Objective(expr=-value)
    program, best = root_of(model), -np.linalg.eigvals(matrix).real.max()
    bounder, tree = Bounder(program), grown(program, best - 0.01)
    with np.errstate(all="ignore"):
        bounder.bound(root := bounder.new_root(), Budget(60, math.inf))
    assert root.bound == -math.inf and verified(model, program, tree) == pytest.approx(best - 0.01, abs=1e-6)


def test_an_unfinished_tree_proves_its_weakest_open_node_and_can_grow_on():
    model, best = two_variables("waves"), FUNCTIONS["waves"](np, *GRID).min()
    program = root_of(model)
    tree, bounds = default_tree(program, Cutoff(math.inf)), []
    for work in 0.002, 0.02, 0.05:
        budget = Budget(600, work)
        tree.grow(work, budget)
        bounds.append(verified(model, program, tree))
        assert bounds[-1] == pytest.approx(tree.bound, abs=1e-5)
    assert bounds[0] < bounds[-1] <= best


def test_relax_and_solve_keeps_the_proof_of_its_tree():
    """The weak root leaves a wide gap."""
    model, best = two_variables("exponential"), FUNCTIONS["exponential"](np, *GRID).min()
    result = sv.relax_and_solve(model, relax_options={"degree": 1, "objective_bound": False, "work_limit": 0.05})
    assert (result.status, result.proven) == ("optimal", ["bound", "status"])
    assert result.proven_bound <= best and result.incumbent == pytest.approx(best, rel=1e-3)
    assert sv.verify(result.relaxation).bound == result.proven_bound


def test_a_node_that_is_empty_only_by_rounding_is_not_closed():
    """The three equations disagree by 5e-7, which a solver tolerates. It finds 0 at x = 0."""
    model, x, y, z = blank((-1, 1), (-1, 1), (-1, 1))
    for equation in x - y == 0, y - z == 0, z - x == 5e-7:
        model.c.add(equation)
    model.cost = pyo.Objective(expr=x * y + z * z)
    assert grown(root_of(model), 0.5, work=0.05).bound <= 1e-5


@pytest.mark.parametrize("name", ["waves", "least squares"])
def test_with_too_little_time_a_smaller_tree_is_proven(name):
    model, best = two_variables(name), FUNCTIONS[name](np, *GRID).min()
    bounds = []
    for work in 1e-9, 0.02, 600:
        program = root_of(model)
        tree = grown(program, math.inf, work=0.15)
        bounds.append(verified(model, program, tree, Budget.counted(work, math.inf, 600)))
    assert -math.inf < bounds[0] <= bounds[1] <= bounds[2] <= best
    assert bounds[0] < tree.bound - 1e-3 and bounds[2] == pytest.approx(tree.bound, abs=1e-5)


def test_a_tree_proves_that_no_integer_point_exists():
    """A sum of three squares is never 7."""
    model, *x = blank(*[(-3, 3)] * 3)
    model.x.domain = pyo.Integers
    model.c.add(sum(each**2 for each in x) == 7)
    model.cost = pyo.Objective(expr=sum(x))
    program = root_of(model)
    found = grown(program, math.inf).prove(Budget(600, math.inf))
    assert found.value == math.inf and program.ledger[found.fact].keys() == {()} and program.ledger[found.fact][()] < 0


@np.errstate(invalid="ignore")
def test_a_range_that_gained_nothing_is_split_again_once_it_holds_the_error():
    model, x, y = blank((0, 1), (0, 1))
    model.cost = pyo.Objective(expr=x * y - x)
    program = root_of(model)
    brancher, domain = Candidates(program), Domain(program.limits.copy(), np.full(len(program.limits), AT_THE_ROOT))
    state = NodeState(domain, [], point=np.zeros(len(program.columns)), errors=np.array([1.0, 1.0, 0.0]))
    for split in list(brancher.best(state, 2)):
        brancher.observe(split, [split.column] * 2)
    assert next(brancher.best(state, 1)).column == 1
    state.errors = np.array([1.0, 1e-3, 0.0])
    assert next(brancher.best(state, 1)).column == 0


def test_a_convex_term_is_not_split_while_an_integer_is_fractional(monkeypatch):
    """The squared correlations of seven signs. All 128 sequences are enumerated."""

    def energy(bits):
        signs = [2 * bit - 1 for bit in bits]
        return sum(sum(a * b for a, b in zip(signs, signs[shift:])) ** 2 for shift in range(1, len(signs)))

    def watched(brancher, state, most):
        for split in candidates(brancher, state, most):
            kinds.add((split.is_spatial, bool(brancher._program.fractions(state.point).any())))
            yield split

    kinds, candidates = set(), Candidates.best
    monkeypatch.setattr(Candidates, "best", watched)
    model, *bits = blank(*[(0, 1)] * 7)
    model.x.domain = pyo.Binary
    model.cost = pyo.Objective(expr=energy(bits))
    best = min(map(energy, itertools.product((0, 1), repeat=7)))
    assert best - 0.01 <= sv.verify(relax(model, degree=2, work_limit=5)).bound <= best
    assert (False, True) in kinds and (True, True) not in kinds


def test_a_few_failed_proofs_do_not_cap_the_bound(monkeypatch):
    calls, leaf = itertools.count(), Prover.leaf
    monkeypatch.setattr(Prover, "leaf", lambda *data: None if 4 <= next(calls) < 16 else leaf(*data))
    best, model = FUNCTIONS["least squares"](np, *GRID).min(), two_variables("least squares")
    program = root_of(model)
    assert best - 1e-3 <= verified(model, program, grown(program, best)) <= best


def test_leaves_without_a_proof_leave_the_bound_of_their_ancestors(monkeypatch):
    model, leaf = two_variables("waves"), Prover.leaf
    program, least = root_of(model), FUNCTIONS["waves"](np, *GRID).min()
    tree, budget = default_tree(program, Cutoff(least)), Budget(600, math.inf)
    while tree.nodes < 7:
        tree.grow(1e-3, budget)
    earlier = tree.bound
    monkeypatch.setattr(Prover, "leaf", lambda *arguments: None)
    tree.grow(20, budget)
    monkeypatch.setattr(Prover, "leaf", leaf)
    assert tree.leaves.lowest < earlier <= verified(model, program, tree) + 1e-5 <= least + 1e-5


@pytest.mark.parametrize("seed", range(3))
def test_a_node_whose_point_is_outside_its_ranges_does_not_cap_the_bound(seed, monkeypatch):
    """A node whose LP fails keeps its parent's point, which may show nothing to branch on."""

    def failing(*arguments):
        return NodeSolution("failed") if next(calls) % 5 == 4 else solve(*arguments)

    calls, solve = itertools.count(), NodeProgram.minimise_objective
    monkeypatch.setattr(NodeProgram, "minimise_objective", failing)
    model, best = knapsack(seed)
    program = root_of(model)
    assert best - 1e-4 <= verified(model, program, grown(program, math.inf)) <= best
