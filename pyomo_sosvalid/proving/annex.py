"""Steps that were proven about a renumbered part of the problem, and are unpacked only when someone reads them."""

from __future__ import annotations

import pickle
import zlib
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ..algebra.polynomial import AnyPoly
from ..checker.steps import Step, Term

FACTS_PER_ANNEX = 2**24  # the numbers that are set aside for one
_VARIABLES_IN_DATA = {"define": 1, "split": 1, "curve": 1, "invert": 1, "cone": 2, "circle": 2, "addition": 5}


def variables_in_data(step: Step) -> int:
    """How many of the first entries of a step's data are numbers of variables."""
    return len(step.data) if step.rule == "rewrite" else _VARIABLES_IN_DATA.get(step.rule, 0)


def rename(poly: AnyPoly, names: Sequence[int] | Mapping[int, int]) -> AnyPoly:
    """The polynomial in other variable numbers, which must be in the same order as the old ones."""
    return {tuple([names[v] for v in monomial]): coefficient for monomial, coefficient in poly.items()}


class Annex(NamedTuple):
    """The part's variable `i` is `variables[i]`. Its fact `i` is `facts[i]`, or `start + i` past that list."""

    packed: bytes
    variables: list[int]
    facts: list[int]
    start: int

    def number(self, fact: int) -> int:
        return self.facts[fact] if fact < len(self.facts) else self.start + fact

    def unpack(self) -> dict[int, Step]:
        return {
            self.number(fact): self._translate(step)
            for fact, step in pickle.loads(zlib.decompress(self.packed)).items()
        }

    def _translate(self, step: Step) -> Step:
        names = self.variables
        count = variables_in_data(step)
        data: tuple[Any, ...] = (*(names[v] for v in step.data[:count]), *step.data[count:])
        terms = tuple(
            Term(weight, tuple(map(self.number, facts)), tuple(tuple(names[v] for v in m) for m in basis), factor)
            for weight, facts, basis, factor in step.terms
        )
        premises, box = (tuple(map(self.number, facts)) for facts in (step.premises, step.box))
        return Step(step.rule, rename(step.claim, names), step.equality, premises, box, terms, data)
