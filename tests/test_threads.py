"""HiGHS with four threads, which is its default on eight cores."""

import sys

import highspy
import pyomo.environ as pyo
import pytest
from support import blank
from test_contracts import in_child
from test_other_solvers import market_split

import pyomo_sosvalid as sv


def solve_on_four_threads():
    model, x, y = blank((0, 2), (0, 2))
    model.c.add(x + 2 * y >= 1)
    model.cost = pyo.Objective(expr=x + y)
    pyo.SolverFactory("highs").solve(model, options={"threads": 4})
    return pyo.value(model.cost)


def outcome():
    model = market_split()
    model.y = pyo.Var(bounds=(-1, 2))
    (objective,) = model.component_data_objects(pyo.Objective)
    objective.expr += int(objective.sense) * (model.y**3 - model.y)
    result = sv.relax_and_solve(model, work_limit=1.5)
    return [(moment.bound, moment.incumbent) for moment in result.history], result.notes


@pytest.fixture(autouse=True)
def without_a_scheduler():
    highspy.Highs.resetGlobalScheduler(True)
    yield
    highspy.Highs.resetGlobalScheduler(True)


def test_the_result_is_the_same_after_them_and_they_can_be_used_again():
    alone = outcome()
    assert solve_on_four_threads() == 0.5
    assert outcome() == alone
    assert solve_on_four_threads() == 0.5


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_the_result_is_the_same_in_a_forked_worker_after_them():
    alone = outcome()
    solve_on_four_threads()
    assert in_child(outcome) == alone


def test_a_downstream_solver_may_ask_for_them(without_a_tree):
    solver = pyo.SolverFactory("highs")
    solver.config.threads = 4
    model, x, n = blank((0, 3), (0, 3))
    n.domain = pyo.Integers
    model.c.add(2 * n + 2 * x * x == 5)
    model.cost = pyo.Objective(expr=pyo.sin(3 * x) * n)
    result = sv.relax_and_solve(
        model, solver=solver, work_limit=3, relax_options={"degree": 1, "objective_bound": False}
    )
    assert result.status == "optimal" and not result.notes
