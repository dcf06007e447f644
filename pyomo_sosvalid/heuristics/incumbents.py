"""The descents that every heuristic ends with, and the store that gets their points."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from typing import Protocol

import numpy as np

from ..core.budget import Budget
from ..core.failures import contained
from ..core.linear import MixedIntegerProgram
from ..core.problem import Problem
from ..core.strategy import STRATEGY
from ..presolve.facts import state
from ..presolve.propagation import propagate
from ..presolve.scope import Contradiction, Scope
from ..proof.ledger import Ledger
from .assignments import Assignments
from .flat_start import flat_start
from .integer_model import IntegerModel
from .local_search import LocalSearch, Point
from .store import PointStore, ProblemStore

CUTOFF_SHARE = 0.9  # of the tolerance: how far below the incumbent a node of a tree is closed

# The shares of each range by which a start is moved at random.
NUDGE = 1e-3  # a symmetric start is often stationary
_BLIND_SCATTER = 0.2  # for a first start where the model has no values
_CENTRED_SCATTER = 0.01  # with many variables, a random point is far from all their equations
_WIDEST_SCATTER = 10.0  # times a variable's value; a wider range says nothing of where the variable lies
_MANY_VARIABLES = 200


class MilpRelaxation(Protocol):
    """The first columns of its program are the `variables`."""

    variables: list[int]

    def program(self, budget: Budget) -> MixedIntegerProgram: ...

    def cut_off(self, solution: np.ndarray, budget: Budget) -> bool:
        """Returns whether the next program has a row against it."""


class Incumbents:
    """Descents stay within the bounds of the scope. Without a problem, as in a window, it never finds a point."""

    def __init__(self, problem: Problem | None, scope: Scope, store: PointStore | None = None) -> None:
        self.store = store or ProblemStore()
        self._completed: tuple[float, dict[int, float]] = math.inf, {}  # the store's point, and its value
        self.hint: Mapping[int, float] = {}  # the optimum of the latest relaxation
        self.relaxation: MilpRelaxation | None = None
        self.random = np.random.default_rng(0)
        self.can_exist = problem is not None and problem.objective is not None
        self._problem, self._scope = problem, scope
        self._box: tuple[object, np.ndarray] | None = None  # with the exact bounds that it was made from
        self._relaxed: Point | None = None
        self._assignments = Assignments()

    @classmethod
    def after_propagation(cls, problem: Problem, budget: Budget) -> Incumbents:
        """For a problem that has no scope yet."""
        scope = state(problem, Ledger(problem.variables), budget)
        with suppress(Contradiction):  # then no descent will end at a feasible point
            propagate(scope, budget)
        return cls(problem, scope)

    @cached_property
    def local(self) -> LocalSearch:
        assert self._problem is not None
        return LocalSearch(self._problem)

    def ranges(self, v: int) -> tuple[float, float]:
        return self._scope.bounds[v]

    @property
    def box(self) -> np.ndarray:
        """The same, in the local solver's order. It must not be changed."""
        if self._box is None or self._box[0] is not self._scope.bounds.box:
            self._box = self._scope.bounds.box, self.local.box(self.ranges)
        return self._box[1]

    @property
    def has_integers(self) -> bool:
        """Whether the bounds, as they are now, leave any of them a choice."""
        return bool((self.local.program.is_integer & (self.box[:, 0] < self.box[:, 1])).any())

    @cached_property
    def integer_model(self) -> IntegerModel:
        return IntegerModel(self.local.program, self.box[:, 0] < self.box[:, 1])

    @property
    def value(self) -> float:
        return self.store.value

    @property
    def point(self) -> dict[int, float] | None:
        """The store's, with the values of the scope's defined variables."""
        if self.value == math.inf:
            return None
        if self._completed[0] != self.value:
            completed = self._scope.ledger.variables.complete(self.store.coordinates, self._scope.variables())
            self._completed = self.value, {v: number for v, number in completed.items() if math.isfinite(number)}
        return self._completed[1]

    @property
    def tolerance(self) -> float:
        """The gap that counts as closed."""
        return 0.0 if self.value == math.inf else self.store.tolerance(self.value)

    @property
    def cutoff(self) -> float:
        """The bound from which a part of the set is of no interest. It is a little more than closes the gap."""
        return self.value - CUTOFF_SHARE * self.tolerance

    def set_typical_values(self, scope: Scope) -> None:
        """A new frame of the scope then scales its wide ranges by the incumbent."""
        scope.typical = self.point or scope.typical

    def consider(self, found: Point, budget: Budget) -> Point:
        if found.is_feasible and found.value < self.value:
            self.store.offer(found, self.local, budget)
            self.set_typical_values(self._scope)
        return found

    def check(self, point: Mapping[int, float], budget: Budget) -> None:
        """Take a point as it is, if it is feasible once its integers are rounded."""
        if self.can_exist:
            self.consider(self.local.check(point, self.ranges, budget), budget)

    def can_afford_a_descent(self, budget: Budget) -> bool:
        return self.can_exist and not budget.spent and self.local.descent_cost <= max(budget.work, STRATEGY.tiny_work)

    def descend(self, start: Mapping[int, float], budget: Budget, scatter: float = NUDGE) -> Point:
        """Run the local solver with the integers held at their rounded values. A flat start fills the gaps."""
        if scatter <= NUDGE and self.local.program.is_jump.any():
            scatter = 0.0  # a nudge would lose the side of a step
        moved = self.scattered({**self.flat_start, **start}, scatter)
        if self.has_integers:
            return self.consider(self._descend_unless_known_infeasible(moved, budget), budget)
        return self.consider(self.local.descend(moved, self.ranges, budget), budget)

    def _descend_unless_known_infeasible(self, start: Mapping[int, float], budget: Budget) -> Point:
        assignment = hash(tuple(np.rint(self.array(start))[self.local.program.is_integer].tolist()))
        work, before = self._assignments.work_for(assignment), budget.run.work_done
        if not work:
            return self.local.check(start, self.ranges, budget)
        found = self.local.descend(start, self.ranges, budget.share(work))
        if found.is_feasible:
            self._assignments.note_success(assignment, budget.run.work_done - before)
        return found

    def descend_if_cheap(self, start: Mapping[int, float], budget: Budget, scatter: float = NUDGE) -> None:
        """For a move whose own job is another. It takes half of that move's work at most."""
        if self.can_afford_a_descent(budget):
            self.descend(start, budget.share(budget.work / 2 + STRATEGY.tiny_work), scatter)

    def seek_a_first_point(self, budget: Budget) -> None:
        """With a share of the work. A fault costs only the point."""
        with contained("The first local search", budget.log):
            self.descend_first(budget.portion(STRATEGY.side_share))

    def descend_first(self, budget: Budget) -> None:
        """From the model's own values. Without any, from near the origin or, in a large model, from a flat start."""
        assert self._problem is not None
        if self._problem.start:
            self.descend_if_cheap(self._problem.start, budget, 0.0)
        elif len(self._scope.ledger.variables) < _MANY_VARIABLES:
            self.descend_if_cheap(dict.fromkeys(self.flat_start, 0.0), budget, _BLIND_SCATTER)
        else:
            self.descend_if_cheap({}, budget, _CENTRED_SCATTER)

    @cached_property
    def flat_start(self) -> dict[int, float]:
        assert self._problem is not None
        return flat_start(self._problem)

    def continuous_optimum(self, budget: Budget) -> Point:
        """A local optimum with the integers free. It is sought once."""
        if self._relaxed is None:
            end = self.local.descend_relaxed({**self.flat_start, **self.hint}, self.ranges, budget)
            self._relaxed = self.local.judged(end, budget, needs_whole_values=False)
        return self._relaxed

    def array(self, point: Mapping[int, float]) -> np.ndarray:
        """In the local solver's order, and within the bounds."""
        return np.clip(np.nan_to_num([point.get(v, 0.0) for v in self.local.program.order]), *self.box.T)

    def reach(self, x: np.ndarray) -> np.ndarray:
        """For each variable, the width of the part of its range that is worth searching from this point."""
        low, high = self.box.T
        return np.minimum(high - low, _WIDEST_SCATTER * np.maximum(1.0, np.abs(x)))

    def scattered(self, point: Mapping[int, float], share: float, with_integers: bool = False) -> dict[int, float]:
        """The point with its variables moved at random, by up to a share of its range."""
        x = self.array(point)
        steps = share * self.reach(x) * self.random.uniform(-1, 1, len(x))
        return self.local.named(
            np.clip(x + np.where(self.local.program.is_integer & (not with_integers), 0.0, steps), *self.box.T)
        )
