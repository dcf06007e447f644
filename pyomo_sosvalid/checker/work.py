"""What each rule costs, so that no file can stall the checker. docs/certificates.md states these limits."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from flint import fmpq

from ..algebra import polynomial as P
from ..algebra.polynomial import Poly
from ..algebra.variables import Variables
from .meter import Meter, Size
from .proof import Proof, Witness
from .rules import Rules
from .steps import Step, Term

MAX_PARAMETER_BITS = 2200  # of an exponent or a base: enough for the ratio of any two floats
FREE_WORK = 250_000  # what any proof may use
WORK_PER_NUMBER = 40  # and what it may add for each number that it holds
# A compressed file is measured by its own size, whatever it unpacks to.
WORK_PER_BYTE = 100
MAX_EXPANSION = 32  # bytes that each of its own may unpack to
MAX_EXPANSION_OF_FORMAT_4 = 128  # the steps of equal parts repeat each other
FREE_BYTES = 2**18  # on top of those

_PRODUCTS_PER_UNIT = 50  # FLINT multiplies integer matrices this much faster than Python multiplies terms
_PRODUCT_WORK = 5  # to start a product of polynomials
_CURVE_WORK = 250  # for a few evaluations of a function in ball arithmetic
_RANGE_WORK = 3  # for the range of one monomial


def allowance(proof: Proof) -> float:
    """The work that checking may take. It grows with the proof, so a small file is done with quickly."""
    polys = [argument for item in proof.variables.values() for argument in item.arguments]
    polys += [step.claim for step in proof.steps.values()]
    numbers = sum(len(poly) + sum(map(len, poly)) for poly in polys)
    for step in proof.steps.values():
        numbers += 1 + len(step.premises) + len(step.box) + len(step.data)
        for term in step.terms:
            numbers += 1 + len(term.facts) + sum(map(len, term.basis)) + sum(map(len, term.factor))
    return allowance_for_point(proof.claims.witness) + WORK_PER_NUMBER * numbers


def allowance_for_point(witness: Witness | None) -> float:
    """What a file may use that holds only this. Its values take at least half of their bits there."""
    bits = 0 if witness is None else sum(map(fmpq.height_bits, witness.values.values()))
    return FREE_WORK + WORK_PER_BYTE * bits / 16


def pay_for_range(meter: Meter, poly: Poly, bits_of_bounds: int) -> None:
    terms, degree, bits = Size.of(poly)
    meter.pay(Size(_RANGE_WORK * terms, degree, bits + degree * bits_of_bounds))


class MeteredRules(Rules):
    """The same rules. Each costly operation is paid for before it starts."""

    steps: dict[int, Step]

    def __init__(self, variables: Variables, meter: Meter) -> None:
        super().__init__(variables, {})
        self._meter, self._pay = meter, meter.pay
        self.add_to, self.add_up_numbers = meter.add_to, meter.add_up
        self._sizes: dict[int, Size] = {}
        self._bounds: dict[int, tuple[int, fmpq, bool]] = {}
        self._last_shaved: object = None

    def remember(self, number: int, step: Step) -> None:
        """Its claim, which is all that a later step can use."""
        self.steps[number], self._sizes[number] = Step(step.rule, step.claim, step.equality), Size.of(step.claim)

    def forget(self, number: int) -> None:
        del self.steps[number], self._sizes[number]
        self._bounds.pop(number, None)

    def holds(self, step: Step) -> bool:
        size = Size.of(step.claim)
        self._meter.pay_if_long(size)
        claim_bits = size.bits
        if step.rule == "shave":
            self._pay_for_shaving(step)
        elif step.rule in ("curve", "invert"):
            hint_bits = step.data[1].height_bits() if step.rule == "curve" else 0
            self._pay(Size(_CURVE_WORK, 0, self._box_bits(step.box) + claim_bits + hint_bits))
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
                self._meter.pay_if_long(self._sizes[fact]._replace(bits=self._sizes[fact].bits + claim_bits))
        for term in step.terms:
            self._pay_for_term(term)
        return super().holds(step)

    def bound_in(self, fact: int) -> tuple[int, fmpq, bool]:
        """Its division was paid for with its claim, and is done once."""
        if fact not in self._bounds:
            self._bounds[fact] = super().bound_in(fact)
        return self._bounds[fact]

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
        size = Size.of(left).times(Size.of(right))
        self._pay(size._replace(terms=size.terms + _PRODUCT_WORK))
        shorter, longer = sorted([left, right], key=len)
        product: Poly = {}
        for monomial, coefficient in shorter.items():
            self.add_to(product, {P.join(monomial, other): c for other, c in longer.items()}, coefficient)
        return product

    def substituted(self, poly: Poly, images: Mapping[int, Poly]) -> Poly:
        self._pay(Size.of(poly))
        return super().substituted(poly, images)

    def lowest(self, poly: Poly, box: Iterable[int]) -> fmpq | None:
        pay_for_range(self._meter, poly, self._box_bits(box))
        return super().lowest(poly, box)
