"""A polynomial model in integers, as the local searches on integers take it."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..backends.local.nonlinear_program import NonlinearProgram

_MOST_QUADRATIC_ROWS = 100  # each gets a matrix of its own


class Quadratic(NamedTuple):
    """Minimise `x' hessian x / 2 + slopes x`, subject to `matrix x + constants >= 0`, or `= 0` where marked.

    An inequality that is in `row_hessians` has a quadratic part too.
    """

    hessian: sp.csr_matrix
    slopes: np.ndarray
    matrix: sp.csr_matrix
    constants: np.ndarray
    is_equality: np.ndarray
    row_hessians: dict[int, sp.csr_matrix]


class IntegerModel:
    """One continuous variable may stand for the objective, if a single row defines it."""

    def __init__(self, program: NonlinearProgram, is_free: np.ndarray) -> None:
        self.program = program
        self._has_integers = bool((is_free & program.is_integer).any())
        self._continuous = np.flatnonzero(is_free & ~program.is_integer)

    @cached_property
    def _jacobian(self) -> sp.csr_matrix:
        """At the origin."""
        return self.program.jacobian(np.zeros(len(self.program.order)))

    @cached_property
    def _continuous_slopes(self) -> np.ndarray:
        """In each row."""
        return self._jacobian[:, self._continuous] @ np.ones(len(self._continuous))

    @cached_property
    def is_all_integer(self) -> bool:
        program = self.program
        is_polynomial = program.is_own.all() and program.has_curvatures
        if not (is_polynomial and self._has_integers and len(self._continuous) <= 1):
            return False
        rows = np.flatnonzero(self._continuous_slopes)
        is_linear = not np.isin(self._continuous, program.curvature_pairs).any()
        return is_linear and (not len(rows) or (len(rows) == 2 and rows[0] == 0))

    @cached_property
    def objective_weights(self) -> np.ndarray:
        """The sum of the rows with these weights is the objective in the integers alone. A constraint has weight 0."""
        slopes = self._continuous_slopes
        weights = np.divide(-slopes[0], slopes, out=np.zeros(len(slopes)), where=slopes != 0)
        weights[0] = 1.0
        return weights

    @cached_property
    def quadratic(self) -> Quadratic | None:
        """None unless the objective and the inequalities are at most quadratic, and the equations are linear."""
        program = self.program
        if not (self.is_all_integer and program.is_quadratic):
            return None
        weights, origin = self.objective_weights, np.zeros(len(program.order))
        rows = np.flatnonzero(weights == 0)
        curved = np.flatnonzero(np.isin(rows, program.curvature_rows))
        if program.is_equality[rows[curved]].any() or len(curved) > _MOST_QUADRATIC_ROWS:
            return None
        row_hessians = {int(i): self._hessian(1.0 * (np.arange(len(weights)) == rows[i])) for i in curved}
        constraints = self._jacobian[rows], program.values(origin)[rows], program.is_equality[rows]
        return Quadratic(self._hessian(weights), self._jacobian.T @ weights, *constraints, row_hessians)

    def _hessian(self, weights: np.ndarray) -> sp.csr_matrix:
        """Of the sum of the rows with these weights."""
        program, count = self.program, len(self.program.order)
        entries = program.curvatures(np.zeros(count), weights)
        triangle = sp.csr_matrix((entries, program.curvature_pairs.T), (count, count))
        return (triangle + triangle.T - sp.diags(triangle.diagonal())).tocsr()

    def completed(self, x: np.ndarray) -> np.ndarray:
        """These integers, with the objective's variable at the value that its row defines."""
        x = x.copy()
        for row in np.flatnonzero(self._continuous_slopes)[1:]:
            x[self._continuous] -= self.program.values(x)[row] / self._continuous_slopes[row]
        return x
