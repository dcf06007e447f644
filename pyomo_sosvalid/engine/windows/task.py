"""One window as a self-contained task that any process can run."""

from __future__ import annotations

import math
import pickle
import time
from typing import NamedTuple

from ...algebra import polynomial as P
from ...algebra.polynomial import Poly, rename
from ...algebra.variables import Variable, Variables
from ...checker.steps import Step, ancestry
from ...core import costs
from ...core.budget import Budget, Log
from ...core.outcome import Cut
from ...core.strategy import STRATEGY
from ...core.threads import steady
from ...heuristics.incumbents import Incumbents
from ...presolve.frame import Affine, Frame
from ...presolve.propagation import propagate
from ...presolve.scope import Cone, Contradiction, Scope
from ...proof.ledger import Ledger
from ...proof.packed_proof import pack_steps, plain_pickle
from ...relaxation.cuts import distinct, proven_rows
from ..scheduler import Scheduler
from ..schedules import LATE_WINDOW, REST_OF_A_WINDOW, WINDOW
from ..selection.projection import project
from ..settings import Settings
from ..state import Search
from .partition import Window
from .rows import OwnedRows, share_terms

_NEXT_PROGRAM = 2.0  # times the chordal program's cost. With less work left, no stronger one is even planned


class WindowTask(NamedTuple):
    """Variables and facts are numbered from 0, so that equal parts of a model give equal tasks."""

    variables: list[Variable]
    constraints: list[Step]
    is_stated: list[bool]  # for each constraint
    bounds: list[Poly]
    cone_facts: list[Step]
    cones: list[Cone]
    curves: list[int]
    objective: Poly
    affine: dict[int, Affine]
    places: dict[int, int]  # each variable's place along the model, counted from the start of the core
    core: int
    fixed_values: dict[int, float]


class Packed(NamedTuple):
    """A task's bytes, and the real numbers of its variables and facts."""

    content: bytes
    variables: list[int]
    facts: list[int]


class Orders(NamedTuple):
    """What a window gets beside its task. The windows of a run share all but `due`."""

    settings: Settings
    work: float  # for each, past its first bound
    seconds: float  # for each, so that on a slow machine the first do not use up the time of the last
    deadline: float  # by the wall clock, which other machines share
    is_counted: bool  # whether `seconds` are on a clock of work
    writes_few_rows: bool  # only the constraints, and sums of the rows that carry the bound
    due: float = math.inf  # a window that starts later is in a hurry, or those after it would get no bound


class WindowResult(NamedTuple):
    """Each `Poly` stands beside the fact that claims it."""

    log: Log
    steps: bytes = b""
    cuts: list[Cut] = []
    bounds: list[tuple[int, Poly]] = []  # those that the window tightened
    share: tuple[int, Poly] | None = None  # its part of a proof of the objective's bound
    absurd: int | None = None
    degree: int | None = None


def pack(frame: Frame, window: Window, places: dict[int, int]) -> Packed:
    scope, ledger = frame.scope, frame.ledger
    cone_facts = [cone.fact for cone in window.cones]
    own = P.support(window.objective).union(*(P.support(ledger[fact]) for fact in window.constraints + cone_facts))
    own.update(window.curves, (ledger.variables[t].operand for t in window.curves))
    variables = sorted(own | {frame.scaled_of[x] for x in own})
    names = {v: i for i, v in enumerate(variables)}
    bounds = scope.bounds.cite(own)
    keeps_definition = (names.keys() - own).union(window.curves)

    def local(v: int) -> Variable:
        """Other definitions may reach far outside the window, and their facts say all that it needs."""
        kind, _, arguments, parameter = ledger.variables[v]
        if v in keeps_definition:
            return Variable(kind, "", tuple(rename(argument, names) for argument in arguments), parameter)
        return Variable(kind if ledger.variables.is_own(v) else "opaque", str(names[v]))

    def given(fact: int) -> Step:
        return Step("given", rename(ledger[fact], names), ledger.steps[fact].equality)

    first_cone = len(window.constraints) + len(bounds)
    task = WindowTask(
        variables=list(map(local, variables)),
        constraints=list(map(given, window.constraints)),
        is_stated=[fact in scope.stated for fact in window.constraints],
        bounds=[rename(ledger[fact], names) for fact in bounds],
        cone_facts=list(map(given, cone_facts)),
        cones=[
            Cone(fact, cone.sign, names[cone.u], names[cone.v], rename(cone.squares, names))
            for fact, cone in enumerate(window.cones, first_cone)
        ],
        curves=[names[t] for t in window.curves],
        objective=rename(window.objective, names),
        affine={names[x]: frame.affine[x] for x in sorted(own)},
        places={names[x]: places[x] - window.core.start for x in sorted(own)},
        core=len(window.core),
        fixed_values={names[x]: scope.fixed_values[x] for x in sorted(own & scope.fixed_values.keys())},
    )
    return Packed(plain_pickle(task), variables, [*window.constraints, *bounds, *cone_facts])


