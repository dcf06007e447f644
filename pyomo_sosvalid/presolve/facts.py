"""The first facts: the problem's constraints and bounds, and the definitions of its added variables."""

from __future__ import annotations

import math

from ..algebra import polynomial as P
from ..algebra.polynomial import Poly
from ..algebra.rational import ONE, exact, nearest
from ..budget import Budget
from ..problem import MODEL_KINDS, Problem
from ..proof.checker import bound_claim, identities
from ..proof.ledger import Ledger
from ..proof.steps import Step, Term
from .propagation import propagate
from .scope import Cone, Scope

_SHORT_SUM = 6
_MOST_EXPANDED_TERMS = 3000


def state(problem: Problem, ledger: Ledger) -> Scope:
    """A scope that holds the problem as written."""
    scope = Scope(ledger)
    scope.objective, scope.reference = problem.objective, dict(problem.start)
    for v, ends in problem.bounds.items():
        for side, end in zip(("lower", "upper"), ends):
            if end is not None:
                source = "bound", problem.variables[v].name, side
                fact = ledger.record(Step("given", bound_claim(v, end, side == "upper"), data=source))
                scope.stated.add(fact)
                scope.tighten(fact)
    for name, side, poly, linear in problem.relations:
        fact = ledger.record(Step("given", poly, side == "equal", data=("constraint", name, side)))
        scope.constraints.append(fact)
        if linear:
            scope.stated.add(fact)
        _define(scope, poly, fact)
    if problem.radius is not None:
        claim = P.add_to({(): exact(problem.radius) ** 2}, {(v, v): -ONE for v in problem.bounds})
        scope.constraints.append(ledger.record(Step("given", claim, data=("radius", "", ""))))
    if problem.objective is not None and not problem.objective_is_linear:
        _lift_objective(scope, problem.objective, problem.objective_name)
    return scope


def _lift_objective(scope: Scope, objective: Poly, name: str) -> None:
    """Give a nonlinear objective a variable, so that the objective in scope is always linear."""
    ledger = scope.ledger
    height = ledger.variables.define(objective)
    scope.objective = P.variable(height)
    fresh = height not in ledger.origins and ledger.variables[height].kind == "polynomial"
    # This step claims nothing. It shows the checker that the objective's functions are defined.
    _define(scope, scope.objective, ledger.record(Step("given", {}, data=("objective", name, ""))))
    if fresh:
        scope.guides.append(definition := scope.constraints.pop())
        scope.constraints.append(ledger.record(Step("sum", ledger[definition], terms=(Term(ONE, (definition,)),))))


def _define(scope: Scope, poly: Poly, origin: int) -> None:
    ledger = scope.ledger
    for v in sorted(ledger.variables.closure(P.support(poly))):
        kind = ledger.variables[v].kind
        if kind not in MODEL_KINDS and v not in ledger.origins:
            ledger.origins[v] = origin
            scope.constraints += [
                ledger.record(Step("define", *identity, data=(v,))) for identity in identities(v, ledger.variables)
            ]
            if kind not in ("polynomial", "quotient"):
                scope.curves.append(v)


def prepare(problem: Problem, ledger: Ledger, budget: Budget, expand_all: bool = False) -> Scope:
    """State the problem, propagate bounds through it as written, then expand the powers that gain by it."""
    scope = state(problem, ledger)
    propagate(scope, budget)
    scope.cones = [] if expand_all else find_cones(scope)
    _expand_powers(scope, expand_all)
    propagate(scope, budget)
    return scope


