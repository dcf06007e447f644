"""A smooth program once its integers are fixed, without what would leave an interior-point method no interior.

A big-M row with its binary at 0 pins a variable, which may pin others. A Disjunct that is off leaves rows `0 >= 0`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.numerics import EPSILON
from .nonlinear_program import NonlinearProgram

_SWEEPS = 20


class Reduction(NamedTuple):
    """A variable whose box is a point stays at `start`. Only `rows` are left to satisfy."""

    start: np.ndarray
    box: np.ndarray
    rows: np.ndarray


def reduced(program: NonlinearProgram, start: np.ndarray, box: np.ndarray) -> Reduction:
    """Each row that is linear in its one free variable becomes a bound, until none is left."""
    box, is_kept = box.copy(), np.arange(len(program.is_equality)) > 0
    # A derivative that is 0 at a random point is 0 everywhere.
    noise = np.random.default_rng(0).uniform(0.1, 0.9, len(start))
    for _ in range(_SWEEPS):
        is_free = box[:, 0] < box[:, 1]
        low = np.where(np.isfinite(box[:, 0]), box[:, 0], np.minimum(box[:, 1], start) - 1)
        x = np.where(is_free, low + noise * np.minimum(box[:, 1] - low, 1 + np.abs(start - low)), box[:, 0])
        jacobian = program.jacobian(x)[:, is_free]
        jacobian.eliminate_zeros()
        counts = np.diff(jacobian.indptr)
        is_kept &= counts > 0
        is_curved = np.zeros_like(is_kept)
        is_curved[program.curvature_rows[is_free[program.curvature_pairs].all(axis=1)]] = True
        rows = np.flatnonzero(is_kept & (counts == 1) & ~is_curved)
        columns, slopes = (
            np.flatnonzero(is_free)[jacobian.indices[jacobian.indptr[rows]]],
            jacobian.data[jacobian.indptr[rows]],
        )
        roots = x[columns] - program.values(x)[rows] / slopes
        usable = np.isfinite(roots)
        if not usable.any():
            break
        _narrow(box, columns[usable], roots[usable], slopes[usable], program.is_equality[rows[usable]])
        is_kept[rows[usable]] = False
    return Reduction(np.clip(start, *box.T), box, np.flatnonzero(is_kept))


def _narrow(box: np.ndarray, columns: np.ndarray, roots: np.ndarray, slopes: np.ndarray, equal: np.ndarray) -> None:
    """Ends that cross become a point. Whether that point will do is judged after the descent."""
    roots = np.clip(roots, *box[columns].T)
    from_below, from_above = equal | (slopes > 0), equal | (slopes < 0)
    np.maximum.at(box[:, 0], columns[from_below], roots[from_below])
    np.minimum.at(box[:, 1], columns[from_above], roots[from_above])
    is_pinned = np.isfinite(box).all(axis=1) & (box[:, 1] - box[:, 0] <= EPSILON * np.maximum(1.0, np.abs(box[:, 0])))
    box[is_pinned, 1] = box[is_pinned, 0]
