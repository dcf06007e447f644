"""The data that a block's rows rest on, kept so as to tell when the model has changed under them."""

from __future__ import annotations

import math
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.gdp import Disjunction
from pyomo.mpec import Complementarity

from ..read.domains import Stretch, interval, stretches_of
from ..read.inventory import CONTAINERS, Part, disjuncts_around, expressions_of
from ..read.logic import is_counted_out
from ..read.nodes import nodes_of
from ..read.parameters import Parameter, ends_of

# How the blocks start that Pyomo's transformations of logical constraints add.
_RESTATED_LOGIC = ("logic_to_linear", "_logical_to_disjunctive")


class _Statement(NamedTuple):
    """A premise, an objective or a named expression: what it said, and where it stood."""

    item: Any
    content: tuple[Any, ...]
    disjuncts: tuple[Any, ...]


@dataclass
class Snapshot:
    """Each list pairs components with what they held. A tighter bound or a new constraint is no change."""

    values: list[tuple[Any, Any]] = field(default_factory=list)  # of mutable Params, and fixed variables as constants
    ranges: list[tuple[Any, float, float, bool]] = field(default_factory=list)  # with whether each is an integer
    domains: list[tuple[Any, list[Stretch]]] = field(default_factory=list)  # the irregular ones that were read
    statements: list[_Statement] = field(default_factory=list)
    restated_logic: int = 0
    parameters: list[Parameter] = field(default_factory=list)
    moving_bounds: list[tuple[Any, bool, tuple[Any, ...]]] = field(default_factory=list)  # a variable, a side, its ends

    @classmethod
    def of(
        cls,
        model: Any,
        data: Iterable[Any],
        variables: Iterable[Any],
        parts: Iterable[Part],
        moving_sides: Callable[[Any], list[bool]],
    ) -> Snapshot:
        """`moving_sides` gives the bounds of a variable that follow a parameter."""
        snapshot = cls([(item, item.value) for item in data])
        for var in variables:
            *ends, is_integer = _range(var)
            for upper in moving_sides(var):
                ends[upper] = math.inf if upper else -math.inf
                snapshot.moving_bounds.append((var, upper, tuple(ends_of(var, upper))))
            snapshot.ranges.append((var, ends[0], ends[1], bool(is_integer)))
        for item, disjuncts in parts:
            if item.ctype is pyo.Var:
                snapshot.domains.append((item, stretches_of(item.domain)))
            else:
                snapshot.statements.append(_Statement(item, _content(item), disjuncts))
        snapshot.restated_logic = _restated_logic(model)
        return snapshot

    def frozen_params(self) -> list[Any]:
        """The mutable Params whose present values the rows may rest on."""
        moving = {(id(var), upper) for var, upper, _ in self.moving_bounds}
        ends = (
            end
            for var, *_ in self.ranges
            for upper, end in enumerate((var.lower, var.upper))
            if (id(var), upper) not in moving
        )
        in_bounds = (
            node for node in nodes_of(ends) if getattr(node, "is_parameter_type", bool)() and not node.is_constant()
        )
        params = [*(item for item, _ in self.values if not item.is_variable_type()), *in_bounds]
        return list({id(param): param for param in params}.values())

    def changes(self, model: Any, replaced: Container[int], domains: Mapping[int, Any]) -> Iterator[str]:
        """`replaced` has the `id` of what was deactivated for a block, and `domains` those that a block relaxed."""
        for item, value in self.values:
            if item.is_variable_type() and not item.fixed:
                yield f"'{item.name}' is no longer fixed"
            elif (now := pyo.value(item, exception=False)) != value:
                yield f"'{item.name}' was {value} and is {now}"
        for var, low, high, was_integer in self.ranges:
            new_low, new_high, is_integer = _range(var)
            if var.parent_block() is None:
                yield f"'{var.name}' was deleted"
            elif new_low < low or new_high > high or is_integer < was_integer:
                yield f"the bounds or the domain of '{var.name}' are wider"
        yield from (parameter.outside() for parameter in self.parameters if not parameter.is_in_range)
        for var, upper, ends in self.moving_bounds:
            if not _is_same(tuple(ends_of(var, upper)), ends) or (var.fixed and not _is_within_its_bounds(var)):
                yield f"the bounds of '{var.name}' were replaced, or no longer hold it"
        for var, stretches in self.domains:
            if stretches_of(domains.get(id(var), var.domain)) != stretches:
                yield f"the domain of '{var.name}' has changed"
        yield from dict.fromkeys(self._changed_statements(model, replaced))

    def _changed_statements(self, model: Any, replaced: Container[int]) -> Iterator[str]:
        is_logic_restated = _restated_logic(model) > self.restated_logic
        for item, content, disjuncts in self.statements:
            if item.parent_block() is None or not _is_same(_content(item), content):
                yield f"'{item.name}' was rewritten or deleted"
            elif item.ctype in (pyo.Expression, pyo.Objective) or _is_restated(item, is_logic_restated):
                continue
            elif not item.active and id(item) not in replaced:
                yield f"'{item.name}' was deactivated"
            elif (now := disjuncts_around(item.parent_block(), model)) is None or not _is_same(now, disjuncts):
                yield _what_became_of(item.parent_block(), model)


def _content(item: Any) -> tuple[Any, ...]:
    """All that the reader looks at, but for the values of Params and fixed variables."""
    if item.ctype is Disjunction:
        return item.xor, *item.disjuncts, *map(is_counted_out, item.disjuncts)
    if item.ctype is pyo.SOSConstraint:
        return item.level, *(entry for member in item.get_items() for entry in member)
    if item.ctype is pyo.Objective:
        return item.expr, int(item.sense)
    if item.ctype in (Complementarity, pyo.Block):  # a transformation of `pyomo.mpec` makes it a Block
        return tuple(item._args)
    return tuple(expressions_of(item))


def _is_same(now: tuple[Any, ...], before: tuple[Any, ...]) -> bool:
    def is_same(first: Any, second: Any) -> bool:
        return first is second or (type(first) in pyo.native_types and type(first) is type(second) and first == second)

    return len(now) == len(before) and all(map(is_same, now, before))


def _range(var: Any) -> tuple[float, float, bool]:
    low, high = var.bounds
    low, high = -math.inf if low is None else low, math.inf if high is None else high
    if var.fixed and var.value is not None:
        return min(low, var.value), max(high, var.value), var.is_integer() and not var.value % 1
    return low, high, var.is_integer()


def _is_within_its_bounds(var: Any) -> bool:
    return _range(var)[:2] == interval(var)


def _restated_logic(model: Any) -> int:
    blocks = model.component_objects(pyo.Block, descend_into=CONTAINERS)
    return sum(block.local_name.startswith(_RESTATED_LOGIC) for block in blocks)


def _is_restated(item: Any, is_logic_restated: bool) -> bool:
    """Whether `gdp.bigm` or the like has put what it says in another form."""
    if item.ctype is Disjunction and item.algebraic_constraint is not None:
        return True
    if item.ctype is pyo.LogicalConstraint and is_logic_restated and not item.active:
        return True
    block = item.parent_block()
    while block is not None and getattr(block, "transformation_block", None) is None:
        block = block.parent_block()
    return block is not None


def _what_became_of(block: Any, model: Any) -> str:
    """Why what a block owns is not in force as it was."""
    while block.active and block.parent_block() not in (None, model):
        block = block.parent_block()
    return f"'{block.name}' was deactivated" if not block.active else f"'{block.name}' was moved, changed or deleted"
