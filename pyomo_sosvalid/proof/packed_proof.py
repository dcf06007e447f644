"""Steps that were proven in a task, and are unpacked only when someone reads them."""

from __future__ import annotations

import io
import pickle
import zlib
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from flint import fmpq

from ..algebra.polynomial import rename
from ..checker.steps import Step, Term

FACTS_PER_PACKED_PROOF = 2**24  # the numbers that are set aside for one
_COMPRESSION = 1  # the quickest level; it shrinks a window's proof several times
_VARIABLES_IN_DATA = {"define": 1, "split": 1, "curve": 1, "invert": 1, "cone": 2, "circle": 2, "addition": 5}


def variables_in_data(step: Step) -> int:
    """How many of the first entries of a step's data are numbers of variables."""
    if step.rule == "instance":
        return len(step.data) - 1
    return len(step.data) if step.rule in ("rewrite", "logarithm") else _VARIABLES_IN_DATA.get(step.rule, 0)


def plain_pickle(data: Any) -> bytes:
    """Without a memo, which is quicker, and gives equal bytes for equal data."""
    stream = io.BytesIO()
    pickler = pickle.Pickler(stream)
    pickler.fast = True
    pickler.dispatch_table = {fmpq: lambda number: (fmpq, (int(number.numer()), int(number.denom())))}
    pickler.dump(data)
    return stream.getvalue()


def pack_steps(steps: Mapping[int, Step]) -> bytes:
    """As plain tuples with rationals in a table, which pickle several times as fast as named tuples and FLINT do."""
    table: list[tuple[int, int]] = []
    places: dict[int, int] = {}  # by `id`, since most rationals are shared and hashing one is slow

    def place(number: fmpq) -> int:
        if id(number) not in places:
            places[id(number)] = len(table)
            table.append((int(number.numer()), int(number.denom())))
        return places[id(number)]

    plain = []
    for fact, (rule, claim, equality, premises, box, terms, data) in steps.items():
        coefficients = [place(c) for c in claim.values()]
        plain_terms = [(place(weight), facts, basis, factor) for weight, facts, basis, factor in terms]
        plain.append((fact, rule, list(claim), coefficients, equality, premises, box, plain_terms, data))
    return zlib.compress(plain_pickle((table, plain)), _COMPRESSION)


def unpack_steps(packed: bytes) -> Iterator[tuple[int, Step]]:
    table, plain = pickle.loads(zlib.decompress(packed))
    numbers = [fmpq(*pair) for pair in table]
    for fact, rule, monomials, coefficients, equality, premises, box, plain_terms, data in plain:
        claim = {monomial: numbers[c] for monomial, c in zip(monomials, coefficients)}
        terms = tuple(Term(numbers[weight], *rest) for weight, *rest in plain_terms)
        yield fact, Step(rule, claim, equality, premises, box, terms, data)


class PackedProof(NamedTuple):
    """The part's variable `i` is `variables[i]`. Its fact `i` is `facts[i]`, or `start + i` past that list."""

    packed: bytes
    variables: list[int]
    facts: list[int]
    start: int

    def number(self, fact: int) -> int:
        return self.facts[fact] if fact < len(self.facts) else self.start + fact

    def unpack(self) -> dict[int, Step]:
        return {self.number(fact): self._translate(step) for fact, step in unpack_steps(self.packed)}

    def _translate(self, step: Step) -> Step:
        names = self.variables
        count = variables_in_data(step)
        data: tuple[Any, ...] = (*(names[v] for v in step.data[:count]), *step.data[count:])
        terms = tuple(
            Term(
                weight, tuple(map(self.number, facts)), tuple(tuple(sorted(names[v] for v in m)) for m in basis), factor
            )
            for weight, facts, basis, factor in step.terms
        )
        premises, box = (tuple(map(self.number, facts)) for facts in (step.premises, step.box))
        return Step(step.rule, rename(step.claim, names), step.equality, premises, box, terms, data)
