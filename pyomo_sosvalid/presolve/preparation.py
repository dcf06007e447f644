"""The order of presolve: from a problem to the scope that a relaxation starts from."""

from __future__ import annotations

import math

from ..algebra import polynomial as P
from ..common.budget import Budget
from ..common.limits import PRESOLVE_SHARE
from .coercive import bound_by_factors
from .cones import find_cones
from .convex import split_convex_parts
from .expansion import expand_powers
from .factoring import bound_named_sums, clear_denominators, name_factors, name_reciprocals
from .hyperbolas import name_hyperbolas
from .logarithms import use_logarithms
from .probing import probe_pairs
from .propagation import propagate
from .scope import Scope
from .trigonometry import use_trigonometry

# Of the time, by when the polar form has to be rewritten. Propagation is useful wherever it stops, but a network that
# is half rewritten has no cone relaxation. A later end would leave too little time to solve and prove one.
_REWRITING_SHARE = 0.5


def reformulate(scope: Scope, budget: Budget, expand_all: bool = False) -> None:
    """Propagate bounds through the constraints as written, then put them in the form that relaxes best.

    With `expand_all` the result is the plain polynomial problem, as the paper's programs take it.
    """
    propagating = budget.share(math.inf, PRESOLVE_SHARE * budget.seconds)
    rewriting = budget.share(math.inf, _REWRITING_SHARE * budget.seconds)
    bound_named_sums(scope, list(scope.ledger.origins))
    propagate(scope, propagating)
    as_written = list(scope.constraints)
    if not expand_all:
        scope.cones = find_cones(scope)
    use_trigonometry(scope, rewriting)
    expand_powers(scope, expand_all)
    propagate(scope, propagating, only=set(scope.constraints).difference(as_written))


def add_helpers(scope: Scope, budget: Budget) -> None:
    """Add the variables and facts that bring out convex parts and factors, and give them their bounds."""
    before = set(scope.constraints + scope.restatements)
    constraints = set(scope.constraints)
    curves = len(scope.curves)
    bound_by_factors(scope)
    name_hyperbolas(scope, budget)
    name_factors(scope, budget)
    name_reciprocals(scope)
    for fact in (fact for fact in scope.pairs if fact not in constraints):
        scope.constraints.append(fact)  # it was multiplied out, and a partition needs its factors
        for v in sorted(P.support(scope.ledger[fact])):
            scope.add_helper(v)
    split_convex_parts(scope, budget)
    bound_named_sums(scope, sorted(scope.factors))
    use_logarithms(scope, budget)
    clear_denominators(scope)
    added = set(scope.constraints + scope.restatements) - before
    operands = {scope.ledger.variables[t].operand for t in scope.curves[curves:]}
    if added:
        propagate(scope, budget, operands.union(*(P.support(scope.ledger[fact]) for fact in added)))
    if scope.pairs:
        probe_pairs(scope, budget)