def _expand_powers(scope: Scope, everything: bool) -> None:
    """Multiply out powers of sums, so that they share monomials with the rest of the problem.

    A long sum, or one with an unbounded variable, stays a variable of its own: its expansion would be
    large, or have coefficients that no float can stand for.
    """
    ledger, variables = scope.ledger, scope.ledger.variables
    definitions = {
        ledger.steps[fact].data[0]: fact
        for fact in scope.constraints
        if ledger.steps[fact].rule == "define" and variables[ledger.steps[fact].data[0]].kind == "polynomial"
    }
    operands = {variables[t].operand for t in scope.curves} | P.support(scope.objective or {})
    monomials = {m for poly in scope.polynomials() for m in poly if not definitions.keys().isdisjoint(m)}
    in_products = {v for m in monomials if len(set(m)) > 1 for v in m}
    images: dict[int, Poly] = {}
    for v in sorted(definitions.keys() - operands):
        if _expanded_size(variables[v].arguments[0], images) <= (
            _MOST_EXPANDED_TERMS if everything else 4 * _SHORT_SUM
        ):
            image = P.substitute(variables[v].arguments[0], images)
            tame = v in in_products or all(map(scope.bounds.is_finite, P.support(image)))
            if everything or (tame and len(P.support(image)) <= _SHORT_SUM):
                images[v] = image
    most = _MOST_EXPANDED_TERMS * (100 if everything else 1)
    for monomial in sorted(monomials):
        if _expanded_size({monomial: ONE}, images) > most:
            images = {v: image for v, image in images.items() if v not in monomial}
    if not images:
        return
    in_cones = variables.closure(v for cone in scope.cones for v in (cone.u, cone.v, *P.support(cone.squares)))
    rewritten = []
    for fact in scope.constraints:
        step = ledger.steps[fact]
        own = step.data[0] if step.rule == "define" and step.data[0] in images else None
        used = (P.support(step.claim) & images.keys()) - {own}
        claim = P.substitute(step.claim, {v: images[v] for v in used}) if used else step.claim
        if own is None or own in in_cones:
            replaced = (v for v in variables.closure(used) if v in definitions)
            rewritten.append(ledger.rewrite(fact, claim, replaced))
        if not rewritten or rewritten[-1] != fact:
            scope.guides.append(fact)
    scope.constraints = rewritten


def _expanded_size(poly: Poly, images: dict[int, Poly]) -> int:
    """An upper estimate of the number of terms after substitution."""

    def size(image: Poly, k: int) -> int:
        return min(
            math.comb(len(image) + k - 1, k),
            math.comb(len(P.support(image)) + k * P.degree(image), k * P.degree(image)),
        )

    return sum(math.prod(size(images[v], k) for v, k in P.powers(m) if v in images) for m in poly)


def find_cones(scope: Scope) -> list[Cone]:
    """The constraints that are second-order cones, `sqrt(x^2 + y^2)` among them."""
    ledger, cones = scope.ledger, []
    for fact in scope.constraints:
        step = ledger.steps[fact]
        if step.rule == "define" and step.data[0] in scope.curves and P.degree(step.claim) == 2:
            operand = ledger.variables[step.data[0]].operand
            if ledger.variables[operand].kind == "polynomial" and (operand,) in step.claim:
                claim = P.substitute(step.claim, {operand: ledger.variables[operand].arguments[0]})
                fact = ledger.rewrite(fact, claim, [operand])
        for sign in (1, -1) if step.equality else (1,):
            cone = _as_cone(scope, fact, sign)
            if cone is not None:
                cones.append(cone)
    return cones


def _as_cone(scope: Scope, fact: int, sign: int) -> Cone | None:
    poly = scope.ledger[fact]
    positive = [monomial for monomial, coefficient in poly.items() if sign * coefficient > 0]
    if len(positive) != 1 or len(positive[0]) != 2 or len(poly) < 2:
        return None
    (u, v), others = positive[0], [monomial for monomial in poly if monomial != positive[0]]
    if any(m != m[:1] * 2 or u in m or v in m for m in others) or min(scope.bounds[u][0], scope.bounds[v][0]) < 0:
        return None
    return Cone(fact, sign, u, v, {m[:1]: nearest(-poly[m] / poly[u, v]) for m in others})


def ball(scope: Scope, variables: list[int]) -> int | None:
    """The ball around the box's centre that holds the box: the sum of `(x - low)(high - x)`."""
    if not variables or not all(map(scope.bounds.is_finite, variables)):
        return None
    terms = tuple(Term(ONE, scope.bounds.cite([v])) for v in variables)
    return scope.ledger.record(Step("sum", scope.ledger.expand(terms), terms=terms))
