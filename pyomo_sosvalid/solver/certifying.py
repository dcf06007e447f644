"""The certificate of a run: the proof of its bound, and that of a feasible point near its incumbent."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..algebra.rational import exact, nearest, round_up
from ..algebra.variables import Variables
from ..certificate import Certificate
from ..checker.proof import Claims, Witness
from ..checker.refusal import BadPoint
from ..core import costs
from ..core.budget import Budget
from ..core.failures import contained
from ..proof.extraction import LedgerProof
from ..proof.ledger import Ledger
from ..proof.witness import nearest_alternative, pay, prove_point
from ..pyomo_io.audit.point_audit import conditions_of
from ..pyomo_io.read.in_force import InForce
from ..pyomo_io.read.logic import Sides
from ..pyomo_io.read.names import Names
from ..pyomo_io.solve.points import CheckedPoint, CheckedPoints
from ..pyomo_io.write.provenance import Alterations
from .best_known import BestKnown
from .primal import Primal


class Certified(NamedTuple):
    certificate: Certificate
    point: CheckedPoint  # the incumbent, which the exact point may have replaced
    attained: float = math.inf  # of the minimised objective
    note: str | None = None


def certify(best_known: BestKnown, primal: Primal, point: CheckedPoint, budget: Budget) -> Certified:
    """`budget` is for the point's proof."""
    proof, claims = LedgerProof(Ledger(Variables()), Claims(())), Claims(())
    if best_known.proof is not None:
        proof = best_known.proof
        claims = proof.claims._replace(rows=(), columns=(), box=(), least=exact(best_known.proven))
    attained, note = math.inf, None
    if point.value < math.inf:
        with contained("The proof of a feasible point", budget.log):
            try:
                witness = _witness(best_known.points, point, point.value + best_known.gaps.at(point.value) / 2, budget)
            except BadPoint as reason:
                note = f"The incumbent is feasible to a tolerance only. An exact point near it {reason}."
            else:
                claims, attained = claims._replace(witness=witness), round_up(witness.attained)
                point, note = _reconciled(best_known, primal, point, witness)
    return Certified(Certificate(proof.claiming(claims)), point, attained, note)


def _reconciled(
    best_known: BestKnown, primal: Primal, point: CheckedPoint, witness: Witness
) -> tuple[CheckedPoint, str | None]:
    """The incumbent and, if it differs from the exact point by more than the gap, a note on which was wrong."""
    points, attained = best_known.points, round_up(witness.attained)
    if best_known.gaps.closes(attained, point.value):
        return point, None
    if attained > point.value and primal.can_descend and primal.validated(point).is_confirmed:
        return point, (
            "The incumbent keeps its value without its violations, but only a worse point near it has an exact proof."
        )
    names = Names()
    values = [witness.values.get(names.of(var)) for var in points.variables]
    value = points.objective_at([old if new is None else nearest(new) for old, new in zip(point.values, values)])
    if not best_known.gaps.closes(attained, value):
        return point, (
            "The incumbent and the exact point near it differ by more than the gap, and no point in floats has the "
            "exact one's value. Rely on attained, and scale the model."
        )
    if attained < point.value:
        return CheckedPoint(value, points.loaded), None
    return CheckedPoint(value, points.loaded), (
        f"A point with the objective {best_known.in_own_sense(point.value):.9g} owed that to the feasibility "
        "tolerance, so the exactly feasible point near it is the incumbent. Scale up the constraints with small terms."
    )


def work_to_prove_a_point(points: CheckedPoints) -> float:
    """The part that is spent before it can stop."""
    return costs.WRITTEN_ENTRY * len(points.variables) + costs.ROW * points.parts


def _witness(points: CheckedPoints, point: CheckedPoint, enough: float, budget: Budget) -> Witness:
    pay(budget, work_to_prove_a_point(points))
    objective = Alterations(points.model.model()).stood_for.get(id(points.objective), points.objective)
    model = InForce(points.model, replaced=[objective])
    values = {model.names.of(var): float(value or 0.0) for var, value in zip(points.variables, point.values)}
    choices: dict[str, int] = {}

    def choose(name: str, alternatives: list[Sides], variables: Variables) -> int:
        pay(budget, costs.ROW + costs.TERM * sum(map(len, alternatives[0].values())))
        if len(alternatives) > 1:
            choices[name] = nearest_alternative(alternatives, variables, values)
        return choices.get(name, 0)

    conditions = conditions_of(model, objective, {name: exact(x) for name, x in values.items()}, choose)
    return prove_point(conditions, values, enough, budget)._replace(choices=choices)
