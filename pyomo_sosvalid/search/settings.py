"""The user's choices, as far as the search needs them."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import dataclass

from ..solvers.conic import SolverChoice


@dataclass(frozen=True)
class Settings:
    lifted: bool  # whether the result may have variables of its own
    choice: SolverChoice = SolverChoice()
    degree: int | None = None
    objective_bound: bool = True
    branches: bool = True  # whether a tree may raise that bound
    workers: int = 1
    executor: Executor | None = None
    exact: bool = False  # whether the nonlinear constraints stay, for a global solver
    fixed_are_constants: bool = False
    focus: str | None = None
    skipped_moves: frozenset[int] = frozenset()  # places in the schedule, of moves that gained nothing last time

    def describes_the_set(self, has_objective: bool) -> bool:
        return self.focus == "set" or not has_objective
