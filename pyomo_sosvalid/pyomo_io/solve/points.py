"""Feasible points of a Pyomo model, checked on a working copy against every part that the inventory lists."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import pyomo.environ as pyo

from ...core.text import listing
from ..read.domains import Stretch, allowed_values, nearest_value
from ..read.inventory import take_inventory
from ..read.nodes import Unsupported
from .feasibility import Feasibility
from .pyomo_solvers import PyomoSolver, SolverLimits
from .solver_view import minimising
from .working_copy import Original, WorkingCopy

Values = Sequence[float | None]  # one for each of `CheckedPoints.variables`
_MOST_KEPT = 12  # points, in case a later proof rules out the best


class CheckedPoint(NamedTuple):
    value: float  # of the minimised objective
    values: Values


NO_POINT = CheckedPoint(math.inf, ())


class CheckedPoints:
    """Keeps the best points that pass. `variables` and `objective` are those of `model`.

    That is the user's own model if it has only plain constraints, since those are evaluated without setting a value,
    and a clone of a large model takes seconds. Otherwise it is the working `copy`.
    """

    def __init__(self, original: Original) -> None:
        self._original, self._check = original, Feasibility()
        self._is_on_a_copy = not _is_plain(original)
        source = self.copy if self._is_on_a_copy else original
        self.model, self.variables, self.objective = source.model, source.variables, source.objective
        self._inventory = take_inventory(self.model) if self._is_on_a_copy else original.inventory
        self.loaded: list[float | None] = [var.value for var in self.variables]  # the last point, as it was checked
        self._parts = self._inventory.checkable
        self.parts = len(self._parts)
        self.notes: list[str] = []
        unchecked = [item.name for item in self._inventory.unknown]
        self._allowed = [self._allowed_values(var) for var in self.variables]
        unchecked += [var.name for var, allowed in zip(self.variables, self._allowed) if allowed is None]
        self.can_pass = not unchecked
        if unchecked:
            self.notes.append(
                f"No point can be called feasible, since none can be checked against {listing(unchecked)}."
            )
        self._kept: list[CheckedPoint] = []  # the best first
        self._floor = -math.inf
        self._best = NO_POINT

    @cached_property
    def copy(self) -> WorkingCopy:
        """For whatever has to set values."""
        return WorkingCopy(self._original)

    @staticmethod
    def _allowed_values(var: Any) -> list[Stretch] | None:
        """None for a domain that is not understood."""
        with suppress(Unsupported):
            return [] if var.fixed else allowed_values(var)
        return None

    @property
    def value(self) -> float:
        return self._best.value

    @property
    def best(self) -> Values:
        return self._best.values

    @property
    def kept(self) -> list[CheckedPoint]:
        """The best first, with those that are ruled out."""
        return list(self._kept)

    def rule_out_below(self, floor: float) -> None:
        """A point whose objective is below a proven bound owes that to the tolerance, so a worse one is preferred."""
        self._floor = floor
        self._best = next((point for point in self._kept if point.value >= floor), NO_POINT)

    @property
    def _booleans(self) -> list[Any]:
        return self.copy.booleans if self._is_on_a_copy else []

    def of_the_model(self, values: Values) -> Iterator[tuple[Any, Any]]:
        """The user's free variables, Boolean ones too, with their values at a point."""
        if not values:
            return
        yield from ((var, value) for var, value in zip(self._original.variables, values) if not var.fixed)
        by_id = dict(zip(map(id, self.variables), values))
        for own, copied in zip(self._original.booleans, self._booleans):
            if not own.fixed:
                yield own, bool(by_id[id(copied.get_associated_binary())])

    def offer(self, values: Values, validate: Callable[[float], float]) -> bool:
        """Check a point, and keep it if it is among the best. Returns whether it passes and is not ruled out.

        From the value of the loaded point in floats, `validate` gives the one that counts. It may load another point.
        """
        value = self.objective_at(values)
        if value < self.value and all(value != point.value for point in self._kept):
            value = validate(value)
        if value < self.value and all(value != point.value for point in self._kept):
            kept = sorted([*self._kept, CheckedPoint(value, self.loaded)], key=lambda point: point.value)
            self._kept = kept if len(kept) <= _MOST_KEPT else self._thinned(kept)
            self.rule_out_below(self._floor)
        return self._floor <= value < math.inf

    def _thinned(self, kept: list[CheckedPoint]) -> list[CheckedPoint]:
        """Without the point that is furthest below the floor, or else the worst."""
        return kept[1:] if kept[0].value < self._floor else kept[:-1]

    def objective_at(self, values: Values, is_far: bool = False) -> float:
        """Load the nearest point within the domains. Its minimised objective, or infinity if it is not feasible."""
        self._load(values)
        if not self.can_pass:
            return math.inf
        failed = next((part.item for part in self._parts if not self._check.holds(part, is_far)), None)
        objective = self.objective
        value = int(objective.sense) * self._check.value(objective.expr) if failed is None else math.nan
        if self._check.failure is not None:
            name = (objective if failed is None else failed).name
            self.notes.append(f"A point was refused, since '{name}' could not be evaluated: {self._check.failure}")
            self._check.failure = None
        return value if math.isfinite(value) else math.inf

    def _load(self, values: Values) -> None:
        self.loaded = list(self.loaded)
        for i, (var, allowed, value) in enumerate(zip(self.variables, self._allowed, values)):
            if allowed:
                nearest = nearest_value(allowed, float(value) if value is not None and math.isfinite(value) else 0.0)
                self.loaded[i] = round(nearest) if var.is_integer() else nearest
        self._check.point = {id(var): value for var, value in zip(self.variables, self.loaded) if not var.fixed}
        if self._is_on_a_copy:
            self._load_into_the_copy()

    def _load_into_the_copy(self) -> None:
        for var, value in zip(self.copy.variables, self.loaded):
            if not var.fixed:
                var.set_value(value, skip_validation=True)
        for boolean in self.copy.booleans:
            if not boolean.fixed:
                boolean.set_value(bool(boolean.get_associated_binary().value))

    def end_of(self, solver: PyomoSolver, seconds: float) -> Values:
        """Where the user's local solver ends from the last point, with its integers fixed. Empty if it cannot run."""
        parts = [part for parts in self._inventory.premises.values() for part in parts]
        if any(disjuncts or item.ctype not in (pyo.Constraint, pyo.SOSConstraint) for item, disjuncts in parts):
            self.notes.append("An NLP solver takes no disjunction or complementarity, so the built-in one was used.")
            return ()
        self._load_into_the_copy()
        integers = [var for var in self.copy.variables if not (var.is_continuous() or var.fixed)]
        for var in integers:
            var.fix()
        try:
            with minimising(self.copy.objective):
                answer = solver.solve(self.copy.model, SolverLimits(seconds))
        finally:
            for var in integers:
                var.unfix()
        if answer.failure:
            self.notes.append(f"The local solver failed: {answer.failure}")
        return [var.value for var in self.copy.variables]


def _is_plain(original: Original) -> bool:
    """Whether it has an objective, no Boolean, and only constraints to check."""
    inventory = original.inventory
    has_only_constraints = len(inventory.checkable) == len(inventory.premises[pyo.Constraint])
    return has_only_constraints and original.objective is not None and not original.booleans
