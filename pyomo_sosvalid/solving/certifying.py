"""The certificate of a run: the proof of its bound, and that of a feasible point near its incumbent."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..algebra.rational import exact, round_up
from ..algebra.variables import Variables
from ..boundary.audit.point_audit import conditions_of
from ..boundary.read.in_force import InForce
from ..boundary.read.logic import Sides
from ..boundary.solve.points import CheckedPoint, CheckedPoints
from ..boundary.write.provenance import Alterations
from ..certificate import Certificate
from ..checker.proof import Claims, Witness
from ..checker.refusal import BadPoint
from ..common.budget import Budget
from ..common.costs import Reader as Cost
from ..proving.extraction import LedgerProof
from ..proving.ledger import Ledger
from ..witness import nearest_alternative, pay, prove_point
from .best_known import BestKnown


class Certified(NamedTuple):
    certificate: Certificate
    attained: float = math.inf  # of the minimised objective
    note: str | None = None


def certify(best_known: BestKnown, point: CheckedPoint, budget: Budget) -> Certified:
    """`budget` is for the point's proof."""
    proof, claims = LedgerProof(Ledger(Variables()), Claims(())), Claims(())
    if best_known.proof is not None:
        proof = best_known.proof
        claims = proof.claims._replace(rows=(), columns=(), box=(), least=exact(best_known.proven))
    attained, note = math.inf, None
    if point.value < math.inf:
        try:
            witness = _witness(best_known.points, point, budget)
        except BadPoint as reason:
            note = f"The incumbent is feasible to a tolerance only. An exact point near it {reason}."
        else:
            claims, attained = claims._replace(witness=witness), round_up(witness.attained)
    return Certified(Certificate(proof.claiming(claims)), attained, note)


def _witness(points: CheckedPoints, point: CheckedPoint, budget: Budget) -> Witness:
    objective = points.copy.objective
    objective = Alterations(points.scratch.model()).stood_for.get(id(objective), objective)
    model = InForce(points.scratch, replaced=[objective])
    values = {model.names.of(var): float(value or 0.0) for var, value in zip(points.variables, point.values)}
    choices: dict[str, int] = {}

    def choose(name: str, alternatives: list[Sides], variables: Variables) -> int:
        pay(budget, Cost.TO_READ_A_ROW + Cost.TO_READ_A_TERM * sum(map(len, alternatives[0].values())))
        if len(alternatives) > 1:
            choices[name] = nearest_alternative(alternatives, variables, values)
        return choices.get(name, 0)

    conditions = conditions_of(model, objective, {name: exact(x) for name, x in values.items()}, choose)
    return prove_point(conditions, values, budget)._replace(choices=choices)
