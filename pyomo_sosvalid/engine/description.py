"""A search with `focus="set"`: its schedules, cuts in the model's own variables, and an estimate of the slack left."""

from __future__ import annotations

import statistics
from itertools import islice

from ..algebra import polynomial as P
from ..core.budget import Budget
from ..core.failures import contained
from ..core.numerics import NARROWEST
from ..core.outcome import Consumer, Cut
from ..core.problem import Problem
from ..core.progress import Progress
from ..core.strategy import STRATEGY
from ..heuristics.extremes import farthest
from ..heuristics.incumbents import Incumbents
from ..presolve.scope import Scope
from ..relaxation.rows import CONSTRAINT, Row
from .directions import directions
from .hulls import Hulls, has_room_for_a_tree, hulls_for_the_set
from .moves.describe_set import DescribeCliques
from .scheduler import Scheduler
from .schedules import (
    ENVELOPES,
    MORE_DIRECTIONS,
    OBJECTIVE_OF_A_SET,
    SET_SHARE_BEFORE_PROJECTION,
    SET_SHARE_BEFORE_TREES,
    WHOLE_SET,
)
from .selection.finishing import set_aside_work_to_finish
from .selection.projection import Projection, project, without_added_columns
from .settings import Settings
from .state import Search

# Then one small tree after another is projected with the relaxation. Its cuts are valid on every leaf.
_LEAVES = 3
_FOR_ONE_TREE = 0.03  # the share of the work that is left, to grow it
_DIRECTIONS_WITH_A_TREE = 12

_ESTIMATING_PAIRS = 3  # of opposite directions


def describe(scope: Scope, settings: Settings, budget: Budget) -> Search:
    """No incumbent is sought, since it would scale the variables to one corner."""
    budget = budget.portion(STRATEGY.last_share if settings.may_lift else SET_SHARE_BEFORE_PROJECTION)
    incumbents = Incumbents(None, scope)
    if settings.may_lift and scope.epigraph_variable is not None:
        bare = Search(_without_objective(scope), settings, incumbents, budget)
        hulls = _rows_of_the_set(bare, budget.portion(STRATEGY.last_share))
        scope.bounds = bare.scope.bounds
        search = Search(scope, settings, incumbents, budget, bare.relaxation.frame.affine)
        search.relaxation.add(row for row in bare.relaxation.rows if row.kind != CONSTRAINT)
        if bare.is_lp_slow:
            search.skip_lp()
        Scheduler(OBJECTIVE_OF_A_SET, search).run(budget)
        search.relaxation.bounds.adopt_new(bare.relaxation.bounds)
    else:
        search = Search(scope, settings, incumbents, budget)
        hulls = _rows_of_the_set(search, budget)
    search.relaxation.add(hulls)
    if hulls:
        set_aside_work_to_finish(search, budget)
    return search


def _rows_of_the_set(search: Search, budget: Budget) -> list[Row]:
    """Run the schedule. Returns the rows of trees, which would slow any LP that is solved after them."""
    Scheduler(ENVELOPES, search).run(budget)
    work_for_trees = (1 - SET_SHARE_BEFORE_TREES) * budget.work
    if search.settings.consumer is not Consumer.LP_SOLVER or not _can_have_trees(search, work_for_trees):
        Scheduler(WHOLE_SET, search).run(budget)
        return []
    Scheduler(WHOLE_SET, search).run(budget.portion(SET_SHARE_BEFORE_TREES))
    hulls = []
    if _can_have_trees(search, budget.work):
        with contained("The hulls of trees", budget.log):
            hulls = hulls_for_the_set(search.relaxation, budget)
    if not hulls:
        Scheduler(MORE_DIRECTIONS, search).run(budget)
    return hulls


def _can_have_trees(search: Search, work: float) -> bool:
    """On a network, the chordal program takes the place of every LP."""
    has_an_lp = search.can_solve_lp and not DescribeCliques(search).applies()
    return has_an_lp and has_room_for_a_tree(search.relaxation, work)


