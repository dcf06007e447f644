"""The search for incumbents. A point has a value for each of `CheckedPoints.variables`, or None."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any, NamedTuple

from ..backends.local import pounce_adapter  # noqa: F401 - every run descends, so no time limit should pay to load it
from ..core.budget import Budget
from ..core.failures import contained
from ..core.numerics import EPSILON
from ..core.strategy import STRATEGY
from ..heuristics.extremes import descend_within
from ..heuristics.incumbents import Incumbents
from ..heuristics.local_search import LocalSearch, Point
from ..heuristics.store import PointStore
from ..heuristics.table import Heuristics
from ..heuristics.validation import Validated, validated
from ..proof.witness.ray import is_unbounded_along
from ..pyomo_io.read.reader import Reading, read
from ..pyomo_io.solve.points import CheckedPoint, Values
from ..pyomo_io.solve.pyomo_solvers import PyomoSolver
from .best_known import BestKnown
from .kkt import Linearisation
from .passes import Pass, Passes

_SCATTERS = (0.03, 0.1, 0.3, 1.0)  # the shares of each range by which the user's local solver's starts move, in turn


class Primal:
    """`seconds` is the time that its descents have taken, and `starts` counts the searches that ran to their end."""

    def __init__(self, best_known: BestKnown, local_solver: Any, clock: Budget, passes: Passes) -> None:
        self._passes = passes
        self._best_known, self._points, self._clock = best_known, best_known.points, clock
        self._local_solver = None if local_solver is None else PyomoSolver(local_solver, "local_solver")
        self.has_local_solver = local_solver is not None
        self._scatters = cycle(_SCATTERS)
        self._last: Values = [var.value for var in self._points.variables]
        self._whole: Link | None = None
        self._latest: Link | None = None
        self._may_have_black_boxes = False
        self.seconds = 0.0
        self.starts = 0

    def link(self, heuristics: Heuristics, reading: Reading, variables: Sequence[Any], is_whole: bool) -> Link:
        """From now on, the heuristics keep their points in the run's store.

        `variables` are those of the copy that was read. `is_whole` says that the reading lacks no part of the model.
        """
        places = {id(var): i for i, var in enumerate(variables)}
        by_number = {v: places[id(var)] for v, var in reading.components.items()}
        heuristics.incumbents.store = store = ModelStore(self, self._best_known, by_number, is_whole)
        link = Link(store, heuristics)
        self._may_have_black_boxes |= reading.has_unreadable_parts or reading.problem.is_whole != is_whole
        self._latest, self._whole = link, link if is_whole else self._whole
        return link

    @property
    def _built_in(self) -> Link:
        """That of the engine, if that has the whole model. Otherwise the model is read with its black boxes."""
        if self._whole is None:
            # Only a black box has to set values, and only what an earlier reading has skipped can be one.
            needs_a_copy = self._latest is None or self._may_have_black_boxes
            source, clock = self._points.copy if needs_a_copy else self._points, self._clock
            reading = read(source.model, clock.with_grace(), fixed_are_constants=True, with_black_boxes=needs_a_copy)
            budget = clock.share(math.inf, STRATEGY.side_share * clock.seconds)
            incumbents = Incumbents.after_propagation(reading.problem, budget)
            self._whole = self.link(Heuristics(incumbents), reading, source.variables, is_whole=True)
        return self._whole

    @property
    def _is_over(self) -> bool:
        is_decided = self._best_known.is_proven or self._best_known.is_unbounded
        return self._clock.expired or is_decided or not self._points.can_pass or not self.can_descend

    @property
    def can_descend(self) -> bool:
        """Whether the whole model has been read, or there is time for that."""
        return self._whole is not None or self._passes.has_time_for(Pass.READING)

    def offer(self, values: Values) -> None:
        """Check a point as it is."""
        if not self._passes.has_time_for(Pass.CHECK):
            return
        self._last, before = values, self._points.value
        self._points.offer(values, self._validate)
        self._best_known.update("feasible point" if self._points.value < before else "local search")

    def validated(self, point: CheckedPoint) -> Validated:
        """On the fullest reading of the model that there is."""
        link = self._whole or self._latest or self._built_in
        found, gap = Point(point.value, link.store.numbered(point.values), True), self._best_known.gaps.at(point.value)
        return validated(link.incumbents.local, found, gap, self._clock.with_grace())

    def _validate(self, value: float) -> float:
        """Of the loaded point, or of the one that takes its place."""
        points, valid = self._points, None
        if self._latest is None and not self._passes.has_time_for(Pass.RELAXATION):
            return value
        with contained("The validation of a point", self._clock.log):
            valid = self.validated(CheckedPoint(value, points.loaded)).point
        link = self._whole or self._latest
        if valid is None or link is None:
            return value
        if not valid.is_feasible:
            return math.inf
        places = {i: valid.coordinates[v] for v, i in link.store.places.items()}
        values = [places.get(i, old) for i, old in enumerate(points.loaded)]
        if values != points.loaded:
            value = points.objective_at(values)
        has_the_objective = link.incumbents.local.problem.objective is not None
        return valid.value if has_the_objective and valid.value > value + EPSILON * abs(value) else value

    def is_unbounded_along(self, trail: Sequence[Values], budget: Budget) -> bool:
        link = self._built_in
        return is_unbounded_along(link.incumbents.local.problem, list(map(link.store.numbered, trail)), budget)

    def completed(self, known: Mapping[int, float]) -> Values:
        """The last point, with these places changed."""
        return [known.get(i, value) for i, value in enumerate(self._last)]

    def start_from(self, values: Values) -> None:
        """Check a point, and where the local solver gets to from it with the integers fixed."""
        start = self._clock.elapsed
        self.offer(values)
        values = [None if value is None else allowed for value, allowed in zip(values, self._points.loaded)]
        # On a large model there may be time for only one descent.
        is_first = not self.seconds and self._best_known.incumbent == math.inf
        seconds = (STRATEGY.main_share if is_first else STRATEGY.step_share) * self._clock.seconds
        if self._local_solver is not None and seconds > 0:
            # The built-in solver also mends a point that the user's has left just outside the tolerance.
            with self._clock.uncounted():
                end = self._points.end_of(self._local_solver, seconds)
                values = () if end and self._points.offer(end, self._validate) else self._points.loaded
            self._best_known.update("local solver")
        if values and not self._is_over:
            link = self._built_in
            link.incumbents.hint = link.store.numbered(values)
            with contained("A local search", self._clock.log):
                link.incumbents.descend(link.incumbents.hint, self._clock.share(math.inf, seconds))
        self.seconds += self._clock.elapsed - start

    def explore(self, seconds: float, starts: int, until_found: bool = False) -> None:
        """Attempts of the heuristics, or on a continuous model starts of the user's local solver."""
        budget = self._clock.share(math.inf, seconds)
        for _ in range(starts):
            if self._is_over or budget.expired or (until_found and self._best_known.incumbent < math.inf):
                return
            link = self._built_in
            if self._local_solver is None or link.incumbents.has_integers:
                link.heuristics.attempt(budget)
            else:
                start = link.store.numbered(self._points.best or self._last)
                self.start_from(link.store.listed(link.incumbents.scattered(start, next(self._scatters))))
            self.starts += not budget.expired

    def polish(self, budget: Budget) -> None:
        """One last descent, since a point that closes the gap need not be a local optimum."""
        if self._points.best and self.can_descend:
            link = self._built_in
            incumbents = link.incumbents
            found = incumbents.local.polish(link.store.numbered(self._points.best), incumbents.ranges, budget)
            incumbents.consider(found, budget)
            incumbents.consider(self.linearised(self._points.best, budget).on_the_active_constraints(), budget)

    def linearised(self, values: Values, budget: Budget) -> Linearisation:
        link = self._built_in
        return Linearisation(link.incumbents.local, link.store.numbered(values), budget)

    def descend_within(self, values: Values, limits: Sequence[tuple[float, float]], seconds: float) -> Values:
        """Where a descent ends within these limits, one for each variable. The point is not checked."""
        link, budget = self._built_in, self._clock.with_grace().share(math.inf, seconds)
        found = descend_within(
            link.incumbents, link.store.numbered(values), lambda v: limits[link.store.places[v]], budget
        )
        return link.store.listed(found.coordinates)


