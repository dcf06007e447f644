"""The exact proof of a tree's bound. It needs no rule but sums.

With `t` for a variable's position in its range, `f = t f(high) + (1 - t) f(low) - q (z - low)(high - z)`, where `q`
is the coefficient of `z^2`. So bounds on the two children, times `t` and `1 - t`, bound `f` if `q <= 0`.
A child's constraints still hold `z`. That leaves a multiple of `1 - t` in the high child's fact, and of `t` in the low
one's, and for a binary these vanish in the product.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import scipy.linalg
from flint import fmpq

from ...algebra import polynomial as P
from ...algebra.polynomial import FloatPoly, Monomial
from ...algebra.rational import ONE, ZERO, exact
from ...checker.steps import Term
from ...presolve.frame import Frame
from ...proof.minimum import Bound, gram_factor, prove_minimum, squares_term
from ...relaxation.rows import PRODUCT, SQUARES, TRIANGLE, Multipliers, Role, Row, Terms, make_row
from .cuts import PAIR
from .node import QuadraticNode

_BITS = 30  # of each entry of a Gram factor


class TreeProof:
    """`basis` is the root's `(1, z)`, and `from_box` gives its `(1, y)` from that. The rows are the program's."""

    def __init__(
        self,
        frame: Frame,
        cost: FloatPoly,
        basis: Sequence[Monomial],
        from_box: np.ndarray,
        equations: Sequence[Row],
        inequalities: Sequence[Row],
    ) -> None:
        self._ledger, self._bounds = frame.ledger, frame.bounds
        self._cost = {monomial: exact(c) for monomial, c in cost.items()}
        self._basis, self._from_box = basis, from_box
        self._equations, self._inequalities = equations, inequalities
        self._triangles: dict[Terms, int] = {}

    def of(self, node: QuadraticNode, target: float) -> Bound | None:
        """A bound near the target on the cost with the node's variables fixed, from as few certificates as reach it."""
        if not node.children or node.own_bound >= target:
            return self._of_certificate(node)
        low, high = (self.of(child, target) for child in node.children)
        return None if low is None or high is None else self._joined(self._basis[node.branching_place][0], low, high)

    def _end(self, z: int, is_high: bool) -> fmpq:
        end = self._bounds.exact[z][is_high]
        assert end is not None
        return end

    def _joined(self, z: int, low: Bound, high: Bound) -> Bound:
        above_low, below_high = self._bounds.cite([z])
        weight, least = 1 / (self._end(z, True) - self._end(z, False)), min(low.value, high.value)
        terms = [Term(max(-self._cost.get((z, z), ZERO), ZERO), (above_low, below_high))]
        for position, child in (below_high, low), (above_low, high):
            terms.append(Term(weight, (position, child.fact)))
            terms.append(Term(weight * (exact(child.value) - exact(least)), (position,)))
        return Bound(least, self._ledger.add_up(term for term in terms if term.weight))

    def _of_certificate(self, node: QuadraticNode) -> Bound | None:
        terms = list(self._dense_terms(node))
        for cut, weight in self._cuts(node):
            if len(cut) > 1 and cut not in self._triangles:
                self._triangles[cut] = self._ledger.add_up(cut)
            terms.append(Term(exact(weight), (self._triangles[cut],) if len(cut) > 1 else cut[0].facts))
        total = self._ledger.add_up(terms)
        fixed = {self._basis[place][0]: is_high for place, is_high in node.fixed.items()}
        values = {z: P.constant(self._end(z, is_high)) for z, is_high in fixed.items()}
        target = P.add_to(P.substitute(P.subtract(self._cost, self._ledger[total]), values), self._ledger[total])
        return prove_minimum(self._ledger, target, [Term(ONE, (total,))], self._bounds)

    def rows(self, root: QuadraticNode) -> Multipliers:
        """The root's certificate as rows: one for each cut, and one for all that is dense."""
        sums = [(cut, TRIANGLE if len(cut) > 1 else PRODUCT, weight) for cut, weight in self._cuts(root)]
        sums.append((tuple(self._dense_terms(root)), SQUARES, 1.0))
        made = ((make_row(self._ledger, self._bounds, terms, Role.OPTIONAL, kind), w) for terms, kind, w in sums)
        return [(row, weight * row.unit) for row, weight in made if row is not None]

    def _cuts(self, node: QuadraticNode) -> Iterator[tuple[Terms, float]]:
        """Each cut that has a multiplier, as a sum of products of facts, and the multiplier of that sum."""
        facts = [fact for place in node.places[1:] for fact in self._bounds.cite(self._basis[place])]
        facts += [row.terms[0].facts[0] for row in self._inequalities]
        scales = np.repeat(self._from_box.diagonal()[node.places[1:]], 2).tolist()
        scales += [1 / row.unit for row in self._inequalities]
        is_active = node.certificate.weights > 0
        for key, weight in zip(node.certified_keys[is_active].tolist(), node.certificate.weights[is_active].tolist()):
            first, second, third = key
            weight *= scales[first] * scales[second]
            if third == PAIR:
                yield (Term(ONE, tuple(sorted((facts[first], facts[second])))),), weight
            else:
                corners = (tuple(facts[form ^ opposite] for form in key) for opposite in (0, 1))
                yield tuple(Term(ONE, corner) for corner in corners), weight * scales[third] / 2

    def _dense_terms(self, node: QuadraticNode) -> Iterator[Term]:
        """The sum of squares, the multiples of the equations, and those of `1 - y^2`."""
        basis = [self._basis[place] for place in node.places]
        from_box = self._from_box[np.ix_(node.places, node.places)]
        equations, slack = node.program.equations, node.certificate.slack
        across = scipy.linalg.orth(equations.T) if len(equations) else np.zeros((len(slack), 0))
        along = np.eye(len(slack)) - across @ across.T
        if len(factor := gram_factor(along @ slack @ along, 0.0)):
            yield squares_term((), basis, factor @ from_box, _BITS)
        multipliers = np.linalg.pinv(equations.T) @ slack @ (np.eye(len(slack)) + along) @ from_box
        for row, weights in zip(self._equations, multipliers.tolist()):
            yield from (Term(exact(w / row.unit), row.terms[0].facts, (m,)) for m, w in zip(basis, weights) if w)
        weights = node.certificate.diagonal * from_box.diagonal() ** 2
        for monomial, weight, is_binary in zip(basis, weights.tolist(), node.program.is_binary):
            if not is_binary:
                yield Term(exact(weight), self._bounds.cite(monomial))
