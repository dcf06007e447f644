"""Constraints restated without the variables that equations define.

A model often names each nonlinear part, `p = q(x)`, and constrains the names: `p_1 + p_2 = d`. No clique of
`x` holds such a constraint, so no multiplier of higher degree reaches it. With `q(x)` put in, one does.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence

from ..algebra import polynomial as P
from ..algebra.rational import ONE
from ..checker.steps import Term
from ..proof.bounds import Bounds
from ..proof.ledger import Ledger

MOST_VARIABLES = 14  # of a restated constraint; its clique would be too large for a higher degree


class Elimination:
    """`kept` are the variables that stay. `facts` are the restated constraints."""

    def __init__(
        self, ledger: Ledger, constraints: Sequence[int], bounds: Bounds, kept: set[int], highest_degree: int
    ) -> None:
        self._ledger, self._kept, self._highest_degree = ledger, kept, highest_degree
        self._identities: dict[int, int] = {}  # for each eliminated `v`, the fact `v - image = 0`
        defining = self._eliminate(constraints)
        others = [fact for fact in constraints if fact not in defining] + list(bounds.cite(self._identities))
        restated = (self._restated(fact) for fact in others if self._can_be_restated(fact))
        self.facts = [fact for fact in restated if P.degree(ledger[fact]) > 1]

    def passed_on(self, weights: Mapping[int, float]) -> dict[int, float]:
        """Weights of variables, with that of each eliminated one divided among those that it is defined by."""
        passed = defaultdict(float, weights)
        for v, identity in self._identities.items():
            heirs = P.support(self._ledger[identity]) - {v}
            for heir in heirs:
                passed[heir] += weights.get(v, 0.0) / len(heirs)
        return passed

    def _unknown(self, fact: int) -> set[int]:
        return {v for v in P.support(self._ledger[fact]) if v not in self._kept and v not in self._identities}

    def _eliminate(self, constraints: Sequence[int]) -> set[int]:
        """Solve each equation for its one unknown variable, while any has one. Returns the equations so used."""
        ledger, equations_of = self._ledger, defaultdict(list)
        queue = [fact for fact in constraints if ledger.steps[fact].equality]
        for fact in queue:
            for v in self._unknown(fact):
                equations_of[v].append(fact)
        used = set()
        for fact in queue:  # the queue grows as it is read
            unknown = self._unknown(fact)
            if len(unknown) != 1:
                continue
            (v,) = unknown
            if [m for m in ledger[fact] if v in m] == [(v,)] and self._is_small(fact):
                self._identities[v] = ledger.add_up([Term(1 / ledger[fact][(v,)], (self._restated(fact),))])
                used.add(fact)
                queue += equations_of[v]
        return used

    def _can_be_restated(self, fact: int) -> bool:
        uses_one = not self._identities.keys().isdisjoint(P.support(self._ledger[fact]))
        return uses_one and not self._unknown(fact) and self._is_small(fact)

    def _is_small(self, fact: int) -> bool:
        claim, ledger = self._ledger[fact], self._ledger
        images = {v: ledger[self._identities[v]] for v in P.support(claim) if v in self._identities}
        variables = P.support(claim).union(*map(P.support, images.values())) & self._kept
        degree = max((sum(P.degree(images[v]) if v in images else 1 for v in m) for m in claim), default=0)
        return len(variables) <= MOST_VARIABLES and degree <= self._highest_degree

    def _restated(self, fact: int) -> int:
        """Subtract multiples of the identities until no eliminated variable is left."""
        ledger, terms = self._ledger, [Term(ONE, (fact,))]
        claim = ledger[fact]
        while not self._identities.keys().isdisjoint(P.support(claim)):
            for monomial, coefficient in claim.items():
                at = next((i for i, v in enumerate(monomial) if v in self._identities), None)
                if at is not None:
                    rest = monomial[:at] + monomial[at + 1 :]
                    terms.append(Term(-coefficient, (self._identities[monomial[at]],), (rest,)))
            claim = ledger.expand(terms)
        return fact if len(terms) == 1 else ledger.add_up(terms)
