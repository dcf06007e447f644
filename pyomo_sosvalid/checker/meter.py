"""The account of the checker's work, and the sums whose cost shows only as they grow.

The unit is about one product of two short terms, which takes a microsecond or less.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from flint import fmpq

from ..algebra import polynomial as P
from ..algebra.polynomial import Poly
from ..algebra.rational import ZERO
from .refusal import BadProof

MAX_DEGREE = 256  # of any monomial, in the file or on the way
MAX_BITS = 1_000_000  # of any numerator or denominator, in the file or on the way
LONG_BITS = 2000  # a rational that is longer is paid for at each use
_LONG_BITS_OF_A_POINT = 10_000  # the same in a point's terms, whose number is the model's and not the file's

_DEGREE_PER_UNIT = 16  # a monomial of this degree doubles the cost of a term
_BITS_PER_UNIT = 500  # a rational of this length doubles it too, and longer ones cost more than in proportion
_BITS_PER_ADDITION = 2000  # adding a short rational to one of this length takes a unit


class Size(NamedTuple):
    terms: int
    degree: int
    bits: int

    @classmethod
    def of(cls, poly: Poly) -> Size:
        return cls(len(poly), P.degree(poly), max(map(fmpq.height_bits, poly.values()), default=0))

    def times(self, other: Size) -> Size:
        return Size(self.terms * other.terms, self.degree + other.degree, self.bits + other.bits)

    @property
    def work(self) -> float:
        return self.terms * (1 + self.degree / _DEGREE_PER_UNIT + (self.bits / _BITS_PER_UNIT) ** 1.5)


class Meter:
    """Its methods raise `BadProof` once the work is spent."""

    def __init__(self, work: float) -> None:
        self.work_left = work

    def pay(self, size: Size) -> None:
        self._spend(size.work, size.degree <= MAX_DEGREE and size.bits <= MAX_BITS)

    def pay_if_long(self, size: Size) -> None:
        """For what the file's own length pays for, as long as its numbers are short."""
        if size.bits > LONG_BITS:
            self.pay(size)

    def pay_for_point(self, size: Size) -> None:
        if size.bits > _LONG_BITS_OF_A_POINT:
            self._spend(size.work, True)

    def _spend(self, work: float, is_within_limits: bool) -> None:
        self.work_left -= work
        if self.work_left < 0 or not is_within_limits:
            raise BadProof("takes more work than the checker's limits allow for a certificate of this size")

    # A sum of rationals with different denominators is as long as all of them together.

    def add(self, total: fmpq, value: fmpq) -> fmpq:
        if (bits := total.height_bits()) > LONG_BITS:
            added = max(value.height_bits() / _BITS_PER_UNIT, 1.0)
            self._spend(bits / _BITS_PER_ADDITION * added**0.5, bits <= MAX_BITS)
        return total + value

    def add_up(self, values: Iterable[fmpq]) -> fmpq:
        total = ZERO
        for value in values:
            total = self.add(total, value)
        return total

    def add_to(self, total: Poly, other: Poly, weight: fmpq | None = None) -> Poly:
        """As `polynomial.add_to`."""
        if weight is not None and weight.height_bits() > LONG_BITS:
            self.pay(Size.of(other).times(Size(1, 0, weight.height_bits())))
        for monomial, coefficient in (other if weight is None or weight == 1 else P.scale(other, weight)).items():
            if monomial not in total:
                total[monomial] = coefficient
            elif found := self.add(total[monomial], coefficient):
                total[monomial] = found
            else:
                del total[monomial]
        return total