class ModelStore(PointStore):
    """The run's checked points, in the numbers of one problem. `places` has the place in a point of each variable."""

    IS_THE_RESULT = True

    def __init__(self, primal: Primal, best_known: BestKnown, places: dict[int, int], is_whole: bool) -> None:
        self._primal, self._best_known, self.places, self._is_whole = primal, best_known, places, is_whole

    @property
    def value(self) -> float:
        return self._best_known.incumbent

    @property
    def coordinates(self) -> dict[int, float]:
        return self.numbered(self._best_known.points.best)

    def offer(self, found: Point, local: LocalSearch, budget: Budget) -> None:
        """A point of a problem that lacks parts of the model is only a start."""
        (self._primal.offer if self._is_whole else self._primal.start_from)(self.listed(found.coordinates))

    def tolerance(self, value: float) -> float:
        return self._best_known.gaps.at(value)

    def numbered(self, values: Values) -> dict[int, float]:
        return {v: float(value) for v, i in self.places.items() if (value := values[i]) is not None}

    def listed(self, point: Mapping[int, float]) -> Values:
        return self._primal.completed({i: point[v] for v, i in self.places.items() if v in point})


class Link(NamedTuple):
    """The descents and the heuristics on one reading of the model, and the store that they share with the run."""

    store: ModelStore
    heuristics: Heuristics

    @property
    def incumbents(self) -> Incumbents:
        return self.heuristics.incumbents
