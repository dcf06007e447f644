"""The truncated quadratic module of a clique: which multiplier goes with which constraint."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import combinations, combinations_with_replacement
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..algebra import polynomial as P
from ..algebra.polynomial import Monomial
from ..backends.conic.costs import solve_cost
from ..core import costs, limits
from ..core.numerics import RANK_TOLERANCE
from ..proof.bounds import Bounds
from ..proof.ledger import Ledger
from ..relaxation.blocks import GramBlock

WORTH_SPARSITY = 5.0  # estimated seconds of a program, above which smaller cliques are taken where there are any
# Products of two inequalities in one clique. Past either number they are left to separation.
_MOST_PRODUCTS = 2500
_MOST_PRODUCT_ENTRIES = 20_000
_BYTES_PER_ENTRY = 200  # of a conic program, with its assembly and the solver's copy


class Scalar(NamedTuple):
    """A number times the product of `facts`, and for an equality times `monomial` too."""

    facts: tuple[int, ...]
    monomial: Monomial = ()


class Clique(NamedTuple):
    variables: tuple[int, ...]
    degree: int


class ModuleSize(NamedTuple):
    """The orders of a module's blocks, and the nonzeros of its moment program."""

    blocks: list[int]
    entries: int

    @classmethod
    def total(cls, sizes: Sequence[ModuleSize]) -> ModuleSize:
        return cls([block for size in sizes for block in size.blocks], sum(size.entries for size in sizes))

    @property
    def fits(self) -> bool:
        """Whether it is within the limits on a block and on memory."""
        largest = max(self.blocks, default=0)
        return largest <= limits.MAX_BLOCK and _BYTES_PER_ENTRY * self.entries <= limits.MAX_PROGRAM_BYTES

    @property
    def assembly_cost(self) -> float:
        return costs.TERM * self.entries

    def cost(self, other_entries: int = 0) -> float:
        """Estimated seconds to build the program and solve it once."""
        if not self.fits:
            return math.inf
        return solve_cost(self.blocks, self.entries + other_entries) + self.assembly_cost


