"""The order of the moves, and the share of the work that each may take. No other code divides the allowance."""

from __future__ import annotations

import math
from collections.abc import Callable, Container, Iterator, Sequence
from typing import NamedTuple

from ..common.budget import Budget
from ..relaxation.cuts import work_to_prove, work_to_write
from .lifted_rows import rows_to_write
from .moves.base import Gain, Move
from .moves.branch_and_bound import BranchAndBound, suits_a_tree
from .moves.cases import ArgueAtIncumbent, ArgueByCases, ArgueForAnyBound
from .moves.climb_hierarchy import ClimbHierarchy
from .moves.dense_branching import DenseBranching, SparseBranching
from .moves.dense_quadratic import DenseQuadratic
from .moves.dense_with_equations import DenseWithEquations
from .moves.describe_set import BoundBySquares, DescribeCliques, DescribeSet
from .moves.eliminate_binaries import EliminateBinaries
from .moves.envelopes import AddEnvelopes
from .moves.prove_bound import ProveBound
from .moves.raise_degree import RaiseDegree
from .moves.seek_integers import SeekIntegers
from .moves.seek_point import ConfirmPoint, SeekPoint, SeekPointAgain, SeekPointFar
from .moves.separate import CompleteProducts, Separate, SeparateAtIncumbent, SeparateCurves
from .moves.solve_sos import ChordalProgram, TrivialProgram
from .moves.substitute import Substitute
from .moves.tighten_bounds import FindBounds, TightenBounds, TightenBySquares
from .state import Search
from .trial import trial_cost

# Of the whole allowance, outside the tables.
PRESOLVE_SHARE = 0.25
PROPAGATION_SHARE = 0.08  # past the first two sweeps, which only the clock stops
PROBING_SHARE = 0.15
SET_SHARE = 0.9
SET_SHARE_BEFORE_PROJECTION = 0.45
SET_SHARE_BEFORE_OBJECTIVE = 0.85
LOCAL_SOLVER_SHARE = 0.12
WINDOW_WORK_PER_VARIABLE = 2e-3  # estimated seconds; it keeps the time linear in a long model's length

# The shares in the first table that depend on the model.
_HIERARCHY_ALONE = 0.9
_HIERARCHY_BEFORE_CASES = 0.6
_CASES_BEFORE_A_TREE = 0.25
_BEFORE_BRANCHING = 0.2  # for each of the two, where a global solver will make better use of the time on the integers

# A move whose estimates were too low is stopped by the clock at this many times its share, plus some seconds.
_OVERRUN = 2.0
_LEAST_SECONDS = 1.0
_WORTH_REPEATING = 0.05  # the share of the ranges that a move has to remove to be run again
_FRUITFUL = 5e-3  # the share of the gap or of the ranges that makes a move worth running on changed data
_FEW_RANGES = 60  # continuous nonlinear variables; cases work by shrinking ranges, which pays while they are few
_WORK_TO_PROVE_A_MULTIPLIER = 4e-5


class Entry(NamedTuple):
    """A move, and the share that it may take of the work that is left. Its passes share that."""

    move: type[Move]
    share: float | Callable[[Search], float]
    passes: int = 1
    is_mandatory: bool = False  # whether it runs even when the work is spent


def _cases_share(search: Search) -> float:
    return _tree_share(search) * (_CASES_BEFORE_A_TREE if suits_a_tree(search) else 1.0)


def _tree_share(search: Search) -> float:
    return _BEFORE_BRANCHING if search.settings.exact and search.has_integers else 1.0


def _hierarchy_share(search: Search) -> float:
    if search.settings.exact and search.has_integers:
        return _BEFORE_BRANCHING
    scope = search.scope
    ranges = len(scope.nonlinear() - scope.ledger.variables.binaries)
    has_cases = search.settings.objective_bound and scope.objective is not None
    cases_will_pay = 0 < ranges <= _FEW_RANGES or search.has_tightening_paid
    return _HIERARCHY_BEFORE_CASES if has_cases and (cases_will_pay or search.has_integers) else _HIERARCHY_ALONE


