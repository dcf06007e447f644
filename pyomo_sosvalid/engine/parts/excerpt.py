"""The first copies of each part, where a master LP on them all would take too long for rounds of cuts."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from flint import fmpq

from ...algebra import polynomial as P
from ...algebra.polynomial import Poly
from ...core.budget import Budget
from ...core.problem import Problem
from .lemma import PartLemma
from .master import Master

# Of the master's basis, in which a copy has the square of its coordinates. Then a round's LPs take a tenth of its work.
_ENTRIES_PER_WORK = 3500


def master_of_an_excerpt(
    problem: Problem, objective: Poly, lemmas: Sequence[PartLemma], budget: Budget
) -> Master | None:
    """None if the whole will do. Each copy's cost also counts for those that are left out."""
    entries = sum(len(lemma.copies) * len(lemma.pattern.coordinates) ** 2 for lemma in lemmas)
    share = _ENTRIES_PER_WORK * max(budget.allowance, 1.0) / entries
    counts = {lemma: min(math.ceil(share * len(lemma.copies)), len(lemma.copies)) for lemma in lemmas}
    if all(count == len(lemma.copies) for lemma, count in counts.items()):
        return None
    weights: dict[int, fmpq] = {}
    left_out: set[int] = set()
    for lemma, count in counts.items():
        for k, copy in enumerate(lemma.copies):
            variables = [copy.variables[v] for v in lemma.pattern.coordinates]
            if k < count:
                weights |= dict.fromkeys(variables, fmpq(len(lemma.copies), count))
            else:
                left_out.update(variables)
    shared = left_out & weights.keys()
    left_out -= shared
    excerpt = replace(
        problem,
        bounds={v: ends for v, ends in problem.bounds.items() if v not in left_out},
        relations=[item for item in problem.relations if left_out.isdisjoint(P.support(item.poly))],
        fixed={v: value for v, value in problem.fixed.items() if v not in left_out},
    )
    scaled = {m: c * weights.get(m[0], 1) if m and m[0] not in shared else c for m, c in objective.items()}
    return Master(excerpt, scaled, weights, budget)
