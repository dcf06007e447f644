"""`x log(x / y)` as `x log x - x log y`, where both are positive.

Models of mixtures add and subtract many such terms. Written apart, most of them cancel, and no ratio of two small
amounts is left to branch on.
"""

from __future__ import annotations

from flint import fmpq

from ..algebra import polynomial as P
from ..algebra.polynomial import Poly
from ..algebra.rational import ONE, exact, round_up
from ..checker.definitions import bound_claim
from ..checker.steps import Step, Term
from ..core import costs
from ..core.budget import Budget
from ..core.limits import FEASIBILITY
from .logarithms import Laws
from .propagation import CURVE_MARGIN, bound_function
from .scope import Scope

_ERROR = fmpq(1, CURVE_MARGIN)  # within which the law of logarithms is proven

_LARGEST_ERROR = exact(FEASIBILITY)  # that a constraint may lose by that


def split_log_ratios(scope: Scope, budget: Budget) -> None:
    ledger, laws = scope.ledger, Laws(scope)
    chosen = [t for t in _multiplied_by_their_numerators(scope) if _has_positive_parts(scope, t)]
    if not chosen:
        return
    definitions = {t: _difference(scope, laws, t) for t in chosen}
    ratios = {ledger.variables[t].operand for t in chosen}
    constraints = []
    for fact in scope.constraints:
        is_affected = not definitions.keys().isdisjoint(P.support(ledger[fact]))
        constraints += _written_apart(scope, fact, definitions) if is_affected else [fact]
    budget.charge(costs.LONG_PROOF * len(chosen))
    others = [fact for fact in constraints if not _defines(ledger.steps[fact], {*chosen, *ratios})]
    scope.constraints = others
    scope.curves = [t for t in scope.curves if t not in definitions]
    still_used = set(scope.variables())
    scope.curves += [t for t in chosen if t in still_used]
    still_used = set(scope.variables())
    scope.constraints += [fact for fact in constraints if _defines(ledger.steps[fact], still_used & ratios)]


def _defines(step: Step, variables: set[int]) -> bool:
    return step.rule == "define" and step.data[0] in variables


def _multiplied_by_their_numerators(scope: Scope) -> list[int]:
    variables, monomials = scope.ledger.variables, {m for poly in scope.polynomials() for m in poly if len(m) == 2}
    found = []
    for t in scope.curves:
        ratio = variables[variables[t].operand]
        is_log_ratio = (variables[t].kind, ratio.kind) == ("log", "quotient")
        if is_log_ratio and all(P.join(monomial, (t,)) in monomials for monomial in ratio.arguments[0]):
            found.append(t)
    return found


def _has_positive_parts(scope: Scope, t: int) -> bool:
    """Whether its ratio is of two different positive linear forms."""
    variables = scope.ledger.variables
    parts = variables[variables[t].operand].arguments
    if parts[0] == parts[1] or not all(
        P.degree(part) == 1 and all(map(variables.is_own, P.support(part))) for part in parts
    ):
        return False
    return all(low is not None and low > 0 for low in map(scope.bounds.box.lowest, parts))


def _difference(scope: Scope, laws: Laws, t: int) -> int:
    """For `t = log(p / r)`, the definition of `y = t - log p + log r`. The scope gets the bounds of `y`."""
    ledger, q = scope.ledger, scope.ledger.variables[t].operand
    p, r = (laws.positive(part) for part in ledger.variables[q].arguments)
    assert p is not None and r is not None
    log_p, log_r = laws.logarithm(p), laws.logarithm(r)
    for logarithm in log_p, log_r:
        bound_function(scope, logarithm)
    exponent = P.add_to(P.subtract(P.variable(t), P.variable(log_p)), P.variable(log_r))
    w, inverse = laws.exponential(exponent, in_lp=False), laws.exponential({(log_p,): -ONE}, in_lp=False)
    named = [v for v, part in zip((p, r), ledger.variables[q].arguments) if (v,) not in part]
    is_ratio = ledger.rewrite(ledger.define(q)[0], {P.join((q,), (r,)): ONE, (p,): -ONE}, named)
    # `w = q r / p`, and that is 1.
    terms = [
        Term(ONE, (laws.equal((w,), (q, r, inverse), [t, log_p, log_r], {w: 1, inverse: -1}),)),
        Term(ONE, (is_ratio,), ((inverse,),)),
        Term(ONE, (laws.equal((p, inverse), (), [log_p], {inverse: 1}),)),
    ]
    is_one = ledger.add_up(terms)
    box, y = (is_one, ledger.add_up([Term(-ONE, (is_one,))])), ledger.variables[w].operand
    for upper in False, True:
        claim = bound_claim(y, _ERROR if upper else -_ERROR, upper)
        fact = ledger.attempt(Step("invert", claim, box=box, data=(w,)))
        assert fact is not None
        scope.bounds.adopt(fact, claim)
    return ledger.define(y)[0]


def _written_apart(scope: Scope, fact: int, definitions: dict[int, int]) -> list[int]:
    """An equation becomes two inequalities. It stays as it is if a factor of a logarithm can be huge."""
    ledger, found = scope.ledger, []
    for sign in (ONE, -ONE) if ledger.steps[fact].equality else (ONE,):
        terms = [Term(sign, (fact,))]
        for monomial, coefficient in ledger[fact].items():
            for t in [v for v in monomial if v in definitions][:1]:
                terms.append(Term(sign * coefficient, (definitions[t],), (P.cofactor(monomial, t),)))
        total, differences = ledger.expand(terms), {ledger.steps[step].data[0] for step in definitions.values()}
        error: Poly = {m: c for m, c in total.items() if not differences.isdisjoint(m)}
        if (most := scope.bounds.box.highest(error)) is None or most > _LARGEST_ERROR:
            return [fact]
        claim = P.add_to(P.subtract(total, error), P.constant(exact(round_up(most))))
        found.append(ledger.record(Step("sum", claim, box=scope.bounds.cite(P.support(error)), terms=tuple(terms))))
    return found
