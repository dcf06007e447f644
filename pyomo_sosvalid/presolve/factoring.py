"""Sums that were multiplied out, named again: a denominator, and the cofactor of a variable.

The range of a sum is often far narrower than its terms' ranges add up to, and an envelope is only as tight as its
ranges. A constraint with a ratio is also multiplied by its denominator, which leaves a polynomial.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from flint import fmpq

from ..algebra import polynomial as P
from ..algebra.polynomial import Monomial, Poly
from ..algebra.rational import ONE, ZERO
from ..checker.domains import is_defined_on
from ..checker.steps import Step, Term
from ..core import costs
from ..core.budget import Budget
from ..core.problem import is_pair
from .scope import Scope

_MOST_PRODUCTS = 300  # in a model; each brings one more range to tighten
_MOST_PRODUCTS_PER_VARIABLE = 3  # a denser constraint is a quadratic form, which has no natural factors
_MOST_CLEARED_TERMS = 12  # that clearing a denominator may make
_MOST_CLEARED = 100  # constraints in a model


class _Product(NamedTuple):
    """`weight * left * right`, where each factor's largest coefficient is 1."""

    weight: fmpq
    left: Poly
    right: Poly


def name_factors(scope: Scope, budget: Budget) -> None:
    """Give each factor a variable. The constraints stay, and propagation gets them in factors too."""
    ledger = scope.ledger
    found: dict[int, list[_Product]] = {}
    for fact in scope.constraints:
        if P.degree(ledger[fact]) > 1:
            found[fact] = list(_products(scope, ledger[fact]))
            budget.charge(costs.EXACT_TERM * len(ledger[fact]))
        if budget.spent:
            break
    if sum(map(len, found.values())) > _MOST_PRODUCTS:
        return  # a part of them would add rows and leave the gap
    identities: dict[Monomial, int] = {}
    for fact, products in found.items():
        terms = [Term(product.weight, (_identity(scope, product, identities),)) for product in products]
        if terms:
            scope.restatements.append(restated := ledger.add_up([Term(ONE, (fact,)), *terms]))
            if is_pair(ledger[restated]):  # a complementarity that was multiplied out
                scope.pairs.append(restated)


def name_product(scope: Scope, left: Poly, right: Poly) -> tuple[Monomial, list[int]]:
    """The product in a variable for each factor, and those of the two that stand for sums."""
    pair = [scope.ledger.variables.define(side) for side in (left, right)]
    named = [scope.add_helper(v) for v, side in zip(pair, (left, right)) if (v,) not in side]
    return tuple(sorted(pair)), named


def _identity(scope: Scope, product: _Product, known: dict[Monomial, int]) -> int:
    """The fact that the product of the factors' variables is the product of the factors."""
    ledger, sides = scope.ledger, (product.left, product.right)
    monomial, named = name_product(scope, *sides)
    if monomial not in known:
        scope.factors.update(named)
        known[monomial] = ledger.rewrite(ledger.add_up([]), P.subtract({monomial: ONE}, P.multiply(*sides)), named)
        scope.constraints.append(known[monomial])
    return known[monomial]


def _products(scope: Scope, poly: Poly) -> Iterator[_Product]:
    """Products with a sum as a factor, which make up some of the nonlinear terms. None has a binary."""
    binaries = scope.ledger.variables.binaries
    rest = {m: c for m, c in poly.items() if len(set(m)) > 1 and binaries.isdisjoint(m)}
    if len(rest) > _MOST_PRODUCTS_PER_VARIABLE * len(P.support(rest)):
        return
    squared = {m[0] for m in poly if len(m) == 2 and m[0] == m[1]}
    by_cofactor: dict[str, tuple[Poly, Poly]] = {}
    for v, count in Counter(v for m in rest for v in set(m)).most_common():
        cofactor = {P.cofactor(m, v): c for m, c in sorted(rest.items()) if v in m}
        if count < 2:
            break
        if len(cofactor) < 2 or v in squared:
            continue
        rest = {m: c for m, c in rest.items() if v not in m}
        lead = max(cofactor.values(), key=abs)
        cofactor = P.scale(cofactor, 1 / lead)
        by_cofactor.setdefault(repr(cofactor), ({}, cofactor))[0][(v,)] = lead
    for factor, cofactor in by_cofactor.values():
        weight = max(factor.values(), key=abs)
        if P.support(factor).isdisjoint(P.support(cofactor)):
            yield _Product(weight, P.scale(factor, 1 / weight), cofactor)


def bound_named_sums(scope: Scope, sums: Iterable[int]) -> None:
    """A linear constraint that is parallel to the definition of a variable is a bound on that variable."""
    ledger = scope.ledger
    linear = {v: ledger.variables[v].arguments[0] for v in sums if ledger.variables[v].kind == "polynomial"}
    by_support = defaultdict(list)
    for v, definition in linear.items():
        by_support[frozenset(filter(None, definition))].append(v)
    if by_support:
        for fact in scope.constraints:
            claim = ledger[fact]
            for v in by_support.get(frozenset(filter(None, claim)), ()):
                first = next(filter(None, claim), ())
                slope = claim.get(first, ZERO) / linear[v].get(first, ONE)
                rest = P.add_to(dict(claim), linear[v], -slope)
                if slope and not P.degree(rest):
                    bound = ledger.rewrite(fact, P.add_to(rest, P.variable(v), slope), [v])
                    scope.restatements.append(bound)
                    scope.tighten(bound)


