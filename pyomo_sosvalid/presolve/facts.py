"""The first facts: the problem's constraints and bounds, and the definitions of its added variables."""

from __future__ import annotations

from collections.abc import Container

from flint import fmpq

from ..algebra import polynomial as P
from ..algebra.polynomial import Poly
from ..algebra.rational import ONE, exact
from ..algebra.variables import INTEGER_KINDS, OPERATIONS, TOTAL_KINDS
from ..checker.definitions import bound_claim
from ..checker.domains import is_defined_on
from ..checker.proof import Premise
from ..checker.steps import Step, Term
from ..core import costs, limits
from ..core.budget import Budget
from ..core.problem import Problem, Relation
from ..proof.indicator import is_square
from ..proof.ledger import Ledger
from .propagation import bound_function, propagate, visit_once
from .scope import LARGEST_BOUND, Scope

_FARTHEST_BOUND = exact(limits.INFINITE_BOUND)


def state(problem: Problem, ledger: Ledger, budget: Budget) -> Scope:
    """A scope that holds the problem as written."""
    scope, first_fact = Scope(ledger), ledger.next
    scope.objective = problem.objective
    scope.typical = dict(problem.start)
    for v, (low, high) in problem.bounds.items():
        for side, end in ("lower", low), ("upper", high):
            if end is not None:
                _state_bound(scope, v, end, side, problem.loosened)
    scope.fixed_values = {v: value for v, value in problem.fixed.items() if abs(value) < LARGEST_BOUND}
    for relation in problem.relations:
        if not relation.condition:
            _state_relation(scope, relation, problem.loosened)
    if problem.radius is not None:
        claim = P.add_to({(): exact(problem.radius) ** 2}, {(v, v): -ONE for v in problem.bounds})
        scope.constraints.append(ledger.record(Step("given", claim, data=("radius", "", ""))))
    if problem.objective is not None and not problem.objective_is_linear:
        _lift_objective(scope, problem.objective, problem.objective_name)
        _state_unpriced_terms(scope, problem)
    _state_disjuncts(scope, problem, budget)
    budget.charge(costs.EXACT_TERM * (ledger.next - first_fact))
    return scope


def premises_with_tolerance(problem: Problem) -> set[Premise]:
    """Those that a solver lets a point miss. Whole numbers cannot miss by a little, and a bound of 0 is kept."""
    variables, found = problem.variables, set[Premise]()
    for relation in problem.relations:
        is_whole = all(variables[v].kind in INTEGER_KINDS for v in P.support(relation.poly))
        if not (is_whole and all(c.q == 1 for c in relation.poly.values())):
            found |= {relation.premise, relation.as_written().premise}
    for v, ends in problem.bounds.items():
        if variables[v].kind == "continuous":
            found |= {("bound", variables[v].name, side) for side, end in zip(("lower", "upper"), ends) if end}
    return found


def _state_relation(scope: Scope, relation: Relation, loosened: Container[Premise]) -> None:
    given = scope.ledger.record(Step("given", relation.poly, relation.is_equality, data=relation.premise))
    facts = _with_tolerance(scope, given, relation) if relation.premise in loosened else [given]
    scope.constraints += facts
    if relation.pair is not None and facts == [given]:
        scope.pairs.append(given)
    if relation.condition:
        scope.conditions.update(dict.fromkeys(facts, relation.condition))
    if relation.linear:
        scope.stated.update(fact for fact in facts if P.support(scope.ledger[fact]) <= P.support(relation.poly))
    else:
        state_definitions(scope, relation.poly, given)


