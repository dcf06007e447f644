"""Which of very many linear rows to read: those nearest to the nonlinear parts."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import pyomo.core.expr as expr

from .components import parts_of
from .nodes import VARIABLE_TYPES


def plain_variables(constraint: Any) -> list[Any] | None:
    """The variables of a constraint that is linear at sight; None for any other, which has to be read to tell."""
    body = parts_of(constraint)[1]
    found = []
    for term in body.args if type(body) in (expr.LinearExpression, expr.SumExpression) else [body]:
        if type(term) is expr.MonomialTermExpression:
            found.append(term.args[1])
        elif type(term) in VARIABLE_TYPES:
            found.append(term)
        elif type(term) not in (int, float):
            return None
    return found


def nearest_rows(rows: Sequence[list[Any]], seeds: Iterable[Iterable[Any]], most_entries: float) -> set[int]:
    """The positions of the linear rows nearest to the variables in `seeds`, with `most_entries` nonzeros in all.

    Each row is given by its variables. What the first group of seeds reaches comes before what the next one does.
    """
    if sum(map(len, rows)) <= most_entries:
        return set(range(len(rows)))
    rows_of = defaultdict(list)
    for i, row in enumerate(rows):
        for var in row:
            rows_of[id(var)].append(i)
    chosen: set[int] = set()
    for group in seeds:
        queue = list(group)
        for var in queue:  # breadth first: the queue grows as it is read
            for i in rows_of.pop(id(var), ()):
                if i not in chosen and len(rows[i]) <= most_entries:
                    chosen.add(i)
                    most_entries -= len(rows[i])
                    queue += rows[i]
    return chosen
