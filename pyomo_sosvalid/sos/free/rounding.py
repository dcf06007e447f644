"""From a definite Gram matrix in floats to squares that add up to a polynomial exactly (Peyrl and Parrilo).

The matrix is split into rounded squares and a small multiple of the identity. What rounding leaves over is solved for
in rationals and added to that multiple, which stays diagonally dominant and so is a sum of squares too.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.linalg
from flint import fmpq, fmpq_mat, fmpz_mat

from ...algebra.rational import exact, nearest, power_of_two
from ...core.numerics import EPSILON, FINE_BITS


class Squares(NamedTuple):
    """`weight` times the sum of the squares of these integer combinations of the basis."""

    weight: fmpq
    rows: list[list[int]]


def independent_columns(matrix: np.ndarray) -> np.ndarray:
    triangular, order = scipy.linalg.qr(matrix, mode="r", pivoting=True)
    return np.asarray(order[: (np.abs(triangular.diagonal()) > EPSILON).sum()])


def exact_squares(gram: np.ndarray, products: np.ndarray, target: list[fmpq]) -> list[Squares] | None:
    """None if the matrix is not definite enough.

    `products` has a column of integers for each pair `i <= j`: the coefficients of `b_i b_j`, in the order of `target`.
    """
    first, second = np.triu_indices(len(gram))
    doubled = np.where(first == second, 1, 2)
    error = np.array(list(map(nearest, target))) - (products * doubled) @ gram[first, second]
    gram = gram.copy()
    gram[first, second] += np.linalg.lstsq(products * doubled, error, rcond=None)[0]
    values, vectors = np.linalg.eigh(gram, UPLO="U")
    if values[0] <= 0:
        return None
    reserve = power_of_two(values[0]) / 4
    factor = (vectors * np.sqrt(values - reserve)).T[::-1]
    grid = power_of_two(float(np.abs(factor).max())) / 2**FINE_BITS
    rows = np.rint(factor / grid).astype(np.int64).tolist()
    rounded = fmpz_mat(rows).transpose() * fmpz_mat(rows)
    pairs = list(zip(first.tolist(), second.tolist()))
    entries = [exact(grid) ** 2 * rounded[i, j] * (1 + (i != j)) + exact(reserve) * (i == j) for i, j in pairs]
    residual = fmpq_mat(len(target), 1, target) - fmpz_mat(products.tolist()) * fmpq_mat(len(pairs), 1, entries)
    corrections = {pairs[column]: amount for column, amount in _solved(products, residual).items()}
    rest = _dominant_squares(corrections, exact(reserve), len(gram))
    return None if rest is None else [Squares(exact(grid) ** 2, rows), *rest]


def _solved(matrix: np.ndarray, side: fmpq_mat) -> dict[int, fmpq]:
    """A basic solution. If there is none, the proof that uses it fails."""
    columns = independent_columns(matrix)
    rows = independent_columns(matrix[:, columns].T)
    system = fmpq_mat(matrix[np.ix_(rows, columns)].tolist())
    amounts = system.solve(fmpq_mat([[side[row, 0]] for row in rows.tolist()]))
    return dict(zip(columns.tolist(), amounts.entries()))


def _dominant_squares(corrections: dict[tuple[int, int], fmpq], diagonal: fmpq, order: int) -> list[Squares] | None:
    """For `diagonal * sum of b_i^2 + sum of c_ij b_i b_j`, since `2 b_i b_j = (b_i + b_j)^2 - b_i^2 - b_j^2`."""
    unit_rows, weights, squares = np.identity(order, dtype=int), [diagonal] * order, []
    for (i, j), amount in corrections.items():
        if i == j:
            weights[i] += amount
        elif amount:
            squares.append(
                Squares(abs(amount) / 2, [(unit_rows[i] + (1 if amount > 0 else -1) * unit_rows[j]).tolist()])
            )
            weights[i] -= abs(amount) / 2
            weights[j] -= abs(amount) / 2
    squares += [Squares(weight, [row]) for weight, row in zip(weights, unit_rows.tolist())]
    return squares if min(weights) >= 0 else None
