"""The heuristic of Berthold and Gleixner: with one factor of each product fixed, the model is a MILP."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import scipy.sparse as sp

from ..core.budget import Budget
from .base import Heuristic
from .linearisation import linearised

_BIAS = 100.0  # for the kind of variable that a cover prefers
_SCATTER = 0.3  # of each range, for the starts after the first few
_PLAIN_STARTS = 2
_ALTERNATIONS = 2


class Undercover(Heuristic):
    """It fixes a cover of continuous variables and one of the others in turn, each at the last solution."""

    def applies(self) -> bool:
        return self.incumbents.has_integers

    def attempt(self, budget: Budget) -> None:
        incumbents, program = self.incumbents, self.program
        weights = self.random.uniform(1, 2, len(program.order)) * np.where(program.is_integer, 1.0, _BIAS)
        first = self._cover(weights)
        second = self._cover(np.where(first, 1 / _BIAS**2, 1.0) * weights)
        point, has_moved = self._first_point(budget), False
        for is_fixed in (first, second) * _ALTERNATIONS if (first != second).any() else (first,):
            if (solved := self._with_fixed(is_fixed, point, budget)) is not None:
                point, has_moved = solved, True
                incumbents.check(point, budget)
            elif is_fixed is second and not has_moved:
                return
        if has_moved:
            incumbents.descend(point, budget)

    def _first_point(self, budget: Budget) -> Mapping[int, float]:
        if self.attempts >= _PLAIN_STARTS:
            return self.incumbents.scattered(self.start, _SCATTER)
        is_first = not self.attempts and self.incumbents.point is None
        return self.incumbents.continuous_optimum(budget).coordinates if is_first else self.start

    def _with_fixed(self, is_fixed: np.ndarray, point: Mapping[int, float], budget: Budget) -> dict[int, float] | None:
        incumbents, program = self.incumbents, self.program
        x = np.clip(np.nan_to_num(incumbents.local.completed(incumbents.array(point), budget)), *incumbents.box.T)
        x = np.where(is_fixed & (program.is_integer | program.is_jump), np.rint(x), x)
        return self.solved(linearised(program, x, np.where(is_fixed[:, None], x[:, None], incumbents.box)), budget)

    def _cover(self, weights: np.ndarray) -> np.ndarray:
        """Variables whose fixing leaves every constraint linear. Those with a high weight for each product go first."""
        program, is_free = self.program, self.is_free
        pairs = program.curvature_pairs[program.curvature_rows > 0]
        pairs = np.unique(pairs[is_free[pairs].all(axis=1)], axis=0)
        is_fixed = np.zeros(len(is_free), dtype=bool)
        is_fixed[pairs[pairs[:, 0] == pairs[:, 1], 0]] = True
        graph = sp.csr_matrix((np.ones(len(pairs)), pairs.T), (len(is_free),) * 2)
        graph = (graph + graph.T).tocsr()
        degrees = np.diff(graph.indptr)
        for v in np.argsort(-weights * degrees, kind="stable")[: np.count_nonzero(degrees)]:
            is_fixed[v] |= not is_fixed[graph.indices[graph.indptr[v] : graph.indptr[v + 1]]].all()
        return is_fixed
