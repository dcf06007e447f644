"""A bound on a free polynomial, by Reznick's multiplier.

A nonnegative `f - bound` need not be a sum of squares, but `(1 + |x|^2)^k (f - bound)` usually is for a small `k`.
The proof assumes `f <= bound`. That fact times the multiplier, plus the squares, is then a negative constant.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...algebra import polynomial as P
from ...algebra.polynomial import Poly
from ...algebra.rational import ONE, exact, nearest
from ...checker.steps import Term
from ...common.budget import Budget
from ...presolve.cases import Case
from ...presolve.scope import Contradiction
from ...proving.bounds import Bounds
from ...proving.minimum import Bound, prove_minimum
from ..box.problem import BoxProblem
from ..form import Form, Result, record
from .gram import GramSpace

_HIGHEST_POWER = 2  # of the multiplier
_MOST_VARIABLES = 8
_MOST_TERMS = 500
_MARGINS = (1e-7, 1e-5, 1e-3)  # relative to the largest coefficient: how far below the solver's bound a proof is tried


class _Polynomial(NamedTuple):
    """The objective, once the `replaced` variables are multiplied out."""

    poly: Poly
    replaced: list[int]


class Multiplier(Form):
    """It uses no constraint but those that define the objective."""

    @cached_property
    def _problem(self) -> BoxProblem:
        scope = self.relaxation.scope
        return BoxProblem(scope, scope.objective or {})

    @cached_property
    def _expanded(self) -> _Polynomial | None:
        """None if it has too many terms."""
        variables, poly = self.relaxation.ledger.variables, self._problem.objective
        sums = [
            v for v in sorted(variables.closure(P.support(poly)), reverse=True) if variables[v].kind == "polynomial"
        ]
        for v in sums:
            inner = variables[v].arguments[0]
            if sum(math.comb(len(inner) + m.count(v) - 1, m.count(v)) for m in poly) > _MOST_TERMS:
                return None
            poly = P.substitute(poly, {v: inner})
        return _Polynomial(poly, sums) if len(poly) <= _MOST_TERMS else None

    def applies(self) -> bool:
        scope = self.relaxation.scope
        unbounded = [v for v in scope.nonlinear() if not scope.bounds.is_finite(v)]
        own = [v for v in scope.variables() if scope.ledger.variables.is_own(v)]
        if not unbounded or self.options.degree is not None or len(own) > _MOST_VARIABLES or self._expanded is None:
            return False
        degree = P.degree(self._expanded.poly)
        return degree > 2 and degree % 2 == 0 and not all(map(scope.bounds.is_finite, P.support(self._expanded.poly)))

    def solve(self, budget: Budget) -> Result:
        assert self._expanded is not None
        poly, best = self._expanded.poly, Result(None, degree=0)
        for power in range(_HIGHEST_POWER + 1):
            if budget.spent or (best.bound is not None and best.bound.value >= self.points.level):
                break
            bound, degree = self._with_power(poly, power, budget), P.degree(poly) + 2 * power
            if bound is not None and (best.bound is None or bound.value > best.bound.value):
                best = Result(bound, degree)
                record("sum of squares (multiplier)", bound, budget, degree=degree, outcome=f"power {power}")
        return best

    def _with_power(self, poly: Poly, power: int, budget: Budget) -> Bound | None:
        scales = _balancing_scales(poly)
        radius = P.add_to(P.constant(ONE), {(v, v): exact(scale) ** -2 for v, scale in scales.items()})
        multiplier = P.constant(ONE)
        for _ in range(power):
            multiplier = P.multiply(multiplier, radius)
        space = GramSpace.of(poly, multiplier, scales, self.options.choice, budget)
        value = None if space is None else space.best_bound(budget)
        if space is None or value is None:
            return None
        for start in space.starting_points():
            self.points.descend_if_cheap(start, budget)
        for margin in _MARGINS:
            level = value - margin * space.unit
            squares = space.squares(level, spare=margin * space.unit / 2, budget=budget)
            if squares is not None and (bound := self._proven(level, multiplier, squares)) is not None:
                return bound
        return None

    def _proven(self, level: float, multiplier: Poly, squares: Term) -> Bound | None:
        assert self._expanded is not None
        ledger, problem = self.relaxation.ledger, self._problem
        case = Case.assume(ledger, problem.target, level)
        below = ledger.add_up([Term(ONE, (case.fact,)), *problem.definitions])
        below = ledger.rewrite(
            below, P.subtract(P.constant(exact(level)), self._expanded.poly), self._expanded.replaced
        )
        products = [Term(weight, (below,), (monomial[::2],), ((1,),)) for monomial, weight in multiplier.items()]
        absurd = prove_minimum(ledger, {}, [*products, squares], Bounds())
        return case.refuted(Contradiction(absurd.fact)) if absurd is not None and absurd.value > 0 else None


def _balancing_scales(poly: Poly) -> dict[int, float]:
    """Powers of two for the variables that bring the coefficients' logarithms nearest together, by least squares."""
    variables, monomials = sorted(P.support(poly)), list(filter(None, poly))
    exponents = np.array([[*map(monomial.count, variables), 1] for monomial in monomials])
    sizes = np.log2([abs(nearest(poly[monomial])) for monomial in monomials])
    powers = np.linalg.lstsq(exponents, -sizes, rcond=None)[0]
    return {v: 2.0 ** round(power) for v, power in zip(variables, powers.tolist())}
