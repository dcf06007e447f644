"""A point of a polynomial model that moves one variable at a time, with the values and slopes of all rows."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from ..backends.local.derivatives import Pattern
from ..backends.local.nonlinear_program import NonlinearProgram
from ..core import costs


class MovingPoint:
    """`slopes` and `bends` have an entry for each of the Jacobian's, whose row 0 is the objective.

    A move by 1 changes a row by its slope and its bend. That is exact unless the variable has a cube.
    """

    def __init__(self, program: NonlinearProgram) -> None:
        self._program, self._pattern = program, Pattern(program.slope_rows, program.slope_columns)
        self.rows, self.columns = self._pattern.rows, self._pattern.columns
        entries = np.arange(len(self.rows))
        self._entries_of = sp.csr_matrix((entries + 1, (self.columns, entries)), (len(program.order), len(entries)))
        to_evaluate = 0.0 if program.is_quadratic else costs.SPARSE_ENTRY * program.size
        self.work_per_move = costs.ARRAY_ENTRY * len(entries) + to_evaluate
        self.x = self.values = self.slopes = np.zeros(0)
        self.bends: np.ndarray = np.zeros(0)
        self._hessians = sp.csr_matrix((0, 0))

    def jump_to(self, x: np.ndarray) -> None:
        program, self.x = self._program, x.copy()
        self._evaluate()
        first, second = program.curvature_pairs.T
        curvatures = program.curvatures(x, np.ones(len(program.is_equality)))
        is_square = first == second
        self.bends = np.bincount(self._entry(first)[is_square], curvatures[is_square] / 2, len(self.rows))
        # For each variable, how its move changes each slope.
        places = np.r_[second, first[~is_square]], np.r_[self._entry(first), self._entry(second)[~is_square]]
        self._hessians = sp.csr_matrix((np.r_[curvatures, curvatures[~is_square]], places), (len(x), len(self.rows)))

    def _entry(self, columns: np.ndarray) -> np.ndarray:
        """For each of the program's curvatures, the entry of its row in this column."""
        width = len(self.x)
        return np.searchsorted(self.rows * width + self.columns, self._program.curvature_rows * width + columns)

    def _evaluate(self) -> None:
        self.values, self.slopes = self._program.values(self.x), self._pattern.summed(self._program.slopes(self.x))

    def move(self, column: int, step: float) -> None:
        """By 1 or -1."""
        self.x[column] += step
        if not self._program.is_quadratic:
            self._evaluate()
            return
        entries = self._entries_of.indices[_line(self._entries_of, column)]
        self.values[self.rows[entries]] += step * self.slopes[entries] + self.bends[entries]
        line = _line(self._hessians, column)
        self.slopes[self._hessians.indices[line]] += step * self._hessians.data[line]


def _line(matrix: sp.csr_matrix, row: int) -> slice:
    return slice(matrix.indptr[row], matrix.indptr[row + 1])
