"""Convex quadratic parts, rewritten as sums of squares of added variables.

For a convex part `q(x)` we prove `q(x) >= sum d_k t_k^2` with each `t_k` linear in `x`. Tangents of the
single squares are sparse, stay tight when a solver branches, and bound variables that `q` confines.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
import scipy.sparse as sp
from flint import fmpq
from scipy.sparse.csgraph import connected_components

from ..algebra import polynomial as P
from ..algebra.polynomial import Poly
from ..algebra.rational import ONE, ZERO, exact, round_down, shorten
from ..checker.steps import Step, Term
from ..core import costs
from ..core.budget import Budget
from ..core.numerics import BITS, ROUNDING, SUM_ERROR
from ..proof.minimum import squares_term
from .scope import Scope

_LARGEST = 160  # variables of a part; its squares are dense
_LARGEST_EXACT = 12  # of a singular part whose squares are completed in rationals, which grow quickly
_DENSE = 30  # variables of a part whose products an inequality does without, once it has the squares
_LARGEST_CONCAVE = 4  # of a part that is split though it bends the other way, as a distance between points does

# For a matrix with a unit diagonal.
_NEGATIVE_EIGENVALUE = -1e-9  # below this the part is not convex,
_ROUNDED_EIGENVALUE = -1e-4  # or below this on a box, which pays for what rounding the data did to a singular matrix
_MARGIN_PER_VARIABLE = 1e-10  # kept back on the diagonal, to pay for rounding the squares


def split_convex_parts(scope: Scope, budget: Budget) -> None:
    """Add the squares of every convex part, and the facts `q - sum of squares >= 0` that tie them to it."""
    ledger = scope.ledger
    identities: dict[int, int] = {}
    for fact in list(scope.constraints):
        is_equality = ledger.steps[fact].equality
        for sign in (1, -1) if is_equality else (1,):
            if _has_cross_terms_and_squares(ledger[fact], -sign):
                _split(scope, Term(sign * ONE, (fact,)), budget)
        if _has_cross_terms_and_squares(ledger[fact], 1) and not budget.spent:
            _split_concave(scope, fact, identities, budget)


def _has_cross_terms_and_squares(poly: Poly, sign: int) -> bool:
    """Whether `sign * poly` is quadratic, with a product of two variables whose squares are both positive."""
    if len(poly) > _LARGEST**2 or P.degree(poly) != 2:
        return False
    squared = {m[0] for m, c in poly.items() if len(m) == 2 and m[0] == m[1] and sign * c > 0}
    return any(len(m) == 2 and m[0] != m[1] and squared.issuperset(m) for m in poly)


def _parts(scope: Scope, poly: Poly, largest: int) -> Iterator[tuple[list[int], np.ndarray]]:
    """The connected components of a quadratic form that have a positive diagonal, each with its matrix."""
    names = sorted(P.support(m for m in poly if len(m) == 2))
    index = {v: i for i, v in enumerate(names)}
    rows, columns, values = zip(*((index[m[0]], index[m[1]], c / 2) for m, c in P.floats(poly).items() if len(m) == 2))
    half = sp.csr_matrix((values, (rows, columns)), shape=(len(names),) * 2)
    matrix = half + half.T
    count, labels = connected_components(matrix, directed=False)
    for members in np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels, minlength=count))[:-1]):
        group = [names[i] for i in members]
        if 2 <= len(group) <= largest and not scope.ledger.variables.binaries.issuperset(group):
            block = matrix[members][:, members].toarray()
            if block.diagonal().min() > 0:
                yield group, block


def _split(scope: Scope, constraint: Term, budget: Budget) -> None:
    """Link the convex parts of a constraint, and restate it with their squares, which propagation can use."""
    ledger, (fact,) = scope.ledger, constraint.facts
    poly, links, is_dense = P.scale(ledger[fact], -constraint.weight), [], False
    for group, block in _parts(scope, poly, _LARGEST):
        inside = set(group)
        part = {m: c for m, c in poly.items() if m and inside.issuperset(m)}
        if not budget.spent and (link := _link(scope, part, group, block)) is not None:
            links.append(link)
            is_dense |= len(group) >= _DENSE and len(part) > len(group) ** 2 / 4
            budget.charge(costs.ROW * len(group) ** 2)
    if not links:
        return
    restated = ledger.add_up([constraint, *(Term(ONE, (link,)) for link in links)])
    if is_dense and not ledger.steps[fact].equality:
        scope.constraints[scope.constraints.index(fact)] = restated
        scope.linear_only -= P.support(ledger[restated])
        return
    scope.constraints += links
    scope.restatements.append(restated)
    if not ledger.steps[fact].equality:
        scope.compact[fact] = restated


def _split_concave(scope: Scope, fact: int, identities: dict[int, int], budget: Budget) -> None:
    """Name the one square that a small concave part is. Its secant is far tighter than those of its products."""
    ledger, terms = scope.ledger, []
    poly = ledger[fact]
    squared = [m[0] for m, c in poly.items() if len(m) == 2 and m[0] == m[1] and c > 0]
    if len(squared) <= _LARGEST_CONCAVE**2:
        for u in squared:
            form = {
                tuple(v for v in m if v != u): c / (2 * poly[u, u])
                for m, c in poly.items()
                if len(m) == 2 and m.count(u) == 1
            }
            form |= P.variable(u)
            square = P.multiply(form, form)
            is_a_part = all(poly.get(m) == poly[u, u] * c for m, c in square.items())
            if is_a_part and u == min(P.support(form)) and 2 <= len(form) <= _LARGEST_CONCAVE:
                t = scope.add_helper(ledger.variables.define(form))
                if t not in identities:
                    identities[t] = ledger.rewrite(ledger.add_up([]), {(t, t): ONE, **P.scale(square, -ONE)}, [t])
                    scope.constraints.append(identities[t])
                    scope.factors.add(t)
                    budget.charge(costs.ROW * len(square))
                terms.append(Term(poly[u, u], (identities[t],)))
    if terms:
        scope.compact[fact] = ledger.add_up([Term(ONE, (scope.compact.get(fact, fact),)), *terms])
        budget.charge(costs.ROW * len(terms))


def _link(scope: Scope, part: Poly, group: list[int], matrix: np.ndarray) -> int | None:
    """The fact that a part is at least the sum of its squares; None if it is not convex."""
    sizes = np.sqrt(matrix.diagonal())
    unit = matrix / np.outer(sizes, sizes)
    least, margin = np.linalg.eigvalsh(unit)[0], _MARGIN_PER_VARIABLE * len(group)
    is_boxed = all(map(scope.bounds.is_finite, group))
    if least < (_ROUNDED_EIGENVALUE if is_boxed else _NEGATIVE_EIGENVALUE):
        return None
    if least < _NEGATIVE_EIGENVALUE:
        return _link_of_low_rank(scope, part, group, unit, sizes)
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
        form = {(v,): exact(shorten(a, BITS)) for v, a, size in zip(group, row, sizes) if abs(a) > ROUNDING * size}
        squares.append((ONE, form | P.constant(exact(shorten(offset, BITS)))))
    return _prove(scope, part, squares, definite)


def _link_of_low_rank(scope: Scope, part: Poly, group: list[int], unit: np.ndarray, sizes: np.ndarray) -> int | None:
    """Raise the diagonal until the matrix is semidefinite. Only the squares that stand out from that get variables."""
    values, vectors = np.linalg.eigh(unit)
    shift = -2 * values[0]
    raised = P.add_to({m: c for m, c in part.items() if len(m) == 2}, {(v, v): part[v, v] for v in group}, exact(shift))
    factor, stands_out = (vectors * np.sqrt(values + shift)).T * sizes, values > shift
    forms: list[Poly] = [
        {(v,): exact(shorten(a, BITS)) for v, a in zip(group, row) if a} for row in factor[stands_out].tolist()
    ]
    noise = squares_term((), [(v,) for v in group], factor[~stands_out], BITS)
    return _prove(scope, raised, [(ONE, form) for form in forms], False, [noise])


def _cholesky(matrix: np.ndarray) -> np.ndarray:
    """Rows `F` with `F'F` near the matrix, the largest pivot first."""
    matrix, rows = matrix.copy(), []
    while matrix.diagonal().max() > SUM_ERROR:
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


def _prove(
    scope: Scope, part: Poly, squares: list[tuple[fmpq, Poly]], dominate: bool, unnamed: Sequence[Term] = ()
) -> int | None:
    """Prove `part - sum weight * form^2 >= constant`, and restate it with a variable for each form."""
    ledger, residual = scope.ledger, dict(part)
    for weight, form in squares:
        P.add_to(residual, P.multiply(form, form), -ONE * weight)
    if not dominate:
        # A linear remainder belongs to the constraint, not to its convex part.
        part = P.subtract(part, {m: c for m, c in residual.items() if len(m) == 1})
        residual = {m: c for m, c in residual.items() if len(m) != 1}
    terms = list(unnamed)
    if dominate:
        for u, v in combinations(sorted(P.support(residual)), 2):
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
            added.append(scope.add_helper(t))
    return ledger.rewrite(fact, claim, added)