@dataclass
class Module:
    """Dictionaries keep each multiplier once and in order."""

    scalars: dict[Scalar, None] = field(default_factory=dict)
    blocks: dict[GramBlock, None] = field(default_factory=dict)

    def add(self, facts: tuple[int, ...], basis: Sequence[Monomial]) -> None:
        if list(basis) != [()]:
            self.blocks[GramBlock(facts, tuple(basis))] = None
        elif facts:
            self.scalars[Scalar(facts)] = None

    def __or__(self, other: Module) -> Module:
        return Module(self.scalars | other.scalars, self.blocks | other.blocks)

    def size(self, ledger: Ledger) -> ModuleSize:
        def terms(facts: tuple[int, ...]) -> int:
            return math.prod(len(ledger[fact]) for fact in facts)

        entries = sum(terms(scalar.facts) for scalar in self.scalars)
        entries += sum(terms(facts) * len(basis) * (len(basis) + 1) // 2 for facts, basis in self.blocks)
        return ModuleSize([len(block.basis) for block in self.blocks], entries)


@dataclass(frozen=True)
class Plan:
    """`rank` orders the families, each of which refines the next. A plain plan has no products of inequalities."""

    family: str
    rank: int
    degree: int
    cliques: list[Clique]
    cost: float
    module: Callable[[], Module]
    is_plain: bool = False
    reduction: str = ""  # what makes the module smaller than the full one of its cliques

    def covers(self, other: Plan) -> bool:
        return self.rank >= other.rank and self.degree >= other.degree and not self.is_plain

    @property
    def key(self) -> tuple[str, int]:
        return self.name, self.degree

    @property
    def name(self) -> str:
        return f"{self.family}, {self.reduction}" if self.reduction else self.family


def monomials(variables: Sequence[int], degree: int, binaries: Container[int] = ()) -> list[Monomial]:
    """All monomials up to `degree`, in which a binary variable occurs at most once."""
    found = (m for d in range(degree + 1) for m in combinations_with_replacement(variables, d))
    return [m for m in found if P.reduce_monomial(m, binaries) == m]


class _Contents(NamedTuple):
    """The facts within a clique, and the variables that its bases need."""

    inequalities: list[int]
    equalities: list[int]
    free: list[int]


class Generators:
    """The constraints and bounds of a problem, indexed by variable.

    Without `bounds` a module is the paper's. With them it is strengthened by them, by `(x - low)(high - x)`, by
    `x x = x` for binaries and, if `with_products`, by the products of pairs of inequalities.
    """

    def __init__(self, ledger: Ledger, facts: Iterable[int], bounds: Bounds | None, with_products: bool = True) -> None:
        self.ledger, self.bounds = ledger, bounds
        self._with_products = with_products and bounds is not None
        self._binaries = set() if bounds is None else ledger.variables.binaries
        self._by_first: dict[int, list[tuple[int, set[int]]]] = defaultdict(list)
        self._contents: dict[tuple[int, ...], _Contents] = {}
        self._sizes: dict[Clique, ModuleSize] = {}
        self._degrees: dict[int, int] = defaultdict(lambda: 1)  # which is that of any bound
        for fact in facts:
            if variables := P.support(ledger[fact]):
                self._by_first[min(variables)].append((fact, variables))
                self._degrees[fact] = P.degree(ledger[fact])

    def constraints_within(self, variables: Sequence[int]) -> list[int]:
        members = set(variables)
        return [fact for v in variables for fact, support in self._by_first[v] if support <= members]

    def _contents_of(self, variables: tuple[int, ...]) -> _Contents:
        if variables not in self._contents:
            facts = self.constraints_within(variables)
            equalities = [fact for fact in facts if self.ledger.steps[fact].equality]
            inequalities = [fact for fact in facts if not self.ledger.steps[fact].equality]
            free = list(variables)
            if self.bounds is not None:
                inequalities += self.bounds.cite(variables)
                determined = self._determined(variables, equalities)
                free = [v for v in variables if v not in determined and self.bounds[v] != (0, 0)]
            self._contents[variables] = _Contents(inequalities, equalities, free)
        return self._contents[variables]

    def _determined(self, variables: Sequence[int], equalities: list[int]) -> set[int]:
        """Variables that linear equalities determine. Leaving them out of a basis loses nothing."""
        rows = [self.ledger.floats(fact) for fact in equalities if self._degrees[fact] == 1]
        if not rows:
            return set()
        matrix = np.array([[row.get((v,), 0.0) for v in variables] for row in rows])
        matrix /= np.abs(matrix).max(axis=1, keepdims=True)
        triangle, order = scipy.linalg.qr(matrix, mode="r", pivoting=True)
        return {variables[j] for j in order[: int((np.abs(np.diag(triangle)) > RANK_TOLERANCE).sum())]}

    def _products(self, inequalities: list[int], degree: int) -> list[tuple[int, int]]:
        if not self._with_products or len(inequalities) ** 2 > _MOST_PRODUCT_ENTRIES:
            return []
        degrees = self._degrees
        pairs = [(f, g) for f, g in combinations(sorted(inequalities), 2) if degrees[f] + degrees[g] <= degree]
        return pairs if len(pairs) <= _MOST_PRODUCTS and self._entries_of(pairs) <= _MOST_PRODUCT_ENTRIES else []

    def _entries_of(self, pairs: list[tuple[int, int]]) -> int:
        return sum(len(self.ledger[f]) * len(self.ledger[g]) for f, g in pairs)

    def size(self, clique: Clique) -> ModuleSize:
        """The size of a clique's module, without building it."""
        if clique not in self._sizes:
            self._sizes[clique] = self._count(*clique)
        return self._sizes[clique]

    def _count(self, variables: tuple[int, ...], degree: int) -> ModuleSize:
        ledger, (inequalities, equalities, free) = self.ledger, self._contents_of(variables)
        binary = sum(v in self._binaries for v in free)
        continuous = len(free) - binary
        basis_sizes = [
            sum(math.comb(binary, k) * math.comb(continuous + half - k, half - k) for k in range(half + 1))
            for half in range(degree // 2 + 1)
        ]
        # The degree and the number of terms of each generator: 1, the inequalities, and a parabola for each range.
        generators = [(0, 1), *((self._degrees[fact], len(ledger[fact])) for fact in inequalities)]
        if self.bounds is not None:
            generators += [(2, 3)] * len(variables)
        blocks = [(basis_sizes[(degree - own) // 2], terms) for own, terms in generators if own <= degree]
        entries = sum(order * (order + 1) // 2 * terms for order, terms in blocks)
        entries += self._entries_of(self._products(inequalities, degree))
        for fact in equalities:
            if (room := degree - self._degrees[fact]) >= 0:
                entries += len(ledger[fact]) * math.comb(len(variables) + room, room)
        return ModuleSize([order for order, _ in blocks if order > 1], entries)

    def module(self, cliques: Iterable[Clique]) -> Module:
        """For each clique, the terms in its variables up to its degree."""
        module = Module()
        for clique in cliques:
            self._extend(module, *clique)
        return module

    def _extend(self, module: Module, variables: tuple[int, ...], degree: int) -> None:
        inequalities, equalities, free = self._contents_of(variables)
        bases = [monomials(free, half, self._binaries) for half in range(degree // 2 + 1)]
        module.add((), bases[-1])
        for fact in equalities:
            for monomial in monomials(variables, degree - self._degrees[fact], self._binaries):
                module.scalars[Scalar((fact,), monomial)] = None
        for fact in inequalities:
            if (room := degree - self._degrees[fact]) >= 0:
                module.add((fact,), bases[room // 2])
        if self.bounds is not None and degree >= 2:
            for v in variables:
                if self.bounds.is_finite(v) and v not in self._binaries:
                    # At an odd degree the multipliers of the two bounds give this product already.
                    module.add(self.bounds.cite([v]), [()] if degree % 2 else bases[degree // 2 - 1])
        for pair in self._products(inequalities, degree):
            module.add(pair, [()])
