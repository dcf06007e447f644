"""The residual proof: from a solver's approximate multipliers to an exact lower bound."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from flint import fmpq
from scipy.linalg import lapack

from ..algebra import polynomial as P
from ..algebra.polynomial import Monomial, Poly
from ..algebra.rational import ZERO, exact, nearest, power_of_two, round_down
from ..checker.steps import Step, Term
from ..core import limits
from ..core.numerics import SUM_ERROR
from .bounds import Bounds
from .ledger import Ledger
from .repair import repair

_NEGLIGIBLE_EIGENVALUE = 1e-200  # its root would underflow in a product
_LARGEST_BOUND = 1e300  # must be a float
_LONG_RESIDUAL = 400  # terms
_UNDERFLOW = 1e-100  # absolute
_CLEARLY_NEGATIVE = fmpq(1, 10**7)  # relative to the multipliers of a contradiction


class Bound(NamedTuple):
    """`fact` states that some target is at least `value`."""

    value: float
    fact: int


def gram_factor(gram: np.ndarray, cutoff: float) -> np.ndarray:
    """Rows `F`, largest first, with `F'F` the part of `gram` whose eigenvalues pass `cutoff` times the largest."""
    values, vectors = np.linalg.eigh(gram)
    keep = values > max(cutoff * values[-1], _NEGLIGIBLE_EIGENVALUE)
    return (vectors[:, keep] * np.sqrt(values[keep])).T[::-1]


def cholesky_factor(gram: np.ndarray, least: float) -> np.ndarray:
    """Rows `F` with `F'F` near `gram`, but for pivots below `least`. Half of the entries are 0, so a file is short."""
    upper, order, rank, _ = lapack.dpstrf(gram, tol=least)
    factor = np.zeros((rank if gram.diagonal().max() > least else 0, len(gram)))
    factor[:, order - 1] = np.triu(upper[: len(factor)])
    return factor


def squares_term(facts: tuple[int, ...], basis: Sequence[Monomial], factor: np.ndarray, bits: int) -> Term:
    """The factor rounded to integers of `bits` bits. Whatever the solver did, this is a sum of squares."""
    unit = power_of_two(float(np.abs(factor).max())) / 2**bits
    integers = np.rint(factor / unit).astype(np.int64)
    used = integers.any(axis=0)
    rows = integers[integers.any(axis=1)][:, used].tolist()
    return Term(exact(unit) ** 2, facts, tuple(m for m, use in zip(basis, used) if use), tuple(map(tuple, rows)))


def prove_minimum(ledger: Ledger, target: Poly, terms: Sequence[Term], bounds: Bounds) -> Bound | None:
    """A bound on `target`, from terms whose sum is near it up to a constant.

    The residual is computed exactly and bounded over the box. Where it is unbounded there, the terms are
    repaired until it is not; None if that fails.
    """
    terms = [term for term in terms if term.weight > 0 or (term.weight and ledger.vanishes(term))]
    reduced = P.reduce_binaries(target, ledger.variables.binaries)
    residual = P.subtract(reduced, ledger.expand(terms))
    lowest = _lowest_in_floats(residual, bounds) or bounds.box.lowest(residual)
    if lowest is None:
        repaired = repair(ledger, terms, residual, bounds.box)
        if repaired is None:
            return None
        terms = repaired
        residual = P.subtract(reduced, ledger.expand(terms))
        lowest = bounds.box.lowest(residual)
    if lowest is None or abs(nearest(lowest)) > _LARGEST_BOUND:
        return None
    value = round_down(lowest)
    claim = P.subtract(target, P.constant(exact(value)))
    return Bound(value, ledger.record(Step("sum", claim, box=bounds.cite(P.support(residual)), terms=tuple(terms))))


def _lowest_in_floats(residual: Poly, bounds: Bounds) -> fmpq | None:
    """For a long residual, a number below its termwise bound, at a fraction of the cost. None for any other.

    Each float here is off by a few units in the last place at most, and the margin is thousands of times that.
    """
    if len(residual) < _LONG_RESIDUAL:
        return None
    terms = dict(residual)
    constant = terms.pop((), ZERO)
    coefficients, ranges = np.fromiter(map(nearest, terms.values()), float, len(terms)), bounds.ranges(terms)
    ends = coefficients[:, None] * ranges
    if not np.abs(ranges).max() < limits.INFINITE_BOUND or not np.abs(ends).max() < _LARGEST_BOUND / len(ends):
        return None
    margin = SUM_ERROR * math.fsum(np.maximum(*np.abs(ends).T).tolist()) + _UNDERFLOW
    return constant + exact(math.fsum(np.minimum(*ends.T).tolist())) - exact(margin)


def prove_empty(ledger: Ledger, terms: Sequence[Term], bounds: Bounds) -> int | None:
    """The fact `-c >= 0` with `c > 0`, if the terms add up to something clearly negative on the box.

    A contradiction within the feasibility tolerance of solvers is not reported: read exactly,
    `0.1 + 0.2 == 0.3` is false, and nobody who writes it means that.
    """
    proven = prove_minimum(ledger, {}, terms, bounds)
    size = sum((abs(term.weight) for term in terms if not term.factor), ZERO)
    return proven.fact if proven is not None and exact(proven.value) > size * _CLEARLY_NEGATIVE else None
