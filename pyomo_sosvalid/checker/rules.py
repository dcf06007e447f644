"""The rules of proof, one function for each. They call no solver and do no search.

A "given" step is taken as it stands here; `pyomo_io.audit` compares it with the model.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping

from flint import fmpq, fmpz_mat

from ..algebra import polynomial as P
from ..algebra.interval import WHOLE_LINE, Activity, Box, Interval
from ..algebra.polynomial import Poly
from ..algebra.rational import ONE, ZERO, add_up
from ..algebra.variables import INTEGER_KINDS, Variables
from .definitions import addition_claim, as_bound, bound_claim, circle_claim, identities, is_absurd, logarithm_of
from .steps import Step, Term

_MAY_CLAIM_EQUALITY = ("given", "define", "sum", "rewrite", "circle", "addition", "logarithm")


class Rules:
    """Checks a step against the facts before it."""

    def __init__(self, variables: Variables, steps: Mapping[int, Step]) -> None:
        self.variables, self.steps = variables, steps
        self._activity: tuple[object, Activity] | None = None

    def holds(self, step: Step) -> bool:
        if step.equality and step.rule not in _MAY_CLAIM_EQUALITY:
            return False
        return step.rule in ("given", "assume") or bool(getattr(self, f"_rule_{step.rule}")(step))

    # These do the work that can grow, so `work.MeteredRules` counts it in them.

    add_to: Callable[..., Poly] = staticmethod(P.add_to)
    add_up_numbers: Callable[[Iterable[fmpq]], fmpq] = staticmethod(add_up)

    def multiply(self, left: Poly, right: Poly) -> Poly:
        return P.multiply(left, right)

    def sum_of_squares(self, term: Term) -> Poly:
        return _sum_of_squares(term)

    def substituted(self, poly: Poly, images: Mapping[int, Poly]) -> Poly:
        return P.substitute(poly, images, self.multiply, self.add_to)

    def lowest(self, poly: Poly, box: Iterable[int]) -> fmpq | None:
        return self.box(box).lowest(poly)

    def bound_in(self, fact: int) -> tuple[int, fmpq, bool]:
        return as_bound(self.steps[fact].claim)

    def box(self, facts: Iterable[int]) -> Box:
        intervals: dict[int, Interval] = {}
        for fact in facts:
            v, value, upper = self.bound_in(fact)
            low, high = intervals.get(v, WHOLE_LINE)
            intervals[v] = (low, value) if upper else (value, high)
        return Box(intervals, self.add_up_numbers)

    def expand(self, terms: Iterable[Term]) -> Poly:
        """The sum of the terms, under `x * x = x` for binary variables."""
        total: Poly = {}
        for term in terms:
            factors = [self.steps[fact].claim for fact in term.facts]
            factors += [self.sum_of_squares(term)] if term.factor else [{monomial: ONE} for monomial in term.basis]
            product: Poly = factors[0] if factors else {(): ONE}
            for factor in factors[1:]:
                product = self.multiply(product, factor)
            self.add_to(total, product, term.weight)
        return self._reduced(total)

    def _reduced(self, poly: Poly) -> Poly:
        return P.reduce_binaries(poly, self.variables.binaries, self.add_to)

    def vanishes(self, term: Term) -> bool:
        return any(self.steps[fact].equality for fact in term.facts)

    def _rule_sum(self, step: Step) -> bool:
        """The claim is a sum of nonnegative terms and a residual that is nonnegative on the box."""
        residual = P.subtract(self._reduced(step.claim), self.expand(step.terms))
        signed = [term for term in step.terms if not self.vanishes(term)]
        if step.equality:
            return not signed and not residual
        lowest = self.lowest(residual, step.box)
        return lowest is not None and lowest >= 0 and all(t.weight >= 0 and (t.factor or not t.basis) for t in signed)

    def _rule_define(self, step: Step) -> bool:
        """The claim is part of a variable's definition."""
        return (step.claim, step.equality) in identities(step.data[0], self.variables)

    def _rule_rewrite(self, step: Step) -> bool:
        """The claim is the premise, once the listed variables are replaced by the polynomials that define them."""
        premise = self.steps[step.premises[0]]
        if step.equality > premise.equality or any(self.variables[v].kind != "polynomial" for v in step.data):
            return False
        images = {v: self.variables[v].arguments[0] for v in step.data}
        difference = P.subtract(step.claim, premise.claim)
        while P.support(difference) & images.keys():
            difference = self.substituted(difference, images)
        return not difference

    def _rule_shave(self, step: Step) -> bool:
        """The claim is a bound beyond which the premise fails everywhere in the box."""
        premise, (sign,) = self.steps[step.premises[0]], step.data
        if sign != 1 and not (sign == -1 and premise.equality):
            return False
        key = step.premises, step.box, sign
        if self._activity is None or self._activity[0] != key:
            self._activity = key, Activity(P.scale(premise.claim, sign), self.box(step.box))
        return self._activity[1].excludes(*as_bound(step.claim))

    def _is_integer(self, poly: Poly) -> bool:
        integers = all(self.variables[v].kind in INTEGER_KINDS for v in P.support(poly))
        return integers and all(coefficient.q == 1 for coefficient in poly.values())

    def _rule_round(self, step: Step) -> bool:
        """An integer that is above -1 is at least 0."""
        slack = P.subtract(self.steps[step.premises[0]].claim, step.claim)
        return self._is_integer(step.claim) and not P.degree(slack) and slack.get((), ZERO) < 1

    def _rule_split(self, step: Step) -> bool:
        """`(x - k)(x - k - 1) >= 0` for integers `x` and `k`."""
        v, k = step.data
        left, right = bound_claim(v, fmpq(k), False), bound_claim(v, fmpq(k + 1), False)
        return self._is_integer(left) and step.claim == P.multiply(left, right)

    def _rule_curve(self, step: Step) -> bool:
        """The claim is linear in `t = f(x)` and `x`, and holds along the graph of `f` over the box."""
        t, near = step.data
        x, claim = self.variables[t].operand, step.claim
        interval = self.box(step.box).range((x,))
        lowest = self.variables[t].function.lowest(claim[(t,)], claim.get((x,), ZERO), interval, near)
        return claim.keys() <= {(), (t,), (x,)} and lowest is not None and lowest + claim.get((), ZERO) >= 0

    def _rule_invert(self, step: Step) -> bool:
        """The claim is a bound on `x` beyond which `t = f(x)` leaves its own bounds."""
        (t,), (x, edge, upper), box = step.data, as_bound(step.claim), self.box(step.box)
        low, high = box.range((x,))
        bottom, top = self.variables[t].function.range((edge, high) if upper else (low, edge))
        least, most = box.range((t,))
        apart = any(a is not None and b is not None and a < b for a, b in ((top, least), (most, bottom)))
        return x == self.variables[t].operand and apart

    def _rule_cone(self, step: Step) -> bool:
        """Cauchy-Schwarz: `k u v >= sum d_i x_i^2` with `u, v >= 0` gives `a u + b v >= sum w_i x_i`.

        It needs `a, b >= 0` and `4 a b >= k sum w_i^2 / d_i`. One `x_i` may be the constant 1.
        """
        premise, (u, v, sign) = self.steps[step.premises[0]], step.data
        if sign != 1 and not (sign == -1 and premise.equality):
            return False
        squares, claim, box = P.scale(premise.claim, -sign), dict(step.claim), self.box(step.box)
        k, a = -squares.pop(P.join((u,), (v,))), claim.pop((u,))
        a, b = (a / 2, a / 2) if u == v else (a, claim.pop((v,)))
        return (
            all(low is not None and low >= 0 for low, _ in (box.range((u,)), box.range((v,))))
            and min(k, a, b) > 0
            and all(d > 0 and monomial == monomial[:1] * 2 for monomial, d in squares.items())
            and 4 * a * b >= k * self.add_up_numbers(w * w / squares[monomial * 2] for monomial, w in claim.items())
        )

    def _angle(self, cosine: int, sine: int) -> int | None:
        """The variable of which these two are the cosine and the sine."""
        first, second = self.variables[cosine], self.variables[sine]
        fits = (first.kind, second.kind) == ("cos", "sin") and first.operand == second.operand
        return first.operand if fits else None

    def _rule_circle(self, step: Step) -> bool:
        """`cos(a)^2 + sin(a)^2 = 1`."""
        return self._angle(*step.data) is not None and step.claim == circle_claim(*step.data)

    def _rule_addition(self, step: Step) -> bool:
        """If `t = a - b`, then `cos t = cos a cos b + sin a sin b` and `sin t = sin a cos b - cos a sin b`."""
        premise, (sinusoid, cos_a, sin_a, cos_b, sin_b) = self.steps[step.premises[0]], step.data
        kind, a, b = self.variables[sinusoid].kind, self._angle(cos_a, sin_a), self._angle(cos_b, sin_b)
        if kind not in ("cos", "sin") or a is None or b is None or not premise.equality:
            return False
        difference = P.subtract(P.variable(self.variables[sinusoid].operand), P.subtract(P.variable(a), P.variable(b)))
        return premise.claim == difference and step.claim == addition_claim(sinusoid, kind, cos_a, sin_a, cos_b, sin_b)

    def _rule_logarithm(self, step: Step) -> bool:
        """Two positive monomials are equal if their logarithms are."""
        premise, (left, right) = self.steps[step.premises[0]], sorted(step.claim, key=lambda m: -step.claim[m])
        difference = P.subtract(*(logarithm_of(monomial, step.data, self.variables) for monomial in (left, right)))
        return step.claim == {left: ONE, right: -ONE} and premise.equality and premise.claim == difference

    def _rule_discharge(self, step: Step) -> bool:
        """If assuming `f <= U` yields `f >= L` or a contradiction, and `L <= U`, then `f >= L` holds outright."""
        assumption, conclusion = (self.steps[fact] for fact in step.premises)
        gap = P.add_to(dict(assumption.claim), step.claim)
        fits = not P.degree(gap) and gap.get((), ZERO) >= 0
        return assumption.rule == "assume" and fits and (conclusion.claim == step.claim or is_absurd(conclusion.claim))


def _sum_of_squares(term: Term) -> Poly:
    factor = fmpz_mat([list(row) for row in term.factor])
    if factor.ncols() != len(term.basis):
        raise ValueError("the factor does not fit its basis")
    gram = (factor.transpose() * factor).tolist()
    total: Poly = {}
    for i, left in enumerate(term.basis):
        for j, entry in enumerate(gram[i][: i + 1]):
            monomial = P.join(term.basis[j], left)
            entry = entry if i == j else 2 * entry
            total[monomial] = total[monomial] + entry if monomial in total else entry
    return {monomial: fmpq(coefficient) for monomial, coefficient in total.items() if coefficient}
