"""Convex quadratic parts, rewritten as sums of squares of added variables.

For a convex part `q(x)` we prove `q(x) >= sum d_k t_k^2` with each `t_k` linear in `x`. Tangents of the
single squares are sparse, stay tight when a solver branches, and bound variables that `q` confines.
"""

from __future__ import annotations

from itertools import combinations

import numpy as np
import scipy.sparse as sp
from flint import fmpq
from scipy.sparse.csgraph import connected_components

from ..algebra import polynomial as P
from ..algebra.polynomial import Poly
from ..algebra.rational import ONE, ZERO, exact, round_down, shorten
from ..checker.steps import Step, Term
from ..common.budget import Budget
from .scope import Scope

_LARGEST = 160  # variables of a part; its squares are dense
_LARGEST_EXACT = 12  # of a singular part whose squares are completed in rationals, which grow quickly
_BITS = 44  # of a square's coefficients
_WORK_PER_ENTRY = 3e-5  # estimated seconds

# For a matrix with a unit diagonal.
_NEGATIVE_EIGENVALUE = -1e-9  # below this the part is not convex
_MARGIN_PER_VARIABLE = 1e-10  # kept back on the diagonal, to pay for rounding the squares
_LEAST_PIVOT = 1e-11
_LEAST_ENTRY = 1e-12  # of a square


def split_convex_parts(scope: Scope, budget: Budget) -> None:
    """Add the squares of every convex part, and the facts `q - sum of squares >= 0` that tie them to it."""
    ledger = scope.ledger
    for fact in list(scope.constraints):
        for sign in (1, -1) if ledger.steps[fact].equality else (1,):
            if _has_cross_terms_and_squares(ledger[fact], -sign) and (
                links := _split(scope, P.scale(ledger[fact], -sign * ONE), budget)
            ):
                _restate(scope, Term(sign * ONE, (fact,)), links)


def _restate(scope: Scope, constraint: Term, links: list[int]) -> None:
    """The constraint with its convex parts replaced by their squares, which propagation can use."""
    scope.restatements.append(scope.ledger.add_up([constraint, *(Term(ONE, (link,)) for link in links)]))


def _has_cross_terms_and_squares(poly: Poly, sign: int) -> bool:
    """Whether `sign * poly` is quadratic, with a product of two variables whose squares are both positive."""
    if len(poly) > _LARGEST**2 or P.degree(poly) != 2:
        return False
    squared = {m[0] for m, c in poly.items() if len(m) == 2 and m[0] == m[1] and sign * c > 0}
    return any(len(m) == 2 and m[0] != m[1] and squared.issuperset(m) for m in poly)


def _split(scope: Scope, poly: Poly, budget: Budget) -> list[int]:
    """The links of the convex parts of `poly`: the connected components of its quadratic form."""
    names = sorted(P.support(m for m in poly if len(m) == 2))
    index = {v: i for i, v in enumerate(names)}
    rows, columns, values = zip(*((index[m[0]], index[m[1]], c / 2) for m, c in P.floats(poly).items() if len(m) == 2))
    half = sp.csr_matrix((values, (rows, columns)), shape=(len(names),) * 2)
    matrix = half + half.T
    count, labels = connected_components(matrix, directed=False)
    links = []
    for members in np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels, minlength=count))[:-1]):
        if not 2 <= len(members) <= _LARGEST or budget.spent:
            continue
        group, block = [names[i] for i in members], matrix[members][:, members].toarray()
        if block.diagonal().min() > 0 and not scope.ledger.variables.binaries.issuperset(group):
            inside = set(group)
            link = _link(scope, {m: c for m, c in poly.items() if m and inside.issuperset(m)}, group, block)
            links += [] if link is None else [link]
            budget.charge(0.0 if link is None else _WORK_PER_ENTRY * len(group) ** 2)
    scope.constraints += links
    return links


