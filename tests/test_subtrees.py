"""`tree/parallel.py` and `tree/subtrees.py`: a tree that tasks have grown proves a true bound, whichever are lost."""

import math
import multiprocessing
import pickle
from concurrent.futures import Future, wait

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog
from support import points_in_a_square
from test_tree import FUNCTIONS, GRID, Cutoff, root_of, two_variables, verified

import pyomo_sosvalid as sv
from pyomo_sosvalid.backends.linear.node_lp import NodeLP, PackedBasis
from pyomo_sosvalid.core.budget import Budget
from pyomo_sosvalid.core.workers import Workers
from pyomo_sosvalid.tree import parallel
from pyomo_sosvalid.tree.tree import default_tree


class Inline:
    """An executor that runs each task at once, but for those that it is told to lose."""

    def __init__(self, fate=lambda count: "done"):
        self.fate, self.fates = fate, []

    def submit(self, function, *arguments):
        future = Future()
        self.fates.append(self.fate(len(self.fates)))
        if self.fates[-1] == "done":
            future.set_result(function(*arguments))
        elif self.fates[-1] == "crashed":
            future.set_exception(KeyboardInterrupt())  # a worker's own, which must not end the run
        elif self.fates[-1] == "refused":
            raise RuntimeError
        return future


@pytest.fixture
def early_and_short(vary):
    vary(work_before_lending=0, fewest_open_nodes_to_lend=2, tiny_work=1e-3, task_timeout=0.3, longest_task=0.02)


def four_points():
    """In the unit square they are at most 1 apart, at its corners."""
    return points_in_a_square(4)


def bound_with(executor, model, cutoff, work=math.inf):
    program, budget = root_of(model), Budget(600, math.inf)
    tree = default_tree(program, Cutoff(cutoff))
    shared = parallel.ParallelTree(tree, Workers(2, executor, budget.log))
    shared.grow(1e-3, budget)
    shared.grow(work, budget)
    shared.recall(budget)
    return verified(model, program, tree), budget.log.notes


@pytest.mark.parametrize("name", ["waves", "inflection", "kink", "least squares"])
def test_tasks_close_the_gap(name, early_and_short):
    best, executor = FUNCTIONS[name](np, *GRID).min(), Inline()
    bound, notes = bound_with(executor, two_variables(name), best)
    assert best - 1e-3 <= bound <= best and executor.fates and not notes


def test_a_basis_that_has_been_packed_starts_another_lp_at_its_optimum():
    random = np.random.default_rng(0)
    matrix, cost, ends = sp.csr_matrix(random.normal(size=(30, 12))), random.normal(size=12), np.full(12, 5.0)
    first, second = (NodeLP(matrix, np.ones(30), np.zeros(30, dtype=bool)) for _ in range(2))
    first.solve(cost, -ends, ends, None, math.inf, Budget(600, math.inf))
    sent = pickle.loads(pickle.dumps(PackedBasis.of(first.basis())))
    point = second.solve(cost, -ends, ends, sent, math.inf, Budget(600, math.inf)).point
    assert cost @ point == pytest.approx(linprog(cost, -matrix, np.ones(30), bounds=(-5, 5)).fun)
    assert first._highs.getInfo().simplex_iteration_count > second._highs.getInfo().simplex_iteration_count == 0


def test_a_tree_that_is_cut_short_proves_what_it_has(early_and_short):
    executor = Inline()
    assert -2 < bound_with(executor, four_points(), math.inf, work=0.1)[0] <= -1 and executor.fates


@pytest.mark.parametrize("fate", ["crashed", "refused", "silent"])
def test_a_lost_task_is_searched_again(fate, early_and_short):
    executor = Inline(lambda count: fate if count in (0, 2) else "done")
    bound, notes = bound_with(executor, four_points(), -1.05)
    assert bound == pytest.approx(-1.05) and len(executor.fates) > 3 and "lost a subtree" in notes[0]


def test_local_workers_take_tasks_and_end_with_the_run(monkeypatch, vary):
    def lend_and_wait(self, *task):
        futures.append(submit(self, *task))
        processes.update(multiprocessing.active_children())
        wait(futures)
        return futures[-1]

    futures, processes, submit = [], set(), Workers.submit
    monkeypatch.setattr(Workers, "submit", lend_and_wait)
    vary(work_before_lending=0, fewest_open_nodes_to_lend=2)
    result = sv.relax_and_solve(four_points(), workers=2, gap=0.05, relax_options={"degree": 1})
    found = sv.verify(four_points(), result.certificate)
    assert found.bound <= -1 <= found.attained and result.status == "optimal" and not result.notes
    assert futures and processes and not any(process.is_alive() for process in processes)


@pytest.mark.parametrize("options", [{"workers": 0}, {"workers": 1.5}, {"executor": "dask"}])
def test_bad_options_are_named(options):
    with pytest.raises(sv.InputError, match=next(iter(options))):
        sv.relax_and_solve(four_points(), **options)
