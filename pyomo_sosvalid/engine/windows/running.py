"""Running the windows, and joining their rows and proofs to those of the whole model."""

from __future__ import annotations

import math
import time

from ...algebra.polynomial import Poly, rename
from ...algebra.rational import ONE, exact
from ...checker.definitions import as_bound
from ...checker.steps import Step, Term
from ...core import costs, limits
from ...core.budget import Budget, Log
from ...core.outcome import Cut
from ...core.strategy import STRATEGY
from ...presolve.frame import Frame
from ...presolve.scope import Contradiction, Scope
from ...proof.packed_proof import PackedProof
from ...relaxation.cuts import prove_rows
from ...relaxation.envelopes import Envelopes, sides_of
from ...relaxation.rows import CONSTRAINT, ENVELOPE, Role, fact_row
from ..schedules import WINDOW_WORK_PER_VARIABLE
from ..selection.findings import Findings
from ..settings import Settings
from ..tasks import pool
from .parallel import run_each
from .partition import Windows
from .task import Orders, Packed, WindowResult, pack

# Estimated seconds for each variable.
_WORK_OF_A_LATE_WINDOW = 2 * costs.PROOF + costs.LONG_PROOF
_WORK_FOR_FULL_STRENGTH = _WORK_OF_A_LATE_WINDOW + WINDOW_WORK_PER_VARIABLE + costs.PROOF
_WORK_FOR_ASKED_DEGREE = 1e-2
_LEAST_WORK = 3e-4  # that is of any use. If not every window can have it, those that the clock allows do


_MOST_TO_FINISH = 0.15  # of the time that is left
_LATE_WINDOWS_MARGIN = 1.3  # on the time that is kept for later windows, since the pace was measured only briefly
_SLOWEST_WINDOW = 4  # times its equal share of the clock


def relax_in_windows(scope: Scope, windows: Windows, settings: Settings, whole: Budget) -> Findings:
    with pool(settings.workers, settings.executor, whole.log) as executor:
        frame = Frame(scope)
        budget = whole.until_finish()
        gathering = _Gathering(frame, len(windows.parts), budget)
        packed = (pack(frame, window, windows.places) for window in windows.parts)
        tasks = zip(packed, _orders(scope, windows, settings, budget))
        for count, (task, result, is_fresh) in enumerate(run_each(tasks, executor, budget), 1):
            gathering.add(task, result, is_fresh)
            budget.announce(f"window {count} of {len(windows.parts)}")
    findings = gathering.finish(windows, settings, whole.with_grace())
    budget.record(
        "windows",
        degree=gathering.degree,
        rows=len(findings.cuts),
        bound=None if findings.bound is None else findings.bound.value,
        outcome=f"{len(windows.parts)} windows, {gathering.distinct} of them distinct",
    )
    return findings


def _writes_few_rows(scope: Scope, windows: Windows, settings: Settings) -> bool:
    """Whether the slack envelopes would only slow a solver: no branching and no other objective moves its optimum."""
    has_one_optimum = not any(map(scope.is_integer, windows.places)) and not scope.fixed_values
    is_for_the_objective = not settings.describes_the_set(scope.objective is not None)
    return len(windows.places) > STRATEGY.most_variables_with_all_rows and has_one_optimum and is_for_the_objective


def _orders(scope: Scope, windows: Windows, settings: Settings, budget: Budget) -> list[Orders]:
    """For each window. The work does not depend on the number of workers, so neither do the rows."""
    count, variables = len(windows.parts), len(windows.places)
    most = WINDOW_WORK_PER_VARIABLE if (settings.degree or 2) <= 2 else _WORK_FOR_ASKED_DEGREE
    per_variable = min(most, budget.allowance / variables - costs.PROOF - _WORK_OF_A_LATE_WINDOW)
    seconds = budget.seconds - min(budget.seconds_for(costs.PROOF * variables), _MOST_TO_FINISH * budget.seconds)
    of_a_late_window = budget.seconds_for(_WORK_OF_A_LATE_WINDOW * variables / count)
    each = _SLOWEST_WINDOW * max(seconds / count, of_a_late_window)
    work = max(per_variable, _LEAST_WORK) * len(windows.parts[0].core)
    deadline = time.time() + (budget.real_seconds if budget.is_counted else seconds)
    orders = Orders(
        settings.for_a_task(), work, each, deadline, budget.is_counted, _writes_few_rows(scope, windows, settings)
    )
    if budget.is_counted:
        return [orders._replace(due=math.inf if per_variable > 0 else -math.inf)] * count
    # A window without any rows costs far more than one without strong ones. So the last may use the run's grace.
    orders = orders._replace(deadline=deadline + budget.with_grace().seconds - budget.seconds)
    return [
        orders._replace(due=deadline - _LATE_WINDOWS_MARGIN * of_a_late_window * left) for left in range(count, 0, -1)
    ]


