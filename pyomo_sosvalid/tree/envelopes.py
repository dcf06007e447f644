"""The rows that each node makes from its own bounds: McCormick inequalities, and the secants and tangents of squares.

A family has a fixed number of rows with fixed columns, so one basis serves every node. Only their numbers change.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from flint import fmpq

from ..algebra.rational import exact
from ..checker.steps import Term
from ..core.numerics import FARTHEST
from .program import RootProgram

CONTACTS = 3  # the tangents of each convex term that follow the LP's solutions
PARAMETERS = 4  # the numbers that a row's proof needs; the first is the unit that the row was divided by
NO_KEY = -1
SIGNS = np.array([1.0, -1.0])  # of a column in the bound with an even key, and with an odd one


class Family(ABC):
    """`columns`, `values`, `constants`, `keys` and `parameters` have one line for each row, term after term.

    `keys` are the bounds that a row rests on. `operands` has the columns that each term depends on.
    """

    ROWS_PER_TERM: int
    NEEDS_ALL_KEYS = True  # or else a row may have a proof without a bound that is missing

    def __init__(self, program: RootProgram, term_columns: np.ndarray, operands: np.ndarray) -> None:
        self.program, self.term_columns, self.operands = program, term_columns, operands
        self.columns = np.repeat(np.column_stack([term_columns, operands]), self.ROWS_PER_TERM, axis=0)
        self.keys = np.full((len(self.columns), 2), NO_KEY)
        self.values = np.zeros(self.columns.shape)
        self.constants = np.zeros(len(self.columns))
        self.parameters = np.zeros((len(self.columns), PARAMETERS))

    @abstractmethod
    def update(self, limits: np.ndarray, contacts: np.ndarray) -> None:
        """Fill `values`, `constants` and `parameters` in place. A row that cannot be made is `0 >= 0`."""

    @abstractmethod
    def errors(self, point: np.ndarray, limits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each term, how far its column is from its true value, and whether a tangent would cut the point off."""

    @abstractmethod
    def term(self, row: int, parameters: Sequence[float], facts: Sequence[int], weight: fmpq) -> Term | None:
        """A row times a weight, from the facts of its keys. None if it has no proof."""

    def keys_of(self, row: int, parameters: Sequence[float]) -> list[int]:
        return [key for key in self.keys[row].tolist() if key != NO_KEY]


class McCormickRows(Family):
    """`w = a b`. Each row is the product of a bound of `a` and one of `b`."""

    ROWS_PER_TERM = 4

    def __init__(self, program: RootProgram) -> None:
        table = np.array(program.products, dtype=int).reshape(-1, 3)
        super().__init__(program, table[:, 0], table[:, 1:])
        self.keys = 2 * self.columns[:, 1:] + np.tile([[0, 0], [0, 1], [1, 0], [1, 1]], (len(table), 1))
        first, second = SIGNS[self.keys.T % 2]
        self._signs = np.column_stack([first * second, first, second])
        self._swapped_keys = np.ascontiguousarray(self.keys[:, ::-1])

    def update(self, limits: np.ndarray, contacts: np.ndarray) -> None:
        ends = limits[self._swapped_keys]
        sizes = np.abs(ends)
        units = np.maximum(np.maximum(sizes[:, 0], sizes[:, 1]), 1.0)
        inverse = 1 / units
        if units.max() >= FARTHEST:
            ends[units >= FARTHEST], inverse[units >= FARTHEST] = 0.0, 0.0
        self.values[:, 0] = inverse
        np.multiply(ends, inverse[:, None], out=self.values[:, 1:])
        np.multiply(self.values[:, 1], ends[:, 1], out=self.constants)
        self.values *= self._signs
        self.parameters[:, 0] = units

    def errors(self, point: np.ndarray, limits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        errors = np.abs(point[self.term_columns] - point[self.operands[:, 0]] * point[self.operands[:, 1]])
        return errors, np.zeros(len(errors), dtype=bool)

    def term(self, row: int, parameters: Sequence[float], facts: Sequence[int], weight: fmpq) -> Term:
        return Term(weight, tuple(facts))


class SquareRows(Family):
    """`w = a^2`. The rows are the secant, the tangents at both ends, and those at the contacts."""

    ROWS_PER_TERM = 3 + CONTACTS

    def __init__(self, program: RootProgram) -> None:
        table = np.array(program.squares, dtype=int).reshape(-1, 2)
        super().__init__(program, table[:, 0], table[:, 1:])
        self._range_keys = 2 * self.operands + [0, 1]
        self.keys[:: self.ROWS_PER_TERM] = self._range_keys
        self._signs = np.array([-1.0, *[1.0] * (self.ROWS_PER_TERM - 1)])

    def update(self, limits: np.ndarray, contacts: np.ndarray) -> None:
        """Each row is `(a - p)(a - q)`, negated for the secant."""
        ends = limits[self._range_keys] * -SIGNS
        first = np.concatenate([ends[:, :1], ends, np.minimum(np.maximum(contacts, ends[:, :1]), ends[:, 1:])], axis=1)
        second = first.copy()
        second[:, 0] = ends[:, 1]
        units = np.maximum(np.maximum(np.abs(first), np.abs(second)), 1.0)
        inverse = self._signs / units
        if units.max() >= FARTHEST:
            first[units >= FARTHEST] = second[units >= FARTHEST] = inverse[units >= FARTHEST] = 0.0
        self.values[:, 0] = inverse.ravel()
        self.values[:, 1] = (-(first + second) * inverse).ravel()
        self.constants[:] = (first * second * inverse).ravel()
        self.parameters[:, 0], self.parameters[:, 1] = units.ravel(), first.ravel()

    def errors(self, point: np.ndarray, limits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        excess = point[self.term_columns] - point[self.operands[:, 0]] ** 2
        return np.abs(excess), excess < 0

    def term(self, row: int, parameters: Sequence[float], facts: Sequence[int], weight: fmpq) -> Term:
        if facts:
            return Term(weight, tuple(facts))
        contact = exact(parameters[1])
        root = self.program.monomials[self.columns[row, 1]]
        return Term(weight / contact.q**2, (), ((), root), ((-int(contact.p), int(contact.q)),))
