"""The whole search, from a polynomial problem to proven cuts."""

from __future__ import annotations

import math

from ..algebra import polynomial as P
from ..algebra.rational import nearest
from ..budget import Budget
from ..presolve.cases import Bound
from ..presolve.convex import split_convex_parts
from ..presolve.facts import prepare
from ..presolve.frame import Frame
from ..presolve.propagation import propagate
from ..presolve.scope import Scope
from ..problem import Problem
from ..proof.ledger import Ledger
from ..proof.minimum import prove_minimum
from ..proof.rounding import prove_row, single
from .incumbents import Incumbents
from .ladder import Ladder
from .outcome import Cut, Outcome, cut_of, derived_bounds, distinct, links, prove_rows, worth_writing
from .projection import Projection
from .settings import Settings
from .sublevel import Sublevel
from .trial import reaches, tame
from .windows import relax_in_windows, split_into_windows


def search(problem: Problem, ledger: Ledger, settings: Settings, budget: Budget) -> Outcome:
    """Raises `Contradiction` if the problem is proven infeasible."""
    with budget.log.timing("presolve"):
        scope = prepare(problem, ledger, budget.share(budget.work / 4, reserve=budget.seconds / 2))
        if problem.objective_is_linear and all(relation.linear for relation in problem.relations):
            budget.log.note("Nothing nonlinear was found, so there is nothing to add.")
            return Outcome(ledger)
        windows = split_into_windows(scope)
        if not windows:
            split_convex_parts(scope, budget.share(budget.work / 4))
            propagate(scope, budget.share(budget.work / 4), scope.helpers)
    if windows:
        frame = Frame(scope)
        outcome = relax_in_windows(frame, windows, settings, budget)
    else:
        ladder, outcome = _climb(problem, scope, settings, budget)
        frame = ladder.relaxation.frame
        outcome.cuts = (
            _lifted_cuts(ladder, outcome.bound, settings.exact, budget)
            if settings.lifted
            else _projected_cuts(ladder, budget)
        )
        outcome.cuts += _objective_cut(ladder, outcome.bound, settings.lifted)
    if settings.lifted:
        outcome.frame = frame
        if not problem.objective_is_linear and scope.objective is not None:
            outcome.objective = P.floats(frame.image(scope.objective))
    polys = [cut.coefficients for cut in outcome.cuts] + [outcome.objective or {}]
    columns = set().union(*map(P.support, polys)) if settings.lifted else set()
    outcome.cuts = distinct([*links(frame, columns), *derived_bounds(frame, columns), *outcome.cuts])
    return outcome


def _climb(problem: Problem, scope: Scope, settings: Settings, whole: Budget) -> tuple[Ladder, Outcome]:
    size = sum(len(poly) for poly in scope.polynomials())
    budget = whole.share(whole.work - 3e-4 * size, reserve=min(whole.seconds / 3, 0.05 * whole.seconds + 4e-4 * size))
    allowance = budget.work
    incumbents = Incumbents(problem, scope, budget.share(allowance / 10))
    incumbents.try_from(problem.start, 0.0 if problem.start else 0.2)
    ladder = Ladder(scope, settings.choice, settings.degree, incumbents)
    ladder.start(whole.share(whole.work, reserve=0.75 * whole.seconds), budget.share(allowance / 8))
    ladder.record("termwise envelopes and products", budget)
    ladder.seek(0.01)
    ladder.tighten(budget.share(allowance / 6), 4)
    if not ladder.closed:
        ladder.enlarge(budget.share(allowance / 8))
        ladder.seek(0.3)
    continuous = len(scope.nonlinear() - scope.ledger.variables.binaries)
    by_cases = settings.objective_bound and scope.objective is not None and continuous > 0
    # Cases work by shrinking ranges, which pays only while the ranges are few.
    ladder.climb(budget.share(budget.work * (0.6 if by_cases and continuous <= 60 else 0.9)))
    ladder.polish(budget.share(budget.work / 2))
    ladder.explore(budget.share(allowance / (40 if scope.objective else 2)))
    outcome = Outcome(scope.ledger, blocks=ladder.relaxation.separator.blocks)
    if scope.objective is not None:
        outcome.bound = _proven_bound(ladder, whole)
        budget.record("proof", bound=outcome.bound and outcome.bound[0], solver_bound=ladder.value)
        known = outcome.bound[0] if outcome.bound else -math.inf
        if by_cases and not (ladder.closed and ladder.is_sure) and not budget.spent:
            ladder.seek(0.5)
            better = Sublevel(ladder).raise_bound(known, budget)
            if better is not None and better[0] > known:
                outcome.bound = better
            budget.record("bound by cases", bound=outcome.bound[0] if outcome.bound else -math.inf)
    outcome.point = scope.reference if incumbents.value < math.inf else None
    return ladder, outcome


def _proven_bound(ladder: Ladder, budget: Budget) -> Bound | None:
    scope, relaxation = ladder.scope, ladder.relaxation
    objective = scope.objective or {}
    direct = relaxation.prove_by(objective, ladder.weighted, budget)
    found = [direct or relaxation.prove(objective, relaxation.solution, budget), ladder.proven]
    if boxed := prove_minimum(scope.ledger, objective, [], scope.bounds):
        found.append((nearest(boxed[0]), boxed[1]))
    return max(filter(None, found), default=None)


def _objective_cut(ladder: Ladder, bound: Bound | None, lifted: bool) -> list[Cut]:
    """The row `objective >= bound`, where the other rows fall short of it."""
    scope, frame = ladder.scope, ladder.relaxation.frame
    # A row parallel to the objective blinds a MILP solver's own cuts, so there it must be worth more.
    margin = 1e-2 if any(map(scope.is_integer, frame.twin)) else 1e-6
    if bound is None or (ladder.is_sure and bound[0] <= ladder.value + margin * abs(bound[0])):
        return []
    stated, bounds = (frame.restate(bound[1]), frame.bounds) if lifted else (bound[1], scope.bounds)
    fact = prove_row(scope.ledger, single(stated), bounds)
    return [] if fact is None else [cut_of(scope.ledger, fact, "objective bound")]


def _lifted_cuts(ladder: Ladder, bound: Bound | None, exact: bool, budget: Budget) -> list[Cut]:
    ladder.surround(budget)
    relaxation = ladder.relaxation
    with budget.log.timing("proofs"):
        # A global solver makes its own envelopes, and is slowed by every row that does not carry the bound.
        lean = exact and ladder.scope.objective is not None
        rows = worth_writing(relaxation.constraints if lean else relaxation.rows, ladder.weighted)
        cuts = list(prove_rows(relaxation.ledger, relaxation.bounds, rows, budget))
    if relaxation.is_boxed or (bound is not None and reaches(relaxation, cuts, min(ladder.value, bound[0]), budget)):
        return cuts
    ladder.is_sure = False
    return tame(relaxation, cuts)


def _projected_cuts(ladder: Ladder, budget: Budget) -> list[Cut]:
    relaxation, work = ladder.relaxation, max(budget.work, 0.0) + 0.5
    share = Budget(0.9 * budget.seconds, min(work, 2.0), budget.log)
    projection = Projection(relaxation)
    if ladder.scope.objective is not None:
        projection.keep(ladder.weighted, None, share)
        projection.separate(relaxation.cost, share)
    else:
        for direction in projection.directions(12):
            projection.separate(direction, share, 4)
    budget.record("projection", rows=len(projection.cuts))
    return projection.cuts
