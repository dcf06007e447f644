"""From a Pyomo model to a polynomial problem, within the time allowed. Reading never changes the model."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables
from pyomo.mpec import Complementarity

from ..algebra import polynomial as P
from ..algebra.polynomial import Poly
from ..algebra.variables import Variables
from ..common import limits
from ..common.budget import Budget
from ..common.problem import Problem, Relation
from ..errors import InputError, SizeLimitError
from .changes import Snapshot
from .components import Reader, bounds_of, check_model, parts_of
from .expressions import Unsupported
from .logic import PREMISES, in_disjuncts, sides_of
from .preparation import check_discretised, unexpanded_arcs
from .selection import members, nearest_rows, placed_members, plain_variables

# Estimated seconds.
_WORK_TO_SORT_A_ROW = 4e-6  # into linear and other
_WORK_TO_READ_A_TERM = 4e-6
_WORK_TO_READ_A_ROW = 2e-5
_LEAST_WORK_PER_OBJECTIVE_TERM = 2e-5  # from reading it to writing the weakest relaxation
_LEAST_WORK_PER_VARIABLE = 8e-5
_WORK_PER_LINEAR_ENTRY = 6e-5  # from reading it to having it in the LP

_LINEAR_SHARE = 0.3  # of the allowance, for linear rows
_FEWEST_LINEAR_ENTRIES = 2000  # read whatever the allowance
_CLOCK_SHARE = 0.25  # of the time limit, after which nothing more is read
_TOO_LATE = "the time limit passed before it was read"


@dataclass
class Reading:
    """A problem, and the Pyomo objects behind it."""

    problem: Problem
    components: dict[int, Any] = field(default_factory=dict)
    used: list[str] = field(default_factory=list)
    skipped: dict[str, str] = field(default_factory=dict)
    nonlinear: list[Any] = field(default_factory=list)
    objective: Any = None
    notes: list[str] = field(default_factory=list)
    snapshot: Snapshot = field(default_factory=Snapshot)


def read(
    model: Any,
    budget: Budget,
    targets: Sequence[Any] | None = None,
    fixed_are_constants: bool = False,
    with_objective: bool = True,
    extra: Iterable[Any] = (),
) -> Reading:
    """Read the active parts of `targets`. `extra` lists variables to include even if nothing uses them."""
    check_model(model)
    check_discretised(model)
    reader = _ModelReader(fixed_are_constants, budget.share(budget.work, seconds=_CLOCK_SHARE * budget.seconds))
    if with_objective:
        reader.read_objective(members(model, targets, pyo.Objective), budget)
    extra = list(extra)
    _check_affordable(
        f"Model '{model.name}' has {len(extra):,} variables", _LEAST_WORK_PER_VARIABLE * len(extra), budget
    )
    constraints = placed_members(model, targets, pyo.Constraint)
    reader.read_constraints([item for item, disjuncts in constraints if not disjuncts])
    reader.read_logic([(item, disjuncts) for item, disjuncts in constraints if disjuncts])
    for ctype in PREMISES[1:]:
        reader.read_logic(placed_members(model, targets, ctype))
    reader.read_variables(extra)
    reader.reading.notes += _notes(model, reader.reading)
    return reader.finish()


class _ModelReader:
    def __init__(self, fixed_are_constants: bool, budget: Budget) -> None:
        self._fixed_are_constants = fixed_are_constants
        self._budget = budget
        self._reader = Reader(Variables(), fixed_are_constants)
        self._problem = Problem(self._reader.variables)
        self._premises: list[Any] = []
        self.reading = Reading(self._problem, self._reader.components)

    def read_objective(self, objectives: list[Any], whole: Budget) -> None:
        if len(objectives) > 1:
            names = ", ".join(f"'{item.name}'" for item in objectives[:3])
            raise InputError(f"Several objectives are active ({names}). Deactivate all but one.")
        for objective in objectives:
            terms = getattr(objective.expr, "nargs", int)()
            size = f"Objective '{objective.name}' has {terms:,} terms"
            _check_affordable(size, _LEAST_WORK_PER_OBJECTIVE_TERM * terms, whole)
            self.reading.objective = objective
            self._problem.objective_name = objective.name
            try:
                poly = self._reader.objective(objective)
            except Unsupported as reason:
                self.reading.skipped[objective.name] = str(reason)
                self._problem.objective_is_linear = False
            else:
                self._problem.objective = poly
                self._problem.objective_is_linear = self._reader.is_linear(poly) and _looks_linear(objective.expr)
                self._budget.charge(_WORK_TO_READ_A_TERM * len(poly))
                if self._problem.objective_is_linear:  # it stays in the model, and no row rests on its data
                    self._reader.walker.forget()
                else:
                    self._premises.append(objective)

    def read_constraints(self, constraints: list[Any]) -> None:
        """The nonlinear constraints first, so that no number of linear rows can crowd them out."""
        sorted_out = [plain_variables(constraint) for constraint in constraints]
        self._budget.charge(_WORK_TO_SORT_A_ROW * len(constraints))
        relations = {i: self._relations(constraints[i]) for i, row in enumerate(sorted_out) if row is None}
        linear = [(i, row) for i, row in enumerate(sorted_out) if row is not None]
        most_entries = max(_FEWEST_LINEAR_ENTRIES, _LINEAR_SHARE * self._budget.work / _WORK_PER_LINEAR_ENTRY)
        chosen = nearest_rows([row for _, row in linear], self._seeds(relations.values()), most_entries)
        for position in sorted(chosen):
            i = linear[position][0]
            relations[i] = self._relations(constraints[i], is_plain=True)
        for i in sorted(relations):
            self._problem.relations += relations[i]
        if len(chosen) < len(linear):
            self._problem.is_whole = False
            self.reading.notes.append(
                f"Of {len(linear):,} linear constraints, the {len(chosen):,} nearest to the nonlinear parts were used. "
                "All stay in the model. A longer time_limit would use more."
            )

    def _seeds(self, relations: Iterable[list[Relation]]) -> Iterator[list[Any]]:
        """The variables that linear rows should be near to: first those of nonlinear parts, then the objective's."""
        nonlinear = [relation.poly for group in relations for relation in group]
        objective = [self._problem.objective or {}]
        for polys in (nonlinear, objective) if self._problem.objective_is_linear else (nonlinear + objective,):
            numbers = self._problem.variables.closure(v for poly in polys for v in P.support(poly))
            yield [self.reading.components[v] for v in sorted(numbers) if v in self.reading.components]

    def read_logic(self, placed: list[tuple[Any, list[Any]]]) -> None:
        """What stands in Disjuncts, and the premises that are no Constraint."""
        for item, disjuncts in placed:
            self._problem.relations += self._relations(item, disjuncts=disjuncts)

    def _relations(self, item: Any, is_plain: bool = False, disjuncts: Sequence[Any] = ()) -> list[Relation]:
        is_constraint = item.ctype is pyo.Constraint
        try:
            if self._budget.expired:
                raise Unsupported(_TOO_LATE)
            sides = sides_of(self._reader, item)
        except Unsupported as reason:
            self.reading.skipped[item.name] = str(reason)
            if item.ctype is Complementarity or (
                is_constraint and not (is_plain or self._stays_linear(parts_of(item)[1]))
            ):
                self.reading.nonlinear.append(item)
            return []
        self._budget.charge(_WORK_TO_READ_A_ROW + _WORK_TO_READ_A_TERM * sum(map(len, sides.values())))
        self._premises.append(item)
        linear = is_constraint and (is_plain or self._is_linear(item, sides))
        if item.ctype is Complementarity or (is_constraint and not linear):
            self.reading.nonlinear.append(item)
        sides, condition = in_disjuncts(self._reader, sides, disjuncts)
        name = item.name
        return [Relation(name, side, poly, linear and not disjuncts, condition) for side, poly in sides.items()]

    def _is_linear(self, constraint: Any, sides: dict[str, Poly]) -> bool:
        return all(map(self._reader.is_linear, sides.values())) and _looks_linear(parts_of(constraint)[1])

    def _stays_linear(self, body: Any) -> bool:
        """Whether an unread body is linear, even after its fixed variables are freed."""
        return _looks_linear(body) and (self._fixed_are_constants or not _fixed_in([body]))

    def read_variables(self, extra: Iterable[Any]) -> None:
        for var in extra:
            self._reader.number(var)
        for v, var in self.reading.components.items():
            self._problem.bounds[v] = bounds_of(var)
            if var.value is not None and math.isfinite(var.value):
                self._problem.start[v] = float(var.value)
                if var.fixed:
                    self._problem.fixed[v] = float(var.value)

    def finish(self) -> Reading:
        reading, walker = self.reading, self._reader.walker
        reading.used = list(dict.fromkeys(relation.name for relation in self._problem.relations))
        self._problem.is_whole &= not reading.skipped
        reading.snapshot = Snapshot.of(walker.data.values(), reading.components.values(), self._premises + walker.named)
        return reading


def _check_affordable(size: str, needed: float, budget: Budget) -> None:
    """A constraint can be left out when time is short, but an objective, or a variable of a set, cannot."""
    if needed > max(budget.work, limits.NEGLIGIBLE_WORK):
        raise SizeLimitError(
            f"{size}, and even the weakest relaxation would pass the time limit. "
            f"Give it time_limit={math.ceil(needed / limits.WORK_PER_SECOND) + 1} or more."
        )


def _looks_linear(expression: Any) -> bool:
    """Whether a solver interface will take the expression as linear; `x*y - x*y` is not."""
    try:
        return not hasattr(expression, "polynomial_degree") or expression.polynomial_degree() in (0, 1)
    except (RecursionError, ArithmeticError, ValueError):
        return False


def _fixed_in(expressions: Iterable[Any]) -> list[str]:
    return list({var.name: None for item in expressions for var in identify_variables(item) if var.fixed})


def _notes(model: Any, reading: Reading) -> Iterator[str]:
    if late := sum(reason == _TOO_LATE for reason in reading.skipped.values()):
        yield f"The time limit passed with {late:,} constraints unread. Raise time_limit to use them."
    if (advice := unexpanded_arcs(model)) is not None:
        yield f"{advice} Until then the rows do without its equations."
