"""Which constraints and objectives to read: the active ones of the targets, and of many linear rows the nearest."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import pyomo.core.expr as expr
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.gdp import Disjunct

from ..errors import InputError
from .components import disjuncts_around, parts_of
from .expressions import VARIABLE_TYPES


def members(model: Any, targets: Sequence[Any] | None, ctype: type) -> list[Any]:
    """The active components of one type that always hold."""
    return [item for item, disjuncts in placed_members(model, targets, ctype) if not disjuncts]


def placed_members(model: Any, targets: Sequence[Any] | None, ctype: type) -> list[tuple[Any, list[Any]]]:
    """The active components of one type, each once, with the Disjuncts around it.

    One that a Reference leads to counts where its owner stands.
    """
    targets = [model] if targets is None else targets
    found = {id(item): item for target in targets for item in _of(model, target, ctype)}
    places: dict[int, list[Any] | None] = {}
    placed = []
    for item in found.values():
        owner = item.parent_component()
        if id(owner) not in places:
            places[id(owner)] = disjuncts_around(owner.parent_block(), model)
        if (disjuncts := places[id(owner)]) is not None:
            placed.append((item, disjuncts))
    return placed


def _of(model: Any, target: Any, ctype: type) -> Iterator[Any]:
    name = getattr(target, "name", repr(target))
    if target is not model and getattr(target, "ctype", None) not in (pyo.Block, pyo.Constraint, pyo.Objective):
        raise InputError(f"Target '{name}' is not a Block, Constraint or Objective. Pass one of those.")
    for item in target.values() if target.is_indexed() else [target]:
        _check_place(item, model, name)
        if item.active and isinstance(item, BlockData):
            yield from item.component_data_objects(ctype, active=True, descend_into=(pyo.Block, Disjunct))
        elif item.active and item.ctype is ctype:
            yield item


def _check_place(item: Any, model: Any, name: str) -> None:
    while item is not model:
        if item is None:
            raise InputError(f"Target '{name}' is not part of '{model.name}'. Pass a component of that model.")
        if isinstance(item, BlockData) and item.ctype is not pyo.Block:
            raise InputError(
                f"Target '{name}' is inside the {item.ctype.__name__} '{item.name}', so it does not always "
                "hold. Apply the transformation to that block itself, or reformulate the model first."
            )
        item = item.parent_block()


def plain_variables(constraint: Any) -> list[Any] | None:
    """The variables of a constraint that is linear at sight; None for any other, which has to be read to tell."""
    body = parts_of(constraint)[1]
    found = []
    for term in body.args if type(body) in (expr.LinearExpression, expr.SumExpression) else [body]:
        if type(term) is expr.MonomialTermExpression:
            found.append(term.args[1])
        elif type(term) in VARIABLE_TYPES:
            found.append(term)
        elif type(term) not in (int, float):
            return None
    return found


def nearest_rows(rows: Sequence[list[Any]], seeds: Iterable[Iterable[Any]], most_entries: float) -> set[int]:
    """The positions of the linear rows nearest to the variables in `seeds`, with `most_entries` nonzeros in all.

    Each row is given by its variables. What the first group of seeds reaches comes before what the next one does.
    """
    if sum(map(len, rows)) <= most_entries:
        return set(range(len(rows)))
    rows_of = defaultdict(list)
    for i, row in enumerate(rows):
        for var in row:
            rows_of[id(var)].append(i)
    chosen: set[int] = set()
    for group in seeds:
        queue = list(group)
        for var in queue:  # breadth first: the queue grows as it is read
            for i in rows_of.pop(id(var), ()):
                if i not in chosen and len(rows[i]) <= most_entries:
                    chosen.add(i)
                    most_entries -= len(rows[i])
                    queue += rows[i]
    return chosen
