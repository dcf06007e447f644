"""A working copy as a solver is to see it, for the length of one solve."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.core.base.component import ActiveComponent
from pyomo.core.expr import RangedExpression

from ..read.inventory import variables_in

# What a solver's interface would either refuse, or read in spite of us. Blocks and Suffixes are not among them.
_LEFT_IN_SIGHT = (pyo.Block, pyo.Suffix, pyo.Objective)


@contextmanager
def minimising(objective: Any) -> Iterator[None]:
    """CBC negates the bound of a maximisation."""
    expression, sense = objective.expr, objective.sense
    if sense == pyo.maximize:
        objective.expr, objective.sense = -expression, pyo.minimize
    try:
        yield
    finally:
        objective.expr, objective.sense = expression, sense


@contextmanager
def without_ranged_constraints(model: Any) -> Iterator[None]:
    """Each becomes two rows. Pyomo's `scip_direct` moves a constant of the body to the upper side alone."""
    rows = model.component_data_objects(pyo.Constraint, active=True)
    ranged = [row for row in rows if isinstance(row.expr, RangedExpression)]
    sides = pyo.ConstraintList()
    model.add_component(unique_component_name(model, "sosvalid_sides"), sides)
    try:
        for row in ranged:
            row.deactivate()
            if row.has_lb():
                sides.add(row.body >= row.lb)
            if row.has_ub():
                sides.add(row.body <= row.ub)
        yield
    finally:
        model.del_component(sides)
        for row in ranged:
            row.activate()


@contextmanager
def showing_only(model: Any, shown: Iterable[Any]) -> Iterator[None]:
    """Hide every other constraint, all logic, and all that is unknown. What is left is a relaxation of the model."""
    shown = list(shown)
    is_shown = {id(item) for item in shown} | {id(item.parent_component()) for item in shown}
    components = [item for item in model.component_objects(active=True) if _can_restrict(item)]
    members = [item for component in components if hasattr(component, "values") for item in component.values()]
    hidden = [item for item in (*components, *members) if id(item) not in is_shown and hasattr(item, "_active")]
    # `deactivate` would fix a Disjunct's indicator, and `activate` would not put back which members were active.
    flags = [(item, item._active) for item in hidden]
    try:
        for item in hidden:
            item._active = False
        with _declaring_variables(model, shown):
            yield
    finally:
        for item, was_active in flags:
            item._active = was_active


def _can_restrict(component: Any) -> bool:
    return isinstance(component, ActiveComponent) and component.ctype not in _LEFT_IN_SIGHT


@contextmanager
def _declaring_variables(model: Any, shown: list[Any]) -> Iterator[None]:
    """Some interfaces know only the variables of active blocks, and not those of a Disjunct or of a Block's parent."""
    declared = set(map(id, model.component_data_objects(pyo.Var, active=True)))
    missing = [var for var in variables_in(shown) if id(var) not in declared]
    name = unique_component_name(model, "sosvalid_variables")
    if missing:
        model.add_component(name, pyo.Reference(missing))
    try:
        yield
    finally:
        if missing:
            model.del_component(name)
