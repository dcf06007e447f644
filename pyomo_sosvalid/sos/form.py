"""The interface of a form: a way to build and solve the programs of problems that have some structure."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from ..algebra.polynomial import Monomial
from ..backends.conic.choice import SolverChoice
from ..core import limits
from ..core.budget import Budget
from ..presolve.frame import Frame
from ..proof.minimum import Bound
from ..relaxation.rows import Multipliers, Row

if TYPE_CHECKING:
    from ..relaxation.lifted import Relaxation
    from .splitting import Style


class Points(Protocol):
    """The best feasible point, as `heuristics.Incumbents` keeps it. It says when a bound is good enough."""

    hint: Mapping[int, float]

    @property
    def value(self) -> float: ...

    @property
    def point(self) -> dict[int, float] | None: ...

    @property
    def cutoff(self) -> float:
        """The bound that closes the gap."""

    def check(self, point: Mapping[int, float], budget: Budget) -> None: ...

    def descend_if_cheap(self, start: Mapping[int, float], budget: Budget, scatter: float = ...) -> None: ...


class CutSource(Protocol):
    """Linear rows that a point of a moment program violates."""

    def cuts(self, point: np.ndarray, budget: Budget, most: int, tolerance: float) -> list[Row]: ...


# From a frame, its constraints and the columns of a program, and whether that program has semidefinite blocks.
MakeCuts = Callable[[Frame, list[int], dict[Monomial, int], bool], CutSource]


@dataclass(frozen=True)
class Options:
    choice: SolverChoice
    make_cuts: MakeCuts | None = None
    degree: int | None = None  # the one that the user asked for
    highest_degree: int = limits.MAX_DEGREE
    may_branch: bool = True
    is_window: bool = False  # whether the problem is a part of a larger one


class Rows(NamedTuple):
    """`add` puts a certificate's rows into the relaxation, and returns the multipliers that give this `value`."""

    value: float
    add: Callable[[Style, Budget], Multipliers]


class FormResult(NamedTuple):
    """A proven bound on the target, and the degree of the program that gave it."""

    bound: Bound | None
    degree: int
    rows: Rows | None = None


class Form(ABC):
    """For the relaxation's objective."""

    def __init__(self, relaxation: Relaxation, points: Points, options: Options) -> None:
        self.relaxation, self.points, self.options = relaxation, points, options

    @abstractmethod
    def applies(self) -> bool:
        """Whether the problem has the structure, and the options allow it."""

    def cost(self) -> float:
        """The least work, in estimated seconds, with which it can prove anything."""
        return 0.0

    @abstractmethod
    def solve(self, budget: Budget) -> FormResult: ...


def record(name: str, bound: Bound | None, budget: Budget, **facts: object) -> None:
    """Add a line to the report's steps."""
    budget.record(name, bound=None if bound is None else bound.value, **facts)
