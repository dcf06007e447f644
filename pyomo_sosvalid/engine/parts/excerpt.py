"""The first copies of each part, where a master LP on them all would take too long for rounds of cuts."""

from __future__ import annotations

import math
from collections.abc import Container, Sequence
from dataclasses import replace

from flint import fmpq

from ...algebra import polynomial as P
from ...algebra.polynomial import Poly
from ...core.budget import Budget
from ...core.problem import Problem
from .lemma import PartLemma
from .master import Master

# Of the master's basis, in which a copy has the square of its coordinates. Then a round's LPs take a tenth of its work.
ENTRIES_PER_WORK = 3500


def master_of_an_excerpt(
    problem: Problem, objective: Poly, lemmas: Sequence[PartLemma], shared: Container[int], budget: Budget
) -> Master | None:
    """None if the whole will do. In the cost and in sums over many copies, each also counts for those left out."""
    entries = sum(len(lemma.copies) * len(lemma.pattern.coordinates) ** 2 for lemma in lemmas)
    share = ENTRIES_PER_WORK * max(budget.allowance, 1.0) / entries
    counts = {lemma: min(math.ceil(share * len(lemma.copies)), len(lemma.copies)) for lemma in lemmas}
    if all(count == len(lemma.copies) for lemma, count in counts.items()):
        return None
    weights: dict[int, fmpq] = {}
    copy_of: dict[int, object] = {}  # for the variables that are left out
    for lemma, count in counts.items():
        for k, copy in enumerate(lemma.copies):
            variables = [copy.variables[v] for v in lemma.pattern.coordinates if copy.variables[v] not in shared]
            if k < count:
                weights |= dict.fromkeys(variables, fmpq(len(lemma.copies), count))
            else:
                copy_of |= dict.fromkeys(variables, (lemma, k))

    def weighted(poly: Poly) -> Poly:
        return {m: c * weights.get(m[0], 1) if m else c for m, c in poly.items() if copy_of.keys().isdisjoint(m)}

    relations = []
    for relation in problem.relations:
        support = P.support(relation.poly)
        left_out = {copy_of[v] for v in support if v in copy_of}
        if not left_out:
            relations.append(relation)
        elif len(left_out) > 1 and not weights.keys().isdisjoint(support):  # a sum over many copies, such as a budget
            relations.append(relation._replace(poly=weighted(relation.poly)))
    excerpt = replace(
        problem, bounds={v: ends for v, ends in problem.bounds.items() if v not in copy_of}, relations=relations
    )
    return Master(excerpt, weighted(objective), weights, budget)
