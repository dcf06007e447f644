"""Whether a feasible point owes its objective value to rounding, or to the feasibility tolerance.

The objective is enclosed in ball arithmetic. Then Newton steps of least 1-norm remove the point's violations. If that
costs the objective more than the gap, the restored point takes its place.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from flint import arb

from ..algebra.function_bounds import BallPrecision
from ..algebra.polynomial import Poly
from ..algebra.rational import exact
from ..backends.linear.incremental import LinearProgram
from ..checker.enclosures import PRECISION, Enclosures
from ..core import costs
from ..core.budget import Budget
from ..core.limits import FEASIBILITY
from ..core.numerics import EPSILON
from .local_search import LocalSearch, Point

_ROUNDING = 2.0**-50  # the error of a sum in floats, as a share of its terms' sizes
_NEWTON_STEPS = 12  # at a double root, each removes three quarters of the violation
_FAR = 1e7  # times the largest violation; a row or a bound with this much slack is left out of a step
_TO_THE_BOUNDARY = 0.99  # of the distance to a bound, for a step where the objective has no value at that bound


class Validated(NamedTuple):
    point: Point
    is_confirmed: bool  # whether a point without violations was found to have about its value


def validated(local: LocalSearch, found: Point, gap: float, budget: Budget) -> Validated:
    """`found` has passed the check in floats. The result is not feasible if neither it nor a restored point stands."""
    x = np.array([found.coordinates.get(v, 0.0) for v in local.program.order])
    first = _Iterate(local, local.completed(x, budget), budget)
    found = found._replace(value=first.value, is_feasible=first.value < math.inf)
    if not found.is_feasible or first.is_clean(gap):
        return Validated(found, found.is_feasible)
    last = _restored(first, gap, 1.0)
    if last.value == math.inf:
        last = _restored(first, gap, _TO_THE_BOUNDARY)
    if last.value - first.value <= gap / 2 or last.violations.max(initial=0.0) >= first.violations.max(initial=0.0):
        return Validated(found, last.is_clean(gap) and last.value - first.value <= gap / 2)
    restored = local.judged(last.x, budget)
    return Validated(restored._replace(value=last.value), last.is_clean(gap))


def _restored(iterate: _Iterate, gap: float, share_of_room: float) -> _Iterate:
    for _ in range(_NEWTON_STEPS):
        if iterate.is_clean(gap) or iterate.value == math.inf or (better := iterate.step(share_of_room)) is None:
            break
        iterate = better
    return iterate


class _Iterate:
    """A point with its defined variables. `residuals` and `violations` are those of the rows after the objective."""

    def __init__(self, local: LocalSearch, x: np.ndarray, budget: Budget) -> None:
        self._local, self._budget, self.x = local, budget, x
        program = local.program
        self._is_equality, self._sizes = program.is_equality[1:], program.sizes_of_terms(x)
        values = program.values(x)
        self.value = self._objective(values[0])
        self.residuals = self._residuals(values[1:])
        missed = np.where(self._is_equality, np.abs(self.residuals), -self.residuals)
        self.violations = np.maximum(np.nan_to_num(missed), 0.0)

    def _objective(self, in_floats: float) -> float:
        """The worse of the float and the enclosure. It is infinite where there is no value."""
        objective = self._local.problem.objective
        enclosed = in_floats if objective is None else self._enclosed([objective])[0]
        is_same = abs(enclosed - in_floats) <= EPSILON * abs(in_floats)
        value = in_floats if is_same else np.maximum(enclosed, in_floats)
        return float(value) if math.isfinite(value) else math.inf

    def _residuals(self, values: np.ndarray) -> np.ndarray:
        """What is only rounding counts as 0. A relation whose rounding can pass the tolerance is enclosed."""
        relations, noise = self._local.problem.relations, _ROUNDING * self._sizes[1:]
        doubtful = np.flatnonzero(noise[: len(relations)] > FEASIBILITY)
        if len(doubtful):
            values[doubtful], noise[doubtful] = self._enclosed([relations[i].poly for i in doubtful]), FEASIBILITY
        is_definition = np.arange(len(values)) >= self._local.program.stated_rows - 1
        is_met = (np.abs(values) <= noise) | (is_definition & (self._is_equality | (values < 0)))
        return np.where(is_met, 0.0, values)

    def _enclosed(self, polys: list[Poly]) -> list[float]:
        """The upper end of each one's enclosure. NaN where there is no value."""
        program = self._local.program
        self._budget.charge(costs.EXACT_TERM * sum(map(len, polys)) / 2)
        own = zip(program.order, np.nan_to_num(self.x).tolist(), program.is_own)
        with BallPrecision(PRECISION):
            enclosures = Enclosures(program.variables, {v: exact(value) for v, value, is_own in own if is_own})
            return [float(arb(enclosures.value(poly)).upper()) for poly in polys]

    def is_clean(self, gap: float) -> bool:
        """Whether the violations are too small to matter, even where constraints touch and so act by their root."""
        violations = self.violations
        share = (violations[violations > 0] / self._sizes[1:][violations > 0]).max(initial=0.0)
        is_within_tolerance = bool((violations <= self._local.tolerances).all())
        return is_within_tolerance and math.sqrt(share) * max(self._sizes[0], 1.0) <= gap / 2

    def step(self, share_of_room: float) -> _Iterate | None:
        """None if the linearised constraints have no common point."""
        local, program, x = self._local, self._local.program, self.x
        jacobian = program.jacobian(x)[1:]
        jacobian.data = np.nan_to_num(jacobian.data, posinf=0.0, neginf=0.0)
        sizes = abs(jacobian).max(axis=1).toarray().ravel()
        sizes[sizes == 0] = 1.0
        unit = (self.violations / sizes).max(initial=0.0)
        if not unit > 0:
            return None
        slack = np.nan_to_num(self.residuals) / sizes / unit
        rows = np.flatnonzero(self._is_equality | (slack < _FAR))
        room = share_of_room * np.maximum((local.declared_box - x[:, None]) * [-1, 1], 0.0) / unit
        room[program.is_integer | program.is_jump | self._is_too_coarse(jacobian)] = 0.0
        room[room > _FAR] = math.inf
        matrix = sp.diags(1 / sizes[rows]) @ jacobian[rows]
        lp = LinearProgram()
        lp.add_columns(np.column_stack([np.zeros(room.size), room.T.ravel()]))
        lp.add_relations(sp.hstack([-matrix, matrix], format="csr"), slack[rows], self._is_equality[rows].tolist())
        solution = lp.solve(np.tile(program.is_own, 2).astype(float), self._budget)
        if not solution.is_optimal:
            return None
        falls, rises = np.split(solution.point, 2)
        moved = np.where(program.is_own, np.clip(x + unit * (rises - falls), *local.declared_box.T), x)
        return _Iterate(local, local.completed(moved, self._budget), self._budget)

    def _is_too_coarse(self, jacobian: sp.csr_matrix) -> np.ndarray:
        """The variables so large that no float is near enough to mend a row that is missed by over its tolerance."""
        rows = np.flatnonzero(self.violations > self._local.tolerances)
        entries = jacobian[rows].tocoo()
        is_coarse = np.spacing(np.abs(self.x[entries.col])) * np.abs(entries.data) > FEASIBILITY
        return np.isin(np.arange(len(self.x)), entries.col[is_coarse])
