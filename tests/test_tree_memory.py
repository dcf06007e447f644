"""`tree/tree.py`, `tree/open_nodes.py` and `tree/leaves.py`: a tree that is short of memory proves the same."""

import math
import pickle
import random

import numpy as np
import pyomo.environ as pyo
import pytest
from support import points_in_a_square, relax
from test_subtrees import Inline, bound_with, early_and_short  # noqa: F401
from test_tree import FUNCTIONS, GRID, Cutoff, root_of, two_variables, verified

import pyomo_sosvalid as sv
from pyomo_sosvalid.core.budget import Budget
from pyomo_sosvalid.tree import tree as search
from pyomo_sosvalid.tree.node import Node
from pyomo_sosvalid.tree.open_nodes import OpenNodes


@pytest.fixture
def no_memory(vary):
    vary(
        tree_bytes_before_freeing=-math.inf,
        tree_bytes=10**5,
        steps_in_memory=1500,
        too_late_to_archive=-math.inf,
        archive_bytes=0,
    )


def grown_in_turns(program, cutoff):
    """With the most changes that it has held."""
    tree, budget, most = search.default_tree(program, Cutoff(cutoff)), Budget(600, math.inf), 0
    while not tree.is_finished:
        tree.grow(0.005, budget)
        most = max(most, len(tree.bounder.trail))
    return tree, most


def test_the_lowest_open_bound_is_known_in_either_order():
    rng, nodes, bounds = random.Random(0), OpenNodes(), []
    for _ in range(500):
        nodes.is_depth_first ^= rng.random() < 0.05
        if bounds and rng.random() < 0.45:
            bounds.remove(nodes.pop().bound)
        else:
            bounds.append(rng.random())
            nodes.push(Node(None, bounds[-1]))
        assert (nodes.lowest, len(nodes)) == (min(bounds, default=math.inf), len(bounds))


@pytest.mark.parametrize("name", ["waves", "kink", "least squares"])
def test_it_closes_the_gap(name, no_memory):
    best, model = FUNCTIONS[name](np, *GRID).min(), two_variables(name)
    program = root_of(model)
    assert best - 1e-3 <= verified(model, program, grown_in_turns(program, best)[0]) <= best


def test_it_holds_a_small_part_of_what_it_has_made(no_memory):
    """Four points in the unit square are at most 1 apart."""
    model = points_in_a_square(4)
    program = root_of(model)
    tree, most_changes = grown_in_turns(program, -1.01)
    assert most_changes < tree.bounder.trail.now / 3 and len(program.ledger.steps) < program.ledger.next / 3
    assert verified(model, program, tree) == pytest.approx(-1.01)


def test_so_does_a_tree_with_workers(no_memory, early_and_short):  # noqa: F811
    executor = Inline()
    assert bound_with(executor, points_in_a_square(4), -1.01)[0] == pytest.approx(-1.01) and executor.fates


def test_an_archived_certificate_is_verified_saved_and_pickled(no_memory, tmp_path):
    """Nine points are best on the grid, at a distance of 1/2."""
    result = sv.relax_and_solve(points_in_a_square(9), work_limit=3, relax_options={"degree": 1})
    assert not isinstance(result.certificate._proof.steps, dict)
    result.certificate.save(tmp_path / "proof.gz")
    copies = sv.Certificate.load(tmp_path / "proof.gz"), pickle.loads(pickle.dumps(result.certificate))
    for certificate in result.certificate, *copies:
        assert sv.verify(points_in_a_square(9), certificate).bound == result.proven_bound <= -0.25


def test_archived_rows_are_verified_and_refined(no_memory):
    lp = relax(points_in_a_square(9), work_limit=3, degree=1)
    assert not isinstance(sv.get_certificate(lp)._proof.steps, dict)
    pyo.SolverFactory("highs").solve(lp)
    assert sv.refine(lp, partition=True) and -2 < sv.verify(lp).bound <= -0.25
