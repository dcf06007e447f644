"""The relaxation as a MILP for the heuristics, with cuts of its own against the solutions that they find."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from ..core import costs
from ..core.budget import Budget
from ..core.linear import MixedIntegerProgram
from ..core.strategy import STRATEGY
from ..relaxation.lifted import Relaxation
from ..relaxation.rows import ROUNDING, Role, Row, stack, vector
from ..relaxation.separators.separation import Separation

_VIOLATION = 1e-4  # of a scaled row, for it to be worth a place in every later MILP


class RelaxedMilp:
    """Its first columns are the `variables`, in the problem's own coordinates."""

    def __init__(self, relaxation: Relaxation, separation: Separation) -> None:
        self.relaxation, self._separation = relaxation, separation
        self.variables = list(relaxation.frame.scaled_of)
        self._cuts: list[Row] = []

    def program(self, budget: Budget) -> MixedIntegerProgram:
        """Without idle rows, and without Gomory's cuts, since a MILP solver makes its own."""
        relaxation, (shifts, scales) = self.relaxation, self._affine()
        rows = [
            row for row in relaxation.rows if row.role is not Role.OPTIONAL or not (row.idle or row.kind == ROUNDING)
        ]
        rows += self._cuts
        matrix, constants = stack((row.coefficients for row in rows), relaxation.columns)
        budget.charge(costs.ASSEMBLED_ENTRY * matrix.nnz)
        is_integer = np.zeros(len(scales), bool)
        is_integer[: len(self.variables)] = list(map(relaxation.scope.is_integer, self.variables))
        low = matrix @ (shifts / scales) - constants
        sides = np.column_stack([low, np.where([row.equality for row in rows], low, np.inf)])
        cost = vector(relaxation.cost, relaxation.columns) / scales
        offset = relaxation.cost.get((), 0.0) - cost @ shifts
        box = shifts[:, None] + scales[:, None] * relaxation.ranges
        return MixedIntegerProgram(cost, offset, matrix @ sp.diags(1 / scales), sides, box, is_integer)

    def cut_off(self, solution: np.ndarray, budget: Budget) -> bool:
        """Returns whether the next program has a row against it. The newest cuts stay, and at most double the rows."""
        shifts, scales = self._affine()
        cuts = self._separation.cuts((solution - shifts) / scales, budget, STRATEGY.cuts_per_round, _VIOLATION)
        self._cuts = (cuts + self._cuts)[: len(self.relaxation.rows)]
        return bool(cuts)

    def _affine(self) -> np.ndarray:
        """The shift and the scale of each column."""
        affine = np.tile([0.0, 1.0], (len(self.relaxation.columns), 1))
        affine[: len(self.variables)] = [self.relaxation.frame.affine[x] for x in self.variables]
        return affine.T
