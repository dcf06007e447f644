"""Sign symmetry, after Löfberg.

If flipping the signs of some variables leaves the problem as it is, a certificate can be averaged over the
flip, and then has no term that changes sign. So each block splits by how its monomials behave under all such
flips, and nothing is lost. That behaviour is a monomial's exponents modulo 2, up to the span of the problem's.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable
from itertools import chain

from ..algebra.polynomial import Monomial
from ..proof.ledger import Ledger
from ..relaxation.rows import float_product
from .module import Module


class SignSymmetry:
    """`flippable` are the variables whose bounds are symmetric. Exponents modulo 2 are kept as the bits of an int."""

    def __init__(
        self,
        flippable: Iterable[int],
        invariant: Iterable[Iterable[Monomial]],
        equalities: Iterable[Collection[Monomial]],
    ) -> None:
        self._bits = {v: 1 << i for i, v in enumerate(flippable)}
        self._pivots: dict[int, int] = {}  # a basis of the span, by each vector's highest bit
        # An equality may change sign as a whole.
        products = (first + monomial for first, *others in filter(None, equalities) for monomial in others)
        for monomial in chain(chain.from_iterable(invariant), products):
            if not self.exists:
                break
            self._add_to_span(self.parity(monomial))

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

    def classes(self, basis: Iterable[Monomial]) -> list[list[Monomial]]:
        """The parts of a basis whose monomials change sign together."""
        classes = defaultdict(list)
        for monomial in basis:
            classes[self.parity(monomial)].append(monomial)
        return list(classes.values())

    def split(self, module: Module, ledger: Ledger) -> Module:
        """The part of the module that an averaged certificate can use."""

        def is_invariant(facts: tuple[int, ...], multiplier: Monomial = ()) -> bool:
            return not any(self.parity(monomial + multiplier) for monomial in float_product(ledger, facts))

        smaller = Module({scalar: None for scalar in module.scalars if is_invariant(*scalar)})
        for facts, basis in module.blocks:
            for part in self.classes(basis) if is_invariant(facts) else ():
                smaller.add(facts, part)
        return smaller
