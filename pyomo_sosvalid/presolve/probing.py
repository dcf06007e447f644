"""Probing: the bounds that follow where a binary variable is 0 or 1, or where a Disjunct is selected.

An empty case fixes its indicator. A bound that holds in each of some cases, one of which must hold, holds outright.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from ..algebra import polynomial as P
from ..algebra.polynomial import Monomial, Poly
from ..algebra.rational import ONE, exact, nearest, round_down
from ..checker.definitions import as_bound, bound_claim
from ..checker.steps import Step, Term
from ..common.budget import Budget
from ..proving.bounds import End
from ..proving.indicator import SLACK, Indicator, is_square
from .propagation import Network, propagate
from .scope import Contradiction, Scope, Switch

LONGEST_ROW = 60  # terms, of a constraint that a probe looks at
_VISITS = 30  # of constraints and functions, in one probe
_VISITS_PER_CONSTRAINT = 6  # more, for each constraint of a Disjunct
_REACH = 3  # constraints, between a binary that is probed and a nonlinear variable
_WORTHWHILE = 0.01  # the share of a range that the cases together have to remove
_PASSES = 2  # the second starts from the bounds that the first has found
_WORK_PER_PROBE = 1e-4  # estimated seconds


def probe(scope: Scope, network: Network, indicator: Indicator, facts: Sequence[int], budget: Budget) -> Switch:
    """Propagate `facts` and the indicator's being 1. Raises `Contradiction` if that case is empty."""
    switch = Switch(indicator, {})
    budget.charge(_WORK_PER_PROBE)
    visits = _VISITS + _VISITS_PER_CONSTRAINT * len(facts)
    network.spread(scope.overlay(switch.bounds), [indicator.holds, *facts], visits, budget)
    return switch


def probe_binaries(scope: Scope, budget: Budget) -> None:
    """Fill `scope.switches`, the Disjuncts first, and tighten the scope by what the cases have in common."""
    for _ in range(_PASSES):
        network = Network(scope, LONGEST_ROW)
        switches, moved = _probe_all(scope, network, budget)
        known = {_key(switch.indicator.form): switch for switch in (*scope.switches, *switches)}
        scope.switches = list(known.values())
        for alternatives, terms in list(choices(scope)):
            moved |= _tighten_to_hull(scope, alternatives, terms)
        if not moved:
            return
        propagate(scope, budget, moved)
        if budget.spent:
            return


def _probe_all(scope: Scope, network: Network, budget: Budget) -> tuple[list[Switch], set[int]]:
    """The switches, and the variables of the indicators that cannot be 1."""
    ledger, switches, moved = scope.ledger, [], set()
    facts_of: dict[Monomial, list[int]] = {}
    for fact, condition in scope.conditions.items():
        facts_of.setdefault(condition, []).append(fact)
    cases: list[tuple[Poly, list[int]]] = [({condition: ONE}, facts) for condition, facts in facts_of.items()]
    for b in _binaries_near_ranges(scope, network):
        cases += [(bound_claim(b, ONE, True), []), *([] if (b,) in facts_of else [(P.variable(b), [])])]
    for form, facts in cases:
        if budget.expired or (budget.spent and not facts):
            break
        if scope.bounds.box.highest(form) == 0:
            continue
        indicator = Indicator.assume(ledger, is_square(ledger, form))
        try:
            switches.append(probe(scope, network, indicator, facts, budget))
        except Contradiction as contradiction:
            never = indicator.refuted(ledger, contradiction.fact)
            if P.degree(form) == 1:
                scope.tighten(never)
            else:
                scope.constraints.append(never)
                scope.empty[next(iter(form))] = never
            moved |= P.support(form)
    return switches, moved


def _binaries_near_ranges(scope: Scope, network: Network) -> list[int]:
    """The open binaries that a few constraints tie to a nonlinear variable with a range, the nearest first."""
    binaries = scope.ledger.variables.binaries
    layer = scope.nonlinear() - binaries
    seen, found = set(layer), []
    for _ in range(_REACH):
        near = {u for v in layer for i in network.watchers[v] for u in network.sources[i].variables} - seen
        seen |= near
        found += sorted(b for b in near & binaries if scope.bounds[b].width > 0)
        layer = near - binaries
    return found


def _key(form: Poly) -> frozenset[Monomial]:
    return frozenset(form)


def choices(scope: Scope) -> Iterator[tuple[list[Switch], tuple[Term, ...]]]:
    """Sets of switches of which exactly one is on, each with vanishing terms that add up to their sum less 1."""
    ledger = scope.ledger
    by_form = {_key(switch.indicator.form): switch for switch in scope.switches}
    for key, switch in by_form.items():
        if len(key) == 2 and (on := by_form.get(key - {()})) is not None:
            yield [switch, on], ()
    for fact in scope.constraints if by_form else ():
        claim = ledger[fact]
        if ledger.steps[fact].equality and () in claim and all(c == -claim[()] for m, c in claim.items() if m):
            possible = [m for m in claim if m and scope.bounds.range(m) != (0, 0)]
            alternatives = [by_form.get(frozenset([m])) for m in possible]
            if len(possible) > 1 and None not in alternatives:
                yield list(filter(None, alternatives)), (Term(-1 / claim[()], (fact,)),)


def tighter_bound(scope: Scope, switch: Switch, end: End) -> int | None:
    """The fact that bounds a variable best where the switch is on."""
    facts = [fact for fact in (switch.bounds.get(end), scope.bounds.facts.get(end)) if fact is not None]
    return min(facts, key=lambda fact: scope.ledger[fact].get((), 0), default=None)


def bound_by_choice(scope: Scope, alternatives: Iterable[Switch], one: tuple[Term, ...], end: End) -> list[Term]:
    """Terms that add up to `x >= sum of indicator * its own bound`, or the same from above."""
    ledger, (v, upper) = scope.ledger, end
    terms = [Term(term.weight if upper else -term.weight, term.facts, ((v,),)) for term in one]
    for switch in alternatives:
        fact = tighter_bound(scope, switch, end)
        assert fact is not None
        terms.append(Term(ONE, (switch.indicator.times(ledger, fact),)))
    return terms


def _tighten_to_hull(scope: Scope, alternatives: list[Switch], one: tuple[Term, ...]) -> set[int]:
    """Take each variable's loosest bound among the alternatives. Returns the variables that moved."""
    ledger, moved = scope.ledger, set()
    for v, upper in sorted(set.intersection(*(set(switch.bounds) for switch in alternatives))):
        sign = -1 if upper else 1
        loosest = min(sign * as_bound(ledger[switch.bounds[v, upper]])[1] for switch in alternatives) - SLACK
        if scope.gain(v, sign * nearest(loosest), upper) <= _WORTHWHILE:
            continue
        # Each indicator times `x - loosest` is nonnegative, and the indicators add up to 1.
        value = exact(round_down(loosest))
        terms = bound_by_choice(scope, alternatives, one, (v, upper))
        terms += [term._replace(weight=term.weight * value) for term in one]
        claim = bound_claim(v, sign * value, upper)
        box = scope.bounds.cite(P.support(P.subtract(claim, ledger.expand(terms))))
        fact = ledger.attempt(Step("sum", claim, box=box, terms=tuple(terms)))
        if fact is not None and scope.tighten(fact):
            moved.add(v)
    return moved
