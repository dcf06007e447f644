"""The bounds that strengthen a `FeasibleSet`, by the moves of the transformations."""

from __future__ import annotations

from ..algebra import polynomial as P
from ..core.budget import Budget
from ..core.strategy import STRATEGY
from ..heuristics.incumbents import Incumbents
from ..presolve.logarithms import use_entropies
from ..presolve.probing import probe_binaries
from ..presolve.scope import Scope
from .moves.sos_branching import is_lp_quick
from .scheduler import Scheduler
from .schedules import BOUNDS_ONLY
from .settings import Settings
from .state import Search

_MOST_TIGHTENING_WORK = 1.0  # estimated seconds, before the first question


def tighten(scope: Scope, budget: Budget) -> None:
    """By probing and OBBT. The LP of a dense polynomial is slow, and too weak to tighten a box."""
    probe_binaries(scope, budget.share(STRATEGY.side_share * budget.work, STRATEGY.side_share * budget.seconds))
    if not scope.nonlinear():
        return
    use_entropies(scope, budget)
    share = budget.share(
        min(STRATEGY.step_share * budget.work, _MOST_TIGHTENING_WORK), STRATEGY.step_share * budget.seconds
    )
    search = Search(scope, Settings(), Incumbents(None, scope), share)
    is_boxed = all(map(scope.bounds.is_finite, scope.nonlinear()))
    if not is_boxed or P.degree(search.relaxation.monomials) <= 2 or is_lp_quick(search):
        Scheduler(BOUNDS_ONLY, search).run(share)
