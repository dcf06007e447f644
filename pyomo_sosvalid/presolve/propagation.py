"""Bound propagation. Floats propose each bound, and the exact checker accepts or rejects it."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from ..algebra import polynomial as P
from ..algebra.polynomial import FloatPoly
from ..algebra.rational import ONE, exact, nearest, round_down, round_up, shorten
from ..budget import Budget
from ..proof.bounds import Bounds, Range
from ..proof.checker import bound_claim
from ..proof.minimum import prove_empty
from ..proof.rounding import single
from ..proof.steps import Step
from .scope import FEASIBILITY, Contradiction, Scope

_SWEEPS = 12
_WORTHWHILE = 2e-3


def propagate(scope: Scope, budget: Budget, changed: Iterable[int] | None = None) -> None:
    """Tighten the scope's bounds through its constraints and functions, starting from the `changed` variables."""
    ledger = scope.ledger
    items = [(fact, P.support(ledger[fact])) for fact in scope.constraints + scope.guides]
    items += [(-1 - t, {t, ledger.variables[t].operand}) for t in scope.curves]
    watchers = defaultdict(list)
    for i, (_, variables) in enumerate(items):
        for v in variables:
            watchers[v].append(i)
    pending = set(range(len(items))) if changed is None else {i for v in changed for i in watchers[v]}
    for sweep in range(_SWEEPS):
        # Alternating directions carry a bound along a chain of constraints in one sweep.
        for i in sorted(range(len(items)), reverse=sweep % 2 == 1):
            if i in pending:
                if budget.expired:
                    return
                pending.discard(i)
                key, variables = items[i]
                moved = _through_constraint(scope, key, variables) if key >= 0 else _through_curve(scope, -1 - key)
                budget.charge(4e-6 * len(variables) + 6e-5 * len(moved))
                pending.update(j for v in moved for j in watchers[v])
        if not pending:
            return


def _through_constraint(scope: Scope, fact: int, variables: set[int]) -> list[int]:
    ledger, moved = scope.ledger, []
    for sign in (1, -1) if ledger.steps[fact].equality else (1,):
        poly = ledger.floats(fact) if sign == 1 else P.scale(ledger.floats(fact), -1.0)
        top, proposals = _propose(poly, scope.bounds)
        if top < -FEASIBILITY * max(1.0, abs(poly.get((), 0.0))):
            absurd = prove_empty(ledger, single(fact, sign * ONE), scope.bounds)
            if absurd is not None:
                raise Contradiction(absurd)
        proposals = [item for item in proposals if scope.gain(*item) > _WORTHWHILE]
        box = scope.bounds.cite(variables) if proposals else ()
        stated = fact in scope.stated and scope.stated.issuperset(box)
        for v, value, upper in proposals:
            for edge in _edges(value, upper):
                step = Step("shave", bound_claim(v, exact(edge), upper), premises=(fact,), box=box, data=(sign,))
                if (proven := ledger.attempt(step)) is not None:
                    if stated:
                        scope.stated.add(proven)
                    if scope.tighten(proven):
                        moved.append(v)
                    break
    return moved


def _edges(value: float, upper: bool) -> Iterator[float]:
    """Values to try for a bound: a round one if there is one nearby, then ever safer ones."""
    outward = 1.0 if upper else -1.0
    neat = 0.0 if abs(value) < 1e-14 else shorten(value, 20)
    if abs(neat - value) <= 1e-13 * abs(value) or not neat:
        yield neat
    for margin in 1e-12, 1e-8, 1e-5:
        yield shorten(value + outward * margin * max(abs(value), 1e-3), 44)


def _propose(poly: FloatPoly, bounds: Bounds) -> tuple[float, list[tuple[int, float, bool]]]:
    """The upper bound of `poly`, and the bounds (variable, value, upper) that `poly >= 0` suggests."""
    tops: dict[tuple[int, ...], float] = {}
    owners = defaultdict(list)
    for monomial, coefficient in poly.items():
        tops[monomial] = coefficient * bounds.range(monomial)[coefficient > 0] if coefficient else 0.0
        for v in set(monomial):
            owners[v].append(monomial)
    for v in owners:
        if (curvature := poly.get((v, v), 0.0)) < 0 and (v,) in poly:
            at = min(max(-poly[(v,)] / (2 * curvature), bounds[v][0]), bounds[v][1])
            tops[(v,)], tops[(v, v)] = 0.0, (curvature * at + poly[(v,)]) * at
    total = sum(top for top in tops.values() if top < math.inf)
    infinite = sum(top == math.inf for top in tops.values())
    proposals = []
    for v, monomials in owners.items():
        if infinite and sum(tops[m] == math.inf for m in monomials) < infinite:
            continue
        rest = total - sum(tops[m] for m in monomials if tops[m] < math.inf)
        if rest + sum(poly[m] * bounds.range(m)[poly[m] < 0] for m in monomials) >= 0:
            continue
        weights: dict[int, list[float]] = defaultdict(lambda: [0.0, 0.0])
        for m in monomials:
            low, high = sorted(poly[m] * end for end in bounds.range(tuple(u for u in m if u != v)))
            weights[m.count(v)][0] += low
            weights[m.count(v)][1] += high
        hull = _hull(rest, weights, bounds[v])
        if hull is not None:
            proposals += [(v, hull[0], False), (v, hull[1], True)]
    return math.inf if infinite else total, proposals


