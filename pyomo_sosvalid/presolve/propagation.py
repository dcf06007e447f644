"""Bound propagation. Floats propose each bound, and the exact checker accepts or rejects it."""

from __future__ import annotations

import heapq
import itertools
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

from ..algebra import polynomial as P
from ..algebra.rational import ONE, ZERO, exact, nearest, round_down, round_up, shorten
from ..checker.definitions import bound_claim
from ..checker.steps import Step, Term
from ..core import costs
from ..core.budget import Budget
from ..core.limits import FEASIBILITY
from ..core.numerics import BITS, CANCELLED
from ..core.strategy import STRATEGY
from ..proof.minimum import prove_empty
from .leading_powers import bound_by_leading_power
from .proposals import FloatActivity, Proposal
from .runaways import Runaways
from .scope import LARGEST_BOUND, Contradiction, Scope

CURVE_MARGIN = 2**40  # a line keeps one part in this from a graph, so that any ball arithmetic can confirm it
_SWEEPS = 12  # in a row that give no range its missing end
# Among many constraints, small steps are not worth their proofs, nor the visits that they cause.
_MANY_SOURCES = 2000

# A proposed bound is first tried as a round number, and then ever further outward.
_ROUND_BITS = 20
_MARGINS = (1e-12, 1e-8, 1e-5)  # relative to the bound, or to `_SMALL` if that is larger
_SMALL = 1e-3
_OFF_A_POLE = 1e-14  # relative; a function is evaluated this far inside a range, whose end may be a pole
_BISECTIONS = 100


class _Source(NamedTuple):
    """A constraint, or a function's variable, and the variables that it ties together."""

    number: int
    is_curve: bool
    variables: set[int]


class Reach(NamedTuple):
    """How far a local propagation goes."""

    visits: int  # of constraints and functions
    least_gain: float | None = None  # the share of a range that a new bound has to remove, if not a large one


class ConstraintGraph:
    """The constraints and functions of a scope, and for each variable those that it occurs in."""

    def __init__(self, scope: Scope, longest: float) -> None:
        """Constraints with more than `longest` terms are left out."""
        ledger = scope.ledger
        facts = (fact for fact in scope.constraints + scope.restatements if len(ledger[fact]) <= longest)
        self.sources = [_Source(fact, False, P.support(ledger[fact])) for fact in facts]
        self.sources += [_Source(t, True, {t, ledger.variables[t].operand}) for t in scope.curves]
        self.watchers: dict[int, list[int]] = defaultdict(list)
        for i, source in enumerate(self.sources):
            for v in source.variables:
                self.watchers[v].append(i)

    def spread(self, scope: Scope, facts: Iterable[int], reach: Reach, budget: Budget) -> None:
        """Tighten by some more facts, and then by the sources nearest to what they have moved."""
        binaries, waiting = scope.ledger.variables.binaries, set[int]()
        queue: list[tuple[bool, int, int, int]] = []

        def wake(moved: Iterable[int], depth: int) -> None:
            """What follows from a range comes before what follows from another binary, and a short row first."""
            for v in moved:
                for i in (i for i in self.watchers[v] if i not in waiting):
                    waiting.add(i)
                    heapq.heappush(queue, (depth > 0 and v in binaries, len(self.sources[i].variables), depth, i))

        for fact in facts:
            wake(_visit(scope, _Source(fact, False, P.support(scope.ledger[fact])), 0.0, budget), 0)
        for _ in range(reach.visits):
            if queue:
                *_, depth, i = heapq.heappop(queue)
                wake(_visit(scope, self.sources[i], reach.least_gain or STRATEGY.large_gain, budget), depth + 1)
                waiting.remove(i)


def propagate(
    scope: Scope, budget: Budget, changed: Iterable[int] | None = None, only: Collection[int] | None = None
) -> None:
    """Tighten the scope's bounds, starting from the `changed` variables, from `only` some facts, or from everything."""
    if only is not None and not only:
        return
    graph = ConstraintGraph(scope, max(budget.work, STRATEGY.quick_work) / costs.PROOF)
    sources, watchers = graph.sources, graph.watchers
    if changed is not None:
        pending = {i for v in changed for i in watchers[v]}
    else:
        wanted = None if only is None else set(only)
        pending = {
            i for i, (number, curve, _) in enumerate(sources) if wanted is None or not curve and number in wanted
        }
    least_gain = STRATEGY.least_gain if len(sources) < _MANY_SOURCES else STRATEGY.large_gain
    runaways = Runaways(scope)
    unbounded = {v for v in watchers if not scope.bounds.is_finite(v)}
    last_sweep = _SWEEPS
    for sweep in itertools.count():
        # Alternating directions carry a bound along a chain of constraints in one sweep.
        for i in reversed(range(len(sources))) if sweep % 2 else range(len(sources)):
            if i in pending:
                if budget.expired or (sweep > 1 and budget.spent):
                    return
                pending.discard(i)
                moved = _visit(scope, sources[i], least_gain, budget)
                runaways.watch(moved)
                pending.update(j for v in moved for j in watchers[v])
                if newly_bounded := [v for v in unbounded.intersection(moved) if scope.bounds.is_finite(v)]:
                    unbounded.difference_update(newly_bounded)
                    last_sweep = sweep + _SWEEPS
        if not pending or sweep + 1 == last_sweep:
            return


