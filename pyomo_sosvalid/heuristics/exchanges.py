"""The exchanges that keep linear equations: one or two integers fall by 1, and one or two others rise by 1.

They are the swaps of an assignment, the detours of a path and the replacements in a subset of fixed size. Each column
of the equations is hashed to one number, so an exchange is a match between two sums of those numbers.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

_HASH_RANGE = 2**32  # sums of small multiples of such numbers are exact in floats
_MOST_MATCHES = 2500  # of each size in one step; of more, a random sample is taken
_MOST_FALLING_PAIRS = 1200  # the same
_MOST_PAIRED_VARIABLES = 1500  # the table of their pairs takes 30 MB


class Exchanges:
    """The variable `nothing`, after the last, stands in where fewer than two fall or rise."""

    def __init__(self, equations: sp.csr_matrix, is_movable: np.ndarray, random: np.random.Generator) -> None:
        self._random, self.nothing = random, len(is_movable)
        self._hashes = np.append(equations.T @ random.integers(1, _HASH_RANGE, equations.shape[0]).astype(float), 0.0)
        paired = np.flatnonzero(np.append(is_movable, True))
        if not equations.nnz or len(paired) > _MOST_PAIRED_VARIABLES:
            paired = paired[:0]
        pairs = paired[np.array(np.triu_indices(len(paired), 1))]
        sums = self._hashes[pairs].sum(axis=0)
        order = np.argsort(sums, kind="stable")
        self._pairs, self._sums = pairs[:, order], sums[order]

    def among(self, can_fall: np.ndarray, can_rise: np.ndarray) -> np.ndarray:
        """A column for each exchange: the two variables that fall, and the two that rise."""
        falling, can_rise = np.flatnonzero(np.append(can_fall, True)), np.append(can_rise, True)
        found = self._single(falling, np.flatnonzero(can_rise))
        if len(self._sums):
            double = self._double(falling)
            found = np.hstack([found, double[:, can_rise[double[2]] & can_rise[double[3]]]])
        is_twice = (found[:2, None] == found[2:]) & (found[2:] != self.nothing)
        return found[:, ~is_twice.any(axis=(0, 1)) & (found.min(axis=0) < self.nothing)]

    def _single(self, falling: np.ndarray, rising: np.ndarray) -> np.ndarray:
        rising = rising[np.argsort(self._hashes[rising], kind="stable")]
        down, up = self._matches(self._hashes[falling], self._hashes[rising])
        nothing = np.full(len(down), self.nothing)
        return np.array([falling[down], nothing, rising[up], nothing])

    def _double(self, falling: np.ndarray) -> np.ndarray:
        count = len(falling)
        if count * (count - 1) <= 2 * _MOST_FALLING_PAIRS:
            first, second = np.divmod(np.arange(count * count), count)
        else:
            first, second = self._random.integers(count, size=(2, 2 * _MOST_FALLING_PAIRS))
        is_in_order = first < second
        first, second = falling[first[is_in_order]], falling[second[is_in_order]]
        down, up = self._matches(self._hashes[first] + self._hashes[second], self._sums)
        return np.array([first[down], second[down], *self._pairs[:, up]])

    def _matches(self, wanted: np.ndarray, table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The places in `wanted` and in the sorted `table` that have the same value."""
        ends = np.searchsorted(table, wanted, side="right")
        counts = ends - np.searchsorted(table, wanted)
        totals, total = np.cumsum(counts), int(counts.sum())
        if total <= _MOST_MATCHES:
            picks, owners = np.arange(total), np.repeat(np.arange(len(wanted)), counts)
        else:
            picks = self._random.integers(total, size=_MOST_MATCHES)
            owners = np.searchsorted(totals, picks, side="right")
        return owners, ends[owners] - (totals[owners] - picks)
