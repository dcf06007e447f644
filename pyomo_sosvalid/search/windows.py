"""A long, thin model cut into overlapping windows, so that time and memory grow linearly with its length.

Each window is relaxed with a halo of neighbours around its core, and keeps the rows that start in the core.
"""

from __future__ import annotations

import io
import pickle
import time
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ..algebra import polynomial as P
from ..algebra.polynomial import Poly
from ..algebra.rational import ONE
from ..budget import Budget
from ..hierarchy.rows import FLOOR, fact_row, make_row
from ..presolve.frame import Frame
from ..presolve.scope import Cone, Contradiction, Scope
from ..problem import MODEL_KINDS, Variable
from ..proof.annex import Annex, rename
from ..proof.steps import Step, Term
from .floor import Floor
from .outcome import Cut, Outcome, prove_rows
from .parallel import pool, run_each
from .relaxation import CONSTRAINT, ENVELOPE
from .settings import Settings
from .window import Result, Task, Terms, run_window

_FEWEST_VARIABLES = 900
_CORE = 120
_WIDEST_ROW = 40
_MOST_WORK = 1.5  # for one window
_SERIAL_SECONDS = 6e-4  # for each variable, to gather and write its rows


@dataclass
class Window:
    start: int
    constraints: list[int] = field(default_factory=list)
    curves: list[int] = field(default_factory=list)
    cones: list[Cone] = field(default_factory=list)
    objective: Poly = field(default_factory=dict)


@dataclass
class Windows:
    parts: list[Window]
    places: dict[int, int]
    outside: list[int]  # constraints that fit in no window
    direct: Term | None  # the constraint that bounds the objective's variable, weighted to cancel it


