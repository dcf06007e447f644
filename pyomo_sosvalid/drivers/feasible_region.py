"""What a `FeasibleSet` takes from the engine of the transformations: tighter bounds, cuts, and the SOS core."""

from __future__ import annotations

from dataclasses import replace

from ..algebra import polynomial as P
from ..algebra.polynomial import Poly
from ..common.budget import Budget
from ..common.failures import contained
from ..common.limits import PRESOLVE_SHARE, WORK_PER_SECOND
from ..common.problem import Problem
from ..heuristics.incumbents import Incumbents
from ..presolve.frame import Frame
from ..presolve.probing import probe_binaries
from ..presolve.scope import Scope
from ..relaxation.lifted import Relaxation
from ..search.moves.sos_branching import is_lp_quick
from ..search.settings import Settings
from ..search.state import Search
from ..sos.core import Hierarchy
from ..sos.form import Options
from .schedule import BOUNDS_ONLY, FIRST_DESCENT_SHARE, PROBING_SHARE, run_schedule

_MOST_TIGHTENING_WORK = 1.0  # estimated seconds, before the first question


def tighten(scope: Scope, budget: Budget) -> None:
    """By probing and OBBT. The LP of a dense polynomial is slow, and too weak to tighten a box."""
    probe_binaries(scope, budget.share(PROBING_SHARE * budget.work, PROBING_SHARE * budget.seconds))
    if not scope.nonlinear():
        return
    share = budget.share(min(PRESOLVE_SHARE * budget.work, _MOST_TIGHTENING_WORK), PRESOLVE_SHARE * budget.seconds)
    search = Search(scope, Settings(lifted=True), Incumbents(None, scope), share)
    is_boxed = all(map(scope.bounds.is_finite, scope.nonlinear()))
    if not is_boxed or P.degree(search.relaxation.monomials) <= 2 or is_lp_quick(search):
        run_schedule(BOUNDS_ONLY, search, share)


def minimised(
    problem: Problem, scope: Scope, target: Poly, options: Options, gap: float | None, whole: Budget
) -> Hierarchy:
    """After it has bounded one linear target, to within an absolute `gap` of a feasible point if that is given."""
    budget, scope = whole.share(WORK_PER_SECOND * whole.seconds), scope.copy()
    scope.objective, scope.fixed_values = target, {}
    incumbents = Incumbents(replace(problem, objective=target, fixed={}), scope, gap)
    with contained("The first local search", budget.log):
        incumbents.descend_first(budget.portion(FIRST_DESCENT_SHARE))
    hierarchy = Hierarchy(Relaxation(Frame(scope, P.support(target)), budget), incumbents, options)
    if P.degree(hierarchy.relaxation.monomials) > 2:
        hierarchy.minimise(budget)
    else:
        hierarchy.solve_forms(budget)  # a quadratic's sparse programs gain nothing from knowing the target
    return hierarchy
