"""Convexity that termwise envelopes miss, brought out by the laws of logarithms.

Each form gets exponentials of its own, and the `logarithm` rule ties them to the model's variables. Their tangents
then describe it: `x^a y^b = exp(a log x + b log y)`, `x ** y = exp(y log x)`, `sum exp(x_i - t) = 1` for a
log-sum-exp `t`, `x exp(-log x) = 1` for `x log x`, and `exp(x) exp(-x) = 1` for `x exp(x)`.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator

from flint import fmpq

from ..algebra import polynomial as P
from ..algebra.polynomial import Monomial, Poly
from ..algebra.rational import ONE, ZERO
from ..algebra.variables import Variables
from ..checker.definitions import base_and_exponent, logarithm_of
from ..checker.steps import Step, Term
from ..core import costs
from ..core.budget import Budget
from .scope import Mean, MeanPart, Scope

_POWERS = ("power", "exp", "exponential")
_MOST_SIGNOMIALS = 200  # each brings an exponential and some logarithms into the LP
_WIDE_RATIO = 1e3  # of a range's ends
_ROUNDING = fmpq(1, 2**40)  # by which exponents that are meant to add up to 1 may pass it


def use_logarithms(scope: Scope, budget: Budget) -> None:
    variables = scope.ledger.variables
    monomials = {m for poly in scope.polynomials() for m in poly}
    laws = Laws(scope)
    forms = [laws.general_power(v) for v in scope.variables() if variables[v].kind == "general_power"]
    if not all(forms):
        budget.log.note(
            "A power has a variable in both the base and the exponent, and no rows, since its base has no positive "
            "lower bound. Give it one."
        )
    forms += [laws.log_sum_exp(t) for t in list(scope.curves) if variables[t].kind == "log"]
    forms += _entropies(scope, laws, monomials)
    signomials = list(_signomials(scope, monomials))
    if len(signomials) <= _MOST_SIGNOMIALS:
        for monomial in signomials:
            forms.append(laws.signomial(monomial))
    budget.charge(costs.LONG_PROOF * sum(forms))


def use_entropies(scope: Scope, budget: Budget) -> None:
    """Only the forms that need no further variable in the relaxation."""
    monomials = {m for poly in scope.polynomials() for m in poly}
    budget.charge(costs.LONG_PROOF * sum(_entropies(scope, Laws(scope), monomials)))


def _entropies(scope: Scope, laws: Laws, monomials: set[Monomial]) -> list[bool]:
    variables = scope.ledger.variables
    logarithms, exponentials = ([t for t in scope.curves if variables[t].kind == kind] for kind in ("log", "exp"))
    partners = defaultdict(list)  # the logarithms that multiply each monomial
    for monomial in sorted(monomials) if logarithms else ():
        for t in set(monomial).intersection(logarithms):
            partners[P.cofactor(monomial, t)].append(t)
    return [laws.entropy(t, partners) for t in logarithms] + [
        laws.times_its_exponent(w, monomials) for w in exponentials
    ]


def _signomials(scope: Scope, monomials: Iterable[Monomial]) -> Iterator[Monomial]:
    """Products of several positive variables with a fractional power or an exponential among them, and quotients.

    Plain products, and quotients of just two variables, count where the model's own variables have very wide ranges.
    """
    variables = scope.ledger.variables

    def is_wide(v: int) -> bool:
        return variables.is_own(v) and 0 < _WIDE_RATIO * scope.bounds[v].low < scope.bounds[v].high < math.inf

    for monomial in sorted(monomials):
        bases = {variables[v].operand if variables[v].kind == "power" else v for v in monomial}
        if len(bases) > 1 and (any(variables[v].kind in _POWERS for v in monomial) or all(map(is_wide, monomial))):
            yield monomial
    for v in scope.variables():
        if (ratio := _as_ratio(variables, v)) and all(len(part) == 1 for part in ratio):
            (top,), (bottom,) = ratio
            if len(top + bottom) > 2 or any(variables[u].kind in _POWERS or is_wide(u) for u in top + bottom):
                yield (v,)


def _as_ratio(variables: Variables, v: int) -> tuple[Poly, ...]:
    """The two parts of a quotient, or of the reciprocal of a product. Nothing for any other variable."""
    item = variables[v]
    if item.kind == "power" and item.parameter == -1 and (base := variables[item.operand]).kind == "polynomial":
        return ({(): ONE}, *base.arguments) if P.degree(base.arguments[0]) > 1 else ()
    return item.arguments if item.kind == "quotient" else ()


class Laws:
    """Each method that is named after a form returns whether it has found that."""

    def __init__(self, scope: Scope) -> None:
        self._scope, self._ledger, self._variables = scope, scope.ledger, scope.ledger.variables
        self._exponents: dict[int, int] = {}  # for an added exponential, the fact that defines its exponent

    def _logarithms(self, monomial: Monomial) -> list[int] | None:
        """Those that the monomial's own is made of, added where new; None unless their operands are positive."""
        scope, variables = self._scope, self._variables
        factors = [v for v in sorted(set(monomial)) if variables[v].kind not in ("exp", "exponential")]
        bases = [variables[v].operand if variables[v].kind == "power" else v for v in factors]
        if not all(scope.bounds[x].low > 0 and variables[x].kind not in _POWERS for x in bases):
            return None
        constants = (self._positive_base(v) for v in sorted(set(monomial)) if variables[v].kind == "exponential")
        return [self.logarithm(x) for x in dict.fromkeys([*bases, *constants]) if x is not None]

    def logarithm(self, x: int) -> int:
        t = self._scope.add_helper(self._variables.apply("log", x))
        self._ledger.origins.setdefault(t, self._scope.bounds.facts[x, False])
        return t

    def exponential(self, exponent: Poly, in_lp: bool) -> int:
        y = self._variables.define(exponent)
        w = self._variables.apply("exp", y)
        if w not in self._exponents:
            self._exponents[w] = self._ledger.add_up([]) if (y,) in exponent else self._ledger.define(y)[0]
            self._scope.restatements.append(self._exponents[w])
        if in_lp:
            self._scope.add_helper(y)
            self._scope.add_helper(w)
        return w

    def equal(self, left: Monomial, right: Monomial, logarithms: list[int], added: dict[int, int]) -> int:
        """The fact `left - right = 0`. `added` has the new exponentials, with 1 on the left and -1 on the right."""
        premise = self._ledger.add_up(Term(sign * ONE, (self._exponents[w],)) for w, sign in added.items())
        claim = {tuple(sorted(left)): ONE, tuple(sorted(right)): -ONE}
        fact = self._ledger.attempt(Step("logarithm", claim, True, (premise,), data=tuple(logarithms)))
        assert fact is not None
        return fact

    def _positive_base(self, t: int) -> int | None:
        """A variable for the base of a power with a variable exponent. None without a positive lower bound."""
        return self.positive(base_and_exponent(self._variables[t])[0])

    def positive(self, base: Poly) -> int | None:
        """A variable for a polynomial. None without a positive lower bound."""
        scope = self._scope
        lowest = scope.bounds.box.lowest(base)
        x = self._variables.define(base)
        if (lowest is None or lowest <= 0) and scope.bounds[x].low <= 0:
            return None
        scope.add_helper(x)
        if lowest is not None and lowest > 0 and (x,) not in base:
            claim, box = P.subtract(base, {(): lowest}), scope.bounds.cite(P.support(base))
            positive = self._ledger.record(Step("sum", claim, box=box))
            scope.tighten(self._ledger.rewrite(positive, {(x,): ONE, (): -lowest}, [x]))
        return x

    def general_power(self, t: int) -> bool:
        if (x := self._positive_base(t)) is None:
            return False
        scope = self._scope
        logarithms = [self.logarithm(x)]
        w = self.exponential(logarithm_of((t,), logarithms, self._variables), in_lp=True)
        scope.constraints.append(self.equal((t,), (w,), logarithms, {w: -1}))
        scope.linear_only -= self._variables.closure([w])  # nothing else describes the power
        return True

    def signomial(self, monomial: Monomial) -> bool:
        if len(monomial) == 1:
            return self._quotient(monomial[0])
        logarithms = self._logarithms(monomial)
        exponent = None if logarithms is None else logarithm_of(monomial, logarithms, self._variables)
        if logarithms is None or exponent is None or len(exponent) < 2:
            return False
        w = self.exponential(exponent, in_lp=True)
        self._scope.constraints.append(self.equal(monomial, (w,), logarithms, {w: -1}))
        weights = [exponent.get((t,), ZERO) for t in logarithms]
        if len(exponent) == len(logarithms) and min(weights) > 0 and sum(weights, ZERO) <= 1 + _ROUNDING:
            self._geometric_mean(w, logarithms, weights)
        return True

    def _quotient(self, q: int) -> bool:
        """`q = c a / b` for monomials `a` and `b`. With `b r = 1` and `a r = w`, it is `c w`."""
        ((top, above),), ((bottom, below),) = (part.items() for part in _as_ratio(self._variables, q))
        logarithms = self._logarithms(top + bottom)
        if logarithms is None:
            return False
        log_top, log_bottom = (logarithm_of(monomial, logarithms, self._variables) for monomial in (top, bottom))
        exponent = P.subtract(log_top, log_bottom)
        if len(exponent) < 2:
            return False
        r, w = self.exponential(P.scale(log_bottom, -ONE), in_lp=False), self.exponential(exponent, in_lp=True)
        (definition,) = self._ledger.define(q)
        if self._variables[q].kind == "power":
            claim = {P.join((q,), bottom): below, (): -ONE}
            definition = self._ledger.rewrite(definition, claim, [self._variables[q].operand])
        terms = [
            Term(1 / below, (definition,), ((r,),)),
            Term(-ONE, (self.equal((*bottom, r), (), logarithms, {r: 1}),), ((q,),)),
        ]
        if top:  # or else `r` is `w`
            terms.append(Term(above / below, (self.equal((*top, r), (w,), logarithms, {r: 1, w: -1}),)))
        self._scope.constraints.append(self._ledger.add_up(terms))
        return True

    def _geometric_mean(self, w: int, logarithms: list[int], weights: list[fmpq]) -> None:
        """A product of powers whose exponents add up to at most 1 is concave. The constant 1 takes the rest."""
        ledger, y = self._ledger, self._variables[w].operand
        heights: list[tuple[fmpq, list[int]]] = [(weight, [t]) for weight, t in zip(weights, logarithms)]
        if (rest := 1 - sum(weights, ZERO)) > 0:
            heights.append((rest, []))
        parts = []
        for weight, own in heights:
            ratio = self.exponential({**{(t,): ONE for t in own}, (y,): -ONE}, in_lp=False)
            height = tuple(self._variables[t].operand for t in own)
            parts.append(MeanPart(weight, ratio, {height: ONE}, self.equal((w, ratio), height, own, {ratio: 1})))
        terms = [Term(part.weight, (self._exponents[part.curve],), ((w,),)) for part in parts]
        fact = ledger.add_up([*terms, Term(-ONE, (self._exponents[w],), ((w,),))])
        # Exponents that add up to 1 but for rounding leave a tiny multiple of `w y`.
        argument = P.scale({P.join((y,), (w,)): ONE}, min(rest, ZERO))
        sign = ledger.record(Step("curve", P.variable(w), data=(w, ZERO)))
        self._scope.means.append(Mean(P.variable(w), sign, parts, argument, fact))

    def log_sum_exp(self, t: int) -> bool:
        """For `t = log(sum c_i exp(x_i))`, the sum times `exp(-t)`."""
        variables = self._variables
        s = variables[t].operand
        summands = variables[s].arguments[0] if variables[s].kind == "polynomial" else {}
        is_exponential = all(c > 0 and all(variables[v].kind == "exp" for v in m) for m, c in summands.items())
        if len(summands) < 2 or not is_exponential:
            return False
        r = self.exponential({(t,): -ONE}, in_lp=() in summands)
        terms = [Term(ONE, tuple(self._ledger.define(s)), ((r,),)), Term(-ONE, (self.equal((s, r), (), [t], {r: 1}),))]
        for monomial, coefficient in summands.items():
            if monomial:
                w = self.exponential(logarithm_of(monomial, [], variables) | {(t,): -ONE}, in_lp=True)
                terms.append(Term(coefficient, (self.equal((*monomial, r), (w,), [], {r: 1, w: -1}),)))
        self._scope.constraints.append(self._ledger.add_up(terms))
        return True

    def entropy(self, t: int, partners: dict[Monomial, list[int]]) -> bool:
        """`p log p`, `p log(p / q)` and `p log p - p log q`, where `p` may be a sum."""
        ledger, variables, u = self._ledger, self._variables, self._variables[t].operand
        is_written_out = t not in partners.get((u,), ()) and variables[u].kind in ("polynomial", "quotient")
        multiplier = variables[u].arguments[0] if is_written_out else P.variable(u)
        beside_each_term = [set(partners.get(monomial, ())) for monomial in multiplier if monomial]
        logarithms = set.intersection(*beside_each_term) if beside_each_term else set()
        logarithms = {log for log in logarithms if variables[variables[log].operand].kind != "exp"}
        if t not in logarithms:
            return False
        if is_written_out and variables[u].kind == "quotient":
            sign = ledger.attempt(Step("sum", multiplier, box=self._scope.bounds.cite(P.support(multiplier))))
            logarithms = {t}
        else:
            sign = ledger.rewrite(ledger.define(t)[0], multiplier, [u])
        if sign is None:
            return False
        for log in sorted(logarithms - {t}):
            self._relative_entropy(t, [log], multiplier, sign)
        if is_written_out and variables[u].kind == "polynomial":  # the tree needs `u t` as one product
            self._scope.constraints.append(ledger.add_up([Term(ONE, tuple(ledger.define(u)), ((t,),))]))
            multiplier, sign = P.variable(u), ledger.define(t)[0]
        self._relative_entropy(t, [], multiplier, sign)
        return True

    def times_its_exponent(self, w: int, monomials: set[Monomial]) -> bool:
        """`y w` with `w = exp(y)` is `w log w`, which is convex in `w` and bounded below whatever the range of `y`."""
        ledger, y = self._ledger, self._variables[w].operand
        is_written_out = P.join((y,), (w,)) not in monomials and self._variables[y].kind == "polynomial"
        exponent = self._variables[y].arguments[0] if is_written_out else P.variable(y)
        if not all(P.join(monomial, (w,)) in monomials for monomial in exponent if monomial) or not P.degree(exponent):
            return False
        inverse = self.exponential({(y,): -ONE}, in_lp=False)
        terms = [Term(ONE, (self._exponents[inverse],), ((w,),))]
        terms += [Term(-ONE, tuple(ledger.define(y)), ((w,),))] if is_written_out else []
        part = MeanPart(ONE, inverse, {(): ONE}, self.equal((w, inverse), (), [], {inverse: 1}))
        sign = ledger.record(Step("curve", P.variable(w), data=(w, ZERO)))
        self._scope.means.append(
            Mean(P.variable(w), sign, [part], P.multiply({(w,): -ONE}, exponent), ledger.add_up(terms))
        )
        return True

    def _relative_entropy(self, t: int, other: list[int], multiplier: Poly, sign: int) -> None:
        """With `t = log u` and `w = exp(other - t)`, the product `u w` is the operand of the other, or 1."""
        ledger, u = self._ledger, self._variables[t].operand
        exponent: Poly = {**{(log,): ONE for log in other}, (t,): -ONE}
        w = self.exponential(exponent, in_lp=False)
        top = tuple(self._variables[log].operand for log in other)
        fact = self.equal((u, w), top, [t, *other], {w: 1})
        if multiplier != P.variable(u):
            item = self._variables[u]
            denominator = item.arguments[1] if item.kind == "quotient" else {(): ONE}
            terms = [Term(c, (fact,), (m,)) for m, c in denominator.items()]
            fact = ledger.add_up([*terms, Term(-ONE, tuple(ledger.define(u)), ((w,),))])
        height = P.subtract(P.multiply(multiplier, P.variable(w)), ledger[fact])
        scaled = ledger.add_up(Term(c, (self._exponents[w],), (m,)) for m, c in multiplier.items())
        part = MeanPart(ONE, w, height, fact)
        own = t if not other and multiplier == P.variable(u) else None
        self._scope.means.append(Mean(multiplier, sign, [part], P.multiply(multiplier, exponent), scaled, own))
