"""One window of a large model: a self-contained task that any process can run."""

from __future__ import annotations

import pickle
import time
from typing import NamedTuple

from ..algebra import polynomial as P
from ..algebra.polynomial import Poly
from ..budget import Budget, Log
from ..hierarchy.rows import Row
from ..presolve.frame import Frame
from ..presolve.scope import Cone, Contradiction, Scope
from ..problem import Variable, Variables
from ..proof.ledger import Ledger
from ..proof.steps import Step, ancestry
from ..solvers.conic import SolverChoice
from ..solvers.threads import steady
from .incumbents import Incumbents
from .ladder import Ladder
from .outcome import Cut, prove_rows, worth_writing
from .projection import own_columns, split_and_project


class Task(NamedTuple):
    """Variables and facts are numbered from 0, so that equal parts of a model give equal tasks."""

    variables: list[Variable]
    facts: list[tuple[Poly, bool]]  # the constraints, then the bounds, then what else the cones cite
    stated: list[bool]  # for each constraint
    bounds: int
    curves: list[int]
    cones: list[Cone]
    objective: Poly
    affine: dict[int, tuple[float, float]]
    places: dict[int, int]  # each variable's position along the model, counted from the start of the core
    core: int


class Terms(NamedTuple):
    """What all windows of a run share."""

    lifted: bool
    choice: SolverChoice
    degree: int | None
    work: float
    deadline: float  # by the wall clock, which other machines share


class Result(NamedTuple):
    cuts: list[Cut]
    steps: bytes
    share: tuple[int, Poly] | None  # the window's part of a proof of the objective's bound
    absurd: int | None
    degree: int | None
    log: Log


def run_window(packed: bytes, terms: Terms) -> Result:
    with steady():
        task: Task = pickle.loads(packed)
        budget = Budget(terms.deadline - time.time(), terms.work)
        scope, cuts, share, absurd, degree = _scope(task), list[Cut](), None, None, None
        try:
            if not budget.expired:
                cuts, share, degree = _relax(task, scope, terms, budget)
        except Contradiction as contradiction:
            absurd = contradiction.fact
        roots = [cut.fact for cut in cuts] + [fact for fact in (absurd, share and share[0]) if fact is not None]
        steps = {fact: step for fact, step in ancestry(scope.ledger.steps, roots).items() if fact >= len(task.facts)}
        return Result(cuts, pickle.dumps(steps), share, absurd, degree, budget.log)


def _scope(task: Task) -> Scope:
    ledger = Ledger(Variables(enumerate(task.variables)))
    scope, count = Scope(ledger), len(task.stated)
    for claim, equality in task.facts:
        ledger.record(Step("given", claim, equality))
    for fact in range(count, count + task.bounds):
        scope.bounds.adopt(fact, ledger[fact])
    scope.constraints, scope.stated = list(range(count)), {fact for fact in range(count) if task.stated[fact]}
    scope.curves, scope.cones, scope.objective = task.curves, task.cones, task.objective
    return scope


def _relax(
    task: Task, scope: Scope, terms: Terms, budget: Budget
) -> tuple[list[Cut], tuple[int, Poly] | None, int | None]:
    ledger = scope.ledger
    search = budget.share(budget.work, reserve=min(0.2, budget.seconds / 2))
    ladder = Ladder(
        scope, terms.choice, terms.degree, Incumbents(None, scope, search), lambda s: Frame(s, preset=task.affine)
    )
    ladder.start(budget, search.share(search.work / 4))
    ladder.climb(search)
    relaxation, frame = ladder.relaxation, ladder.relaxation.frame
    places = {z: task.places[x] for x, z in frame.twin.items()}

    def owns(row: Row) -> bool:
        """Each row belongs to the window whose core holds its first variable."""
        return 0 <= min((places[z] for z in P.support(row.coefficients)), default=-1) < task.core

    weighted = [(row, weight) for row, weight in ladder.weighted if owns(row)]
    with budget.log.timing("proofs"):
        if terms.lifted:
            cuts = list(
                prove_rows(ledger, frame.bounds, filter(owns, worth_writing(relaxation.rows, weighted)), budget)
            )
        else:
            cuts = list(split_and_project(frame, weighted, own_columns(frame), budget))
        parts = tuple(relaxation.terms(weighted))
        total = ledger.expand(parts)
    degree = max((degree for plan in ladder.plans for _, degree in plan.cliques), default=None)
    return cuts, (ledger.record(Step("sum", total, terms=parts)), total), degree
