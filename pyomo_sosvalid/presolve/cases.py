"""Proof by cases: either a linear target is above some level, or the point lies in its sublevel set."""

from __future__ import annotations

from ..algebra import polynomial as P
from ..algebra.polynomial import Poly
from ..algebra.rational import ONE, exact
from ..budget import Budget
from ..proof.ledger import Ledger
from ..proof.steps import Step
from .frame import Frame
from .propagation import propagate
from .scope import Contradiction

Bound = tuple[float, int]  # `L`, and the fact `target >= L`


def assume(ledger: Ledger, target: Poly, level: float) -> int:
    """The assumption `target <= level`."""
    return ledger.record(Step("assume", P.add_to(P.constant(exact(level)), target, -ONE)))


def discharge(ledger: Ledger, assumption: int, target: Poly, found: Bound) -> Bound | None:
    """A bound that was proven under the assumption, made to hold without it."""
    claim = P.subtract(target, P.constant(exact(found[0])))
    fact = ledger.attempt(Step("discharge", claim, premises=(assumption, found[1])))
    return None if fact is None else (found[0], fact)


def near_minimum(frame: Frame, target: Poly, value: float, budget: Budget) -> tuple[int, Frame] | None:
    """The assumption that the target is hardly above `value`, and the frame with the bounds that follow.

    Those bounds are often finite where the problem's are not, which is all that a residual proof needs.
    """
    scope = frame.scope.copy()
    size = max([abs(value), *(abs(c) for c in P.floats(target).values())])
    scope.guides.append(assumption := assume(scope.ledger, target, value + 1e-3 * size))
    try:
        propagate(scope, budget, P.support(target))
    except Contradiction:
        return None
    return assumption, Frame(scope, frame.twin, preset=frame.affine)
