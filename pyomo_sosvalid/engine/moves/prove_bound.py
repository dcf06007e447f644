"""Prove the best bound that the rows give."""

from __future__ import annotations

from ...core.budget import Budget
from ...proof.minimum import prove_minimum
from ...relaxation.duality import prove_by, prove_solution
from ..state import Search
from .base import Gain, Move


def prove_best(search: Search, budget: Budget) -> None:
    if not search.is_best_proven and search.best.multipliers:
        relaxation = search.relaxation
        bound = prove_by(relaxation.frame, search.objective, search.best.multipliers, budget)
        search.offer_proof(bound or prove_solution(relaxation, search.objective, relaxation.solution, budget))
        search.is_best_proven = True
    search.offer_proof(prove_minimum(search.scope.ledger, search.objective, [], search.scope.bounds))


class ProveBound(Move):
    def applies(self) -> bool:
        return self.search.scope.objective is not None

    def run(self, budget: Budget) -> Gain:
        search = self.search
        prove_best(search, budget)
        proven = None if search.proven is None else search.proven.value
        budget.record("proof", bound=proven, solver_bound=search.best.value)
        return Gain()
