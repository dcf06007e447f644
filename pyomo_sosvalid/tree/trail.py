"""Why each bound of a node holds, noted in floats for a proof that may never be needed."""

from __future__ import annotations

import itertools
from collections.abc import Container, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .envelopes import PARAMETERS

AT_THE_ROOT = -1  # in place of a change, for a bound that has had none


class Reason(NamedTuple):
    """A weighted sum of rows, as they stood before the change `time`. A branching decision has no rows."""

    time: int
    table: bytes  # far smaller than an array, and quicker to pickle

    @property
    def rows(self) -> np.ndarray:
        return np.frombuffer(self.table)[:: 2 + PARAMETERS].astype(int)

    @property
    def lines(self) -> list[list[float]]:
        """For each row its number, its weight and its parameters."""
        return np.frombuffer(self.table).reshape(-1, 2 + PARAMETERS).tolist()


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
        for change in set(itertools.chain.from_iterable(domain.changes.tolist() for domain in domains)):
            while change != AT_THE_ROOT and change not in found:
                found[change] = self[change]
                change = found[change].previous
        return found

    def keep_only(self, changes: Container[int]) -> None:
        for change in [change for change in self if change not in changes]:
            del self[change]

    def before(self, change: int, time: int) -> int:
        """The change of the same limit that was in force at an earlier time."""
        while change >= time:
            change = self[change].previous
        return change
