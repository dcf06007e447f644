"""The bounds and the separators that strengthen a `FeasibleSet`, by the moves of the transformations."""

from __future__ import annotations

import numpy as np

from ..common.budget import Budget
from ..common.limits import PRESOLVE_SHARE
from ..heuristics.incumbents import Incumbents
from ..presolve.probing import probe_binaries
from ..presolve.scope import Scope
from ..relaxation.rows import Row
from ..search.settings import Settings
from ..search.state import Search
from ..separators.separation import Separation
from ..sos.program import MomentProgram
from .schedule import BOUNDS_ONLY, PROBING_SHARE, run_schedule

_MOST_TIGHTENING_WORK = 1.0  # estimated seconds, before the first question
_MOST_CUTS = 200  # of each family, in a round
_CUT_TOLERANCE = 1e-5


def tighten(scope: Scope, budget: Budget) -> None:
    """By probing and OBBT."""
    probe_binaries(scope, budget.share(PROBING_SHARE * budget.work, PROBING_SHARE * budget.seconds))
    if scope.nonlinear():
        share = budget.share(min(PRESOLVE_SHARE * budget.work, _MOST_TIGHTENING_WORK), PRESOLVE_SHARE * budget.seconds)
        run_schedule(BOUNDS_ONLY, Search(scope, Settings(lifted=True), Incumbents(None, scope), share), share)


class RegionSeparator:
    """Separates the points of a region's programs, with one `Separation` for each table of columns."""

    def __init__(self) -> None:
        self._separations: dict[int, Separation] = {}

    def __call__(self, program: MomentProgram, point: np.ndarray, budget: Budget) -> list[Row]:
        frame, key = program.frame, id(program.columns)
        if key not in self._separations:
            facts = list(map(frame.restate, frame.scope.constraints))
            self._separations[key] = Separation(frame, facts, program.columns, has_blocks=True)
        if len(point) < len(program.columns):
            return []  # cuts that were not kept have brought columns that this program lacks
        return self._separations[key].cuts(point, budget, _MOST_CUTS, _CUT_TOLERANCE)