def run_task(content: bytes, orders: Orders) -> WindowResult:
    seconds_left = orders.deadline - time.time()
    task: WindowTask = pickle.loads(content)
    is_late = time.time() > orders.due  # then it stops at its first bound, and keeps the rows that carry it
    work = costs.LONG_PROOF * task.core + (0.0 if is_late else orders.work)
    if orders.is_counted and seconds_left > 0:
        budget = Budget.counted(orders.seconds, work, seconds_left)
    else:
        budget = Budget(min(orders.seconds, seconds_left), work)
    budget.log.timed_out = is_late and not orders.is_counted
    if budget.expired:
        return WindowResult(budget.log)
    with steady():
        scope = _scope_of(task)
        given = scope.ledger.next
        try:
            result = _relax(task, scope, orders, is_late, budget)
        except Contradiction as contradiction:
            result = WindowResult(budget.log, absurd=contradiction.fact)
        roots = [cut.fact for cut in result.cuts] + [fact for fact, _ in result.bounds]
        roots += [] if result.share is None else [result.share[0]]
        roots += [] if result.absurd is None else [result.absurd]
        steps = {fact: step for fact, step in ancestry(scope.ledger.steps, roots).items() if fact >= given}
        return result._replace(steps=pack_steps(steps))


def run_task_elsewhere(content: bytes, orders: Orders) -> bytes:
    """The result as bytes, which no executor looks into. `result_of` reads them."""
    result = run_task(content, orders)
    return plain_pickle(result._replace(cuts=list(map(tuple, result.cuts))))  # type: ignore[arg-type]


def result_of(content: bytes) -> WindowResult:
    result = pickle.loads(content)
    return result._replace(cuts=list(map(Cut._make, result.cuts)))


def _scope_of(task: WindowTask) -> Scope:
    ledger = Ledger(Variables(enumerate(task.variables)))
    scope = Scope(ledger)
    scope.constraints = list(map(ledger.record, task.constraints))
    scope.stated = {fact for fact, is_stated in zip(scope.constraints, task.is_stated) if is_stated}
    for claim in task.bounds:
        scope.bounds.adopt(ledger.record(Step("given", claim)), claim)
    for step in task.cone_facts:
        ledger.record(step)
    scope.curves, scope.cones, scope.objective = task.curves, task.cones, task.objective
    scope.fixed_values = task.fixed_values
    return scope


def _relax(task: WindowTask, scope: Scope, orders: Orders, is_late: bool, whole: Budget) -> WindowResult:
    ledger, budget, given = scope.ledger, whole.until_finish(), scope.ledger.next
    propagate(scope, budget.portion(STRATEGY.step_share))
    search = Search(scope, orders.settings, Incumbents(None, scope), budget, task.affine, is_window=True)
    Scheduler(LATE_WINDOW if is_late else WINDOW, search).run(budget)
    if not is_late and all(budget.work >= _NEXT_PROGRAM * plan.cost for plan in search.programs.plans):
        Scheduler(REST_OF_A_WINDOW, search).run(budget)
    relaxation, frame = search.relaxation, search.relaxation.frame
    owned = OwnedRows({z: task.places[x] for x, z in frame.scaled_of.items()}, task.core)
    multipliers = [(row, weight) for row, weight in search.best.multipliers if row in owned]
    finishing = Budget(orders.deadline - time.time(), 0.0, whole.run)
    with budget.log.timing("proofs"):
        if orders.settings.may_lift:
            rows, multipliers = owned.to_write(relaxation, multipliers, is_late or orders.writes_few_rows)
            proven = proven_rows(ledger, frame.bounds, rows, finishing)
            cuts = distinct(cut for _, cut in proven)
        else:
            proven, cuts = [], list(project(frame, multipliers, finishing))
        share = ledger.add_up(share_terms(ledger, multipliers, dict(proven) if relaxation.is_boxed else {}))
    tightened = [
        fact for (x, _), fact in scope.bounds.facts.items() if fact >= given and 0 <= task.places[x] < task.core
    ]
    degree = max((clique.degree for plan in search.programs.plans for clique in plan.cliques), default=None)
    bounds = [(fact, ledger[fact]) for fact in tightened]
    return WindowResult(budget.log, cuts=cuts, bounds=bounds, share=(share, ledger[share]), degree=degree)
