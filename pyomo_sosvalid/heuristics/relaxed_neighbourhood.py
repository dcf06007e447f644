"""Large neighbourhood search on the relaxation: its MILP with most integers held at the incumbent's values.

The relaxation has many tangents of each convex term, where a linearisation has one. So on a convex model, the integers
of its solution nearly always lead to a feasible point.
"""

from __future__ import annotations

import math

import numpy as np
import scipy.sparse as sp

from ..backends.linear.milp import solve_for_a_heuristic
from ..core.budget import Budget
from ..core.limits import FEASIBILITY
from ..core.linear import MixedIntegerProgram
from .base import Heuristic
from .incumbents import Incumbents
from .neighbourhood import nearest_integers

_SHARE = 3.0  # of the work, beside each other heuristic
_NODES = 1000  # of one MILP
_FIRST_SIZE = 16.0  # integers that are freed
_RESIZING = 1.1  # after a miss: upward if the neighbourhood was shown to hold nothing better, and else downward
_RINS_EVERY = 4  # attempts


class RelaxedNeighbourhood(Heuristic):
    """It frees integers that are near each other or, as RINS does, those on which the relaxation's optimum differs."""

    def __init__(self, incumbents: Incumbents) -> None:
        super().__init__(incumbents)
        self._size, self.share = _FIRST_SIZE, _SHARE

    def applies(self) -> bool:
        """Without an incumbent it has one try, with no integer held."""
        incumbents = self.incumbents
        has_a_start = incumbents.value < math.inf or not self.attempts
        return incumbents.has_integers and has_a_start and incumbents.relaxation is not None

    def attempt(self, budget: Budget) -> None:
        incumbents, before = self.incumbents, self.incumbents.value
        assert incumbents.relaxation is not None
        milp, variables = incumbents.relaxation()
        if incumbents.point is None:
            found = solve_for_a_heuristic(milp, budget, mip_max_nodes=_NODES, mip_max_improving_sols=1)
        else:
            held = self._with_integers_held(milp, variables, incumbents.array(incumbents.point))
            found = solve_for_a_heuristic(_below(held, incumbents.cutoff), budget, mip_max_nodes=_NODES)
        if found.point is not None:
            incumbents.descend(dict(zip(variables, found.point.tolist())), budget)
        if incumbents.value == before < math.inf:
            is_too_large = found.ending == "limit" or found.point is not None
            self._size = float(np.clip(self._size * _RESIZING ** (-1 if is_too_large else 1), 2, len(variables)))

    def _with_integers_held(
        self, milp: MixedIntegerProgram, variables: list[int], x: np.ndarray
    ) -> MixedIntegerProgram:
        columns, box = {v: j for j, v in enumerate(variables)}, milp.box.copy()
        for i in np.flatnonzero(self.program.is_integer & ~self._freed(x)):
            if (v := self.program.order[i]) in columns:
                box[columns[v]] = x[i]
        return milp._replace(box=box)

    def _freed(self, x: np.ndarray) -> np.ndarray:
        candidates = self.program.is_integer & self.is_free
        differs = candidates & (np.abs(self.incumbents.array(self.incumbents.hint) - x) > FEASIBILITY)
        if self.attempts % _RINS_EVERY == 1 and differs.any():
            return differs
        return nearest_integers(self.program, candidates, round(self._size), self.random)


def _below(milp: MixedIntegerProgram, cutoff: float) -> MixedIntegerProgram:
    matrix = sp.vstack([milp.matrix, sp.csr_matrix(milp.cost)], format="csr")
    return milp._replace(matrix=matrix, sides=np.vstack([milp.sides, [-np.inf, cutoff - milp.offset]]))
