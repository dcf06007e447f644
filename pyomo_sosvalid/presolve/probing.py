"""Probing: the bounds that follow where a binary variable is 0 or 1, or where a Disjunct is selected.

An empty case fixes its indicator. A bound that holds in each of some cases, one of which must hold, holds outright.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence

from ..algebra import polynomial as P
from ..algebra.polynomial import Monomial, Poly
from ..algebra.rational import ONE, exact, nearest, round_down
from ..checker.definitions import as_bound, bound_claim
from ..checker.steps import Step, Term
from ..core import costs
from ..core.budget import Budget
from ..core.strategy import STRATEGY
from ..proof.bounds import End
from ..proof.indicator import SLACK, Indicator, is_square
from .propagation import ConstraintGraph, Reach, propagate
from .scope import Contradiction, Scope, Switch

LONGEST_ROW = 60  # terms, of a constraint that a probe looks at
_NEAR = Reach(visits=40)
_FAR = Reach(visits=120, least_gain=0.5)
_VISITS_PER_CONSTRAINT = 6  # more, for each constraint of a Disjunct
_DISTANCE = 3  # constraints, between a binary that is probed and a nonlinear variable
_ABOVE_ZERO = exact(2.0**-30)  # from here on, a factor of a complementarity counts as positive
_PASSES = 2  # the second starts from the bounds that the first has found

_Case = tuple[Poly, list[int]]  # an indicator, and the constraints that it switches on


def _probe(
    scope: Scope, graph: ConstraintGraph, indicator: Indicator, facts: Sequence[int], reach: Reach, budget: Budget
) -> Switch:
    """Propagate `facts` and the indicator's being 1. Raises `Contradiction` if that case is empty."""
    switch = Switch(indicator, {})
    budget.charge(costs.PROOF)
    reach = reach._replace(visits=reach.visits + _VISITS_PER_CONSTRAINT * len(facts))
    graph.spread(scope.overlay(switch.bounds), [indicator.holds, *facts], reach, budget)
    return switch


def probe_binaries(scope: Scope, budget: Budget) -> None:
    """Fill `scope.switches`, the Disjuncts first, and tighten the scope by what the cases have in common."""
    facts_of: dict[Monomial, list[int]] = {}
    for fact, condition in scope.conditions.items():
        facts_of.setdefault(condition, []).append(fact)
    for _ in range(_PASSES):
        graph = ConstraintGraph(scope, LONGEST_ROW)
        cases: list[_Case] = [({condition: ONE}, facts) for condition, facts in facts_of.items()]
        for b in _binaries_near_ranges(scope, graph):
            cases += [(bound_claim(b, ONE, True), []), *([] if (b,) in facts_of else [(P.variable(b), [])])]
        if not _probe_and_tighten(scope, graph, cases, _NEAR, budget) or budget.spent:
            return


def probe_unbounded_products(scope: Scope, changed: Collection[int] | None, budget: Budget) -> None:
    """For each binary that multiplies a variable without a bound, look far for one that holds where it is 1.

    With `changed`, only for the binaries that multiply one of those too.
    """
    lacking = {b for b, x in _switched_products(scope) if not all(_case_bounds(scope, b, x))}
    if changed is not None:
        lacking &= {b for b, x in _switched_products(scope) if x in changed}
    cases: list[_Case] = [(P.variable(b), []) for b in sorted(lacking) if scope.bounds[b].width > 0]
    _probe_and_tighten(scope, ConstraintGraph(scope, LONGEST_ROW), cases, _FAR, budget)


def probe_pairs(scope: Scope, budget: Budget) -> None:
    """Bound the factors of complementarities by the two cases of each, for as long as one leads to the next."""
    ledger, graph = scope.ledger, ConstraintGraph(scope, LONGEST_ROW)
    pending = [sorted(P.support(ledger[fact])) for fact in scope.pairs]
    while True:
        pending = [pair for pair in pending if not all(map(scope.bounds.is_finite, pair))]
        moved: set[int] = set()
        for x in (x for pair in pending for x in pair if scope.bounds[x].low == 0 and not budget.spent):
            step = ledger.variables.apply("step", x, _ABOVE_ZERO)
            scope.admit(step)
            above, below = ledger.define(step)
            cases: list[_Case] = [(P.variable(step), [above]), (bound_claim(step, ONE, True), [below])]
            switches, _ = _probe_all(scope, graph, cases, _NEAR, budget)
            if len(switches) == 2:
                moved |= _tighten_to_hull(scope, switches, ())
        propagate(scope, budget, moved)
        if not moved:
            return