def name_reciprocals(scope: Scope) -> None:
    """Write a quotient `t = p / q` as `p (1 / q)` where that says more than `t q = p`.

    It gives the sign where the denominator's range reaches 0. And if `p = a q + b`, it shows `t = a + b / q` to be
    convex or concave, which then takes the place of the product.
    """
    ledger, variables = scope.ledger, scope.ledger.variables
    for t, origin in list(ledger.origins.items()):
        if variables[t].kind != "quotient" or ledger.steps[origin].rule != "given":
            continue
        multiple = _multiple_of_denominator(*variables[t].arguments)
        lacks_a_sign = not (is_defined_on(variables[t], scope.bounds.box) or scope.bounds.is_finite(t))
        if multiple is None and not lacks_a_sign:
            continue
        denominator = variables[t].arguments[1]
        q = scope.add_helper(variables.define(denominator))
        reciprocal = scope.add_helper(variables.apply("power", q, -ONE))
        ledger.origins.setdefault(reciprocal, origin)
        claim = P.subtract(P.multiply(P.variable(reciprocal), denominator), {(): ONE})
        is_inverse = ledger.rewrite(ledger.define(reciprocal)[0], claim, [q])
        terms = [Term(ONE, tuple(ledger.define(t)), ((reciprocal,),)), Term(-ONE, (is_inverse,), ((t,),))]
        scope.factors.add(q)
        if multiple is None:
            scope.restatements.append(ledger.add_up(terms))
        else:
            _replace_definition(scope, t, ledger.add_up([*terms, Term(multiple, (is_inverse,))]))
            scope.linear_only -= {q, reciprocal}


def _multiple_of_denominator(top: Poly, bottom: Poly) -> fmpq | None:
    """The `a` for which `top - a * bottom` is a constant, if there is one."""
    monomial = next(filter(None, bottom))
    multiple = top.get(monomial, ZERO) / bottom[monomial]
    return None if P.degree(P.add_to(dict(top), bottom, -multiple)) else multiple


def _replace_definition(scope: Scope, t: int, fact: int) -> None:
    """Only propagation keeps the old one."""
    old = [known for known in scope.constraints if _defines(scope.ledger.steps[known], t)]
    scope.constraints = [known for known in scope.constraints if known not in old] + [fact]
    scope.restatements += old


def _defines(step: Step, v: int) -> bool:
    return step.rule == "define" and step.data[0] == v


def clear_denominators(scope: Scope) -> None:
    """Add each short constraint that has one ratio, times that ratio's denominator."""
    ledger = scope.ledger
    cleared: list[list[Term]] = []
    for fact in scope.constraints:
        step = ledger.steps[fact]
        ratios = [v for v in P.support(step.claim) if _denominator(scope, v) is not None]
        if len(ratios) != 1 or _defines(step, ratios[0]):
            continue
        (q,), denominator = ratios, _denominator(scope, ratios[0]) or {}
        with_ratio = {m: c for m, c in step.claim.items() if q in m}
        if len(step.claim) * len(denominator) > _MOST_CLEARED_TERMS or any(m.count(q) > 1 for m in with_ratio):
            continue
        if _is_convex(scope, step, q):
            continue
        for sign in ONE, -ONE:
            box = scope.bounds.cite(P.support(denominator))
            if (signed := ledger.attempt(Step("sum", P.scale(denominator, sign), box=box))) is not None:
                (identity,) = ledger.define(q)
                terms = [Term(-sign * c, (identity,), (tuple(v for v in m if v != q),)) for m, c in with_ratio.items()]
                cleared.append([Term(ONE, (fact, signed)), *terms])
                break
    if len(cleared) <= _MOST_CLEARED:
        scope.constraints += [fact for fact in map(ledger.add_up, cleared) if P.degree(ledger[fact])]


def _is_convex(scope: Scope, constraint: Step, q: int) -> bool:
    """Whether it only bounds a positive reciprocal from above, which tangents describe fully."""
    item, claim = scope.ledger.variables[q], constraint.claim
    is_positive_reciprocal = item.kind == "power" and scope.bounds[item.operand].low >= 0
    return is_positive_reciprocal and not constraint.equality and P.degree(claim) == 1 and claim[(q,)] < 0


def _denominator(scope: Scope, v: int) -> Poly | None:
    item = scope.ledger.variables[v]
    if item.kind == "quotient":
        return item.arguments[1] if _multiple_of_denominator(*item.arguments) is None else None
    return item.arguments[0] if item.kind == "power" and item.parameter == -1 else None
