"""The rows of a Disjunction's convex hull, after Balas.

The column of `d x`, for a Disjunct's indicator `d`, is that Disjunct's copy of `x`. The copies add up to `x`, and
each meets its Disjunct's own bounds and envelopes, times `d`.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator

from ..algebra import polynomial as P
from ..algebra.polynomial import Monomial, Poly
from ..algebra.rational import ONE
from ..algebra.variables import OPERATIONS
from ..checker.steps import Term
from ..presolve.frame import Frame
from .curves import curve_envelope
from .envelopes import Envelopes
from .rows import Role, Terms
from .switched import Switched


def condition_of(poly: Iterable[Monomial], binaries: set[int]) -> Monomial:
    """The binary variables that every term but a constant has."""
    terms = [set(monomial) for monomial in poly if monomial]
    return tuple(sorted(set.intersection(*terms) & binaries)) if terms else ()


def without(monomial: Monomial, condition: Monomial) -> Monomial:
    return tuple(v for v in monomial if v not in condition)


def hull_sums(switched: Switched, facts: list[int]) -> Iterator[Terms]:
    """`facts` are the scaled constraints."""
    frame, ledger = switched.frame, switched.frame.ledger
    conditions, binaries = set(frame.scope.conditions.values()), ledger.variables.binaries
    monomials: dict[Monomial, set[Monomial]] = defaultdict(set)
    if conditions:
        for fact in facts:
            if (condition := condition_of(ledger[fact], binaries)) in conditions:
                monomials[condition].update(without(monomial, condition) for monomial in ledger[fact])
    for condition in sorted(monomials):
        yield from _definitions(frame, condition, monomials[condition])
    if conditions:
        for fact in facts:
            alternatives = _alternatives(ledger[fact]) if ledger.steps[fact].equality else []
            if any(condition in conditions for condition in alternatives):
                used = P.support(m for condition in alternatives for m in monomials[condition])
                shared = sorted(z for z in used - binaries if ledger.variables.is_own(frame.original[z]))
                yield from ((Term(ONE, (fact,), ((z,),)),) for z in shared)
                for condition in alternatives:
                    monomials[condition].update((z,) for z in shared)
    for condition in sorted(monomials):
        if (i := switched.of_condition(condition)) is not None:
            indicator = switched.switches[i].indicator
            for terms in _own_sums(switched.view(i, P.support(monomials[condition])), monomials[condition]):
                yield (Term(ONE, (indicator.times(ledger, ledger.add_up(terms)),)),)


def _alternatives(equation: Poly) -> list[Monomial]:
    """The conditions of an equation that says that exactly one of them holds, where the one above them does."""
    outer = min(equation, key=len, default=())
    inner = [monomial for monomial in equation if monomial != outer]
    fits = all(len(m) == len(outer) + 1 and equation[m] == -equation[outer] for m in inner)
    return inner if fits else []


def _definitions(frame: Frame, condition: Monomial, monomials: set[Monomial]) -> Iterator[Terms]:
    """The condition times the definition of each of a Disjunct's variables. Their monomials join `monomials`."""
    ledger = frame.ledger
    for v in sorted(ledger.variables.closure(frame.original[z] for z in P.support(monomials)) & frame.scaled_of.keys()):
        monomials.add((frame.scaled_of[v],))
        if ledger.variables[v].kind in ("polynomial", "quotient"):
            for fact in ledger.define(v):
                if frame.scaled_of.keys() >= P.support(ledger[fact]):
                    scaled = frame.restate(fact)
                    monomials.update(ledger[scaled])
                    yield (Term(ONE, (scaled,), (condition,)),)


def _own_sums(view: Frame, monomials: set[Monomial]) -> Iterator[Terms]:
    """The bounds and envelopes that hold where the Disjunct is selected."""
    variables = view.ledger.variables
    scaled_variables = sorted(P.support(monomials) - variables.binaries)
    yield from ((Term(ONE, (fact,)),) for fact in view.bounds.cite(scaled_variables))
    yield from (row.terms for row in Envelopes(view).rows(sorted(monomials), Role.TERMWISE))
    for t in map(view.original.__getitem__, scaled_variables):
        if not variables.is_own(t) and variables[t].kind not in OPERATIONS:
            yield from curve_envelope(view, t)
