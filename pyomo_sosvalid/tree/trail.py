"""Why each bound of a node holds, noted in floats for a proof that may never be needed."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

AT_THE_ROOT = -1  # in place of a change, for a bound that has had none


class Reason(NamedTuple):
    """A weighted sum of rows, as they stood before the change `time`. A branching decision has no rows."""

    time: int
    rows: np.ndarray
    weights: np.ndarray
    parameters: np.ndarray  # a line for each row

    def __reduce__(self) -> tuple[Any, ...]:
        """As bytes, which pickle far faster than small arrays."""
        rows, weights = self.rows.astype(np.int32).tobytes(), self.weights.astype(float).tobytes()
        return _unpickled, (self.time, rows, weights, self.parameters.tobytes(), self.parameters.shape)


def _unpickled(time: int, rows: bytes, weights: bytes, parameters: bytes, shape: tuple[int, int]) -> Reason:
    return Reason(time, np.frombuffer(rows, np.int32), np.frombuffer(weights), np.frombuffer(parameters).reshape(shape))


class Change(NamedTuple):
    """A new limit. For an integer, `limit` is the value before rounding."""

    key: int
    limit: float
    previous: int
    reason: Reason | None


@dataclass(slots=True)
class Domain:
    """A node's limits, each with the latest change behind it."""

    limits: np.ndarray
    changes: np.ndarray

    @property
    def widths(self) -> np.ndarray:
        return self.limits[::2] + self.limits[1::2]

    def copy(self) -> Domain:
        return Domain(self.limits.copy(), self.changes.copy())


class Trail(dict[int, Change]):
    """The changes of all nodes. Along any path from the root, their numbers rise. `now` is that of the next."""

    now = 0

    def note(self, domain: Domain, key: int, limit: float, rounded: float, reason: Reason | None) -> int:
        change, self.now = self.now, self.now + 1
        self[change] = Change(key, limit, int(domain.changes[key]), reason)
        domain.limits[key], domain.changes[key] = rounded, change
        return change

    def behind(self, domains: Iterable[Domain]) -> dict[int, Change]:
        """The changes that have led to these."""
        found: dict[int, Change] = {}
        for change in np.unique([domain.changes for domain in domains]).tolist():
            while change != AT_THE_ROOT and change not in found:
                found[change] = self[change]
                change = found[change].previous
        return found

    def before(self, change: int, time: int) -> int:
        """The change of the same limit that was in force at an earlier time."""
        while change >= time:
            change = self[change].previous
        return change
