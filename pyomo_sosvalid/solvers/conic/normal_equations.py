"""The linear system `A'A y = r` of a splitting method, where a few long rows of `A` would fill its factor."""

from __future__ import annotations

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.linalg import splu

SHORT_ROW = 2  # entries, as many as a multiple of `1 - t^2` has
_REGULARISATION = 1e-10  # for a column without entries


def dense_order(long_rows: int, columns: int) -> int:
    """Of the dense matrix that is inverted."""
    return columns if 2 * long_rows > columns else long_rows


class NormalEquations:
    """The short rows get a sparse factor, and the long ones correct it by Woodbury's identity.

    With more long rows than half the columns, the whole matrix is inverted. A column that only long rows have would
    make that correction inexact, so then all the rows get a sparse factor. So do they without `has_long_rows`.
    """

    def __init__(self, matrix: sp.csr_matrix, has_long_rows: bool = True) -> None:
        columns = matrix.shape[1]
        is_long = (np.diff(matrix.indptr) > SHORT_ROW) & has_long_rows
        is_long &= np.bincount(matrix[~is_long].indices, minlength=columns).all()
        self._is_dense = 2 * is_long.sum() > columns
        if self._is_dense:
            self._inverse = _inverse((matrix.T @ matrix).toarray())
            return
        short, self._long = matrix[~is_long], matrix[is_long]
        normal = (short.T @ short + _REGULARISATION * sp.identity(columns)).tocsc()
        normal.eliminate_zeros()
        self._factor = splu(normal, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
        self._long_transposed = self._long.T.tocsr()
        if is_long.any():
            coupling = self._long @ self._factor.solve(self._long_transposed.toarray())
            self._inverse = _inverse(np.identity(len(coupling)) + coupling)

    def solve(self, right: np.ndarray) -> np.ndarray:
        if self._is_dense:
            return np.asarray(self._inverse @ right)
        solution = self._factor.solve(right)
        if self._long.shape[0]:
            solution -= self._factor.solve(self._long_transposed @ (self._inverse @ (self._long @ solution)))
        return np.asarray(solution)


def _inverse(definite: np.ndarray) -> np.ndarray:
    """A product with it is several times quicker than two triangular solves."""
    upper, _ = scipy.linalg.lapack.dpotri(scipy.linalg.cholesky(definite, check_finite=False))
    return np.asarray(upper + np.triu(upper, 1).T)
