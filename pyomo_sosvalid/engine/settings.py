"""What the engine is asked for, as plain data."""

from __future__ import annotations

import math
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import NamedTuple

from ..backends.conic.choice import SolverChoice
from ..core.budget import Budget
from ..core.outcome import Consumer
from ..core.workers import Workers


class Pause(NamedTuple):
    """When the search stops to write its rows, for another solver to start on."""

    least_rate: float = 0.0  # the share of the gap that the other is expected to close in an estimated second
    seconds: float = math.inf  # of the run, after which no move starts

    def least_rate_at(self, budget: Budget) -> float:
        """What a move has to promise now, to be run."""
        return self.least_rate if budget.elapsed < self.seconds else math.inf


NO_PAUSE = Pause()


@dataclass(frozen=True)
class Settings:
    consumer: Consumer = Consumer.LP_SOLVER
    choice: SolverChoice = SolverChoice()
    degree: int | None = None
    objective_bound: bool = True
    workers: int = 1  # for windows
    executor: Executor | None = None
    fixed_are_constants: bool = False
    focus: str | None = None
    skipped_moves: frozenset[str] = frozenset()  # those that gained nothing last time
    pause: Pause = NO_PAUSE
    subtree_workers: Workers | None = None

    @property
    def may_lift(self) -> bool:
        """Whether the result may have variables of its own."""
        return self.consumer is not Consumer.ANY_SOLVER

    def describes_the_set(self, has_objective: bool) -> bool:
        return self.focus == "set" or not has_objective
