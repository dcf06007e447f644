"""The exact minimum of a polynomial in binaries that interact in small groups, by nonserial dynamic programming.

Eliminating a variable from the terms `g` that hold it leaves `min g` over that variable. The difference is nonnegative
at each corner of the group's cube, so it is a sum of products of bounds: one for each corner, weighted by its value.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..algebra import polynomial as P
from ..algebra.rational import exact
from ..checker.steps import Term
from ..core import costs
from ..core.budget import Budget
from ..core.strategy import STRATEGY
from .cliques import elimination_bags
from .direct import DirectForm
from .form import FormResult, record


class _Bucket(NamedTuple):
    """The terms that hold `group[0]` when it is eliminated, as a table with an axis for each variable of the group."""

    group: list[int]
    table: np.ndarray


class EliminateBinaries(DirectForm):
    """It uses no constraint, so it applies only where there is none."""

    @cached_property
    def _groups(self) -> list[list[int]] | None:
        """In the order of elimination, and each sorted in that order."""
        bags = elimination_bags(filter(None, self.objective), STRATEGY.largest_eliminated_group)
        if bags is None:
            return None
        turn = {z: i for i, z in enumerate(bags)}
        return [sorted(bag, key=turn.__getitem__) for bag in bags.values()]

    def applies(self) -> bool:
        is_wanted = self.options.may_branch and self.options.degree is None
        is_binary = self.relaxation.ledger.variables.binaries >= P.support(self.objective)
        return is_wanted and is_binary and not self.constraints and bool(self._groups) and self.is_boxed

    def cost(self) -> float:
        return costs.TERM * sum(3 ** len(group) for group in self._groups or ())

    def solve(self, budget: Budget) -> FormResult:
        buckets = self._eliminated()
        self.points.check(self.point(_minimiser(buckets)), budget)
        bound = self.prove([term for bucket in buckets for term in self._corner_terms(bucket)], self.cost(), budget)
        largest = max(len(bucket.group) for bucket in buckets)
        record("elimination of binaries", bound, budget, degree=largest, cliques=len(buckets))
        return FormResult(bound, largest)

    def _eliminated(self) -> list[_Bucket]:
        buckets = {group[0]: _Bucket(group, np.zeros((2,) * len(group))) for group in self._groups or ()}
        turn = {z: i for i, z in enumerate(buckets)}
        for monomial, coefficient in self.objective.items():
            if monomial:
                group, table = buckets[min(monomial, key=turn.__getitem__)]
                table[tuple(1 if z in monomial else slice(None) for z in group)] += coefficient
        for (_, *rest), table in buckets.values():
            if rest:
                group, next_table = buckets[rest[0]]
                next_table += table.min(axis=0).reshape([2 if z in rest else 1 for z in group])
        return list(buckets.values())

    def _corner_terms(self, bucket: _Bucket) -> Iterator[Term]:
        facts, excess = self.relaxation.bounds.facts, bucket.table - bucket.table.min(axis=0)
        for corner in np.argwhere(excess > 0).tolist():
            bounds = tuple(facts[z, value == 0] for z, value in zip(bucket.group, corner))
            yield Term(exact(float(excess[tuple(corner)])), bounds)


def _minimiser(buckets: list[_Bucket]) -> dict[int, float]:
    values: dict[int, int] = {}
    for (z, *rest), table in reversed(buckets):
        values[z] = int(table[(slice(None), *(values[other] for other in rest))].argmin())
    return {z: float(value) for z, value in values.items()}
