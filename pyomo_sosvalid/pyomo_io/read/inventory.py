"""What a model holds, sorted by a list of what we understand. Whatever is not on the list is named, never ignored.

The reader, the check of points, the audit and the hand-over to a solver all see a model through this file.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity
from pyomo.mpec.complementarity import ComplementarityData

from ...errors import InputError
from .nodes import variables_of

# What restricts the points, and is read as polynomial facts.
PREMISES = (pyo.Constraint, Disjunction, pyo.LogicalConstraint, Complementarity, pyo.SOSConstraint)
# What holds other components.
CONTAINERS = (pyo.Block, Disjunct)

# The other types go by name, so that no extension has to be imported.
_VARIABLES = ("Var", "BooleanVar")
# These restrict nothing by themselves. Where an expression uses one, it is judged there.
_DATA = (
    "Param",
    "Set",
    "SetOf",
    "RangeSet",
    "ContinuousSet",
    "Expression",
    "Suffix",
    "BuildAction",
    "BuildCheck",
    "ExternalFunction",
    "PiecewiseLinearFunction",
    "Port",
    "Connector",
)
_GREY_BOX = "ExternalGreyBoxBlock"
# Discretising turns each derivative into a Var, and each integral into an Expression.
_UNDISCRETISED = ("DerivativeVar", "Integral")
_ARC = "Arc"
_SOS_SUFFIX = "sosno"  # Pyomo's .nl writer reads special ordered sets from it
# Even a component of these types that has no index may be empty, as after `Constraint.Skip`.
_MAY_BE_EMPTY = {kind.__name__ for kind in (*PREMISES, *CONTAINERS, pyo.Objective)} | {_ARC}


class Part(NamedTuple):
    """A component, and the Disjuncts that must be selected for it to be in force, the innermost first."""

    item: Any
    disjuncts: tuple[Any, ...] = ()


@dataclass
class Inventory:
    """The active components. `reasons` says, by name, why each of the `evaluated` and `unknown` gets no rows."""

    premises: dict[type, list[Part]] = field(default_factory=lambda: {kind: [] for kind in PREMISES})
    objectives: list[Any] = field(default_factory=list)
    variables: list[Any] = field(default_factory=list)  # the components, which may be indexed or Boolean
    evaluated: list[Part] = field(default_factory=list)  # a point can be checked against these, but no proof uses them
    unknown: list[Any] = field(default_factory=list)  # nothing can be checked against these
    reasons: dict[str, str] = field(default_factory=dict)

    @property
    def checkable(self) -> list[Part]:
        """All that a point is checked against."""
        return [part for parts in self.premises.values() for part in parts] + self.evaluated

    @cached_property
    def declared_variables(self) -> list[Any]:
        """The numeric ones of the active blocks."""
        return [var for component in self.variables for var in component.values() if var.is_numeric_type()]

    @cached_property
    def used_variables(self) -> list[Any]:
        """Those of the objectives and of all that is checkable, wherever they are declared, with Booleans' binaries."""
        used = variables_in([*self.objectives, *(item for item, _ in self.checkable)])
        return used + [binary for var in used if (binary := binary_of(var)) is not None]

    @property
    def variables_in_force(self) -> list[Any]:
        """The numeric ones that need a value within their bounds. An unused one in a deactivated block needs none."""
        used = (var for var in self.used_variables if var.is_numeric_type())
        return list({id(var): var for var in (*used, *self.declared_variables)}.values())

    def check_discretised(self) -> None:
        for item in self.unknown:
            if _type_name(item) in _UNDISCRETISED:
                raise InputError(
                    f"'{item.name}' is not discretised, so no equation ties it to its variable. "
                    "Apply dae.finite_difference or dae.collocation to each ContinuousSet first."
                )

    def advice_on_arcs(self) -> str | None:
        """What to do, if an Arc is not expanded."""
        arc = next((item for item in self.unknown if _type_name(item) == _ARC), None)
        return None if arc is None else f"The Arc '{arc.name}' is not expanded. Apply network.expand_arcs first."


def take_inventory(model: Any, targets: Sequence[Any] | None = None, replaced: Iterable[Any] = ()) -> Inventory:
    """The active components of the targets, each once. The model itself counts as active, and so do the `replaced`."""
    sorter = _Sorter(model)
    for target in [model] if targets is None else targets:
        for item in _members_of_target(model, target):
            sorter.sort(item)
    for item in replaced:
        if not item.active and disjuncts_around(item.parent_block(), model) is not None:
            sorter.place(item)
    return sorter.inventory


