"""Sign symmetry, after Löfberg.

If flipping the signs of some variables leaves the problem as it is, a certificate can be averaged over the
flip, and then has no term that changes sign. So each block splits by how its monomials behave under all such
flips, and nothing is lost. That behaviour is a monomial's exponents modulo 2, up to the span of the problem's.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable

from ..algebra.polynomial import FloatPoly, Monomial
from ..proving.ledger import Ledger
from ..relaxation.rows import float_product
from .module import Module


class SignSymmetry:
    """`flippable` are the variables whose bounds are symmetric. Exponents modulo 2 are kept as the bits of an int."""

    def __init__(
        self, flippable: Iterable[int], invariant: Iterable[FloatPoly], equalities: Iterable[FloatPoly]
    ) -> None:
        self._bits = {v: 1 << i for i, v in enumerate(flippable)}
        self._pivots: dict[int, int] = {}  # a basis of the span, by each vector's highest bit
        for poly in invariant:
            for monomial in poly:
                self._add_to_span(self.parity(monomial))
        for first, *others in filter(None, equalities):  # an equality may change sign as a whole
            for monomial in others:
                self._add_to_span(self.parity(first + monomial))

    @property
    def exists(self) -> bool:
        return len(self._pivots) < len(self._bits)

    def _add_to_span(self, reduced: int) -> None:
        if reduced:
            self._pivots[reduced.bit_length()] = reduced

    def parity(self, monomial: Monomial) -> int:
        """The same number for monomials that change sign under the same flips, and 0 for those that never do."""
        vector, remainder = 0, 0
        for v in monomial:
            vector ^= self._bits.get(v, 0)
        while top := vector.bit_length():
            if top in self._pivots:
                vector ^= self._pivots[top]
            else:
                remainder |= 1 << (top - 1)
                vector ^= 1 << (top - 1)
        return remainder

    def split(self, module: Module, ledger: Ledger) -> Module:
        """The part of the module that an averaged certificate can use."""

        def is_invariant(facts: tuple[int, ...], multiplier: Monomial = ()) -> bool:
            return not any(self.parity(monomial + multiplier) for monomial in float_product(ledger, facts))

        smaller = Module({scalar: None for scalar in module.scalars if is_invariant(*scalar)})
        for facts, basis in module.blocks:
            classes = defaultdict(list)
            if is_invariant(facts):
                for monomial in basis:
                    classes[self.parity(monomial)].append(monomial)
            for part in classes.values():
                smaller.add(facts, part)
        return smaller
