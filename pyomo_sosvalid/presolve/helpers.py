"""The second stage of presolve, which only the search on the lifted LP needs."""

from __future__ import annotations

from ..algebra import polynomial as P
from ..core.budget import Budget
from .coercive import bound_by_factors
from .convex import split_convex_parts
from .factoring import bound_named_sums, clear_denominators, name_factors, name_reciprocals
from .hyperbolas import name_hyperbolas
from .log_ratios import split_log_ratios
from .logarithms import use_logarithms
from .probing import probe_pairs
from .propagation import propagate
from .scope import Scope


def add_helpers(scope: Scope, budget: Budget) -> None:
    """Add the variables and facts that bring out convex parts and factors, and give them their bounds."""
    before = set(scope.constraints + scope.restatements)
    constraints = set(scope.constraints)
    curves = set(scope.curves)
    split_log_ratios(scope, budget)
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
    operands = {scope.ledger.variables[t].operand for t in scope.curves if t not in curves}
    if added:
        propagate(scope, budget, operands.union(*(P.support(scope.ledger[fact]) for fact in added)))
    if scope.pairs:
        probe_pairs(scope, budget)
