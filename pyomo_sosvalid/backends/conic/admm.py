"""The alternating direction method of multipliers (ADMM), for programs whose solution has a low rank.

It is SCS's method with two changes. A projection computes only the positive eigenvalues, of which a tight moment
matrix has one or two. And every step is extrapolated by Anderson acceleration, which about halves their number.
It detects no infeasibility: there the dual value grows without end.
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from .normal_equations import NormalEquations
from .program import FAILED, ConicProgram, Effort, Solution, triangle

_MOST_BLOCKS = 32  # each costs a call from Python in every step
_SMALLEST_ORDER = 20  # of the largest block; below it the eigenvalues are not where the time goes
_MOST_FILL = 40  # entries of the normal equations, for each entry of the program
_MOST_ITERATIONS = 500
_FEWEST_ITERATIONS = 50
_PENALTY = 0.2  # for a cost of length 1. On cut balls in 7 to 10 variables, 0.35 takes 5% more steps and 0.5 takes 13%
_MOST_SUMMED = 2.0  # the sum of the dual residual, in tolerances of one entry
_EIGENVALUE_ERROR = 1e-9  # far below any tolerance; each further digit takes three more bisections
_LOW_RANK = 0.2  # the share of the eigenvalues up to which it pays to compute only those
_MEMORY = 20  # steps that the acceleration draws on
_RIDGE = 1e-10  # relative, in its least-squares problem
_WORST_STEP = 3.0  # an extrapolation that multiplies the residual by more is undone
_PENALTY_DRIFT = 1.5  # the factor from which a change of the penalty is worth restarting the acceleration
_PENALTY_STEP = 4.0  # the largest factor of one change
_TINY = 1e-30


def suits(program: ConicProgram) -> bool:
    """Whether the program has a few large blocks, and no long rows to fill in its factorisation."""
    if program.second_order or not 0 < len(program.blocks) <= _MOST_BLOCKS or max(program.blocks) < _SMALLEST_ORDER:
        return False
    row_lengths = np.bincount(program.matrix.indices).astype(float)
    return bool(row_lengths @ row_lengths <= _MOST_FILL * program.matrix.nnz)


class _Block:
    """The projection onto one semidefinite cone, whose packed entries begin at `start`."""

    def __init__(self, start: int, order: int) -> None:
        rows, columns, self._weights = triangle(order)
        self.entries = slice(start, start + len(rows))
        self._order, self._places = order, rows * order + columns
        self._unpacking = np.zeros((order, order), dtype=np.intp)  # for each entry of the matrix, its packed place
        self._unpacking[rows, columns] = np.arange(len(rows))
        self._has_low_rank = True  # at the last projection

    def project(self, packed: np.ndarray) -> np.ndarray:
        lower_triangle = (packed / self._weights).take(self._unpacking).T
        if self._has_low_rank:
            values, vectors, rank, _, _ = lapack.dsyevx(
                lower_triangle, range="V", lower=1, vl=0.0, vu=math.inf, abstol=_EIGENVALUE_ERROR, overwrite_a=1
            )
            values, vectors = values[:rank], vectors[:, :rank]
        else:
            values, vectors, _ = lapack.dsyevd(lower_triangle, lower=1, overwrite_a=1)
            values, vectors = values[values > 0], vectors[:, values > 0]
        self._has_low_rank = len(values) <= _LOW_RANK * self._order
        if not len(values):
            return np.zeros(len(packed))
        return blas.dgemm(1.0, vectors * values, vectors, trans_b=True).T.take(self._places) * self._weights


class _Anderson:
    """Extrapolates `point += residual` to the combination of the last steps that has the least residual."""

    def __init__(self, length: int) -> None:
        self._residual_changes = np.zeros((_MEMORY, length))
        self._image_changes = np.zeros((_MEMORY, length))
        self._gram = np.zeros((_MEMORY, _MEMORY))
        self._products = np.zeros(_MEMORY)  # of the changes with the last residual
        self._count = 0
        self._last: tuple[np.ndarray, np.ndarray, float] | None = None  # a residual, its image and its length

    def next_point(self, point: np.ndarray, residual: np.ndarray) -> np.ndarray:
        image, length = point + residual, math.sqrt(residual.dot(residual))
        last, self._last = self._last, (residual, image, length)
        if last is None:
            return image
        last_residual, last_image, last_length = last
        if not length <= _WORST_STEP * last_length:
            self._count, self._last = 0, None
            return last_image
        slot, used = self._count % _MEMORY, min(self._count + 1, _MEMORY)
        self._count += 1
        np.subtract(residual, last_residual, out=self._residual_changes[slot])
        np.subtract(image, last_image, out=self._image_changes[slot])
        changes = self._residual_changes[:used]
        # The newest change is the difference of two residuals, so its products are the differences of theirs.
        products, square = changes.dot(residual), changes[slot].dot(changes[slot])
        self._gram[slot, :used] = self._gram[:used, slot] = products - self._products[:used]
        self._gram[slot, slot] = square + _RIDGE * (square + length**2)
        self._products[:used] = products
        _, weights, failure = lapack.dposv(self._gram[:used, :used], products)
        return image if failure else image - weights.dot(self._image_changes[:used])


class Iterate(NamedTuple):
    """`slack` and `dual` lie in the cones. `residual` is `matrix @ primal + offset - slack`."""

    primal: np.ndarray
    slack: np.ndarray
    dual: np.ndarray
    residual: np.ndarray


class Workspace:
    """Factorises the normal equations once; each further cost reuses the factors."""

    def __init__(self, program: ConicProgram, tolerance: float = 0.0, has_long_rows: bool = False) -> None:
        self._program, self._tolerance = program, tolerance
        self._matrix, self._transposed = program.matrix.tocsr(), program.matrix.T.tocsr()
        self._normal = NormalEquations(self._matrix, has_long_rows)
        self._blocks: list[_Block] = []
        start = program.zeros + program.nonnegatives
        for order in program.blocks:
            self._blocks.append(_Block(start, order))
            start = self._blocks[-1].entries.stop

    def _project(self, point: np.ndarray) -> np.ndarray:
        slack = np.maximum(point, 0.0)
        slack[: self._program.zeros] = 0.0
        for block in self._blocks:
            slack[block.entries] = block.project(point[block.entries])
        return slack

    def iterates(self, cost: np.ndarray, point: np.ndarray, penalty: float) -> Iterator[Iterate]:
        """From the `point` that is `slack - dual / penalty`, which a projection splits into those two."""
        offset = self._program.offset
        pull, acceleration = self._transposed @ offset + cost / penalty, _Anderson(len(offset))
        while True:
            slack = self._project(point)
            scaled_dual = slack - point
            primal = self._normal.solve(self._transposed @ (slack + scaled_dual) - pull)
            residual = self._matrix @ primal + offset - slack
            yield Iterate(primal, slack, penalty * scaled_dual, residual)
            point = acceleration.next_point(point, residual)

    def least_dual(self, cost: np.ndarray) -> np.ndarray:
        """The shortest vector with `matrix.T @ dual = cost`, in the cones or not."""
        return np.asarray(self._matrix @ self._normal.solve(cost))

    def balanced_penalty(self, cost: np.ndarray, iterate: Iterate, penalty: float) -> float:
        """The penalty that evens out the relative residuals of the primal and the dual, unless this one nearly does."""

        def relative(error: np.ndarray, vector: np.ndarray) -> float:
            return float((np.linalg.norm(error) + _TINY) / (np.linalg.norm(vector) + _TINY))

        dual_error = self.least_dual(cost - self._transposed @ iterate.dual)
        factor = math.sqrt(relative(iterate.residual, iterate.slack) / relative(dual_error, iterate.dual))
        if 1 / _PENALTY_DRIFT < factor < _PENALTY_DRIFT:
            return penalty
        return penalty * min(max(factor, 1 / _PENALTY_STEP), _PENALTY_STEP)

    def solve(self, cost: np.ndarray, start: Solution | None, effort: Effort) -> Solution:
        """With one penalty throughout, so SCS takes over a program that this does not solve soon."""
        offset = self._program.offset
        penalty = _PENALTY * (float(np.linalg.norm(cost)) or 1.0)
        # From a definite dual, the slack has a low rank from the first step on. From 0, that takes ten steps.
        point = -self._program.identity()
        if start is not None:
            point = self._matrix @ start.primal + offset - start.dual / penalty
        primal_tolerance = self._tolerance * (1 + np.abs(offset).max())
        deadline, most = time.monotonic() + effort.seconds, max(effort.iterations, _FEWEST_ITERATIONS)
        iterates = islice(self.iterates(cost, point, penalty), min(most, _MOST_ITERATIONS))
        for iteration, (primal, _, dual, residual) in enumerate(iterates, 1):
            error = abs(residual[blas.idamax(residual)])
            if not math.isfinite(error + primal[0]):
                return FAILED._replace(iterations=iteration)
            if error <= primal_tolerance and self._is_optimal(cost, primal, dual):
                return Solution("solved", primal, dual, iteration)
            if time.monotonic() > deadline:
                break
        return Solution("inaccurate", primal, dual, iteration)

    def _is_optimal(self, cost: np.ndarray, primal: np.ndarray, dual: np.ndarray) -> bool:
        """SCS's tests of the dual residual and the duality gap, and one of the residual's sum, which a proof loses."""
        dual_residual = np.abs(self._transposed @ dual - cost)
        value, bound = cost @ primal, -self._program.offset @ dual
        allowed = self._tolerance * (1 + np.abs(cost).max())
        is_feasible = dual_residual.max() <= allowed and dual_residual.sum() <= _MOST_SUMMED * allowed
        return bool(is_feasible and abs(value - bound) <= self._tolerance * (1 + abs(value)))