def split_into_windows(scope: Scope) -> Windows | None:
    """None unless the model is large, and nearly all its constraints are short in some order of the variables."""
    if len(scope.nonlinear()) < _FEWEST_VARIABLES:
        return None
    ledger, (cost, direct) = scope.ledger, _direct_objective(scope)
    supports = {fact: P.support(ledger[fact]) for fact in scope.constraints if not direct or fact != direct.facts[0]}
    curves = {t: {t, ledger.variables[t].operand} for t in scope.curves}
    groups = [*supports.values(), *curves.values(), *(set(m) for m in cost if m)]
    places = _order([group for group in groups if len(group) <= _WIDEST_ROW], scope.variables())

    def span(group: set[int]) -> tuple[int, int]:
        return min((places[v] for v in group), default=0), max((places[v] for v in group), default=0)

    widths = [high - low for low, high in map(span, groups)]
    if sum(len(group) for group, width in zip(groups, widths) if width > _WIDEST_ROW) > 0.02 * sum(map(len, groups)):
        return None
    halo = min(max(4 * max(width for width in widths if width <= _WIDEST_ROW), 8), _WIDEST_ROW)
    windows = Windows([Window(start) for start in range(0, len(places), _CORE)], places, [], direct)

    def holders(group: set[int]) -> list[Window]:
        low, high = span(group)
        near = windows.parts[max(low // _CORE - 1, 0) : low // _CORE + 2] if high - low <= halo else []
        return [window for window in near if window.start - halo <= low and high < window.start + _CORE + halo]

    for fact, group in supports.items():
        for window in (found := holders(group)):
            window.constraints.append(fact)
        windows.outside += [] if found else [fact]
    for t, group in curves.items():
        for window in holders(group):
            window.curves.append(t)
    for cone in scope.cones:
        for window in holders(P.support(ledger[cone.fact])):
            window.cones.append(cone)
    for monomial, coefficient in cost.items():
        for window in holders(set(monomial)) if monomial else ():
            window.objective[monomial] = coefficient
    windows.outside += direct.facts if direct else ()
    return windows


def _direct_objective(scope: Scope) -> tuple[Poly, Term | None]:
    objective, ledger = scope.objective or {}, scope.ledger
    if len(P.support(objective)) == 1:
        (own,) = (m for m in objective if m)
        users = [fact for fact in scope.constraints if own[0] in P.support(ledger[fact])]
        if len(users) == 1 and own in ledger[users[0]]:
            term = Term(objective[own] / ledger[users[0]][own], (users[0],))
            if term.weight > 0 or ledger.vanishes(term):
                return P.subtract(objective, ledger.expand([term])), term
    return objective, None


def _order(groups: list[set[int]], variables: list[int]) -> dict[int, int]:
    index = {v: i for i, v in enumerate(variables)}
    starts = np.cumsum([0, *map(len, groups)])
    incidence = sp.csr_matrix(
        (np.ones(starts[-1]), [index[v] for g in groups for v in g], starts), (len(groups), len(index))
    )
    order = reverse_cuthill_mckee((incidence.T @ incidence).tocsr(), symmetric_mode=True)
    return {variables[i]: place for place, i in enumerate(order.tolist())}


def _task(frame: Frame, window: Window, places: dict[int, int]) -> tuple[bytes, list[int], list[int]]:
    """The window as a task, and the real numbers of its variables and facts."""
    scope, ledger = frame.scope, frame.ledger
    extra = [cone.fact for cone in window.cones]
    own = P.support(window.objective).union(*(P.support(ledger[fact]) for fact in window.constraints + extra))
    own.update(window.curves, (ledger.variables[t].operand for t in window.curves))
    variables = sorted(own | {frame.twin[x] for x in own})
    names = {v: i for i, v in enumerate(variables)}
    bounds = scope.bounds.cite(own)
    facts = [*window.constraints, *bounds, *extra]
    cones = [
        Cone(len(facts) - len(extra) + i, cone.sign, names[cone.u], names[cone.v], rename(cone.squares, names))
        for i, cone in enumerate(window.cones)
    ]
    defined = (names.keys() - own).union(window.curves)

    def local(v: int) -> Variable:
        """Other definitions may reach far outside the window, and their facts say all that it needs."""
        kind, _, arguments, parameter = ledger.variables[v]
        if v in defined:
            return Variable(kind, "", tuple(rename(argument, names) for argument in arguments), parameter)
        return Variable(kind if kind in MODEL_KINDS else "opaque", str(names[v]))

    task = Task(
        list(map(local, variables)),
        [(rename(ledger[fact], names), ledger.steps[fact].equality) for fact in facts],
        [fact in scope.stated for fact in window.constraints],
        len(bounds),
        [names[t] for t in window.curves],
        cones,
        rename(window.objective, names),
        {names[x]: frame.affine[x] for x in sorted(own)},
        {names[x]: places[x] - window.start for x in sorted(own)},
        _CORE,
    )
    pickler = pickle.Pickler(stream := io.BytesIO())
    pickler.fast = True  # without a memo, equal tasks give equal bytes
    pickler.dump(task)
    return stream.getvalue(), variables, facts


def relax_in_windows(frame: Frame, windows: Windows, settings: Settings, budget: Budget) -> Outcome:
    ledger, count = frame.ledger, len(windows.parts)
    serial = _SERIAL_SECONDS * len(windows.places)
    share = budget.share(budget.work - 2 * serial, reserve=min(serial, budget.seconds / 2))
    work = min(_MOST_WORK, max(share.work / count, 0.0))
    terms = Terms(settings.lifted, settings.choice, settings.degree, work, time.time() + share.seconds)
    tasks = [_task(frame, window, windows.places) for window in windows.parts]
    outcome, shares, tally = Outcome(ledger), list[Term](), Counter[object]()
    with pool(settings.workers, settings.executor) as executor:
        results = run_each(run_window, (task[0] for task in tasks), terms, executor, share)
        for i, ((result, fresh), (_, variables, facts)) in enumerate(zip(results, tasks)):
            shares += _merge(outcome, result, Annex(result.steps, variables, facts, ledger.next))
            tally.update(["solved"] * fresh + [result.degree])
            _merge_log(budget, result, fresh)
            if budget.announce is not None:
                budget.announce(f"window {i + 1} of {count}")
    if settings.lifted:
        outcome.cuts += _outside(frame, windows, outcome.cuts, budget)
    if (objective := frame.scope.objective) is not None:
        shares += [windows.direct._replace(facts=(frame.restate(windows.direct.facts[0]),))] if windows.direct else []
        outcome.bound = frame.prove_minimum(objective, shares)
    budget.record(
        "windows",
        degree=max((degree for degree in tally if isinstance(degree, int)), default=None),
        rows=len(outcome.cuts),
        bound=outcome.bound and outcome.bound[0],
        outcome=f"{count} windows, {tally['solved']} of them distinct",
    )
    return outcome


def _merge(outcome: Outcome, result: Result, annex: Annex) -> list[Term]:
    """Take on a window's rows. Its steps stay packed; the ledger holds a stand-in for those that are cited here."""
    ledger, names = outcome.ledger, annex.variables
    if result.absurd is not None:
        ledger.steps.update(annex.unpack())
        raise Contradiction(annex.number(result.absurd))
    ledger.annexes.append(annex)
    ledger.next += 2**24
    outcome.cuts += [Cut(annex.number(c.fact), rename(c.coefficients, names), c.equality, c.kind) for c in result.cuts]
    if result.share is None:
        return []
    ledger.steps[annex.number(result.share[0])] = Step("annexed", rename(result.share[1], names))
    return [Term(ONE, (annex.number(result.share[0]),))]


def _merge_log(budget: Budget, result: Result, fresh: bool) -> None:
    budget.log.timed_out |= result.log.timed_out
    for note in result.log.notes:
        budget.log.note(note)
    for name, seconds in result.log.seconds.items() if fresh else ():
        budget.log.seconds[name] += seconds


def _outside(frame: Frame, windows: Windows, cuts: list[Cut], budget: Budget) -> list[Cut]:
    """The constraints that fit in no window, with envelopes for the monomials that only they have."""
    ledger, bounds = frame.ledger, frame.bounds
    facts = [frame.restate(fact) for fact in windows.outside if fact not in frame.scope.stated]
    rows = [fact_row(ledger, bounds, fact, FLOOR, CONSTRAINT) for fact in facts]
    covered = {m for cut in cuts if cut.kind == ENVELOPE for m in cut.coefficients}
    missing = [m for row in rows if row is not None for m in row.coefficients if m not in covered]
    rows += [make_row(ledger, bounds, terms, FLOOR, ENVELOPE) for terms in Floor(frame).envelopes(missing)]
    return list(prove_rows(ledger, bounds, (row for row in rows if row is not None), budget))