def visit_once(scope: Scope, facts: Iterable[int], budget: Budget) -> None:
    """Tighten by each of these facts alone."""
    for fact in facts:
        _visit(scope, _Source(fact, False, P.support(scope.ledger[fact])), 0.0, budget)


def _visit(scope: Scope, source: _Source, least_gain: float, budget: Budget) -> list[int]:
    """The variables whose bounds moved."""
    if source.is_curve:
        moved = bound_function(scope, source.number) + _bound_operand(scope, source.number)
        budget.charge(2 * costs.ROW + costs.PROOF * len(moved))
        return moved
    moved = []
    for sign in (1, -1) if scope.ledger.steps[source.number].equality else (1,):
        moved += _through_constraint(scope, source, sign, least_gain)
        budget.charge(costs.TERM * len(scope.ledger[source.number]))
    budget.charge(costs.PROOF * len(moved))
    return moved


def _through_constraint(scope: Scope, source: _Source, sign: int, least_gain: float) -> list[int]:
    ledger, fact = scope.ledger, source.number
    poly = ledger.floats(fact) if sign == 1 else P.scale(ledger.floats(fact), -1.0)
    activity = FloatActivity(poly, scope.bounds)
    if activity.highest < -FEASIBILITY * max(1.0, abs(poly.get((), 0.0))):
        absurd = prove_empty(ledger, [Term(sign * ONE, (fact,))], scope.bounds)
        if absurd is not None:
            raise Contradiction(absurd)
    proposals = [proposal for proposal in activity.proposals() if scope.gain(*proposal) > least_gain]
    if not proposals:
        return []
    step = Step("shave", {}, premises=(fact,), box=scope.bounds.cite(source.variables), data=(sign,))
    is_stated = fact in scope.stated and scope.stated.issuperset(step.box)
    moved = []
    for proposal in proposals:
        is_missing = math.isinf(scope.bounds[proposal.variable][proposal.upper])
        if _adopt(scope, step, proposal, is_stated) or (
            is_missing and bound_by_leading_power(scope, Term(sign * ONE, (fact,)), proposal)
        ):
            moved.append(proposal.variable)
    return moved


def _adopt(scope: Scope, step: Step, proposal: Proposal, is_stated: bool = False) -> bool:
    """Have `step` claim the proposed bound, or one just outside it. Returns whether the variable's range shrank."""
    for edge in _edges(proposal.value, proposal.upper):
        fact = scope.ledger.attempt(step._replace(claim=bound_claim(proposal.variable, exact(edge), proposal.upper)))
        if fact is not None:
            if is_stated:
                scope.stated.add(fact)
            return scope.tighten(fact)
    return False


def _edges(value: float, upper: bool) -> Iterator[float]:
    if abs(value) < CANCELLED:
        yield 0.0
    elif abs((round_number := shorten(value, _ROUND_BITS)) - value) <= CANCELLED * abs(value):
        yield round_number
    outward = 1.0 if upper else -1.0
    for margin in _MARGINS:
        yield shorten(value + outward * margin * max(abs(value), _SMALL), BITS)


def bound_function(scope: Scope, t: int) -> list[int]:
    """Bound `t = f(x)` from the range of `x`. Returns `t` for each bound that moved."""
    item, moved = scope.ledger.variables[t], []
    low, high = item.function.range(scope.bounds.box.range((item.operand,)))
    for upper, end in (False, low), (True, high):
        if end is not None and scope.gain(t, nearest(end), upper) > STRATEGY.least_gain:
            margin = ZERO if end.q == 1 else abs(end) / CURVE_MARGIN
            value = round_up(end + margin) if upper else round_down(end - margin)
            claim = bound_claim(t, exact(value), upper)
            fact = scope.ledger.attempt(Step("curve", claim, box=scope.bounds.cite([item.operand]), data=(t, ZERO)))
            if fact is not None and scope.tighten(fact):
                moved.append(t)
    return moved


def _bound_operand(scope: Scope, t: int) -> list[int]:
    """Bound `x` from the range of `t = f(x)`, where `f` is monotone."""
    item, moved = scope.ledger.variables[t], []
    x = item.operand
    direction = item.function.shape(item.function.clip(scope.bounds.box.range((x,))))[0]
    if direction:
        for is_ceiling, value in zip((False, True), scope.bounds[t]):
            proposal = Proposal(x, _preimage(scope, t, value, direction), is_ceiling == (direction > 0))
            step = Step("invert", {}, box=scope.bounds.cite([x, t]), data=(t,))
            if scope.gain(*proposal) > STRATEGY.least_gain and _adopt(scope, step, proposal):
                moved.append(x)
    return moved


def _preimage(scope: Scope, t: int, value: float, direction: int) -> float:
    """Where the monotone function behind `t` takes this value; NaN if not within its operand's range."""
    item = scope.ledger.variables[t]
    function = item.function
    low, high = (min(max(end, -LARGEST_BOUND), LARGEST_BOUND) for end in scope.bounds[item.operand])
    low += _OFF_A_POLE * (abs(low) or 1.0)
    high -= _OFF_A_POLE * (abs(high) or 1.0)

    def is_short_of_value(x: float) -> bool:
        return direction * function.at(x)[0] < direction * value

    if not is_short_of_value(low) or not direction * value < direction * function.at(high)[0]:
        return math.nan
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if is_short_of_value(middle) else (low, middle)
        if high - low <= CANCELLED * abs(middle):
            break
    return high
