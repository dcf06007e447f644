"""The search for incumbents. A point has a value for each of `CheckedPoints.variables`, or None."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import cycle
from typing import Any

from ..boundary.points import Values
from ..boundary.pyomo_solvers import PyomoSolver
from ..boundary.reader import read
from ..common.budget import Budget
from ..search.point_search import PointSearch
from ..solvers.local_search import Point
from .standing import Standing

_DESCENT_SHARE = 0.3  # of the time that is left, for one descent
_FIRST_DESCENT_SHARE = 0.5  # on a large model there may be time for only one
_PROPAGATION_SHARE = 0.1
_SCATTERS = (0.03, 0.1, 0.3, 1.0)  # the shares of each range by which starts are moved at random, in turn


class Primal:
    """`seconds` is the time that it has taken, and `starts` the number of searches that it has run to their end."""

    def __init__(self, standing: Standing, local_solver: Any, clock: Budget) -> None:
        self._standing, self._points, self._clock = standing, standing.points, clock
        self._local_solver = None if local_solver is None else PyomoSolver(local_solver, "local_solver")
        self._scatters = cycle(_SCATTERS)
        self._last: Values = [var.value for var in self._points.variables]
        self.seconds = 0.0
        self.starts = 0

    @cached_property
    def _built_in(self) -> tuple[dict[int, int], PointSearch]:
        """The place of each of the problem's variables in a point, and the search on that problem."""
        reading = read(self._points.scratch, self._clock.with_grace(), fixed_are_constants=True, with_black_boxes=True)
        places = {id(var): i for i, var in enumerate(self._points.variables)}
        search = PointSearch(reading.problem, self._clock.share(math.inf, _PROPAGATION_SHARE * self._clock.seconds))
        return {v: places[id(var)] for v, var in reading.components.items()}, search

    @property
    def _is_over(self) -> bool:
        is_decided = self._standing.is_proven or self._standing.is_unbounded
        return self._clock.expired or is_decided or not self._points.can_pass

    def offer(self, values: Values) -> None:
        """Check a point as it is."""
        self._last = values
        self._points.offer(values)
        self._standing.update()

    def start_from(self, values: Values) -> None:
        """Check a point, and where the local solver gets to from it with the integers fixed."""
        start = time.monotonic()
        self.offer(values)
        values = [None if value is None else allowed for value, allowed in zip(values, self._points.loaded)]
        is_first = not self.seconds and self._standing.incumbent == math.inf
        seconds = (_FIRST_DESCENT_SHARE if is_first else _DESCENT_SHARE) * self._clock.seconds
        if self._local_solver is not None and seconds > 0:
            # The built-in solver also mends a point that the user's has left just outside the tolerance.
            values = () if self._points.improve_with(self._local_solver, seconds) else self._points.loaded
            self._standing.update()
        if values and not self._is_over:
            self._take([self._built_in[1].descend(self._numbered(values), self._clock.share(math.inf, seconds))])
        self.seconds += time.monotonic() - start

    def explore(self, seconds: float, starts: int, until_found: bool = False) -> None:
        """More starts, the first at the last point and the others scattered: descents, or with integers a pump."""
        budget = self._clock.share(math.inf, seconds)
        for attempt in range(starts):
            has_point = self._standing.incumbent < math.inf
            if self._is_over or budget.expired or (until_found and has_point):
                return
            search = self._built_in[1]
            start = self._numbered(self._points.best if has_point and attempt % 2 else self._last)
            start = search.scattered(start, next(self._scatters)) if attempt else start
            if search.has_integers:
                self._take(search.pump(start, budget))
                self._take(search.round_at_random(start, budget) if attempt else [])
            elif self._local_solver is None:
                self._take([search.descend(start, budget)])
            else:
                self.start_from(self._listed(start))
            self.starts += not budget.expired

    def improve(self, seconds: float) -> None:
        """With integers: hold a cover of the products at the incumbent and solve for the rest, while that pays."""
        budget, before = self._clock.share(math.inf, seconds), math.inf
        while self._standing.incumbent < before - self._standing.tolerance and not (budget.expired or self._is_over):
            before, search = self._standing.incumbent, self._built_in[1]
            if search.has_integers:
                self._take(search.by_covers(self._numbered(self._points.best), budget))

    def descend_within(self, values: Values, limits: Sequence[tuple[float, float]], seconds: float) -> Values:
        """Where a descent ends within these limits, one for each variable. The point is not checked."""
        places, search = self._built_in
        budget = self._clock.with_grace().share(math.inf, seconds)
        found = search.descend_within(self._numbered(values), lambda v: limits[places[v]], budget)
        return self._listed(found.coordinates)

    def _numbered(self, values: Values) -> dict[int, float]:
        return {v: float(value) for v, i in self._built_in[0].items() if (value := values[i]) is not None}

    def _listed(self, point: dict[int, float]) -> Values:
        values = list(self._last)
        for v, i in self._built_in[0].items():
            values[i] = point.get(v, values[i])
        return values

    def _take(self, found: Iterable[Point]) -> None:
        for point in found:
            if point.is_feasible and point.value < self._standing.incumbent:
                self._points.offer(self._listed(point.coordinates))
                self._standing.update()
