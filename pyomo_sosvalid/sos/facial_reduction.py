"""Facial reduction by diagonal inconsistency (Löfberg), which for a free polynomial leaves half its Newton polytope.

A certificate cannot leave a residual on an unbounded monomial. If only diagonal entries of Gram matrices make that
monomial, all with one sign, they have to be 0, and their rows with them. A solver only gets near 0, which no proof
can use, so those members of the bases are taken out beforehand.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from itertools import chain, combinations_with_replacement

from ..algebra import polynomial as P
from ..algebra.polynomial import Monomial
from ..presolve.frame import Frame
from ..proof.bounds import Bounds
from ..proof.ledger import Ledger
from ..relaxation.blocks import GramBlock
from ..relaxation.rows import Row, float_product
from .module import Module
from .program import MomentProgram

_MOST_ENTRIES = 30_000  # of a module; a larger one's certificate could not be repaired anyway

Member = tuple[int, Monomial]  # the place of a block, and a monomial of its basis


def reduced_program(frame: Frame, module: Module, rows: list[Row], cost: Iterable[Monomial] = ()) -> MomentProgram:
    """For any cost that has only single variables, the monomials of the rows and those given."""
    terms = chain(cost, ((z,) for z in frame.original), *(row.coefficients for row in rows))
    return MomentProgram(frame, facially_reduced(module, terms, frame.ledger, frame.bounds), rows)


def facially_reduced(module: Module, terms: Iterable[Monomial], ledger: Ledger, bounds: Bounds) -> Module:
    """`terms` are the monomials that the cost and the other rows have."""
    variables = P.support(monomial for block in module.blocks for monomial in block.basis)
    if all(map(bounds.is_finite, variables)) or module.size(ledger).entries > _MOST_ENTRIES:
        return module
    cancelled = set(terms)
    cancelled.update(P.join(m, own) for facts, own in module.scalars for m in float_product(ledger, facts))
    blocks = list(module.blocks)
    while useless := _useless_members(blocks, cancelled, ledger, bounds):
        blocks = [GramBlock(f, tuple(m for m in basis if (i, m) not in useless)) for i, (f, basis) in enumerate(blocks)]
    reduced = Module(dict(module.scalars))
    for facts, basis in blocks:
        if basis:
            reduced.add(facts, basis)
    return reduced


def _useless_members(blocks: list[GramBlock], cancelled: set[Monomial], ledger: Ledger, bounds: Bounds) -> set[Member]:
    binaries = ledger.variables.binaries
    cancelled = {P.reduce_monomial(monomial, binaries) for monomial in cancelled}
    on_diagonals: dict[tuple[Monomial, bool], list[Member]] = defaultdict(list)  # by whether the entry is positive
    for i, (facts, basis) in enumerate(blocks):
        generator = float_product(ledger, facts)
        for left, right in combinations_with_replacement(basis, 2):
            for term, coefficient in generator.items():
                monomial = P.reduce_monomial(P.join(P.join(left, right), term), binaries)
                if left == right:
                    on_diagonals[monomial, coefficient > 0].append((i, left))
                else:
                    cancelled.add(monomial)
    useless: set[Member] = set()
    for (monomial, is_positive), members in on_diagonals.items():
        stands_alone = monomial not in cancelled and (monomial, not is_positive) not in on_diagonals
        if stands_alone and math.isinf(bounds.range(monomial)[is_positive]):
            useless.update(members)
    return useless
