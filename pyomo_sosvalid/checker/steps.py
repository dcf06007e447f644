"""The data of a proof. Each step states one fact, `claim >= 0` or `claim == 0`, on the feasible set."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from flint import fmpq

from ..algebra.polynomial import Monomial, Poly


class Term(NamedTuple):
    """`weight * product of the facts * multiplier`.

    With a `factor`, the multiplier is the sum over its rows of `(row . basis) ** 2`. Without one it is
    the product of the monomials in `basis`, which is allowed only beside a fact that is an equality.
    """

    weight: fmpq
    facts: tuple[int, ...] = ()
    basis: tuple[Monomial, ...] = ()
    factor: tuple[tuple[int, ...], ...] = ()


class Step(NamedTuple):
    """A claim and the rule that yields it. `box` lists the facts that are used as bounds of variables."""

    rule: str
    claim: Poly
    equality: bool = False
    premises: tuple[int, ...] = ()
    box: tuple[int, ...] = ()
    terms: tuple[Term, ...] = ()
    data: tuple[Any, ...] = ()

    def cites(self) -> Iterator[int]:
        yield from self.premises
        yield from self.box
        for term in self.terms:
            yield from term.facts


def ancestry(steps: Mapping[int, Step], roots: Iterable[int]) -> dict[int, Step]:
    """The roots and all the steps that they cite, in order."""
    seen = set(roots)
    stack = list(seen)
    while stack:
        fresh = set(steps[stack.pop()].cites()) - seen
        seen |= fresh
        stack += fresh
    return {number: steps[number] for number in sorted(seen)}
