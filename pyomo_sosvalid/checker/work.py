"""A bound on the checker's work, so that no file can stall it. docs/certificates.md states these limits.

The unit is about one product of two short terms, which takes a microsecond or less.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from flint import fmpq

from ..algebra import polynomial as P
from ..algebra.polynomial import Poly
from ..algebra.variables import Variables
from .proof import Proof
from .refusal import BadProof
from .rules import Rules
from .steps import Step, Term

MAX_DEGREE = 256  # of any monomial, in the file or on the way
MAX_BITS = 1_000_000  # of any numerator or denominator, in the file or on the way
MAX_PARAMETER_BITS = 2200  # of an exponent or a base: enough for the ratio of any two floats
FREE_WORK = 250_000  # what any proof may use
WORK_PER_NUMBER = 40  # and what it may add for each number that it holds
# A compressed file is measured by its own size, whatever it unpacks to.
WORK_PER_BYTE = 100
MAX_EXPANSION = 32  # bytes that each of its own may unpack to
FREE_BYTES = 2**18  # on top of those

_DEGREE_PER_UNIT = 16  # a monomial of this degree doubles the cost of a term
_BITS_PER_UNIT = 500  # a rational of this length doubles it too, and longer ones cost more than in proportion
_PRODUCTS_PER_UNIT = 50  # FLINT multiplies integer matrices this much faster than Python multiplies terms
_CURVE_WORK = 100  # for a few evaluations of a function in ball arithmetic
_RANGE_WORK = 3  # for the range of one monomial


class Size(NamedTuple):
    terms: int
    degree: int
    bits: int

    @classmethod
    def of(cls, poly: Poly) -> Size:
        return cls(len(poly), P.degree(poly), max(map(fmpq.height_bits, poly.values()), default=0))

    @property
    def work(self) -> float:
        return self.terms * (1 + self.degree / _DEGREE_PER_UNIT + (self.bits / _BITS_PER_UNIT) ** 1.5)


def allowance(proof: Proof) -> float:
    """The work that checking may take. It grows with the proof, so a small file is done with quickly."""
    polys = [argument for item in proof.variables.values() for argument in item.arguments]
    polys += [step.claim for step in proof.steps.values()]
    numbers = sum(len(poly) + sum(map(len, poly)) for poly in polys)
    for step in proof.steps.values():
        numbers += 1 + len(step.premises) + len(step.box) + len(step.data)
        for term in step.terms:
            numbers += 1 + len(term.facts) + sum(map(len, term.basis)) + sum(map(len, term.factor))
    return FREE_WORK + WORK_PER_NUMBER * numbers


class MeteredRules(Rules):
    """The same rules. Each costly operation is paid for before it starts."""

    steps: dict[int, Step]

    def __init__(self, variables: Variables, work: float) -> None:
        super().__init__(variables, {})
        self.work_left = work
        self._sizes: dict[int, Size] = {}
        self._last_shaved: object = None

    def remember(self, number: int, step: Step) -> None:
        """Its claim, which is all that a later step can use."""
        self.steps[number], self._sizes[number] = Step(step.rule, step.claim, step.equality), Size.of(step.claim)

    def forget(self, number: int) -> None:
        del self.steps[number], self._sizes[number]

    def _pay(self, size: Size) -> None:
        self.work_left -= size.work
        if self.work_left < 0 or size.degree > MAX_DEGREE or size.bits > MAX_BITS:
            raise BadProof("takes more work than the checker's limits allow for a certificate of this size")

    def holds(self, step: Step) -> bool:
        if step.rule == "shave":
            self._pay_for_shaving(step)
        elif step.rule in ("curve", "invert"):
            self._pay(Size(_CURVE_WORK, 0, self._box_bits(step.box) + Size.of(step.claim).bits))
        elif step.rule == "logarithm":
            for v in (v for monomial in step.claim for v in monomial):
                self._pay(Size(len(step.data) * (1 + sum(map(len, self.variables[v].arguments))), 0, 0))
                for argument in self.variables[v].arguments:
                    self._pay(Size.of(argument))
        elif step.rule == "define":
            for argument in self.variables[step.data[0]].arguments:
                self._pay(Size.of(argument))
        else:
            for fact in step.premises:
                self._pay(self._sizes[fact])
        for term in step.terms:
            self._pay_for_term(term)
        return super().holds(step)

    def _box_bits(self, box: Iterable[int]) -> int:
        return max((self._sizes[fact].bits for fact in box), default=0)

    def _pay_for_term(self, term: Term) -> None:
        """For the Gram matrix, and for adding the first factor. Further factors are paid as they are multiplied."""
        width = len(term.basis)
        weight_bits = term.weight.height_bits()
        if term.factor:
            bits = weight_bits + 2 * max(max(map(abs, row), default=0) for row in term.factor).bit_length()
            entries = width * (width + 1) // 2 + len(term.factor) * width**2 // _PRODUCTS_PER_UNIT**2
            self._pay(Size(entries, 2 * P.degree(term.basis), bits))
        for fact in term.facts[:1]:
            terms, degree, bits = self._sizes[fact]
            self._pay(Size(terms, degree, bits + weight_bits))

    def _pay_for_shaving(self, step: Step) -> None:
        """For the premise's bound over the box, which successive steps share, and for its divided difference."""
        premise = self.steps[step.premises[0]].claim
        terms, degree, bits = self._sizes[step.premises[0]]
        bits += degree * max(self._box_bits(step.box), Size.of(step.claim).bits)
        if self._last_shaved != (key := (step.premises, step.box, step.data)):
            self._last_shaved = key
            self._pay(Size(_RANGE_WORK * terms, degree, bits))
        shaved = P.support(step.claim)
        slopes = sum(len(monomial) for monomial in premise if not shaved.isdisjoint(monomial))
        self._pay(Size(_RANGE_WORK * slopes + terms // _PRODUCTS_PER_UNIT, degree, bits))

    def multiply(self, left: Poly, right: Poly) -> Poly:
        first, second = Size.of(left), Size.of(right)
        self._pay(Size(first.terms * second.terms + 1, first.degree + second.degree, first.bits + second.bits))
        return super().multiply(left, right)

    def lowest(self, poly: Poly, box: Iterable[int]) -> fmpq | None:
        terms, degree, bits = Size.of(poly)
        self._pay(Size(_RANGE_WORK * terms, degree, bits + degree * self._box_bits(box)))
        return super().lowest(poly, box)
