"""The constraints that are second-order cones, `sqrt(x^2 + y^2)` among them."""

from __future__ import annotations

from ..algebra import polynomial as P
from ..algebra.rational import nearest
from .scope import Cone, Scope


def find_cones(scope: Scope) -> list[Cone]:
    ledger, curves = scope.ledger, set(scope.curves)
    cones = []
    for fact in scope.constraints:
        step = ledger.steps[fact]
        if step.rule == "define" and step.data[0] in curves and P.degree(step.claim) == 2:
            fact = _with_operand_written_out(scope, fact)
        for sign in (1, -1) if step.equality else (1,):
            if (cone := as_cone(scope, fact, sign)) is not None:
                cones.append(cone)
    return cones


def _with_operand_written_out(scope: Scope, identity: int) -> int:
    """For `t = sqrt(s)` with `s = x^2 + y^2`, the identity `t^2 = s` as `t^2 = x^2 + y^2`."""
    ledger = scope.ledger
    operand = ledger.variables[ledger.steps[identity].data[0]].operand
    if ledger.variables[operand].kind != "polynomial" or (operand,) not in ledger[identity]:
        return identity
    claim = P.substitute(ledger[identity], {operand: ledger.variables[operand].arguments[0]})
    return ledger.rewrite(identity, claim, [operand])


def as_cone(scope: Scope, fact: int, sign: int) -> Cone | None:
    """A cone has one positive term, the product of two nonnegative variables, and squares of others beside it."""
    poly = scope.ledger[fact]
    if len(poly) < 2 or any(len(monomial) not in (0, 2) for monomial in poly):
        return None
    positive = [monomial for monomial, coefficient in poly.items() if sign * coefficient > 0]
    if len(positive) != 1 or not positive[0]:
        return None
    u, v = positive[0]
    others = [monomial for monomial in poly if monomial != (u, v)]
    if any(m != m[:1] * 2 or u in m or v in m for m in others) or min(scope.bounds[u].low, scope.bounds[v].low) < 0:
        return None
    return Cone(fact, sign, u, v, {m[:1]: nearest(-poly[m] / poly[u, v]) for m in others})
