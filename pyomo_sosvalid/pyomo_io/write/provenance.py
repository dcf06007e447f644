"""What an added block remembers about itself, in its private data. It survives cloning and pickling."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pyomo.environ as pyo

from ...core.outcome import ProofSource
from ...errors import InputError
from ..audit.changes import Snapshot
from ..read.components import check_model
from ..read.domains import is_regular
from ..read.inventory import CONTAINERS

_SCOPE = __name__.partition(".")[0]


class Shared:
    """Holds data that is only ever appended to, so that a clone of the model need not copy it."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __deepcopy__(self, memo: dict[int, Any]) -> Shared:
        return self


class SetBound(NamedTuple):
    """A proven bound that a variable of the model was given, since a reformulation of its Disjuncts needs it."""

    var: Any
    upper: bool
    value: float
    declared: float | None


@dataclass
class Provenance:
    proof: ProofSource
    report: Any = None  # the public `Report`
    replaced: list[Any] = field(default_factory=list)  # the components that were deactivated for this block
    is_exact: bool = True  # whether the model still has the feasible set and the objective that it had
    components: dict[int, Any] = field(default_factory=dict)
    radius: float | None = None
    depth: int = 0  # the number of blocks that stood above its model, from whose top the proof's names count
    point: dict[int, float] | None = None  # a feasible point that the search met, by the numbers of `components`
    state: Shared | None = None  # what `refine` goes on from
    snapshot: Snapshot = field(default_factory=Snapshot)
    in_disjuncts: list[Any] = field(default_factory=list)  # the blocks that hold its rows inside Disjuncts
    disjuncts: list[Any] = field(default_factory=list)  # where each of those belongs
    set_bounds: list[SetBound] = field(default_factory=list)
    relaxed_domains: list[tuple[Any, Any]] = field(default_factory=list)  # variables, with the domains that they had
    partial_objective: Any = None  # an objective that lacks a value somewhere
    written: list[Any] = field(default_factory=list)  # see `written_of`
    objective_rows: list[int] = field(default_factory=list)  # the indices of the rows `objective >= bound`
    piece_rows: dict[int, list[int]] = field(default_factory=dict)  # and of those of each variable's latest partition


def remember(block: Any, provenance: Provenance) -> None:
    block.private_data(_SCOPE)["provenance"] = provenance


def provenance_of(block: Any) -> Provenance:
    return block.private_data(_SCOPE)["provenance"]


def added_blocks(model: Any) -> list[Any]:
    """The blocks that this package added, inner ones first and then in the order in which they were added."""
    check_model(model)
    blocks = [*model.component_data_objects(pyo.Block, descend_into=CONTAINERS), model]
    # The test for `cuts` comes first because asking a block for private data creates some.
    return [
        b
        for b in blocks
        if b.component("cuts") is not None
        and b.component("lifted") is not None
        and "provenance" in b.private_data(_SCOPE)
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


class Alterations:
    """What the added blocks have done to a model's own components, each by its `id`."""

    def __init__(self, model: Any) -> None:
        blocks = added_blocks(model)
        records = list(map(provenance_of, blocks))
        originals = ((block, replaced_objective(block)) for block in blocks)
        self.stood_for = {id(block.objective): original for block, original in originals if original is not None}
        # A relaxed constraint still describes the set. A relaxed objective counts while its stand-in is active.
        self.replaced = [item for own in records for item in own.replaced if item.ctype is not pyo.Objective]
        self.deactivated = {id(item) for item in (*self.replaced, *self.stood_for.values())}
        relaxed = (pair for own in records for pair in own.relaxed_domains)
        self.domains = {id(var): domain for var, domain in relaxed if _has_the_hull(var, domain)}
        self.bounds = {(id(bound.var), bound.upper): bound for own in records for bound in own.set_bounds}


def _has_the_hull(var: Any, domain: Any) -> bool:
    """Whether a variable still has the interval that it was given in place of this domain."""
    return var.is_continuous() and is_regular(var) and var.domain.bounds() == domain.bounds()


def written_of(block: Any) -> list[Any]:
    """The expression of each added row, which is another object once the row is edited."""
    return [row.expr for part in (block, *provenance_of(block).in_disjuncts) for row in part.cuts.values()]


def replaced_objective(block: Any) -> Any:
    """The objective that the block's own stands for, while that one is active; otherwise None."""
    stand_in = block.component("objective")
    if stand_in is None or not (stand_in.active and block.active):
        return None
    return next((item for item in provenance_of(block).replaced if item.ctype is pyo.Objective), None)
