"""Certificates whose Gram matrices are diagonally dominant ("dsos") or scaled so ("sdsos"), after Ahmadi and Majumdar.

On the moment side, a block need then be semidefinite only on the vectors `e_i` and `e_i +- e_j`, or on each pair of
coordinates. Taking the last Gram matrix's own factor as the basis keeps that certificate feasible, and usually
admits a better one, as Ahmadi and Hall showed.
"""

from __future__ import annotations

import math

import numpy as np
import scipy.sparse as sp

from ...core.budget import Budget
from ...core.strategy import STRATEGY
from .choice import ConicSolver, SolverChoice
from .program import ConicProgram, Solution, triangle, unpack

CONES = ("sos", "sdsos", "dsos")
_MOST_BASES = 8
_LARGEST_CHANGED_BLOCK = 28  # a changed basis makes a block's rows dense, with its order to the fourth entries
_REGULARISATION = 1e-3  # of a Gram matrix's largest eigenvalue, so that its factor is a basis


class InnerConeSolver:
    """Takes a semidefinite program, and gives solutions of it whose dual lies in the smaller cone."""

    def __init__(self, program: ConicProgram, cone: str, choice: SolverChoice, tolerance: float) -> None:
        self._program, self._is_linear = program, cone == "dsos"
        self._choice, self._tolerance = choice, tolerance

    def solve(self, cost: np.ndarray, budget: Budget) -> Solution:
        program = self._program
        best = self._solve_in([None] * len(program.blocks), cost, budget)
        can_change = any(1 < order <= _LARGEST_CHANGED_BLOCK for order in program.blocks)
        for _ in range(_MOST_BASES - 1 if can_change and best.usable else 0):
            if budget.expired or not (again := self._solve_in(self._bases(best), cost, budget)).usable:
                break
            gain = float(program.offset @ (best.dual - again.dual))
            if again.status != "solved" or gain <= 0:
                break
            best = again
            if gain < STRATEGY.least_gain * max(np.abs(cost).max(), abs(program.offset @ best.dual)):
                break
        return best

    def _bases(self, solution: Solution) -> list[np.ndarray | None]:
        """For each small block, `U` with `U'U` near its Gram matrix, turned so that the moments' `U X U'` is diagonal.

        Any turn keeps the certificate. This one also cuts the moments off, unless they are semidefinite.
        """
        program, bases = self._program, list[np.ndarray | None]()
        moments, end = program.matrix @ solution.primal + program.offset, program.zeros + program.nonnegatives
        for order in program.blocks:
            start, end = end, end + order * (order + 1) // 2
            if order > _LARGEST_CHANGED_BLOCK:
                bases.append(None)
                continue
            values, vectors = np.linalg.eigh(unpack(solution.dual[start:end], order))
            factor = (vectors * np.sqrt(np.abs(values) / (np.abs(values).max() or 1.0) + _REGULARISATION)).T
            bases.append(np.linalg.eigh(factor @ unpack(moments[start:end], order) @ factor.T)[1].T @ factor)
        return bases

    def _solve_in(self, bases: list[np.ndarray | None], cost: np.ndarray, budget: Budget) -> Solution:
        program = self._program
        tests = [_dominance(order) if self._is_linear else _pairs(order) for order in program.blocks]
        maps = [test if basis is None else test @ _congruence(basis) for test, basis in zip(tests, bases)]
        scalars = program.zeros + program.nonnegatives
        to_inner = sp.block_diag([sp.identity(scalars), *maps], format="csr")
        added = to_inner.shape[0] - scalars
        orders = [min(order, 2) for order in program.blocks for _ in range(max(math.comb(order, 2), 1))]
        inner = ConicProgram(
            sp.csc_matrix(to_inner @ program.matrix),
            to_inner @ program.offset,
            program.zeros,
            program.nonnegatives + (added if self._is_linear else 0),
            [] if self._is_linear else orders,
        )
        solution = ConicSolver(inner, self._choice, self._tolerance, budget).solve(cost, budget)
        return (
            solution._replace(dual=to_inner.T @ solution.dual) if len(solution.dual) == len(inner.offset) else solution
        )


def _places(order: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each pair `i < j`, where a packed block has its entries `ii`, `ij` and `jj`."""
    rows, columns, _ = triangle(order)
    diagonal, pairs = np.flatnonzero(rows == columns), np.flatnonzero(rows != columns)
    return diagonal[rows[pairs]], pairs, diagonal[columns[pairs]]


def _pairs(order: int) -> sp.csr_matrix:
    """From a packed block to its packed principal submatrices of order 2."""
    identity = sp.identity(order * (order + 1) // 2, format="csr")
    return identity[np.column_stack(_places(order)).ravel()] if order > 1 else identity


def _dominance(order: int) -> sp.csr_matrix:
    """From a packed block to its quadratic form on `e_i` and on `e_i +- e_j`."""
    identity, (rows, columns, _) = sp.identity(order * (order + 1) // 2, format="csr"), triangle(order)
    first, mixed, second = (identity[places] for places in _places(order))
    forms = (first + second + sign * math.sqrt(2) * mixed for sign in (1, -1))
    return sp.vstack([identity[np.flatnonzero(rows == columns)], *forms], format="csr")


def _congruence(basis: np.ndarray) -> sp.csr_matrix:
    """From a packed `X` to the packed `U X U'`."""
    rows, columns, weights = triangle(len(basis))
    left, right = basis[rows], basis[columns]
    both = left[:, rows] * right[:, columns] + left[:, columns] * right[:, rows]
    return sp.csr_matrix(weights[:, None] * both * weights / 2)
