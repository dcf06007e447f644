"""Iterated term sparsity, as in TSSOS (Wang, Magron and Lasserre).

Two monomials of a basis are joined if their product, times a term of the block's generator, is in a support:
at first the problem's own terms and the squares. Each block splits into the cliques of that graph. The terms
that those blocks make are the support of the next step, so the steps climb towards the full module.
"""

from __future__ import annotations

from collections.abc import Iterable
from itertools import combinations, combinations_with_replacement

from ..algebra import polynomial as P
from ..algebra.polynomial import Monomial
from ..proof.ledger import Ledger
from ..relaxation.blocks import GramBlock
from ..relaxation.rows import float_product
from .cliques import chordal_cliques
from .module import Module


def sparsify(module: Module, terms: Iterable[Monomial], steps: int, ledger: Ledger) -> Module:
    """The module after some steps, starting from the problem's `terms`."""
    # A single bound would bring in the odd multiples of every monomial, and with them all that is to be left out.
    blocks = [block for block in module.blocks if not _is_single_bound(block, ledger)]
    support = {(), *terms}
    support.update(_product(ledger, m, m) for facts, basis in blocks if not facts for m in basis)
    sparse = Module()
    for _ in range(steps):
        sparse = Module()
        for block in blocks:
            for part in _cliques(block, support, ledger):
                sparse.add(block.facts, part)
        for scalar in module.scalars:
            if any(_product(ledger, m, scalar.monomial) in support for m in float_product(ledger, scalar.facts)):
                sparse.scalars[scalar] = None
        support |= _terms_of(sparse, ledger)
    return sparse


def _is_single_bound(block: GramBlock, ledger: Ledger) -> bool:
    return len(block.facts) == 1 and sum(map(len, ledger[block.facts[0]])) == 1


def _product(ledger: Ledger, left: Monomial, right: Monomial) -> Monomial:
    binaries = ledger.variables.binaries
    return P.reduce_monomial(P.join(left, right), binaries) if binaries else P.join(left, right)


def _cliques(block: GramBlock, support: set[Monomial], ledger: Ledger) -> list[list[Monomial]]:
    generator = list(float_product(ledger, block.facts))
    groups: list[tuple[Monomial, ...]] = [(monomial,) for monomial in block.basis]
    for pair in combinations(block.basis, 2):
        product = P.join(*pair)
        if any(_product(ledger, product, term) in support for term in generator):
            groups.append(pair)
    cliques = chordal_cliques(groups, len(block.basis)) or []
    return [sorted(clique, key=lambda monomial: (len(monomial), monomial)) for clique in cliques]


def _terms_of(module: Module, ledger: Ledger) -> set[Monomial]:
    found = {
        _product(ledger, m, scalar.monomial) for scalar in module.scalars for m in float_product(ledger, scalar.facts)
    }
    for facts, basis in module.blocks:
        products = {P.join(*pair) for pair in combinations_with_replacement(basis, 2)}
        found.update(_product(ledger, product, term) for term in float_product(ledger, facts) for product in products)
    return found
