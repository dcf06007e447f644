"""Which moves each kind of search has. With a gap to learn from, `scheduler.py` chooses among them as it goes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..core.budget import Budget
from ..core.costs import Finishing as Cost
from ..core.failures import contained
from ..presolve.infeasibility import refute_by_the_box
from ..relaxation.cuts import work_to_finish
from .moves.base import Move
from .moves.branch_and_bound import BranchAndBound
from .moves.climb_hierarchy import ClimbHierarchy
from .moves.cutoff import RelaxUnderCutoff
from .moves.describe_set import AddTangents, BoundBySquares, CutCorners, DescribeCliques, DescribeSet
from .moves.envelopes import AddEnvelopes
from .moves.forms import (
    DenseBranching,
    DenseQuadratic,
    DenseWithEquations,
    Eliminate,
    FreePolynomial,
    HermitianPrograms,
)
from .moves.prove_bound import ProveBound
from .moves.raise_degree import RaiseDegree
from .moves.seek_points import SeekPoints
from .moves.separate import CompleteProducts, FirstBound, Separate
from .moves.solve_sos import ChordalProgram
from .moves.sos_branching import SosBranching, SosFirst, StartTheLp
from .moves.tighten_bounds import FindBounds, TightenBounds
from .scheduler import Scheduler
from .selection.lifted_rows import rows_to_write
from .selection.trial import trial_cost
from .state import Search

# Of the whole allowance, outside the tables.
PROPAGATION_SHARE = 0.08  # past the first two sweeps, which only the clock stops
PROBING_SHARE = 0.15
SET_SHARE = 0.9
SET_SHARE_BEFORE_PROJECTION = 0.45
SET_SHARE_BEFORE_TREES = 0.4
SET_SHARE_BEFORE_OBJECTIVE = 0.85
# Estimated seconds, past a first bound. It keeps the time linear in a long model's length.
WINDOW_WORK_PER_VARIABLE = 1.5e-3

_WORTH_REPEATING = 0.05  # the share of the ranges that a move has to remove to be run again

# The moves that compete for the gap of a model with an objective.
MOVES: tuple[type[Move], ...] = (
    Separate,
    SeekPoints,
    TightenBounds,
    FindBounds,
    CompleteProducts,
    ClimbHierarchy,
    RelaxUnderCutoff,
    BranchAndBound,
    SosBranching,
    FreePolynomial,
    StartTheLp,
)


class Entry(NamedTuple):
    """A move, and the share that it may take of the work that is left. Its passes share that."""

    move: type[Move]
    share: float
    passes: int = 1
    is_mandatory: bool = False  # whether it runs even when the work is spent


# Before those. Each but the envelopes is for one structure, on which it beats the LP and cannot be run in turns.
OPENING = (
    Entry(DenseWithEquations, 0.45),
    Entry(DenseQuadratic, 0.9),
    Entry(HermitianPrograms, 1.0, is_mandatory=True),
    Entry(Eliminate, 0.8),
    Entry(SosFirst, 1.0),
    Entry(AddEnvelopes, 0.8, is_mandatory=True),
    Entry(DenseBranching, 0.95),
    Entry(ChordalProgram, 0.9),
    Entry(RaiseDegree, 0.7),
)

# With `focus="set"`. A linear objective is bounded, but does not guide the choice of cuts.
ENVELOPES = (Entry(AddEnvelopes, 0.8, is_mandatory=True), Entry(AddTangents, 1.0, is_mandatory=True))
WHOLE_SET = (
    Entry(DescribeCliques, 1.0),
    Entry(Separate, 0.05),
    Entry(TightenBounds, 0.3, passes=6),
    Entry(BoundBySquares, 0.35, passes=2),
    Entry(CutCorners, 0.2),
    Entry(CompleteProducts, 0.1),
    Entry(DescribeSet, 1.0),
    Entry(ProveBound, 1.0, is_mandatory=True),
)

# With the work that trees were to have, if they do not pay.
MORE_DIRECTIONS = (
    Entry(DescribeSet, 1.0),
    Entry(ProveBound, 1.0, is_mandatory=True),
)

# What a nonlinear objective adds to those rows.
OBJECTIVE_OF_A_SET = (
    Entry(AddEnvelopes, 1.0, is_mandatory=True),
    Entry(Separate, 1.0),
    Entry(ProveBound, 1.0, is_mandatory=True),
)

# A window sees only a part of the objective, so it neither seeks a point nor proves a bound. The hierarchy follows.
WINDOW = (
    Entry(AddEnvelopes, 1.0, is_mandatory=True),
    Entry(ChordalProgram, 1.0),
    Entry(FirstBound, 1.0, is_mandatory=True),
    Entry(Separate, 0.3),
    Entry(TightenBounds, 0.3),
)
WINDOW_IN_A_HURRY = tuple(entry for entry in WINDOW if entry.is_mandatory)

# What a `FeasibleSet` does before its first question.
BOUNDS_ONLY = (
    Entry(AddEnvelopes, 0.5),
    Entry(Separate, 0.3),
    Entry(TightenBounds, 1.0, passes=4),
)


def run_schedule(schedule: Sequence[Entry], search: Search, budget: Budget) -> None:
    """Raises `Contradiction` if a move proves the scope empty."""
    for entry in schedule:
        work = entry.share * budget.work
        share = budget.share(work) if entry.is_mandatory else budget.for_work(work)
        with contained(f"The step {entry.move.__name__}", budget.log):
            _run_passes(entry, search, share, budget)


def _run_passes(entry: Entry, search: Search, share: Budget, whole: Budget) -> None:
    for _ in range(entry.passes):
        move = entry.move(search)
        if (share.spent and not entry.is_mandatory) or not move.applies() or move.cost() > max(share.work, 0.0):
            return
        gain = move.run(share)
        set_aside_work_to_finish(search, whole)
        if gain.ranges < _WORTH_REPEATING:
            return


def run_scheduler(scheduler: Scheduler, budget: Budget, least_rate: float = 0.0, seconds: float = math.inf) -> None:
    """For as long as a move promises to close this share of the gap for each estimated second.

    No move starts after so many `seconds` of the run. Neither limit holds while there is no bound.
    """
    search, relaxation, rows = scheduler.search, None, 0

    def wanted_rate() -> float:
        if search.bound == -math.inf:
            return 0.0
        return least_rate if budget.elapsed < seconds else math.inf

    while scheduler.step(budget, wanted_rate()):
        refute_by_the_box(search.scope, search.proven)
        if (search.relaxation, len(search.relaxation.rows)) != (relaxation, rows):
            relaxation, rows = search.relaxation, len(search.relaxation.rows)
            set_aside_work_to_finish(search, budget)


def set_aside_work_to_finish(search: Search, budget: Budget) -> None:
    """Keep enough time to prove and write the rows that there are now."""
    rows = rows_to_write(search) if search.relaxation.has_envelopes or search.is_lp_slow else []
    work = work_to_finish(rows)
    if search.settings.lifted and not search.is_part:
        work += trial_cost(search.relaxation.entries, budget.run.work_done)
    if not search.is_best_proven:
        work += Cost.TO_PROVE_A_MULTIPLIER * len(search.best.multipliers)
    budget.set_aside(work)
