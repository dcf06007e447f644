"""`backends/conic/admm.py`, against eigenvalues and geometry."""

import math

import numpy as np
import pytest
import scipy.sparse as sp
from support import blank

import pyomo_sosvalid as sv
from pyomo_sosvalid.backends.conic import admm, choice
from pyomo_sosvalid.backends.conic.normal_equations import NormalEquations
from pyomo_sosvalid.backends.conic.program import ConicProgram, Effort, triangle, unpack
from pyomo_sosvalid.core.budget import Budget

ORDER = 40


def with_trace(trace):
    """The semidefinite matrices with this trace. The columns are their packed entries."""
    rows, columns, _ = triangle(ORDER)
    matrix = sp.vstack([sp.csr_matrix((rows == columns).astype(float)), sp.identity(len(rows))], format="csc")
    return ConicProgram(matrix, np.r_[-trace, np.zeros(len(rows))], 1, 0, [ORDER])


@pytest.mark.parametrize("seed", range(5))
def test_it_finds_the_least_eigenvalue(seed):
    program = with_trace(1.0)
    cost = np.random.default_rng(seed).normal(size=program.matrix.shape[1])
    solution = admm.Workspace(program, 1e-6).solve(cost, None, Effort(500, math.inf))
    assert solution.status == "solved"
    assert -program.offset @ solution.dual == pytest.approx(np.linalg.eigvalsh(unpack(cost, ORDER))[0], abs=1e-4)
    assert np.linalg.eigvalsh(unpack(solution.dual[1:], ORDER))[0] >= -1e-8


def test_scs_takes_over_an_infeasible_program():
    program, budget = with_trace(-1.0), Budget(60, math.inf)
    cost = np.ones(program.matrix.shape[1])
    assert admm.suits(program) and admm.Workspace(program, 1e-6).solve(cost, None, Effort(500, 60)).status != "solved"
    solver = choice.ConicSolver(program, choice.SolverChoice(), 1e-6, budget, expects_low_rank=True)
    assert solver.name == "scs" and solver.solve(cost, budget).status == "infeasible"


@pytest.mark.parametrize("seed", range(3))
def test_it_alone_bounds_a_quartic_ball(monkeypatch, seed):
    """By Hoelder's inequality, the support of the unit ball of the 4-norm is the 4/3-norm."""
    monkeypatch.setattr("pyomo_sosvalid.backends.conic.scs_adapter.Workspace.solve", lambda *_: pytest.fail("SCS ran"))
    model, *x = blank(*[(None, None)] * 7)
    model.c.add(sum(v**4 for v in x) <= 1)
    normal = np.random.default_rng(seed).uniform(0.5, 1.5, 7)
    found = sv.FeasibleSet(model, strengthen=False).tight_inequality(normal=normal.tolist(), degree=4)
    assert 0 <= found.rhs - np.linalg.norm(normal, 4 / 3) < 2e-4
    sv.verify(model, found.certificate)


@pytest.mark.parametrize("density", [0.0, 0.02, 0.5])
@pytest.mark.parametrize("has_a_diagonal", [True, False])
def test_the_normal_equations_are_solved_as_by_numpy(density, has_a_diagonal):
    random, columns = np.random.default_rng(0), 200
    short = np.identity(columns) + (0 if has_a_diagonal else np.eye(columns, k=1) / 2)
    matrix = np.vstack([short, random.normal(size=(15, columns)) * (random.random((15, columns)) < density)])
    right = random.normal(size=columns)
    found = NormalEquations(sp.csr_matrix(matrix), has_long_rows=True).solve(right)
    assert found == pytest.approx(np.linalg.solve(matrix.T @ matrix, right), abs=1e-7)