def bounded_by_cases(scope: Scope) -> list[int]:
    """The lone variables of the constraints whose every product is of a binary, and bounded where that is 1."""
    is_bounded = {P.join((b,), (x,)): all(_case_bounds(scope, b, x)) for b, x in _switched_products(scope)}
    found: set[int] = set()
    for poly in scope.polynomials():
        products = [monomial for monomial in poly if len(monomial) > 1]
        if products and all(is_bounded.get(monomial) for monomial in products):
            found.update(monomial[0] for monomial in poly if len(monomial) == 1)
    return sorted(found - scope.ledger.variables.binaries)


def _switched_products(scope: Scope) -> Iterator[tuple[int, int]]:
    binaries = scope.ledger.variables.binaries
    for monomial in (monomial for poly in scope.polynomials() for monomial in poly if len(monomial) == 2):
        yield from ((b, x) for b, x in (monomial, monomial[::-1]) if b in binaries and x not in binaries)


def _case_bounds(scope: Scope, b: int, x: int) -> Iterator[bool]:
    """Whether `x` has a lower bound where `b` is 1, and an upper one."""
    switch = scope.switch_of.get(frozenset([(b,)]))
    for upper in False, True:
        yield (x, upper) in scope.bounds.facts or (switch is not None and (x, upper) in switch.bounds)


def _probe_and_tighten(scope: Scope, graph: ConstraintGraph, cases: list[_Case], reach: Reach, budget: Budget) -> bool:
    """Returns whether any of the scope's own bounds has moved."""
    switches, moved = _probe_all(scope, graph, cases, reach, budget)
    scope.switch_of = scope.switch_of | {frozenset(switch.indicator.form): switch for switch in switches}
    for alternatives, terms in list(choices(scope)):
        moved |= _tighten_to_hull(scope, alternatives, terms)
    if moved:
        propagate(scope, budget, moved)
    return bool(moved)


def _probe_all(
    scope: Scope, graph: ConstraintGraph, cases: list[_Case], reach: Reach, budget: Budget
) -> tuple[list[Switch], set[int]]:
    """The switches, and the variables of the indicators that cannot be 1."""
    ledger, switches, moved = scope.ledger, [], set()
    for form, facts in cases:
        if budget.expired or (budget.spent and not facts):
            break
        if scope.bounds.box.highest(form) == 0:
            continue
        indicator = Indicator.assume(ledger, is_square(ledger, form))
        try:
            switches.append(_probe(scope, graph, indicator, facts, reach, budget))
        except Contradiction as contradiction:
            never = indicator.refuted(ledger, contradiction.fact)
            if P.degree(form) == 1:
                scope.tighten(never)
            else:
                scope.constraints.append(never)
                scope.empty[next(iter(form))] = never
            moved |= P.support(form)
    return switches, moved


def _binaries_near_ranges(scope: Scope, graph: ConstraintGraph) -> list[int]:
    """The open binaries that a few constraints tie to a nonlinear variable with a range, the nearest first."""
    binaries = scope.ledger.variables.binaries
    layer = scope.nonlinear() - binaries
    seen, found = set(layer), []
    for _ in range(_DISTANCE):
        near = {u for v in layer for i in graph.watchers[v] for u in graph.sources[i].variables} - seen
        seen |= near
        found += sorted(b for b in near & binaries if scope.bounds[b].width > 0)
        layer = near - binaries
    return found


def choices(scope: Scope) -> Iterator[tuple[list[Switch], tuple[Term, ...]]]:
    """Sets of switches of which exactly one is on, each with vanishing terms that add up to their sum less 1."""
    ledger = scope.ledger
    by_form = scope.switch_of
    for key, switch in by_form.items():
        if len(key) == 2 and (on := by_form.get(key - {()})) is not None:
            yield [switch, on], ()
    if by_form:
        for fact in scope.constraints:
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
        if scope.gain(v, sign * nearest(loosest), upper) <= STRATEGY.costly_gain:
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
