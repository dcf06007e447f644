"""Large neighbourhood search on the relaxation: its MILP with most integers held at the incumbent's values.

The relaxation has many tangents of each convex term, where a linearisation has one. So on a convex model, the integers
of its solution nearly always lead to a feasible point.
"""

from __future__ import annotations

import math
from itertools import compress

import numpy as np
import scipy.sparse as sp

from ..backends.linear.milp import MilpSolution, solve_for_a_heuristic
from ..core.budget import Budget
from ..core.limits import FEASIBILITY
from ..core.linear import MixedIntegerProgram
from .base import Heuristic
from .incumbents import Incumbents
from .neighbourhood import nearest_integers

_SHARE = 8.0  # of the work, beside each other heuristic. It halves whenever its solutions are all of no use
_SOLVES = 3  # of one neighbourhood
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
        """Without an incumbent no integer is held, and it tries until the MILP has had a solution."""
        incumbents = self.incumbents
        has_a_start = incumbents.value < math.inf or self.share == _SHARE
        return incumbents.has_integers and has_a_start and incumbents.relaxation is not None

    def attempt(self, budget: Budget) -> None:
        """A solution that leads to no better point is cut off, as in outer approximation, and the MILP solved again."""
        incumbents, relaxation, before = self.incumbents, self.incumbents.relaxation, self.incumbents.value
        assert relaxation is not None
        held = self._held_values(relaxation.variables)
        for _ in range(_SOLVES):
            found = self._solve(relaxation.program(budget), held, budget)
            if found.point is None:
                if before < math.inf:
                    self._resize(1 / _RESIZING if found.ending == "limit" else _RESIZING)
                return
            incumbents.descend(dict(zip(relaxation.variables, found.point.tolist())), budget)
            if incumbents.value + incumbents.tolerance / 2 < before:
                self.share = _SHARE
                return
            if not relaxation.cut_off(found.point, budget):
                break
        self.share = max(self.share / 2, 1.0)
        self._resize(1 / _RESIZING)

    def _resize(self, factor: float) -> None:
        self._size = float(np.clip(self._size * factor, 2, self.program.is_integer.sum()))

    def _solve(self, milp: MixedIntegerProgram, held: dict[int, float], budget: Budget) -> MilpSolution:
        if self.incumbents.value == math.inf:
            return solve_for_a_heuristic(milp, budget, mip_max_nodes=_NODES, mip_max_improving_sols=1)
        milp.box[list(held)] = np.array(list(held.values())).reshape(-1, 1)
        return solve_for_a_heuristic(_below(milp, self.incumbents.cutoff), budget, mip_max_nodes=_NODES)

    def _held_values(self, variables: list[int]) -> dict[int, float]:
        """By their columns."""
        if (point := self.incumbents.point) is None:
            return {}
        is_held = self.program.is_integer & ~self._freed(self.incumbents.array(point))
        held = set(compress(self.program.order, is_held))
        return {j: round(point[v]) for j, v in enumerate(variables) if v in held and v in point}

    def _freed(self, x: np.ndarray) -> np.ndarray:
        candidates = self.program.is_integer & self.is_free
        differs = candidates & (np.abs(self.incumbents.array(self.incumbents.hint) - x) > FEASIBILITY)
        if self.attempts % _RINS_EVERY == 1 and differs.any():
            return differs
        return nearest_integers(self.program, candidates, round(self._size), self.random)


def _below(milp: MixedIntegerProgram, cutoff: float) -> MixedIntegerProgram:
    matrix = sp.vstack([milp.matrix, sp.csr_matrix(milp.cost)], format="csr")
    return milp._replace(matrix=matrix, sides=np.vstack([milp.sides, [-np.inf, cutoff - milp.offset]]))