def _without_objective(scope: Scope) -> Scope:
    """A nonlinear objective's products say nothing of the set, and would slow every LP."""
    bare = scope.copy()
    bare.left_out = frozenset(fact for fact in scope.constraints if (scope.epigraph_variable,) in scope.ledger[fact])
    bare.objective = None
    return bare


def finish_description(problem: Problem, search: Search, budget: Budget) -> tuple[list[Cut], float | None]:
    """The projected cuts, if the result may have no variables of its own, and the slack."""
    relaxation = search.relaxation
    if not relaxation.has_envelopes:
        return [], None
    if search.settings.may_lift:
        return [], _slack(problem, search, None, budget)
    cuts = list(project(relaxation.frame, search.best.multipliers, budget))
    cuts += without_added_columns(relaxation, budget.portion(STRATEGY.step_share))
    projection = Projection(relaxation, cuts)
    # Shares of the time too, so that a slow machine still gets to the estimate.
    _cut_in_directions(
        search, projection, budget.share(STRATEGY.last_share * budget.work, STRATEGY.last_share * budget.seconds)
    )
    projection.drop_redundant(budget.share(STRATEGY.main_share * budget.work, STRATEGY.main_share * budget.seconds))
    budget.record("projection", rows=len(cuts))
    return cuts, _slack(problem, search, projection, budget)


def _cut_in_directions(search: Search, projection: Projection, budget: Budget) -> None:
    """From the relaxation until that stalls, and then from each new tree."""
    relaxation, stream = search.relaxation, directions(search.scope, seed=1)

    def cut_until_stalled(stall_rounds: int, most_directions: int | None) -> None:
        progress = Progress(STRATEGY.least_gain, stall_rounds)
        for direction in islice(stream, most_directions):
            if budget.spent or progress.has_stalled():
                break
            cost = P.floats(relaxation.frame.image(direction))
            progress.note(projection.separate(cost, STRATEGY.cut_rounds_per_direction, budget))

    cut_until_stalled(STRATEGY.stall_directions, None)
    if budget.spent or not _can_have_trees(search, budget.work):
        return
    hulls = Hulls(relaxation, budget)
    while not hulls.has_stalled and not budget.spent:
        if rows := hulls.next_rows(_LEAVES, budget.portion(_FOR_ONE_TREE), budget):
            projection.project_with(rows)
            cut_until_stalled(STRATEGY.stall_rounds, _DIRECTIONS_WITH_A_TREE)


def _slack(problem: Problem, search: Search, projection: Projection | None, budget: Budget) -> float | None:
    """The mean share of the rows' width that lies outside the feasible points found, in directions not used before."""
    budget = budget.by_the_clock().share(max(budget.work, STRATEGY.quick_work))
    if not problem.is_whole or budget.spent:
        return None
    frame, points = search.relaxation.frame, Incumbents.after_propagation(problem, budget)
    outer, inner = [], []
    for direction in islice(directions(search.scope, seed=2, with_groups=False), 2 * _ESTIMATING_PAIRS):
        cost, normal = P.floats(frame.image(direction)), {v: -float(weight) for (v,), weight in direction.items()}
        lifted = search.relaxation.minimise(cost, budget)
        rows = lifted if projection is None else projection.minimum(cost, budget)
        if not lifted.is_optimal or not rows.is_optimal:
            break
        found = farthest(points, normal, frame.point(lifted.point.tolist()), budget)
        outer.append(rows.value)
        inner.append(None if found is None else -sum(a * found.coordinates[v] for v, a in normal.items()))
    shares = [
        max(1 - (low + high) / (first + second), 0.0) if first + second < -NARROWEST else 0.0
        for first, second, low, high in zip(outer[::2], outer[1::2], inner[::2], inner[1::2])
        if low is not None and high is not None
    ]
    if not shares:
        return None
    slack = min(statistics.fmean(shares), 1.0)
    budget.log.note(
        f"About {slack:.1%} of the rows' width lies outside the set, or less. That is the mean over {len(shares)} new "
        "seeded directions, each against the two furthest feasible points that a local solver finds."
    )
    return slack
