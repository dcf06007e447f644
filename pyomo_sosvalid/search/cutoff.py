"""A second relaxation, of only the points that are better than an incumbent.

Its bounds are tightened under that cutoff, so its rows cut off feasible points, and rest on an open assumption.
They may go to a solver, and never into a certificate. The bound that they prove holds for the whole problem.
"""

from __future__ import annotations

import statistics
from typing import NamedTuple

from ..algebra import polynomial as P
from ..common.budget import Budget
from ..common.outcome import Outcome
from ..presolve.cases import Sublevel
from ..presolve.propagation import propagate
from ..presolve.scope import Contradiction, Scope
from ..proving.minimum import Bound
from ..relaxation.cuts import loosened
from .findings import Findings, RefinementState, outcome_of
from .incumbents import Incumbents
from .lifted_rows import lifted_cuts
from .schedule import PROBING_SHARE, UNDER_A_CUTOFF, run_schedule
from .settings import Settings
from .state import Search


class UnderCutoff(NamedTuple):
    bound: Bound | None  # on the whole problem
    sublevel: Sublevel
    outcome: Outcome | None = None  # None if no point is below the cutoff
    shrinkage: float = 0.0  # the mean share of the nonlinear variables' ranges that the cutoff removes


def relax_under_cutoff(
    state: RefinementState, outer: Sublevel | None, level: float, settings: Settings, whole: Budget
) -> UnderCutoff:
    """`outer` is a case of a higher level, whose bounds this one starts from."""
    budget, base = whole.until_finish(), state.frame.scope
    sublevel = outer.below(level) if outer is not None and outer.case.level >= level else Sublevel.within(base, level)
    scope = sublevel.scope
    try:
        propagate(scope, budget.portion(PROBING_SHARE), P.support(sublevel.case.target))
        search = Search(scope, settings, Incumbents(None, scope, budget), budget)
        search.ceiling = level
        run_schedule(UNDER_A_CUTOFF, search, budget)
    except Contradiction as contradiction:
        return UnderCutoff(sublevel.refuted(contradiction), sublevel)
    finishing = whole.for_finishing()
    cuts = loosened(scope.ledger, lifted_cuts(search, finishing)[0])
    findings = Findings(search.relaxation.frame, cuts, search.proven, blocks=search.separation.blocks)
    outcome = outcome_of(findings, state.problem, settings, is_lifted=True)
    return UnderCutoff(sublevel.discharge(search.proven), sublevel, outcome, _shrinkage(base, scope))


def _shrinkage(before: Scope, after: Scope) -> float:
    def share(x: int) -> float:
        if not before.bounds.is_finite(x):
            return float(after.bounds.is_finite(x))
        return 1 - after.bounds[x].width / before.bounds[x].width

    ranges = [x for x in before.nonlinear() if before.bounds[x].width > 0]
    return statistics.fmean(map(share, ranges)) if ranges else 0.0
