"""The lines that each node lays under and over the graphs of functions, on its own range of each operand.

Floats estimate a line's intercept with a margin. Its proof takes only the slope, and finds the intercept
in ball arithmetic.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from flint import fmpq

from ..algebra import polynomial as P
from ..algebra.functions import WITH_JUMPS
from ..algebra.rational import ONE, exact, nearest, round_down
from ..algebra.variables import Variable
from ..backends.local.derivatives import jet
from ..checker.definitions import as_bound, bound_claim
from ..checker.steps import Step, Term
from ..core.numerics import FARTHEST, SUM_ERROR
from ..presolve.propagation import CURVE_MARGIN
from .envelopes import CONTACTS, SIGNS, Family
from .program import RootProgram

_PIECES = 64  # of a range on which a function is neither convex nor concave; the checker's finest division
_INSET = 1e-6  # of the range, for a tangent at an end, where the slope may be infinite
_SMALLEST = 1e-10  # a coefficient that is smaller beside the other one is lost on the LP solver
_GRID = np.linspace(0.0, 1.0, _PIECES + 1)
_SECANT = 0  # the place of that row among those of a term


class CurveRows(Family):
    """`t = f(x)`. Where `f` is convex or concave, the rows are the secant and some tangents.

    Elsewhere they are the two tightest lines with the secant's slope, and the two horizontal ones.
    A row's parameters are its unit, its side, its slope and its point of contact, in the problem's coordinates.
    """

    ROWS_PER_TERM = 4 + CONTACTS
    NEEDS_ALL_KEYS = False

    def __init__(self, program: RootProgram) -> None:
        variables = program.ledger.variables
        self._curves = [t for t in program.frame.scope.curves if variables[t].kind != "step"]
        items = self.items = [variables[t] for t in self._curves]
        heights = np.array(list(map(program.column_of, self._curves)), dtype=int)
        operands = np.array([program.column_of(item.operand) for item in items], dtype=int)
        super().__init__(program, heights, operands[:, None])
        self._range_keys = 2 * self.operands + [0, 1]
        self.keys = np.repeat(self._range_keys, self.ROWS_PER_TERM, axis=0)
        self._x_shift, self._x_scale = program.shifts[self.operands], program.scales[self.operands]
        self._t_shift, self._t_scale = program.shifts[heights, None], program.scales[heights, None]
        members = defaultdict(list)
        for i, item in enumerate(items):
            members[item.kind].append(i)
        self._kinds = {kind: np.array(found) for kind, found in members.items()}
        self._parameter = np.array([nearest(item.parameter or 0) for item in items])[:, None]
        self._shapes = _Shapes(items)
        self._is_bent_at_the_root = self._shapes.curvatures(*self._ends(program.limits).T) != 0
        self._bounds_in_x: dict[int, int] = {}
        self._lines: dict[tuple[object, ...], int | None] = {}

    def _ends(self, limits: np.ndarray) -> np.ndarray:
        return self._x_shift + self._x_scale * limits[self._range_keys] * -SIGNS

    def _jets(self, x: np.ndarray, members: np.ndarray | None = None) -> np.ndarray:
        """The value, slope and curvature at each of a term's points, for all terms or for those that are marked."""
        found = np.zeros((3, *x.shape))
        for kind, group in self._kinds.items():
            group = group if members is None else group[members[group]]
            if len(group):
                found[:, group] = jet(kind, self._parameter[group], x[group])
        return found

    def update(self, limits: np.ndarray, contacts: np.ndarray) -> None:
        ends = self._ends(limits)
        low, high = ends[:, :1], ends[:, 1:]
        inset = _INSET * np.minimum(high - low, self._x_scale)
        points = np.concatenate([low, (low + high) / 2, ends, self._x_shift + self._x_scale * contacts, high], axis=1)
        points[:, 1:-1] = np.minimum(np.maximum(points[:, 1:-1], low + inset), high - inset)
        heights, slopes, _ = self._jets(points)
        slopes[:, _SECANT] = (heights[:, -1] - heights[:, 0]) / (high - low)[:, 0]
        near, heights, slopes = points[:, :-1], heights[:, :-1], slopes[:, :-1]
        curvatures = self._shapes.curvatures(ends[:, 0], ends[:, 1])
        sides = np.repeat(curvatures[:, None], self.ROWS_PER_TERM, axis=1)
        sides[:, _SECANT] *= -1
        rises = slopes * near
        intercepts = sides * (heights - rises) - SUM_ERROR * (np.abs(heights) + np.abs(rises))
        is_mixed = (curvatures == 0) & self._shapes.is_smooth_on(ends[:, 0], ends[:, 1])
        if is_mixed.any():
            self._without_a_shape(is_mixed, ends, sides, slopes, intercepts)
        self._store(sides, slopes, near, intercepts)

    def _without_a_shape(
        self, is_mixed: np.ndarray, ends: np.ndarray, sides: np.ndarray, slopes: np.ndarray, intercepts: np.ndarray
    ) -> None:
        widths = ends[:, 1:] - ends[:, :1]
        x = ends[:, :1] + widths * _GRID
        heights, _, bends = self._jets(x, is_mixed)[:, is_mixed]
        tilts = np.where(self._shapes.is_jump[is_mixed], 0.0, slopes[is_mixed, _SECANT])[:, None]
        largest_bends = np.where(self._shapes.is_sinusoid[is_mixed], 1.0, 2 * np.abs(bends).max(axis=1))
        margins = largest_bends * (widths[is_mixed, 0] / _PIECES) ** 2
        tilted = heights - tilts * x[is_mixed]
        lowest = np.column_stack([tilted.min(axis=1), -tilted.max(axis=1), heights.min(axis=1), -heights.max(axis=1)])
        sides[is_mixed, :4], intercepts[is_mixed, :4] = np.tile(SIGNS, 2), lowest - margins[:, None]
        slopes[is_mixed, :4] = tilts * [1, 1, 0, 0]

    def _store(self, sides: np.ndarray, slopes: np.ndarray, near: np.ndarray, intercepts: np.ndarray) -> None:
        """The rows `side * (t - slope * x) >= intercept`, in scaled coordinates."""
        tilts = slopes * self._x_scale
        units = np.maximum(np.abs(tilts), self._t_scale)
        constants = (sides * (self._t_shift - slopes * self._x_shift) - intercepts) / units
        is_usable = (np.abs(constants) < FARTHEST) & (sides != 0) & (self._t_scale > _SMALLEST * units)
        weights = np.where(is_usable, sides / units, 0.0)
        self.values[:, 0] = (weights * self._t_scale).ravel()
        self.values[:, 1] = np.where(is_usable, -weights * tilts, 0.0).ravel()
        self.constants[:] = np.where(is_usable, constants, 0.0).ravel()
        for place, numbers in enumerate((units, sides, slopes, near)):
            self.parameters[:, place] = numbers.ravel()

    def errors(self, point: np.ndarray, limits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        ends = self._ends(limits)
        x = np.minimum(np.maximum(self._x_shift + self._x_scale * point[self.operands], ends[:, :1]), ends[:, 1:])
        excess = point[self.term_columns] - ((self._jets(x)[0] - self._t_shift) / self._t_scale)[:, 0]
        errors = np.where(np.abs(excess) < FARTHEST, np.abs(excess), 1.0)  # at a pole there is no true value
        return errors, excess * self._shapes.curvatures(ends[:, 0], ends[:, 1]) < 0

    def keys_of(self, row: int, parameters: Sequence[float]) -> list[int]:
        """A tangent of a function that is convex or concave at the root holds in every node."""
        i, place = divmod(row, self.ROWS_PER_TERM)
        return [] if place != _SECANT and self._is_bent_at_the_root[i] else super().keys_of(row, parameters)

    def term(self, row: int, parameters: Sequence[float], facts: Sequence[int], weight: fmpq) -> Term | None:
        key = row // self.ROWS_PER_TERM, *parameters[1:], *facts
        if key not in self._lines:
            self._lines[key] = self._line(self._curves[row // self.ROWS_PER_TERM], parameters, facts)
        fact = self._lines[key]
        return None if fact is None else Term(weight, (fact,))

    def _line(self, t: int, parameters: Sequence[float], facts: Sequence[int]) -> int | None:
        frame, ledger = self.program.frame, self.program.ledger
        item, (_, side, slope, near) = ledger.variables[t], parameters
        x, sign, tilt, guess = item.operand, exact(side), exact(-side * slope), exact(near)
        box = frame.scope.bounds.cite([x]) + tuple(self._bound_in_x(x, fact) for fact in facts)
        lowest = item.function.lowest(sign, tilt, ledger.box(box).range((x,)), guess)
        if lowest is None or not math.isfinite(
            intercept := round_down(lowest - (abs(lowest) + abs(tilt * guess)) / CURVE_MARGIN)
        ):
            return None
        claim = P.add_to({(t,): sign}, {(x,): tilt, (): -exact(intercept)})
        return frame.restate(ledger.record(Step("curve", claim, box=box, data=(t, guess))))

    def _bound_in_x(self, x: int, fact: int) -> int:
        """A bound of the scaled variable, as one of the problem's own."""
        if fact not in self._bounds_in_x:
            frame = self.program.frame
            (_, end, upper), (shift, scale) = as_bound(frame.ledger[fact]), map(exact, frame.affine[x])
            claim = P.scale(bound_claim(x, shift + scale * end, upper), ONE / scale)
            self._bounds_in_x[fact] = frame.restore(fact, claim)
        return self._bounds_in_x[fact]


class _Shapes:
    """What `algebra.functions` knows of each function's curvature, for many ranges at once."""

    def __init__(self, items: Sequence[Variable]) -> None:
        functions = [item.function for item in items]
        self._left, self._right = (
            np.array([getattr(f, side)[1] or 0 for f in functions], float) for side in ("left", "right")
        )
        self._across = np.where(
            np.array([f.joined for f in functions], bool) & (self._left == self._right), self._left, 0.0
        )
        self.is_sinusoid = np.array([f.phase is not None for f in functions], dtype=bool)
        self.is_jump = np.array([item.kind in WITH_JUMPS for item in items], dtype=bool)
        self._phases = np.array([(f.phase or 0) / 2 for f in functions])
        self._reach = np.array([math.inf if f.shape_within is None else nearest(f.shape_within) for f in functions])
        self._has_pole_at_zero = np.array([0 in f.poles for f in functions], dtype=bool)

    def curvatures(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """1 where convex, -1 where concave, and otherwise 0."""
        found = np.where(low >= 0, self._right, np.where(high <= 0, self._left, self._across))
        if self.is_sinusoid.any():
            first, last = np.floor(low / math.pi + self._phases), np.floor(high / math.pi + self._phases)
            found = np.where(self.is_sinusoid, np.where(first == last, 2 * (first % 2) - 1, 0.0), found)
        return np.where(np.maximum(-low, high) <= self._reach, found, 0.0)

    def is_smooth_on(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """Whether the range is finite and has no pole."""
        has_pole = (self._has_pole_at_zero & (low <= 0) & (high >= 0)) | (np.maximum(-low, high) > self._reach)
        return (high - low < math.inf) & ~has_pole
