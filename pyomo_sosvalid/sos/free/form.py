"""A bound on a free polynomial, by Reznick's multiplier.

A nonnegative `f - bound` need not be a sum of squares, but `(1 + |x|^2)^k (f - bound)` usually is for a small `k`.
The proof assumes `f <= bound`. That fact times the multiplier, plus the squares, is then a negative constant.
"""

from __future__ import annotations

import math
from functools import cached_property

from ...algebra import polynomial as P
from ...algebra.polynomial import Poly
from ...algebra.rational import ONE, exact
from ...checker.definitions import is_absurd
from ...checker.steps import Term
from ...core.budget import Budget
from ...proof.cases import Case
from ...proof.minimum import Bound, prove_minimum
from ..box.problem import BoxProblem
from ..form import Form, FormResult, record
from .coordinates import Rewritten, centred, multiplied_out, scalings, separable_parts
from .gram import GramSpace

_HIGHEST_POWER = 2  # of the multiplier
_MOST_VARIABLES = 40
# Relative to the largest coefficient: how far below the solver's bound a proof is tried.
_MARGINS = (1e-9, 1e-7, 1e-5, 1e-3)


class ReznickForm(Form):
    """It uses no constraint but those that define the objective."""

    @cached_property
    def _problem(self) -> BoxProblem:
        scope = self.relaxation.scope
        return BoxProblem(scope, scope.objective or {})

    @cached_property
    def _expanded(self) -> Rewritten | None:
        return multiplied_out(self._problem.objective, self.relaxation.ledger.variables)

    @cached_property
    def _objective(self) -> Rewritten:
        assert self._expanded is not None
        return centred(self._expanded, self.relaxation.ledger.variables)

    @property
    def _best_point(self) -> dict[int, float]:
        return self._objective.from_model(self.points.point or {})

    def applies(self) -> bool:
        scope = self.relaxation.scope
        unbounded = [v for v in scope.nonlinear() if not scope.bounds.is_finite(v)]
        own = [v for v in scope.variables() if scope.ledger.variables.is_own(v)]
        if not unbounded or self.options.degree is not None or len(own) > _MOST_VARIABLES or self._expanded is None:
            return False
        degree = P.degree(self._expanded.poly)
        return degree > 2 and degree % 2 == 0 and not all(map(scope.bounds.is_finite, P.support(self._expanded.poly)))

    def solve(self, budget: Budget) -> FormResult:
        """Parts that share no variable are bounded apart, since no power of one multiplier may serve their sum."""
        ledger, problem, (poly, replaced, _) = self.relaxation.ledger, self._problem, self._objective
        parts, terms, degree = separable_parts(poly), [], 0
        for part in parts:
            found = self._of_a_part(part, 1 / len(parts), budget)
            terms += [] if found.bound is None else [Term(ONE, (found.bound.fact,))]
            degree = max(degree, found.degree)
        total = prove_minimum(ledger, poly, terms, problem.scope.bounds) if terms else None
        if total is None:
            return FormResult(None, degree=0)
        fact = ledger.rewrite(total.fact, P.subtract(problem.objective, P.constant(exact(total.value))), replaced)
        bound = Bound(total.value, ledger.add_up([Term(ONE, (fact,)), *problem.definitions]))
        record("sum of squares (multiplier)", bound, budget, degree=degree, cliques=len(parts))
        return FormResult(bound, degree)

    def _of_a_part(self, poly: Poly, share: float, budget: Budget) -> FormResult:
        """The power rises until the part's own gap is within this share of the tolerance."""
        best = FormResult(None, degree=0)
        for power in range(_HIGHEST_POWER + 1) if P.degree(poly) % 2 == 0 else ():
            for scales in scalings(poly, self._best_point):
                if budget.spent or (best.bound is not None and best.bound.value >= self._goal(poly, share)):
                    return best
                bound = self._with_power(poly, power, scales, budget)
                if bound is not None and (best.bound is None or bound.value > best.bound.value):
                    best = FormResult(bound, P.degree(poly) + 2 * power)
        return best

    def _goal(self, poly: Poly, share: float) -> float:
        points = self.points
        if not P.support(poly) <= self._best_point.keys():
            return math.inf
        return P.evaluate(P.floats(poly), self._best_point) - share * (points.value - points.cutoff)

    def _with_power(self, poly: Poly, power: int, scales: dict[int, float], budget: Budget) -> Bound | None:
        radius = P.add_to(P.constant(ONE), {(v, v): exact(scale) ** -2 for v, scale in scales.items()})
        multiplier = P.constant(ONE)
        for _ in range(power):
            multiplier = P.multiply(multiplier, radius)
        space = GramSpace.of(poly, multiplier, scales, budget)
        value = None if space is None else space.best_bound(budget)
        if space is None or value is None:
            return None
        for start in space.starting_points():
            self.points.descend_if_cheap(self._objective.to_model(self._best_point | start), budget)
        for margin in _MARGINS:
            claimed, spare = value - margin * space.unit, margin * space.unit / 2
            product = P.multiply(multiplier, P.subtract(poly, P.constant(exact(claimed))))
            squares = space.squares(P.subtract(product, P.constant(exact(spare))), budget)
            if squares is not None and (bound := self._proven(poly, claimed, multiplier, squares)) is not None:
                return bound
        return None

    def _proven(self, poly: Poly, claimed: float, multiplier: Poly, squares: list[Term]) -> Bound | None:
        """Each term of the multiplier is the square of a monomial."""
        ledger = self.relaxation.ledger
        case = Case.assume(ledger, poly, claimed)
        products = [Term(weight, (case.fact,), (monomial[::2],), ((1,),)) for monomial, weight in multiplier.items()]
        absurd = ledger.add_up(products + squares)
        return case.refuted(absurd) if is_absurd(ledger[absurd]) else None
