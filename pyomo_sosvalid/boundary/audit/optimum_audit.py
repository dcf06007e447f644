"""What a certificate of `relax_and_solve` says of the optimum, against the model: its bound and its point."""

from __future__ import annotations

from typing import Any

from ...algebra.rational import round_up
from ...checker.existence import check_witness
from ...checker.proof import Proof
from ...checker.refusal import BadPoint
from ...errors import VerificationError
from ..solve.working_copy import BINARIES, Original, WorkingCopy
from .model_audit import Audit
from .point_audit import conditions_of

_AGAIN = "Pass the model that was solved, or solve this one."


def as_solved(model: Any, proof: Proof) -> Any:
    """The model, or a clone if the proof names binaries that a run gave to its Boolean variables."""
    witness = proof.claims.witness
    names = [*(item.name for item in proof.variables.values()), *(() if witness is None else witness.values)]
    return WorkingCopy(Original(model)).model if any(BINARIES in name for name in names) else model


def check_optimum(audit: Audit) -> float | None:
    """Returns the value that is attained, in the objective's own sense. Raises `VerificationError`."""
    claims, objective = audit.proof.claims, audit.current_objective()
    if claims.is_about_the_optimum and objective is None and not audit.is_feasibility_problem:
        raise VerificationError(f"The model has several active objectives. {_AGAIN}")
    if claims.least is not None and ((least := audit.least()) is None or least < claims.least):
        raise VerificationError(f"The certificate does not prove its bound for this model's objective. {_AGAIN}")
    if (witness := claims.witness) is None:
        return None
    try:
        conditions = conditions_of(
            audit.model, objective, witness.values, lambda name, *_: witness.choices.get(name, -1)
        )
        check_witness(conditions, witness)
    except BadPoint as reason:
        raise VerificationError(f"The certificate's point {reason}. {_AGAIN}") from None
    return audit.in_own_sense(round_up(witness.attained))