class _Sorter:
    def __init__(self, model: Any) -> None:
        self._model = model
        self._seen: set[int] = set()
        self._places: dict[int, tuple[Any, ...] | None] = {}
        self.inventory = Inventory()

    def sort(self, item: Any) -> None:
        """One member of a component."""
        if id(item) in self._seen or not (item is self._model or getattr(item, "active", True)):
            return
        self._seen.add(id(item))
        if item is self._model or item.ctype in CONTAINERS:
            self._sort_block(item)
        elif item.ctype in PREMISES or item.ctype is pyo.Objective or is_grey_box(item):
            self.place(item)
        elif _type_name(item) not in _DATA + _VARIABLES:
            self._name_unknown(item, f"it is of the type {_type_name(item)}, which this package does not know")

    def _sort_block(self, block: Any) -> None:
        """A block's own components come before those of the blocks in it."""
        components = list(block.component_map(active=True).values())
        for component in sorted(components, key=lambda component: component.ctype in CONTAINERS):
            kind = _type_name(component)
            if kind in _VARIABLES:
                self.inventory.variables.append(component)
            elif kind == "Suffix" and component.local_name == _SOS_SUFFIX and len(component):
                self._name_unknown(component, "it declares special ordered sets; use SOSConstraint for those")
            elif kind in _UNDISCRETISED:
                self._name_unknown(component, "it is not discretised")
            elif kind not in _DATA:
                for item in component.values() if component.is_indexed() or kind in _MAY_BE_EMPTY else [component]:
                    self.sort(item)

    def place(self, item: Any) -> None:
        """A component that a Reference leads to counts where its owner stands."""
        owner = item.parent_block()
        if id(owner) not in self._places:
            self._places[id(owner)] = disjuncts_around(owner, self._model)
        disjuncts = self._places[id(owner)]
        if item.ctype is pyo.Objective:
            if disjuncts == ():
                self.inventory.objectives.append(item)
            else:
                self._name_unknown(item, "it is an objective in a Disjunct, or behind a Reference")
        elif disjuncts is None:
            self._name_evaluated(Part(item), "only a Reference puts it in force; declare it in an active block")
        elif is_grey_box(item):
            self._name_evaluated(Part(item, disjuncts), "it is a grey box")
        else:
            self.inventory.premises[premise_type(item)].append(Part(item, disjuncts))

    def _name_evaluated(self, part: Part, reason: str) -> None:
        self.inventory.evaluated.append(part)
        self.inventory.reasons[part.item.name] = reason

    def _name_unknown(self, item: Any, reason: str) -> None:
        self.inventory.unknown.append(item)
        self.inventory.reasons[item.name] = "it is not expanded" if _type_name(item) == _ARC else reason


def _type_name(item: Any) -> str:
    return getattr(item.ctype, "__name__", "Reference")


def is_grey_box(item: Any) -> bool:
    return _type_name(item) == _GREY_BOX


def premise_type(item: Any) -> type:
    """`mpec.nl` and `mpec.standard_form` leave a Constraint with a mark, which stands for the whole condition."""
    is_marked = hasattr(item, "_complementarity") or hasattr(item, "_complementarity_type")
    return Complementarity if is_marked and isinstance(item.parent_block(), ComplementarityData) else item.ctype


def complementary_pair(item: Any) -> Sequence[Any]:
    """The two arguments of a premise of the type Complementarity."""
    return (item if item.ctype is Complementarity else item.parent_block())._args


def disjuncts_around(block: Any, model: Any) -> tuple[Any, ...] | None:
    """The Disjuncts that must be selected for what `block` owns to be in force in `model`; None if it never is."""
    found = []
    while block is not model:
        if block is None or not block.active or block.ctype not in CONTAINERS:
            return None
        if block.ctype is Disjunct:
            found.append(block)
        block = block.parent_block()
    return tuple(found)


def _members_of_target(model: Any, target: Any) -> Iterator[Any]:
    name = getattr(target, "name", repr(target))
    if target is not model and getattr(target, "ctype", None) not in (pyo.Block, pyo.Constraint, pyo.Objective):
        raise InputError(f"Target '{name}' is not a Block, Constraint or Objective. Pass one of those.")
    for item in target.values() if target.is_indexed() else [target]:
        _check_place(item, model, name)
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


def unconditional_constraints(inventory: Inventory) -> list[Any]:
    return [item for item, disjuncts in inventory.premises[pyo.Constraint] if not disjuncts]


def every_block(model: Any) -> Iterator[Any]:
    """The model and each block that it owns, of any type, active or not."""
    yield model
    for component in model.component_objects(descend_into=False):
        if isinstance(component, pyo.Block) and not component.is_reference():
            for block in component.values():
                yield from every_block(block)


def expressions_of(item: Any) -> Sequence[Any]:
    """The expressions and variables that a checkable component or an objective is about."""
    if is_grey_box(item):
        is_empty = getattr(item, "_ex_model", None) is None
        return [] if is_empty else [*item.inputs.values(), *item.outputs.values()]
    if item.ctype is Disjunction:
        return [disjunct.binary_indicator_var for disjunct in item.disjuncts]
    if item.ctype is pyo.SOSConstraint:
        return [var for var, _ in item.get_items()]
    if premise_type(item) is Complementarity:
        return complementary_pair(item)
    return [item.expr]


def binary_of(var: Any) -> Any:
    """That of a Boolean variable, or None."""
    return None if var.is_numeric_type() else var.get_associated_binary()


def variables_in(items: Iterable[Any]) -> list[Any]:
    """The numeric and Boolean variables of checkable components and objectives."""
    return variables_of(root for item in items for root in expressions_of(item))
