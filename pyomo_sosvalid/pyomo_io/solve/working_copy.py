"""The model that a run solves, and clones of it in which the run may set values and add blocks."""

from __future__ import annotations

from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet
from pyomo.common.modeling import unique_component_name

from ...errors import InputError
from ..audit.staleness import stale_data
from ..cloning import clone
from ..quiet import quiet_pyomo
from ..read.components import check_model
from ..read.grey_boxes import GreyBox, external_model
from ..read.inventory import binary_of, every_block, is_grey_box, take_inventory
from ..read.reader import only_objective
from ..write.provenance import added_blocks, provenance_of

BINARIES = "sosvalid_binaries"  # the name of those that stand for Booleans
_SCOPE = __name__.partition(".")[0]


class Original:
    """The user's model or Block. `variables` are those that it declares, and those of its parent that it uses."""

    def __init__(self, model: Any) -> None:
        check_model(model)
        self.model, self.inventory = model, take_inventory(model)
        self._check_prepared()
        self._check_not_relaxed()
        self.objective = only_objective(self.inventory)
        used = self.inventory.used_variables
        self._check_owned(used)
        kinds = pyo.Var, pyo.BooleanVar
        declared = [var for b in every_block(model) for var in b.component_data_objects(kinds, descend_into=False)]
        everything = {id(var): var for var in (*declared, *used) if var.model() is model.model()}
        everything |= {id(b): b for var in everything.values() if (b := binary_of(var)) is not None}
        self.variables = [var for var in everything.values() if var.is_numeric_type()]
        self.booleans = [var for var in everything.values() if not var.is_numeric_type()]
        self.used = ComponentSet(used)  # by its objective or by what a point must satisfy

    def _check_prepared(self) -> None:
        if not self.model.active:
            raise InputError(f"'{self.model.name}' is deactivated, so nothing in it holds. Activate it.")
        self.inventory.check_discretised()
        if (advice := self.inventory.advice_on_arcs()) is not None:
            raise InputError(advice)
        for item, _ in self.inventory.evaluated:
            if is_grey_box(item) and GreyBox(item).has_objective:
                raise InputError(f"The grey box '{item.name}' has an objective. Make that an output, and minimise it.")

    def _check_not_relaxed(self) -> None:
        for block in added_blocks(self.model):
            provenance = provenance_of(block)
            if not provenance.is_exact:
                raise InputError(
                    f"'{self.model.name}' has been relaxed: '{block.name}' stands in for its nonlinear parts. "
                    "Undo that with reverse=, or pass the original model. For the relaxation, use an LP or MILP solver."
                )
            if block.active and (changes := stale_data(block)):
                raise InputError(
                    f"The rows in '{block.name}' may cut off feasible points, since {changes[0]}. "
                    "Undo the transformation with reverse=."
                )

    def _check_owned(self, used: list[Any]) -> None:
        for var in used:
            if var.model() is not self.model.model():
                raise InputError(f"Variable '{var.name}' is not part of '{self.model.model().name}'. Declare it there.")
            if var.fixed and var.value is None:
                raise InputError(f"Variable '{var.name}' is fixed at None. Fix it at a value, or unfix it.")


class WorkingCopy:
    """A clone with an objective, and a binary for each Boolean. `variables` has the same order in every copy."""

    def __init__(self, original: Original) -> None:
        # A simulator may hold what cannot be copied, and its state is set anew for each evaluation.
        shared = (external_model(item) for item, _ in original.inventory.evaluated if is_grey_box(item))
        self.memo: dict[Any, Any] = {id(external): external for external in shared if external is not None}
        with quiet_pyomo():
            top = clone(original.model.model(), self.memo)
        self.model = top if original.model.parent_block() is None else self.memo[id(original.model)]
        if self.model is not top:
            self.model.private_data(_SCOPE)["top"] = top  # a Block's own reference to its parent is weak
        self.variables = [self.memo[id(var)] for var in original.variables]
        self.booleans = [self.memo[id(var)] for var in original.booleans]
        self._give_booleans_binaries()
        self.objective = self.constant_objective() if original.objective is None else self.memo[id(original.objective)]

    def constant_objective(self) -> Any:
        """A new objective of 0, for which every feasible point is optimal."""
        objective = pyo.Objective(expr=0)
        self.model.add_component(unique_component_name(self.model, "sosvalid_feasibility"), objective)
        return objective

    def _give_booleans_binaries(self) -> None:
        """So that logical constraints can be read."""
        lone = [boolean for boolean in self.booleans if boolean.get_associated_binary() is None]
        if lone:
            binaries = pyo.Var(range(len(lone)), domain=pyo.Binary)
            self.model.add_component(unique_component_name(self.model, BINARIES), binaries)
            for boolean, binary in zip(lone, binaries.values()):
                boolean.associate_binary_var(binary)
                binary.value = None if boolean.value is None else int(boolean.value)
            self.variables += binaries.values()
        for boolean in self.booleans:
            if boolean.fixed and boolean.value is not None:
                boolean.get_associated_binary().fix(int(boolean.value))
