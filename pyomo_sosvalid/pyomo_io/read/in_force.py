"""The components that make up a model's feasible set, under the names that a proof gives them.

The audit of a bound and that of a point both see the model through one `InForce`, so they cannot disagree on it.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import Any

from ...errors import InputError
from .inventory import Part, take_inventory
from .names import Names


class InForce:
    """`root` is as for `Names`. The `replaced` components count as active, since a relaxation stands in for them."""

    def __init__(self, model: Any, root: Any = None, replaced: Iterable[Any] = ()) -> None:
        self.model, self.names = model, Names(root)
        self.inventory = take_inventory(model, replaced=replaced)

    @cached_property
    def parts(self) -> dict[str, Part]:
        """The premises and the objectives."""
        premises = [part for parts in self.inventory.premises.values() for part in parts]
        parts = premises + list(map(Part, self.inventory.objectives))
        return dict(zip(self._by_name(part.item for part in parts), parts))

    @cached_property
    def variables(self) -> dict[str, Any]:
        """The numeric ones whose bounds and domains count."""
        return self._by_name(self.inventory.variables_in_force)

    def _by_name(self, items: Iterable[Any]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for item in items:
            if found.setdefault(self.names.of(item), item) is not item:
                raise InputError(f"Two components are named '{item.name}'. Declare all of them on the one model.")
        return found


def ancestors(block: Any) -> list[Any]:
    """The block itself, its parent, and so on up to the whole model."""
    return [] if block is None else [block, *ancestors(block.parent_block())]
