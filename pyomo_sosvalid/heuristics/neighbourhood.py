"""Large neighbourhood search: a MILP on the model's linearisation at the incumbent, with most integers held."""

from __future__ import annotations

import math

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import dijkstra

from ..backends.local.nonlinear_program import NonlinearProgram
from ..core.budget import Budget
from .base import Heuristic
from .linearisation import linearised

_FREED = (30, 12, 60)  # integers, in turn
_TRUST = (0.5, 0.1, 1.0, 0.25)  # the share of its range by which a nonlinear variable may move, in turn
_STEPS = 3  # each from the linearisation at the end of the last descent


class Neighbourhood(Heuristic):
    """The integers that are freed are near each other in the graph of the constraints."""

    def applies(self) -> bool:
        return self.incumbents.has_integers and self.incumbents.value < math.inf

    def attempt(self, budget: Budget) -> None:
        incumbents, program = self.incumbents, self.program
        x = best = self._completed(incumbents.point or {}, budget)
        count = _FREED[self.attempts % len(_FREED)]
        is_held = program.is_integer & ~nearest_integers(program, program.is_integer & self.is_free, count, self.random)
        is_curved = np.isin(np.arange(len(x)), program.curvature_pairs) & program.is_own & ~program.is_integer
        trust, before = _TRUST[self.attempts % len(_TRUST)], incumbents.value
        for _ in range(_STEPS):
            steps = np.where(is_curved, trust * incumbents.reach(x), np.where(is_held, 0.0, math.inf))
            box = np.clip(x[:, None] + steps[:, None] * [-1, 1], *incumbents.box.T[:, :, None])
            solved = self.solved(linearised(program, x, box), budget)
            if solved is None or (np.rint(incumbents.array(solved)) == best)[program.is_integer].all():
                return
            found = incumbents.descend(solved, budget)
            if incumbents.value < before or budget.spent:
                return
            x, trust = self._completed(found.coordinates, budget), trust / 2

    def _completed(self, point: dict[int, float], budget: Budget) -> np.ndarray:
        return np.nan_to_num(self.incumbents.local.completed(self.incumbents.array(point), budget))


def nearest_integers(
    program: NonlinearProgram, candidates: np.ndarray, count: int, random: np.random.Generator
) -> np.ndarray:
    """Marks those nearest to a random one. A long row ties its variables loosely, so it counts as a long way."""
    variables = len(candidates)
    rows, columns = np.unique(np.column_stack([program.slope_rows, program.slope_columns]), axis=0).T
    lengths = np.bincount(rows)[rows] * random.uniform(1, 2, len(rows))
    size = variables + len(program.is_equality)
    graph = sp.csr_matrix((lengths, (columns, variables + rows)), (size, size))
    places = np.flatnonzero(candidates)
    distances = dijkstra(graph, directed=False, indices=random.choice(places))[places]
    return np.isin(np.arange(variables), places[np.argsort(distances, kind="stable")[:count]])
