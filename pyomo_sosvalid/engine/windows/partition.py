"""Cutting a model into windows, along an order in which its cliques follow each other."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ...algebra import polynomial as P
from ...algebra.polynomial import Poly
from ...checker.steps import Term
from ...core.strategy import STRATEGY
from ...presolve.facts import objective_definition
from ...presolve.scope import Cone, Scope

_MOST_WIDE_ENTRIES = 0.02  # the share of all entries that may lie in wider constraints
_HALO_PER_WIDTH = 4
_NARROWEST_HALO = 8


@dataclass
class Window:
    core: range  # of places
    constraints: list[int] = field(default_factory=list)
    curves: list[int] = field(default_factory=list)
    cones: list[Cone] = field(default_factory=list)
    objective: Poly = field(default_factory=dict)


@dataclass
class Windows:
    parts: list[Window]
    places: dict[int, int]  # of each variable along the model
    halo: int
    objective_row: Term | None  # the constraint that bounds the objective's variable, weighted to cancel it
    outside: list[int] = field(default_factory=list)  # constraints that fit in no window

    def holders(self, variables: set[int]) -> list[Window]:
        """The windows that reach all these variables."""
        first, last = _span(self.places, variables)
        if last - first > self.halo:
            return []
        home = first // len(self.parts[0].core)
        near = self.parts[max(home - 1, 0) : home + 2]
        return [
            window for window in near if window.core.start - self.halo <= first and last < window.core.stop + self.halo
        ]


def can_skip_propagation(scope: Scope) -> bool:
    """Whether the problem as written can go to the windows, which then propagate bounds in parallel."""
    nonlinear = scope.nonlinear()
    is_plain = all(map(scope.ledger.variables.is_own, nonlinear))
    return (
        len(nonlinear) >= STRATEGY.fewest_variables_for_windows
        and is_plain
        and all(map(scope.bounds.is_finite, nonlinear))
    )


def split_into_windows(scope: Scope) -> Windows | None:
    """None unless the model is large, and nearly all its constraints are short in some order of the variables."""
    if len(scope.nonlinear()) < STRATEGY.fewest_variables_for_windows:
        return None
    ledger, objective_row = scope.ledger, objective_definition(scope)
    cost, outside = scope.objective or {}, []
    if objective_row is not None:
        cost, outside = P.subtract(cost, ledger.expand([objective_row])), list(objective_row.facts)
    supports = {fact: P.support(ledger[fact]) for fact in scope.constraints if fact not in outside}
    curves = {t: {t, ledger.variables[t].operand} for t in scope.curves}
    groups = [*supports.values(), *curves.values(), *(set(monomial) for monomial in cost if len(monomial) > 1)]
    places = _order([group for group in groups if len(group) <= STRATEGY.widest_row_in_a_window], scope.variables())
    halo = _halo(places, groups)
    if halo is None:
        return None
    parts = [
        Window(range(start, start + STRATEGY.window_core)) for start in range(0, len(places), STRATEGY.window_core)
    ]
    windows = Windows(parts, places, halo, objective_row, outside)
    for fact, support in supports.items():
        holders = windows.holders(support)
        for window in holders:
            window.constraints.append(fact)
        if not holders:
            windows.outside.append(fact)
    for t, support in curves.items():
        for window in windows.holders(support):
            window.curves.append(t)
    for cone in scope.cones:
        for window in windows.holders(cone.variables):
            window.cones.append(cone)
    for monomial, coefficient in cost.items():
        if monomial:
            for window in windows.holders(set(monomial)):
                window.objective[monomial] = coefficient
    return windows


def _span(places: dict[int, int], variables: set[int]) -> tuple[int, int]:
    found = [places[v] for v in variables] or [0]
    return min(found), max(found)


def _halo(places: dict[int, int], groups: list[set[int]]) -> int | None:
    """How far a window has to look past its core; None if the model is not thin."""
    widths = [last - first for first, last in (_span(places, group) for group in groups)]
    wide_entries = sum(len(group) for group, width in zip(groups, widths) if width > STRATEGY.widest_row_in_a_window)
    if wide_entries > _MOST_WIDE_ENTRIES * sum(map(len, groups)):
        return None
    widest = max(width for width in widths if width <= STRATEGY.widest_row_in_a_window)
    return min(max(_HALO_PER_WIDTH * widest, _NARROWEST_HALO), STRATEGY.widest_row_in_a_window)


def _order(groups: list[set[int]], variables: list[int]) -> dict[int, int]:
    """Each variable's place in an order of small bandwidth."""
    index = {v: i for i, v in enumerate(variables)}
    starts = np.cumsum([0, *map(len, groups)])
    members = [index[v] for group in groups for v in group]
    incidence = sp.csr_matrix((np.ones(starts[-1]), members, starts), (len(groups), len(index)))
    order = reverse_cuthill_mckee((incidence.T @ incidence).tocsr(), symmetric_mode=True)
    return {variables[i]: place for place, i in enumerate(order.tolist())}
