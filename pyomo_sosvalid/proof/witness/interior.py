"""A direction into the relative interior of the linearised conditions.

At a degenerate vertex more conditions are active than there are variables. After a small step in this direction, only
those stay active that are equations in all but name.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog

from ...checker.existence import is_equality
from ...checker.proof import Premise
from ...core.budget import Budget
from ...core.costs import Witness as Cost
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
    pay(budget, Cost.PER_LP_ENTRY * len(entries))
    i, j, slopes = zip(*entries)
    jacobian = sp.csr_matrix((slopes, (i, j)), shape=(len(names), len(variables)))
    # The columns are the rises and the falls of the variables, and then the slacks.
    matrix = sp.hstack([-jacobian, jacobian, sp.identity(len(names), format="csr")[:, is_loose]], format="csr")
    counts = [2 * len(variables), int(is_loose.sum())]
    found = linprog(
        np.repeat([_PRICE_OF_LENGTH, -1.0], counts),
        A_ub=matrix[is_loose],
        b_ub=np.zeros(counts[1]),
        A_eq=matrix[~is_loose],
        b_eq=np.zeros(len(names) - counts[1]),
        bounds=[(0, top) for top in np.repeat([_LONGEST, 1.0], counts)],
        options={"time_limit": budget.real_seconds},
    )
    if not found.success:
        return {}, set()
    rises, falls, slacks = np.split(found.x, [len(variables), counts[0]])
    loose = (name for name in names if not is_equality(name))
    return dict(zip(variables, (rises - falls).tolist())), {name for name, s in zip(loose, slacks) if s > _SLACK}
