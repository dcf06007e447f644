"""The scope of the points at which a target is below a cutoff."""

from __future__ import annotations

from typing import NamedTuple

from ..algebra import polynomial as P
from ..algebra.polynomial import Poly
from ..core.budget import Budget
from ..core.numerics import NEARLY_CLOSED
from ..proof.cases import Case
from ..proof.minimum import Bound
from .frame import Frame
from .propagation import propagate
from .scope import Contradiction, Scope


class Sublevel(NamedTuple):
    """A case of the objective, with the scope that is tightened in it. It may lie within an `outer` one."""

    scope: Scope
    case: Case
    outer: Sublevel | None = None

    @classmethod
    def within(cls, base: Scope, cutoff: float) -> Sublevel:
        scope = base.copy()
        case = Case.assume(scope.ledger, scope.objective or {}, cutoff)
        scope.constraints.append(case.fact)
        return cls(scope, case)

    def below(self, cutoff: float) -> Sublevel:
        return self.within(self.scope, cutoff)._replace(outer=self)

    def discharge(self, found: Bound | None) -> Bound | None:
        """A bound that was proven in this case, made to hold without any."""
        return self._outside(None if found is None else self.case.discharge(found))

    def refuted(self, absurd: int) -> Bound | None:
        return self._outside(self.case.refuted(absurd))

    def _outside(self, found: Bound | None) -> Bound | None:
        return found if self.outer is None else self.outer.discharge(found)


def near_minimum(frame: Frame, target: Poly, value: float, budget: Budget) -> tuple[Case, Frame] | None:
    """The case that the target is hardly above `value`, and the frame with the bounds that follow in it.

    Those bounds are often finite where the problem's are not, which is all that a residual proof needs.
    """
    scope = frame.scope.copy()
    size = max([abs(value), *(abs(c) for c in P.floats(target).values())])
    case = Case.assume(scope.ledger, target, value + NEARLY_CLOSED * size)
    scope.restatements.append(case.fact)
    try:
        propagate(scope, budget, P.support(target))
    except Contradiction:
        return None
    return case, Frame(scope, frame.scaled_of, preset=frame.affine)
