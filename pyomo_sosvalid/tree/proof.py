"""The exact proof of a tree, in the checker's own rules.

A bound of a node and the bound of a leaf are each a `sum` of rows and of the bounds that its residual needs.
A branch is an `assume`. At the end, the assumption that the objective is below every leaf's bound is refuted,
from the leaves upward.
"""

from __future__ import annotations

import math
from collections.abc import Generator, Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

from flint import fmpq

from ..algebra import polynomial as P
from ..algebra.interval import Box, Interval
from ..algebra.polynomial import Monomial, Poly
from ..algebra.rational import ONE, ZERO, exact, nearest, round_down
from ..checker.definitions import as_bound, bound_claim
from ..checker.steps import Step, Term
from ..core.limits import FEASIBILITY
from ..core.numerics import CANCELLED
from ..proof.minimum import Bound
from ..proof.repair import repair
from .program import RootProgram
from .propagation import Conflict
from .rows import NodeRows
from .trail import AT_THE_ROOT, Change, Domain, Reason, Trail

Result = TypeVar("Result")
# It yields the changes whose facts it needs, so that a long chain of them does not overflow Python's stack.
Proving = Generator[int, int | None, Result]


class _NodeBox(Box):
    """The root's ranges, with each missing end that a node had at some time."""

    def __init__(self, program: RootProgram, trail: Trail, domain: Domain, time: int) -> None:
        super().__init__({})
        self._program, self._trail, self._domain, self._time = program, trail, domain, time

    def range(self, monomial: Monomial) -> Interval:
        ends, column = list(self._program.frame.bounds.box.range(monomial)), self._program.columns.get(monomial)
        if column is None:
            return ends[0], ends[1]
        for is_upper in 0, 1:
            change = self._trail.before(self._domain.changes[2 * column + is_upper], self._time)
            if ends[is_upper] is None and change != AT_THE_ROOT:
                ends[is_upper] = exact(self._trail[change].limit) * (1 if is_upper else -1)
        return ends[0], ends[1]


class Memory(NamedTuple):
    """The steps that a `Prover` has made for changes and cutoffs, and that any other has to share with it."""

    facts: dict[int, int | None]  # of the changes; None where there is no bound at all
    assumptions: dict[int, int]  # of the changes that are branching decisions
    cutoffs: dict[float, int]  # the assumption for each cutoff
    cutoff_rows: dict[float, int]  # the same in the objective's own columns

    @property
    def steps(self) -> list[int]:
        return [fact for table in self for fact in table.values() if fact is not None]


