"""Bounds on variables that come from an LP's multipliers: by reduced costs, and by OBBT."""

from __future__ import annotations

import math

import numpy as np

from ..core.budget import Budget
from ..core.numerics import LARGEST_BOX, NARROWEST
from ..core.strategy import STRATEGY
from ..relaxation.obbt import PendingBounds
from .node import NodeState
from .node_program import MARGIN, NO_COST, NodeProgram
from .rows import NodeRows
from .trail import Domain, Trail

_WORTH_A_PROOF = 0.2  # the share of a range that reduced costs have to remove, since their proof is long


class Tightener:
    """Its bounds hold for the points below the rows' cutoff."""

    def __init__(self, rows: NodeRows, lp: NodeProgram, trail: Trail) -> None:
        self._rows, self._lp, self._trail, self._program = rows, lp, trail, rows.program
        self._is_branched_on = np.flatnonzero(rows.is_nonlinear | rows.program.is_integer[: len(rows.is_nonlinear)])

    def by_reduced_costs(self, domain: Domain, duals: np.ndarray, lowest: float, reduced: np.ndarray) -> None:
        """A variable cannot leave the bound that it lies at by more than the gap pays for."""
        rows, limits = self._rows, domain.limits
        gap = rows.constants[rows.cutoff_row] - lowest + MARGIN
        if not gap < math.inf:
            return
        columns = self._is_branched_on[np.abs(reduced[self._is_branched_on]) > NO_COST]
        keys = 2 * columns + (reduced[columns] > 0)
        found = gap / np.abs(reduced[columns]) - limits[keys ^ 1]
        rounded = self._program.rounded(keys, found)
        widths, new_widths = limits[keys] + limits[keys ^ 1], rounded + limits[keys ^ 1]
        is_tighter = (new_widths < (1 - _WORTH_A_PROOF) * widths) & (widths > NARROWEST) & (found < LARGEST_BOX)
        if not is_tighter.any():
            return
        weights = duals.copy()
        weights[rows.cutoff_row] = 1.0
        reason = rows.reason(weights, self._trail.now)
        for key, limit, whole in zip(*(part[is_tighter].tolist() for part in (keys, found, rounded))):
            self._trail.note(domain, key, limit, whole, reason)

    def by_obbt(self, state: NodeState, budget: Budget) -> float:
        """Minimise and maximise each nonlinear variable. Returns the mean share of their ranges that this removes."""
        assert state.errors is not None
        rows, domain, limits = self._rows, state.domain, state.domain.limits
        columns = np.flatnonzero(rows.is_nonlinear & (domain.widths[: len(rows.is_nonlinear)] > NARROWEST))
        columns = columns[np.argsort(-state.errors[columns], kind="stable")]
        keys: np.ndarray = np.add.outer(2 * columns, [0, 1]).ravel()
        widths = limits[keys] + limits[keys ^ 1]
        wanted = np.minimum(limits[keys] - STRATEGY.costly_gain * np.where(widths < np.inf, widths, 1.0), LARGEST_BOX)
        is_upper = keys % 2 == 1
        pending = PendingBounds(keys // 2, is_upper, np.where(is_upper, wanted, -wanted), budget)
        assert state.point is not None
        pending.filter_by(state.point)
        removed, basis = 0.0, state.basis
        rows.update(limits, state.contacts)
        for i in pending:
            key = int(keys[i])
            solution, limit = self._lp.minimise_column(key, domain, basis, budget)
            basis = None
            if solution.status == "infeasible":
                break  # no point is below the cutoff, as the next bound on the objective will show
            if solution.status != "optimal":
                continue
            pending.filter_by(solution.point)
            rounded = self._program.rounded_one(key, limit)
            if -limits[key ^ 1] <= rounded < wanted[i]:
                removed += (limits[key] - rounded) / widths[i] if widths[i] < np.inf else 1.0
                self._trail.note(domain, key, limit, rounded, rows.reason(solution.duals, self._trail.now))
                rows.update(limits, state.contacts)
        return removed / max(len(columns), 1)
