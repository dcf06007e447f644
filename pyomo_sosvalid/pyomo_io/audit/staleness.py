"""What has changed in a model since a block was added to it, so that the rows may cut off feasible points."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from ...errors import VerificationError
from ..write.provenance import Alterations, provenance_of, written_of
from .block_audit import BlockAudit
from .model_audit import Audit


def stale_data(block: Any) -> list[str]:
    provenance, model = provenance_of(block), block.parent_block()
    altered = Alterations(block.model())
    changes = list(provenance.snapshot.changes(model, altered.deactivated, altered.domains))
    return changes or list(_edits(block)) or list(_lost_domains(block, altered))


def _edits(block: Any) -> Iterator[str]:
    """A change to what was written is judged by the audit, which takes far longer than noticing it."""
    before, now = provenance_of(block).written, written_of(block)
    if len(now) != len(before) or any(first is not second for first, second in zip(now, before)):
        try:
            BlockAudit(Audit.of_block(block), block).check_rows()
        except VerificationError as error:
            yield str(error).partition(". ")[0]


def _lost_domains(block: Any, altered: Alterations) -> Iterator[str]:
    """A ratio, root or logarithm in an objective restricts the points only while that objective is in force."""
    provenance = provenance_of(block)
    objective = provenance.partial_objective
    if objective is not None and not objective.active and id(objective) not in altered.deactivated:
        try:
            Audit.of_block(block).check_proof()
        except VerificationError as error:
            if objective.local_name in str(error):
                yield f"the objective '{objective.name}', on whose domain the rows rest, was deactivated"
