"""The data that a block's rows rest on, kept so as to tell when the model has changed under them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import pyomo.environ as pyo


@dataclass
class Snapshot:
    """Each list pairs components with what they held. A tighter bound or a new constraint is no change."""

    values: list[tuple[Any, Any]] = field(default_factory=list)  # of mutable Params, and fixed variables as constants
    ranges: list[tuple[Any, float, float, bool]] = field(default_factory=list)  # with whether each is an integer
    expressions: list[tuple[Any, Any]] = field(default_factory=list)

    @classmethod
    def of(cls, data: Iterable[Any], variables: Iterable[Any], holders: Iterable[Any]) -> Snapshot:
        values = [(item, item.value) for item in data]
        ranges = [(var, *_range(var)) for var in variables]
        return cls(values, ranges, [(item, getattr(item, "expr", None)) for item in holders])

    def changes(self, replaced: Iterable[Any]) -> Iterator[str]:
        """`replaced` are the components that were deactivated for a block."""
        for item, value in self.values:
            if item.is_variable_type() and not item.fixed:
                yield f"'{item.name}' is no longer fixed"
            elif item.value != value:
                yield f"'{item.name}' was {value} and is {item.value}"
        for var, low, high, was_integer in self.ranges:
            new_low, new_high, is_integer = _range(var)
            if new_low < low or new_high > high or is_integer < was_integer:
                yield f"the bounds or the domain of '{var.name}' are wider"
        inactive_for_a_block = set(map(id, replaced))
        for item, expression in self.expressions:
            is_active = getattr(item, "active", True) or id(item) in inactive_for_a_block
            if item.parent_block() is None or getattr(item, "expr", None) is not expression:
                yield f"'{item.name}' was rewritten or deleted"
            elif not is_active and item.ctype is pyo.Constraint and not _is_transformed(item):
                yield f"'{item.name}' was deactivated"


def _range(var: Any) -> tuple[float, float, bool]:
    low, high = var.bounds
    low, high = -math.inf if low is None else low, math.inf if high is None else high
    if var.fixed and var.value is not None:
        return min(low, var.value), max(high, var.value), var.is_integer()
    return low, high, var.is_integer()


def _is_transformed(constraint: Any) -> bool:
    """Whether it is in a Disjunct that `gdp.bigm` or the like has restated."""
    block = constraint.parent_block()
    while block is not None and getattr(block, "transformation_block", None) is None:
        block = block.parent_block()
    return block is not None
