"""What a certificate of `relax_and_solve` says of the optimum, against the model: its bound and its point."""

from __future__ import annotations

from typing import Any

import pyomo.environ as pyo

from ...algebra.rational import round_up
from ...algebra.variables import Variables
from ...checker.existence import check_witness
from ...checker.proof import Proof
from ...checker.refusal import BadPoint, BadProof
from ...errors import VerificationError
from ..read.inventory import CONTAINERS
from ..read.logic import Sides
from ..solve.working_copy import BINARIES, Original, WorkingCopy
from ..write.provenance import added_blocks, provenance_of
from .model_audit import Audit
from .point_audit import conditions_of

_AGAIN = "Pass the model that was solved, or solve this one."


def as_solved(model: Any, proof: Proof) -> Any:
    """The model, or a clone in which each Boolean has a binary that is fixed with it, as a run has them."""
    is_of_a_run = proof.claims.is_about_the_optimum or any(BINARIES in item.name for item in proof.variables.values())
    booleans = model.component_data_objects(pyo.BooleanVar, descend_into=CONTAINERS)
    return WorkingCopy(Original(model)).model if is_of_a_run and any(map(_lacks_its_binary, booleans)) else model


def _lacks_its_binary(boolean: Any) -> bool:
    binary = boolean.get_associated_binary()
    return binary is None or (boolean.fixed and not (binary.fixed and binary.value == boolean.value))


def check_optimum(audit: Audit) -> float | None:
    """Returns the value that is attained, in the objective's own sense. Raises `VerificationError`."""
    claims, objective = audit.proof.claims, audit.current_objective()
    if claims.is_about_the_optimum and objective is None and not audit.is_feasibility_problem:
        raise VerificationError(f"The model has several active objectives. {_AGAIN}")
    if claims.least is not None and ((least := audit.least()) is None or least < claims.least):
        raise VerificationError(f"The certificate does not prove its bound for this model's objective. {_AGAIN}")
    if (witness := claims.witness) is None:
        return None
    if not all(provenance_of(block).is_exact for block in added_blocks(audit.model)):
        raise VerificationError(f"The model has been relaxed, so its points need not be feasible. {_AGAIN}")

    def choose(name: str, alternatives: list[Sides], variables: Variables) -> int:
        return witness.choices.get(name, 0 if len(alternatives) == 1 else -1)

    try:
        conditions = conditions_of(audit.in_force, objective, witness.values, choose)
        check_witness(conditions, witness, audit.meter)
    except (BadPoint, BadProof) as reason:
        raise VerificationError(f"The certificate's point {reason}. {_AGAIN}") from None
    if audit.proves_infeasibility or ((least := audit.least()) is not None and least > witness.attained):
        raise VerificationError("The certificate contradicts itself: its bound rules out its own point. Do not use it.")
    return audit.in_own_sense(round_up(witness.attained))
