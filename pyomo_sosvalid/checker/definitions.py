"""The claims that bounds and definitions stand for."""

from __future__ import annotations

from collections.abc import Iterable

from flint import fmpq

from ..algebra import polynomial as P
from ..algebra.polynomial import Monomial, Poly
from ..algebra.rational import ONE, ZERO
from ..algebra.variables import Variable, Variables

_HIGHEST_POWER_IDENTITY = 4  # `t = x^(p/q)` has a polynomial identity up to this degree; the file format fixes it


def identities(v: int, variables: Variables) -> list[tuple[Poly, bool]]:
    """The polynomial facts that a variable's definition implies wherever it is defined, as (claim, equality)."""
    item, own = variables[v], P.variable(v)
    if item.kind == "polynomial":
        return [(P.subtract(own, item.arguments[0]), True)]
    if item.kind == "quotient":
        return [(P.subtract(P.multiply(own, item.arguments[1]), item.arguments[0]), True)]
    if item.kind == "general_power":
        return [(own, False)] if _is_sum_of_squares(item.arguments[0]) else []
    x, (low, high) = item.operand, item.function.domain
    found = [(bound_claim(x, end, upper), False) for upper, end in ((False, low), (True, high)) if end is not None]
    if item.kind == "abs":
        found.append(({(v, v): ONE, (x, x): -ONE}, True))
        found += [({(v,): ONE, (x,): sign}, False) for sign in (ONE, -ONE)]
    elif item.kind in ("floor", "ceil"):
        below, above = ((v,), (x,)) if item.kind == "floor" else ((x,), (v,))
        found += [({above: ONE, below: -ONE}, False), ({below: ONE, above: -ONE, (): ONE}, False)]
    elif item.kind == "step" and item.parameter is not None:
        sides = bound_claim(x, item.parameter, False), bound_claim(x, item.parameter, True)
        found += [(P.multiply(own, sides[0]), False), (P.multiply(bound_claim(v, ONE, True), sides[1]), False)]
    elif item.kind == "power" and item.parameter is not None:
        p, q = int(item.parameter.p), int(item.parameter.q)
        if max(p, q, q - p) <= _HIGHEST_POWER_IDENTITY:
            found.append(({(v,) * q: ONE, (x,) * p: -ONE} if p > 0 else {(x,) * -p + (v,) * q: ONE, (): -ONE}, True))
    return found


def _is_sum_of_squares(poly: Poly) -> bool:
    """Whether each term is a positive multiple of a monomial's square."""
    return all(c > 0 and monomial[::2] == monomial[1::2] for monomial, c in poly.items())


def circle_claim(cosine: int, sine: int) -> Poly:
    """`cos^2 + sin^2 - 1`."""
    return {(cosine, cosine): ONE, (sine, sine): ONE, (): -ONE}


def addition_claim(sinusoid: int, kind: str, cos_a: int, sin_a: int, cos_b: int, sin_b: int) -> Poly:
    """`sinusoid` minus the expansion of `cos(a - b)` or of `sin(a - b)`, as `kind` says."""
    if kind == "cos":
        products = [(cos_a, cos_b, ONE), (sin_a, sin_b, ONE)]
    else:
        products = [(sin_a, cos_b, ONE), (cos_a, sin_b, -ONE)]
    claim = P.variable(sinusoid)
    for left, right, sign in products:
        P.add_to(claim, {P.join((left,), (right,)): -sign})
    return claim


def logarithm_of(monomial: Monomial, logarithms: Iterable[int], variables: Variables) -> Poly:
    """The logarithm of a positive monomial, as a polynomial in the variables `logarithms` and in exponents.

    Raises `LookupError` if a factor is neither an `exp`, nor the operand of one of them, nor a power of one.
    """
    log_of = {variables[t].operand: P.variable(t) for t in logarithms if variables[t].kind == "log"}
    total: Poly = {}
    for v in monomial:
        item = variables[v]
        if item.kind == "exp":
            P.add_to(total, item.arguments[0])
        elif v not in log_of and item.kind == "power":
            P.add_to(total, log_of[item.operand], item.parameter)
        elif v not in log_of and item.kind in ("general_power", "exponential"):
            base, exponent = base_and_exponent(item)
            (named,) = (
                x for x in log_of if base == P.variable(x) or variables[x] == Variable("polynomial", "", (base,))
            )
            P.add_to(total, P.multiply(exponent, log_of[named]))
        else:
            P.add_to(total, log_of[v])
    return total


def base_and_exponent(item: Variable) -> tuple[Poly, ...]:
    """Of a power with a variable exponent."""
    return item.arguments if item.parameter is None else (P.constant(item.parameter), *item.arguments)


def bound_claim(v: int, value: fmpq, upper: bool) -> Poly:
    """The claim `v <= value`, or `v >= value`."""
    return {(v,): -ONE, **P.constant(value)} if upper else {(v,): ONE, **P.constant(-value)}


def is_bound(claim: Poly) -> bool:
    """Whether it is linear in one variable."""
    return P.degree(claim) == 1 == len(claim) - (() in claim)


def as_bound(claim: Poly) -> tuple[int, fmpq, bool]:
    """The inverse of `bound_claim`, for any claim that is linear in one variable."""
    ((v,),) = (monomial for monomial in claim if monomial)
    return v, -claim.get((), ZERO) / claim[(v,)], claim[(v,)] < 0


def is_absurd(claim: Poly) -> bool:
    """Whether the claim is that a negative number is nonnegative."""
    return not P.degree(claim) and claim.get((), ZERO) < 0
