"""The linear system `A'A y = r` of a splitting method, where a few long rows of `A` would fill its factor."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.linalg import splu

SHORT_ROW = 2  # entries, as many as a multiple of `1 - t^2` has
_FEW_ENTRIES = 100_000  # of the rows with several, as a dense array that stays in the cache
_SPARSE = 0.05  # the share of those entries that are not 0, below which sparse products are quicker
_REGULARISATION = 1e-10  # for a column without entries


def dense_order(long_rows: int, columns: int) -> int:
    """Of the dense matrix that is inverted."""
    return columns if 2 * long_rows > columns else long_rows


class NormalEquations:
    """The short rows get a sparse factor, and the long ones correct it by Woodbury's identity.

    With more long rows than half the columns, the whole matrix is inverted. A column that only long rows have would
    make that correction inexact, so then all the rows get a sparse factor. So do they without `has_long_rows`.
    """

    def __init__(self, matrix: sp.csr_matrix, has_long_rows: bool) -> None:
        columns, lengths = matrix.shape[1], np.diff(matrix.indptr)
        self.solve: Callable[[np.ndarray], np.ndarray]
        if (lengths > 1).sum() * columns <= _FEW_ENTRIES and _covers_all_columns(matrix[lengths <= 1]):
            self.solve = _diagonal_and_few_rows(matrix[lengths <= 1], matrix[lengths > 1].toarray())
            return
        is_long = (lengths > SHORT_ROW) & has_long_rows
        is_long &= _covers_all_columns(matrix[~is_long])
        if 2 * is_long.sum() > columns:
            self.solve = _inverse((matrix.T @ matrix).toarray()).dot
        else:
            self.solve = _factor_and_long_rows(matrix[~is_long], matrix[is_long])


def _covers_all_columns(rows: sp.csr_matrix) -> bool:
    return bool(np.bincount(rows.indices[rows.data != 0], minlength=rows.shape[1]).all())


def _diagonal_and_few_rows(single: sp.csr_matrix, others: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """Rows with one entry give a diagonal matrix. Products with the few others then take half the time of a factor."""
    inverse = 1 / np.bincount(single.indices, single.data**2, single.shape[1])
    scaled = others * inverse
    capacitance = np.identity(len(others)) + scaled @ others.T
    if np.count_nonzero(scaled) < _SPARSE * scaled.size:
        rows, columns, middle = sp.csr_matrix(scaled), sp.csr_matrix(scaled.T), _inverse(capacitance)
        return lambda right: inverse * right - columns @ middle.dot(rows @ right)
    correction = np.ascontiguousarray(np.linalg.solve(np.linalg.cholesky(capacitance), scaled))
    return lambda right: inverse * right - (correction @ right) @ correction


def _factor_and_long_rows(short: sp.csr_matrix, long: sp.csr_matrix) -> Callable[[np.ndarray], np.ndarray]:
    normal = (short.T @ short + _REGULARISATION * sp.identity(short.shape[1])).tocsc()
    normal.eliminate_zeros()
    factor = splu(normal, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    if not long.shape[0]:
        return lambda right: np.asarray(factor.solve(right))
    transposed = long.T.tocsr()
    inverse = _inverse(np.identity(long.shape[0]) + long @ factor.solve(transposed.toarray()))

    def solve(right: np.ndarray) -> np.ndarray:
        solution = factor.solve(right)
        return np.asarray(solution - factor.solve(transposed @ (inverse @ (long @ solution))))

    return solve


def _inverse(definite: np.ndarray) -> np.ndarray:
    """A product with it is several times quicker than two triangular solves."""
    upper, _ = scipy.linalg.lapack.dpotri(scipy.linalg.cholesky(definite, check_finite=False))
    return np.asarray(upper + np.triu(upper, 1).T)
