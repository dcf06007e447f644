"""The truncated quadratic module of a clique: which multiplier goes with which constraint."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import combinations, combinations_with_replacement
from typing import NamedTuple

import numpy as np
import scipy.linalg

from .. import limits
from ..algebra import polynomial as P
from ..algebra.polynomial import Monomial
from ..proof.bounds import Bounds
from ..proof.ledger import Ledger
from ..proof.steps import Term

_MOST_PRODUCTS = 2500  # for one clique; past this they are left to separation


class Block(NamedTuple):
    """A sum-of-squares multiplier over `basis`, times the product of `facts`."""

    facts: tuple[int, ...]
    basis: tuple[Monomial, ...]


@dataclass
class Module:
    """Terms with a scalar multiplier, and blocks. Dictionaries keep each once and in order."""

    scalars: dict[Term, None] = field(default_factory=dict)
    blocks: dict[Block, None] = field(default_factory=dict)

    def add(self, facts: tuple[int, ...], basis: Sequence[Monomial]) -> None:
        if len(basis) > 1:
            self.blocks[Block(facts, tuple(basis))] = None
        elif facts:
            self.scalars[Term(1, facts)] = None


def monomials(variables: Sequence[int], degree: int, binaries: Container[int] = ()) -> list[Monomial]:
    """All monomials up to `degree`, in which a binary variable occurs at most once."""
    found = (m for d in range(degree + 1) for m in combinations_with_replacement(variables, d))
    return [m for m in found if P.reduce_monomial(m, binaries) == m]


class Size(NamedTuple):
    """A module's size, known before it is built."""

    blocks: list[int]
    entries: int

    @classmethod
    def total(cls, sizes: Sequence[Size]) -> Size:
        return cls([block for size in sizes for block in size.blocks], sum(size.entries for size in sizes))

    @property
    def fits(self) -> bool:
        """Whether it is within the limits on a block and on memory."""
        return max(self.blocks, default=0) <= limits.MAX_BLOCK and 200 * self.entries <= limits.MAX_PROGRAM_BYTES


class Generators:
    """The constraints and bounds of a problem, indexed by variable."""

    def __init__(self, ledger: Ledger, facts: Iterable[int], bounds: Bounds | None) -> None:
        """With `bounds` the module is strengthened by them and by products; without, it is the paper's."""
        self.ledger, self.bounds = ledger, bounds
        self._binaries = ledger.variables.binaries if bounds else set()
        self._by_first: dict[int, list[tuple[int, set[int]]]] = defaultdict(list)
        for fact in facts:
            if variables := P.support(ledger[fact]):
                self._by_first[min(variables)].append((fact, variables))

    def inside(self, clique: Sequence[int]) -> list[int]:
        members = set(clique)
        found = [fact for v in clique for fact, variables in self._by_first[v] if variables <= members]
        return found + list(self.bounds.cite(clique) if self.bounds else ())

    def size(self, clique: Sequence[int], degree: int) -> Size:
        free = len(clique) - len(self._pivots(clique))
        binary = min(free, sum(v in self._binaries for v in clique))

        def count(up_to: int) -> int:
            return sum(math.comb(binary, k) * math.comb(free - binary + up_to - k, up_to - k) for k in range(up_to + 1))

        facts = self.inside(clique)
        parts = [(0, 1), *((P.degree(self.ledger[f]), len(self.ledger[f])) for f in facts if not self._is_equality(f))]
        pairs = self._pairs([f for f in facts if not self._is_equality(f)], degree)
        parts += [(2, 3)] * (len(clique) if self.bounds else 0)
        sizes = [(count((degree - d) // 2), terms) for d, terms in parts if d <= degree]
        entries = sum(size * (size + 1) // 2 * terms for size, terms in sizes)
        entries += sum(len(self.ledger[f]) * len(self.ledger[g]) for f, g in pairs)
        for poly in (self.ledger[f] for f in facts if self._is_equality(f) and P.degree(self.ledger[f]) <= degree):
            entries += len(poly) * math.comb(len(clique) + degree - P.degree(poly), len(clique))
        return Size([size for size, _ in sizes if size > 1], entries)

    def extend(self, module: Module, clique: Sequence[int], degree: int) -> None:
        """Add the terms of degree at most `degree` in the clique's variables."""
        facts, pivots = self.inside(clique), self._pivots(clique)
        free = [v for v in clique if v not in pivots]
        bases = [monomials(free, half, self._binaries) for half in range(degree // 2 + 1)]
        module.add((), bases[-1])
        for fact in facts:
            room = degree - P.degree(self.ledger[fact])
            if room >= 0 and self._is_equality(fact):
                for monomial in monomials(clique, room, self._binaries):
                    module.scalars[Term(1, (fact,), (monomial,) if monomial else ())] = None
            elif room >= 0:
                module.add((fact,), bases[room // 2])
        if self.bounds and degree >= 2:
            for v in clique:
                if self.bounds.is_finite(v) and v not in self._binaries:
                    module.add(self.bounds.cite([v]), bases[degree // 2 - 1] if degree % 2 == 0 else [()])
            for pair in self._pairs([fact for fact in facts if not self._is_equality(fact)], degree):
                module.add(pair, [()])

    def _is_equality(self, fact: int) -> bool:
        return self.ledger.steps[fact].equality

    def _pairs(self, facts: list[int], degree: int) -> list[tuple[int, int]]:
        """The products of two inequalities, unless they are too many to add unseen."""
        if not self.bounds or len(facts) ** 2 > 8 * _MOST_PRODUCTS:
            return []
        degrees = {fact: P.degree(self.ledger[fact]) for fact in facts}
        pairs = [(f, g) for f, g in combinations(sorted(facts), 2) if degrees[f] + degrees[g] <= degree]
        entries = sum(len(self.ledger[f]) * len(self.ledger[g]) for f, g in pairs)
        return pairs if len(pairs) <= _MOST_PRODUCTS and entries <= 8 * _MOST_PRODUCTS else []

    def _pivots(self, clique: Sequence[int]) -> set[int]:
        """Variables that linear equalities determine. Leaving them out of a basis loses nothing."""
        rows = [
            self.ledger.floats(f) for f in self.inside(clique) if self._is_equality(f) and P.degree(self.ledger[f]) == 1
        ]
        if not rows or not self.bounds:
            return set()
        matrix = np.array([[row.get((v,), 0.0) for v in clique] for row in rows])
        matrix /= np.abs(matrix).max(axis=1, keepdims=True)
        triangle, order = scipy.linalg.qr(matrix, mode="r", pivoting=True)
        return {clique[j] for j in order[: int((np.abs(np.diag(triangle)) > 1e-6).sum())]}
