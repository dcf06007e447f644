"""Bound propagation in a node, on all linear rows at once.

The node's own envelopes are among them, and are made anew in each round. So the same rule carries bounds forward and
backward through products and functions, and every bound has the same kind of proof.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..core import costs
from ..core.budget import Budget
from ..core.limits import FEASIBILITY
from ..core.numerics import LARGEST_BOX, NARROWEST, ROUNDING, SOLVER_NOISE
from ..core.strategy import STRATEGY
from ..relaxation.rows import CONSTRAINT
from .rows import NodeRows
from .trail import Domain, Reason, Trail

_ROUNDS = 4  # the most in one node
_MARGIN = 1e-10  # on a row's activity, so that exact arithmetic confirms what floats find
_LONGEST_CUT = 8  # entries; a longer cut implies little, and its proofs are long


class Conflict(NamedTuple):
    """Why a node is empty: a sum of rows that is negative, or else a column whose bounds have crossed."""

    reason: Reason | None
    column: int = -1


class Propagator:
    def __init__(self, rows: NodeRows, trail: Trail) -> None:
        self._rows, self._trail, self._program = rows, trail, rows.program
        matrix, lengths = rows.matrix, np.diff(rows.matrix.indptr)
        is_used = np.ones(len(lengths), dtype=bool)
        is_used[: len(self._program.rows)] = [
            row.kind == CONSTRAINT or len(row.coefficients) <= _LONGEST_CUT + 1 for row in self._program.rows
        ]
        is_used &= lengths > 0
        # Each equation stands twice, the second time negated.
        self._sources = np.concatenate([np.flatnonzero(is_used), np.flatnonzero(is_used & rows.is_equality)])
        self._signs = np.where(np.arange(len(self._sources)) < is_used.sum(), 1.0, -1.0)
        lengths = lengths[self._sources]
        self._starts = np.cumsum(lengths) - lengths
        self._line = np.repeat(np.arange(len(lengths)), lengths)
        self._entries = matrix.indptr[self._sources][self._line] + np.arange(lengths.sum()) - self._starts[self._line]
        self._entry_signs, self._even_keys = self._signs[self._line], 2 * matrix.indices[self._entries].astype(int)
        self._integer_steps = 2 * FEASIBILITY / self._program.key_scales

    def _worthwhile(self, limits: np.ndarray) -> np.ndarray:
        """For each key, the limit below which a new one is worth having."""
        widths = np.repeat(limits[::2] + limits[1::2], 2)
        room = np.where(widths < np.inf, widths, np.maximum(np.abs(limits), 1.0))
        steps = np.where(self._program.is_whole, self._integer_steps, np.maximum(STRATEGY.large_gain * room, NARROWEST))
        return np.where(limits < np.inf, limits - steps, LARGEST_BOX)

    def propagate(self, domain: Domain, contacts: list[np.ndarray], budget: Budget) -> Conflict | None:
        """Tighten the domain. The rows are then those of its new bounds, unless it is empty."""
        for _ in range(_ROUNDS):
            self._rows.update(domain.limits, contacts)
            budget.charge(costs.ITERATION + costs.ARRAY_ENTRY * len(self._entries))
            time = self._trail.now
            conflict = self._round(domain)
            if conflict is not None or self._trail.now == time:
                return conflict
        self._rows.update(domain.limits, contacts)
        return None

    def _round(self, domain: Domain) -> Conflict | None:
        if not len(self._sources):
            return None
        rows, limits, time = self._rows, domain.limits, self._trail.now
        values = rows.matrix.data[self._entries] * self._entry_signs
        keys, sizes = self._even_keys + (values > 0), np.abs(values)
        tops = sizes * limits[keys]
        is_endless = None
        if not np.isfinite(tops.sum()):
            is_endless = tops == np.inf
            tops[~np.isfinite(tops)] = 0.0
        activities = np.add.reduceat(tops, self._starts) + rows.constants[self._sources] * self._signs
        if is_endless is None:
            rests = activities[self._line] - tops
        else:
            endless = np.add.reduceat(is_endless, self._starts, dtype=int)
            rests = np.where(endless[self._line] > is_endless, np.inf, activities[self._line] - tops)
            activities[endless > 0] = np.inf
        if activities[worst := activities.argmin()] < -FEASIBILITY:
            return Conflict(Reason(time, self._table(np.array([worst])).tobytes()))
        keys ^= 1
        found = np.flatnonzero((rests < sizes * self._worthwhile(limits)[keys]) & (sizes > SOLVER_NOISE))
        if not len(found):
            return None
        margins = _MARGIN + ROUNDING * (np.abs(tops[found]) + np.abs(rests[found]))
        return self._tighten(domain, keys[found], (rests[found] + margins) / sizes[found], self._line[found])

    def _tighten(self, domain: Domain, keys: np.ndarray, limits: np.ndarray, lines: np.ndarray) -> Conflict | None:
        """The best new limit for each key. A continuous range is not emptied by less than the tolerance."""
        time, order = self._trail.now, np.argsort(limits, kind="stable")
        keys, limits, table = keys[order], limits[order], self._table(lines[order])
        done: set[int] = set()
        candidates = zip(keys.tolist(), limits.tolist(), self._program.rounded(keys, limits).tolist())
        for place, (key, limit, rounded) in enumerate(candidates):
            if key in done or rounded >= domain.limits[key]:
                continue
            done.add(key)
            width = rounded + domain.limits[key ^ 1]
            if -FEASIBILITY < width < _MARGIN and not self._program.is_whole[key]:
                limit = rounded = _MARGIN - domain.limits[key ^ 1]
            self._trail.note(domain, key, limit, rounded, Reason(time, table[place].tobytes()))
            if rounded + domain.limits[key ^ 1] < -_MARGIN:
                return Conflict(None, key // 2)
        return None

    def _table(self, lines: np.ndarray) -> np.ndarray:
        return self._rows.table(self._sources[lines], self._signs[lines])