WHOLE_MODEL = (
    Entry(DenseWithEquations, 0.45),
    Entry(DenseQuadratic, 0.9),
    Entry(AddEnvelopes, 0.8, is_mandatory=True),
    Entry(EliminateBinaries, 0.8),
    Entry(DenseBranching, 0.95),
    Entry(ChordalProgram, 0.9),
    Entry(RaiseDegree, 0.7),
    Entry(Separate, 0.13),
    Entry(SeekPoint, 1.0),
    Entry(SparseBranching, 0.95),
    Entry(SeparateAtIncumbent, 0.05),
    Entry(TrivialProgram, 0.03),
    Entry(FindBounds, 0.7),
    Entry(ArgueForAnyBound, 0.6),
    Entry(TightenBounds, 0.19, passes=4),
    Entry(CompleteProducts, 0.16),
    Entry(SeekIntegers, 0.1),
    Entry(ConfirmPoint, 1.0),
    Entry(ArgueAtIncumbent, 0.03),
    Entry(SeekPointAgain, 1.0),
    Entry(ArgueAtIncumbent, 0.03),
    Entry(Substitute, 0.3),
    Entry(ClimbHierarchy, _hierarchy_share),
    Entry(SeparateCurves, 0.5),
    Entry(TightenBySquares, 0.07),
    Entry(ProveBound, 1.0, is_mandatory=True),
    Entry(SeekPointFar, 1.0),
    Entry(ArgueByCases, _cases_share),
    Entry(BranchAndBound, _tree_share),
)

# With `focus="set"`. A linear objective gets a bound and no say.
WHOLE_SET = (
    Entry(AddEnvelopes, 0.8, is_mandatory=True),
    Entry(DescribeCliques, 1.0),
    Entry(Separate, 0.05),
    Entry(TightenBounds, 0.3, passes=6),
    Entry(BoundBySquares, 0.35, passes=2),
    Entry(CompleteProducts, 0.1),
    Entry(DescribeSet, 1.0),
    Entry(ProveBound, 1.0, is_mandatory=True),
)

# What a nonlinear objective adds to those rows.
OBJECTIVE_OF_A_SET = (
    Entry(AddEnvelopes, 1.0, is_mandatory=True),
    Entry(Separate, 1.0),
    Entry(ProveBound, 1.0, is_mandatory=True),
)

# The points that beat an incumbent. Their relaxation goes to a MILP solver, which gains most from narrow ranges.
UNDER_A_CUTOFF = (
    Entry(AddEnvelopes, 0.8, is_mandatory=True),
    Entry(Separate, 0.25),
    Entry(TightenBounds, 0.85, passes=6),
    Entry(CompleteProducts, 0.5),
    Entry(ProveBound, 1.0, is_mandatory=True),
)

# A window sees only a part of the objective, so it neither seeks a point nor proves a bound.
WINDOW = (
    Entry(AddEnvelopes, 1.0, is_mandatory=True),
    Entry(ChordalProgram, 1.0),
    Entry(Separate, 0.3),
    Entry(TightenBounds, 0.3),
    Entry(ClimbHierarchy, 1.0),
)

# What a `FeasibleSet` does before its first question.
BOUNDS_ONLY = (
    Entry(AddEnvelopes, 0.5),
    Entry(Separate, 0.3),
    Entry(TightenBounds, 1.0, passes=4),
)


def run_schedule(schedule: Sequence[Entry], search: Search, budget: Budget, skipped: Container[int] = ()) -> set[int]:
    """Returns the places of the entries that were skipped, or ran and gained nothing.

    Raises `Contradiction` if a move proves the scope empty.
    """
    fruitless = set()
    for place, entry in enumerate(schedule):
        incumbent = search.incumbents.value
        gains = [Gain()] if place in skipped else list(_passes(entry, search, budget))
        has_gained = any(max(gain) > _FRUITFUL for gain in gains) or search.incumbents.value < incumbent
        if gains and not has_gained and not entry.is_mandatory and search.bound > -math.inf:
            fruitless.add(place)
    return fruitless


def _passes(entry: Entry, search: Search, budget: Budget) -> Iterator[Gain]:
    work = (entry.share(search) if callable(entry.share) else entry.share) * budget.work
    share = budget.share(work, math.inf if entry.is_mandatory else _LEAST_SECONDS + budget.seconds_for(_OVERRUN * work))
    for _ in range(entry.passes):
        if share.spent and not entry.is_mandatory:
            return
        move = entry.move(search)
        if not move.applies() or move.cost() > max(share.work, 0.0):
            return
        yield (gain := move.run(share))
        _set_aside_work_to_finish(search, budget)
        if gain.ranges < _WORTH_REPEATING:
            return


def _set_aside_work_to_finish(search: Search, budget: Budget) -> None:
    """Keep enough time to prove and write the rows that there are now."""
    rows = rows_to_write(search) if search.relaxation.has_envelopes else []
    work = sum(work_to_prove(row) + work_to_write(row) for row in rows)
    work += trial_cost(search.relaxation.entries) if search.settings.lifted and not search.is_part else 0.0
    if not search.is_best_proven:
        work += _WORK_TO_PROVE_A_MULTIPLIER * len(search.best.multipliers)
    budget.set_aside(work)
