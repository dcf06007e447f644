"""The rows that go inside Disjuncts, and the bounds that `gdp.bigm` and `gdp.hull` need for them."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator

from ...algebra import polynomial as P
from ...algebra.interval import Box
from ...algebra.polynomial import Monomial, Poly
from ...algebra.rational import ONE, ZERO, exact, power_of_two, round_down, round_up
from ...checker.steps import Step, Term
from ...core.numerics import SOLVER_NOISE
from ...core.outcome import SET_BOUND, Cut
from ...core.problem import Problem
from ...presolve.frame import Frame
from ...presolve.scope import Scope, Switch
from ...proof.indicator import SLACK, is_square
from ...proof.ledger import Ledger
from ...relaxation.cuts import fact_cut
from ...relaxation.disjuncts import condition_of, without
from ...relaxation.rows import BOUND, CONSTRAINT, DISJUNCT


def disjunct_cuts(frame: Frame, problem: Problem, cuts: list[Cut], lifted: bool) -> Iterator[Cut]:
    """`cuts` are the rows that hold everywhere. With `lifted` they may have added columns, and bounds may be set."""
    scope, ledger = frame.scope, frame.ledger
    own: dict[Monomial, set[int]] = defaultdict(set)  # the model's variables in each Disjunct
    for relation in problem.relations:
        if relation.condition:
            own[relation.condition] |= ledger.variables.closure(P.support(relation.poly)) & problem.bounds.keys()
    if own:
        for switch in scope.switches:
            if len(form := switch.indicator.form) == 1 and (condition := next(iter(form))) in own:
                yield from _own_bounds(scope, switch, condition, own[condition])
    for condition, never in scope.empty.items():
        yield Cut(never, {condition[-1:]: -1.0}, False, BOUND, condition=condition)
    if lifted and own:
        yield from _bounds_to_set(scope, problem, set().union(*own.values()))
        for cut in cuts:
            condition = condition_of(cut.coefficients, ledger.variables.binaries)
            if (
                cut.kind in (CONSTRAINT, DISJUNCT)
                and condition in own
                and _is_stronger_than_known(frame, cut, condition)
            ):
                yield from _moved_inside(ledger, cut, condition)


def with_big_ms(ledger: Ledger, cuts: list[Cut], box: Box) -> Iterator[Cut]:
    """Each row in a Disjunct with its own M, and scaled by a power of two until that M is at most 1.

    An M that is passed to `gdp.bigm` overrides a row's own. Any from 1 up is then large enough too.
    """
    for cut in cuts:
        if not cut.condition:
            yield cut
            continue
        slack = {monomial: exact(c) for monomial, c in cut.coefficients.items()}
        low, high = box.lowest(slack), box.highest(slack)
        if low is None or high is None:
            continue
        violation = max(-low, high if cut.equality else ZERO, ONE)
        scale = 1 / exact(power_of_two(round_up(violation)))
        coefficients = P.floats(P.scale(slack, scale))
        # Solvers drop tiny coefficients, so a scaled row with one is left out.
        if scale == 1 or min(abs(c) for monomial, c in coefficients.items() if monomial) >= SOLVER_NOISE:
            fact = cut.fact if scale == 1 else ledger.add_up([Term(scale, (cut.fact,))])
            ends = min(round_down(low * scale), 0.0), max(round_up(high * scale), 0.0)
            yield cut._replace(fact=fact, coefficients=coefficients, big_m=ends)


def empty_conditions(scope: Scope, problem: Problem) -> list[Monomial]:
    """Those of the Disjuncts that cannot be selected, though their indicators' own bounds would let them."""
    conditions = dict.fromkeys(scope.conditions.values())
    off = (c for c in conditions if len(c) == 1 and scope.bounds[c[0]].high == 0 != problem.bounds[c[0]][1])
    return [*off, *scope.empty]


def _own_bounds(scope: Scope, switch: Switch, condition: Monomial, variables: set[int]) -> Iterator[Cut]:
    ledger = scope.ledger
    for (x, _), fact in sorted(switch.bounds.items()):
        if x in variables and x not in condition and scope.bounds.is_finite(x):
            side = ledger[fact].get((), ZERO)
            looser = exact(round_up(side + SLACK))
            proven = switch.indicator.times(ledger, fact, looser - side)
            yield Cut(proven, P.floats(ledger[fact] | {(): looser}), False, BOUND, condition=condition)


def _bounds_to_set(scope: Scope, problem: Problem, variables: set[int]) -> Iterator[Cut]:
    """Those that a Disjunct's variables lack, and 0 for the indicator of an empty one."""
    ends = [(x, upper) for x in sorted(variables) for upper in (False, True) if problem.bounds[x][upper] is None]
    ends += [(condition[0], True) for condition in empty_conditions(scope, problem) if len(condition) == 1]
    for end in ends:
        fact = scope.bounds.facts.get(end)
        if fact is not None and (cut := fact_cut(scope.ledger, scope.bounds, fact, SET_BOUND)) is not None:
            yield cut


def _is_stronger_than_known(frame: Frame, cut: Cut, condition: Monomial) -> bool:
    """Whether the row is more than a linear constraint or a bound, and has the bounds that a reformulation needs."""
    monomials = {without(monomial, condition) for monomial in cut.coefficients} - {()}
    is_own = all(len(m) == 1 and frame.ledger.variables.is_own(frame.original[m[0]]) for m in monomials)
    return not is_own and all(frame.bounds.range(monomial).width < math.inf for monomial in monomials)


def _moved_inside(ledger: Ledger, cut: Cut, condition: Monomial) -> Iterator[Cut]:
    """The row where the indicators are 1. Its proof is the row times them."""
    row: Poly = {}
    for monomial, coefficient in ledger[cut.fact].items():
        P.add_to(row, {without(monomial, condition): coefficient})
    side = row.pop((), ZERO)
    looser = exact(round_up(side))
    if cut.equality and looser != side:
        return
    row |= P.constant(looser)
    nonnegative = is_square(ledger, {condition: ONE})
    terms = [Term(ONE, (cut.fact, nonnegative)), *([] if cut.equality else [Term(looser - side, (nonnegative,))])]
    fact = ledger.record(Step("sum", P.multiply({condition: ONE}, row), cut.equality, terms=tuple(terms)))
    yield Cut(fact, P.floats(row), cut.equality, DISJUNCT, condition=condition)
