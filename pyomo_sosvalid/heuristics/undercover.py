"""The heuristic of Berthold and Gleixner: with one factor of each product fixed, the model is a MILP."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from ..common.budget import Budget
from .base import Heuristic
from .linearisation import linearised

_BIAS = 100.0  # for the kind of variable that a cover prefers


class Undercover(Heuristic):
    """It tries a cover of continuous variables, and then one of the others."""

    def applies(self) -> bool:
        return self.incumbents.has_integers

    def attempt(self, budget: Budget) -> None:
        incumbents, program = self.incumbents, self.program
        start = self.start if self.attempts or incumbents.point else incumbents.continuous_optimum(budget).coordinates
        x = incumbents.local.completed(incumbents.array(start), budget)
        x = np.clip(np.nan_to_num(x), *incumbents.box.T)
        weights = self.random.uniform(1, 2, len(x)) * np.where(program.is_integer, 1.0, _BIAS)
        first = self._cover(weights)
        second = self._cover(np.where(first, 1 / _BIAS**2, 1.0) * weights)
        for is_fixed in (first, second) if (first != second).any() else (first,):
            at = np.where(is_fixed & (program.is_integer | program.is_jump), np.rint(x), x)
            milp = linearised(program, at, np.where(is_fixed[:, None], at[:, None], incumbents.box))
            if (solved := self.solved(milp, budget)) is not None:
                incumbents.check(solved, budget)
                incumbents.descend(solved, budget)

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
