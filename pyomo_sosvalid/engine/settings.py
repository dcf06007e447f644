"""The user's choices, as far as the search needs them."""

from __future__ import annotations

import math
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from ..backends.conic.choice import SolverChoice
from ..core.workers import Workers
from ..heuristics.incumbents import Incumbents


class Pause(NamedTuple):
    """When the search writes its rows, for another solver to start on."""

    least_rate: float = 0.0  # the share of the gap that the other is expected to close in an estimated second
    seconds: float = math.inf


class Caller(Protocol):
    """`relax_and_solve`, which shares the search's incumbents and may go on with the search after the rows."""

    goes_on: bool
    pause: Pause
    workers: Workers | None  # for subtrees

    def share(self, incumbents: Incumbents) -> None: ...

    def watch(self, search: Any) -> None:
        """A `PausedSearch` from the start, whose bound can still be proven after Ctrl-C."""

    def take_over(self, search: Any) -> None:
        """The `PausedSearch`, if it goes on."""


@dataclass(frozen=True)
class Settings:
    lifted: bool  # whether the result may have variables of its own
    choice: SolverChoice = SolverChoice()
    degree: int | None = None
    objective_bound: bool = True
    workers: int = 1
    executor: Executor | None = None
    exact: bool = False  # whether the nonlinear constraints stay, for a global solver
    fixed_are_constants: bool = False
    focus: str | None = None
    skipped_moves: frozenset[str] = frozenset()  # those that gained nothing last time
    caller: Caller | None = None

    @property
    def goes_on(self) -> bool:
        return self.caller is not None and self.caller.goes_on

    @property
    def is_for_any_lp_solver(self) -> bool:
        """Whether the rows are the user's relaxation, and not for a global solver or for `relax_and_solve`."""
        return self.lifted and not self.exact and self.caller is None

    def describes_the_set(self, has_objective: bool) -> bool:
        return self.focus == "set" or not has_objective
