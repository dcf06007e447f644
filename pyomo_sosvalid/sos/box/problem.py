"""A target and the constraints of a scope, without the variables that equations define."""

from __future__ import annotations

from collections import defaultdict
from functools import cached_property

import numpy as np

from ...algebra import polynomial as P
from ...algebra.polynomial import Poly
from ...algebra.rational import ONE
from ...checker.steps import Term
from ...presolve.scope import Scope
from .arrays import ArrayPoly

_MOST_VARIABLES = 400  # a larger model is sparse, and its many small blocks suit an interior-point method


def box_problem(scope: Scope, target: Poly) -> BoxProblem | None:
    """None unless it is polynomial and has few variables, all of them bounded once the defined ones are gone."""
    if not scope.linear_only.issuperset(scope.curves) or len(scope.variables()) > _MOST_VARIABLES:
        return None
    problem = BoxProblem(scope, target)
    return problem if problem.variables and all(map(scope.bounds.is_finite, problem.variables)) else None


class BoxProblem:
    """The `target` is `objective` plus the sum of the `definitions`, which is nonnegative.

    `facts` are the constraints that remain. In the arrays, the first of the `variables` has the number 1.
    """

    def __init__(self, scope: Scope, target: Poly) -> None:
        self.scope, self.ledger, self.target = scope, scope.ledger, target
        self.objective, self.definitions = dict(target), list[Term]()
        self.facts = [
            fact
            for fact in scope.constraints
            if fact not in scope.left_out and scope.linear_only.isdisjoint(P.support(self.ledger[fact]))
        ]
        while (found := self._next_definition()) is not None:
            self._substitute(*found)
        self.variables = sorted(P.support(self.objective).union(*(P.support(self.ledger[f]) for f in self.facts)))
        self.numbers = {v: number for number, v in enumerate(self.variables, 1)}

    def _next_definition(self) -> tuple[int, int] | None:
        """A continuous variable that is never multiplied, and the fact that gives its value.

        That is a nonlinear equation, any equation for a variable without bounds, or the one inequality that keeps
        the objective from falling.
        """
        ledger, holders, multiplied = self.ledger, defaultdict(list), set[int]()
        for fact in self.facts:
            for monomial in ledger[fact]:
                if len(monomial) == 1:
                    holders[monomial[0]].append(fact)
                else:
                    multiplied.update(monomial)
        multiplied |= P.support(monomial for monomial in self.objective if len(monomial) > 1)
        for v, facts in holders.items():
            if v not in multiplied and not self.scope.is_integer(v):
                for fact in facts:
                    is_epigraph = len(facts) == 1 and self.objective.get((v,), 0) * ledger[fact][(v,)] > 0
                    is_worth_it = P.degree(ledger[fact]) > 1 or not self.scope.bounds.is_finite(v)
                    if is_worth_it and (ledger.steps[fact].equality or (is_epigraph and not self._is_held_down(v))):
                        return v, fact
        return None

    def _is_held_down(self, v: int) -> bool:
        """Whether the model bounds it on the side that the objective pushes it to."""
        return self.scope.bounds.facts.get((v, self.objective[(v,)] < 0)) in self.scope.stated

    def _substitute(self, v: int, definition: int) -> None:
        """The bounds that the model states for the variable become constraints. Derived ones would add nothing."""
        ledger, slope = self.ledger, self.ledger[definition][(v,)]

        def restated(fact: int) -> int:
            if (v,) not in ledger[fact]:
                return fact
            return ledger.add_up([Term(ONE, (fact,)), Term(-ledger[fact][(v,)] / slope, (definition,))])

        self.facts.remove(definition)
        bounds = [fact for fact in self.scope.bounds.cite([v]) if fact in self.scope.stated]
        if not ledger.steps[definition].equality:
            bounds = [fact for fact in bounds if ledger[fact][(v,)] * slope < 0]
        self.facts = [fact for fact in map(restated, self.facts + bounds) if P.degree(ledger[fact])]
        if (v,) in self.objective:
            self.definitions.append(Term(self.objective[(v,)] / slope, (definition,)))
            self.objective = P.subtract(self.objective, ledger.expand(self.definitions[-1:]))

    @cached_property
    def cost(self) -> ArrayPoly:
        return ArrayPoly.of(P.floats(self.objective), self.numbers)

    @cached_property
    def constraints(self) -> dict[int, ArrayPoly]:
        return {fact: ArrayPoly.of(self.ledger.floats(fact), self.numbers) for fact in self.facts}

    @cached_property
    def terms(self) -> int:
        return len(self.objective) + sum(len(self.ledger[fact]) for fact in self.facts)

    @cached_property
    def degree(self) -> int:
        return max([P.degree(self.objective), *(P.degree(self.ledger[fact]) for fact in self.facts)])

    @cached_property
    def is_binary(self) -> np.ndarray:
        """For each entry of `(1, x)`."""
        return np.array([False, *(v in self.ledger.variables.binaries for v in self.variables)])

    @cached_property
    def is_integer(self) -> np.ndarray:
        return np.array([False, *map(self.scope.is_integer, self.variables)])

    def ranges(self) -> np.ndarray:
        """The low and the high end of each entry of `(1, x)`, as they are now."""
        return np.array([(1.0, 1.0), *(self.scope.bounds[v] for v in self.variables)])
