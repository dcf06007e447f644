"""Why there is no bound, or a weak one, in the names of the model's own variables and constraints."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import TypeVar

from ..algebra import polynomial as P
from ..algebra.polynomial import Monomial
from ..checker.steps import ancestry
from ..core.budget import Log
from ..core.outcome import Consumer
from ..core.text import listing
from ..presolve.scope import Scope
from ..relaxation.rows import Row
from .state import Search

_WEAK = 0.01  # the gap to the incumbent, relative to it or to 1, from which a bound is explained
_LEAST_SHARE = 0.02  # of the largest part of the gap, for another to be named
_MOST_NAMED = 5

Key = TypeVar("Key")


def diagnose(search: Search, log: Log) -> None:
    scope, incumbent = search.scope, search.incumbents.value
    has_bound = search.proven is not None or (bool(scope.fixed_values) and search.bound > -math.inf)
    is_weak = incumbent - search.bound > _WEAK * max(1.0, abs(search.bound))
    if scope.objective is None or (has_bound and not is_weak):
        return
    log.missing_bounds = _missing_bounds(scope, has_bound)
    log.loose_bounds = _loose_bounds(search) if has_bound and search.best.point else ""
    if log.missing_bounds:
        log.note(log.missing_bounds)
    if log.loose_bounds:
        is_refined_anyway = search.settings.consumer is Consumer.MILP_ROUNDS
        log.note(log.loose_bounds + ("" if is_refined_anyway else " So would refine(partition=True)."))


def _missing_bounds(scope: Scope, has_bound: bool) -> str:
    candidates = _unbounded_behind(scope, scope.nonlinear())
    if not has_bound:
        candidates += _unbounded_behind(scope, P.support(scope.objective or {}))
    unbounded = [x for x in dict.fromkeys(candidates) if x not in scope.fixed_values]
    if unbounded:
        trouble = "weakens the bound" if has_bound else "is the likely reason that no bound was proven"
        names = listing((_with_range(scope, x) for x in unbounded), quoted=False)
        return f"A missing bound on a variable {trouble}. Bound {names}."
    if not has_bound and (poles := [v for v in scope.nonlinear() if not scope.bounds.is_finite(v)]):
        names = listing((_with_range(scope, x) for x in _own(scope, poles)), quoted=False)
        return f"No bound was proven, since a ratio or function is unbounded on the ranges of {names}. Narrow them."
    return ""


def _unbounded_behind(scope: Scope, variables: Iterable[int]) -> list[int]:
    """The model's variables that leave these unbounded. Two angles with a bounded difference are not among them."""
    table, seen = scope.ledger.variables, set()
    pending = list(variables)
    while pending:
        v = pending.pop()
        if v not in seen and not scope.bounds.is_finite(v):
            seen.add(v)
            pending += (x for argument in table[v].arguments for x in P.support(argument))
    return sorted(filter(table.is_own, seen))


def _own(scope: Scope, variables: Iterable[int]) -> list[int]:
    table = scope.ledger.variables
    return [x for x in sorted(table.closure(variables)) if table.is_own(x)]


def _with_range(scope: Scope, x: int) -> str:
    low, high = scope.bounds[x]
    return f"'{scope.ledger.variables[x].name}' in [{low:.4g}, {high:.4g}]"


def _loose_bounds(search: Search) -> str:
    """Each term's error at the relaxation's optimum, times the multiplier of its constraint."""
    scope, frame = search.scope, search.relaxation.frame
    constraints, errors = set(search.relaxation.constraints), _errors(search)
    of_rows: dict[Row, float] = defaultdict(float)
    of_variables: dict[int, float] = defaultdict(float)
    for row, multiplier in search.best.multipliers:
        if row in constraints:
            for monomial, coefficient in row.coefficients.items():
                if (part := abs(multiplier * coefficient) * errors.get(monomial, 0.0)) > 0:
                    of_rows[row] += part
                    for x in set(_own(scope, (frame.original[z] for z in monomial))) - scope.ledger.variables.binaries:
                        of_variables[x] += part
    names = dict.fromkeys(name for row in _largest(of_rows) for name in _names_behind(scope, row))
    ranges = [_with_range(scope, x) for x in _largest(of_variables)]
    if not names or not ranges:
        return ""
    return (
        f"The envelopes are loosest in {listing(names)}. Narrower bounds would help most on "
        f"{listing(ranges, quoted=False)}."
    )


def _errors(search: Search) -> dict[Monomial, float]:
    """How far each nonlinear column is from what it stands for, scaled."""
    frame, point = search.relaxation.frame, search.best.point
    errors = {m: abs(point[m] - math.prod(point[(z,)] for z in m)) for m in search.relaxation.monomials if m in point}
    for t in search.scope.curves:
        item = frame.ledger.variables[t]
        height = item.function.at(frame.unscaled(item.operand, point[(frame.scaled_of[item.operand],)]))[0]
        errors[(frame.scaled_of[t],)] = abs(point[(frame.scaled_of[t],)] - frame.scaled(t, height))
    return errors


def _largest(parts: Mapping[Key, float]) -> list[Key]:
    ranked = sorted(parts, key=parts.__getitem__, reverse=True)[:_MOST_NAMED]
    return [key for key in ranked if parts[key] > _LEAST_SHARE * parts[ranked[0]]]


def _names_behind(scope: Scope, row: Row) -> Iterator[str]:
    """The constraint or objective that a row restates, or in which the variable that it defines first occurs."""
    ledger = scope.ledger
    steps = list(ancestry(ledger.steps, row.terms[0].facts).values())
    origins = (ledger.origins.get(step.data[0]) for step in steps if step.rule == "define")
    for step in (*steps, *(ledger.steps[origin] for origin in origins if origin is not None)):
        if step.rule == "given" and step.data[0] != "bound":
            yield step.data[1]
            return