class Prover:
    """A leaf's `Bound` is on the scaled objective. Its value is infinite for an empty leaf."""

    def __init__(self, rows: NodeRows, trail: Trail) -> None:
        self._rows, self._trail, self._program = rows, trail, rows.program
        self._frame, self._ledger = self._program.frame, self._program.ledger
        self._memory = Memory({}, {}, {}, {})
        self._facts, self._assumptions, self._cutoffs, self._cutoff_rows = self._memory
        self._sums: dict[int, tuple[Reason, int]] = {}  # of long reasons, by their `id`
        self._root_limits = self._program.limits.tolist()
        self.entries = 0  # of the residuals so far, as a measure of the work
        self.take_objective()

    def take_objective(self) -> None:
        """The one that the root program has now."""
        # A variable for the objective keeps each leaf's claim short.
        self._epigraph_variable = self._ledger.variables.define(self._program.objective)
        is_named = (self._epigraph_variable,) not in self._program.objective
        self._definition = [Term(ONE, tuple(self._ledger.define(self._epigraph_variable)))] if is_named else []
        self.objective_variable = P.variable(self._epigraph_variable)

    def memory_of(self, changes: Mapping[int, Change]) -> Memory:
        """With every assumption that a proof below these changes could rest on."""
        for cutoff in self._rows.cutoffs:
            self._cutoff_row(cutoff)
        assumptions = {number: self.assumption(number) for number, change in changes.items() if change.reason is None}
        facts = {number: self._facts[number] for number in changes if number in self._facts}
        return self._memory._replace(facts=facts, assumptions=assumptions)

    def remember(self, memory: Memory) -> None:
        for own, other in zip(self._memory, memory):
            own.update(other)  # type: ignore[attr-defined]

    def forget_lost_changes(self) -> None:
        """Those that the trail no longer has."""
        self._sums.clear()
        for table in self._facts, self._assumptions:
            for change in table.keys() - self._trail.keys():
                del table[change]

    def leaf(self, domain: Domain, evidence: Reason | Conflict) -> Bound | None:
        """None if the proof fails."""
        if isinstance(evidence, Reason):
            return self._run(domain, self._objective_bound(domain, evidence))
        fact = self._run(domain, self._contradiction(domain, evidence))
        return None if fact is None else Bound(math.inf, fact)

    def limit(self, domain: Domain, key: int) -> int | None:
        """The fact behind one of a node's limits."""
        return self._run(domain, self._fact(int(domain.changes[key]), key))

    def terms(self, domain: Domain, reason: Reason) -> list[Term]:
        """The weighted rows of a reason. Those without a proof are left out."""
        return self._run(domain, self._terms(domain, reason))

    def _run(self, domain: Domain, task: Proving[Result]) -> Result:
        stack: list[tuple[int, Proving[Any]]] = [(AT_THE_ROOT, task)]
        answer: Any = None
        while True:
            change, current = stack[-1]
            try:
                needed = current.send(answer)
            except StopIteration as stop:
                stack.pop()
                if not stack:
                    return stop.value
                answer = self._facts[change] = stop.value
            else:
                stack.append((needed, self._change(domain, needed)))
                answer = None

    def _fact(self, change: int, key: int) -> Proving[int | None]:
        """The fact behind a limit. It has a coefficient of 1 or -1."""
        if change != AT_THE_ROOT:
            return self._facts[change] if change in self._facts else (yield change)
        monomial, sign = self._program.monomials[key // 2], -1 if key % 2 else 1
        return next((f for f in self._program.envelopes.range(monomial) if self._ledger[f][monomial] == sign), None)

    def _change(self, domain: Domain, change: int) -> Proving[int | None]:
        """Where its proof fails, the limit before it stands."""
        key, limit, previous, reason = self._trail[change]
        monomial, sign = self._program.monomials[key // 2], -ONE if key % 2 else ONE
        if reason is None:
            fact: int | None = self.assumption(change)
        else:
            total = yield from self._sum(domain, reason)
            found = yield from self._isolate(domain, reason.time, total, monomial, sign, limit)
            if found is None and len(reason.lines) > 1:  # a repair needs each row's own weight
                terms = yield from self._terms(domain, reason)
                found = yield from self._isolate(domain, reason.time, terms, monomial, sign, limit)
            fact = None if found is None else found.fact
        if fact is None:
            return (yield from self._fact(previous, key))
        return self._rounded(fact, key // 2) if self._program.is_integer[key // 2] else fact

    def assumption(self, change: int) -> int:
        """The `assume` step of a branching decision."""
        if change not in self._assumptions:
            self._assumptions[change] = self._ledger.assume(self._decision(change))
        return self._assumptions[change]

    def replace_assumption(self, change: int, terms: Iterable[Term]) -> None:
        """Take a branching decision from these terms, whose sum is at least as strong, and do not assume it."""
        self._assumptions[change] = self._ledger.record(Step("sum", self._decision(change), terms=tuple(terms)))

    def _decision(self, change: int) -> Poly:
        key, limit, *_ = self._trail[change]
        return {self._program.monomials[key // 2]: -ONE if key % 2 else ONE, **P.constant(exact(limit))}

    def _rounded(self, fact: int, column: int) -> int:
        """The bound of an integer, rounded in the problem's own coordinates."""
        ledger, x = self._ledger, self._program.variables[column]
        (z, end, upper), (shift, scale) = as_bound(ledger[fact]), map(exact, self._frame.affine[x])
        value = shift + scale * end
        if value.q == 1:
            return fact
        whole = fmpq(value.floor() if upper else value.ceil())
        if z != x:
            in_x = self._frame.restore(fact, P.scale(bound_claim(x, value, upper), 1 / scale))
            fact = ledger.add_up([Term(scale, (in_x,))])
        fact = ledger.record(Step("round", bound_claim(x, whole, upper), premises=(fact,)))
        return fact if z == x else ledger.add_up([Term(1 / scale, (self._frame.restate(fact),))])

    def _sum(self, domain: Domain, reason: Reason) -> Proving[list[Term]]:
        """The rows of a reason. A long one is added up once for all the bounds that it gives."""
        if id(reason) not in self._sums:
            terms = yield from self._terms(domain, reason)
            if len(terms) <= 1:
                return terms
            self._sums[id(reason)] = reason, self._ledger.add_up(terms)
        return [Term(ONE, (self._sums[id(reason)][1],))]

    def _terms(self, domain: Domain, reason: Reason) -> Proving[list[Term]]:
        terms: list[Term] = []
        own_rows, rows = self._program.rows, self._rows
        for number, weight, *parameters in reason.lines:
            row = int(number)
            if row < len(own_rows):
                terms.append(own_rows[row].weighted(self._ledger, weight))
            elif row == rows.cutoff_row:
                terms.append(Term(exact(weight / parameters[0]), (self._cutoff_row(parameters[1]),)))
            else:
                family, place = rows.family_of(row)
                facts = []
                for key in family.keys_of(place, parameters):
                    facts.append((yield from self._fact(self._trail.before(domain.changes[key], reason.time), key)))
                known = [fact for fact in facts if fact is not None]
                if len(known) == len(facts) or not family.NEEDS_ALL_KEYS:
                    terms += filter(None, [family.term(place, parameters, known, exact(weight / parameters[0]))])
        return terms

    def _cutoff_row(self, cutoff: float) -> int:
        if cutoff not in self._cutoffs:
            self._cutoffs[cutoff] = self.below(cutoff)
            self._cutoff_rows[cutoff] = self._ledger.add_up([Term(ONE, (self._cutoffs[cutoff],)), *self._definition])
        return self._cutoff_rows[cutoff]

    def _isolate(
        self, domain: Domain, time: int, terms: list[Term], monomial: Monomial, sign: fmpq, limit: float = -math.inf
    ) -> Proving[Bound | None]:
        """A bound on one column, `sign * column + limit >= 0` or as near to that as the terms allow."""
        total = self._ledger.expand(terms)
        pivot = total.pop(monomial, ZERO) * sign
        if pivot <= 0:
            return None
        terms = [term._replace(weight=term.weight / pivot) for term in terms]
        return (yield from self._minimum(domain, time, {monomial: sign}, terms, P.scale(total, -1 / pivot), -limit))

    def _minimum(
        self, domain: Domain, time: int, target: Poly, terms: list[Term], residual: Poly, enough: float = math.inf
    ) -> Proving[Bound | None]:
        """A bound on `target`, which is the sum of the terms and the residual."""
        found = yield from self._over_the_box(domain, time, target, terms, residual, enough)
        if found is None:
            repaired = repair(self._ledger, terms, residual, _NodeBox(self._program, self._trail, domain, time))
            if repaired is not None:
                residual = P.subtract(target, self._ledger.expand(repaired))
                found = yield from self._over_the_box(domain, time, target, repaired, residual, enough)
        return found

    def _over_the_box(
        self, domain: Domain, time: int, target: Poly, terms: list[Term], residual: Poly, enough: float
    ) -> Proving[Bound | None]:
        """The same with the weights as they are. None if the residual has no lower bound in the node."""
        ledger, columns, box = self._ledger, self._program.columns, self._frame.bounds.box
        terms, lowest, at_the_root = list(terms), ZERO, set[int]()
        self.entries += len(residual) + len(terms)
        for monomial, coefficient in residual.items():
            is_upper, fact = coefficient < 0, None
            if monomial in columns:
                key = 2 * columns[monomial] + is_upper
                change = self._trail.before(domain.changes[key], time)
                if change != AT_THE_ROOT and self._is_worth_citing(change, coefficient):
                    fact = yield from self._fact(change, key)
            if fact is not None:
                terms.append(Term(abs(coefficient), (fact,)))
                lowest -= abs(coefficient) * ledger[fact].get((), ZERO)
            elif (end := box.range(monomial)[is_upper]) is not None:
                lowest += coefficient * end
                at_the_root.update(monomial)
            else:
                return None
        if not math.isfinite(value := min(round_down(lowest), enough)):
            return None
        claim = P.subtract(target, P.constant(exact(value)))
        return Bound(
            value, ledger.record(Step("sum", claim, box=self._frame.bounds.cite(at_the_root), terms=tuple(terms)))
        )

    def _is_worth_citing(self, change: int, coefficient: fmpq) -> bool:
        key, limit, *_ = self._trail[change]
        step = self._root_limits[key] - limit + self._program.is_integer[key // 2]
        return step == math.inf or abs(nearest(coefficient)) * step > CANCELLED

    def _objective_bound(self, domain: Domain, reason: Reason) -> Proving[Bound | None]:
        terms = (yield from self._terms(domain, reason)) + self._definition
        residual = P.subtract(self.objective_variable, self._ledger.expand(terms))
        objective = self._program.objective
        shares = [residual[m] / objective[m] for m in objective if m and self._is_endless(m, residual)]
        if len(shares) == 1 and abs(nearest(shares[0])) < FEASIBILITY:
            # One variable of the objective has no bound, so the rows are scaled until they cancel it exactly.
            own = len(terms) - len(self._definition)
            terms[:own] = [term._replace(weight=term.weight / (1 - shares[0])) for term in terms[:own]]
            residual = P.subtract(self.objective_variable, self._ledger.expand(terms))
        return (yield from self._minimum(domain, reason.time, self.objective_variable, terms, residual))

    def _is_endless(self, monomial: Monomial, residual: Poly) -> bool:
        return monomial in residual and self._frame.bounds.box.range(monomial)[residual[monomial] < 0] is None

    def _contradiction(self, domain: Domain, conflict: Conflict) -> Proving[int | None]:
        if conflict.reason is not None:
            terms = yield from self._terms(domain, conflict.reason)
            residual = P.scale(self._ledger.expand(terms), -ONE)
            found = yield from self._minimum(domain, conflict.reason.time, {}, terms, residual)
            return found.fact if found is not None and found.value > 0 else None
        ends = []
        for key in 2 * conflict.column, 2 * conflict.column + 1:
            if (fact := (yield from self._fact(int(domain.changes[key]), key))) is None:
                return None
            ends.append(Term(ONE, (fact,)))
        fact = self._ledger.add_up(ends)
        return fact if self._ledger[fact].get((), ZERO) < 0 else None

    def below(self, cutoff: float) -> int:
        """The assumption that the objective is at most this cutoff."""
        return self._ledger.assume(P.subtract(P.constant(exact(cutoff)), self.objective_variable))

    def refute_leaf(self, leaf: Bound, below: int) -> int:
        return leaf.fact if leaf.value == math.inf else self._ledger.add_up(Term(ONE, (f,)) for f in (leaf.fact, below))

    def refute_split(self, branches: Iterable[tuple[int, int]]) -> int:
        """From the change and the contradiction of each of the two branches. They overlap, so both cannot fail."""
        return self._ledger.add_up(
            Term(ONE, (self._ledger.deny(self.assumption(c), absurd),)) for c, absurd in branches
        )

    def conclude(self, cutoff: float, below: int, absurd: int) -> Bound:
        """The bound on the objective, from a contradiction under `below` and the cutoffs, which are higher."""
        ledger = self._ledger
        for assumption in self._cutoffs.values():
            absurd = ledger.add_up(Term(ONE, (fact,)) for fact in (ledger.deny(assumption, absurd), below))
        fact, bound = ledger.deny(below, absurd), P.constant(exact(cutoff))
        if self._definition:
            fact = ledger.rewrite(fact, P.subtract(self._program.objective, bound), [self._epigraph_variable])
        return Bound(cutoff, self._frame.restore(fact, P.subtract(self._frame.scope.objective or {}, bound)))
