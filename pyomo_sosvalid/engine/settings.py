"""What the engine is asked for, as plain data."""

from __future__ import annotations

import math
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import NamedTuple

from ..backends.conic.choice import SolverChoice
from ..core.outcome import Consumer
from ..core.workers import Workers


class Outside(NamedTuple):
    """What is expected of a solver that will work on the rows. The search stops to write them when its turn comes."""

    rate: float  # the share of the gap that it closes in an estimated second
    latest_start: float = math.inf  # seconds of the run
    head_start: float = 0.0  # the work for which it leads whatever its record; twice that without a feasible point


@dataclass(frozen=True)
class Settings:
    consumer: Consumer = Consumer.LP_SOLVER
    choice: SolverChoice = SolverChoice()
    degree: int | None = None
    objective_bound: bool = True
    objective_row: bool = True
    max_rows: int | None = None
    workers: int = 1  # for parts and windows
    executor: Executor | None = None
    fixed_are_constants: bool = False
    focus: str | None = None
    outside: Outside | None = None
    subtree_workers: Workers | None = None

    @property
    def may_lift(self) -> bool:
        """Whether the result may have variables of its own."""
        return self.consumer is not Consumer.ANY_SOLVER

    def for_a_task(self) -> Settings:
        """On one thread, and without workers of its own."""
        return replace(self, choice=replace(self.choice, threads=1), executor=None, subtree_workers=None)

    def describes_the_set(self, has_objective: bool) -> bool:
        return self.focus == "set" or not has_objective
