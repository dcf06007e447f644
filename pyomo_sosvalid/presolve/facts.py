"""The first facts: the problem's constraints and bounds, and the definitions of its added variables."""

from __future__ import annotations

from flint import fmpq

from ..algebra import polynomial as P
from ..algebra.polynomial import Poly
from ..algebra.rational import ONE, exact
from ..algebra.variables import OPERATIONS
from ..checker.definitions import bound_claim
from ..checker.steps import Step, Term
from ..common import limits
from ..common.budget import Budget
from ..common.problem import Problem
from ..proving.ledger import Ledger
from .scope import Scope

_FARTHEST_BOUND = exact(limits.INFINITE_BOUND)
_WORK_PER_FACT = 1.2e-5  # estimated seconds


def state(problem: Problem, ledger: Ledger, budget: Budget) -> Scope:
    """A scope that holds the problem as written."""
    scope = Scope(ledger)
    scope.objective = problem.objective
    scope.typical = dict(problem.start)
    for v, (low, high) in problem.bounds.items():
        for side, end in ("lower", low), ("upper", high):
            if end is not None:
                _state_bound(scope, v, end, side)
    for name, side, poly, is_linear in problem.relations:
        fact = ledger.record(Step("given", poly, side == "equal", data=("constraint", name, side)))
        scope.constraints.append(fact)
        if is_linear:
            scope.stated.add(fact)
        else:
            _state_definitions(scope, poly, fact)
    if problem.radius is not None:
        claim = P.add_to({(): exact(problem.radius) ** 2}, {(v, v): -ONE for v in problem.bounds})
        scope.constraints.append(ledger.record(Step("given", claim, data=("radius", "", ""))))
    if problem.objective is not None and not problem.objective_is_linear:
        _lift_objective(scope, problem.objective, problem.objective_name)
    budget.charge(_WORK_PER_FACT * ledger.next)
    return scope


def _state_bound(scope: Scope, v: int, end: fmpq, side: str) -> None:
    ledger, upper = scope.ledger, side == "upper"
    fact = ledger.record(Step("given", bound_claim(v, end, upper), data=("bound", ledger.variables[v].name, side)))
    if abs(end) > _FARTHEST_BOUND:
        if (end > 0) == upper:
            return  # the value of a fixed variable, as good as no bound
        # A lower bound of 1e100 would overflow every product with it. What it says of the sign is kept.
        weaker = bound_claim(v, -_FARTHEST_BOUND if upper else _FARTHEST_BOUND, upper)
        fact = ledger.record(Step("sum", weaker, terms=(Term(ONE, (fact,)),)))
    scope.stated.add(fact)
    scope.tighten(fact)


def _lift_objective(scope: Scope, objective: Poly, name: str) -> None:
    """Give a nonlinear objective a variable, so that the objective in scope is always linear."""
    ledger = scope.ledger
    height = ledger.variables.define(objective)
    scope.objective = P.variable(height)
    is_new = height not in ledger.origins and ledger.variables[height].kind == "polynomial"
    # This step claims nothing. It shows the checker that the objective's functions are defined.
    _state_definitions(scope, scope.objective, ledger.record(Step("given", {}, data=("objective", name, ""))))
    if is_new:
        # Minimising needs only the epigraph, `height >= objective`.
        definition = scope.constraints.pop()
        scope.restatements.append(definition)
        scope.constraints.append(ledger.record(Step("sum", ledger[definition], terms=(Term(ONE, (definition,)),))))


def _state_definitions(scope: Scope, poly: Poly, origin: int) -> None:
    ledger, variables = scope.ledger, scope.ledger.variables
    for v in sorted(variables.closure(P.support(poly))):
        if not variables.is_own(v) and v not in ledger.origins:
            ledger.origins[v] = origin
            scope.constraints += ledger.define(v)
            if variables[v].kind not in OPERATIONS:
                scope.curves.append(v)


def ball(scope: Scope, variables: list[int]) -> int | None:
    """The ball around the box's centre that holds the box: the sum of `(x - low)(high - x)`."""
    if not variables or not all(map(scope.bounds.is_finite, variables)):
        return None
    return scope.ledger.add_up(Term(ONE, scope.bounds.cite([v])) for v in variables)


def objective_definition(scope: Scope) -> Term | None:
    """If the objective is one variable that only one constraint bounds: that constraint, weighted to cancel it."""
    ledger, objective = scope.ledger, scope.objective or {}
    if len(P.support(objective)) != 1:
        return None
    (v,) = P.support(objective)
    uses = [(fact, monomial) for fact in scope.constraints for monomial in ledger[fact] if v in monomial]
    if [monomial for _, monomial in uses] != [(v,)]:
        return None
    ((fact, _),) = uses
    term = Term(objective[(v,)] / ledger[fact][(v,)], (fact,))
    has_other_variables = len(ledger[fact].keys() - {()}) > 1
    return term if has_other_variables and (term.weight > 0 or ledger.vanishes(term)) else None
