"""Conic programs and their solutions as plain data, and what an adapter has to offer."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np
import scipy.sparse as sp


@dataclass
class ConicProgram:
    """`matrix @ y + offset` lies in zeros, nonnegatives, second-order cones and semidefinite blocks, in this order.

    A block lists its upper triangle by rows, with the entries off the diagonal times sqrt(2).
    """

    matrix: sp.csc_matrix
    offset: np.ndarray
    zeros: int
    nonnegatives: int
    blocks: list[int]
    second_order: list[int] = field(default_factory=list)  # the length of each cone, whose first entry is its radius
    cost_scale: float | None = None  # the largest cost at which an interior-point method does best, if that is known

    def identity(self) -> np.ndarray:
        """A point inside the cones: 1 for each nonnegative and radius, and an identity matrix for each block."""
        radii = [np.eye(1, length).ravel() for length in self.second_order]
        matrices = [triangle(order).rows == triangle(order).columns for order in self.blocks]
        return np.concatenate([np.zeros(self.zeros), np.ones(self.nonnegatives), *radii, *matrices])

    def error_of(self, cost: np.ndarray, solution: Solution) -> float:
        """The larger of the dual residual and the duality gap, relative to the cost."""
        value, size = float(cost @ solution.primal), float(np.abs(cost).max(initial=0.0)) or 1.0
        residual = float(np.abs(self.matrix.T @ solution.dual - cost).max(initial=0.0))
        return max(residual / size, abs(value + float(self.offset @ solution.dual)) / (size + abs(value)))


class Solution(NamedTuple):
    """`dual` is in the dual cone, with `matrix.T @ dual` near the cost; for "infeasible", near zero."""

    status: str  # "solved", "inaccurate", "infeasible", "unbounded" or "failed"
    primal: np.ndarray
    dual: np.ndarray
    iterations: int = 0

    @property
    def usable(self) -> bool:
        """Whether the dual is worth proving. It is, even where the solver ended badly."""
        return self.status in ("solved", "inaccurate")


FAILED = Solution("failed", np.zeros(0), np.zeros(0))


class Effort(NamedTuple):
    """What one solve may take."""

    iterations: int
    seconds: float


class Adapter(Protocol):
    """A solver's workspace for one program, which serves any number of costs."""

    def solve(self, cost: np.ndarray, start: Solution | None, effort: Effort) -> Solution: ...


class Triangle(NamedTuple):
    """The place and the weight of each packed entry of a block."""

    rows: np.ndarray
    columns: np.ndarray
    weights: np.ndarray


@lru_cache(maxsize=256)
def triangle(size: int) -> Triangle:
    rows, columns = np.triu_indices(size)
    return Triangle(rows, columns, np.where(rows == columns, 1.0, math.sqrt(2)))


def unpack(packed: np.ndarray, size: int) -> np.ndarray:
    """The symmetric matrix of one block."""
    rows, columns, weights = triangle(size)
    matrix = np.empty((size, size))
    matrix[rows, columns] = matrix[columns, rows] = packed / weights
    return matrix
