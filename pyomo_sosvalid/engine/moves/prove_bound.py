"""Prove the best bound that the rows give."""

from __future__ import annotations

from ...core.budget import Budget
from .base import Gain, Move


class ProveBound(Move):
    def applies(self) -> bool:
        return self.search.scope.objective is not None

    def run(self, budget: Budget) -> Gain:
        search = self.search
        search.prove_best(budget)
        proven = None if search.proven is None else search.proven.value
        budget.record("proof", bound=proven, solver_bound=search.best.value)
        return Gain()