class _Gathering:
    """Takes on the windows' rows. Their steps stay packed; the ledger holds a stand-in for those cited here."""

    def __init__(self, frame: Frame, count: int, budget: Budget) -> None:
        self._frame, self._ledger, self._budget = frame, frame.ledger, budget
        self._cuts: list[Cut] = []
        self._shares: list[Term] = []
        self._bounds: list[int] = []
        self._missed = count  # of the windows, until each has given its rows
        self.distinct = 0
        self.degree: int | None = None

    def add(self, task: Packed, result: WindowResult, is_fresh: bool) -> None:
        ledger = self._ledger
        self._budget.log.add_task(result.log if is_fresh else Log(timed_out=result.log.timed_out))
        self.distinct += is_fresh
        if not result.steps:
            return
        self._missed -= 1
        packed = PackedProof(result.steps, task.variables, task.facts, ledger.set_numbers_aside())
        if result.absurd is not None:
            ledger.steps.update(packed.unpack())
            raise Contradiction(packed.number(result.absurd))
        ledger.packed_proofs.append(packed)
        names = task.variables
        self._cuts += [
            Cut(packed.number(c.fact), rename(c.coefficients, names), c.equality, c.kind) for c in result.cuts
        ]
        for cut in result.cuts:
            if cut.kind == CONSTRAINT and self._frame.scope.conditions:  # it may be moved into its Disjunct
                claim = {monomial: exact(c) for monomial, c in cut.coefficients.items()}
                self._stand_in(packed, cut.fact, claim, cut.equality)
        self._bounds += [self._stand_in(packed, *bound) for bound in result.bounds]
        if result.share is not None:
            self._shares.append(Term(ONE, (self._stand_in(packed, *result.share),)))
        if result.degree is not None:
            self.degree = max(self.degree or 0, result.degree)

    def _stand_in(self, packed: PackedProof, fact: int, claim: Poly, equality: bool = False) -> int:
        self._ledger.steps[packed.number(fact)] = Step("packed", rename(claim, packed.variables), equality)
        return packed.number(fact)

    def finish(self, windows: Windows, settings: Settings, budget: Budget) -> Findings:
        frame, scope = self._frame, self._frame.scope
        if self._missed:
            budget.log.timed_out = True
            needed = _WORK_FOR_FULL_STRENGTH * len(windows.places) / limits.WORK_PER_SECOND
            budget.log.note(
                f"The time limit passed before {self._missed} of {len(windows.parts)} windows were relaxed, so their "
                f"constraints have no rows. Full strength takes a time_limit of about {math.ceil(needed)}."
            )
        for fact in self._bounds:
            if scope.tighten(fact):
                frame.refresh(as_bound(self._ledger[fact])[0])
        findings = Findings(frame, self._cuts, are_distinct=settings.may_lift)
        if settings.may_lift:
            findings.cuts += self._outside_rows(windows, budget)
        if scope.objective is not None:
            self._prove_the_bound(findings, scope.objective, windows.objective_row)
        return findings

    def _prove_the_bound(self, findings: Findings, objective: Poly, objective_row: Term | None) -> None:
        """From the windows' shares, or from the box alone if that gives more."""
        frame, epigraph_variable = self._frame, self._frame.scope.epigraph_variable
        own = [] if objective_row is None else [objective_row._replace(facts=(frame.restate(*objective_row.facts),))]
        findings.bound = frame.prove_minimum(objective, own)
        shared = frame.prove_minimum(objective, self._shares + own)
        if shared is not None and (findings.bound is None or shared.value > findings.bound.value):
            findings.bound = shared
            if epigraph_variable is not None:
                # Then a solver's presolve removes the objective's long row, which would slow every iteration tenfold.
                findings.free_columns = {(frame.scaled_of[epigraph_variable],)}

    def _outside_rows(self, windows: Windows, budget: Budget) -> list[Cut]:
        """The constraints that fit in no window, with envelopes for the monomials that only they have."""
        frame, ledger = self._frame, self._ledger
        facts = [frame.restate(fact) for fact in windows.outside if fact not in frame.scope.stated]
        made = (fact_row(ledger, frame.bounds, fact, Role.TERMWISE, CONSTRAINT) for fact in facts)
        rows = [row for row in made if row is not None]
        if rows:
            covered = {(m, c > 0) for cut in self._cuts if cut.kind == ENVELOPE for m, c in cut.coefficients.items()}
            missing = [monomial for monomial, is_under in sides_of(rows) if (monomial, is_under) not in covered]
            rows += Envelopes(frame).rows([] if self._missed else missing, Role.TERMWISE)
        return prove_rows(ledger, frame.bounds, rows, budget)
