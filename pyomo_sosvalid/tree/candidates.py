"""Where to split a node. Integers and continuous ranges compete by one score: the gain that pseudocosts predict."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..algebra import polynomial as P
from ..algebra.variables import Variable
from ..core.limits import FEASIBILITY
from ..core.numerics import NARROWEST, WIDE
from .node import NodeState
from .program import RootProgram

NO_GAIN = 1e-6  # relative; it stands for a smaller gain in the product of the two branches' gains
_TOWARDS_THE_MIDDLE = 0.8  # how far a continuous range's point of splitting is pulled from the LP's value
_LEAST_PART = 0.2  # of the range, on either side of that point
_GROWTH = 4.0  # of the distance at which a range without an end is split
_BESIDE_ZERO = 2.0**-10  # of the range; the split that tells whether a factor of a complementarity is 0
_WEIGHT_OF_WIDTH = 1.25  # the exponent of the share of its range that a variable has left, in its error
_RELIABLE = 2  # observations, from which a pseudocost is trusted without trying the branches
# A gain from a range counts for less than one from a fractional integer, since a range has to be split again and again.
_WORTH = np.array([1.0, 0.05])
# The pseudocosts of those two kinds before any is observed: an integer goes first, and an error counts in full.
_FIRST_PSEUDOCOSTS = np.array([[1e12], [1.0]])
# Once no integer is fractional, the mean pseudocost counts as so many observations of each variable. A range often
# gains nothing until others are narrow too, and with a pseudocost of 0 it would never be split again.
_WEIGHT_OF_THE_MEAN = 0.15
# The two branches overlap, so that to deny both is a contradiction.
_OVERLAP = 1e-12  # relative to the point, or to 1
_INTEGER_OVERLAP = 0.75  # which rounding takes away


class Split(NamedTuple):
    column: int
    is_spatial: bool  # whether it is for a term's error, and not for a fractional value
    limits: tuple[float, float]  # the upper one of the first branch, and the lower one of the second
    distances: np.ndarray  # what each branch's pseudocost is per unit of
    score: float
    is_reliable: bool

    @property
    def worth(self) -> float:
        """The factor on its gains, in its score."""
        return float(_WORTH[int(self.is_spatial)])


class Candidates:
    def __init__(self, program: RootProgram) -> None:
        self._program, count = program, len(program.variables)
        self._is_integer = program.is_integer[:count]
        self._root_widths = (program.limits[::2] + program.limits[1::2])[:count]
        # Indexed by `is_spatial`, the variable and the branch.
        self._gains, self._counts = np.zeros((2, count, 2)), np.zeros((2, count, 2))
        # The sums over all variables, for those without an observation of their own.
        self._all_gains, self._all_distances = np.zeros((2, 2)), np.zeros((2, 2))
        variables, scope = program.ledger.variables, program.frame.scope
        factors = P.support(monomial for fact in scope.pairs for monomial in program.ledger[fact])
        self._in_pairs = {program.column_of(x) for x in factors if x in program.frame.scaled_of}
        kinks = {program.column_of(variables[t].operand) for t in scope.curves if _breaks_at_zero(variables[t])}
        self._split_at_zero = kinks | self._in_pairs

    @property
    def pseudocosts(self) -> list[np.ndarray]:
        """All that it has observed, as sums."""
        return [self._gains, self._counts, self._all_gains, self._all_distances]

    def add_pseudocosts(self, others: list[np.ndarray]) -> None:
        for own, other in zip(self.pseudocosts, others):
            own += other

    def best(self, state: NodeState, most: int) -> Iterator[Split]:
        """The most promising splits, the best first."""
        assert state.point is not None
        count, limits = len(self._is_integer), state.domain.limits
        point = np.minimum(np.maximum(state.point, -limits[::2]), limits[1::2])
        widths, fractions = state.domain.widths[:count], self._program.fractions(point)
        # Tangents remove a convex term's error too, and do not double the tree. So its range waits for the integers.
        errors = state.nonconvex_errors if fractions.any() else state.errors
        assert errors is not None
        # A range that has been split often has to show a larger error.
        shares_left = np.where(self._root_widths < np.inf, widths / self._root_widths, np.minimum(widths, 1.0))
        errors = np.where(widths > NARROWEST, errors * shares_left**_WEIGHT_OF_WIDTH, 0.0)
        columns = np.flatnonzero((fractions > 0) | (errors > 0))
        if not len(columns):
            return
        kinds = (fractions[columns] == 0).astype(int)
        to_whole_values = np.column_stack([fractions, 1 - fractions])[columns]
        distances = np.where(kinds[:, None], errors[columns, None], to_whole_values)
        counts = self._counts[kinds, columns]
        means = np.where(self._all_distances > 0, self._all_gains / self._all_distances, _FIRST_PSEUDOCOSTS)
        priors = np.where(counts > 0, _WEIGHT_OF_THE_MEAN if kinds.all() else 0.0, 1.0)
        pseudocosts = (self._gains[kinds, columns] + priors * means[kinds]) / (counts + priors)
        gains = _WORTH[kinds, None] * distances * pseudocosts
        scores = np.maximum(gains, NO_GAIN * gains.max()).prod(axis=1)
        for i in np.lexsort((-distances.prod(axis=1), kinds, -scores))[:most].tolist():
            column, is_spatial = int(columns[i]), bool(kinds[i])
            low, high, value = -limits[2 * column], limits[2 * column + 1], float(point[column])
            at = self._spatial_point(column, low, high, value) if is_spatial else value
            is_reliable = bool(counts[i].min() >= _RELIABLE)
            yield Split(column, is_spatial, self._limits(column, at, high), distances[i], scores[i], is_reliable)

    def observe(self, split: Split, gains: Sequence[float]) -> None:
        self._gains[int(split.is_spatial), split.column] += np.array(gains) / split.distances
        self._counts[int(split.is_spatial), split.column] += 1
        self._all_gains[int(split.is_spatial)] += gains
        self._all_distances[int(split.is_spatial)] += split.distances

    def _limits(self, column: int, at: float, high: float) -> tuple[float, float]:
        if not self._is_integer[column]:
            return at + _OVERLAP * max(abs(at), 1.0), -at
        shift, scale = self._program.shifts[column], self._program.scales[column]
        below = math.floor(min(shift + scale * at, shift + scale * high - 1) + FEASIBILITY)
        return (below + _INTEGER_OVERLAP - shift) / scale, -(below + 1 - _INTEGER_OVERLAP - shift) / scale

    def _spatial_point(self, column: int, low: float, high: float, value: float) -> float:
        zero = -self._program.shifts[column] / self._program.scales[column]
        has_zero_inside = low + 2 * _OVERLAP < zero < high - 2 * _OVERLAP
        if has_zero_inside and (column in self._split_at_zero or high - low == math.inf):
            return zero
        if column in self._in_pairs and abs(low - zero) <= 2 * _OVERLAP:
            return low + _BESIDE_ZERO * min(high - low, 1.0)
        if high == math.inf:
            return max(value, low + max(1.0, _GROWTH * abs(low)))
        if low == -math.inf:
            return min(value, high - max(1.0, _GROWTH * abs(high)))
        if high - low > WIDE * (near := max(abs(value), 1.0)):
            # Halving would take many levels to get to the size of the values.
            reach = math.sqrt((high - low) * near)
            return value + reach if high - value > value - low else value - reach
        at, part = value + _TOWARDS_THE_MIDDLE * ((low + high) / 2 - value), _LEAST_PART * (high - low)
        return min(max(at, low + part), high - part)


def _breaks_at_zero(item: Variable) -> bool:
    """Whether the function has a kink or a pole there."""
    return item.kind == "abs" or 0 in item.function.poles
