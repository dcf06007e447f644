"""Why each bound of a node holds, noted in floats for a proof that may never be needed."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

AT_THE_ROOT = -1  # in place of a change, for a bound that has had none


class Reason(NamedTuple):
    """A weighted sum of rows, as they stood before the change `time`. A branching decision has no rows."""

    time: int
    rows: np.ndarray
    weights: np.ndarray
    parameters: np.ndarray  # a line for each row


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


class Trail(list[Change]):
    """The changes of all nodes. Along any path from the root, their numbers rise."""

    def note(self, domain: Domain, key: int, limit: float, rounded: float, reason: Reason | None) -> int:
        self.append(Change(key, limit, int(domain.changes[key]), reason))
        domain.limits[key], domain.changes[key] = rounded, len(self) - 1
        return len(self) - 1

    def before(self, change: int, time: int) -> int:
        """The change of the same limit that was in force at an earlier time."""
        while change >= time:
            change = self[change].previous
        return change
