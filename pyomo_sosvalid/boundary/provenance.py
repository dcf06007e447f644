"""What an added block remembers about itself, in its private data. It survives cloning and pickling."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import pyomo.environ as pyo
from pyomo.gdp import Disjunct

from ..common.outcome import ProofSource
from ..errors import InputError
from .components import check_model

_SCOPE = __name__.partition(".")[0]


class Shared:
    """Holds data that is only ever appended to, so that a clone of the model need not copy it."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __deepcopy__(self, memo: dict[int, Any]) -> Shared:
        return self


@dataclass
class Provenance:
    proof: ProofSource
    report: Any = None  # the public `Report`
    replaced: list[Any] = field(default_factory=list)  # the components that were deactivated for this block
    components: dict[int, Any] = field(default_factory=dict)
    radius: float | None = None
    point: dict[int, float] | None = None  # a feasible point that the search met, by the numbers of `components`
    state: Shared | None = None  # what `refine` goes on from


def remember(block: Any, provenance: Provenance) -> None:
    block.private_data(_SCOPE)["provenance"] = provenance


def provenance_of(block: Any) -> Provenance:
    return block.private_data(_SCOPE)["provenance"]


def added_blocks(model: Any) -> list[Any]:
    """The blocks that this package added, inner ones first and then in the order in which they were added."""
    check_model(model)
    blocks = [*model.component_data_objects(pyo.Block, descend_into=(pyo.Block, Disjunct)), model]
    # The test for `cuts` comes first because asking a block for private data creates some.
    return [
        b
        for b in blocks
        if b.component("cuts") is not None and b.component("lifted") is not None and b.private_data(_SCOPE)
    ]


def latest_block(model: Any) -> Any:
    blocks = added_blocks(model)
    if not blocks:
        raise InputError(
            f"'{model.name}' has no block from this package. Apply sosvalid.cuts or sosvalid.relax first; "
            "after create_using, pass the model that it returned."
        )
    own = [block for block in blocks if block is model or block.parent_block() is model]
    return (own or blocks)[-1]


def replaced_objective(block: Any) -> Any:
    """The objective that the block's own stands for, while that one is active; otherwise None."""
    stand_in = block.component("objective")
    if stand_in is None or not (stand_in.active and block.active):
        return None
    return next((item for item in provenance_of(block).replaced if item.ctype is pyo.Objective), None)
