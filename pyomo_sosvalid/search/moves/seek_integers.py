"""Look for a feasible point with the integers of a solution of the relaxation as a MILP. Rounding rarely finds one."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from ...common.budget import Budget
from ...common.linear import MixedIntegerProgram, relation_sides
from ...relaxation.lifted import Relaxation
from ...relaxation.rows import Role, stack, vector
from ...solvers.milp import solve_milp
from .base import Gain, Move

_NODES = 1
_SOLUTIONS = 3  # improving ones, after which the MILP solver stops
_GAP = 0.05
_SCATTER = 0.001  # the share of each range by which the start is moved at random
_WORK_PER_ENTRY = 1e-4  # estimated seconds, for the root node with its heuristics


class SeekIntegers(Move):
    def applies(self) -> bool:
        search = self.search
        is_needed = search.has_integers and search.incumbents.can_exist and search.incumbents.point is None
        return is_needed and search.settings.objective_bound and search.relaxation.solution.is_optimal

    def cost(self) -> float:
        return _WORK_PER_ENTRY * self.search.relaxation.termwise_entries

    def run(self, budget: Budget) -> Gain:
        relaxation, incumbents = self.search.relaxation, self.search.incumbents
        budget.charge(self.cost())
        with budget.log.timing("LP solver"):
            milp = _as_milp(relaxation)
            found = solve_milp(milp, budget.seconds, _GAP, mip_max_nodes=_NODES, mip_max_improving_sols=_SOLUTIONS)
        if not budget.expired and found.point is not None:
            incumbents.descend_from(relaxation.frame.point(found.point.tolist()), _SCATTER)
        return Gain()


def _as_milp(relaxation: Relaxation) -> MixedIntegerProgram:
    """The termwise rows. A scaled integer is not whole, so each gets a further column that is."""
    frame, columns = relaxation.frame, relaxation.columns
    rows = [row for row in relaxation.rows if row.role is not Role.OPTIONAL] + relaxation.aims
    integers = [x for x in frame.twin if relaxation.scope.is_integer(x)]
    unscaled = [{(): frame.affine[x][0], (frame.twin[x],): frame.affine[x][1]} for x in integers]
    matrix, constants = stack([row.coefficients for row in rows] + unscaled, columns)
    is_equation = [row.equality for row in rows] + [True] * len(integers)
    whole = sp.vstack([sp.csr_matrix((len(rows), len(integers))), -sp.identity(len(integers))])
    return MixedIntegerProgram(
        cost=np.concatenate([vector(relaxation.cost, columns), np.zeros(len(integers))]),
        offset=relaxation.cost.get((), 0.0),
        matrix=sp.hstack([matrix, whole], format="csr"),
        sides=relation_sides(constants, is_equation),
        box=np.vstack([relaxation.ranges, [relaxation.scope.bounds[x] for x in integers]]),
        integer=np.arange(len(columns) + len(integers)) >= len(columns),
    )
