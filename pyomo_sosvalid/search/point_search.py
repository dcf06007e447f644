"""The search for feasible points in `relax_and_solve`, within the bounds that propagation gives."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress

import numpy as np

from ..common.budget import Budget
from ..common.linear import MixedIntegerProgram
from ..common.problem import Problem
from ..presolve.facts import state
from ..presolve.propagation import propagate
from ..presolve.scope import Contradiction
from ..proving.ledger import Ledger
from ..solvers.flat_start import flat_start
from ..solvers.linearisation import cover, pull_towards, rounding, undercover
from ..solvers.local_search import LocalSearch, Point, Ranges
from ..solvers.milp import solve_milp

_ITERATIONS = 500  # of a descent
_MILP_SHARE = 0.3  # of the time that is left, for one MILP
_MILP_NODES = 200
_MILP_GAP = 0.01
_PUMP_ROUNDS = 4
_PUMP_NOISE = 0.3  # on the cost of moving each integer, in each round after the first; it breaks cycles
_COVER_BIAS = 100.0  # for the kind of variable that a cover prefers
_NUDGE = 1e-3  # of each range; a symmetric start is often stationary
_WIDEST_SCATTER = 10.0  # times a variable's value


class PointSearch:
    def __init__(self, problem: Problem, budget: Budget) -> None:
        self._search = LocalSearch(problem, _ITERATIONS)
        scope = state(problem, Ledger(problem.variables), budget)
        with suppress(Contradiction):  # then no descent will end at a feasible point
            propagate(scope, budget)
        self._ranges = scope.bounds.__getitem__
        self._program, self._box = self._search.program, self._search.box(self._ranges)
        self._is_free = self._box[:, 0] < self._box[:, 1]
        self._flat_start = flat_start(problem)
        self._random = np.random.default_rng(0)
        self.has_integers = bool((self._program.is_integer & self._is_free).any())

    def descend(self, start: Mapping[int, float], budget: Budget) -> Point:
        """Where a descent ends, with the integers held at their rounded values. A flat start fills the gaps."""
        nudge = 0.0 if self._program.is_jump.any() else _NUDGE  # which would lose the side of a step
        return self._search.descend(self.scattered({**self._flat_start, **start}, nudge), self._ranges, budget)

    def descend_within(self, start: Mapping[int, float], limits: Ranges, budget: Budget) -> Point:
        """The same within narrower ranges for the model's variables, and with the integers free at first."""

        def ranges(v: int) -> tuple[float, float]:
            low, high = self._ranges(v)
            least, most = limits(v) if self._program.variables.is_own(v) else (low, high)
            return max(low, min(least, high)), min(high, max(most, low))

        if self.has_integers:
            start = self._search.named(self._search.descend_relaxed(start, ranges, budget))
        return self._search.descend(start, ranges, budget)

    def farthest(self, normal: Mapping[int, float], start: Mapping[int, float], budget: Budget) -> Point | None:
        """A feasible point at which `normal . x` is locally largest; None if none is found."""
        cost = -self._array(normal)
        found = self._search.descend(self.scattered(start, _NUDGE), self._ranges, budget, cost)
        if not found.is_feasible and self.has_integers:
            x = self._array(start)
            milp = rounding(self._program, x, self._box, pull_towards(x, self._box, self._program.is_integer))
            start = self._solved(milp, budget) or start
        if not found.is_feasible and not budget.expired:
            found = self._search.descend(start, self._ranges, budget, cost)
        return found if found.is_feasible else None

    def scattered(self, point: Mapping[int, float], share: float) -> dict[int, float]:
        """The point with each variable moved at random, by up to a share of its range."""
        x = np.clip(self._array(point), *self._box.T)
        reach = np.minimum(self._box[:, 1] - self._box[:, 0], _WIDEST_SCATTER * np.maximum(1.0, np.abs(x)))
        return self._search.named(np.clip(x + share * reach * self._random.uniform(-1, 1, len(x)), *self._box.T))

    def pump(self, start: Mapping[int, float], budget: Budget) -> Iterator[Point]:
        """Points from the continuous relaxation: by covers, and then by rounding and projecting in turn."""
        x = self._search.descend_relaxed(start, self._ranges, budget)
        yield from self.by_covers(self._search.named(x), budget)
        for attempt in range(_PUMP_ROUNDS):
            cost = pull_towards(x, self._box, self._program.is_integer)
            cost += _PUMP_NOISE * attempt * self._program.is_integer * self._random.uniform(-1, 1, len(x))
            rounded = self._solved(rounding(self._program, x, self._box, cost), budget)
            if rounded is None:
                return
            yield (found := self.descend(rounded, budget))
            if found.is_feasible:
                return
            cost = pull_towards(self._array(rounded), self._box, self._program.is_integer)
            x = self._search.descend_relaxed(found.coordinates, self._ranges, budget, cost)

    def round_at_random(self, start: Mapping[int, float], budget: Budget) -> Iterator[Point]:
        """From the integers nearest to a random point of the box. A pump leads to the same ones from many starts."""
        x = np.clip(self._array(start), *self._box.T)
        reach = _WIDEST_SCATTER * np.maximum(1.0, np.abs(x))
        x = self._random.uniform(np.maximum(self._box[:, 0], x - reach), np.minimum(self._box[:, 1], x + reach))
        cost = pull_towards(x, self._box, self._program.is_integer)
        if (rounded := self._solved(rounding(self._program, x, self._box, cost), budget)) is not None:
            yield self.descend(rounded, budget)

    def by_covers(self, point: Mapping[int, float], budget: Budget) -> Iterator[Point]:
        """Hold one factor of each product at its value, continuous ones first and then the others, and solve."""
        program, x = self._program, np.clip(self._array(point), *self._box.T)
        weights = self._random.uniform(1, 2, len(x)) * np.where(program.is_integer, 1.0, _COVER_BIAS)
        first = cover(program, self._is_free, weights)
        second = cover(program, self._is_free, np.where(first, 1 / _COVER_BIAS**2, 1.0) * weights)
        for is_fixed in (first, second) if (first != second).any() else (first,):
            solved = self._solved(undercover(program, x, self._box, is_fixed), budget)
            if solved is not None:
                yield self._search.check(solved, self._ranges, budget)
                yield self.descend(solved, budget)

    def _array(self, point: Mapping[int, float]) -> np.ndarray:
        return np.nan_to_num([point.get(v, 0.0) for v in self._program.order])

    def _solved(self, milp: MixedIntegerProgram, budget: Budget) -> dict[int, float] | None:
        if budget.expired:
            return None
        point = solve_milp(milp, _MILP_SHARE * budget.seconds, _MILP_GAP, mip_max_nodes=_MILP_NODES).point
        return None if point is None else self._search.named(point[: len(self._box)])
