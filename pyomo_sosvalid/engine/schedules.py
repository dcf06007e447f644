"""Which moves each kind of search has. `scheduler.py` runs them."""

from __future__ import annotations

from ..sos.core import FORMS
from .moves.base import Move
from .moves.branch_and_bound import BranchAndBound, EarlyBranchAndBound
from .moves.climb_hierarchy import ClimbHierarchy
from .moves.cutoff import LateRelaxUnderCutoff, RelaxUnderCutoff
from .moves.describe_set import AddTangents, BoundBySquares, CutCorners, DescribeCliques, DescribeSet
from .moves.envelopes import AddEnvelopes
from .moves.forms import (
    DenseBranching,
    DenseQuadratic,
    DenseWithEquations,
    Eliminate,
    FreePolynomial,
    HermitianPrograms,
    SolveForm,
)
from .moves.outside_solver import OutsideSolver
from .moves.prove_bound import ProveBound
from .moves.raise_degree import RaiseDegree
from .moves.round_integers import RoundIntegers
from .moves.seek_points import SeekPoints
from .moves.separate import CompleteProducts, FirstBound, Separate
from .moves.solve_sos import ChordalProgram
from .moves.sos_branching import SosBranching, SosFirst, StartTheLp
from .moves.tighten_bounds import FindBounds, TightenBounds
from .scheduler import FixedMove, Schedule

# Of the whole allowance, outside the tables.
SET_SHARE_BEFORE_PROJECTION = 0.45
SET_SHARE_BEFORE_TREES = 0.4
# Estimated seconds, past a first bound. It keeps the time linear in a long model's length.
WINDOW_WORK_PER_VARIABLE = 1.5e-3


def _form(move: type[SolveForm], is_mandatory: bool = False) -> FixedMove:
    """With the share that it has in `Hierarchy.minimise`."""
    return FixedMove(move, FORMS[move.FORM], is_mandatory=is_mandatory)


# For a model with an objective.
OBJECTIVE = Schedule(
    # Each but the envelopes is for one structure, on which it beats the LP and cannot be run in turns.
    in_order=(
        _form(DenseWithEquations),
        _form(DenseQuadratic),
        _form(HermitianPrograms, is_mandatory=True),
        _form(Eliminate),
        FixedMove(SosFirst, 1.0),
        FixedMove(AddEnvelopes, 0.8, is_mandatory=True),
        _form(DenseBranching),
        FixedMove(ChordalProgram, 0.9),
        FixedMove(RaiseDegree, 0.7),
    ),
    competing=(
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
        OutsideSolver,
    ),
)

# For `relax_and_solve`, which needs the bound and not the rows.
_FOR_A_SOLVER: dict[type[Move], type[Move]] = {
    BranchAndBound: EarlyBranchAndBound,
    RelaxUnderCutoff: LateRelaxUnderCutoff,
}
SOLVER = OBJECTIVE._replace(competing=(*(_FOR_A_SOLVER.get(move, move) for move in OBJECTIVE.competing), RoundIntegers))

# With `focus="set"`. A linear objective is bounded, but does not guide the choice of cuts.
ENVELOPES = Schedule(
    in_order=(FixedMove(AddEnvelopes, 0.8, is_mandatory=True), FixedMove(AddTangents, 1.0, is_mandatory=True))
)
WHOLE_SET = Schedule(
    in_order=(
        FixedMove(DescribeCliques, 1.0),
        FixedMove(Separate, 0.05),
        FixedMove(TightenBounds, 0.3, passes=6),
        FixedMove(BoundBySquares, 0.35, passes=2),
        FixedMove(CutCorners, 0.2),
        FixedMove(CompleteProducts, 0.1),
        FixedMove(DescribeSet, 1.0),
        FixedMove(ProveBound, 1.0, is_mandatory=True),
    )
)

# With the work that trees were to have, if they do not pay.
MORE_DIRECTIONS = Schedule(
    in_order=(
        FixedMove(DescribeSet, 1.0),
        FixedMove(ProveBound, 1.0, is_mandatory=True),
    )
)

# What a nonlinear objective adds to those rows.
OBJECTIVE_OF_A_SET = Schedule(
    in_order=(
        FixedMove(AddEnvelopes, 1.0, is_mandatory=True),
        FixedMove(Separate, 1.0),
        FixedMove(ProveBound, 1.0, is_mandatory=True),
    )
)

# Of one part, for its cuts and its tree.
ROOT_OF_A_PART = Schedule(
    in_order=(
        FixedMove(AddEnvelopes, 1.0, is_mandatory=True),
        FixedMove(Separate, 0.3, is_mandatory=True),
        FixedMove(TightenBounds, 0.4),
        FixedMove(CompleteProducts, 0.8),
        FixedMove(Separate, 1.0),
        FixedMove(ProveBound, 1.0, is_mandatory=True),
    )
)

# Of the whole model, beside the cuts of many parts.
ROOT_OF_PARTS = Schedule(
    in_order=(
        FixedMove(AddEnvelopes, 1.0, is_mandatory=True),
        FixedMove(Separate, 0.03),
        FixedMove(ProveBound, 1.0, is_mandatory=True),
    )
)

# A window sees only a part of the objective, so it neither seeks a point nor proves a bound.
WINDOW = Schedule(
    in_order=(
        FixedMove(AddEnvelopes, 1.0, is_mandatory=True),
        FixedMove(ChordalProgram, 1.0),
        FixedMove(FirstBound, 1.0, is_mandatory=True),
        FixedMove(Separate, 0.3),
        FixedMove(TightenBounds, 0.3),
    )
)
LATE_WINDOW = Schedule(in_order=tuple(fixed for fixed in WINDOW.in_order if fixed.is_mandatory))
REST_OF_A_WINDOW = Schedule(competing=(ClimbHierarchy,))

# What a `FeasibleSet` does before its first question.
BOUNDS_ONLY = Schedule(
    in_order=(
        FixedMove(AddEnvelopes, 0.5),
        FixedMove(Separate, 0.3),
        FixedMove(TightenBounds, 1.0, passes=4),
    )
)
