"""The order of presolve: from a problem to the scope that a relaxation starts from."""

from __future__ import annotations

from ..common.budget import Budget
from .cones import find_cones
from .expansion import expand_powers
from .propagation import propagate
from .scope import Scope
from .trigonometry import use_trigonometry


def reformulate(scope: Scope, budget: Budget, expand_all: bool = False) -> None:
    """Propagate bounds through the constraints as written, then put them in the form that relaxes best.

    With `expand_all` the result is the plain polynomial problem, as the paper's programs take it.
    """
    propagate(scope, budget)
    as_written = list(scope.constraints)
    if not expand_all:
        scope.cones = find_cones(scope)
    use_trigonometry(scope, budget)
    expand_powers(scope, expand_all)
    propagate(scope, budget, only=set(scope.constraints).difference(as_written))