def _with_tolerance(scope: Scope, given: int, relation: Relation) -> list[int]:
    """The constraints that take its place. In a Disjunct, the tolerance is multiplied by the indicators too."""
    ledger = scope.ledger
    indicators = (is_square(ledger, {relation.condition: ONE}),) if relation.condition else ()
    tolerance = Term(exact(relation.tolerance), indicators)
    signs = (ONE, -ONE) if relation.is_equality else (ONE,)
    sides = [ledger.add_up([Term(sign, (given,)), tolerance]) for sign in signs]
    if relation.condition or not relation.is_equality or len(P.support(relation.poly)) < 2:
        return sides
    # An equation stays one, with a variable for its residual, since it may be multiplied by anything.
    residual = ledger.variables.define(relation.poly)
    (definition,) = ledger.define(residual)
    for sign, side in zip(signs, sides):
        scope.tighten(ledger.add_up([Term(ONE, (side,)), Term(sign, (definition,))]))
    scope.restatements += sides
    return [ledger.add_up([Term(ONE, (definition,))])]


def _state_disjuncts(scope: Scope, problem: Problem, budget: Budget) -> None:
    """A function in a Disjunct needs no value where that is not selected. Bounds may show that it has one."""
    variables = scope.ledger.variables
    relations = [relation for relation in problem.relations if relation.condition]
    used = variables.closure(v for relation in relations for v in P.support(relation.poly))
    if any(variables[v].kind not in TOTAL_KINDS for v in used):
        propagate(scope, budget.by_the_clock())
    for relation in relations:
        written = relation.as_written()
        if all(_state_by_bounds(scope, v, budget) for v in sorted(variables.closure(P.support(written.poly)))):
            _state_relation(scope, written, problem.loosened)
        elif relation is not written:
            _state_relation(scope, relation, problem.loosened)
        else:
            budget.log.note(
                f"'{relation.name}' was not used: its Disjunct's indicator is not binary, and it has a function that "
                "is undefined somewhere within its variables' bounds. Bound them away from there."
            )


def _state_by_bounds(scope: Scope, v: int, budget: Budget) -> bool:
    """State a variable's definition and range. False if it may have no value."""
    ledger, item = scope.ledger, scope.ledger.variables[v]
    if ledger.variables.is_own(v) or v in ledger.origins:
        return True
    if not is_defined_on(item, scope.bounds.box):
        return False
    first = len(scope.constraints)
    box = scope.bounds.cite(set().union(*map(P.support, item.arguments)))
    state_definitions(scope, P.variable(v), ledger.record(Step("sum", {}, box=box)))
    visit_once(scope, scope.constraints[first:], budget)
    if item.kind not in OPERATIONS:
        bound_function(scope, v)
    return True


def _state_bound(scope: Scope, v: int, end: fmpq, side: str, loosened: Container[Premise]) -> None:
    ledger, upper = scope.ledger, side == "upper"
    premise = "bound", ledger.variables[v].name, side
    fact = ledger.record(Step("given", bound_claim(v, end, upper), data=premise))
    if premise in loosened:
        fact = ledger.add_up([Term(ONE, (fact,)), Term(exact(limits.FEASIBILITY) * abs(end))])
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
    epigraph_variable = ledger.variables.define(objective)
    scope.objective, scope.epigraph_variable = P.variable(epigraph_variable), epigraph_variable
    is_new = epigraph_variable not in ledger.origins and ledger.variables[epigraph_variable].kind == "polynomial"
    # This step claims nothing. It shows the checker that the objective's functions are defined.
    state_definitions(scope, scope.objective, ledger.record(Step("given", {}, data=("objective", name, ""))))
    if is_new:
        # Minimising needs only the epigraph, `epigraph_variable >= objective`.
        definition = scope.constraints.pop()
        scope.restatements.append(definition)
        scope.constraints.append(ledger.record(Step("sum", ledger[definition], terms=(Term(ONE, (definition,)),))))


def _state_unpriced_terms(scope: Scope, problem: Problem) -> None:
    """Terms that the objective lacks, since their price is 0 now. They need rows for when it is not."""
    ledger, objective = scope.ledger, problem.objective or {}
    for term in problem.priced.values():
        if not objective.keys() >= term.keys() - {()}:
            origin = ledger.record(Step("given", {}, data=("objective", problem.objective_name, "")))
            state_definitions(scope, P.variable(ledger.variables.define(term)), origin)


def state_definitions(scope: Scope, poly: Poly, origin: int) -> None:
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
