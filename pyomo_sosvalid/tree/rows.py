"""All the rows of a node in one matrix: those of the root, those of each family, and last the cutoff."""

from __future__ import annotations

import bisect
import math

import numpy as np
import scipy.sparse as sp

from ..core.numerics import SUM_ERROR
from .curves import CurveRows
from .entropies import EntropyRows
from .envelopes import CONTACTS, PARAMETERS, Family, McCormickRows, SquareRows
from .program import RootProgram
from .trail import Reason


class NodeRows:
    """The families write into `matrix` and `constants` directly. The cutoff is the row `cutoff - objective >= 0`."""

    def __init__(self, program: RootProgram) -> None:
        self.program = program
        self.families = [
            family
            for kind in (McCormickRows, SquareRows, CurveRows, EntropyRows)
            if len((family := kind(program)).term_columns)
        ]
        width = len(program.columns)
        parts = [program.matrix, *(_pattern(family, width) for family in self.families)]
        parts.append(sp.csr_matrix(-program.cost[None, :] / self.cost_unit))
        self.starts = np.cumsum([part.shape[0] for part in parts]).tolist()[:-1]  # of each family, and of the cutoff
        self.cutoff_row = self.starts[-1]
        ends = np.cumsum([0, *(part.nnz for part in parts)])
        indptr = np.concatenate([[0], *(part.indptr[1:] + end for part, end in zip(parts, ends))]).astype(np.int32)
        indices, data = (np.concatenate([getattr(part, name) for part in parts]) for name in ("indices", "data"))
        self.matrix = sp.csr_matrix((self.cutoff_row + 1, width))
        self.matrix.data, self.matrix.indices, self.matrix.indptr = data, indices.astype(np.int32), indptr
        self.constants = np.concatenate([program.constants, np.zeros(self.cutoff_row + 1 - len(program.constants))])
        self.is_equality = np.concatenate(
            [program.is_equality, np.zeros(len(self.constants) - len(program.rows), bool)]
        )
        self.parameters = np.zeros((len(self.constants), PARAMETERS))
        for family, first, last, entry in zip(self.families, self.starts, self.starts[1:], ends[1:]):
            family.values = data[entry : entry + family.columns.size].reshape(family.columns.shape)
            family.constants, family.parameters = self.constants[first:last], self.parameters[first:last]
        self._row_of_entry = np.repeat(np.arange(len(self.constants)), np.diff(indptr))
        self._operand_keys = [np.unique(2 * family.operands.reshape(-1, 1) + [0, 1]) for family in self.families]
        self.is_cited = np.zeros(2 * width, dtype=bool)  # for each key, whether a family's rows rest on it
        for keys in self._operand_keys:
            self.is_cited[keys] = True
        self._made_from: list[tuple[bytes, np.ndarray] | None] = [None] * len(self.families)
        self.incidences = [_incidence(program, family.operands) for family in self.families]
        self.is_nonlinear = np.zeros(len(program.variables), dtype=bool)
        for incidence in self.incidences:
            self.is_nonlinear[incidence.nonzero()[0]] = True
        self.cutoff = math.inf
        self.cutoffs: list[float] = []  # all so far
        self.set_cutoff(math.inf)

    @property
    def cost_unit(self) -> float:
        return self.program.cost_unit

    def first_contacts(self) -> list[np.ndarray]:
        """For each family, the points of each term's tangents, spread over the scaled range."""
        spread = np.linspace(-1, 1, CONTACTS + 2)[1:-1]
        return [np.tile(spread, (len(family.term_columns), 1)) for family in self.families]

    def update(self, limits: np.ndarray, contacts: list[np.ndarray]) -> None:
        """Make the rows of these bounds and points of contact. Neither array may change in place afterwards."""
        for i, family in enumerate(self.families):
            ends, before = limits[self._operand_keys[i]].tobytes(), self._made_from[i]
            if before is None or before[0] != ends or before[1] is not contacts[i]:
                family.update(limits, contacts[i])
                self._made_from[i] = ends, contacts[i]

    def set_cutoff(self, cutoff: float) -> None:
        self.cutoff = cutoff
        if cutoff < math.inf:
            self.cutoffs.append(cutoff)
        self.constants[self.cutoff_row] = (cutoff - self.program.offset) / self.cost_unit
        self.parameters[self.cutoff_row, :2] = self.cost_unit, cutoff

    def family_of(self, row: int) -> tuple[Family, int]:
        """With the row's place among that family's."""
        i = bisect.bisect(self.starts, row) - 1
        return self.families[i], row - self.starts[i]

    def combined(self, weights: np.ndarray) -> np.ndarray:
        """The coefficients of the weighted sum of the rows."""
        return np.bincount(self.matrix.indices, self.matrix.data * weights[self._row_of_entry], self.matrix.shape[1])

    def sum_by_row(self, terms: np.ndarray) -> np.ndarray:
        """Of one number for each entry of the matrix."""
        return np.bincount(self._row_of_entry, terms, len(self.constants))

    def cleaned(self, duals: np.ndarray) -> np.ndarray:
        """Without noise, and without the weights that have the wrong sign."""
        least = SUM_ERROR * np.abs(duals).max(initial=0.0)
        return np.where((duals > least) | (self.is_equality & (duals < -least)), duals, 0.0)

    def reason(self, weights: np.ndarray, time: int) -> Reason:
        rows = np.flatnonzero(weights)
        return Reason(time, self.table(rows, weights[rows]).tobytes())

    def reason_of(self, row: int, time: int) -> Reason:
        return Reason(time, self.table(np.array([row]), np.ones(1)).tobytes())

    def table(self, rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The lines of a `Reason`."""
        return np.concatenate([rows[:, None], weights[:, None], self.parameters[rows]], axis=1)


def _pattern(family: Family, width: int) -> sp.csr_matrix:
    count, length = family.columns.shape
    starts = np.arange(0, count * length + 1, length)
    return sp.csr_matrix((np.zeros(count * length), family.columns.ravel(), starts), (count, width))


def _incidence(program: RootProgram, operands: np.ndarray) -> sp.csr_matrix:
    """A 1 for each variable and each term that depends on it."""
    pairs = {
        (program.columns[(z,)], term)
        for term, columns in enumerate(operands.tolist())
        for column in columns
        for z in program.monomials[column]
    }
    places = np.array(sorted(pairs)).reshape(-1, 2).T
    return sp.csr_matrix((np.ones(len(pairs)), places), (len(program.variables), len(operands)))
