"""The incumbents, as a tree of sums of squares uses them."""

from __future__ import annotations

from ..common.budget import Budget
from ..heuristics.incumbents import Incumbents

_SHARE = 0.1  # of all the work, up to which descents from the moments are made


class IncumbentPoints:
    def __init__(self, incumbents: Incumbents) -> None:
        self._incumbents, self._work = incumbents, 0.0

    @property
    def goal(self) -> float:
        return self._incumbents.level if self.best is not None else self._incumbents.value

    @property
    def best(self) -> dict[int, float] | None:
        return self._incumbents.point

    def start_from(self, point: dict[int, float], budget: Budget) -> None:
        before = budget.run.work_done
        if self._work <= _SHARE * before or self.best is None:
            self._incumbents.hint = point
            self._incumbents.descend_if_cheap(point, budget)
            self._work += budget.run.work_done - before
