"""From a Pyomo model to a polynomial problem, within the time allowed. Reading never changes the model."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import pyomo.environ as pyo
from flint import fmpq
from pyomo.gdp import Disjunction

from ...algebra import polynomial as P
from ...algebra.polynomial import Poly
from ...algebra.variables import Variables
from ...core import costs, limits
from ...core.budget import Budget
from ...core.problem import GUARDED, Problem, Relation
from ...core.strategy import STRATEGY
from ...errors import InputError, SizeLimitError
from ..audit.changes import Snapshot
from .black_boxes import black_box
from .branches import is_partial
from .components import Reader, check_model, parts_of
from .domains import domain_facts, is_regular, restricted_values
from .in_force import ancestors
from .inventory import PREMISES, Inventory, Part, is_grey_box, premise_type, take_inventory
from .logic import guarded_sides, in_disjuncts, sides_of
from .nodes import Unsupported, variables_of
from .parameters import Parameters, first_among
from .prices import PricedTerm, priced_terms
from .targets import nearest_rows, plain_variables

_FEWEST_LINEAR_ENTRIES = 2000  # read whatever the allowance
_TOO_LATE = "the time limit passed before it was read"
_LINEAR_LOGIC = (Disjunction, pyo.LogicalConstraint)  # these stay in a relaxation, which is then a linear GDP


@dataclass
class Reading:
    """A problem, and the Pyomo objects behind it."""

    problem: Problem
    components: dict[int, Any] = field(default_factory=dict)
    used: list[str] = field(default_factory=list)
    skipped: dict[str, str] = field(default_factory=dict)
    nonlinear: list[Any] = field(default_factory=list)  # what a linear solver cannot take
    irregular: list[Any] = field(default_factory=list)  # the variables whose domains it cannot take
    domain_steps: set[int] = field(default_factory=set)  # the steps that tell the pieces of those domains apart
    objective: Any = None
    priced_terms: list[PricedTerm] = field(default_factory=list)  # of a nonlinear objective that keeps its Params
    depth: int = 0  # the number of blocks above the model
    has_partial_objective: bool = False  # whether it lacks a value somewhere, and so restricts the points
    has_unreadable_parts: bool = False  # as opposed to those that there was no time for
    notes: list[str] = field(default_factory=list)
    snapshot: Snapshot = field(default_factory=Snapshot)


def read(
    model: Any,
    budget: Budget,
    targets: Sequence[Any] | None = None,
    fixed_are_constants: bool = False,
    with_objective: bool = True,
    extra: Iterable[Any] = (),
    with_black_boxes: bool = False,
    parameters: Parameters | None = None,
) -> Reading:
    """Read the active parts of `targets`. `extra` lists variables to include even if nothing uses them.

    `with_black_boxes` is for a local search on a working copy, which then sees the parts that are skipped too.
    With `parameters`, even none, the model's data may change later. Then the objective keeps its prices.
    """
    check_model(model)
    inventory = take_inventory(model, targets)
    (inventory if targets is None else take_inventory(model)).check_discretised()
    constraints = inventory.premises[pyo.Constraint]
    unconditional = [item for item, disjuncts in constraints if not disjuncts]
    sorted_out = list(map(plain_variables, unconditional))  # before the clock for the reading starts
    reading = budget.share(budget.work, seconds=STRATEGY.step_share * budget.seconds)
    reader = _ModelReader(fixed_are_constants, parameters, reading)
    if with_objective:
        reader.read_objective(inventory, budget)
    extra = list(extra)
    _check_affordable(f"Model '{model.name}' has {len(extra):,} variables", costs.PROOF * len(extra), budget)
    reader.read_constraints(unconditional, sorted_out)
    reader.read_logic([part for part in constraints if part.disjuncts])
    for kind in PREMISES[1:]:
        reader.read_logic(inventory.premises[kind])
    reader.name_the_rest(inventory)
    if with_black_boxes:
        reader.add_black_boxes()
    reader.read_variables(extra)
    reader.reading.notes += _notes(inventory, reader.reading)
    return reader.finish(model)


class _ModelReader:
    def __init__(self, fixed_are_constants: bool, parameters: Parameters | None, budget: Budget) -> None:
        self._fixed_are_constants = fixed_are_constants
        self._budget = budget
        self._reader = Reader(Variables(), fixed_are_constants, parameters=parameters)
        self._problem = Problem(
            self._reader.variables, fixed_are_constants=fixed_are_constants, may_change=parameters is not None
        )
        self._premises: list[Part] = []
        self._unread: list[Part] = []
        self.reading = Reading(self._problem, self._reader.components)

    def read_objective(self, inventory: Inventory, whole: Budget) -> None:
        objective = only_objective(inventory)
        if objective is None:
            return
        terms = getattr(objective.expr, "nargs", int)()
        size = f"Objective '{objective.name}' has {terms:,} terms"
        _check_affordable(size, costs.ROW * terms, whole)
        self.reading.objective = objective
        self._problem.objective_name = name = self._reader.names.of(objective)
        try:
            poly = self._reader.objective(objective)
            domains = self._reader.walker.domains.sides()
        except Unsupported as reason:
            self._skip(Part(objective), reason)
            self._problem.objective_is_linear = False
            return
        self._problem.objective = poly
        self._problem.objective_is_linear = self._reader.is_linear(poly) and self._is_linear_at_any_prices(objective)
        self._problem.relations += [Relation(name, side, fact) for side, fact in domains.items()]
        self._budget.charge(costs.TERM * len(poly))
        if self._problem.objective_is_linear:  # it stays in the model, and no row rests on its data
            self._reader.walker.forget()
        else:
            self._premises.append(Part(objective))
            variables = self._reader.variables
            functions = (variables[v] for v in variables.closure(P.support(poly)))
            self.reading.has_partial_objective = bool(domains) or any(map(is_partial, functions))
            if self._problem.may_change:
                self._keep_prices(objective)

    def _is_linear_at_any_prices(self, objective: Any) -> bool:
        """Pyomo takes a product with a Param that is 0 now for a constant."""
        if not _looks_linear(objective.expr):
            return False
        has_prices = self._problem.may_change and (self._reader.walker.data or self._reader.parameters)
        return not has_prices or all(_looks_linear(term.body) for term in priced_terms(objective.expr))

    def _keep_prices(self, objective: Any) -> None:
        """No row rests on a Param that only multiplies terms of the objective."""
        reader, known = self._reader, dict(self._reader.walker.data)
        terms = priced_terms(objective.expr) if known or reader.parameters else []
        if not any(term.has_a_price for term in terms):
            return
        reader.walker.forget_data()
        bodies = [reader.expression(term.body, objective) for term in terms]
        total = reader.sum_of(terms, bodies, objective)
        if (
            P.scale(total, fmpq(int(objective.sense))) != self._problem.objective
        ):  # a product of long sums is not multiplied out
            reader.walker.data |= known
            return
        self.reading.priced_terms = terms
        is_kept = (
            term.has_a_price and not (reader.is_linear(body) and _looks_linear(term.body))
            for term, body in zip(terms, bodies)
        )
        self._problem.priced = {place: bodies[place] for place, keep in enumerate(is_kept) if keep}

    def read_constraints(self, constraints: list[Any], sorted_out: list[list[Any] | None]) -> None:
        """The nonlinear constraints first, so that no number of linear rows can crowd them out."""
        self._budget.charge(costs.TERM * len(constraints))
        relations = {i: self._relations(Part(constraints[i])) for i, row in enumerate(sorted_out) if row is None}
        linear = [(i, row) for i, row in enumerate(sorted_out) if row is not None]
        most_entries = max(_FEWEST_LINEAR_ENTRIES, STRATEGY.step_share * self._budget.work / costs.WRITTEN_ENTRY)
        rows, seeds = [row for _, row in linear], self._seeds(relations.values())
        chosen = set() if self._budget.expired and len(rows) > most_entries else nearest_rows(rows, seeds, most_entries)
        for position in sorted(chosen):
            i = linear[position][0]
            relations[i] = self._relations(Part(constraints[i]), is_plain=True)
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

    def read_logic(self, parts: list[Part]) -> None:
        """What stands in Disjuncts, and the premises that are no Constraint."""
        for part in parts:
            self._problem.relations += self._relations(part)

    def _relations(self, part: Part, is_plain: bool = False) -> list[Relation]:
        item, disjuncts = part
        kind = premise_type(item)
        try:
            if self._budget.expired:
                raise Unsupported(_TOO_LATE)
            sides = sides_of(self._reader, item)
        except Unsupported as reason:
            self._skip(part, reason)
            if not (kind in _LINEAR_LOGIC or is_plain or (kind is pyo.Constraint and self._stays_linear(item))):
                self.reading.nonlinear.append(item)
            return []
        self._budget.charge(costs.ROW + costs.TERM * sum(map(len, sides.values())))
        self._premises.append(part)
        has_parameters = kind is pyo.Constraint and first_among(self._reader.parameters, [item.expr]) is not None
        linear = kind is pyo.Constraint and ((is_plain and not has_parameters) or self._is_linear(item, sides))
        stays = linear or kind in _LINEAR_LOGIC or (has_parameters and self._is_linear_for_each_value(item, sides))
        if not stays or (kind is pyo.LogicalConstraint and _has_numbers(item)):
            self.reading.nonlinear.append(item)
        name = self._reader.names.of(item)
        if not disjuncts:
            return [Relation(name, side, poly, linear) for side, poly in sides.items()]
        sides, condition = in_disjuncts(self._reader, sides, disjuncts)
        guarded = guarded_sides(self._reader, sides, condition)
        return [
            Relation(name, side + GUARDED, guarded[side + GUARDED], False, condition, unguarded=poly)
            if side + GUARDED in guarded
            else Relation(name, side, poly, False, condition)
            for side, poly in sides.items()
        ]

    def _skip(self, part: Part, reason: object) -> None:
        self.reading.skipped[self._reader.names.of(part.item)] = str(reason)
        if str(reason) != _TOO_LATE:
            self._unread.append(part)

    def name_the_rest(self, inventory: Inventory) -> None:
        self.reading.skipped.update(inventory.reasons)
        self._unread += inventory.evaluated
        self.reading.nonlinear += [item for item, _ in inventory.evaluated if is_grey_box(item)]

    def add_black_boxes(self) -> None:
        boxes = (black_box(part, self._reader.number) for part in self._unread)
        self._problem.black_boxes = [box for box in boxes if box is not None and box.is_equality]

    def _is_linear(self, constraint: Any, sides: dict[str, Poly]) -> bool:
        return all(map(self._reader.is_linear, sides.values())) and _looks_linear(parts_of(constraint)[1])

    def _is_linear_for_each_value(self, constraint: Any, sides: dict[str, Poly]) -> bool:
        """Of the parameters."""
        components, parameters = self.reading.components, self._reader.parameters
        rests = ([v for v in m if id(components.get(v)) not in parameters] for poly in sides.values() for m in poly)
        return all(len(rest) < 2 and components.keys() >= set(rest) for rest in rests) and self._stays_linear(
            constraint
        )

    def _stays_linear(self, constraint: Any) -> bool:
        """Whether an unread constraint is linear, even after its fixed variables are freed."""
        body = parts_of(constraint)[1]
        return _looks_linear(body) and (self._fixed_are_constants or not any(v.fixed for v in variables_of([body])))

    def read_variables(self, extra: Iterable[Any]) -> None:
        for var in extra:
            self._reader.number(var)
        for var in list(self.reading.components.values()) if self._reader.parameters else ():
            for side, poly in self._reader.moving_bounds(var).items():
                self._problem.relations.append(
                    Relation(self._reader.names.of(var), side, poly, self._reader.is_linear(poly))
                )
        for v, var in self.reading.components.items():
            self._problem.bounds[v] = self._reader.bounds(var)
            if id(var) in self._reader.parameters:
                self._problem.start[v] = self._problem.fixed[v] = float(var.value)
                self._problem.parameters.add(v)
                continue
            if var.value is not None and math.isfinite(var.value):
                self._problem.start[v] = float(var.value)
                if var.fixed:
                    self._problem.fixed[v] = float(var.value)
            if not is_regular(var):
                self._read_domain(v, var)

    def _read_domain(self, v: int, var: Any) -> None:
        try:
            facts = domain_facts(self._reader.variables, v, restricted_values(var, var.domain))
        except Unsupported as reason:
            self.reading.skipped[var.name] = str(reason)
        else:
            self._premises.append(Part(var))
            self._problem.relations += [
                Relation(self._reader.variables[v].name, side, poly) for side, poly in facts.items()
            ]
            steps = (u for poly in facts.values() for u in P.support(poly) if u != v)
            self.reading.domain_steps.update(steps)
        self.reading.irregular.append(var)

    def finish(self, model: Any) -> Reading:
        reading, walker = self.reading, self._reader.walker
        reading.has_unreadable_parts = bool(self._unread)
        reading.depth = len(ancestors(model)) - 1
        reading.used = list(dict.fromkeys(relation.name for relation in self._problem.relations))
        self._problem.is_whole &= not reading.skipped
        parts = self._premises + [Part(expression) for expression in walker.named.values()]
        parameters = self._reader.parameters
        variables = [var for var in reading.components.values() if id(var) not in parameters]
        reading.snapshot = Snapshot.of(model, walker.data.values(), variables, parts, self._reader.moving_sides)
        reading.snapshot.parameters = list(parameters.values())
        return reading


def only_objective(inventory: Inventory) -> Any:
    """None if there is none."""
    if len(inventory.objectives) > 1:
        names = ", ".join(f"'{item.name}'" for item in inventory.objectives[:3])
        raise InputError(f"Several objectives are active ({names}). Deactivate all but one.")
    return next(iter(inventory.objectives), None)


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
    except (RecursionError, ArithmeticError, ValueError, TypeError, NotImplementedError):
        return False


def _has_numbers(proposition: Any) -> bool:
    """Whether a logical constraint compares numeric variables, which Pyomo's reformulations of logic do not take."""
    return any(var.is_numeric_type() for var in variables_of([proposition.expr]))


def _notes(inventory: Inventory, reading: Reading) -> Iterator[str]:
    if late := sum(reason == _TOO_LATE for reason in reading.skipped.values()):
        yield f"The time limit passed with {late:,} constraints unread. Raise time_limit to use them."
    if (advice := inventory.advice_on_arcs()) is not None:
        yield f"{advice} Until then the rows do without its equations."