def _link(scope: Scope, part: Poly, group: list[int], matrix: np.ndarray) -> int | None:
    """The fact that a part is at least the sum of its squares; None if it is not convex."""
    sizes = np.sqrt(matrix.diagonal())
    unit = matrix / np.outer(sizes, sizes)
    least, margin = np.linalg.eigvalsh(unit)[0], _MARGIN_PER_VARIABLE * len(group)
    if least < _NEGATIVE_EIGENVALUE:
        return None
    definite = least > 4 * margin
    if not definite and len(group) <= _LARGEST_EXACT and (squares := _exact_squares(part, group)):
        return _prove(scope, part, squares, False)
    factor = _cholesky(unit - margin * np.eye(len(group)) if definite else unit) * sizes
    slope = np.array([float(part.get((v,), ZERO)) for v in group])
    offsets = np.linalg.solve(factor.T, slope / 2) if definite and len(factor) == len(group) else np.zeros(len(factor))
    if not definite:
        part = {m: c for m, c in part.items() if len(m) == 2}
    squares = []
    for row, offset in zip(factor, offsets):
        form = {(v,): exact(shorten(a, _BITS)) for v, a, size in zip(group, row, sizes) if abs(a) > _LEAST_ENTRY * size}
        squares.append((ONE, form | P.constant(exact(shorten(offset, _BITS)))))
    return _prove(scope, part, squares, definite)


def _cholesky(matrix: np.ndarray) -> np.ndarray:
    """Rows `F` with `F'F` near the matrix, the largest pivot first."""
    matrix, rows = matrix.copy(), []
    while matrix.diagonal().max() > _LEAST_PIVOT:
        pivot = int(matrix.diagonal().argmax())
        rows.append(matrix[pivot] / np.sqrt(matrix[pivot, pivot]))
        matrix -= np.outer(rows[-1], rows[-1])
        matrix[pivot], matrix[:, pivot] = 0, 0
    return np.array(rows)


def _exact_squares(part: Poly, group: list[int]) -> list[tuple[fmpq, Poly]]:
    """Complete the squares in rational arithmetic. Empty unless the quadratic terms are used up."""
    rest, squares = dict(part), []
    for v in group:
        if (weight := rest.get((v, v), ZERO)) > 0:
            form = {tuple(u for u in m if u != v): c / (2 * weight) for m, c in rest.items() if m.count(v) == 1}
            squares.append((weight, form | P.variable(v)))
            P.add_to(rest, P.multiply(squares[-1][1], squares[-1][1]), -weight)
    return squares if P.degree(rest) < 2 else []


def _prove(scope: Scope, part: Poly, squares: list[tuple[fmpq, Poly]], dominate: bool) -> int | None:
    """Prove `part - sum weight * form^2 >= constant`, and restate it with a variable for each form."""
    ledger, residual = scope.ledger, dict(part)
    for weight, form in squares:
        P.add_to(residual, P.multiply(form, form), -ONE * weight)
    if not dominate:
        # A linear remainder belongs to the constraint, not to its convex part.
        part = P.subtract(part, {m: c for m, c in residual.items() if len(m) == 1})
        residual = {m: c for m, c in residual.items() if len(m) != 1}
    terms = []
    for u, v in combinations(sorted(P.support(residual)), 2) if dominate else ():
        if cross := residual.get((u, v)):
            # The margin on the diagonal pays for this: c u v = |c| / (2 a b) ((a u +- b v)^2 - a^2 u^2 - b^2 v^2).
            ratio = round(np.log2(float(part[u, u] / part[v, v])) / 2)
            a, b = 2 ** max(ratio, 0), 2 ** max(-ratio, 0)
            terms.append(Term(abs(cross) / (2 * a * b), (), ((u,), (v,)), ((a, b if cross > 0 else -b),)))
    left = P.subtract(P.reduce_binaries(residual, ledger.variables.binaries), ledger.expand(terms))
    lowest = scope.bounds.box.lowest(left)
    if lowest is None:
        return None
    offset = P.constant(exact(round_down(lowest)))
    box = scope.bounds.cite(P.support(left))
    fact = ledger.record(Step("sum", P.subtract(residual, offset), box=box, terms=tuple(terms)))
    claim, added = P.subtract(part, offset), []
    for weight, form in squares:
        t = ledger.variables.define(form)
        P.add_to(claim, {(t, t): -ONE * weight})
        if (t,) not in form:
            added.append(t)
            if t not in scope.linear_only:
                scope.linear_only.add(t)
                scope.constraints += ledger.define(t)
    return ledger.rewrite(fact, claim, added)