def _hull(rest: float, weights: dict[int, list[float]], interval: Range) -> Range | None:
    """The hull of the `x` in `interval` where `rest + sum w_k x^k` can be nonnegative, each `w_k` in its range."""
    kept = []
    for sign in 1, -1:
        low, high = sorted(sign * end for end in interval)
        if high < 0 or (sign == -1 and high == 0 and low < 0):
            continue
        low = max(low, 0.0)
        top = [rest] + [0.0] * max(weights)
        for k, (least, most) in weights.items():
            top[k] = most if sign == 1 or k % 2 == 0 else -least
        if not all(map(math.isfinite, top)):
            kept += [sign * low, sign * high]
            continue
        knots = [low, *sorted(root for root in _roots(top) if low < root < high), high]
        kept += [sign * root for root in knots[1:-1]]
        for end, neighbour in (low, knots[1]), (high, knots[-2]):
            inside = (end + neighbour) / 2 if max(end, neighbour) < math.inf else 2 * min(end, neighbour) + 1
            if _value(top, inside) >= 0 or (end < math.inf and _value(top, end) >= -1e-13 * abs(rest)):
                kept.append(sign * end)
    return (min(kept), max(kept)) if kept else None


def _value(coefficients: list[float], x: float) -> float:
    total = 0.0
    for coefficient in reversed(coefficients):
        total = total * x + coefficient
    return total


def _roots(coefficients: list[float]) -> list[float]:
    if len(coefficients) == 2 or (len(coefficients) == 3 and not coefficients[2]):
        return [-coefficients[0] / coefficients[1]] if coefficients[1] else []
    if len(coefficients) == 3:
        c, b, a = coefficients
        if (discriminant := b * b - 4 * a * c) < -1e-14 * b * b:
            return []
        half = -(b + math.copysign(math.sqrt(max(discriminant, 0.0)), b)) / 2
        return [half / a, c / half] if half else [0.0]
    try:
        with np.errstate(all="ignore"):
            return [float(root.real) for root in np.roots(coefficients[::-1]) if abs(root.imag) <= 1e-7 * abs(root)]
    except np.linalg.LinAlgError:
        return []


def _through_curve(scope: Scope, t: int) -> list[int]:
    """Bound `t = f(x)` from the range of `x`, and `x` from the range of `t`."""
    ledger, bounds, moved = scope.ledger, scope.bounds, []
    x, function = ledger.variables[t].operand, ledger.variables[t].function
    for upper, end in enumerate(function.range(bounds.box.range((x,)))):
        if end is not None and scope.gain(t, nearest(end), bool(upper)) > _WORTHWHILE:
            # The margin lets another version of the ball arithmetic confirm the bound.
            value = (round_up if upper else round_down)(end + (1 if upper else -1) * abs(end) / 2**40)
            step = Step("curve", bound_claim(t, exact(value), bool(upper)), box=bounds.cite([x]), data=(t, exact(0)))
            if (fact := ledger.attempt(step)) is not None and scope.tighten(fact):
                moved.append(t)
    direction = function.shape(function.clip(bounds.box.range((x,))))[0]
    for above, level in enumerate(bounds[t]) if direction else ():
        upper = bool(above) == (direction > 0)
        value = _preimage(scope, t, level, direction)
        for edge in _edges(value, upper) if scope.gain(x, value, upper) > _WORTHWHILE else ():
            step = Step("invert", bound_claim(x, exact(edge), upper), box=bounds.cite([x, t]), data=(t,))
            if (fact := ledger.attempt(step)) is not None:
                moved += [x] * scope.tighten(fact)
                break
    return moved


def _preimage(scope: Scope, t: int, level: float, direction: int) -> float:
    """Where the monotone function behind `t` takes the value `level`; NaN if not within its operand's range."""
    item = scope.ledger.variables[t]
    function, (low, high) = item.function, np.clip(scope.bounds[item.operand], -1e12, 1e12).tolist()
    low, high = low + 1e-14 * (abs(low) or 1.0), high - 1e-14 * (abs(high) or 1.0)
    if not direction * function.at(low)[0] < direction * level < direction * function.at(high)[0]:
        return math.nan
    for _ in range(100):
        middle = (low + high) / 2
        low, high = (middle, high) if direction * function.at(middle)[0] < direction * level else (low, middle)
        if high - low <= 1e-13 * abs(middle):
            break
    return high
