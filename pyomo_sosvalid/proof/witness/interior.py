"""A direction into the relative interior of the linearised conditions.

At a degenerate vertex more conditions are active than there are variables. After a small step in this direction, only
those stay active that are equations in all but name.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import scipy.sparse as sp

from ...backends.linear.incremental import solve_lp
from ...checker.existence import is_equality
from ...checker.proof import Premise
from ...core import costs
from ...core.budget import Budget
from .linearisation import LinearisedCondition, pay

_LONGEST = 100.0  # the largest change of a variable, for a slack of 1
_PRICE_OF_LENGTH = 1e-4  # of a unit of change, beside the worth of 1 for a unit of slack
_SLACK = 0.01  # from which a condition counts as inactive


def inward(
    rows: Mapping[Premise, LinearisedCondition], names: Sequence[Premise], budget: Budget
) -> tuple[dict[int, float], set[Premise]]:
    """The direction, and the inequalities that it makes inactive. It maximises the sum of slacks, each up to 1."""
    names = [name for name in names if rows[name].size > 0]
    variables = sorted({v for name in names for v in rows[name].slopes})
    places = {v: j for j, v in enumerate(variables)}
    entries = [
        (i, places[v], s / row.size)
        for i, row in enumerate(map(rows.__getitem__, names))
        for v, s in row.slopes.items()
    ]
    is_loose = np.array([not is_equality(name) for name in names], dtype=bool)
    if not is_loose.any():
        return {}, set()
    pay(budget, costs.INTERIOR_ENTRY * len(entries))
    i, j, slopes = zip(*entries)
    jacobian = sp.csr_matrix((slopes, (i, j)), shape=(len(names), len(variables)))
    # The columns are the rises and the falls of the variables, and then the slacks.
    matrix = sp.hstack([-jacobian, jacobian, sp.identity(len(names), format="csr")[:, is_loose]], format="csr")
    counts = [2 * len(variables), int(is_loose.sum())]
    sides = np.column_stack([np.where(is_loose, -np.inf, 0.0), np.zeros(len(names))])
    box = np.repeat([[0.0, _LONGEST], [0.0, 1.0]], counts, axis=0)
    found = solve_lp(np.repeat([_PRICE_OF_LENGTH, -1.0], counts), matrix, sides, box, budget)
    if not found.is_optimal:
        return {}, set()
    rises, falls, slacks = np.split(found.point, [len(variables), counts[0]])
    loose = (name for name in names if not is_equality(name))
    return dict(zip(variables, (rises - falls).tolist())), {name for name, s in zip(loose, slacks) if s > _SLACK}
