"""The certificate of a run: the proof of its bound, and that of a feasible point near its incumbent."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..algebra.rational import exact, round_up
from ..algebra.variables import Variables
from ..boundary.audit.point_audit import conditions_of
from ..boundary.read.logic import Sides
from ..boundary.solve.points import CheckedPoint, CheckedPoints
from ..boundary.write.provenance import Alterations
from ..certificate import Certificate
from ..checker.proof import Claims, Witness
from ..checker.refusal import BadPoint
from ..common.budget import Budget
from ..witness import nearest_alternative, prove_point
from .relaxed import Relaxed

# The time that the point's proof may take past the limit.
_OVERTIME_SECONDS = 1.0
_OVERTIME_SHARE = 0.06
_MOST_SHARE = 0.3  # of the time limit, if the run ends early


class Certified(NamedTuple):
    certificate: Certificate
    attained: float = math.inf  # of the minimised objective
    note: str | None = None


def certify(relaxed: Relaxed, points: CheckedPoints, point: CheckedPoint, clock: Budget, limit: float) -> Certified:
    own = relaxed.proof.claims
    claims = Claims((), fixed_are_constants=own.fixed_are_constants)
    if math.isfinite(relaxed.proven):
        claims = claims._replace(bound=own.bound, least=exact(relaxed.proven))
    attained, note = math.inf, None
    if point.value < math.inf:
        seconds = _OVERTIME_SECONDS + _OVERTIME_SHARE * limit + min(clock.seconds, _MOST_SHARE * limit)
        try:
            witness = _witness(points, point, Budget(seconds, math.inf, clock.run))
        except BadPoint as reason:
            note = f"The incumbent is feasible to a tolerance only. An exact point near it {reason}."
        else:
            claims, attained = claims._replace(witness=witness), round_up(witness.attained)
    return Certified(Certificate(relaxed.proof.claiming(claims)), attained, note)


def _witness(points: CheckedPoints, point: CheckedPoint, budget: Budget) -> Witness:
    values = {var.name: float(value or 0.0) for var, value in zip(points.variables, point.values)}
    choices: dict[str, int] = {}

    def choose(name: str, alternatives: list[Sides], variables: Variables) -> int:
        return choices.setdefault(name, nearest_alternative(alternatives, variables, values))

    objective = points.copy.objective
    objective = Alterations(points.scratch.model()).stood_for.get(id(objective), objective)
    conditions = conditions_of(points.scratch, objective, {name: exact(x) for name, x in values.items()}, choose)
    return prove_point(conditions, values, budget)._replace(choices=choices)
