"""The programs of Behrends and Schöbel over the set's own convex hull, by Kelley's cutting planes.

With `h` the hull's support function, each minimises `h(a) - a . anchor` over normals of length 1 in the dual gauge.
The checked points give a function below `h`, whose minimum is an LP on each facet of that gauge's unit ball.
Its minimiser is the next normal, in which either a further point is found or a support is proven.
"""

from __future__ import annotations

import heapq
import math

import numpy as np
import scipy.sparse as sp

from ..backends.linear.incremental import LinearProgram
from ..core.budget import Budget
from ..core.strategy import STRATEGY
from .hull import MOST_DOUBT, Hull
from .outer_polytope import without_noise
from .polytopes import Polyhedron
from .programs import Found
from .support import Support, tightest

_SLACK = 0.5  # of the tolerance, by which a support may pass the furthest point
_WORTHWHILE = 0.2  # of the tolerance: a point that moves the LP's value by this much saves a proof


def with_normal(
    hull: Hull, normal: np.ndarray, known: Support | None, tolerance: float, budget: Budget
) -> tuple[Support | None, float]:
    """A support that is no weaker than the `known` one, and a bound on its Euclidean distance from the hull."""
    length, points = float(np.linalg.norm(normal)), hull.points
    slack = (1 - MOST_DOUBT) * tolerance * length
    points.seek(normal, {} if known is None else known.point or {}, budget)
    if known is None or known.rhs > points.support(normal) + slack:
        known = tightest(known, hull.branch(normal, slack, math.inf, budget).support)
    if known is None:
        return None, math.inf
    return known, max(known.rhs - points.support(normal), 0.0) / length + points.doubt


def nearest(
    hull: Hull,
    anchor: np.ndarray,
    gauge: np.ndarray,
    known: Found | None,
    tolerance: float,
    budget: Budget,
    below: float = math.inf,
) -> tuple[Found | None, float]:
    """An answer that is no worse than the `known` one, and a bound on how much better the best is.

    `gauge` has the vertices of the unit ball. Only answers `below` a value are of interest.
    """
    points, model, work = hull.points, _Model(anchor, gauge), STRATEGY.least_work
    if known is not None:
        points.seek(np.array(list(known.support.normal.values())), known.support.point or {}, budget)
    distance = math.inf
    while not budget.expired:
        lowest, normal = model.minimum(points.array, budget)
        if normal is None:
            break
        lowest -= points.doubt * model.longest_normal
        distance = max(min(below, math.inf if known is None else known.value) - lowest, 0.0)
        if distance <= tolerance:
            break
        before = points.support(normal)
        hull.seek(normal, budget)
        if points.support(normal) > before + _WORTHWHILE * tolerance:
            continue
        found, wants_more_work = hull.support(normal, _SLACK * tolerance, work, budget)
        is_better = found is not None and (known is None or found.rhs - normal @ anchor < known.value)
        if found is not None and is_better:
            known = Found(found.rhs - float(normal @ anchor), found)
            distance = max(min(below, known.value) - lowest, 0.0)
        if wants_more_work:
            work *= 2
        elif not is_better and not points.support(normal) > before:
            break  # no proof gets closer in this direction
    return known, distance


class _Model:
    """The least `t` with `t >= a . (p - anchor)` for each point `p`, and `v . a <= 1` for each vertex `v`."""

    def __init__(self, anchor: np.ndarray, gauge: np.ndarray) -> None:
        self._anchor, self._gauge, self._points = anchor, gauge, 0
        (count, self._dimension), self._program = gauge.shape, LinearProgram()
        # The columns are `a`, `t`, and the product `v . a` of each vertex.
        self._program.add_columns(np.array([(-np.inf, np.inf)] * (self._dimension + 1) + [(-np.inf, 1.0)] * count))
        products = sp.hstack([gauge, sp.csr_matrix((count, 1)), -sp.identity(count)], format="csr")
        self._program.add_rows(products, np.zeros(count), np.zeros(count))
        self._cost = np.eye(1, self._dimension + 1 + count, self._dimension)[0]
        # For each facet: its minimum, its vertex, how many points that was with, and its minimiser.
        self._facets: list[tuple[float, int, int, np.ndarray]] = [(-math.inf, j, 0, anchor) for j in range(count)]
        self.longest_normal = Polyhedron(gauge, np.ones(count)).reach(np.zeros(self._dimension))  # Euclidean

    def minimum(self, points: np.ndarray, budget: Budget) -> tuple[float, np.ndarray | None]:
        """More points only raise a facet's minimum, so only the lowest is solved again."""
        if not len(points):
            return -math.inf, self._gauge[0] / (self._gauge @ self._gauge[0]).max()
        self._add(points[self._points :])
        while self._facets and self._facets[0][2] < self._points:
            _, j, _, _ = heapq.heappop(self._facets)
            column = np.array([self._dimension + 1 + j])
            self._program.set_ranges(column, np.array([[1.0, 1.0]]))
            solution = self._program.solve(self._cost, budget)
            self._program.set_ranges(column, np.array([[-np.inf, 1.0]]))
            if solution.is_optimal:
                heapq.heappush(self._facets, (solution.value, j, self._points, solution.point[: self._dimension]))
            elif solution.status != "infeasible":  # as it is for a vertex within the others' hull
                return -math.inf, None
        lowest, _, _, normal = self._facets[0]
        normal = without_noise(normal)
        return lowest, normal / (self._gauge @ normal).max()

    def _add(self, points: np.ndarray) -> None:
        count = len(points)
        rows = sp.csr_matrix(np.column_stack([self._anchor - points, np.ones(count)]))
        self._program.add_rows(rows, np.zeros(count), np.full(count, np.inf))
        self._points += count
