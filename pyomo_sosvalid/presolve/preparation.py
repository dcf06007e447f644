"""The order of presolve: from a problem to the scope that a relaxation starts from."""

from __future__ import annotations

import math

from ..core.budget import Budget
from ..core.strategy import STRATEGY
from .cones import find_cones
from .expansion import expand_powers
from .factoring import bound_named_sums
from .implicit_steps import bound_implicit_steps
from .propagation import propagate
from .scope import Scope
from .trigonometry import use_trigonometry


def reformulate(scope: Scope, budget: Budget, expand_all: bool = False) -> None:
    """Propagate bounds through the constraints as written, then put them in the form that relaxes best.

    With `expand_all` the result is the plain polynomial problem, as the paper's programs take it.
    """
    propagating = budget.share(math.inf, STRATEGY.step_share * budget.seconds)
    # Propagation is useful wherever it stops, but a network whose polar form is half rewritten has no cone relaxation.
    # A later end would leave too little time to solve and prove one.
    rewriting = budget.share(math.inf, STRATEGY.main_share * budget.seconds)
    bound_named_sums(scope, list(scope.ledger.origins))
    propagate(scope, propagating)
    bound_implicit_steps(scope, propagating)
    as_written = list(scope.constraints)
    if not expand_all:
        scope.cones = find_cones(scope)
    use_trigonometry(scope, rewriting)
    expand_powers(scope, expand_all)
    propagate(scope, propagating, only=set(scope.constraints).difference(as_written))
