"""The moment program of a module, and the way back from its dual to sums of squares."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..algebra.polynomial import FloatPoly, Monomial
from ..algebra.rational import ONE
from ..backends.conic.program import ConicProgram, Solution, unpack
from ..checker.steps import Term
from ..core.numerics import BITS, FARTHEST
from ..presolve.frame import Frame
from ..presolve.scope import Contradiction
from ..proof.bounds import Bounds, Range
from ..proof.ledger import Ledger
from ..proof.minimum import cholesky_factor, gram_factor, prove_empty, squares_term
from ..relaxation.blocks import GramBlock, localising_matrices
from ..relaxation.rows import PRODUCT, Multipliers, Role, Row, make_row, signature, stack
from .module import Module

CUTOFFS = (0.0, 1e-9, 1e-7, 1e-5, 1e-3)  # relative sizes below which a dual's entries may be noise
_SHORT_PROOF_CUTOFFS = (1e-1, 1e-3)  # tried first on a ray, so that an error names few constraints
_ROUNDING_NOISE = 1e-14
_SPARE_BITS = 8  # of a Gram factor, past the accuracy of its solve
# An inequality that is this far from the origin of the scaled coordinates would only spoil the solver's accuracy.
_FARTHEST_SLACK_ROW = 16  # for one that the box implies
_FARTHEST_BOUND = 1e4


class Gram(NamedTuple):
    """A block's Gram matrix, for its generator divided by `unit`."""

    block: GramBlock
    matrix: np.ndarray
    unit: float


class DualPoint(NamedTuple):
    """A certificate in floats."""

    multipliers: Multipliers
    grams: list[Gram]
    size: float  # of its coefficients, against which others count as noise
    columns: int  # of its program


def exact_terms(ledger: Ledger, multipliers: Multipliers, grams: Iterable[Gram], least: float) -> list[Term]:
    """Those of a certificate in floats, without the parts below `least`."""
    terms = [
        row.weighted(ledger, weight)
        for row, weight in multipliers
        if row.terms and (weight > least or (row.equality and weight))
    ]
    for (facts, basis), gram, unit in grams:
        used = np.flatnonzero(gram.diagonal() > least)
        if len(used):
            factor = gram_factor(gram[used][:, used] / unit, least / gram.diagonal().max() / len(used))
            terms.append(squares_term(facts, [basis[i] for i in used], factor, BITS))
    return terms


