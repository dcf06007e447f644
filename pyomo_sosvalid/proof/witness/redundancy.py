"""Conditions that follow from the equations of a square system, by exact elimination on their coefficients."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from flint import fmpq

from ...algebra import polynomial as P
from ...algebra.polynomial import Monomial, Poly
from ...algebra.rational import ONE
from ...checker.proof import Premise
from ...core import costs
from ...core.budget import Budget
from .linearisation import pay

Weights = dict[Premise, fmpq]


def combinations(
    equations: Mapping[Premise, Poly], others: Mapping[Premise, Poly], budget: Budget
) -> dict[Premise, Weights]:
    """For each of the others that is a constant plus a weighted sum of the equations, those weights."""
    echelon = _Echelon(budget)
    for name in sorted(_linked(equations, others.values()), key=lambda name: len(equations[name])):
        echelon.add(name, equations[name])
    reduced = ((name, *echelon.reduced(poly)) for name, poly in others.items())
    return {name: weights for name, rest, weights in reduced if weights and not P.degree(rest)}


def _linked(equations: Mapping[Premise, Poly], others: Iterable[Poly]) -> list[Premise]:
    """Without each equation that has a monomial of its own, which nothing could cancel."""
    owners: dict[Monomial, set[Premise]] = {}
    for name, poly in equations.items():
        for monomial in poly:
            owners.setdefault(monomial, set()).add(name)
    wanted, kept = {(), *(monomial for poly in others for monomial in poly)}, dict(equations)
    pending = list(owners)
    while pending:
        monomial = pending.pop()
        if monomial not in wanted and len(owners[monomial]) == 1:
            (name,) = owners[monomial]
            for other in kept.pop(name):
                owners[other].remove(name)
                pending.append(other)
    return list(kept)


class _Echelon:
    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self._rows: list[tuple[Monomial, Poly, Weights]] = []  # each has a coefficient of 1 at its pivot

    def reduced(self, poly: Poly) -> tuple[Poly, Weights]:
        """What is left of it, and the weights of the equations that were taken off."""
        rest, weights = dict(poly), Weights()
        for pivot, row, makeup in self._rows:
            if (weight := rest.get(pivot)) is not None:
                pay(self._budget, costs.EXACT_TERM * (len(row) + len(makeup)))
                P.add_to(rest, row, -weight)
                P.add_to(weights, makeup, weight)  # type: ignore[arg-type]
        return rest, weights

    def add(self, name: Premise, poly: Poly) -> None:
        rest, weights = self.reduced(poly)
        if P.degree(rest):
            pivot = max(rest, key=len)
            makeup = {other: -weight / rest[pivot] for other, weight in weights.items()} | {name: ONE / rest[pivot]}
            self._rows.append((pivot, P.scale(rest, 1 / rest[pivot]), makeup))
