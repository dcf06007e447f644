"""The shared numbers of `core/strategy.py`, and the loops that several searches share."""

import ast
import math
from dataclasses import asdict, fields

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import minimize
from support import ROOT

from pyomo_sosvalid.backends.linear.incremental import solve_lp
from pyomo_sosvalid.core.budget import Budget
from pyomo_sosvalid.core.strategy import STRATEGY, Strategy, varied
from pyomo_sosvalid.geometry.far_corners import FarCorners
from pyomo_sosvalid.relaxation.obbt import PendingBounds


def test_a_change_ends_with_its_block_and_an_unknown_name_changes_nothing():
    with varied(cut_rounds=1):
        assert STRATEGY.cut_rounds == 1
    with pytest.raises(AttributeError, match="no_such"), varied(cut_rounds=1, no_such=2):
        pass
    assert asdict(STRATEGY) == asdict(Strategy())


def test_each_number_is_read_and_only_when_a_function_runs():
    """One that is read on import could not be varied."""

    def reads(node):
        found = (item for item in ast.walk(node) if isinstance(item, ast.Attribute))
        return {item for item in found if ast.unparse(item.value) == "STRATEGY"}

    trees = [ast.parse(path.read_text("utf-8")) for path in (ROOT / "pyomo_sosvalid").rglob("*.py")]
    functions = (node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.FunctionDef))
    in_functions = set().union(*(reads(statement) for function in functions for statement in function.body))
    assert in_functions == set().union(*map(reads, trees))
    assert {item.attr for item in in_functions} == {field.name for field in fields(Strategy)}


def distance_by_scipy(corner, points):
    found = minimize(
        lambda weights: np.sum((weights @ points - corner) ** 2),
        np.full(len(points), 1 / len(points)),
        bounds=[(0, 1)] * len(points),
        constraints={"type": "eq", "fun": lambda weights: weights.sum() - 1},
        method="SLSQP",
        tol=1e-12,
    )
    return math.sqrt(found.fun)


@pytest.mark.parametrize("seed", range(4))
def test_far_corners_come_by_their_distance_to_a_growing_hull(seed):
    random = np.random.default_rng(seed)
    corners, points = 2 * random.normal(size=(8, 3)), random.normal(size=(9, 3))
    far = FarCorners(corners)
    for count in 1, 4, 9:
        expected = sorted((distance_by_scipy(corner, points[:count]) for corner in corners), reverse=True)
        found = [distance for _, distance in far.beyond(1.0, corners, points[:count])]
        assert found == pytest.approx([distance for distance in expected if distance > 1], abs=1e-5)
    far.skip(next(far.beyond(0.0, corners, points))[0])
    assert next(far.beyond(0.0, corners, points))[1] == pytest.approx(expected[1], abs=1e-5)
    assert far.largest_distance(corners, points) == pytest.approx(expected[0], abs=1e-5)


def test_obbt_leaves_out_the_bounds_that_a_point_attains():
    """Both ends of two columns on [0, 1]. The first solve ends at (0, 1)."""
    columns, is_upper = np.array([0, 0, 1, 1]), np.array([False, True, False, True])
    pending, tried = PendingBounds(columns, is_upper, np.where(is_upper, 0.9, 0.1), Budget(60, math.inf)), []
    for i in pending:
        tried.append(i)
        pending.filter_by(np.array([0.0, 1.0]))
    assert tried == [0, 1, 2]


def test_a_solve_after_the_deadline_fails_and_counts_for_no_work():
    budget, ends = Budget(0.0, math.inf), np.array([[0.0, 1.0]])
    assert solve_lp(np.ones(1), sp.identity(1), ends, ends, budget).status == "failed"
    assert budget.run.work_done == 0