class MomentProgram:
    """One column for each monomial. The rows hold, and each block's localising matrix is semidefinite.

    A dual point is a certificate: multipliers for the rows and a Gram matrix for each block.
    """

    def __init__(self, frame: Frame, module: Module, rows: Iterable[Row] = ()) -> None:
        """`rows` come from a relaxation. The module's scalar multipliers add those that it lacks."""
        self.frame, self.ledger, self.blocks = frame, frame.ledger, list(module.blocks)
        self.columns: dict[Monomial, int] = {(z,): j for j, z in enumerate(frame.original)}
        # A variable that can only be 0 would leave the program no interior. Its monomials are left out, and
        # whatever coefficients a certificate then gives them, their range in its proof is 0.
        self._zeros = {z for z in frame.original if frame.bounds[z] == (0, 0)}
        self._ranges: list[Range] = []  # of the columns, as far as they have been needed
        self._localising = localising_matrices(self.ledger, self.blocks, self.columns)
        rows = list(rows)
        present = {row.signature for row in rows}
        terms = (Term(ONE, facts, (monomial,) if monomial else ()) for facts, monomial in module.scalars)
        missing = (term for term in terms if (signature(term),) not in present)
        added = (make_row(self.ledger, frame.bounds, (term,), Role.OPTIONAL, PRODUCT) for term in missing)
        self.rows, self.conic = self._assemble(rows + [row for row in added if row is not None])

    def with_rows(self, rows: Iterable[Row]) -> MomentProgram:
        """The same blocks with other rows. The two programs share their columns, which are only ever appended."""
        other = copy.copy(self)
        other.rows, other.conic = self._assemble(rows)
        return other

    def _assemble(self, unsorted: Iterable[Row]) -> tuple[list[Row], ConicProgram]:
        rows = sorted(
            (row for row in unsorted if not _is_far(row, self.frame.bounds)), key=lambda row: not row.equality
        )
        if self._zeros:
            rows = [row for row in rows if any(m and self._zeros.isdisjoint(m) for m in row.coefficients)]
        matrix, offset = stack((row.coefficients for row in rows), self.columns)
        blocks = self._localising
        blocks.matrix.resize(len(blocks.offset), len(self.columns))
        equalities = sum(row.equality for row in rows)
        matrix = sp.vstack([matrix, blocks.matrix], format="csc")
        if self._zeros:
            matrix = sp.csc_matrix(matrix @ sp.diags([float(self._zeros.isdisjoint(m)) for m in self.columns]))
        conic = ConicProgram(
            matrix,
            np.concatenate([offset, blocks.offset]),
            equalities,
            len(rows) - equalities,
            [len(block.basis) for block in self.blocks],
        )
        return rows, conic

    def cost_vector(self, cost: FloatPoly) -> np.ndarray:
        entries = np.zeros(self.conic.matrix.shape[1])
        for monomial, coefficient in cost.items():
            if self.columns.get(monomial, len(entries)) < len(entries) and self._zeros.isdisjoint(monomial):
                entries[self.columns[monomial]] = coefficient
        return entries

    def dual_value(self, cost: FloatPoly, solution: Solution) -> float:
        """The bound on the cost that the solver claims."""
        return cost.get((), 0.0) - float(self.conic.offset @ solution.dual)

    def safe_value(self, cost: FloatPoly, solution: Solution) -> float:
        """About what a proof will keep of that: its residual is bounded over the box, where that is finite."""
        residual = self.cost_vector(cost) - self.conic.matrix.T @ solution.dual
        self._ranges += map(self.frame.bounds.range, islice(self.columns, len(self._ranges), None))
        ends = np.nan_to_num(self._ranges[: len(residual)], posinf=0.0, neginf=0.0).reshape(-1, 2)
        return self.dual_value(cost, solution) + float((residual[:, None] * ends).min(axis=1).sum())

    def grams(self, dual: np.ndarray) -> Iterator[Gram]:
        packed = dual[len(self.rows) :]
        for block, unit, start in zip(self.blocks, self._localising.units, self._localising.starts):
            order = len(block.basis)
            yield Gram(block, unpack(packed[start : start + order * (order + 1) // 2], order), unit)

    def dual_point(self, dual: np.ndarray) -> DualPoint:
        # Where rows nearly cancel, their multipliers say nothing of the size of the rest. Their sum does.
        size = min(np.abs(dual).max(initial=0.0), np.abs(self.conic.matrix.T @ dual).max(initial=0.0))
        return DualPoint(list(zip(self.rows, dual.tolist())), list(self.grams(dual)), float(size), len(self.columns))

    def terms(self, dual: np.ndarray, cutoff: float = 0.0) -> list[Term]:
        """The dual point as exact terms, without the parts below `cutoff` times its largest entry."""
        least = max(cutoff, _ROUNDING_NOISE) * float(np.abs(dual).max(initial=0.0))
        return exact_terms(self.ledger, list(zip(self.rows, dual.tolist())), self.grams(dual), least)

    def short_terms(self, dual: np.ndarray, error: float) -> list[Term]:
        """The same with no more digits than a solver's relative `error` warrants, for a quicker and smaller proof."""
        bits = min(_SPARE_BITS - math.floor(math.log2(max(error, _ROUNDING_NOISE))), BITS)
        least = _ROUNDING_NOISE * float(np.abs(dual).max(initial=0.0))
        factors = ((block, cholesky_factor(gram / unit, least / unit)) for block, gram, unit in self.grams(dual))
        squares = [squares_term(*block, factor, bits) for block, factor in factors if len(factor)]
        return exact_terms(self.ledger, list(zip(self.rows, dual.tolist())), (), least) + squares

    def refute(self, ray: np.ndarray) -> None:
        """Raise `Contradiction` if a solver's ray proves that the set is empty."""
        is_boxed = all(map(self.frame.bounds.is_finite, self.frame.original))
        cutoffs = (*_SHORT_PROOF_CUTOFFS, *(CUTOFFS[:1] if is_boxed else CUTOFFS))
        if ray.any():
            for cutoff in cutoffs:
                absurd = prove_empty(self.ledger, self.terms(ray / np.abs(ray).max(), cutoff), self.frame.bounds)
                if absurd is not None:
                    raise Contradiction(absurd)


def _is_far(row: Row, bounds: Bounds) -> bool:
    distance = row.coefficients[()]
    if row.equality or distance < _FARTHEST_SLACK_ROW:
        return False
    is_slack = sum(c * bounds.range(m)[c < 0] for m, c in row.coefficients.items()) > 0
    return is_slack or distance >= (_FARTHEST_BOUND if row.is_bound else FARTHEST)
