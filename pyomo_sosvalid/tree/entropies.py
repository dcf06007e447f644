"""The tangents and the secant of `x log x` on a node's range of `x`.

They take the place of the McCormick inequalities of `x` and `log x`, which are useless where the range reaches 0.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from flint import fmpq
from scipy.special import xlogy

from ..algebra.rational import ONE, ZERO, exact, nearest
from ..checker.definitions import as_bound
from ..checker.steps import Term
from ..core.numerics import FARTHEST, SUM_ERROR
from ..presolve.scope import Mean
from ..relaxation.curves import OVER, UNDER, line_fact
from ..relaxation.perspectives import plane_from
from .envelopes import CONTACTS, SIGNS, Family
from .program import RootProgram

_NEAR_ZERO = 1e-7  # of the upper end: no tangent touches below this, and a secant from there starts at 0
_SECANT = 0  # the place of that row among those of a term


class EntropyRows(Family):
    """`w = x t` with `t = log x`. A row's parameters are its unit, and its point of contact or its lower end."""

    ROWS_PER_TERM = 4 + CONTACTS

    def __init__(self, program: RootProgram) -> None:
        self._means = list(program.entropies.values())
        table = np.array(list(program.entropies), dtype=int).reshape(-1, 3)
        super().__init__(program, table[:, 0], table[:, 1:])
        self._range_keys = 2 * self.operands[:, :1] + [0, 1]
        self.keys[_SECANT :: self.ROWS_PER_TERM] = self._range_keys
        self._x_shift, self._t_shift = np.hsplit(program.shifts[self.operands], 2)
        self._x_scale, self._t_scale = np.hsplit(program.scales[self.operands], 2)
        self._sides = np.where(np.arange(self.ROWS_PER_TERM) == _SECANT, OVER, UNDER)
        self._rows: dict[tuple[object, ...], int | None] = {}

    def _ends(self, limits: np.ndarray) -> np.ndarray:
        return np.maximum(self._x_shift + self._x_scale * limits[self._range_keys] * -SIGNS, 0.0)

    def update(self, limits: np.ndarray, contacts: np.ndarray) -> None:
        """Each row is `side * (x t - slope * x - intercept) >= 0`."""
        low, high = np.hsplit(self._ends(limits), 2)
        least = _NEAR_ZERO * np.minimum(high, self._x_scale)
        points = np.hstack([low, low, (low + high) / 2, high, self._x_shift + self._x_scale * contacts])
        points = np.minimum(np.maximum(points, np.maximum(low, least)), high)
        slopes, intercepts = np.log(points) + 1, -points
        start = np.where(low > least, low, 0.0)
        # The secant, in a form that loses no digits on a narrow range.
        bend = np.where(start > 0, start * np.log1p((high - start) / start) / (high - start), 0.0)
        points[:, :1], slopes[:, :1], intercepts[:, :1] = start, np.log(high) + bend, -high * bend
        tilts = self._t_shift - slopes
        coefficients = np.broadcast_arrays(
            self._x_scale * self._t_scale, self._x_scale * tilts, self._x_shift * self._t_scale
        )
        units = np.abs(coefficients).max(axis=0)
        constants = self._sides * (self._x_shift * tilts - intercepts) + SUM_ERROR * np.abs(intercepts)
        is_usable = np.abs(constants / units) < FARTHEST
        for place, numbers in enumerate(coefficients):
            self.values[:, place] = np.where(is_usable, self._sides * numbers / units, 0.0).ravel()
        self.constants[:] = np.where(is_usable, constants / units, 0.0).ravel()
        self.parameters[:, 0], self.parameters[:, 1] = units.ravel(), points.ravel()

    def errors(self, point: np.ndarray, limits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        z, y = np.hsplit(point[self.operands], 2)
        x = np.clip(self._x_shift + self._x_scale * z, *np.hsplit(self._ends(limits), 2))
        # The value of the scaled product at which `x t` is `x log x`.
        exactly = (xlogy(x, x) - x * self._t_shift - self._x_shift * self._t_scale * y) / self._x_scale / self._t_scale
        excess = point[self.term_columns] - exactly[:, 0]
        return np.abs(excess), excess < 0

    def term(self, row: int, parameters: Sequence[float], facts: Sequence[int], weight: fmpq) -> Term | None:
        i, place = divmod(row, self.ROWS_PER_TERM)
        if (key := (i, place == _SECANT, parameters[1], *facts)) not in self._rows:
            mean, at = self._means[i], parameters[1]
            self._rows[key] = self._secant(mean, at > 0, *facts) if place == _SECANT else self._tangent(mean, at)
        fact = self._rows[key]
        return None if fact is None else Term(weight, (fact,))

    def _tangent(self, mean: Mean, at: float) -> int | None:
        frame = self.program.frame
        line = line_fact(frame.scope, mean.parts[0].curve, UNDER, 1 / at, -math.log(at), is_everywhere=True)
        return next((plane.facts[0] for (plane,) in plane_from(frame, mean, [line], UNDER)), None)

    def _secant(self, mean: Mean, is_above_zero: bool, lower: int, upper: int) -> int | None:
        """With `T(a) >= 0` for the tangent of `log x` at `a`, it is `(u - x) l T(l) + (x - l) u T(u)`, over `u - l`.

        The squares of `x` cancel. In the limit `l = 0`, the fact `l T(l)` is `x >= 0`.
        """
        frame, ledger, t = self.program.frame, self.program.ledger, mean.logarithm
        assert t is not None
        shift, scale = map(exact, frame.affine[ledger.variables[t].operand])
        low, high = (shift + scale * as_bound(ledger[fact])[1] for fact in (lower, upper))
        if not (is_above_zero and low > 0):
            low, lower = ZERO, ledger.add_up([Term(1 / scale, (frame.restate(mean.sign),))])
        if high <= low:
            return None
        terms = []
        for end, other in (low, upper), (high, lower):
            at = nearest(end)
            tangent = line_fact(frame.scope, t, OVER, 1 / at, at, is_everywhere=True) if end else mean.sign
            if tangent is None:
                return None
            terms.append(Term((end or ONE) * scale / (high - low), (other, frame.restate(tangent))))
        return ledger.add_up(terms)
